"""The contigs of all the files, their reference bases, and the sites that are wanted on them.

A site is one number, its genome position: the contig's index in the high bits, and its position
from 0 below. These sort as lines do, and a read has room to hang over the end of its contig.
"""

from __future__ import annotations

import heapq
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pileup._alignments.header import Contigs
from pileup._errors import PileupError, decode, printable, quote, warn
from pileup._select.regions import Intervals
from pileup._sources.blocks import PADDING
from pileup._sources.reference import Reference

GenomePositions: TypeAlias = NDArray[np.int64]
# Where a partition or shard starts, and where the next one does, if there is one.
Edges: TypeAlias = tuple[int, int | None]

NOWHERE = 2**63 - 1
_MISSING = (-1,)


class Spans(NamedTuple):
    """Ranges of genome positions, sorted by their starts. The stops are not included."""

    starts: GenomePositions
    stops: GenomePositions


class WantedSites(NamedTuple):
    """The sites to write.

    Attributes:
        spans: Disjoint, and each within a contig.
        sites_before: How many sites lie before each span, and then in all, overhangs left out.
        counted_from: A read that starts before this is in an earlier part's filter counts.
        counted_to: A read that starts here or later is in a later part's filter counts.
        is_everything: Whether that is the whole genome, so that no index can help.
    """

    spans: Spans
    sites_before: NDArray[np.int64]
    counted_from: int
    counted_to: int
    is_everything: bool


class Genome:
    """Contigs in the order of their lines.

    Attributes:
        lengths: By name.
        names: In order.
        sizes: Their lengths, in order.
        indexes: By name.
        position_bits: How many bits of a genome position are its position.
    """

    def __init__(self, contigs: Contigs) -> None:
        self.lengths = dict(zip(*contigs, strict=True))
        self.names = contigs.names
        self.sizes = np.array(contigs.lengths, np.int64)
        self.indexes = {name: index for index, name in enumerate(self.names)}
        self.position_bits = 62 - len(self.names).bit_length()
        if max(contigs.lengths) >> self.position_bits:
            raise PileupError("the header has too many contigs for one of such a length")

    def start_of(self, contig: int) -> int:
        """Give a contig's first genome position."""
        return contig << self.position_bits

    def split(self, genome_pos: int) -> tuple[int, int]:
        """Give a genome position's contig and position."""
        return divmod(genome_pos, 1 << self.position_bits)

    def describe(self, genome_pos: int) -> str:
        """Name a genome position in a message."""
        contig, position = self.split(genome_pos)
        return printable(f"{decode(self.names[contig])}:{position + 1}")

    def indexes_of(self, contigs: Contigs) -> NDArray[np.int32]:
        """Give the index here of each of a file's contigs."""
        if contigs.names is self.names:
            return np.arange(len(self.names), dtype=np.int32)
        return np.fromiter(map(self.indexes.__getitem__, contigs.names), np.int32)

    def want(
        self, intervals: Mapping[bytes, Intervals] | None, low: int = 0, high: int = NOWHERE
    ) -> WantedSites:
        """Give the sites of some intervals, or all sites, from `low` up to `high`."""
        spans = self._whole() if intervals is None else self._spans_of(intervals)
        wanted = WantedSites(spans, self._sites_before(spans), 0, NOWHERE, intervals is None)
        return self.part_of(wanted, low, high)

    def part_of(self, wanted: WantedSites, low: int, high: int, margin: int = 0) -> WantedSites:
        """Keep the sites from `low` up to `high`, and `margin` more on each side.

        Parts that meet share the filter counts: a read counts where its first wanted site lies.
        """
        if (low, high) == (0, NOWHERE):
            return wanted
        starts, stops = wanted.spans

        def first_counted(genome_pos: int) -> int:
            earlier = starts.searchsorted(genome_pos)
            return min(int(stops[earlier - 1]), genome_pos) if earlier else 0

        counted = first_counted(low), NOWHERE if high == NOWHERE else first_counted(high)
        kept = slice(0)
        if low < high:
            low -= min(margin, self.split(low)[1])
            high += margin if high < NOWHERE and self.split(high)[1] else 0
            kept = slice(int(stops.searchsorted(low, "right")), int(starts.searchsorted(high)))
        spans = Spans(np.maximum(starts[kept], low), np.minimum(stops[kept], high))
        return WantedSites(spans, self._sites_before(spans), *counted, False)

    def _sites_before(self, spans: Spans) -> NDArray[np.int64]:
        # In place, since there may be millions.
        before = np.zeros(len(spans.starts) + 1, np.int64)
        sites = np.right_shift(spans.starts, self.position_bits, out=before[1:])
        np.minimum(self._ends[sites], spans.stops, out=sites)
        np.maximum(np.subtract(sites, spans.starts, out=sites), 0, out=sites).cumsum(out=sites)
        return before

    def want_range(self, contig: int, start: int, stop: int) -> WantedSites:
        """Give the sites of one contig from `start` up to `stop`, counted from 0."""
        origin, stop = self.start_of(contig), min(stop, self.start_of(1))
        count = int(start < stop)
        starts, stops = np.array([[origin + start] * count, [origin + stop] * count], np.int64)
        sites = max(min(stop, int(self.sizes[contig])) - start, 0)
        sites_before = np.array([0, sites][: count + 1], np.int64)
        return WantedSites(Spans(starts, stops), sites_before, 0, NOWHERE, False)

    @cached_property
    def packed_names(self) -> tuple[bytes, NDArray[np.int64]]:
        """The names end to end, with padding after them, and where each starts."""
        sizes = np.fromiter(map(len, self.names), np.int64, len(self.names))
        return b"".join(self.names) + bytes(PADDING), np.append(0, sizes.cumsum())

    @cached_property
    def _ends(self) -> GenomePositions:
        return (np.arange(len(self.names), dtype=np.int64) << self.position_bits) + self.sizes

    def _whole(self) -> Spans:
        starts = np.arange(len(self.names), dtype=np.int64) << self.position_bits
        return Spans(starts, starts + self.start_of(1))

    def _spans_of(self, intervals: Mapping[bytes, Intervals]) -> Spans:
        names = sorted(intervals.keys() & self.indexes.keys(), key=self.indexes.__getitem__)
        counts = [len(intervals[name].starts) for name in names]
        starts, stops = np.empty((2, sum(counts)), np.int64)
        np.concatenate([starts[:0], *(intervals[name].starts for name in names)], out=starts)
        np.concatenate([stops[:0], *(intervals[name].ends for name in names)], out=stops)
        origins = np.array([self.start_of(self.indexes[name]) for name in names], np.int64).repeat(
            counts
        )
        is_possible = starts <= self.start_of(1)
        starts -= 1
        starts += origins
        np.minimum(stops, self.start_of(1), out=stops)
        stops += origins
        return (
            Spans(starts, stops)
            if is_possible.all()
            else Spans(starts[is_possible], stops[is_possible])
        )


@lru_cache(maxsize=1)
def _genome_of(contigs: Contigs) -> Genome:
    return Genome(contigs)


def common_genome(headers: Sequence[Contigs], file_names: Sequence[str]) -> Genome:
    """Match the contigs of several files by name, in an order that suits all if there is one."""
    distinct = list(
        {
            id(contigs): (contigs, name) for contigs, name in zip(headers, file_names, strict=True)
        }.values()
    )
    if len(distinct) == 1:
        return _genome_of(headers[0])
    lengths: dict[bytes, tuple[int, str]] = {}
    for contigs, file_name in distinct:
        if lengths and lengths.keys().isdisjoint(contigs.names):
            raise PileupError(
                f"the header disagrees with that of {printable(file_names[0])}: they have "
                f"no contig in common, and start with {quote(contigs.names[0])} and "
                f"{quote(headers[0].names[0])}",
                file_name,
            )
        for number, (name, length) in enumerate(zip(*contigs, strict=True), 1):
            known, other_file = lengths.setdefault(name, (length, file_name))
            if known != length:
                raise PileupError(
                    f"the header disagrees with that of {printable(other_file)}: "
                    f"contig {number} is {quote(name)} of length {length}, not {known}; "
                    "files that are read together must be aligned to the same genome",
                    file_name,
                )
    names = _merge_orders(list(lengths), [contigs.names for contigs, _ in distinct])
    return Genome(Contigs(tuple(names), tuple(lengths[name][0] for name in names)))


def _merge_orders(names: list[bytes], orders: Sequence[Sequence[bytes]]) -> list[bytes]:
    """Sort topologically (Kahn), keeping to the order of `names`, which also settles a conflict."""
    ranks = {name: rank for rank, name in enumerate(names)}
    followers: list[list[int]] = [[] for _ in names]
    waits_for = [0] * len(names)
    for earlier, later in {pair for order in orders for pair in pairwise(order)}:
        followers[ranks[earlier]].append(ranks[later])
        waits_for[ranks[later]] += 1
    free = [rank for rank, count in enumerate(waits_for) if not count]
    merged = []
    while free:
        merged.append(names[rank := heapq.heappop(free)])
        for rebuilder in followers[rank]:
            waits_for[rebuilder] -= 1
            if not waits_for[rebuilder]:
                heapq.heappush(free, rebuilder)
    return merged if len(merged) == len(names) else names


class ContigBases:
    """A reference, matched with a genome.

    Attributes:
        lengths: Of each of the genome's contigs in the reference, or -1 if it is not there.
    """

    def __init__(self, reference: Reference, genome: Genome, keeps_u: bool) -> None:
        self._reference, self._genome = reference, genome
        self._fetch = reference.fetch_as_written if keeps_u else reference.fetch
        rows = (reference.index.get(name, _MISSING) for name in genome.names)
        self.lengths = np.array([row[0] for row in rows], np.int64)

    def fetch(self, contig: int, start: int, stop: int) -> bytes:
        """Give the bases from `start` up to `stop`, counted from 0."""
        return self._fetch(self._genome.names[contig], start, stop)

    def lack_at(self, place: int) -> PileupError:
        """Make the error for reads at a site that the reference does not have."""
        contig, position = self._genome.split(place)
        return PileupError(self._reference.describe_lack(self._genome.names[contig], position + 1))

    def warn_of_other_lengths(self) -> None:
        """Only reads beyond the reference are an error, since it may have been cut down."""
        for contig in np.flatnonzero((self.lengths >= 0) & (self.lengths != self._genome.sizes))[
            :1
        ]:
            warn(
                f"{printable(self._reference.name)}: {quote(self._genome.names[contig])} has "
                f"{self.lengths[contig]} bases, and {self._genome.sizes[contig]} in the "
                "alignments' header; is this the reference that they were aligned to?"
            )

    def warn_of_missing(self, has_reads: bytes) -> None:
        """Where lines are written as samtools writes them, a missing contig is no error."""
        for contig in np.flatnonzero((self.lengths < 0) & np.frombuffer(has_reads, np.bool_))[:1]:
            lack = self.lack_at(self._genome.start_of(int(contig)))
            warn(f"{lack}; its reference bases are written as N")
