"""Run producers of text side by side, and give what they make in order."""

from __future__ import annotations

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import IO, TypeAlias

from pileup._samtools.children import Stopped

Producer: TypeAlias = Callable[[], Generator[bytes]]

# For all producers together. Beyond it, text waits in temporary files.
MEMORY_BYTES = 2**26
_CURRENT_BYTES = 2**23


class _Queue:
    """The text of one producer that has not been taken yet.

    Attributes:
        entries: Each is text, or the size of the next text in `spill`, or an error.
    """

    def __init__(self) -> None:
        self.entries: deque[bytes | int | Exception] = deque()
        self.size = 0
        self.is_complete = False
        self.spill: IO[bytes] | None = None
        self.spill_lock = threading.Lock()
        self._taken = 0

    def put_aside(self, text: bytes) -> bool:
        """Write text to the temporary file, if that can be done."""
        import tempfile

        try:
            with self.spill_lock:
                self.spill = self.spill or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                self.spill.seek(0, os.SEEK_END)
                return self.spill.write(text) == len(text)
        except OSError:
            return False

    def take_back(self, size: int) -> bytes:
        assert self.spill is not None
        with self.spill_lock:
            self.spill.seek(self._taken)
            self._taken += size
            return self.spill.read(size)

    def close(self) -> None:
        with self.spill_lock:
            if self.spill is not None:
                self.spill.close()


class SideBySide:
    """Keeps `threads` producers busy, as far as bounded memory and temporary files allow."""

    def __init__(self, producers: Sequence[Producer], threads: int, ahead_bytes: int) -> None:
        """Start. A producer that is `ahead_bytes` ahead waits for its turn."""
        self._producers = producers
        self._ahead_bytes = ahead_bytes
        self._window = threads + threads // 2 + 1
        self._queues: deque[_Queue] = deque()
        self._rest = b""
        self._started = 0
        self._in_memory = 0
        self._is_closed = False
        self._owner = os.getpid()
        self._changed = threading.Condition()
        self._threads: list[threading.Thread] = []
        for _ in range(min(threads, len(producers))):
            # A daemon, so that an iterator left unfinished does not hold up the exit.
            thread = threading.Thread(target=self._work, name="pileup-samtools", daemon=True)
            try:
                thread.start()
            except RuntimeError:  # The system allows no more threads: manage with fewer.
                if not self._threads:
                    raise
                break
            self._threads.append(thread)

    def has_text(self, patience: float) -> bool:
        """Tell whether `take` would give text at once, after waiting `patience` seconds."""
        if self._rest:
            return True
        self._refuse_if_forked()
        with self._changed:
            self._changed.wait_for(self._is_ready, patience)
            entries = self._queues[0].entries if self._queues else None
            return bool(entries and not isinstance(entries[0], Exception))

    def take(self, size: int) -> bytes:
        """Give up to `size` bytes, and none at the end, or raise an error in its turn."""
        text = self._rest or self._next_text()
        self._rest = text[size:]
        return text[:size]

    def _next_text(self) -> bytes:
        self._refuse_if_forked()
        with self._changed:
            self._changed.wait_for(self._is_ready)
            if self._is_closed:
                raise ValueError("the source was closed before it was read to its end")
            if not self._queues:
                return b""
            queue = self._queues[0]
            if isinstance(entry := queue.entries[0], Exception):
                raise entry
            queue.entries.popleft()
            queue.size -= entry if isinstance(entry, int) else len(entry)
            self._in_memory -= 0 if isinstance(entry, int) else len(entry)
            self._changed.notify_all()
        return queue.take_back(entry) if isinstance(entry, int) else entry

    def close(self) -> None:
        """Stop, once the producers have been made to end."""
        if sys.is_finalizing() or os.getpid() != self._owner:
            return
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        # The garbage collector may close an abandoned iterator from any thread.
        if threading.current_thread() not in self._threads:
            for thread in self._threads:
                thread.join()
        for queue in self._queues:
            queue.entries.clear()
            queue.close()

    def _refuse_if_forked(self) -> None:
        if os.getpid() != self._owner:
            raise ValueError("alignments cannot be read on in a forked process; open them there")

    def _is_ready(self) -> bool:
        queues = self._queues
        while queues and queues[0].is_complete and not queues[0].entries:
            queues.popleft().close()
            self._changed.notify_all()
        is_over = self._is_closed or (not queues and self._started == len(self._producers))
        return is_over or bool(queues and queues[0].entries)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._is_closed or len(self._queues) < self._window)
                if self._is_closed or self._started == len(self._producers):
                    return
                producer = self._producers[self._started]
                self._started += 1
                self._queues.append(queue := _Queue())
            faults = []
            try:
                with closing(producer()) as texts:
                    for text in texts:
                        self._put(queue, text)
            except Stopped:
                return
            except Exception as error:
                faults.append(error)
            with self._changed:
                queue.entries.extend(faults)
                queue.is_complete = True
                self._changed.notify_all()
            if faults:
                return

    def _put(self, queue: _Queue, text: bytes) -> None:
        def is_current() -> bool:
            return self._is_closed or queue is self._queues[0]

        def has_room() -> bool:
            limit = _CURRENT_BYTES if is_current() else self._ahead_bytes
            return self._is_closed or queue.size < limit

        with self._changed:
            self._changed.wait_for(has_room)
            stays = is_current() or self._in_memory + len(text) <= MEMORY_BYTES
        is_aside = not stays and queue.put_aside(text)
        with self._changed:
            # With the disk full, waiting is slower but still right.
            self._changed.wait_for(lambda: stays or is_aside or is_current())
            if self._is_closed:
                raise Stopped
            queue.entries.append(len(text) if is_aside else text)
            queue.size += len(text)
            self._in_memory += 0 if is_aside else len(text)
            if is_current():
                self._changed.notify_all()
