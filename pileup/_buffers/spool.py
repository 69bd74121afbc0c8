"""Hold back many streams of bytes in bounded memory."""

from __future__ import annotations

import io
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import IO

_MOST_BYTES_IN_MEMORY = 2**25


class Spool:
    """Streams by key. What does not fit in memory goes to one temporary file, however many."""

    def __init__(self) -> None:
        self._held: defaultdict[Hashable, bytearray] = defaultdict(bytearray)
        self._held_size = 0
        self._stored: defaultdict[Hashable, list[tuple[int, int]]] = defaultdict(list)
        self._file: IO[bytes] | None = None

    def add(self, key: Hashable, data: bytes) -> None:
        self._held[key] += data
        self._held_size += len(data)
        if self._held_size > _MOST_BYTES_IN_MEMORY:
            self._store()

    def read(self, key: Hashable) -> Iterator[bytes]:
        """Give a stream and forget it. What was added at once is not cut."""
        for offset, size in self._stored.pop(key, ()):
            assert self._file is not None
            self._file.seek(offset)
            yield self._file.read(size)
        if held := self._held.pop(key, None):
            self._held_size -= len(held)
            yield bytes(held)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _store(self) -> None:
        import tempfile

        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 (see `close`)
        for key, data in self._held.items():
            self._stored[key].append((self._file.seek(0, io.SEEK_END), len(data)))
            self._file.write(data)
        self._held.clear()
        self._held_size = 0
