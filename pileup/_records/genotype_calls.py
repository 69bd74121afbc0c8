"""The genotype calls that ``samtools pileup -c`` wrote, up to version 0.1.16."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from pileup._errors import decode
from pileup._lines import split_fields
from pileup._pickles import public

ALLELES_OF = {
    **{base: (base, base) for base in "ACGT"},
    **dict(zip("RYKMSW", map(tuple, ["AG", "CT", "GT", "AC", "CG", "AT"]), strict=True)),
    **dict(zip("BDHV", map(tuple, ["CGT", "AGT", "ACT", "ACG"]), strict=True)),
    "N": (),
}

_QUALITIES = ("quality", "snp_quality")
_CANDIDATES = ("first_allele", "second_allele")
_SUPPORT = ("first_allele_reads", "second_allele_reads")
_FROM_0_1_3 = (*_QUALITIES, "rms_mapping_quality", "depth", *_CANDIDATES, *_SUPPORT, "other_reads")
# The columns after the genotype, by the width of the line.
_INDEL_COLUMNS = {
    8: (*_SUPPORT, "undecided_reads", "other_reads"),
    12: (*_QUALITIES, *_CANDIDATES, *_SUPPORT, "undecided_reads", "other_reads"),
    13: _FROM_0_1_3,
    15: (*_FROM_0_1_3, "baseline_reads", "ambiguous_reads"),
}


@public
@dataclass(frozen=True, slots=True)
class Consensus:
    """The genotype called at a site.

    Attributes:
        ref: The reference base, in the file's case.
        genotype: The call, as an upper-case IUPAC letter. ``N`` if no base was usable.
        quality: The Phred confidence in the call over the runner-up.
        snp_quality: The Phred confidence that the site differs from the reference.
        rms_mapping_quality: The root mean square of the reads' mapping qualities (before
            samtools 0.1.3, their maximum).
    """

    ref: str
    genotype: str
    quality: int
    snp_quality: int
    rms_mapping_quality: int

    @property
    def alleles(self) -> tuple[str, ...]:
        """The genotype as bases: two of them, three for ``B D H V``, and none for ``N``."""
        return ALLELES_OF[self.genotype]

    @property
    def is_snp(self) -> bool:
        """Whether there is a call, and it is not the reference base."""
        return self.genotype not in ("N", self.ref.upper())

    @property
    def is_heterozygous(self) -> bool:
        """Whether the alleles differ from each other."""
        return len(set(self.alleles)) > 1


@public
@dataclass(frozen=True, slots=True, kw_only=True)
class IndelCall:
    """An indel line. The event lies after `pos`, and ``str()`` gives the line.

    An allele is ``"*"`` for no indel, or a sign and upper-case bases, such as ``"+AG"``.
    A column that the line's version of samtools did not write is None.

    Attributes:
        chrom: The contig.
        pos: The last reference position before the event.
        genotype: Two alleles joined by ``/``, in the file's case.
        quality: The Phred confidence in the genotype.
        snp_quality: The Phred confidence that it differs from the reference.
        rms_mapping_quality: The root mean square mapping quality; None where the line has -1.
        depth: The number of reads.
        first_allele: The best candidate by realignment, which need not be in the genotype.
        second_allele: The second best.
        first_allele_reads: The reads aligned with an indel of the first candidate's length.
        second_allele_reads: The same for the second.
        other_reads: The reads that support neither.
        undecided_reads: The reads that support both equally (samtools 0.1.1 and 0.1.2).
        baseline_reads: The reads that realign better to the baseline than to both candidates.
            The baseline is the longest deletion that a read has, or else the reference.
        ambiguous_reads: The reads that realign as well to the baseline as to a candidate.
    """

    chrom: str
    pos: int
    genotype: str
    quality: int | None = None
    snp_quality: int | None = None
    rms_mapping_quality: int | None = None
    depth: int | None = None
    first_allele: str | None = None
    second_allele: str | None = None
    first_allele_reads: int
    second_allele_reads: int
    other_reads: int
    undecided_reads: int | None = None
    baseline_reads: int | None = None
    ambiguous_reads: int | None = None
    _line: bytes = field(repr=False, compare=False)

    def __str__(self) -> str:
        return decode(self._line)

    @property
    def alleles(self) -> tuple[str, str]:
        """The two alleles of the genotype."""
        first, second = self.genotype.upper().split("/")
        return first, second

    @property
    def kind(self) -> Literal["insertion", "deletion", "mixed"] | None:
        """What was called. ``"mixed"`` is an insertion and a deletion; None is ``*/*``."""
        if "+" in self.genotype:
            return "mixed" if "-" in self.genotype else "insertion"
        return "deletion" if "-" in self.genotype else None

    @property
    def is_insertion(self) -> bool:
        """Whether `kind` is ``"insertion"``."""
        return self.kind == "insertion"

    @property
    def is_deletion(self) -> bool:
        """Whether `kind` is ``"deletion"``."""
        return self.kind == "deletion"

    @property
    def is_mixed(self) -> bool:
        """Whether `kind` is ``"mixed"``."""
        return self.kind == "mixed"

    @property
    def is_heterozygous(self) -> bool:
        """Whether the alleles differ from each other."""
        return len(set(self.alleles)) > 1

    @property
    def end(self) -> int:
        """The last position that an allele deletes, or `pos` if neither is a deletion."""
        return self.pos + max((len(a) - 1 for a in self.alleles if a[0] == "-"), default=0)


def indel_call_from(line: bytes) -> IndelCall:
    """Name the columns of an indel line that has been checked."""
    fields = [decode(field) for field in split_fields(line)]
    while fields[-1] in ("", "*"):
        fields.pop()
    columns: dict[str, Any] = {
        name: text.upper() if name in _CANDIDATES else None if text == "-1" else int(text)
        for name, text in zip(_INDEL_COLUMNS[len(fields)], fields[4:], strict=True)
    }
    return IndelCall(
        chrom=fields[0],
        pos=int(fields[1]),
        genotype=fields[3].replace("\\", ""),
        _line=line.rstrip(b"\r\n"),
        **columns,
    )
