"""Sources that are no files: a child process, and an iterator of lines."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from pileup._errors import PileupError, decode, encode, printable
from pileup._sources.streams import LINGER_SECONDS, ByteStream

if TYPE_CHECKING:
    from subprocess import Popen

_TIMEOUT_SECONDS = 2
_MESSAGES_SHOWN = 3


class ProcessStream(ByteStream):
    """A child's output, which ends well only if the child does."""

    def __init__(self, process: Popen[Any], output: ByteStream) -> None:
        self.can_be_polled = output.can_be_polled
        self._process, self._output, self._owner = process, output, os.getpid()
        self._messages: deque[bytes | str] = deque(maxlen=_MESSAGES_SHOWN)
        self._listener = None
        if process.stderr is not None:
            # Left unread, that pipe would fill and stop the child.
            self._listener = threading.Thread(target=self._listen, daemon=True)
            self._listener.start()

    def close(self) -> None:
        """Reap the child, ending it first if its output is no longer wanted."""
        from subprocess import TimeoutExpired

        # A forked process inherits this object, but the child is still its parent's.
        if os.getpid() != self._owner:
            return
        process = self._process
        assert process.stdout is not None
        process.terminate()
        process.stdout.close()
        try:
            process.wait(_TIMEOUT_SECONDS)
        except TimeoutExpired:
            process.kill()
            process.wait()
        if self._listener is not None:
            self._listener.join(_TIMEOUT_SECONDS)

    def _listen(self) -> None:
        assert self._process.stderr is not None
        with suppress(OSError, ValueError), self._process.stderr as messages:
            self._messages.extend(messages)

    def _has_more(self, timeout: float) -> bool:
        return not self._output.is_dry(timeout)

    def _read_some(self, size: int) -> bytes | bytearray:
        data = self._output.read(size)
        if not data:
            self._check_status()
        return data

    def _read_some_into(self, view: memoryview) -> int:
        count = self._output.fill(view)
        if not count:
            self._check_status()
        return count

    def fill(self, view: memoryview) -> int:
        return super().fill(view) if self._peeked else self._read_some_into(view)

    def _check_status(self) -> None:
        if not (status := self._process.wait()):
            return
        cause = f"the command failed with status {status}"
        if status < 0:
            cause = f"the command was killed by signal {-status} ({signal.strsignal(-status)})"
        if self._listener is not None:
            self._listener.join(_TIMEOUT_SECONDS)
        said = (decode(line) if isinstance(line, bytes) else line for line in list(self._messages))
        raise PileupError("; ".join([cause, *(printable(line.strip()) for line in said)]))


def name_of_process(process: Popen[Any]) -> str:
    """Call it after its program."""
    command = process.args
    if isinstance(command, str | bytes | os.PathLike):
        command = os.fsdecode(command).split()
    return f"<{os.path.basename(os.fsdecode(command[0])) if command else 'command'}>"


class LineStream(ByteStream):
    """Lines as str or bytes, with or without their endings."""

    def __init__(self, lines: Iterable[Any]) -> None:
        self._lines = iter(lines)
        self._is_slow = False
        self._fault: Exception | None = None

    def peek(self, size: int) -> bytes:
        # Lines are never compressed, and that is all that a peek is for.
        return b""

    def _has_more(self, timeout: float) -> bool:
        return not self._is_slow and self._fault is None

    def _read_some(self, size: int) -> bytes:
        if self._fault is not None:
            raise self._fault
        gathered, room = [], size
        now = time.monotonic
        deadline = now() + LINGER_SECONDS
        try:
            for line in self._lines:
                text = line if type(line) is bytes else _as_bytes(line)
                gathered.append(text if text[-1:] == b"\n" else text + b"\n")
                room -= len(text)
                if room <= 0 or now() > deadline:
                    break
        except Exception as fault:
            if not gathered:
                raise
            self._fault = fault
        self._is_slow = room > 0 and bool(gathered)
        data = b"".join(gathered)
        self._peeked += data[size:]
        return data[:size]


def _as_bytes(line: object) -> bytes:
    if isinstance(line, str):
        return encode(line)
    if isinstance(line, bytes | bytearray | memoryview):
        return bytes(line)
    hint = "; give several files as a list" if isinstance(line, os.PathLike) else ""
    raise TypeError(f"a line must be str or bytes, not {type(line).__name__}{hint}")
