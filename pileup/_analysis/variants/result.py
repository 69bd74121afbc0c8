"""What makes a variant, and variants as objects or packed."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.events.calling import LOWEST_PASSING_QUALITY, strand_bias
from pileup._analysis.events.low_depths import DefaultThreshold
from pileup._options import check_fraction, check_range
from pileup._pickles import public
from pileup._scan.block_counts import BlockCounts

FILTERS = {
    "LowQual": f"QUAL is below {LOWEST_PASSING_QUALITY}: the reads are too likely to be errors",
    "StrandBias": "The allele is seen on one strand only, or nearly so, though both are covered",
    "OneFragment": "Only one read, or one pair of overlapping mates, has the allele",
}
# For each value of the bits in `PackedVariants`.
FILTER_NAMES = [
    tuple(name for bit, name in enumerate(FILTERS) if bits >> bit & 1)
    for bits in range(2 ** len(FILTERS))
]


@public
@dataclass(frozen=True, slots=True)
class VariantSample:
    """One sample's evidence at a variant. Alleles are numbered as in VCF: 0 is the reference.

    Attributes:
        name: The sample's name.
        genotype: GT. None stands for an allele that is unknown or not in this record.
        depth: DP: the calls that pass the quality filters, with gaps and without skips. For
            indels, the informative reads, whatever their base qualities.
        reads: AD: the reads of each allele. None where a legacy indel line does not tell.
        forward: ADF: those on the forward strand. None for a legacy indel line.
        reverse: ADR: those on the reverse strand. Likewise.
        genotype_quality: GQ, from a legacy consensus file.
    """

    name: str
    genotype: tuple[int | None, ...]
    depth: int | None
    reads: tuple[int | None, ...]
    forward: tuple[int, ...] | None
    reverse: tuple[int, ...] | None
    genotype_quality: int | None = None

    @property
    def frequencies(self) -> tuple[float | None, ...]:
        """AF: the reads of each alternative allele over the depth."""
        return tuple(
            reads / self.depth if self.depth and reads is not None else None
            for reads in self.reads[1:]
        )

    @property
    def strand_bias(self) -> float | None:
        """SP: Fisher's test of the reference against the alternatives by strand, Phred-scaled."""
        if self.forward is None or self.reverse is None:
            return None
        forward, reverse = self.forward, self.reverse
        return strand_bias(forward[0], reverse[0], sum(forward[1:]), sum(reverse[1:]))


@public
@dataclass(frozen=True, slots=True)
class Variant:
    """The SNVs of a site, or the indels after it. An indel's alleles start with the site's base.

    Attributes:
        chrom: The contig.
        pos: The position of the first base of `ref`, from 1.
        ref: The reference allele in upper case, with an IUPAC code as the first of its bases.
        alts: The alternative alleles, the commonest first.
        samples: The evidence of each sample.
        quality: QUAL: how unlikely the reads of the best allele and sample are to be errors, on
            the Phred scale. For a legacy consensus file, its SNP quality.
        filters: FILTER: which of ``LowQual``, ``StrandBias`` and ``OneFragment`` the record
            fails. It is empty for ``PASS``.
    """

    chrom: str
    pos: int
    ref: str
    alts: tuple[str, ...]
    samples: tuple[VariantSample, ...]
    quality: int | None = None
    filters: tuple[str, ...] = ()


def _restore(variant: Variant, state: list[object]) -> None:
    """Pickles from before `filters` lack its value."""
    for field, value in zip(fields(Variant), [*state, ()], strict=False):
        object.__setattr__(variant, field.name, value)


# Early releases of Python 3.11 would replace a method of this name.
Variant.__setstate__ = _restore  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Thresholds:
    """The arguments of `iter_variants`, checked."""

    min_depth: int = DefaultThreshold(10)
    min_alt_reads: int = DefaultThreshold(2)
    min_frequency: float = 0.05
    min_genotype_frequency: float = 0.25
    pass_only: bool = False

    def __post_init__(self) -> None:
        check_range("min_depth", self.min_depth, 0, 2**31)
        check_range("min_alt_reads", self.min_alt_reads, 0, 2**31)
        check_fraction("min_frequency", self.min_frequency)
        check_fraction("min_genotype_frequency", self.min_genotype_frequency, may_be_zero=False)


# As TableRow in variant_table.pxi.
TABLE_ROW = struct.Struct("=11qd")


class PackedVariants(NamedTuple):
    """The variants of a block, packed. Iterating over `variants` unpacks them.

    Attributes:
        sites: The block.
        numbers: For each record its site, how many alleles it has, how many bytes they take, its
            quality and its filters. Then for each sample its genotype (-1 for unknown), its
            depth, and each allele's forward and reverse reads.
        alleles: For each record, the columns REF and ALT.
        table: If it was asked for, a `TABLE_ROW` for each allele and sample of iVar's table.
        table_alts: Their ALT alleles, with a tab after each.
    """

    sites: BlockCounts
    numbers: NDArray[np.int32]
    alleles: bytes
    table: bytes
    table_alts: bytes

    def variants(self) -> Iterator[Variant]:
        sites, numbers, text = self.sites, self.numbers.tolist(), self.alleles.decode()
        at = offset = 0
        while at < len(numbers):
            site, alleles, size, quality, filters = numbers[at : at + 5]
            ref, alts = text[offset : offset + size].split("\t")
            at, offset, samples = at + 5, offset + size, []
            for name in sites.samples:
                first, second, depth, *reads = numbers[at : (at := at + 3 + 2 * alleles)]
                genotype = (None if first < 0 else first, None if second < 0 else second)
                forward, reverse = tuple(reads[::2]), tuple(reads[1::2])
                both = tuple(map(int.__add__, forward, reverse))
                samples.append(VariantSample(name, genotype, depth, both, forward, reverse))
            chrom, pos = sites.contigs[sites.contig[site]], int(sites.pos[site])
            failed = FILTER_NAMES[filters]
            yield Variant(chrom, pos, ref, tuple(alts.split(",")), tuple(samples), quality, failed)
