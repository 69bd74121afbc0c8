"""Follow a sorted file contig by contig, and refuse one that is not sorted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.genome.extent import Extent
from pileup._analysis.genome.indel_lines import IndelLine, indel_lines_of
from pileup._errors import PileupError, printable
from pileup._scan.block_counts import BlockCounts
from pileup._scan.reading import Reading, Scanned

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


class Order:
    """Checks that places come in order, each once, and within their contigs.

    Attributes:
        contigs: Those met so far, in order.
    """

    def __init__(self, extent: Extent) -> None:
        self.contigs: dict[str, None] = {}
        self._extent = extent
        self._chrom = ""
        self._pos = 0
        self._last_batch: BlockCounts | None = None

    def add(self, counts: BlockCounts) -> tuple[int, PileupError | None]:
        """Take a batch. Give how many of its sites are in order, and the error of the next."""
        if not len(counts):
            return 0, None
        self._last_batch = counts
        pos, contig, names = counts.pos, counts.contig, counts.contigs
        if self._fault(names[0], int(pos[0])):
            return 0, self._error_at(counts, 0)
        goes_back = pos[1:] <= pos[:-1]
        if len(names) > 1:
            # A batch numbers its contigs as they first appear.
            is_known = np.fromiter(map(self.contigs.__contains__, names), bool, len(names))
            comes_again = (contig[1:] < contig[:-1]) | is_known[contig[1:]]
            goes_back = np.where(contig[1:] == contig[:-1], goes_back, comes_again)
        good = int(goes_back.argmax()) + 1 if goes_back.any() else len(counts)
        good = min(good, self._extent.first_outside(counts))
        self.contigs.update(dict.fromkeys(names[: contig[good - 1] + 1]))
        self._chrom, self._pos = names[contig[good - 1]], int(pos[good - 1])
        return good, self._error_at(counts, good) if good < len(counts) else None

    def check(self, counts: BlockCounts) -> None:
        """Take a batch, and raise the error of its first site that is out of order."""
        if error := self.add(counts)[1]:
            raise error

    def step(self, chrom: str, pos: int, may_repeat: bool = False) -> str | None:
        """Move on to a place, or say why that cannot be."""
        if fault := self._fault(chrom, pos, may_repeat):
            return fault
        self.contigs[chrom] = None
        self._chrom, self._pos = chrom, pos
        return None

    def finish(self) -> None:
        """Check that the next partition, if there is one, goes on from here."""
        batch = self._last_batch
        stop = None if batch is None else self._extent.partition.stop
        if batch is not None and stop is not None and self._is_behind(*stop):
            raise batch._error_at(len(batch) - 1, f"in the next part, {self._fault(*stop)}")

    def _error_at(self, counts: BlockCounts, site: int) -> PileupError:
        fault = self._fault(counts.contigs[counts.contig[site]], int(counts.pos[site]))
        assert fault is not None
        return counts._error_at(site, fault)

    def _is_behind(self, chrom: str, pos: int, may_repeat: bool = False) -> bool:
        return pos <= self._pos - may_repeat if chrom == self._chrom else chrom in self.contigs

    def _fault(self, chrom: str, pos: int, may_repeat: bool = False) -> str | None:
        if self._is_behind(chrom, pos, may_repeat):
            is_repeated = (chrom, pos) == (self._chrom, self._pos)
            fault = "is repeated" if is_repeated else f"comes after {self._chrom}:{self._pos}"
            return printable(f"{chrom}:{pos} {fault}: {_REMEDY}")
        if pos > self._extent.limit(chrom):
            return self._extent.describe_outside(chrom, pos)
        return None


class SortedReading:
    """Hands out the sites of a reading, as long as they are in order.

    Attributes:
        contigs: Those met so far, in order.
    """

    def __init__(self, reading: Reading, extent: Extent) -> None:
        self._reading = reading
        self._order = Order(extent)
        self._extent = extent
        self.contigs = self._order.contigs

    def blocks(self, convert: Callable[[Scanned], T]) -> Iterator[tuple[BlockCounts, int, T]]:
        """Give each block's sites, how many of them count, and what `convert` made of it.

        All count, unless the next step raises an error. `convert` runs in a worker thread.
        """
        for counts, made in self._reading.map(lambda scanned: (scanned.counts, convert(scanned))):
            good, error = self._order.add(counts)
            if good:
                yield counts, good, made
            if error:
                raise error
        self._order.finish()

    def stretches(self, convert: Callable[[Scanned], T]) -> Iterator[Stretch[T]]:
        """Give the same, contig by contig."""
        for counts, good, made in self.blocks(convert):
            edges = counts.contig[:good].searchsorted(np.arange(counts.contig[good - 1] + 2))
            for chrom, (first, end) in zip(counts.contigs, pairwise(edges.tolist()), strict=False):
                yield Stretch(chrom, counts, slice(first, end), made)

    def with_indel_lines(
        self, convert: Callable[[Scanned], T], wanted: bool = True
    ) -> Iterator[Stretch[T] | IndelLine]:
        """Give the stretches and, each in its place, the indel lines of a legacy file."""
        if not wanted:
            yield from self.stretches(convert)
            return

        def work(scanned: Scanned) -> tuple[BlockCounts, T, list[IndelLine]]:
            return scanned.counts, convert(scanned), indel_lines_of(scanned)

        for counts, made, indel_lines in self._reading.map(work):
            start = 0
            for line in indel_lines:
                yield from self._cut(counts, start, line.sites_before, made)
                if fault := self._order.step(line.chrom, line.call.pos, may_repeat=True):
                    raise line.error(fault)
                yield line
                start = line.sites_before
            yield from self._cut(counts, start, len(counts), made)

    def _cut(self, counts: BlockCounts, start: int, stop: int, made: T) -> Iterator[Stretch[T]]:
        if start == stop:
            return
        pos, contig = counts.pos[start:stop], counts.contig[start:stop]
        breaks = (pos[1:] <= pos[:-1]) | (contig[1:] != contig[:-1])
        for first, end in pairwise([start, *(breaks.nonzero()[0] + start + 1).tolist(), stop]):
            chrom = counts.contigs[counts.contig[first]]
            if fault := self._order.step(chrom, int(counts.pos[first])):
                raise counts._error_at(first, fault)
            limit = self._extent.limit(chrom)
            inside = first + int(counts.pos[first:end].searchsorted(limit, "right"))
            self._order.step(chrom, int(counts.pos[inside - 1]), may_repeat=True)
            yield Stretch(chrom, counts, slice(first, inside), made)
            if inside < end:
                cause = self._extent.describe_outside(chrom, int(counts.pos[inside]))
                raise counts._error_at(inside, cause)
