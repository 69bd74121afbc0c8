"""Depth and variant sites gathered into a bounded number of bins, for a picture."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pileup._errors import printable, warn
from pileup._scan.reading import Reading, ScannedBlock
from pileup._scan.walk import SiteBlock, depths, variant_candidates

KINDS = ("A", "C", "G", "T", "insertion", "deletion")
# The last axis of a bin's values: the highest depth, the sum of depths, how much of that sum is
# deleted bases, and two counts of sites.
PEAK, TOTAL, DELETED, SNVS, INDELS = range(5)
MOST_BINS = 1500
MOST_VARIANTS = 400  # that are kept one by one, for each sample

_MOST_CONTIGS = 50
_LEAST_READS = 2


class DepthBins:
    """One contig. Bin i holds the positions from ``i * size + 1``.

    Attributes:
        size: The positions in a bin: a power of two.
        indexes: The bins that have a site, in order.
        values: int64 (bins, samples, 5).
        first: The least position.
        last: The greatest.
        ref: The reference base at each position, as long as `size` is 1.
    """

    def __init__(
        self, pos: NDArray[np.int64], values: NDArray[np.int64], ref: NDArray[np.bytes_]
    ) -> None:
        self.size = 1
        self.indexes, self.values = pos - 1, values
        self.first, self.last = int(pos.min()), int(pos.max())
        self.coarsen(MOST_BINS)
        self.ref = dict(zip(pos.tolist(), ref.tolist(), strict=True)) if self.size == 1 else {}

    def add(self, others: list[DepthBins]) -> None:
        parts = [self, *others]
        self.first, self.last = min(b.first for b in parts), max(b.last for b in parts)
        size = max(b.size for b in parts)
        self.indexes = np.concatenate([b.indexes // (size // b.size) for b in parts])
        self.values = np.concatenate([b.values for b in parts])
        self.size = size
        self.coarsen(MOST_BINS)
        self.ref = {p: base for b in parts for p, base in b.ref.items()} if self.size == 1 else {}

    def coarsen(self, most: int) -> None:
        """Merge bins until at most so many span the contig, and each stands once."""
        factor = 1
        while (self.last - self.first) // (self.size * factor) >= most:
            factor *= 2
        self.size *= factor
        indexes, values = self.indexes // factor, self.values
        if (indexes[1:] < indexes[:-1]).any():
            order = indexes.argsort(kind="stable")
            indexes, values = indexes[order], values[order]
        starts = np.flatnonzero(np.diff(indexes, prepend=indexes[0] - 1))
        self.indexes, self.values = indexes[starts], np.add.reduceat(values, starts)
        self.values[:, :, PEAK] = np.maximum.reduceat(values[:, :, PEAK], starts)


class VariantSites(NamedTuple):
    """Sites at which a sample has an allele to show. `reads` is 0 for the other `KINDS`."""

    pos: NDArray[np.int64]
    sample: NDArray[np.int64]
    reads: NDArray[np.int64]

    def take(self, chosen: NDArray[np.bool_] | NDArray[np.int64]) -> VariantSites:
        return VariantSites(self.pos[chosen], self.sample[chosen], self.reads[chosen])


class ContigProfile(NamedTuple):
    """Its variants are complete for the samples that have at most `MOST_VARIANTS` in all."""

    bins: DepthBins
    variants: list[VariantSites]


def bin_contigs(reading: Reading, min_frequency: float) -> dict[str, ContigProfile]:
    """Gather the first contigs of a file, which need not be sorted."""
    contigs: dict[str, ContigProfile] = {}
    waiting: dict[str, list[DepthBins]] = {}
    variant_counts = np.zeros(len(reading.layout.samples), np.int64)
    has_more = False
    for block in reading.map(partial(_BlockProfile, reading, min_frequency)):
        for chrom, rows in block.rows_by_contig.items():
            if chrom not in contigs and len(contigs) == _MOST_CONTIGS:
                has_more = True
                continue
            bins, variants = block.gather(rows)
            contig = contigs.setdefault(chrom, ContigProfile(bins, []))
            # A block of many samples has few sites: to merge each would cost more than to read it.
            if bins is not contig.bins:
                waiting.setdefault(chrom, []).append(bins)
                if sum(len(part.indexes) for part in waiting[chrom]) > len(contig.bins.indexes):
                    contig.bins.add(waiting.pop(chrom))
            variant_counts += np.bincount(variants.sample, minlength=len(variant_counts))
            if (is_kept := variant_counts[variants.sample] <= MOST_VARIANTS).any():
                contig.variants.append(variants.take(is_kept))
    for chrom, parts in waiting.items():
        contigs[chrom].bins.add(parts)
    if has_more:
        warn(f"{printable(reading.name)}: only the first {_MOST_CONTIGS} contigs are drawn")
    return contigs


class _BlockProfile:
    """The depths and variants of a block's sites."""

    def __init__(self, reading: Reading, min_frequency: float, scanned: ScannedBlock) -> None:
        self.counts = counts = scanned.counts
        self.rows_by_contig = dict(zip(counts.contigs, counts._rows_by_contig(), strict=True))
        sites = SiteBlock(scanned, reading.layout, reading.options)
        self._depth = depths(sites)
        enough = np.maximum(min_frequency * self._depth - 1e-9, _LEAST_READS)
        self._deleted = self._depth - depths(sites, gaps=False)
        self._deleted[self._deleted < enough] = 0

        bases, indels = variant_candidates(sites, 1, _LEAST_READS, min_frequency)
        self._rows = rows = np.flatnonzero(bases | indels)
        stranded = [
            counts.alleles[rows, :, :, :4],
            counts.insertions[rows, :, :, None],
            counts.deletions[rows, :, :, None],
        ]
        reads = np.concatenate(stranded, axis=3).sum(axis=2, dtype=np.int64)
        reads[reads < enough[rows, :, None]] = 0
        reads[:, :, :4] *= bases[rows, None, None] >> np.arange(4) & 1
        self._reads = reads

    def gather(self, rows: NDArray[np.int64]) -> tuple[DepthBins, VariantSites]:
        """Give the part of one contig, whose `rows` are in order."""
        is_own = self.counts.contig[self._rows] == self.counts.contig[rows[0]]
        reads, marked = self._reads[is_own], rows.searchsorted(self._rows[is_own])
        pos = self.counts.pos[rows]
        values = np.zeros((len(rows), self._depth.shape[1], 5), np.int64)
        values[:, :, PEAK] = values[:, :, TOTAL] = self._depth[rows]
        values[:, :, DELETED] = self._deleted[rows]
        values[marked, :, SNVS] = reads[:, :, :4].any(axis=2)
        values[marked, :, INDELS] = reads[:, :, 4:].any(axis=2)
        site, sample = reads.any(axis=2).nonzero()
        variants = VariantSites(pos[marked[site]], sample, reads[site, sample])
        return DepthBins(pos, values, self.counts.ref[rows]), variants
