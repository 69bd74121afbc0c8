"""Where to cut the genome, so that partitions and shards hold about equally many bytes of reads."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pileup._alignments.file_readers import FIRST_LEAD_IN, ReaderFactory
from pileup._alignments.genome import NOWHERE, Genome, WantedSites
from pileup._select.partition import no_index

# For each file. Starting a shard costs about as much as reading a tenth of this.
SMALLEST_SHARD_BYTES = 2**19
LARGEST_SHARD_BYTES = 2**25
# Two intervals of a BAI index.
SHORTEST_SHARDED_RANGE = 2**15

_MOST_FILES_WEIGHED = 16
# About how many times smaller than its text a BGZF block is.
_BGZF_RATIO = 4
# Without reads, there is only the length to go by.
_BYTES_PER_SITE = 1e-6
# The slice at each cut of a CRAM file is decoded twice.
FEWEST_SLICES = 8
# A shard is between these parts of one thread's work, unless its results call for a smaller one.
_COARSEST_SHARES, _FINEST_SHARES = 8, 16
# A first guess at the size of a shard's results.
_RESULT_BYTES_PER_BYTE, _RESULT_BYTES_PER_SITE = 2, 40
_MOST_SITES_PER_BYTE = 2


def partition_edges(
    factories: Sequence[ReaderFactory], genome: Genome, count: int, numbers: Sequence[int]
) -> list[int]:
    """Give the genome positions at which some of `count` partitions start.

    They depend on no option, so that partitions fit together however each is read. Stored
    partitions rely on this very arithmetic.
    """
    for factory in factories:
        if factory.index_path is None:
            raise no_index(factory.file.name)
    # Here the contigs lie end to end.
    origins = np.append(0, genome.sizes.cumsum())
    curves = [(origins[[0, -1]], origins[[0, -1]] * _BYTES_PER_SITE)]
    for factory in _weighed(factories):
        contigs, positions, sizes = _index_entries(factory, 0, NOWHERE)
        if len(contigs):
            curves.append((origins[contigs] + positions, sizes.cumsum()))
    sites = _sorted_union([sites for sites, _ in curves])
    work = np.sum([np.interp(sites, *curve) for curve in curves], axis=0)
    shares = work[-1] * np.array(numbers) / count
    cuts = np.interp(shares, work, sites).round().astype(np.int64)
    contigs = origins.searchsorted(cuts, "right") - 1
    genome_positions = (contigs << genome.position_bits) + cuts - origins[contigs]
    return [
        genome_pos if number else 0
        for number, genome_pos in zip(numbers, genome_positions.tolist(), strict=True)
    ]


class ShardCutter:
    """Cuts one shard after another off the wanted sites.

    A cut lies just after an entry of the index, so that a seek lands near it.

    Attributes:
        total_bytes: Of the parts of the files that hold wanted reads.
        cut_bytes: Of the shards so far.
    """

    def __init__(
        self,
        factories: Sequence[ReaderFactory],
        genome: Genome,
        wanted: WantedSites,
        margin: int,
        samples: int,
    ) -> None:
        starts, stops = wanted.spans
        start, stop = int(starts[0]), int(stops[-1])
        weighed = _weighed(factories)
        self._smallest, self._of_slices = SMALLEST_SHARD_BYTES * len(factories), 0
        found = []
        for factory in weighed:
            contigs, positions, sizes = _index_entries(factory, start, stop)
            genome_positions = (contigs << genome.position_bits) + positions
            is_wanted = stops.searchsorted(genome_positions[:-1], "right") < starts.searchsorted(
                genome_positions[1:]
            )
            kept = np.flatnonzero(is_wanted & (sizes[1:] > 0))
            sizes, is_cram = sizes[kept + 1], factory.file.format == "CRAM"
            # The last reads of the slice before reach past the start of a slice.
            lead_in = margin + FIRST_LEAD_IN * (1 + is_cram)
            sites = np.minimum(np.diff(positions)[kept], sizes * _MOST_SITES_PER_BYTE)
            found.append((genome_positions[kept] + lead_in * (positions[kept] > 0), sizes, sites))
            if is_cram and len(kept):
                # Many contigs may share one slice.
                usual = np.sort(sizes)[np.sort(sizes).cumsum().searchsorted(sizes.sum() / 2)]
                self._of_slices = max(self._of_slices, FEWEST_SLICES * len(factories) * int(usual))
        genome_positions, sizes, sites = map(np.concatenate, zip(*found, strict=True))
        order = genome_positions.argsort(kind="stable")
        sizes, sites = sizes[order] * len(factories), sites[order] * samples
        results = sizes * _RESULT_BYTES_PER_BYTE + sites * _RESULT_BYTES_PER_SITE
        self._cuts = genome_positions[order].clip(start, stop - 1)
        self._bytes_before = np.append(0, sizes.cumsum()) / len(weighed)
        self._results_before = np.append(0, results.cumsum()) / len(weighed)
        self.total_bytes, self.cut_bytes = float(self._bytes_before[-1]), 0.0
        self._reached, self._cut_results = start, 0.0

    @staticmethod
    def may_pay(factories: Sequence[ReaderFactory], wanted: WantedSites) -> bool:
        """Tell, without reading an index, whether there can be several shards."""
        starts, stops = wanted.spans
        if not len(starts) or stops[-1] - starts[0] < SHORTEST_SHARDED_RANGE:
            return False
        sizes = [factory.file.file.size if factory.file.file else 0 for factory in factories]
        is_large = sum(sizes) >= 2 * SMALLEST_SHARD_BYTES * len(factories)
        return is_large and all(factory.index_path for factory in factories)

    @property
    def is_shallow(self) -> bool:
        """Whether there is a wanted site for every few bytes, as at a depth under about 5."""
        return bool(self._results_before[-1] > 5 * _RESULT_BYTES_PER_BYTE * self.total_bytes)

    @property
    def can_cut(self) -> bool:
        """Whether the rest is more than one shard."""
        return self._next_cut(0, np.inf) is not None

    def cuts_evenly(self, threads: int) -> bool:
        """Tell whether the entries are so close that no thread will be left with a large shard."""
        firsts = np.flatnonzero(np.diff(self._cuts, prepend=-1, append=NOWHERE))
        return bool(np.diff(self._bytes_before[firsts]).max() <= self.total_bytes / (2 * threads))

    def cut(self, result_bytes: float, threads: int) -> tuple[int | None, float]:
        """Cut a shard that should give results of about some size, as text or counts.

        The last shards get smaller, so that all threads end together.

        Returns:
            Where it ends, or None if it is the last, and the size to expect of its results.
        """
        share = self.total_bytes / threads
        size = max((self.total_bytes - self.cut_bytes) / (2 * threads), share / _FINEST_SHARES)
        entry = self._next_cut(
            min(size, share / _COARSEST_SHARES, LARGEST_SHARD_BYTES), result_bytes
        )
        before, end = self._cut_results, -1 if entry is None else entry
        self.cut_bytes = float(self._bytes_before[end])
        self._cut_results = float(self._results_before[end])
        if entry is None:
            return None, self._cut_results - before
        self._reached = int(self._cuts[entry])
        return self._reached, self._cut_results - before

    def _next_cut(self, size: float, result_bytes: float) -> int | None:
        entry = min(
            self._bytes_before.searchsorted(self.cut_bytes + size),
            self._results_before.searchsorted(self._cut_results + result_bytes),
        )
        # At a low depth, the sites are more work than the bytes.
        worth_starting = min(
            self._bytes_before.searchsorted(self.cut_bytes + self._smallest),
            self._results_before.searchsorted(self._cut_results + 16 * self._smallest),
        )
        # So that few slices are decoded twice, the results may be twice as large.
        for_slices = min(
            self._bytes_before.searchsorted(self.cut_bytes + self._of_slices),
            self._results_before.searchsorted(self._cut_results + 2 * result_bytes, "right") - 1,
        )
        entry = max(
            entry,
            for_slices,
            worth_starting,
            self._cuts.searchsorted(self._reached, "right"),
        )
        is_last = entry >= len(self._cuts) or (
            self.total_bytes - self._bytes_before[entry] < self._smallest / 2
        )
        return None if is_last else int(entry)


def _weighed(factories: Sequence[ReaderFactory]) -> Sequence[ReaderFactory]:
    return factories[:: len(factories) // (_MOST_FILES_WEIGHED + 1) + 1]


def _index_entries(
    factory: ReaderFactory, start: int, stop: int
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """Give in the genome's order each entry's contig and position, and the bytes since the last."""
    index = factory.index(start, stop).entries
    offsets = (index.offsets >> 16) + (index.offsets & 0xFFFF) / _BGZF_RATIO
    sizes = np.where(index.positions > 0, np.diff(offsets, prepend=0).clip(0), 0)
    contigs = factory.contig_indexes[index.contigs].astype(np.int64)
    order = slice(None) if factory.is_in_order else contigs.argsort(kind="stable")
    return contigs[order], index.positions[order], sizes[order]


def _sorted_union(arrays: Sequence[NDArray[np.int64]]) -> NDArray[np.int64]:
    """Each is sorted already, which `np.unique` would not use."""
    merged = np.sort(np.concatenate(arrays), kind="stable")
    return merged.compress(np.append(True, merged[1:] != merged[:-1]))
