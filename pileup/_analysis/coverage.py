"""Depth along the genome, as runs of equal depth or as means over windows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, TypeAlias, Unpack

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.columns import depths
from pileup._analysis.extent import ContigLengths, Extent, Spans
from pileup._analysis.order import SortedReading
from pileup._options import Options, ReadOptions, check_range
from pileup._reader import Reading, Scanned
from pileup._sources import Source
from pileup._sources.regions import LAST_POSITION
from pileup._walk import Sites

_Positions: TypeAlias = NDArray[np.int64]
# Starts from 0, ends, and a value for each sample.
_Rows: TypeAlias = tuple[_Positions, _Positions, NDArray[Any]]

_VALUES_PER_BATCH = 2**17


@dataclass(frozen=True, eq=False)
class Coverage:
    """The depth of s samples over n intervals of one contig. ``len()`` is n.

    Attributes:
        chrom: The contig.
        start: int64 (n): where each interval starts, from 0 as in BED.
        end: int64 (n): where it ends, not included.
        samples: The samples' names.
        depth: (n, s): int32 for runs of equal depth, and float64 for the means of windows.
    """

    chrom: str
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    samples: tuple[str, ...]
    depth: NDArray[Any]

    def __len__(self) -> int:
        return len(self.start)


@dataclass(frozen=True)
class CoverageRule:
    """The arguments of `iter_coverage`, checked."""

    window: int | None
    gaps: bool
    skips: bool
    zeros: bool

    def __post_init__(self) -> None:
        if self.window is not None:
            check_range("window", self.window, 1, 2**40)


def iter_coverage(
    source: Source,
    *,
    window: int | None = None,
    gaps: bool = True,
    skips: bool = False,
    zeros: bool = False,
    lengths: ContigLengths | None = None,
    **options: Unpack[ReadOptions],
) -> Iterator[Coverage]:
    """Give the depth in batches of intervals, in constant memory.

    Args:
        source: A path, ``"-"``, an open file or a partition. It must be sorted.
        window: Give the mean of every window of so many positions, counting those with no line
            as 0. Without it, each interval is a run over which no sample's depth changes.
        gaps: Whether deleted bases count.
        skips: Whether skipped bases (introns) count.
        zeros: Also give the runs in which no sample has any depth.
        lengths: A ``.fai`` file or a mapping. Without it, a contig ends at its last line.
        **options: The options that all readers take.
    """
    rule = CoverageRule(window, gaps, skips, zeros)
    return _coverage(source, Options.from_keywords(options), rule, lengths)


def _coverage(
    source: Source, options: Options, rule: CoverageRule, lengths: ContigLengths | None
) -> Iterator[Coverage]:
    with Reading(source, options) as reading:
        yield from coverage_of(reading, rule, lengths)


def coverage_of(
    reading: Reading, rule: CoverageRule, lengths: ContigLengths | None
) -> Iterator[Coverage]:
    """Do the work of `iter_coverage` on an open source."""
    samples = reading.layout.samples
    extent = Extent(reading, lengths)
    in_order = SortedReading(reading, extent)

    def block_depths(scanned: Scanned) -> NDArray[np.int32]:
        return depths(Sites(scanned, reading.layout, reading.options), rule.gaps, rule.skips)

    def batches(chrom: str, sites: Iterator[_Sites]) -> Iterator[Coverage]:
        wanted = _Wanted(extent.spans(chrom))
        if rule.window is not None:
            rows = _windows(sites, wanted, rule.window, len(samples))
        else:
            rows = _runs(sites, wanted, rule.zeros, len(samples))
        return (Coverage(chrom, a, b, samples, depth) for a, b, depth in rows if len(a))

    for chrom, group in groupby(in_order.stretches(block_depths), lambda part: part.chrom):
        yield from batches(chrom, ((part.pos, part.made[part.rows]) for part in group))
    for chrom in extent.unseen(in_order.contigs):
        yield from batches(chrom, iter(()))


# Positions from 1, and the depths (n, s) there.
_Sites: TypeAlias = tuple[_Positions, NDArray[Any]]


class _Wanted:
    """The wanted parts of a contig, as in BED, handed out from left to right."""

    def __init__(self, spans: Spans) -> None:
        self._starts, self._ends = spans[0] - 1, spans[1]
        self.known_end = int(self._ends[self._ends < LAST_POSITION].max(initial=0))
        self.done = 0

    def next_start(self, place: int) -> int:
        """Give the start of the part that holds a place, or else of the next one."""
        part = self._ends.searchsorted(place, "right")
        return int(self._starts[part]) if part < len(self._starts) else LAST_POSITION

    def take(self, stop: int, *cuts: _Positions) -> tuple[_Positions, _Positions]:
        """Give the parts from `done` to `stop`, cut into intervals."""
        near = slice(self._ends.searchsorted(self.done), self._starts.searchsorted(stop))
        starts, ends = self._starts[near], self._ends[near]
        edges = np.sort(np.concatenate([*cuts, starts, ends]).clip(self.done, stop), kind="stable")
        self.done = stop
        first, last = edges[:-1], edges[1:]
        is_wanted = starts.searchsorted(first, "right") > ends.searchsorted(first, "right")
        keep = is_wanted & (first < last)
        return first[keep], last[keep]


def _runs(sites: Iterator[_Sites], wanted: _Wanted, zeros: bool, samples: int) -> Iterator[_Rows]:
    def finished(runs: _Rows, stop: int) -> _Rows:
        starts, ends, depth = runs
        if not depth.all():
            keep = depth.any(axis=1)
            starts, ends, depth = starts[keep], ends[keep], depth[keep]
        if not zeros:
            return starts, ends, depth
        all_starts, all_ends = wanted.take(stop, starts, ends)
        all_depths = np.zeros((len(all_starts), samples), np.int32)
        all_depths[all_starts.searchsorted(starts)] = depth
        return all_starts, all_ends, all_depths

    # The last run waits, for the next sites may lengthen it.
    held: _Rows = (np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, samples), np.int32))
    for pos, depth in sites:
        starts, ends = np.concatenate([held[0], pos - 1]), np.concatenate([held[1], pos])
        depth = np.concatenate([held[2], depth])
        breaks = (starts[1:] != ends[:-1]) | (depth[1:] != depth[:-1]).any(axis=1)
        lasts = np.flatnonzero(np.append(breaks, True))
        firsts = np.append(0, lasts[:-1] + 1)
        starts, ends, depth = starts[firsts], ends[lasts], depth.take(firsts, axis=0)
        held = starts[-1:], ends[-1:], depth[-1:]
        stop = int(ends[:-1][depth[:-1].any(axis=1)].max(initial=wanted.done)) if zeros else 0
        yield finished((starts[:-1], ends[:-1], depth[:-1]), stop)
    yield finished(held, int(held[1].max(initial=wanted.known_end)))


def _windows(sites: Iterator[_Sites], wanted: _Wanted, size: int, samples: int) -> Iterator[_Rows]:
    def means(pos: _Positions, sums: NDArray[np.int64], stop: int) -> Iterator[_Rows]:
        """`sums[i]` is the depth of all sites before the ith."""
        while (start := max(wanted.done, wanted.next_start(wanted.done))) < stop:
            cuts = (start // size + 1 + np.arange(_VALUES_PER_BATCH // samples + 1)) * size
            cuts = cuts[: (stop - start) // size + 2]
            starts, ends = wanted.take(min(stop, int(cuts[-1])), cuts)
            totals = sums[pos.searchsorted(ends, "right")] - sums[pos.searchsorted(starts, "right")]
            yield starts, ends, totals / (ends - starts)[:, None]

    # The last window waits, as one site that has all its depth.
    nothing = np.zeros((1, samples), np.int64)
    held_pos, held_depth = np.zeros(1, np.int64), nothing
    for pos, depth in sites:
        pos = np.concatenate([held_pos, pos])
        sums = np.concatenate([nothing, held_depth, depth]).cumsum(axis=0)
        last = int(pos[-1]) - 1
        stop = max(last // size * size, wanted.next_start(last))
        yield from means(pos, sums, stop)
        held_pos, held_depth = pos[-1:], sums[-1:] - sums[pos.searchsorted(stop, "right")]
    stop = max(int(held_pos[0]), wanted.known_end)
    yield from means(held_pos, np.concatenate([nothing, held_depth]), stop)
