"""Work that one thread hands to another."""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

_this_thread = threading.local()


def stop_this_thread_at(event: threading.Event) -> None:
    """From now on, have `raise_if_stopped` raise in this thread once the event is set."""
    _this_thread.stop = event


def raise_if_stopped() -> None:
    """End a long computation that nobody waits for. Compiled code calls this now and then.

    In the main thread, the call itself lets Python act on Ctrl-C.
    """
    stop = getattr(_this_thread, "stop", None)
    if stop is not None and stop.is_set():
        raise KeyboardInterrupt


class Cancellable(Protocol):
    """A job that may be waiting for an earlier one."""

    def cancel(self) -> None:
        """End any such wait."""


Job = TypeVar("Job", bound=Cancellable)
Result = TypeVar("Result")


class ThreadTask(Generic[Job, Result]):
    """A job, and in time its outcome."""

    _result: Result

    def __init__(self, job: Job) -> None:
        self.job = job
        self.unfinished = threading.Lock()
        self.unfinished.acquire()
        self._error: BaseException | None = None

    def run(self, worker: Callable[[Job], Result], caught: type[BaseException]) -> None:
        try:
            self._result = worker(self.job)
        except caught as error:
            self._error = error
        self.unfinished.release()

    def result(self) -> Result:
        with self.unfinished:
            if self._error is not None:
                raise self._error
            return self._result


class Future(ThreadTask[Any, Result]):
    """A job that does itself when called, and whose result the source of the other jobs needs.

    That source yields a future once to have it started, and once more to wait for it.
    """

    is_started = False

    def run(self, worker: object, caught: type[BaseException]) -> None:
        super().run(operator.call, caught)
