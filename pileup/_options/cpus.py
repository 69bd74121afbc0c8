"""How many cores this process may keep busy."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

_MEMBERSHIPS = "/proc/self/cgroup"
_MOUNT = "/sys/fs/cgroup"


def usable_cores() -> int:
    """Count the cores that both the affinity and a container's CPU quota allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min((cores or 1, *_quotas(_MEMBERSHIPS, _MOUNT)))


@cache
def _quotas(memberships: str, mount: str) -> list[int]:
    """Give the quota, in whole cores, of each control group that holds this process."""
    quotas = []
    for folder, files in _groups(memberships, mount):
        # No quota is written "max" in version 2, and -1 in version 1.
        with suppress(OSError, ValueError):
            quota, period = (int(word) for name in files for word in _text(folder + name).split())
            if quota > 0 and period > 0:
                quotas.append(-(-quota // period))
    return quotas


def _groups(memberships: str, mount: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Give the folders from each group up to the root, which is all that a container may show."""
    with suppress(OSError, ValueError):
        for line in _text(memberships).splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            files = ("/cpu.cfs_quota_us", "/cpu.cfs_period_us") if controllers else ("/cpu.max",)
            steps = path.rstrip("/").split("/")
            for depth in range(len(steps)):
                yield f"{mount}/{controllers}{'/'.join(steps[: depth + 1])}", files


def _text(path: str) -> str:
    with open(path, "rb") as file:
        return os.fsdecode(file.read())
