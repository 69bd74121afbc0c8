"""The alleles that pass thresholds of depth, reads and fraction."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np

from pileup._analysis.called_variants import legacy_variants
from pileup._analysis.depths import variant_candidates
from pileup._analysis.extent import Extent
from pileup._analysis.order import Order
from pileup._analysis.read_evidence import tally_edits
from pileup._analysis.reference import ReferenceCheck
from pileup._analysis.variant import BASES, Variant, VariantSample, reference_bases
from pileup._errors import printable, warn
from pileup._options import Options, ReadOptions, check_fraction, check_range
from pileup._pickles import public
from pileup._scan.block_counts import BlockCounts
from pileup._scan.input import Source
from pileup._scan.reading import Reading, Scanned
from pileup._scan.walk import Sites

# Each allele's forward and reverse reads in one sample.
_Tally = Mapping[str, Sequence[int]]
_NO_READS = (0, 0)


@dataclass(frozen=True)
class Thresholds:
    """The arguments of `iter_variants`, checked."""

    min_depth: int = 10
    min_alt_reads: int = 2
    min_frequency: float = 0.05
    min_genotype_frequency: float = 0.25

    def __post_init__(self) -> None:
        check_range("min_depth", self.min_depth, 0, 2**31)
        check_range("min_alt_reads", self.min_alt_reads, 0, 2**31)
        check_fraction("min_frequency", self.min_frequency)
        check_fraction("min_genotype_frequency", self.min_genotype_frequency, may_be_zero=False)

    def passes(self, reads: int, depth: int) -> bool:
        return (
            depth >= self.min_depth
            and reads >= max(self.min_alt_reads, 1)
            and reads / depth >= self.min_frequency
        )

    def genotype(self, reads: Sequence[int], depth: int) -> tuple[int | None, ...]:
        """Pick the two commonest alleles that are frequent enough. All others count as one."""
        if depth < max(self.min_depth, 1):
            return (None, None)
        support = [*reads, depth - sum(reads)]
        ranked = sorted(range(len(support)), key=support.__getitem__, reverse=True)[:2]
        chosen = sorted(i for i in ranked if support[i] / depth >= self.min_genotype_frequency)
        alleles = [None if i == len(reads) else i for i in chosen] or [None]
        return (alleles[0], alleles[-1])


@public
def iter_variants(
    source: Source,
    *,
    min_depth: int = Thresholds.min_depth,
    min_alt_reads: int = Thresholds.min_alt_reads,
    min_frequency: float = Thresholds.min_frequency,
    min_genotype_frequency: float = Thresholds.min_genotype_frequency,
    **options: Unpack[ReadOptions],
) -> Iterator[Variant]:
    """Give the SNVs and indels that pass all three thresholds in some sample, in the file's order.

    This is a threshold filter, not a statistical caller. A legacy ``pileup -c`` file gives its own
    calls instead, whatever the thresholds.

    Args:
        source: Alignments or pileup text, in any form that `iter_counts` takes. It must be sorted.
        min_depth: The depth that the sample must have.
        min_alt_reads: The reads that the allele must have.
        min_frequency: The fraction of the depth that the allele must have.
        min_genotype_frequency: The fraction from which an allele is part of a genotype.
        **options: The options that all readers take.

    Raises:
        PileupError: On bad input, and for a pileup that was made without a reference.
    """
    thresholds = Thresholds(min_depth, min_alt_reads, min_frequency, min_genotype_frequency)
    return _variants(source, Options.from_keywords(options), thresholds)


def _variants(source: Source, options: Options, thresholds: Thresholds) -> Iterator[Variant]:
    with Reading(source, options) as reading:
        for _, variants in variants_by_block(reading, thresholds, Extent(reading, None)):
            yield from variants


def variants_by_block(
    reading: Reading, thresholds: Thresholds, extent: Extent
) -> Iterator[tuple[BlockCounts, list[Variant]]]:
    """Give each block's sites, and the variants that are ready by then."""
    if reading.layout.dialect != "consensus":
        blocks: Iterator[tuple[BlockCounts, list[Variant]]]
        blocks = reading.map(partial(_search_block, reading, thresholds))
    else:
        blocks = legacy_variants(reading)
        if thresholds != Thresholds():
            warn(f"{printable(reading.name)} has its own calls, to which no threshold is applied")
    reference = ReferenceCheck(reading)
    order = Order(extent)
    waiting: list[Variant] = []
    for counts, variants in blocks:
        order.check(counts)
        reference.add(counts)
        waiting += variants
        if reference.is_in_doubt:
            yield counts, []
        else:
            yield counts, waiting
            waiting = []
    order.finish()
    reference.finish()


def _search_block(
    reading: Reading, thresholds: Thresholds, scanned: Scanned
) -> tuple[BlockCounts, list[Variant]]:
    counts = scanned.counts
    sites = Sites(scanned, reading.layout, reading.options)
    has_snv, may_have_indel = variant_candidates(
        sites, thresholds.min_depth, max(thresholds.min_alt_reads, 1), thresholds.min_frequency
    )
    variants = []
    for site in np.flatnonzero(has_snv | may_have_indel).tolist():
        cells = counts.alleles[site].tolist()
        depths = [sum(forward[:-1]) + sum(reverse[:-1]) for forward, reverse in cells]
        select = partial(_select, thresholds, counts, site, depths)
        base = reference_bases(counts.ref[site])
        if has_snv[site]:
            bases = [dict(zip(BASES, zip(*cell, strict=True), strict=False)) for cell in cells]
            variants += select(base, bases, is_indel=False)
        if may_have_indel[site]:
            edits, deleted = tally_edits(sites, site)
            spelled = [
                {base + added + deleted[cut:]: reads for (added, cut), reads in tally.items()}
                for tally in edits
            ]
            variants += select(base + deleted, spelled, is_indel=True)
    return counts, variants


def _select(
    thresholds: Thresholds,
    counts: BlockCounts,
    site: int,
    depths: list[int],
    ref: str,
    tallies: Sequence[_Tally],
    is_indel: bool,
) -> list[Variant]:
    """Make a variant of the alleles that pass, if any do."""
    totals: Counter[str] = Counter()
    passing = set()
    for tally, depth in zip(tallies, depths, strict=True):
        for allele, (forward, reverse) in tally.items():
            totals[allele] += forward + reverse
            if thresholds.passes(forward + reverse, depth):
                passing.add(allele)
    passing -= {ref} if is_indel else {ref, "N"}
    if not passing:
        return []
    alleles = [ref, *sorted(passing, key=lambda allele: (-totals[allele], allele))]

    samples = []
    for name, tally, depth in zip(counts.samples, tallies, depths, strict=True):
        forwards, reverses = zip(*(tally.get(a, _NO_READS) for a in alleles), strict=True)
        reads = tuple(map(int.__add__, forwards, reverses))
        genotype = thresholds.genotype(reads, depth)
        samples.append(VariantSample(name, genotype, depth, reads, forwards, reverses))
    ref, *alts = _without_common_end(alleles)
    chrom = counts.contigs[counts.contig[site]]
    return [Variant(chrom, int(counts.pos[site]), ref, tuple(alts), tuple(samples))]


def _without_common_end(alleles: list[str]) -> list[str]:
    """Alleles are spelled over the longest deletion, which may not be among those that pass."""
    common = 0
    while common + 1 < min(map(len, alleles)) and len({a[~common] for a in alleles}) == 1:
        common += 1
    return [allele[: len(allele) - common] for allele in alleles]
