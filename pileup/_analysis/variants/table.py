"""The variants as the table of ``ivar variants``, with codons."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias, TypeVar, Unpack

from pileup._analysis.events.stream import options_for_events
from pileup._analysis.genome.extent import ContigLengths, Extent
from pileup._analysis.variants.codons import CodonChange, CodonFinder
from pileup._analysis.variants.functions import BlockVariants, variants_by_block
from pileup._analysis.variants.gff import read_gff
from pileup._analysis.variants.result import TABLE_ROW, PackedVariants, Thresholds
from pileup._errors import PileupError, UsageError, encode
from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._scan.reading import Reading

T = TypeVar("T")
GffPath: TypeAlias = str | os.PathLike[str]

_NO_CDS = [CodonChange()]


@public
class VariantRow(NamedTuple):
    """One ALT allele in one sample, and in one coding sequence. The fields have iVar's names.

    Attributes:
        REGION: The contig.
        POS: The position, from 1. An indel is left-aligned, and follows this position.
        REF: The reference base there.
        ALT: A base, or ``+`` and the inserted bases, or ``-`` and the deleted ones.
        REF_DP: The reads of the reference. For an indel, those that span it without it.
        REF_RV: Those among them on the reverse strand.
        REF_QUAL: The mean quality of the reference base, rounded down, or 0 if `REF_DP` is 0.
            For an indel, only the bases that no indel follows count.
        ALT_DP: The reads of the allele.
        ALT_RV: Those among them on the reverse strand.
        ALT_QUAL: The mean quality of the base, rounded down. For an indel it is 20.
        ALT_FREQ: `ALT_DP` over `TOTAL_DP`.
        TOTAL_DP: For an SNV, the reads that have a base. For an indel, the informative reads.
        PVAL: Fisher's one-sided test of `ALT_DP` against the errors that `ALT_QUAL` predicts.
        PASS: Whether the allele fails none of `Variant.filters` in this sample.
        GFF_FEATURE: The ID of the coding sequence, if there is one.
        REF_CODON: For an SNV in a whole codon, that codon, on the coding strand.
        REF_AA: Its amino acid: ``*`` for a stop, and ``X`` if a base is ambiguous.
        ALT_CODON: The codon with this SNV, and no other.
        ALT_AA: Its amino acid.
        POS_AA: The codon's number in the coding sequence, from 1.
        SAMPLE: The sample's name.
    """

    REGION: str
    POS: int
    REF: str
    ALT: str
    REF_DP: int
    REF_RV: int
    REF_QUAL: int
    ALT_DP: int
    ALT_RV: int
    ALT_QUAL: int
    ALT_FREQ: float
    TOTAL_DP: int
    PVAL: float
    PASS: bool
    GFF_FEATURE: str | None
    REF_CODON: str | None
    REF_AA: str | None
    ALT_CODON: str | None
    ALT_AA: str | None
    POS_AA: int | None
    SAMPLE: str


@public
def iter_variant_rows(
    source: Source,
    *,
    gff: GffPath | None = None,
    min_depth: int = Thresholds.min_depth,
    min_alt_reads: int = Thresholds.min_alt_reads,
    min_frequency: float = Thresholds.min_frequency,
    pass_only: bool = False,
    **options: Unpack[ReadOptions],
) -> Iterator[VariantRow]:
    """Give the alleles of `iter_variants` as the rows of iVar's table.

    An allele has a row for each sample in which it reaches the thresholds, and for each coding
    sequence that it lies in. ``pandas.DataFrame(rows)`` gives a frame with iVar's columns.

    Args:
        source: Alignments or pileup text. It must be sorted.
        gff: A GFF3 file, compressed or not, whose CDS features give the codons. It needs
            `reference`.
        min_depth: The depth that the sample must have.
        min_alt_reads: The reads that the allele must have.
        min_frequency: The fraction of the depth, gaps included, that the allele must have.
        pass_only: Give only the rows that fail no filter.
        **options: See `ReadOptions`.

    Raises:
        PileupError: On bad input, and if no contig of `gff` is in the reference.
    """
    thresholds = Thresholds(min_depth, min_alt_reads, min_frequency, pass_only=bool(pass_only))
    checked = options_for_table(Options.from_keywords(options), gff)

    def rows() -> Iterator[VariantRow]:
        with Reading(source, checked) as reading:
            for block in rows_by_block(reading, thresholds, gff, None, list):
                yield from block

    return rows()


def options_for_table(options: Options, gff: GffPath | None) -> Options:
    """Give the options with which to open the reading."""
    if gff is not None and options.reference is None:
        raise UsageError("the codons of --gff (gff=) need the reference: pass -f (reference=)")
    return options_for_events(options)


def rows_by_block(
    reading: Reading,
    thresholds: Thresholds,
    gff: GffPath | None,
    lengths: ContigLengths | None,
    convert: Callable[[Iterator[VariantRow]], T],
) -> Iterator[T]:
    """Read the GFF file at once, and then give each block's rows, converted in any thread."""
    if reading.layout.dialect == "consensus":
        raise PileupError(
            "iVar's table cannot hold the calls of `samtools pileup -c`; write a VCF", reading.name
        )
    codons = None
    if gff is not None and reading.reference is not None:
        codons = CodonFinder(read_gff(gff, reading.reference), reading.reference)

    def converted(found: BlockVariants) -> T:
        assert isinstance(found, PackedVariants)
        return convert(_rows_of(found, codons))

    extent = Extent(reading, lengths)
    blocks = variants_by_block(reading, thresholds, extent, converted, makes_table=True)
    return (block for _, ready in blocks for block in ready)


def _rows_of(found: PackedVariants, codons: CodonFinder | None) -> Iterator[VariantRow]:
    sites, changes = found.sites, _NO_CDS
    rows = zip(TABLE_ROW.iter_unpack(found.table), found.table_alts.decode().split(), strict=True)
    for (site, sample, ref, *counts, depth, filters, p_value), alt in rows:
        chrom, pos = sites.contigs[sites.contig.item(site)], sites.pos.item(site)
        if codons is not None and len(alt) == 1:
            changes = codons.at_snv(chrom, pos, alt)
        elif codons is not None:
            changes = codons.at_indel(chrom, pos, len(alt) - 1 if alt[0] == "-" else 0)
        allele = chrom, pos, chr(ref), alt, *counts, counts[3] / depth, depth, p_value, not filters
        for change in changes or _NO_CDS:
            yield VariantRow._make((*allele, *change, sites.samples[sample]))


def table_text(
    reading: Reading,
    thresholds: Thresholds,
    gff: GffPath | None,
    lengths: ContigLengths | None,
    header: bool,
) -> Iterator[bytes]:
    """Give the text in pieces. The column SAMPLE is there only if there are several."""
    names = VariantRow._fields[: None if len(reading.layout.samples) > 1 else -1]
    form = "%s\t" * 10 + "%.6g\t%s\t%.6g" + "\t%s" * (len(names) - 13) + "\n"

    def line_of(row: VariantRow) -> str:
        rest = ["NA" if value is None else value for value in row[14 : len(names)]]
        return form % (*row[:13], "TRUE" if row.PASS else "FALSE", *rest)

    def text_of(rows: Iterable[VariantRow]) -> bytes:
        return encode("".join(map(line_of, rows)))

    blocks = rows_by_block(reading, thresholds, gff, lengths, text_of)
    if header:
        yield encode("\t".join(names) + "\n")
    yield from blocks
