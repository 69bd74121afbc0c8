"""A variant, as VCF describes one."""

from __future__ import annotations

from dataclasses import dataclass

from pileup._analysis.fisher import strand_bias
from pileup._analysis.read_evidence import REFERENCE_BASES
from pileup._pickles import public


@public
@dataclass(frozen=True, slots=True)
class VariantSample:
    """One sample's evidence at a variant. Alleles are numbered as in VCF: 0 is the reference.

    Attributes:
        name: The sample's name.
        genotype: GT. None stands for an allele that is unknown or not in this record.
        depth: DP: the calls that pass the quality filters, with gaps and without skips.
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
        quality: QUAL, from a legacy consensus file.
    """

    chrom: str
    pos: int
    ref: str
    alts: tuple[str, ...]
    samples: tuple[VariantSample, ...]
    quality: int | None = None


BASES = ("A", "C", "G", "T", "N")


def reference_bases(text: bytes) -> str:
    """Spell a piece of the reference as VCF does."""
    return text.upper().translate(REFERENCE_BASES).decode()
