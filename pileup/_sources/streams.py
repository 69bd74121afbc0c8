"""Raw bytes: from a file at any offset, and in order from pipes and file objects."""

from __future__ import annotations

import io
import os
import select
import stat
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import IO, Any

from pileup._buffers.buffer import untouched_bytes
from pileup._errors import PileupError
from pileup._sources.blocks import Buffers, Chunk, Chunks, TextBlock

# How long a chunk may wait for a slow pipe to fill it.
LINGER_SECONDS = 0.02
_RETRY_SECONDS = 0.5
_PIPE_SIZE = 2**20
_PEEK_SIZE = 2**16
_PROBE_SIZE = 2**14
_DESCRIPTORS_OF_SELECT = 1024
# A pipe on Windows holds a few kilobytes, so a busy producer must not find us asleep.
_EAGER_SECONDS = 0.001
_NAP_SECONDS = 0.001


def _shrank() -> PileupError:
    return PileupError("the file shrank while it was being read")


class RegularFile:
    """A regular file, which several threads can read at once. It is never mapped into memory,
    where shrinking would crash the process.

    Attributes:
        named_index: The index that its path named after ``##idx##``, if it did.
    """

    def __init__(
        self, file: io.FileIO, status: os.stat_result, path: str, named_index: str | None = None
    ) -> None:
        self.path, self.named_index = path, named_index
        self.size = status.st_size
        self.modified = status.st_mtime
        self._file = file
        self._status = status
        self._seeking = threading.Lock()
        self._path_to_reopen: str | None = None

    def close_between_reads(self) -> None:
        """Give up the descriptor, so that any number of files can be read together."""
        self._path_to_reopen = os.path.join(os.getcwd(), self.path)
        self._file.close()

    def read_into(self, view: memoryview, offset: int) -> None:
        """Fill `view` from a range that lay within the file when it was opened."""
        if self._path_to_reopen is None:
            return self._read_into(self._file, view, offset)
        with io.FileIO(self._path_to_reopen) as file:
            if not os.path.samestat(os.fstat(file.fileno()), self._status):
                raise PileupError("the file was replaced while it was being read")
            return self._read_into(file, view, offset)

    def _read_into(self, file: io.FileIO, view: memoryview, offset: int) -> None:
        while view:
            if hasattr(os, "preadv"):
                count = os.preadv(file.fileno(), [view], offset)
            else:
                with self._seeking:
                    file.seek(offset)
                    count = file.readinto(view)
            if not count:
                raise _shrank()
            view = view[count:]
            offset += count

    def read(self, offset: int, size: int) -> bytearray:
        """Read `size` bytes, or as many as there are."""
        data = untouched_bytes(max(0, min(size, self.size - offset)))
        self.read_into(memoryview(data), offset)
        return data

    def chunks(self, start: int, stop: int, buffers: Buffers) -> Chunks:
        """Cut a range into chunks, each of which is read by the thread that will scan it."""
        sizes = buffers.chunk_sizes()
        while start < stop:
            size = min(next(sizes), stop - start)
            yield Chunk(partial(self._load, start, size, buffers), start, size)
            start += size

    def texts_from(self, start: int) -> Iterator[tuple[int, bytes]]:
        """Give the bytes from `start` on, a little at a time, each piece with its offset."""
        for offset in range(start, self.size, _PROBE_SIZE):
            yield offset, bytes(self.read(offset, _PROBE_SIZE))

    def has_grown(self) -> bool:
        """Tell whether something has added to the file since it was opened."""
        return os.fstat(self._file.fileno()).st_size > self.size

    def _load(self, offset: int, size: int, buffers: Buffers) -> TextBlock:
        block = buffers.take(size)
        self.read_into(block.view(), offset)
        return block


class ByteStream:
    """Bytes that are read once, in order, by one thread.

    Attributes:
        size: How many there are, if that is known.
        can_be_polled: Whether `is_dry` can tell that more, or the end, has come.
    """

    size: int | None = None
    can_be_polled = True
    _peeked = b""

    def peek(self, size: int) -> bytes:
        """Give the next `size` bytes, or all that are left, without consuming them."""
        while len(self._peeked) < size and (more := self._read_some(_PEEK_SIZE)):
            self._peeked += more
        return self._peeked[:size]

    def read(self, size: int) -> bytes | bytearray:
        """Read up to `size` bytes, waiting only for the first. Empty at the end."""
        if self._peeked:
            data, self._peeked = self._peeked[:size], self._peeked[size:]
            return data
        return self._read_some(size)

    def is_dry(self, timeout: float = LINGER_SECONDS) -> bool:
        """Tell whether the next read may have to wait, after waiting `timeout` seconds."""
        return not self._peeked and not self._has_more(timeout)

    def chunks(self, buffers: Buffers) -> Chunks:
        """Read all that is left as it is."""
        for size in buffers.chunk_sizes():
            if self.is_dry():
                yield None
            block = buffers.take(size)
            count = self.fill(block.view())
            if not count:
                return
            block.stop = block.start + count
            yield Chunk(partial(_loaded, block), 0, count)

    def fill(self, view: memoryview) -> int:
        """Read into `view` what comes soon, and tell how much that was."""
        if self._peeked:
            data = self.read(len(view))
            view[: len(data)] = data
            return len(data)
        filled = count = self._read_some_into(view)
        deadline = time.monotonic() + LINGER_SECONDS
        while count and filled < len(view):
            timeout = deadline - time.monotonic()
            if timeout <= 0 or not self._has_more(timeout):
                break
            count = self._read_some_into(view[filled:])
            filled += count
        return filled

    def _has_more(self, timeout: float) -> bool:
        return True

    def _read_some(self, size: int) -> bytes | bytearray:
        raise NotImplementedError

    def _read_some_into(self, view: memoryview) -> int:
        data = self._read_some(len(view))
        view[: len(data)] = data
        return len(data)


def _loaded(block: TextBlock) -> TextBlock:
    return block


class FileStream(ByteStream):
    """A regular file from some offset on."""

    def __init__(self, file: RegularFile, offset: int = 0) -> None:
        self.size = file.size - offset
        self._file = file
        self._offset = offset

    def _read_some(self, size: int) -> bytearray:
        data = self._file.read(self._offset, size)
        self._offset += len(data)
        return data

    def _read_some_into(self, view: memoryview) -> int:
        count = max(min(len(view), self._file.size - self._offset), 0)
        self._file.read_into(view[:count], self._offset)
        self._offset += count
        return count


class ObjectStream(ByteStream):
    """An open binary file of any kind: a pipe, a socket, a BytesIO."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._ended = False
        self._never_waits = is_seekable(file)
        self._descriptor = descriptor_of(file)
        self.can_be_polled = self._descriptor is not None and is_told_of_the_end(self._descriptor)
        self._first_size = 0
        # A plain read would wait for the whole amount.
        prompt = not self._never_waits and isinstance(file, io.BufferedIOBase)
        self._read = file.read1 if prompt else file.read  # type: ignore[attr-defined]
        if self._descriptor is not None:
            status = os.fstat(self._descriptor)
            if stat.S_ISFIFO(status.st_mode):
                enlarge_pipe(self._descriptor)
            elif stat.S_ISREG(status.st_mode) and status.st_size:
                self._first_size = status.st_size
                self.size = status.st_size - file.tell()

    def _has_more(self, timeout: float) -> bool:
        if self._never_waits or self._ended:
            return True
        return self._descriptor is not None and wait_for_input(self._descriptor, timeout)

    def _read_some(self, size: int) -> bytes:
        if self._ended:
            return b""
        data: bytes | None = self._read(size)
        if not data and self._descriptor is not None and self._is_non_blocking():
            data = _read_when_ready(self._descriptor, size)
        if data is None:
            raise BlockingIOError("the input is in non-blocking mode and has nothing to read")
        if not data:
            self._end()
        return data

    def _read_some_into(self, view: memoryview) -> int:
        if self._descriptor is None or self._ended or self._is_non_blocking():
            return super()._read_some_into(view)
        file: Any = self._file
        count: int = file.readinto(view) if type(file) is io.FileIO else file.readinto1(view)
        if not count:
            self._end()
        return count

    def _is_non_blocking(self) -> bool:
        # There, having nothing yet looks like the end.
        if self._descriptor is None or sys.platform == "win32":
            return False
        return not os.get_blocking(self._descriptor)

    def _end(self) -> None:
        # A terminal says so only once.
        self._ended = True
        if self._first_size and self._file.tell() < self._first_size:
            raise _shrank()


def _read_when_ready(descriptor: int, size: int) -> bytes:
    while True:
        try:
            return os.read(descriptor, size)
        except BlockingIOError:
            wait_for_input(descriptor, _RETRY_SECONDS)


def is_seekable(file: IO[Any]) -> bool:
    """Tell whether a file is of a kind that never keeps its reader waiting."""
    # Windows lets a pipe pass for seekable.
    descriptor = descriptor_of(getattr(file, "buffer", file))
    if descriptor is not None and is_pipe(descriptor):
        return False
    try:
        return file.seekable() and not file.isatty()
    except AttributeError:
        return False


def descriptor_of(file: object) -> int | None:
    """Give the descriptor under a plain binary file."""
    # Wrappers such as GzipFile also have a fileno(), but other bytes come out of it.
    raw = file.raw if type(file) is io.BufferedReader else file
    return raw.fileno() if type(raw) is io.FileIO else None


def enlarge_pipe(descriptor: int) -> None:
    """Let the producer run ahead while a block is scanned."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            if fcntl.fcntl(descriptor, fcntl.F_GETPIPE_SZ) < _PIPE_SIZE:
                fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_SIZE)


def is_told_of_the_end(descriptor: int) -> bool:
    """Tell whether `wait_for_input` is sure to notice the end of this input."""
    if sys.platform == "win32":
        return is_pipe(descriptor)
    return sys.platform != "darwin" or descriptor < _DESCRIPTORS_OF_SELECT


def is_pipe(descriptor: int) -> bool:
    return stat.S_ISFIFO(os.fstat(descriptor).st_mode)


if sys.platform == "win32":
    import _winapi
    import msvcrt

    def wait_for_input(descriptor: int, seconds: float) -> bool:
        """Give False if the time ran out. Windows can only be asked again, and only of pipes."""
        if not is_pipe(descriptor):
            return False
        handle, start = msvcrt.get_osfhandle(descriptor), time.perf_counter()
        try:
            while not _winapi.PeekNamedPipe(handle)[0]:
                if (waited := time.perf_counter() - start) >= seconds:
                    return False
                time.sleep(0 if waited < _EAGER_SECONDS else _NAP_SECONDS)
        except OSError:  # The pipe has ended, or the read will tell what is wrong.
            pass
        return True

else:

    def wait_for_input(descriptor: int, seconds: float) -> bool:
        """Give False if the time ran out."""
        # There, poll() does not signal the end of a named FIFO.
        if sys.platform == "darwin" and descriptor < _DESCRIPTORS_OF_SELECT:
            return bool(select.select([descriptor], [], [], seconds)[0])
        poll = select.poll()
        poll.register(descriptor, select.POLLIN)
        return bool(poll.poll(seconds * 1000))
