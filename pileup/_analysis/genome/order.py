"""Follow a sorted file contig by contig, and refuse one that is not sorted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.genome.extent import Extent
from pileup._analysis.genome.indel_lines import IndelLine, indel_lines_of
from pileup._analysis.genome.overhangs import map_within_contigs
from pileup._errors import PileupError, printable
from pileup._scan.block_counts import BlockCounts
from pileup._scan.reading import Reading, ScannedBlock

T = TypeVar("T")

_REMEDY = "the file must be sorted, with each position once (`sort -s -k1,1 -k2,2n`)"


class ContigSites(NamedTuple, Generic[T]):
    """Neighbouring sites of one contig: the `rows` of a block, and what a worker made of it."""

    chrom: str
    counts: BlockCounts
    rows: slice
    made: T

    @property
    def pos(self) -> NDArray[np.int64]:
        return self.counts.pos[self.rows]


class Order:
    """Checks that sites come in order, each once, and within their contigs.

    Without an extent, it only reports on the order, and offers no remedy.

    Attributes:
        contigs: Those met so far, in order.
    """

    def __init__(self, extent: Extent | None = None) -> None:
        self.contigs: dict[str, None] = {}
        self._extent = extent
        self._chrom = ""
        self._pos = 0
        self._last_batch: BlockCounts | None = None

    def add(
        self, counts: BlockCounts, start: int = 0, stop: int | None = None
    ) -> tuple[int, PileupError | None]:
        """Take some sites of a batch. Give the first that is out of order and its error.

        If none is, give where they stop.
        """
        pos, contig, names = counts.pos[start:stop], counts.contig[start:stop], counts.contigs
        if not len(pos):
            return start, None
        self._last_batch = counts
        if self._fault(names[contig[0]], int(pos[0])):
            return start, self._error_at(counts, start)
        is_bad = pos[1:] <= pos[:-1]
        if len(names) > 1:
            # A batch numbers its contigs as they first appear.
            is_known = np.fromiter(map(self.contigs.__contains__, names), bool, len(names))
            comes_again = (contig[1:] < contig[:-1]) | is_known[contig[1:]]
            is_bad = np.where(contig[1:] == contig[:-1], is_bad, comes_again)
        if self._extent is not None and self._extent.lengths is not None:
            is_bad |= pos[1:] > self._extent.limits(names)[contig[1:]]
        good = int(is_bad.argmax()) + 1 if is_bad.any() else len(pos)
        self.contigs.update(dict.fromkeys(names[: contig[good - 1] + 1]))
        self._chrom, self._pos = names[contig[good - 1]], int(pos[good - 1])
        return start + good, self._error_at(counts, start + good) if good < len(pos) else None

    def check(self, counts: BlockCounts) -> None:
        """Take a batch, and raise the error of its first site that is out of order."""
        if error := self.add(counts)[1]:
            raise error

    def check_indel_line(self, line: IndelLine) -> None:
        """Take a legacy indel line, which may repeat the position of the line before it."""
        if fault := self._fault(line.chrom, line.call.pos, may_repeat=True):
            raise line.error(fault)
        self.contigs[line.chrom] = None
        self._chrom, self._pos = line.chrom, line.call.pos

    def finish(self) -> None:
        """Check that the next partition, if there is one, goes on from here."""
        batch = self._last_batch
        extent = self._extent
        stop = None if batch is None or extent is None else extent.partition.unchecked_stop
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
            remedy = "" if self._extent is None else f": {_REMEDY}"
            return printable(f"{chrom}:{pos} {fault}{remedy}")
        if self._extent is not None and pos > self._extent.limit(chrom):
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
        self.contigs = self._order.contigs

    def blocks(self, convert: Callable[[ScannedBlock], T]) -> Iterator[tuple[BlockCounts, int, T]]:
        """Give each block's sites, how many of them count, and what `convert` made of it.

        All count, unless the next step raises an error. `convert` runs in a worker thread.
        """
        blocks = map_within_contigs(self._reading, lambda block: (block.counts, convert(block)))
        for counts, made in blocks:
            good, error = self._order.add(counts)
            if good:
                yield counts, good, made
            if error:
                raise error
        self._order.finish()

    def contig_sites(self, convert: Callable[[ScannedBlock], T]) -> Iterator[ContigSites[T]]:
        """Give the same, contig by contig."""
        for counts, good, made in self.blocks(convert):
            yield from _by_contig(counts, 0, good, made)

    def with_indel_lines(
        self, convert: Callable[[ScannedBlock], T], wanted: bool = True
    ) -> Iterator[ContigSites[T] | IndelLine]:
        """Give the same and, each in its place, the indel lines of a legacy file."""
        if not wanted:
            yield from self.contig_sites(convert)
            return

        def work(scanned: ScannedBlock) -> tuple[BlockCounts, T, list[IndelLine]]:
            return scanned.counts, convert(scanned), indel_lines_of(scanned)

        for counts, made, indel_lines in self._reading.map(work):
            start = 0
            for line in indel_lines:
                yield from self._cut(counts, start, line.sites_before, made)
                self._order.check_indel_line(line)
                yield line
                start = line.sites_before
            yield from self._cut(counts, start, len(counts), made)

    def _cut(self, counts: BlockCounts, start: int, stop: int, made: T) -> Iterator[ContigSites[T]]:
        good, error = self._order.add(counts, start, stop)
        if good > start:
            yield from _by_contig(counts, start, good, made)
        if error:
            raise error


def _by_contig(counts: BlockCounts, start: int, stop: int, made: T) -> Iterator[ContigSites[T]]:
    """Cut some sites, which are in order, where the contig changes."""
    contig = counts.contig[start:stop]
    edges = start + contig.searchsorted(np.arange(contig[0], contig[-1] + 2))
    for chrom, rows in zip(counts.contigs[contig[0] :], pairwise(edges.tolist()), strict=False):
        yield ContigSites(chrom, counts, slice(*rows), made)
