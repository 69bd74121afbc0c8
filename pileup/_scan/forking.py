"""A lock that a forked child does not wait on for ever."""

from __future__ import annotations

import os
import threading
from weakref import WeakSet


class ForkSafeLock:
    """The thread that held it at a fork does not exist in the child, so there it is free."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        _LOCKS.add(self)

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *exception: object) -> None:
        # It is free already if this very thread has forked.
        if self._lock.locked():
            self._lock.release()


_LOCKS: WeakSet[ForkSafeLock] = WeakSet()


def _free_all() -> None:
    for lock in _LOCKS:
        lock._lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_all)
