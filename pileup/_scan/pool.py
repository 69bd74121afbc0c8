"""Run jobs on several threads and give their results in order."""

from __future__ import annotations

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from queue import Empty, SimpleQueue
from typing import Any, Generic, Protocol
from weakref import WeakSet

from pileup._sources.tasks import Future, Job, Result, ThreadTask, stop_this_thread_at

# A small input is done before a thread would have started.
_JOBS_BEFORE_THREADS = 2
# Beyond one per thread. Each holds a block's results until the consumer takes them.
_SPARE_JOBS = 1
# How long a fork waits for a helper. It may be waiting for the very thread that forks.
_FORK_TIMEOUT_SECONDS = 5
FORKED_MESSAGE = "the process forked in the middle of a read; open the file again"

_of_this_thread = threading.local()


class Pool(Protocol):
    """The threads of one pass over a source."""

    def attend_to(self, future: Future[Any]) -> None:
        """Start a future, or the second time, work until it is done."""


class ThreadPool(Protocol):
    """Threads that have to know of a fork."""

    def retire_helpers(self) -> None:
        """Before a fork, end the threads. They are started again when needed."""

    def note_fork(self) -> None:
        """Learn that this is the child of a fork."""


class _IndependentJob(Generic[Result]):
    """Work that waits for no other, so there is nothing to cancel."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._work = work

    def __call__(self) -> Result:
        return self._work()

    def cancel(self) -> None:
        pass


class Helpers:
    """Lends the threads of a pass to whoever takes its results.

    Attributes:
        threads: How many the pass may use.
        pool: Those threads, while they run.
    """

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self.pool: Pool | None = None
        self._started: deque[Future[object]] = deque()

    @staticmethod
    def current() -> Helpers:
        """Give those of the pass that last gave the calling thread a result."""
        return getattr(_of_this_thread, "helpers", None) or Helpers()

    def make_current(self) -> None:
        _of_this_thread.helpers = self

    @property
    def exist(self) -> bool:
        return self.pool is not None

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        """Have some work done, at the latest when its `result_of` is asked for."""
        future: Future[Result] = Future(_IndependentJob(work))
        if self.pool is not None:
            self.pool.attend_to(future)
        return future

    def result_of(self, future: Future[Result]) -> Result:
        """Work until a future is done."""
        if self.pool is not None and future.is_started:
            self.pool.attend_to(future)
        elif future.unfinished.locked():  # There were no threads, or they ended too soon.
            future.run(None, Exception)
        return future.result()

    def start(self, work: Callable[[], object]) -> None:
        """Have some work done by the end of the next `wait`."""
        self._started.append(self.submit(work))

    def wait(self) -> None:
        """Work until all that was started is done, and raise the first error."""
        while self._started:
            self.result_of(self._started.popleft())


def map_in_order(
    make_worker: Callable[[], Callable[[Job], Result]],
    jobs: Iterator[Job | Future[Any] | None],
    threads: int,
    helpers: Helpers | None = None,
    is_long: bool = False,
) -> Generator[Result, None, None]:
    """Give each job to a worker, and yield the results, or raise the errors, in order.

    The calling thread is one of the `threads`, and the only one to advance `jobs`. So no helper
    is ever stuck in a read from a pipe, and all end within one job of being told to.

    Args:
        make_worker: Called once in each thread that works.
        jobs: Are started in order. A None among them has all earlier results delivered before
            the next job is asked for. A `Future` among them gives no result here.
        threads: How many threads may work.
        helpers: Can give the threads more work, for as long as they run.
        is_long: The jobs are known to be many, so the threads start after the first.
    """
    helpers = helpers or Helpers()
    worker = make_worker()
    done = 0
    for job in jobs:
        if job is None or (isinstance(job, Future) and job.is_started):
            continue
        if isinstance(job, Future):
            job.is_started = True
            job.run(worker, Exception)
        else:
            yield worker(job)
        done += 1
        if threads > 1 and (is_long or done == _JOBS_BEFORE_THREADS):
            helpers.pool = pool = _JobPool(make_worker, worker, threads)
            try:
                yield from pool.map(jobs)
            finally:
                helpers.pool = None
            return


class _JobPool(Generic[Job, Result]):
    """The helper threads of one call of `map_in_order`."""

    def __init__(
        self,
        make_worker: Callable[[], Callable[[Job], Result]],
        own_worker: Callable[[Job], Result],
        threads: int,
    ) -> None:
        self._make_worker = make_worker
        self._own_worker = own_worker
        self._threads = threads
        self._helpers: list[threading.Thread] = []
        self._undelivered: deque[ThreadTask[Job, Result]] = deque()
        self._futures: deque[Future[Any]] = deque()
        self._unstarted: SimpleQueue[ThreadTask[Any, Any] | None] = SimpleQueue()
        self._stopping = threading.Event()
        self._is_orphaned = False
        POOLS.add(self)

    def map(self, jobs: Iterator[Job | Future[Any] | None]) -> Generator[Result, None, None]:
        fault = None
        try:
            while True:
                try:
                    job = next(jobs)
                except StopIteration:
                    break
                except Exception as error:
                    fault = error
                    break
                if isinstance(job, Future):
                    self.attend_to(job)
                    continue
                if job is not None:
                    self._undelivered.append(ThreadTask(job))
                    self._submit(self._undelivered[-1])
                ahead = 0 if job is None else self._threads + _SPARE_JOBS
                while len(self._undelivered) > ahead:
                    yield self._next_result()
            while self._undelivered:
                yield self._next_result()
            if fault is not None:
                raise fault
        finally:
            self._stop()

    def attend_to(self, future: Future[Any]) -> None:
        """Start a future, or the second time, work until it is done."""
        if future.is_started:
            self._work_until_done(future)
        else:
            future.is_started = True
            self._futures.append(future)
            self._submit(future)

    def _submit(self, task: ThreadTask[Any, Any]) -> None:
        self._unstarted.put(task)
        while self._futures and not self._futures[0].unfinished.locked():
            self._futures.popleft()
        useful = min(self._threads, len(self._undelivered) + len(self._futures)) - 1
        if len(self._helpers) < useful and not start_helper(self._help, self._helpers):
            self._threads = len(self._helpers) + 1

    def _next_result(self) -> Result:
        self._work_until_done(self._undelivered[0])
        result = self._undelivered[0].result()
        self._undelivered.popleft()
        return result

    def _work_until_done(self, awaited: ThreadTask[Any, Any]) -> None:
        """Take jobs off the helpers until a task is done, or none is left to start."""
        if self._is_orphaned:
            raise RuntimeError(FORKED_MESSAGE)
        while awaited.unfinished.locked():
            try:
                task = self._unstarted.get_nowait()
            except Empty:
                break
            if task is None:  # Meant for a helper, as another thread is about to fork.
                self._unstarted.put(None)
                continue
            # Ctrl-C does not wait for its turn.
            task.run(self._own_worker, Exception)

    def retire_helpers(self) -> None:
        """Have the helpers finish all jobs and end. Further jobs bring new ones."""
        for _ in self._helpers:
            self._unstarted.put(None)
        join_helpers(self._helpers, is_patient=False)

    def note_fork(self) -> None:
        """In the child, the jobs of any helper that is left will never be done."""
        self._is_orphaned = self._is_orphaned or bool(self._helpers)

    def _help(self) -> None:
        stop_this_thread_at(self._stopping)
        try:
            worker = self._make_worker()
        except Exception:  # Out of memory, say. The calling thread has a worker, and copes.
            return
        while (task := self._unstarted.get()) is not None and not self._stopping.is_set():
            task.run(worker, BaseException)

    def _stop(self) -> None:
        self._stopping.set()
        POOLS.discard(self)
        for task in (*self._futures, *self._undelivered):
            task.job.cancel()
        for _ in self._helpers:
            self._unstarted.put(None)
        if not sys.is_finalizing():
            join_helpers(self._helpers, is_patient=True)


def start_helper(target: Callable[[], None], helpers: list[threading.Thread]) -> bool:
    """Add a running thread to a list, unless the system allows no more."""
    # A daemon, so that an iterator left unfinished does not hold up the exit.
    helpers.append(helper := threading.Thread(target=target, name="pileup-worker", daemon=True))
    try:
        helper.start()
    except RuntimeError:
        helpers.remove(helper)
        return False
    return True


def join_helpers(helpers: list[threading.Thread], is_patient: bool) -> None:
    """Wait for some threads, and remove those that have ended from the list."""
    for helper in list(helpers):
        # The garbage collector may close an abandoned iterator from any thread.
        if helper.is_alive() and helper is not threading.current_thread():
            helper.join(None if is_patient else _FORK_TIMEOUT_SECONDS)
        if helper.ident is not None and not helper.is_alive() and helper in helpers:
            helpers.remove(helper)


class ForkSafeLock:
    """A lock that is free in the child of a fork, where the thread that held it does not exist."""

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
POOLS: WeakSet[ThreadPool] = WeakSet()


def _before_fork() -> None:
    for pool in list(POOLS):
        pool.retire_helpers()


def _after_fork_in_child() -> None:
    for pool in POOLS:
        pool.note_fork()
    for lock in _LOCKS:
        lock._lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_after_fork_in_child)
