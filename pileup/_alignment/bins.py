"""Depth and variant sites summed into a bounded number of bins, for a picture."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.columns import depths, variant_candidates
from pileup._errors import printable, warn
from pileup._reader import Reading, Scanned
from pileup._walk import Sites

KINDS = ("A", "C", "G", "T", "insertion", "deletion")
# The last axis of the sums: the depth, then for each kind its sites, then their reads.
DEPTH, SITES, READS = 0, slice(1, 7), slice(7, 13)

_MOST_CONTIGS = 50
_LEAST_READS = 2


class Bins:
    """The sums of one contig. Bin i holds the positions from ``i * size + 1``.

    Attributes:
        size: The positions in a bin: a power of two.
        indexes: The bins that have a site, in order.
        sums: int64 (bins, samples, 13).
        first: The least position.
        last: The greatest.
        ref: The reference base at each position, as long as `size` is 1.
    """

    def __init__(
        self, pos: NDArray[np.int64], sums: NDArray[np.int64], ref: NDArray[np.bytes_], most: int
    ) -> None:
        self.size = 1
        self.indexes, self.sums = pos - 1, sums
        self.first, self.last = int(pos.min()), int(pos.max())
        self.coarsen(most)
        self.ref = dict(zip(pos.tolist(), ref.tolist(), strict=True)) if self.size == 1 else {}

    def add(self, other: Bins, most: int) -> None:
        self.first, self.last = min(self.first, other.first), max(self.last, other.last)
        size = max(self.size, other.size)
        self.indexes = np.concatenate([b.indexes // (size // b.size) for b in (self, other)])
        self.sums = np.concatenate([self.sums, other.sums])
        self.size = size
        self.coarsen(most)
        self.ref = self.ref | other.ref if self.size == 1 else {}

    def coarsen(self, most: int) -> None:
        """Merge bins until at most so many span the contig, and each stands once."""
        factor = 1
        while (self.last - self.first) // (self.size * factor) >= most:
            factor *= 2
        self.size *= factor
        indexes, sums = self.indexes // factor, self.sums
        if (indexes[1:] < indexes[:-1]).any():
            order = indexes.argsort(kind="stable")
            indexes, sums = indexes[order], sums[order]
        starts = np.flatnonzero(np.diff(indexes, prepend=-1))
        self.indexes, self.sums = indexes[starts], np.add.reduceat(sums, starts)


def bin_contigs(reading: Reading, min_frequency: float, most_bins: int) -> dict[str, Bins]:
    """Sum the first contigs of a file, which need not be sorted."""
    contigs: dict[str, Bins] = {}
    has_more = False
    for block in reading.map(partial(_bin_block, reading, min_frequency, most_bins)):
        for chrom, bins in block.items():
            if chrom in contigs:
                contigs[chrom].add(bins, most_bins)
            elif len(contigs) < _MOST_CONTIGS:
                contigs[chrom] = bins
            else:
                has_more = True
    if has_more:
        warn(f"{printable(reading.name)}: only the first {_MOST_CONTIGS} contigs are drawn")
    return contigs


def _bin_block(
    reading: Reading, min_frequency: float, most_bins: int, scanned: Scanned
) -> dict[str, Bins]:
    counts = scanned.counts
    sites = Sites(scanned, reading.layout, reading.options)
    depth = depths(sites)
    sums = np.zeros((*depth.shape, READS.stop), np.int64)
    sums[:, :, DEPTH] = depth

    bases, indels = variant_candidates(sites, 1, _LEAST_READS, min_frequency)
    rows = np.flatnonzero(bases | indels)
    by_strand = [counts.alleles[rows, :, :, :4], counts.insertions[rows], counts.deletions[rows]]
    reads = np.concatenate([a[..., None] if a.ndim == 3 else a for a in by_strand], 3).sum(axis=2)
    is_marked = (reads >= _LEAST_READS) & (reads >= min_frequency * depth[rows, :, None] - 1e-9)
    is_marked[:, :, :4] &= (bases[rows, None, None] >> np.arange(4) & 1).astype(bool)
    sums[rows, :, SITES] = is_marked
    sums[rows, :, READS] = reads * is_marked
    return {
        chrom: Bins(counts.pos[own], sums[own], counts.ref[own], most_bins)
        for chrom, own in zip(counts.contigs, counts._rows_by_contig(), strict=True)
    }
