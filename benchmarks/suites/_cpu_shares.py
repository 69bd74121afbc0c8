"""Run a command of ours in this process, and print as JSON how its CPU time was shared out.

A profiling timer interrupts whichever thread is running, 250 to 1,000 times a second. Its handler,
which has to be C, notes that thread and whether it holds the GIL. Linux only.
"""

from __future__ import annotations

import ctypes
import json
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from typing import Any

_SAMPLER = r"""
#include <signal.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

int PyGILState_Check(void);
int is_in_order = 1;
long samples, serial_samples, by_thread[4096];

static void note(int number) {
    const long thread = syscall(SYS_gettid);
    const int is_serial = PyGILState_Check() || (thread == getpid() && is_in_order);
    __atomic_fetch_add(&samples, 1, __ATOMIC_RELAXED);
    __atomic_fetch_add(&serial_samples, is_serial, __ATOMIC_RELAXED);
    __atomic_fetch_add(&by_thread[thread % 4096], 1, __ATOMIC_RELAXED);
}

void sample_every(int microseconds) {
    sigaction(SIGPROF, &(struct sigaction){.sa_handler = note, .sa_flags = SA_RESTART}, 0);
    setitimer(ITIMER_PROF, &(struct itimerval){{0, microseconds}, {0, microseconds}}, 0);
}
"""


def _load_sampler() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        library = os.path.join(folder, "sampler.so")
        words = ["cc", "-O2", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
        subprocess.run(words, input=_SAMPLER.encode(), check=True)
        return ctypes.CDLL(library)


def _main(words: list[str]) -> None:
    from pileup._cli.main import main
    from pileup._scan import shard_processes, shard_threads

    sampler = _load_sampler()
    is_in_order = ctypes.c_int.in_dll(sampler, "is_in_order")
    children: list[float] = []
    forking: list[float] = []

    def as_shared_work(function: Callable[..., None]) -> Callable[..., None]:
        """The calling thread does such work only for want of anything to deliver."""

        def call(*arguments: Any) -> None:
            if threading.current_thread() is not threading.main_thread():
                return function(*arguments)
            before, is_in_order.value = is_in_order.value, 0
            function(*arguments)
            is_in_order.value = before
            return None

        return call

    def as_start_up(function: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            sampler.sample_every(0)
            before = time.process_time()
            function(*arguments)
            forking.append(time.process_time() - before)
            sampler.sample_every(1000)

        return call

    def waitpid(pid: int, flags: int) -> tuple[int, int]:
        pid, status, usage = os.wait4(pid, flags)
        children.append(usage.ru_utime + usage.ru_stime)
        return pid, status

    shard_threads.ShardThreads._advance = as_shared_work(shard_threads.ShardThreads._advance)
    shard_threads._run = as_shared_work(shard_threads._run)
    shard_processes.ShardProcesses._fork = as_start_up(shard_processes.ShardProcesses._fork)
    # A first run on one site does the imports.
    if main([*words, "-r", "chr1:1-1"]):
        sys.exit(1)
    os.waitpid = waitpid
    start, clock = time.process_time(), time.perf_counter()
    sampler.sample_every(1000)
    status = main(words)
    sampler.sample_every(0)
    own, seconds = time.process_time() - start, time.perf_counter() - clock
    samples, serial = (
        ctypes.c_long.in_dll(sampler, n).value for n in ("samples", "serial_samples")
    )
    busiest = max((ctypes.c_long * 4096).in_dll(sampler, "by_thread"))
    shares = {
        "seconds": seconds,
        "cpu": own + sum(children),
        "own": own,
        "serial": (own - sum(forking)) * serial / max(samples, 1),
        "busiest": max([own * busiest / max(samples, 1), *children]),
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }
    print(json.dumps(shares))
    sys.exit(status)


if __name__ == "__main__":
    _main(sys.argv[1:])
