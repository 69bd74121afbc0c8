"""Run whole shards on several threads, and give their results in order.

A shard is a generator, which any thread may advance by one result. Threads take the earliest
shard that none has, and start another only while the results that wait for their turn are few.
A thread that finds no shard takes single jobs of the earliest one, so that a shard which could
not be cut, such as a deep amplicon, does not run alone.
"""

from __future__ import annotations

import dataclasses
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from pileup._scan.pool import FORKED_MESSAGE, POOLS, Helpers, join_helpers, start_helper
from pileup._sources.tasks import Future, Job, Result, ThreadTask, stop_this_thread_at

T = TypeVar("T")

_OBJECT_BYTES = 64
_MOST_ITEMS_MEASURED = 32


class _PassStopped(Exception):
    """The results are no longer wanted."""


class Shard(Generic[T]):
    """A started shard. Only `map_jobs` is for its own use.

    Attributes:
        results: Those that wait, each with its size.
        result_bytes: The size of all its results so far.
        tasks: Its jobs that no thread has started.
        is_taken: Whether a thread is advancing it.
    """

    def __init__(self, pool: ShardThreads[T], run: Callable[[Shard[T]], Generator[T]]) -> None:
        self._pool = pool
        self.generator = run(self)
        self.results: deque[tuple[T, int]] = deque()
        self.result_bytes = 0
        self.tasks: deque[tuple[ThreadTask[Any, Any], Callable[[Any], Any]]] = deque()
        self.is_taken = self.is_finished = False
        self.error: BaseException | None = None

    def map_jobs(
        self,
        make_worker: Callable[[], Callable[[Job], Result]],
        jobs: Iterator[Job | Future[Any] | None],
        use_threads: Callable[[int], None],
    ) -> Generator[Result]:
        """Do as `map_in_order` does, with the help of threads that have no shard.

        Args:
            make_worker: Called for each job that finds all earlier workers busy.
            jobs: As for `map_in_order`.
            use_threads: Is told how many threads there are for the jobs, when that changes.
        """
        idle_workers: list[Callable[[Job], Result]] = []

        def work(job: Job) -> Result:
            try:
                worker = idle_workers.pop()
            except IndexError:
                worker = make_worker()
            result = worker(job)
            idle_workers.append(worker)
            return result

        undelivered: deque[ThreadTask[Job, Result]] = deque()
        helpers, fault = 0, None
        while True:
            if helpers != (helpers := self._pool.helpers_for(self)):
                use_threads(1 + helpers)
            try:
                job = next(jobs)
            except StopIteration:
                break
            except Exception as error:
                fault = error
                break
            if isinstance(job, Future):
                if job.is_started:
                    self._finish(job)
                else:
                    job.is_started = True
                    self._add(job, work, helpers)
            elif job is not None:
                undelivered.append(ThreadTask(job))
                self._add(undelivered[-1], work, helpers)
            while len(undelivered) > helpers:
                yield self._finish(undelivered.popleft()).result()
        while undelivered:
            yield self._finish(undelivered.popleft()).result()
        if fault is not None:
            raise fault

    def _add(self, task: ThreadTask[Any, Any], work: Callable[[Any], Any], helpers: int) -> None:
        self.tasks.append((task, work))
        if helpers:
            self._pool.wake_helper()

    def _finish(self, task: ThreadTask[Job, Result]) -> ThreadTask[Job, Result]:
        """Do jobs until this one is done, or is in the hands of another thread."""
        while task.unfinished.locked() and (found := _first_of(self.tasks)):
            _run(*found)
        return task


class ShardLimits(NamedTuple):
    """What bounds the memory of a pass.

    Attributes:
        started: How many shards may be started and not yet delivered.
        unfinished: How many of those may still be reading.
        waiting_bytes: The size of the results that wait for their turn.
        unknown_bytes: What a result counts as, if its size cannot be seen.
    """

    started: int
    unfinished: int
    waiting_bytes: int
    unknown_bytes: int


class ShardThreads(Generic[T]):
    """The threads of one pass over shards. The calling thread is one of them."""

    def __init__(self, threads: int, limits: ShardLimits) -> None:
        self._threads, self._limits = threads, limits
        self._delivered: list[int] = []
        self._unstarted: Iterator[Callable[[Shard[T]], Generator[T]]] | None = None
        self._shards: deque[Shard[T]] = deque()
        self._futures: deque[Future[Any]] = deque()
        self._helpers: list[threading.Thread] = []
        self._waiting_bytes = self._taken = self._unfinished = 0
        self._stopping = threading.Event()
        self._is_retiring = self._is_orphaned = False
        # Reentrant, as the garbage collector may close an abandoned iterator at any time.
        self._lock = threading.RLock()
        self._for_helpers = threading.Condition(self._lock)
        self._for_caller = threading.Condition(self._lock)

    def map(
        self,
        shards: Iterator[Callable[[Shard[T]], Generator[T]]],
        delivered: list[int],
        helpers: Helpers,
    ) -> Generator[T]:
        """Yield the results of each shard, or raise its error, in order.

        Args:
            shards: Each gives the generator of its results.
            delivered: Gets the size of each shard's results, once they are delivered.
            helpers: Can give the threads more work, for as long as they run.
        """
        self._unstarted, self._delivered, helpers.pool = shards, delivered, self
        POOLS.add(self)
        try:
            while True:
                self._start_helpers()
                ready: list[T] = []
                with self._lock:
                    while not (work := self._deliver_into(ready) or self._find_work()):
                        if not self._shards:
                            return
                        self._for_caller.wait()
                if ready:
                    yield ready.pop()
                elif callable(work):
                    work()
        finally:
            helpers.pool = None
            self._stop()

    def attend_to(self, future: Future[Any]) -> None:
        """Start a future, or the second time, work until it is done."""
        if not future.is_started:
            future.is_started = True
            self._futures.append(future)
            self.wake_helper()
            return
        while future.unfinished.locked() and (found := _first_of(self._futures)):
            _run(found, None)

    def wake_helper(self) -> None:
        """Say that there is a new task."""
        with self._lock:
            self._for_helpers.notify()

    def helpers_for(self, shard: Shard[T]) -> int:
        """Count the threads that have nothing to do but to help a shard."""
        if self._stopping.is_set():
            raise _PassStopped
        if self._taken == self._threads:
            return 0
        with self._lock:
            first = next(other for other in self._shards if other.is_taken)
            if shard is not first or self._free_shard() or self._may_start_shard():
                return 0
            return self._threads - self._taken

    def _deliver_into(self, ready: list[T]) -> bool:
        """Take the next result, if it is there."""
        while self._shards:
            shard = self._shards[0]
            if shard.results:
                result, size = shard.results.popleft()
                ready.append(result)
                self._waiting_bytes -= size
                self._for_helpers.notify()
                return True
            if not shard.is_finished:
                break
            if shard.error is not None:
                raise shard.error
            self._delivered.append(self._shards.popleft().result_bytes)
            self._for_helpers.notify()
        return False

    def _find_work(self) -> Callable[[], None] | None:
        work = self._take_work()
        if work is not None:
            self._for_helpers.notify()  # There may be more.
        return work

    def _take_work(self) -> Callable[[], None] | None:
        if future := _first_of(self._futures):
            return partial(_run, future, None)
        shard = self._free_shard()
        if shard is None and self._unstarted is not None and self._may_start_shard():
            if run := next(self._unstarted, None):
                self._shards.append(shard := Shard(self, run))
                self._unfinished += 1
            else:
                self._unstarted = None
        if shard is not None:
            shard.is_taken = True
            self._taken += 1
            return partial(self._advance, shard)
        for shard in self._shards:
            if shard.tasks and (found := _first_of(shard.tasks)):
                return partial(_run, *found)
        return None

    def _free_shard(self) -> Shard[T] | None:
        """Give the earliest shard that can be advanced. The very first always can, a little."""
        for rank, shard in enumerate(self._shards):
            if self._waiting_bytes > self._limits.waiting_bytes and (
                rank or len(shard.results) > 1
            ):
                break
            if not (shard.is_taken or shard.is_finished):
                return shard
        return None

    def _may_start_shard(self) -> bool:
        return (
            self._unstarted is not None
            and self._waiting_bytes <= self._limits.waiting_bytes
            and self._unfinished < self._limits.unfinished
            and len(self._shards) < self._limits.started
        )

    def _advance(self, shard: Shard[T]) -> None:
        results, size, error = [], 0, None
        try:
            results.append(next(shard.generator))
            size = size_of(results[0], self._limits.unknown_bytes)
        except StopIteration:
            pass
        except BaseException as raised:
            error = raised
        with self._lock:
            shard.is_taken = False
            self._taken -= 1
            if results:
                shard.results.append((results.pop(), size))
                shard.result_bytes += size
                self._waiting_bytes += size
            else:
                shard.is_finished, shard.error = True, error
                shard.tasks.clear()
                self._unfinished -= 1
            if error is not None:
                self._unstarted = None
            self._for_caller.notify()
        if isinstance(error, KeyboardInterrupt):  # It does not wait for its turn.
            raise error

    def _start_helpers(self) -> None:
        if self._is_orphaned:
            raise RuntimeError(FORKED_MESSAGE)
        while len(self._helpers) < self._threads - 1 and not self._is_retiring:
            if not start_helper(self._help, self._helpers):
                self._threads = len(self._helpers) + 1

    def _help(self) -> None:
        stop_this_thread_at(self._stopping)
        while True:
            with self._lock:
                work = None
                while not (
                    self._stopping.is_set() or self._is_retiring or (work := self._find_work())
                ):
                    self._for_helpers.wait()
            if work is None:
                return
            with suppress(KeyboardInterrupt):  # Here it only says that the pool is stopping.
                work()

    def retire_helpers(self) -> None:
        """Have the helpers end when they can. The next result brings new ones."""
        with self._lock:
            self._is_retiring = True
            self._for_helpers.notify_all()
        join_helpers(self._helpers, is_patient=False)
        self._is_retiring = False

    def note_fork(self) -> None:
        """In the child, a shard that another thread had will never be finished."""
        self._is_orphaned = self._is_orphaned or bool(self._helpers)

    def _stop(self) -> None:
        self._stopping.set()
        POOLS.discard(self)
        if sys.is_finalizing() or self._is_orphaned:
            return
        with self._lock:
            self._for_helpers.notify_all()
        # A helper that closes an abandoned iterator may hold the lock that the others need.
        if threading.current_thread() in self._helpers:
            return
        join_helpers(self._helpers, is_patient=True)
        while self._shards:
            self._shards.pop().generator.close()


def _first_of(queue: deque[T]) -> T | None:
    try:
        return queue.popleft()
    except IndexError:
        return None


def _run(task: ThreadTask[Any, Any], work: Any) -> None:
    """Another thread may be waiting for the task, so even Ctrl-C has to end it properly."""
    task.run(work, BaseException)
    if isinstance(task._error, KeyboardInterrupt):
        raise task._error


def size_of(result: Any, unknown_bytes: int) -> int:
    """Estimate the memory of text, of arrays, and of tuples, lists and dataclasses of them."""
    size, has_unknown, unmeasured = 0, False, [(result, 1)]
    while unmeasured:
        item, copies = unmeasured.pop()
        size += copies * _OBJECT_BYTES
        if item is None or isinstance(item, (int, float, str, BaseException)) or callable(item):
            continue
        if isinstance(item, (bytes, bytearray)):
            size += copies * len(item)
        elif (count := getattr(item, "nbytes", None)) is not None:
            size += copies * count
        elif isinstance(item, (tuple, list)) and len(item) > _MOST_ITEMS_MEASURED:
            unmeasured.append((item[0], copies * len(item)))
        elif isinstance(item, (tuple, list)):
            unmeasured += [(part, copies) for part in item if part is not None]
        elif dataclasses.is_dataclass(item):
            parts = [getattr(item, name, None) for name in item.__dataclass_fields__]
            unmeasured += [(part, copies) for part in parts if part is not None]
        else:
            has_unknown = True
    return max(size, has_unknown * unknown_bytes)
