"""Where in its file a batch came from, so that an error can name the line."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pileup._errors import PileupError
from pileup._pickles import pickled


@pickled
@dataclass(slots=True)
class Origin:
    """The place of a block. Its line number is known only once the blocks before it are read.

    Attributes:
        source: The file's name.
        offset: The byte at which the block starts.
        skipped_lines: Rows of (site, lines before it that are no sites), or None for no such lines.
    """

    source: str
    offset: int
    skipped_lines: NDArray[np.int64] | None
    _first_line: int | None = None
    _offset_of: Callable[[int, int], int | None] | None = None
    _waiting: list[tuple[int, PileupError]] = field(default_factory=list)

    def __reduce__(self) -> tuple[Any, ...]:
        return Origin, (self.source, self.offset, self.skipped_lines, self._first_line)

    def lines_before(self, site: int) -> int:
        """Count the lines of the block that come before a site's."""
        if self.skipped_lines is None:
            return site
        passed = int(np.searchsorted(self.skipped_lines[:, 0], site, side="right"))
        return site + (int(self.skipped_lines[passed - 1, 1]) if passed else 0)

    def locate(self, error: PileupError, lines_before: int) -> PileupError:
        """Give an error its place, now or as soon as that is known."""
        error.source = self.source
        if self._first_line is not None:
            error.line = self._first_line + lines_before
        elif self._offset_of is not None:
            error.offset = self._offset_of(self.offset, lines_before)
        else:
            error.offset = self.offset
            self._waiting.append((lines_before, error))
        return error

    def settle(self, place: int | Callable[[int, int], int | None]) -> None:
        """Learn the first line's number or, after a seek, how to find the byte of a line."""
        if isinstance(place, int):
            self._first_line = place
        else:
            self._offset_of = place
        while self._waiting:
            lines_before, error = self._waiting.pop()
            error.offset = None
            self.locate(error, lines_before)
