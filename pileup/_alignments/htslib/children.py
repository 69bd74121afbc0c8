"""Start samtools, judge how it ended, and leave no process behind."""

from __future__ import annotations

import atexit
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import IO
from weakref import WeakSet

from pileup._alignments.htslib.program import find_program, offline_environment
from pileup._errors import PileupError, decode, printable

_MESSAGE_BYTES = 2**16
_MOST_MESSAGES_SHOWN = 3
_ROUTINE = re.compile(r"index file is older|@SQ length mismatch")
# samtools goes on after these, with a result that is short of something.
_FATAL = re.compile(r"^\[E::|EOF marker is absent|invalid region")
_ADVICE = (
    (r"MD5 checksum|M5 tag", "the reference is not the one that this CRAM file was made with"),
    (
        r"fetch reference|populate reference|open reference",
        "a CRAM file needs the reference that it was made with, with every contig that has reads; "
        "give that as reference (-f), since none is ever downloaded",
    ),
    (r"load index|index file", "the index cannot be used; make it again with `samtools index`"),
    (r"EOF marker|[Tt]runcated|bgzf|CRC32|error reading", "the file is truncated or corrupt"),
)

_everyone: WeakSet[Children] = WeakSet()


class Stopped(Exception):
    """The work is no longer wanted."""


class Child:
    """A running samtools.

    Attributes:
        output: Its standard output, unbuffered.
    """

    def __init__(self, process: subprocess.Popen[bytes], messages: IO[bytes]) -> None:
        assert process.stdout is not None
        self.output = process.stdout
        self._process = process
        self._messages = messages

    def finish(self) -> list[str]:
        """Wait for its end. Give its warnings, or raise its error."""
        status = self._process.wait()
        self._messages.seek(0)
        lines = decode(self._messages.read(_MESSAGE_BYTES)).splitlines()
        if self._messages.seek(0, os.SEEK_END) > _MESSAGE_BYTES:
            self._messages.seek(-_MESSAGE_BYTES, os.SEEK_END)
            lines += decode(self._messages.read()).splitlines()[1:]
        messages = [line for line in dict.fromkeys(lines) if line and not _ROUTINE.search(line)]
        if status or any(map(_FATAL.search, messages)):
            raise PileupError(_describe(status, messages))
        return messages

    def kill(self) -> None:
        """End it, along with what it has started if it is a wrapper script."""
        if self._process.returncode is None:
            with suppress(OSError):
                if sys.platform == "win32":
                    self._process.kill()
                else:
                    os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()


class Children:
    """All the samtools processes of one reading. Any thread may start one.

    Attributes:
        is_stopped: Whether `stop` was called.
    """

    def __init__(self) -> None:
        self.is_stopped = False
        self._program = find_program()
        self._environment = offline_environment()
        self._running: set[Child] = set()
        self._lock = threading.RLock()
        self._owner = os.getpid()
        _everyone.add(self)

    @contextmanager
    def run(self, words: Sequence[str], stdin: IO[bytes] | None = None) -> Iterator[Child]:
        """Start a samtools command, which is killed on leaving. `stdin` gets closed."""
        with ExitStack() as stack:
            try:
                messages = stack.enter_context(_nameless_file())
                with self._lock:
                    if self.is_stopped:
                        raise Stopped
                    child = Child(self._start(words, stdin, messages), messages)
                    self._running.add(child)
                    stack.callback(self._running.discard, child)
                    stack.callback(child.output.close)
                    stack.callback(child.kill)
            finally:
                if stdin is not None:
                    stdin.close()
            yield child

    def stop(self) -> None:
        """Kill them all, and start no more."""
        # A forked process has this object, but not the children.
        if self.is_stopped or os.getpid() != self._owner:
            return
        with self._lock:
            self.is_stopped = True
            running = list(self._running)
        for child in running:
            child.kill()

    def _start(
        self, words: Sequence[str], stdin: IO[bytes] | None, messages: IO[bytes]
    ) -> subprocess.Popen[bytes]:
        try:
            return subprocess.Popen(
                [*self._program.words, *words],
                bufsize=0,
                stdin=stdin or subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=messages,
                env=self._environment,
                # So Ctrl-C reaches only us, and is not mistaken for a failure of samtools.
                process_group=None if sys.platform == "win32" else 0,
            )
        except OSError as error:
            raise PileupError(f"samtools could not be started: {error}") from None


def _nameless_file() -> IO[bytes]:
    """Make a small temporary file, of which nothing is left however this process ends."""
    file: IO[bytes]
    if hasattr(os, "memfd_create"):
        file = open(os.memfd_create("pileup"), "w+b")  # noqa: SIM115
    else:
        import tempfile

        file = tempfile.TemporaryFile()  # noqa: SIM115
    return file


def _describe(status: int, messages: list[str]) -> str:
    said = "\n".join(messages)
    if status < 0:
        cause = f"samtools was killed by signal {-status} ({signal.strsignal(-status)})"
    else:
        causes = (advice for pattern, advice in _ADVICE if re.search(pattern, said))
        cause = next(causes, f"samtools failed with status {status}")
    shown = sorted(messages, key=lambda line: not _FATAL.search(line))[:_MOST_MESSAGES_SHOWN]
    return f"{cause} (samtools: {printable('; '.join(shown))})" if shown else cause


@atexit.register
def _stop_everyone() -> None:
    for children in list(_everyone):
        children.stop()
