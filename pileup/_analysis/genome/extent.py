"""Which positions an analysis answers for, including those that have no line."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import compress, filterfalse, repeat
from operator import attrgetter
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.genome.partition_span import PartitionSpan
from pileup._errors import printable, quote
from pileup._scan.block_counts import BlockCounts
from pileup._scan.reading import Reading
from pileup._select.lengths import ContigLengths as ContigLengths
from pileup._select.lengths import read_lengths
from pileup._select.regions import LAST_POSITION, Intervals, Region, readings_of

T = TypeVar("T")
SpanArrays: TypeAlias = tuple[NDArray[np.int64], NDArray[np.int64]]


class SpanTable(NamedTuple):
    """The wanted parts of several contigs, in order. An unknown end is LAST_POSITION.

    Attributes:
        contig: For each part, an index into the contigs asked for.
        starts: Its first position.
        ends: Its last position.
    """

    contig: NDArray[np.int64]
    starts: NDArray[np.int64]
    ends: NDArray[np.int64]


class Extent:
    """The contigs, cut down to the regions, the targets and a partition.

    Attributes:
        lengths: The contigs' lengths, as given or else from the alignments or the reference.
        partition: What the reading has of its file.
    """

    def __init__(
        self, reading: Reading, lengths: ContigLengths | None, follows_targets: bool = True
    ) -> None:
        self.lengths = reading.lengths if lengths is None else read_lengths(lengths)
        self.partition = PartitionSpan(reading)
        region = reading.options.region
        self._region_texts = [region] if isinstance(region, str) else region
        self._wanted: dict[str, Intervals] | None = None
        self._selected = reading.selected_intervals()
        if follows_targets and self._selected is not None:
            self._wanted = self._selected
        elif self._region_texts is not None:
            self._wanted = {chrom: _joined(spans) for chrom, spans in self._regions.items()}

    @property
    def knows_ends(self) -> bool:
        """Whether any contig can have a known size."""
        return self.lengths is not None or self._wanted is not None

    def limit(self, chrom: str) -> int:
        """Give the last position that a contig can have."""
        return LAST_POSITION if self.lengths is None else self.lengths.get(chrom, 0)

    def limits(self, contigs: Sequence[str]) -> NDArray[np.int64]:
        """Give the `limit` of each contig."""
        if self.lengths is None:
            return np.full(len(contigs), LAST_POSITION, np.int64)
        return np.fromiter(map(self.lengths.get, contigs, repeat(0)), np.int64, len(contigs))

    def describe_outside(self, chrom: str, pos: int) -> str:
        """Say what is wrong with a position beyond the `limit`."""
        if self.lengths is None or chrom not in self.lengths:
            return f"the contig {quote(chrom)} is not among the contig lengths given"
        return f"{printable(chrom)}:{pos} lies beyond the contig's length, {self.lengths[chrom]}"

    def first_outside(self, counts: BlockCounts) -> int:
        """Find a batch's first site beyond the `limit`. If there is none, give its length."""
        if self.lengths is not None:
            for site in np.flatnonzero(counts.pos > self.limits(counts.contigs)[counts.contig])[:1]:
                return int(site)
        return len(counts)

    def has(self, counts: BlockCounts) -> NDArray[np.bool_]:
        """Tell which sites are in the regions and targets, and not only in the margin."""
        found = np.ones(len(counts), bool)
        if self._selected is not None:
            for chrom, rows in zip(counts.contigs, counts._rows_by_contig(), strict=True):
                found[rows] = self.has_positions(chrom, counts.pos[rows])
        return found

    def has_positions(self, chrom: str, pos: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Tell the same of some positions on one contig."""
        if self._selected is None:
            return np.ones(len(pos), bool)
        wanted = self._selected.get(chrom, Intervals())
        starts, ends = np.frombuffer(wanted.starts, np.int64), np.frombuffer(wanted.ends, np.int64)
        return starts.searchsorted(pos, "right") > ends.searchsorted(pos)

    def whole_spans(self, contigs: Sequence[str]) -> SpanTable:
        """Give the wanted parts of some contigs, whichever piece they belong to."""
        contig = np.arange(len(contigs), dtype=np.int64)
        if self._wanted is None:
            starts, ends = np.ones_like(contig), np.full_like(contig, LAST_POSITION)
        else:
            wanted = list(map(self._wanted.get, contigs, repeat(Intervals())))
            firsts, lasts = (list(map(attrgetter(name), wanted)) for name in ("starts", "ends"))
            contig = contig.repeat(np.fromiter(map(len, firsts), np.intp))
            starts, ends = (np.frombuffer(b"".join(edges), np.int64) for edges in (firsts, lasts))
        return _not_empty(contig, starts, np.minimum(ends, self.limits(contigs)[contig]))

    def spans(self, chrom: str) -> SpanArrays:
        """Give the first and last positions of each wanted part; LAST_POSITION if unknown."""
        return self._own([chrom], self.whole_spans([chrom]))[1:]

    def sizes(self, contigs: Sequence[str]) -> NDArray[np.int64]:
        """Count the wanted positions of each contig. Where its end is unknown, give 0."""
        whole = self.whole_spans(contigs)
        is_open = np.zeros(len(contigs), bool)
        is_open[whole.contig[whole.ends == LAST_POSITION]] = True
        sizes = np.zeros(len(contigs), np.int64)
        if not is_open.all():
            contig, starts, ends = self._own(contigs, whole)
            np.add.at(sizes, contig, ends - starts + 1)
            sizes[is_open] = 0
        return sizes

    def unseen(self, seen: Collection[str]) -> list[str]:
        """Name the contigs that have wanted positions but no line, given those that were read."""
        partition = self.partition
        if partition.stop is not None:
            # The next piece may start a contig, whose first positions then belong to this one.
            chrom = partition.stop.chrom
            return [chrom] if chrom not in seen and len(self.spans(chrom)[0]) else []
        if not self.knows_ends or partition.is_empty:
            return []
        contigs = list(filterfalse(seen.__contains__, self.lengths or self._wanted or ()))
        if contigs and partition.start is not None:
            seen = partition.contigs_of_file()
            contigs = list(filterfalse(seen.__contains__, contigs))
        # Where a contig is called "a:1-9", the region of that name is no part of a contig "a".
        misread = {readings_of(text)[0].contig for text in self._region_texts or () if text in seen}
        contigs = list(filterfalse(misread.__contains__, contigs))
        return list(compress(contigs, self.sizes(contigs).tolist()))

    def records(self, chrom: str) -> list[Region]:
        """Give each region on a contig by itself, in order, or without regions the contig.

        They may touch or overlap. The end is None if it is unknown, or if the record is the whole
        contig. Targets play no part.
        """
        asked = [(1, LAST_POSITION)] if self._region_texts is None else self._regions.get(chrom, [])
        low, high = self._own_range(chrom)
        limit = self.limit(chrom)
        spans = sorted({(start, min(end, limit)) for start, end in asked})
        return [
            Region(
                chrom, first, None if last == LAST_POSITION or (first, last) == (1, limit) else last
            )
            for start, end in spans
            if (first := max(start, low)) <= (last := min(end, high))
        ]

    def segments(self, chrom: str) -> SpanArrays:
        """Give the `spans`, cut wherever one of the `records` starts or ends."""
        starts, ends = self.spans(chrom)
        if len(self._regions.get(chrom, ())) < 2:
            return starts, ends
        cuts = [cut for start, end in self._regions[chrom] for cut in (start, end + 1)]
        edges = np.array(sorted({*cuts, *starts.tolist(), *(ends + 1).tolist()}), np.int64)
        is_wanted = starts.searchsorted(edges[:-1], "right") > ends.searchsorted(edges[:-1])
        return edges[:-1][is_wanted], edges[1:][is_wanted] - 1

    @cached_property
    def _regions(self) -> dict[str, list[tuple[int, int]]]:
        regions = defaultdict(list)
        for text in self._region_texts or ():
            for chrom, start, end in readings_of(text):
                regions[chrom].append((start, end or LAST_POSITION))
        return dict(regions)

    def _own_range(self, chrom: str) -> tuple[int, int]:
        partition = self.partition
        if partition.is_empty:
            return 1, 0
        low = partition.start.pos if partition.start and partition.start.chrom == chrom else 1
        high = (
            partition.stop.pos - 1
            if partition.stop and partition.stop.chrom == chrom
            else LAST_POSITION
        )
        return low, high

    def _own(self, contigs: Sequence[str], spans: SpanTable) -> SpanTable:
        """Cut away what belongs to other pieces. Only the first and last contig are shared."""
        if self.partition.piece is None:
            return spans
        contig, starts, ends = spans
        for place in (self.partition.start, self.partition.stop):
            if place is not None and place.chrom in contigs:
                low, high = self._own_range(place.chrom)
                is_shared = contig == contigs.index(place.chrom)
                starts = np.where(is_shared, np.maximum(starts, low), starts)
                ends = np.where(is_shared, np.minimum(ends, high), ends)
        return _not_empty(contig, starts, ends)


def by_record(
    records: Sequence[Region], parts: Iterable[tuple[int, T]]
) -> Iterator[tuple[Region, T]]:
    """Hand the parts of a contig to its records, one whole record after another.

    Args:
        records: As `Extent.records` gives them.
        parts: In order, each with a position of the one of `Extent.segments` that it lies in.
            Those that a later record needs too are held until its turn.
    """
    held: dict[int, list[T]] = {}
    current = started = 0

    def has(record: int, pos: int) -> bool:
        return pos <= (records[record].end or LAST_POSITION)

    waiting: list[int] = []
    for pos, part in parts:
        while started < len(records) and records[started].start <= pos:
            waiting.append(started)
            started += 1
        while current < started and not has(current, pos):
            current += 1
            for earlier in held.pop(current, ()):
                yield records[current], earlier
        if current < started:
            yield records[current], part
        waiting = [record for record in waiting if record > current and has(record, pos)]
        for record in waiting:
            held.setdefault(record, []).append(part)
    for record in sorted(held):
        yield from zip(repeat(records[record]), held[record])


def _not_empty(
    contig: NDArray[np.int64], starts: NDArray[np.int64], ends: NDArray[np.int64]
) -> SpanTable:
    keep = starts <= ends
    return SpanTable(contig[keep], starts[keep], ends[keep])


def _joined(spans: Iterable[tuple[int, int]]) -> Intervals:
    joined = Intervals()
    for start, end in sorted(spans):
        joined.add(start, end)
    return joined
