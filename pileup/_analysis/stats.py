"""Depth, breadth and error rates, per sample and contig."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.columns import depths, totals
from pileup._analysis.extent import ContigLengths, Extent
from pileup._options import Options, ReadOptions
from pileup._reader import Reading, Scanned
from pileup._sources import Source
from pileup._walk import Sites

BREADTHS = (1, 10, 30)
_LONGEST_HISTOGRAM = 2**16


@dataclass(frozen=True, slots=True)
class Stats:
    """One sample on one contig, or on all of them. A rate is None where nothing was there to count.

    Attributes:
        sample: The sample's name.
        chrom: The contig, or None for all together.
        sites: The lines of the file.
        positions: What the depths and breadths are taken over: the size of the contig or of its
            regions where that is known, and else `sites`.
        mean_depth: The mean depth of those positions.
        median_depth: Their median depth.
        breadth: For 1, 10 and 30, the fraction of them with at least that depth.
        mismatch_rate: Of the calls of A, C, G or T at such a reference base, those that differ.
        insertion_rate: The insertions per call that counts towards the depth.
        deletion_rate: The same for deletions.
        forward_fraction: Of the calls that are bases, those on the forward strand.
        substitutions: The calls by reference base, then by base read, for A, C, G and T.
    """

    sample: str
    chrom: str | None
    sites: int
    positions: int
    mean_depth: float | None
    median_depth: float | None
    breadth: dict[int, float | None]
    mismatch_rate: float | None
    insertion_rate: float | None
    deletion_rate: float | None
    forward_fraction: float | None
    substitutions: dict[str, dict[str, int]]


@dataclass(frozen=True, slots=True)
class Summary:
    """The statistics of a file.

    Attributes:
        contigs: One for each sample and contig, sample by sample.
        totals: One for each sample, over all contigs.
    """

    contigs: list[Stats]
    totals: list[Stats]


class _Sums(NamedTuple):
    """For each sample: the positions by depth, and the arrays of `totals`."""

    histograms: list[Counter[int]]
    calls: NDArray[np.int64]
    indels: NDArray[np.int64]

    @classmethod
    def empty(cls, samples: int) -> _Sums:
        calls, indels = np.zeros((samples, 5, 2, 7), np.int64), np.zeros((samples, 2), np.int64)
        return cls([Counter() for _ in range(samples)], calls, indels)

    def add(self, other: _Sums) -> None:
        for histogram, more in zip(self.histograms, other.histograms, strict=True):
            histogram.update(more)
        self.calls[...] += other.calls
        self.indels[...] += other.indels


def compute_stats(
    source: Source, *, lengths: ContigLengths | None = None, **options: Unpack[ReadOptions]
) -> Summary:
    """Summarise each sample on each contig. The file need not be sorted.

    Args:
        source: A path, ``"-"``, an open file or a partition.
        lengths: A ``.fai`` file or a mapping. With it, positions that have no line count as depth
            0, as they do within `region` and `targets`.
        **options: The options that all readers take.
    """
    with Reading(source, Options.from_keywords(options)) as reading:
        names = reading.layout.samples
        extent = Extent(reading, lengths)
        contigs: dict[str, _Sums] = {}
        for block in reading.map(partial(_sum_block, reading, extent)):
            for chrom, sums in block.items():
                if contigs.setdefault(chrom, sums) is not sums:
                    contigs[chrom].add(sums)
    contigs |= {chrom: _Sums.empty(len(names)) for chrom in extent.unseen(contigs)}

    whole = _Sums.empty(len(names))
    by_sample: list[list[Stats]] = [[] for _ in names]
    for chrom in list(contigs):
        sums = contigs.pop(chrom)
        sites = sums.histograms[0].total()
        for sample, name in enumerate(names):
            sums.histograms[sample][0] += max((extent.size(chrom) or 0) - sites, 0)
            by_sample[sample].append(_describe(sums, sample, name, chrom, sites))
        whole.add(sums)
    sites = sum(stats.sites for stats in by_sample[0])
    return Summary(
        [stats for rows in by_sample for stats in rows],
        [_describe(whole, sample, name, None, sites) for sample, name in enumerate(names)],
    )


def _sum_block(reading: Reading, extent: Extent, scanned: Scanned) -> dict[str, _Sums]:
    counts = scanned.counts
    extent.check(counts)
    sites = Sites(scanned, reading.layout, reading.options)
    depth = depths(sites)
    found = {}
    for chrom, rows in zip(counts.contigs, counts._rows_by_contig(), strict=True):
        own = depth if len(rows) == len(depth) else depth[rows]
        found[chrom] = _Sums(list(map(_histogram, own.T)), *totals(sites, rows))
    return found


def _histogram(depth: NDArray[np.int32]) -> Counter[int]:
    if depth.max() < _LONGEST_HISTOGRAM:
        numbers = np.bincount(depth)
        values = np.flatnonzero(numbers)
        return Counter(dict(zip(values.tolist(), numbers[values].tolist(), strict=True)))
    return Counter(depth.tolist())


def _describe(sums: _Sums, sample: int, name: str, chrom: str | None, sites: int) -> Stats:
    histogram, calls = sums.histograms[sample], sums.calls[sample]
    positions = histogram.total()
    depth = sum(value * number for value, number in histogram.items())
    matrix = calls[:4, :, :4].sum(axis=1)
    compared = int(matrix.sum())
    forward, reverse = calls[:, :, :5].sum(axis=(0, 2)).tolist()
    insertions, deletions = sums.indels[sample].tolist()
    return Stats(
        sample=name,
        chrom=chrom,
        sites=sites,
        positions=positions,
        mean_depth=_ratio(depth, positions),
        median_depth=_median(histogram.items()) if positions else None,
        breadth={
            least: _ratio(sum(n for value, n in histogram.items() if value >= least), positions)
            for least in BREADTHS
        },
        mismatch_rate=_ratio(compared - int(matrix.trace()), compared),
        insertion_rate=_ratio(insertions, depth),
        deletion_rate=_ratio(deletions, depth),
        forward_fraction=_ratio(forward, forward + reverse),
        substitutions={
            ref: dict(zip("ACGT", row, strict=True))
            for ref, row in zip("ACGT", matrix.tolist(), strict=True)
        },
    )


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _median(histogram: Iterable[tuple[int, int]]) -> float:
    values, numbers = zip(*sorted(histogram), strict=True)
    running = list(accumulate(numbers))
    middles = np.searchsorted(running, [(running[-1] - 1) // 2, running[-1] // 2], "right")
    return float(values[middles[0]] + values[middles[1]]) / 2
