"""Text that Python has decoded already, as bytes again."""

from __future__ import annotations

import select
import sys
import time
from typing import IO

from pileup._errors import PileupError, encode
from pileup._sources.streams import (
    LINGER_SECONDS,
    ByteStream,
    descriptor_of,
    enlarge_pipe,
    is_seekable,
)

# With fewer bytes than this in a pipe, it is read by the line.
_TRICKLE = 128


class TextStream(ByteStream):
    """An open text file that never waits, as UTF-8."""

    def __init__(self, file: IO[str]) -> None:
        self._file = file

    def peek(self, size: int) -> bytes:
        # Text is never compressed, and that is all that a peek is for.
        return b""

    def _read_some(self, size: int) -> bytes:
        try:
            data = encode(self._read_text(size))
        except UnicodeError as error:
            raise PileupError(f"{error}; open the file in binary mode, or give its path") from None
        # A character may take several bytes.
        self._peeked += data[size:]
        return data[:size]

    def _read_text(self, size: int) -> str:
        return self._file.read(size)


class _TextPipe(TextStream):
    """A text file has no way to give just what has arrived, so ask the pipe how much that is."""

    def __init__(self, file: IO[str], descriptor: int) -> None:
        super().__init__(file)
        enlarge_pipe(descriptor)
        self._descriptor = descriptor
        self._poll = select.poll()
        self._poll.register(descriptor, select.POLLIN)
        self._is_idle = False

    def _has_more(self, timeout: float) -> bool:
        # The lines that the file has read ahead come one by one, and must not each wait.
        self._is_idle = not self._characters_ready(0 if self._is_idle else timeout)
        return not self._is_idle

    def _read_text(self, size: int) -> str:
        ready = self._characters_ready(0)
        return self._file.read(min(size, ready)) if ready else self._file.readline(size)

    def _characters_ready(self, timeout: float) -> int:
        import fcntl
        import termios

        for _, events in self._poll.poll(timeout * 1000):
            if events & select.POLLHUP:
                return sys.maxsize
            answer = fcntl.ioctl(self._descriptor, termios.FIONREAD, bytes(4))
            count = int.from_bytes(answer, sys.byteorder)
            # A character may take two bytes, as a line's end does on Windows.
            return count // 2 if count >= _TRICKLE else 0
        return 0


class _UnpolledTextStream(TextStream):
    """Where nothing tells how much has arrived, ask for more only while it comes quickly."""

    _ahead = 0

    def _has_more(self, timeout: float) -> bool:
        return False

    def _read_text(self, size: int) -> str:
        start = time.monotonic()
        text = self._file.read(min(self._ahead, size // 2)) + self._file.readline(size - size // 2)
        self._ahead = 2 * len(text) if time.monotonic() - start < LINGER_SECONDS else 0
        return text


def text_stream_of(file: IO[str]) -> ByteStream:
    """Wrap an open text file, from where it stands."""
    if is_seekable(file) or not hasattr(file, "readline"):
        return TextStream(file)
    descriptor = descriptor_of(getattr(file, "buffer", None))
    if descriptor is None or sys.platform == "win32":
        return _UnpolledTextStream(file)
    return _TextPipe(file, descriptor)
