"""Run whole shards in forked processes, and give their results in order.

The Python between two compiled calls is 6 to 13% of a shard's time, which is too much for many
threads to share one GIL. So the commands fork, on Linux. A worker pickles its results into memory
that it shares with its parent, which writes text out from there, uncopied.
"""

from __future__ import annotations

import ctypes
import gc
import io
import mmap
import os
import pickle
import select
import signal
import struct
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from queue import SimpleQueue
from typing import Any, Generic, NoReturn, TypeVar

from pileup._alignments.genome import Edges
from pileup._scan.pool import Helpers, join_helpers, start_helper
from pileup._sources.tasks import Future

T = TypeVar("T")

# For each worker's results that wait for their turn. Only as much as it needs is ever touched.
SHARED_BYTES = 40 * 2**20

# What goes through the pipes: a kind, and two numbers.
_MESSAGE = struct.Struct("qqq")
# To a worker: the edges of its next shard; or how many of its oldest results are done with.
_START, _RELEASE = range(2)
# From a worker: where a result or a part of one lies in the shared memory; or that a shard ended.
_RESULT, _PART, _END = range(3)
_NO_EDGE = -1
_ALIGNMENT = 8
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _KEPT_BYTES = -1, -3, 2**25
_MOST_RESULTS_WAITING = 1024
# Waking the parent takes longer than all that it does with a result, so it is told of several.
_MOST_RESULTS_AT_ONCE = 8
_LONGEST_SILENCE_SECONDS = 0.1


def can_fork() -> bool:
    """Only a process of one thread can be forked safely, and only on Linux."""
    return sys.platform == "linux" and threading.active_count() == 1


class _Failure:
    """Stands for a result where a shard raised an error."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


class _Worker:
    """A worker as its parent sees it.

    Attributes:
        messages: Those that were read and are not yet delivered.
    """

    def __init__(self, pid: int, memory: memoryview, commands: int, answers: int) -> None:
        self.pid, self.memory, self.commands, self.answers = pid, memory, commands, answers
        self.messages: deque[tuple[int, int, int]] = deque()

    def tell(self, kind: int, first: int = 0, second: int = 0) -> None:
        with suppress(BrokenPipeError):  # Its end is noticed when it is next listened to.
            os.write(self.commands, _MESSAGE.pack(kind, first, second))


class ShardProcesses(Generic[T]):
    """The workers of one pass over shards.

    As many threads of the parent compress the output. Each worker and each of those threads takes
    a token while it works, so that no more cores are busy than were asked for.
    """

    def __init__(
        self,
        count: int,
        shared_bytes: int,
        run: Callable[[Edges], Generator[T]],
        finish: Callable[[], None],
    ) -> None:
        """Fork the workers. If the system allows fewer, manage with those: see `has_workers`.

        Args:
            count: How many.
            shared_bytes: The memory for each one's results.
            run: Gives a shard's results.
            finish: Ends the processes that a worker has started.
        """
        self._shared_bytes = shared_bytes
        self._workers: list[_Worker] = []
        self._threads: list[threading.Thread] = []
        self._futures: SimpleQueue[Future[Any] | None] = SimpleQueue()
        self._tokens = os.pipe()
        try:
            os.write(self._tokens[1], bytes(count))
            os.set_blocking(self._tokens[0], False)
            with suppress(OSError):
                for _ in range(count):
                    self._fork(run, finish)
        except BaseException:
            self.close()
            raise

    @property
    def has_workers(self) -> bool:
        return bool(self._workers)

    def map(
        self, shards: Iterator[Edges], most_started: int, delivered: list[int], helpers: Helpers
    ) -> Generator[T]:
        """Yield the results of each shard, or raise its error, in order.

        An array or memoryview in a result is valid only until the next result is asked for.

        Args:
            shards: Their edges.
            most_started: How many may be started and not yet delivered.
            delivered: Gets the size of each shard's results, once they are delivered.
            helpers: Can hand work to threads of this process, meanwhile.
        """
        started: deque[_Worker] = deque()
        by_pipe = {worker.answers: worker for worker in self._workers}
        idle, poller = deque(self._workers), select.poll()
        for pipe in by_pipe:
            poller.register(pipe, select.POLLIN)
        parts, size_so_far, helpers.pool = bytearray(), 0, self
        try:
            while True:
                while idle and len(started) < most_started and (edges := next(shards, None)):
                    started.append(idle.popleft())
                    started[-1].tell(_START, edges[0], _NO_EDGE if edges[1] is None else edges[1])
                if not started:
                    return
                for pipe, _ in poller.poll(0 if started[0].messages else None):
                    if self._listen(by_pipe[pipe]):
                        idle.append(by_pipe[pipe])
                first, released = started[0], 0
                while first.messages and released < _MOST_RESULTS_AT_ONCE:
                    kind, start, size = first.messages.popleft()
                    if kind == _END:
                        started.popleft()
                        delivered.append(size_so_far)
                        size_so_far = 0
                        break
                    packed = first.memory[start : start + size]
                    size_so_far, released = size_so_far + size, released + 1
                    if kind == _PART or parts:
                        parts += packed
                    if kind == _RESULT:
                        result, parts = _unpack(memoryview(parts) if parts else packed), bytearray()
                        if isinstance(result, _Failure):
                            raise result.error
                        yield result
                if released:
                    first.tell(_RELEASE, released)
        finally:
            helpers.pool = None

    def _listen(self, worker: _Worker) -> bool:
        """Read what a worker has to say, and tell whether its shard has ended."""
        if not (data := os.read(worker.answers, 1024 * _MESSAGE.size)):
            self._workers.remove(worker)
            status = os.waitstatus_to_exitcode(_end(worker))
            how = f"was killed by signal {-status}" if status < 0 else "ended too soon"
            raise ChildProcessError(f"a worker process {how}; memory may have run out")
        worker.messages.extend(_MESSAGE.iter_unpack(data))
        return worker.messages[-1][0] == _END

    def attend_to(self, future: Future[Any]) -> None:
        """Have a thread start a future. The second time, its `result` does the waiting."""
        if future.is_started:
            return
        future.is_started = True
        if len(self._threads) < len(self._workers):
            start_helper(self._run_futures, self._threads)
        if self._threads:
            self._futures.put(future)
        else:
            future.run(None, Exception)

    def _run_futures(self) -> None:
        while future := self._futures.get():
            while not _take_token(self._tokens[0]):
                _wait_for(self._tokens[0])
            future.run(None, BaseException)
            os.write(self._tokens[1], b"t")

    def close(self) -> None:
        """End the workers, and finish the futures."""
        for worker in self._workers:
            with suppress(OSError):
                os.kill(worker.pid, signal.SIGTERM)
        while self._workers:
            _end(self._workers.pop())
        # A worker may have ended with a token.
        os.write(self._tokens[1], bytes(len(self._threads)))
        for _ in self._threads:
            self._futures.put(None)
        join_helpers(self._threads, is_patient=True)
        for pipe in self._tokens:
            os.close(pipe)

    def _fork(self, run: Callable[[Edges], Generator[T]], finish: Callable[[], None]) -> None:
        memory = memoryview(mmap.mmap(-1, self._shared_bytes))
        pipes: list[int] = []
        # Until a worker has its own handlers, a signal would have it act as its parent.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            pipes += os.pipe()
            pipes += os.pipe()
            from_parent, commands, answers, to_parent = pipes
            if (pid := os.fork()) == 0:
                others = [pipe for one in self._workers for pipe in (one.commands, one.answers)]
                loop = _WorkerLoop(memory, from_parent, to_parent, self._tokens)
                loop.serve(run, finish, [commands, answers, *others], mask)
            self._workers.append(_Worker(pid, memory, commands, answers))
            pipes = [from_parent, to_parent]
        finally:
            for pipe in pipes:
                os.close(pipe)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _end(worker: _Worker) -> int:
    """Wait for a worker that has ended or been told to, and give its status."""
    os.close(worker.commands)
    os.close(worker.answers)
    with suppress(ChildProcessError):  # Where SIGCHLD is ignored, there is no status.
        return os.waitpid(worker.pid, 0)[1]
    return 0


class _WorkerLoop:
    """A worker as it sees itself. It ends when it is told to, or when its parent is gone."""

    def __init__(
        self, memory: memoryview, commands: int, answers: int, tokens: tuple[int, int]
    ) -> None:
        self._memory, self._commands, self._answers = memory, commands, answers
        self._tokens = tokens
        self._shards: deque[Edges] = deque()
        # Where the results lie that the parent still needs, the oldest first.
        self._in_use: deque[tuple[int, int]] = deque()
        self._untold: list[bytes] = []
        self._last_told = 0.0

    def serve(
        self,
        run: Callable[[Edges], Generator[Any]],
        finish: Callable[[], None],
        unused: list[int],
        mask: set[Any],
    ) -> NoReturn:
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
            signal.signal(signal.SIGTERM, _leave)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask - {signal.SIGTERM})
            for pipe in unused:
                os.close(pipe)
            os.set_blocking(self._commands, False)
            _avoid_page_faults()
            while True:
                while not self._shards:
                    self._listen(waits=True)
                with closing(run(self._shards.popleft())) as results:
                    self._send_all(results)
                self._untold.append(_MESSAGE.pack(_END, 0, 0))
                self._tell_parent()
        finally:
            try:
                signal.signal(signal.SIGTERM, signal.SIG_IGN)
                finish()
            finally:
                os._exit(0)  # Nothing of the parent's may be flushed or cleaned up here.

    def _send_all(self, results: Iterator[Any]) -> None:
        is_last = False
        while not is_last:
            while not _take_token(self._tokens[0]):
                _wait_for(self._tokens[0], self._commands)
                self._listen(waits=False)
            try:
                pieces = _pack(next(results))
            except StopIteration:
                return
            except Exception as error:
                pieces, is_last = _pack_failure(error), True
            finally:
                os.write(self._tokens[1], b"t")
            self._send(pieces)

    def _send(self, pieces: list[memoryview]) -> None:
        most = len(self._memory) // 4
        if sum(map(len, pieces)) <= most:
            return self._send_one(_RESULT, pieces)
        rest = memoryview(b"".join(pieces))
        while len(rest) > most:
            self._send_one(_PART, [rest[:most]])
            rest = rest[most:]
        return self._send_one(_RESULT, [rest])

    def _send_one(self, kind: int, pieces: list[memoryview]) -> None:
        size = sum(map(len, pieces))
        self._listen(waits=False)
        while (start := self._room_for(size)) is None:
            self._tell_parent()
            self._listen(waits=True)
        at = start
        for piece in pieces:
            self._memory[at : at + len(piece)] = piece
            at += len(piece)
        self._in_use.append((start, at))
        self._untold.append(_MESSAGE.pack(kind, start, size))
        is_due = time.monotonic() > self._last_told + _LONGEST_SILENCE_SECONDS
        if is_due or len(self._untold) == _MOST_RESULTS_AT_ONCE:
            self._tell_parent()

    def _tell_parent(self) -> None:
        os.write(self._answers, b"".join(self._untold))
        self._untold, self._last_told = [], time.monotonic()

    def _room_for(self, size: int) -> int | None:
        """Find the lowest gap, so that the same pages serve again."""
        if len(self._in_use) == _MOST_RESULTS_WAITING:
            return None
        free = 0
        for start, stop in sorted(self._in_use):
            if start - free >= size:
                break
            free = stop
        return free if free + size <= len(self._memory) else None

    def _listen(self, waits: bool) -> None:
        if waits:
            _wait_for(self._commands)
        try:
            data = os.read(self._commands, 1024 * _MESSAGE.size)
        except BlockingIOError:
            return
        if not data:
            _leave()
        for kind, low, high in _MESSAGE.iter_unpack(data):
            if kind == _START:
                self._shards.append((low, None if high == _NO_EDGE else high))
            else:
                for _ in range(low):
                    self._in_use.popleft()


def _avoid_page_faults() -> None:
    """Leave the parent's objects untouched, and keep a shard's memory for the next."""
    gc.freeze()
    with suppress(AttributeError):  # It is glibc's.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES // 2)


def _leave(*_: object) -> NoReturn:
    """Unwind, which ends any samtools of this worker."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise SystemExit


def _take_token(pipe: int) -> bool:
    try:
        return bool(os.read(pipe, 1))
    except BlockingIOError:
        return False


def _wait_for(*pipes: int) -> None:
    poller = select.poll()
    for pipe in pipes:
        poller.register(pipe, select.POLLIN)
    poller.poll()


def _pack(result: object) -> list[memoryview]:
    """Give a list of sizes, a pickle, and the arrays and memoryviews that it leaves out."""
    left_out: list[pickle.PickleBuffer] = []
    pickler = pickle.Pickler(file := io.BytesIO(), 5, buffer_callback=left_out.append)
    pickler.dispatch_table = {memoryview: lambda view: (memoryview, (pickle.PickleBuffer(view),))}
    pickler.dump(result)
    pieces = [file.getbuffer(), *(buffer.raw() for buffer in left_out)]
    sizes = memoryview(struct.pack(f"{len(pieces) + 1}q", len(pieces), *map(len, pieces)))
    padding = memoryview(bytes(_ALIGNMENT))
    return [
        part for piece in (sizes, *pieces) for part in (piece, padding[: -len(piece) % _ALIGNMENT])
    ]


def _pack_failure(error: Exception) -> list[memoryview]:
    import traceback

    error.add_note("In a worker process:\n" + "".join(traceback.format_tb(error.__traceback__)))
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{error!r}\n{error.__notes__[-1]}")
    return _pack(_Failure(error))


def _unpack(packed: memoryview) -> Any:
    (count,) = struct.unpack_from("q", packed)
    at, pieces = 8 * (count + 1), []
    for size in struct.unpack_from(f"{count}q", packed, 8):
        pieces.append(packed[at : at + size])
        at += size + -size % _ALIGNMENT
    return pickle.loads(pieces[0], buffers=pieces[1:])
