"""The text that `Calls` keeps packed until it is asked for."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pileup._layout import Layout
from pileup._pickles import pickled
from pileup._tables.columns import Texts
from pileup._tables.selecting import Integers, joined_ranges, offsets_of


@pickled
class SparseText(NamedTuple):
    """Text that few calls have.

    Attributes:
        owners: The calls that have some, in order.
        lengths: How many bytes each has.
        text: All of it, end to end. Empty for indels of which the file gives only the length.
    """

    owners: NDArray[np.int64]
    lengths: NDArray[np.int32]
    text: NDArray[np.uint8]

    def letters(self) -> NDArray[np.uint8]:
        """Give `text`, or the Ns that stand in for it."""
        return self.text if len(self.text) else np.full(self.lengths.sum(), ord("N"), np.uint8)

    def select(self, keep: NDArray[np.bool_], kept: NDArray[np.intp]) -> SparseText:
        """Keep some calls, given both as a mask and as its indices."""
        stays = keep[self.owners]
        text = self.text[stays.repeat(self.lengths)] if len(self.text) else self.text
        return SparseText(kept.searchsorted(self.owners[stays]), self.lengths[stays], text)

    def take(self, starts: Integers, stops: Integers) -> SparseText:
        """Keep these ranges of calls, end to end."""
        firsts, lasts = self.owners.searchsorted(starts), self.owners.searchsorted(stops)
        pieces = joined_ranges(firsts, lasts)
        shifts = (offsets_of(stops - starts)[:-1] - starts).repeat(lasts - firsts)
        text, offsets = self.text, offsets_of(self.lengths)
        if len(text):
            text = text[joined_ranges(offsets[firsts], offsets[lasts])]
        return SparseText(self.owners[pieces] + shifts, self.lengths[pieces], text)

    def objects(
        self, calls: int, decode: Callable[[bytes], object], default: object
    ) -> NDArray[np.object_]:
        """Give an array of one Python object per call."""
        objects = np.empty(calls, object)
        objects.fill(default)
        text = self.letters().tobytes()
        spans = pairwise(offsets_of(self.lengths).tolist())
        decode = cache(decode)
        objects[self.owners] = np.fromiter((decode(text[a:b]) for a, b in spans), object)
        return objects

    def all_lengths(self, calls: int) -> NDArray[np.int32]:
        """Give a length for every call."""
        lengths = np.zeros(calls, np.int32)
        lengths[self.owners] = self.lengths
        return lengths

    def column(self, calls: int) -> Texts:
        """Give a table's column, null where a call has no text."""
        lengths = self.all_lengths(calls)
        return Texts(offsets_of(lengths), self.letters(), lengths > 0)


@pickled
class ExtraFields(NamedTuple):
    """The extra columns as written. A cell is one sample of one site.

    Attributes:
        layout: Names the columns.
        text: The fields end to end, by cell and then by column.
        lengths: How many bytes each field has.
        bases_columns: The field number of each cell's bases, for errors.
        depths: Each cell's depth. It is a copy, since compiled code trusts it.
        kept: For each call of the file, whether the filters kept it. None without filters.
    """

    layout: Layout
    text: NDArray[np.uint8]
    lengths: NDArray[np.int32]
    bases_columns: NDArray[np.int32]
    depths: NDArray[np.int32]
    kept: NDArray[np.bool_] | None = None

    def take(self, cells: Integers) -> ExtraFields:
        """Keep these cells."""
        width = len(self.layout.extra_columns)
        if width == 0:
            return self._replace(depths=self.depths[cells])
        lengths = self.lengths.reshape(-1, width)
        texts, calls = offsets_of(lengths.sum(axis=1)), offsets_of(self.depths)
        kept = self.kept
        return ExtraFields(
            self.layout,
            self.text[joined_ranges(texts[cells], texts[cells + 1])],
            lengths[cells].reshape(-1),
            self.bases_columns[cells],
            self.depths[cells],
            None if kept is None else kept[joined_ranges(calls[cells], calls[cells + 1])],
        )
