"""Hold back pieces of bytes in bounded memory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO

_MOST_BYTES_IN_MEMORY = 2**23


class Backlog:
    """Pieces that come out as they went in. Beyond a few megabytes, they wait on disk."""

    def __init__(self) -> None:
        self._held: list[bytes] = []
        self._held_size = 0
        self._stored_sizes: list[int] = []
        self._file: IO[bytes] | None = None

    def add(self, piece: bytes) -> None:
        self._held.append(piece)
        self._held_size += len(piece)
        if self._held_size > _MOST_BYTES_IN_MEMORY:
            import tempfile

            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 (see `close`)
            self._file.writelines(self._held)
            self._stored_sizes += map(len, self._held)
            self._held, self._held_size = [], 0

    def take(self) -> Iterator[bytes]:
        """Give all pieces, and forget them."""
        if self._file is not None:
            self._file.seek(0)
            yield from map(self._file.read, self._stored_sizes)
        yield from self._held
        self.close()

    def close(self) -> None:
        """Forget all pieces."""
        if self._file is not None:
            self._file.close()
        self._held, self._held_size, self._stored_sizes, self._file = [], 0, [], None
