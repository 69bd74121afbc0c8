"""Follow a sorted file contig by contig, and refuse one that is not sorted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.extent import Extent
from pileup._analysis.legacy import IndelLine, indel_lines_of
from pileup._errors import printable
from pileup._reader import Reading, Scanned
from pileup._scan.block_counts import BlockCounts

T = TypeVar("T")

_REMEDY = "the file must be sorted, with each position once (`sort -s -k1,1 -k2,2n`)"


class Stretch(NamedTuple, Generic[T]):
    """Neighbouring sites of one contig: the `rows` of a block, and what a worker made of it."""

    chrom: str
    counts: BlockCounts
    rows: slice
    made: T

    @property
    def pos(self) -> NDArray[np.int64]:
        return self.counts.pos[self.rows]


class SortedReading:
    """Hands out the sites of a reading in stretches, as long as they are in order.

    Attributes:
        contigs: Those met so far, in order.
    """

    def __init__(self, reading: Reading, extent: Extent) -> None:
        self.contigs: dict[str, None] = {}
        self._reading = reading
        self._extent = extent
        self._chrom = ""
        self._pos = 0

    def stretches(self, convert: Callable[[Scanned], T]) -> Iterator[Stretch[T]]:
        """Give the sites. `convert` sees each block in a worker thread."""
        for item in self.with_indel_lines(convert, wanted=False):
            assert isinstance(item, Stretch)
            yield item

    def with_indel_lines(
        self, convert: Callable[[Scanned], T], wanted: bool = True
    ) -> Iterator[Stretch[T] | IndelLine]:
        """Give the sites and, each in its place, the indel lines of a legacy file."""

        def work(scanned: Scanned) -> tuple[BlockCounts, T, list[IndelLine]]:
            return scanned.counts, convert(scanned), indel_lines_of(scanned) if wanted else []

        for counts, made, indel_lines in self._reading.map(work):
            start = 0
            for line in indel_lines:
                yield from self._cut(counts, start, line.sites_before, made)
                if fault := self._step(line.chrom, line.call.pos, may_repeat=True):
                    raise line.error(fault)
                yield line
                start = line.sites_before
            yield from self._cut(counts, start, len(counts), made)

    def _cut(self, counts: BlockCounts, start: int, stop: int, made: T) -> Iterator[Stretch[T]]:
        if start == stop:
            return
        pos, contig = counts.pos[start:stop], counts.contig[start:stop]
        breaks = pos[1:] <= pos[:-1]
        if len(counts.contigs) > 1:
            breaks |= contig[1:] != contig[:-1]
        for first, end in pairwise([start, *(breaks.nonzero()[0] + start + 1).tolist(), stop]):
            chrom = counts.contigs[counts.contig[first]]
            if fault := self._step(chrom, int(counts.pos[first])):
                raise counts._error_at(first, fault)
            limit = self._extent.limit(chrom)
            inside = first + int(counts.pos[first:end].searchsorted(limit, "right"))
            self._pos = int(counts.pos[inside - 1])
            yield Stretch(chrom, counts, slice(first, inside), made)
            if inside < end:
                cause = self._extent.describe_outside(chrom, int(counts.pos[inside]))
                raise counts._error_at(inside, cause)

    def _step(self, chrom: str, pos: int, may_repeat: bool = False) -> str | None:
        """Move on to a place, or say why that cannot be."""
        if pos <= self._pos - may_repeat if chrom == self._chrom else chrom in self.contigs:
            is_repeated = (chrom, pos) == (self._chrom, self._pos)
            fault = "is repeated" if is_repeated else f"comes after {self._chrom}:{self._pos}"
            return printable(f"{chrom}:{pos} {fault}: {_REMEDY}")
        if pos > self._extent.limit(chrom):
            return self._extent.describe_outside(chrom, pos)
        self.contigs[chrom] = None
        self._chrom, self._pos = chrom, pos
        return None
