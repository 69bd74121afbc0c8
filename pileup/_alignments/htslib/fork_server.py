"""Start pysam's samtools by forking a process that has loaded it already.

To start Python and load the library takes as long as decoding 20,000 reads, and every shard and
every seek needs a samtools. The server is pysam_main.py.
"""

from __future__ import annotations

import io
import os
import select
import signal
import socket
import subprocess
import threading
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import IO

_LARGEST_ANSWER = 32
_ENDING_MILLISECONDS = 100


class ForkServer:
    """A process that forks for each command. When it ends, it kills those that still run.

    Attributes:
        is_closed: Whether it can start no more.
    """

    def __init__(self, words: Sequence[str], environment: Mapping[str, str]) -> None:
        self.is_closed = False
        self._lock = threading.RLock()
        with ExitStack() as stack:
            self._socket, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            stack.enter_context(self._socket).settimeout(None)
            with theirs:
                theirs.settimeout(None)
                self._process = subprocess.Popen(
                    words,
                    stdin=theirs.fileno(),
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=environment,
                    process_group=0,
                )
            stack.pop_all()

    def start(
        self, words: Sequence[str], stdin: IO[bytes] | None, messages: IO[bytes]
    ) -> ForkedProcess:
        """Start a command in a process group of its own, with a pipe for its output."""
        reading_end, writing_end = os.pipe()
        with ExitStack() as stack:
            output = stack.enter_context(io.FileIO(reading_end))
            with io.FileIO(writing_end, "w"), io.FileIO(os.devnull) as nothing:
                descriptors = [(stdin or nothing).fileno(), writing_end, messages.fileno()]
                pid = self._ask(b"\0".join(map(os.fsencode, words)), descriptors)
            stack.pop_all()
        return ForkedProcess(self, pid, output)

    def wait_for(self, process: ForkedProcess) -> int:
        """Give the status of a process that is ending. Until then, its number is not used again."""
        with self._lock:
            if process.returncode is None:
                process.returncode = -signal.SIGKILL
                with suppress(OSError):
                    process.returncode = self._ask(b"%d" % process.pid, [])
            return process.returncode

    def close(self) -> None:
        """End the server, and wait for it."""
        with self._lock:
            self.is_closed = True
            self._socket.close()
            self._process.wait()

    def disown(self) -> None:
        """After a fork, leave the server to the parent."""
        self._lock, self._process.returncode = threading.RLock(), 0
        self.close()

    def _ask(self, request: bytes, descriptors: list[int]) -> int:
        with self._lock:
            try:
                if descriptors:
                    socket.send_fds(self._socket, [request], descriptors, socket.MSG_NOSIGNAL)
                else:
                    self._socket.send(request, socket.MSG_NOSIGNAL)
                if not (answer := self._socket.recv(_LARGEST_ANSWER)):
                    raise ChildProcessError("the process that loads it from pysam has ended")
            except BaseException:
                # After Ctrl-C, the next request would get this one's answer.
                self.close()
                raise
        return int(answer)


class ForkedProcess:
    """What `Child` needs of a `subprocess.Popen`."""

    def __init__(self, server: ForkServer, pid: int, stdout: IO[bytes]) -> None:
        self._server, self.pid, self.stdout = server, pid, stdout
        self.returncode: int | None = None

    def wait(self) -> int:
        """Wait for its end, and give its status."""
        if self.returncode is None:
            # Where Linux allows it, wait here, so that the server can fork for others meanwhile.
            with suppress(OSError, AttributeError), io.FileIO(os.pidfd_open(self.pid)) as process:
                ending = select.poll()
                ending.register(process, select.POLLIN)
                ending.poll(_ENDING_MILLISECONDS)
        return self._server.wait_for(self)
