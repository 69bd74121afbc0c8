"""Write variants, and the reads of known alleles, as VCF 4.2."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import BinaryIO

from pileup._analysis.alleles.batches import AlleleBatches
from pileup._analysis.genome.extent import ContigLengths, Extent
from pileup._analysis.genome.indel_lines import indel_lines_of
from pileup._analysis.variants.functions import BlockVariants, variants_by_block
from pileup._analysis.variants.result import (
    FILTER_NAMES,
    FILTERS,
    PackedVariants,
    Thresholds,
    Variant,
    VariantSample,
)
from pileup._buffers.spool import Spool
from pileup._errors import encode
from pileup._options import Options
from pileup._scan.reading import Reading, ScannedBlock
from pileup._writers.headers import contig_name, contig_names, format_header
from pileup._writers.rows import format_depths, format_records

_FILTER_COLUMNS = [";".join(names) or "PASS" for names in FILTER_NAMES]
_SAMPLE_FIELDS = {
    "GT": ("1", "String", "Genotype"),
    "DP": (
        "1",
        "Integer",
        "Calls that pass the filters, without skips; for indels, the informative reads",
    ),
    "AD": ("R", "Integer", "Reads of each allele"),
    "ADF": ("R", "Integer", "Reads of each allele on the forward strand"),
    "ADR": ("R", "Integer", "Reads of each allele on the reverse strand"),
    "AF": ("A", "Float", "Reads of each ALT allele over DP"),
    "SP": ("1", "Integer", "Strand bias: Phred-scaled p-value of Fisher's exact test"),
    "GQ": ("1", "Integer", "Genotype quality, as in the input"),
}


def write_vcf(
    output: BinaryIO,
    reading: Reading,
    thresholds: Thresholds,
    lengths: ContigLengths | None,
    header: bool = True,
) -> None:
    """Write the variants of a reading.

    The header must list the contigs. Unless `lengths` tells them, the records wait until the
    reading has ended or, where it is only a part, the whole file is read for them.
    """
    extent = Extent(reading, lengths)
    contigs: dict[str, int | None] = dict(extent.lengths or {})
    whole = None if extent.partition.piece is None else extent.partition.piece.path
    is_legacy = reading.layout.dialect == "consensus"

    def records() -> Iterator[bytes]:
        for names, ready in variants_by_block(reading, thresholds, extent, _format_records):
            if extent.lengths is None:
                contigs.update(dict.fromkeys(names))
            yield from ready

    with closing(Spool()) as spool:
        body = records()
        if header and extent.lengths is None and whole is None:
            for text in body:
                spool.add("body", text)
            body = spool.read("body")
        elif header and extent.lengths is None and whole is not None:
            contigs |= dict.fromkeys(_contigs_of(whole, extent.partition.options))
        if header:
            rule = None if is_legacy else thresholds
            output.write(_format_header(contigs, reading.layout.samples, rule))
        output.writelines(body)


def _contigs_of(path: str, options: Options) -> Iterator[str]:
    def names(scanned: ScannedBlock) -> list[str]:
        calls = [line.call for line in indel_lines_of(scanned)]
        return [*scanned.counts.contigs, *(call.chrom for call in calls if call.kind)]

    # Each part reports its own bad lines.
    with Reading(path, replace(options, errors="skip"), bad_lines_kept=1) as reading:
        for block in reading.map(names):
            yield from block


def _format_header(
    contigs: Mapping[str, int | None], samples: Sequence[str], thresholds: Thresholds | None
) -> bytes:
    """Give the header. `thresholds` is None where the calls are a legacy file's own."""
    if thresholds is None:
        method = "The genotypes and qualities are those that samtools pileup -c called"
    else:
        method = (
            "An ALT allele has, in some sample, DP "
            f"of at least {thresholds.min_depth}, AD of at least {thresholds.min_alt_reads} and AF "
            f"of at least {thresholds.min_frequency:g}. GT is the commonest allele twice, or the "
            "two commonest if the others together have a fraction of at least "
            f"{thresholds.min_genotype_frequency:g}. QUAL is the "
            "Phred-scaled likelihood ratio against errors, for the best allele and sample"
        )
    lines = [
        f"##method={method}",
        '##FILTER=<ID=PASS,Description="All filters passed">',
        '##INFO=<ID=DP,Number=1,Type=Integer,Description="DP summed over the samples">',
        '##INFO=<ID=AF,Number=A,Type=Float,Description="AD summed over the samples, over DP">',
    ]
    if thresholds is not None:
        lines[2:2] = map('##FILTER=<ID={},Description="{}">'.format, FILTERS, FILTERS.values())
    fields = {k: field for k, field in _SAMPLE_FIELDS.items() if k != "GQ" or thresholds is None}
    return format_header(contigs, samples, lines, fields)


def _format_records(found: BlockVariants) -> bytes:
    if isinstance(found, PackedVariants):
        return format_records(found, contig_names(found.sites.contigs), _FILTER_COLUMNS)
    return encode("".join(map(_record, found)))


def _record(variant: Variant) -> str:
    """Write a legacy file's call, in which any number may be missing."""
    (sample,) = variant.samples
    has_quality = sample.genotype_quality is not None
    fields = [
        contig_name(variant.chrom),
        str(variant.pos),
        ".",
        variant.ref,
        ",".join(variant.alts),
        _numbers([variant.quality]),
        "PASS",
        "." if sample.depth is None else f"DP={sample.depth};AF={_fractions(sample)}",
        "GT:DP:AD:ADF:ADR:AF:SP" + ":GQ" * has_quality,
        _sample(sample),
    ]
    return "\t".join(fields) + "\n"


def _sample(sample: VariantSample) -> str:
    bias = sample.strand_bias
    fields = [
        _numbers(sample.genotype, "/"),
        _numbers([sample.depth]),
        _numbers(sample.reads),
        _numbers(sample.forward or [None]),
        _numbers(sample.reverse or [None]),
        _fractions(sample),
        "." if bias is None else str(round(bias)),
    ]
    if sample.genotype_quality is not None:
        fields.append(str(sample.genotype_quality))
    return ":".join(fields)


def _fractions(sample: VariantSample) -> str:
    return ",".join(["." if value is None else f"{value:.4g}" for value in sample.frequencies])


def _numbers(values: Iterable[int | None], separator: str = ",") -> str:
    return separator.join(["." if value is None else str(value) for value in values])


def write_allele_vcf(
    output: BinaryIO,
    counting: AlleleBatches,
    reading: Reading,
    counts_molecules: bool,
    header: bool = True,
) -> None:
    """Write a record for each one given. The query must have sorted them."""
    empty, lengths = counting.empty(), reading.lengths or {}
    if header:
        unit = "Molecules" if counts_molecules else "Reads"
        fields = {
            "AD": ("R", "Integer", f"{unit} of each allele"),
            "ADF": ("R", "Integer", f"{unit} of each allele on the forward strand"),
            "ADR": ("R", "Integer", f"{unit} of each allele on the reverse strand"),
            "DP": ("1", "Integer", f"{unit} that show an allele, whether it is listed or not"),
        }
        contigs = {name: lengths.get(name) for name in (*lengths, *empty.contigs)}
        output.write(format_header(contigs, empty.samples, [], fields))
    names = contig_names(empty.contigs)
    start = 0
    for batch in counting.batches(reading):
        output.write(format_depths(batch, names, counting.anchor_bases(batch, start, reading)))
        start += len(batch)
