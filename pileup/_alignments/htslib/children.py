"""Start samtools, check how it ended, and leave no process behind."""

from __future__ import annotations

import atexit
import io
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, TYPE_CHECKING
from weakref import WeakSet

from pileup._alignments.htslib.program import find_program, offline_environment
from pileup._errors import PileupError, decode, printable

if TYPE_CHECKING:
    from pileup._alignments.htslib.fork_server import ForkedProcess, ForkServer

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

# Each line of its input lists the process groups that are running. The input ends when this
# process does, however that happens. A samtools that is not writing would not notice.
# A `ForkServer` does the same for its own processes.
_WATCHDOG = "while read -r line; do groups=$line; done; kill -s KILL -- $groups"

_everyone: WeakSet[Children] = WeakSet()


class ReadingStopped(Exception):
    """The work is no longer wanted."""


class Child:
    """A running samtools.

    Attributes:
        output: Its standard output, unbuffered.
        pid: Its process, and on POSIX its process group.
    """

    def __init__(
        self, process: subprocess.Popen[bytes] | ForkedProcess, messages: IO[bytes]
    ) -> None:
        assert process.stdout is not None
        self.output, self.pid = process.stdout, process.pid
        self._is_inherited = False
        self._process = process
        self._messages = messages

    def finish(self) -> list[str]:
        """Wait for its end. Give its warnings, or raise its error."""
        if self._is_inherited:
            raise RuntimeError("the process forked in the middle of a read; open the file again")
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

    def disown(self) -> None:
        """After a fork, leave the process and its output to the parent."""
        self._is_inherited = True
        self._process.returncode = 0
        _disconnect(self.output)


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
        self._watchdog: subprocess.Popen[bytes] | None = None
        self._server: ForkServer | None = None
        self._inputs: WeakSet[io.FileIO] = WeakSet()
        _everyone.add(self)

    @contextmanager
    def run(
        self, words: Sequence[str], stdin: IO[bytes] | None = None, is_brief: bool = False
    ) -> Iterator[Child]:
        """Start a samtools command, which is killed on leaving. `stdin` gets closed.

        With `is_brief` it is sure to end soon by itself, and needs no watchdog.
        """
        with ExitStack() as stack:
            try:
                messages = stack.enter_context(nameless_file())
                with self._lock:
                    if self.is_stopped:
                        raise ReadingStopped
                    if not (self._watchdog or is_brief or self._program.can_serve):
                        self._watchdog = _start_watchdog()
                    child = Child(self._start(words, stdin, messages), messages)
                    stack.callback(self._end, child)
                    self._running.add(child)
                    self._tell_watchdog()
            finally:
                if stdin is not None:
                    stdin.close()
            yield child

    def open_pipe(self) -> tuple[io.FileIO, io.FileIO]:
        """Give the two ends of a pipe, for a samtools to read from and for this process to fill."""
        reading_end, writing_end = os.pipe()
        self._inputs.add(writer := io.FileIO(writing_end, "w"))
        return io.FileIO(reading_end), writer

    def stop(self) -> None:
        """Kill them all, and start no more."""
        if self.is_stopped:
            return
        with self._lock:
            self.is_stopped = True
            running, watchdog, self._watchdog = list(self._running), self._watchdog, None
        for child in running:
            child.kill()
        if watchdog is not None:
            with watchdog:
                watchdog.kill()
        if self._server is not None:
            self._server.close()

    def disown(self) -> None:
        """A forked process inherits this object, but not its processes. It may start its own."""
        self._lock = threading.RLock()
        for child in self._running:
            child.disown()
        self._running = set()
        if self._server is not None:
            self._server.disown()
        # A pipe ends only when every copy of its writing end is closed.
        for pipe in self._inputs:
            _disconnect(pipe)
        if (watchdog := self._watchdog) is not None:
            self._watchdog, watchdog.returncode = None, 0
            assert watchdog.stdin is not None
            watchdog.stdin.close()

    def _end(self, child: Child) -> None:
        child.kill()
        child.output.close()
        with self._lock:
            self._running.discard(child)
            self._tell_watchdog()

    def _tell_watchdog(self) -> None:
        if self._watchdog is not None:
            assert self._watchdog.stdin is not None
            groups = b" ".join(b"-%d" % child.pid for child in list(self._running))
            with suppress(OSError):
                self._watchdog.stdin.write(groups + b"\n")

    def _start(
        self, words: Sequence[str], stdin: IO[bytes] | None, messages: IO[bytes]
    ) -> subprocess.Popen[bytes] | ForkedProcess:
        try:
            if self._program.can_serve:
                from pileup._alignments.htslib.fork_server import ForkServer

                if self._server is None or self._server.is_closed:
                    self._server = ForkServer(self._program.words, self._environment)
                return self._server.start(words, stdin, messages)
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


def _start_watchdog() -> subprocess.Popen[bytes] | None:
    """Without a shell, a samtools still ends at its next write."""
    if sys.platform != "win32":
        with suppress(OSError):
            return subprocess.Popen(
                ["/bin/sh", "-c", _WATCHDOG],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={},
                process_group=0,
            )
    return None


def _disconnect(pipe: IO[bytes]) -> None:
    """Let go of a pipe, but keep its descriptor, which other objects still hold."""
    if not pipe.closed:
        with open(os.devnull, "r+b", buffering=0) as nothing:
            os.dup2(nothing.fileno(), pipe.fileno(), inheritable=False)


def nameless_file() -> IO[bytes]:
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


def _disown_everyone() -> None:
    for children in _everyone:
        children.disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_everyone)
