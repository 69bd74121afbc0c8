"""Count modified bases as bedMethyl, from MM and ML tags or from bisulfite reads.

The 18 columns are those of `modkit pileup`. Several samples add a column with the sample,
and --by one with the tag's value. CSV and Parquet have named columns, and positions from 1.
Supplementary alignments are left out too, unless --ff is given.
"""

from __future__ import annotations

import argparse
import sys
from contextlib import suppress

import numpy as np

from pileup._analysis.methylation.functions import MethylationReader
from pileup._analysis.methylation.result import COUNTS, Methylation
from pileup._analysis.methylation.rule import DEFAULT_MIN_PROBABILITY, MethylationRule
from pileup._cli import common
from pileup._errors import UsageError, printable
from pileup._scan.reading import Reading
from pileup._tables.columns import CodedText, Column
from pileup._tables.tsv import format_columns
from pileup._writers.file_names import format_of_name
from pileup._writers.output import open_output
from pileup._writers.table import write_columns

EXAMPLE = "pileup methylation tagged.sam -f ref.fa --motif CG --combine-strands"

_HEADINGS = (
    "#chrom chromStart chromEnd name score strand thickStart thickEnd color valid_coverage "
    "percent_modified count_modified count_canonical count_other_mod count_delete count_fail "
    "count_diff count_nocall"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--motif",
        action="append",
        metavar="MOTIF[,OFFSET]",
        help="count only in this context of the reference, such as CG, CHH or DRACH,2, where the "
        "offset counts from 0; may be repeated (default: all sites, or CG with --bisulfite)",
    )
    add(
        "--combine-strands",
        action="store_true",
        help="one row for both strands of a palindromic motif",
    )
    add(
        "--min-probability",
        type=float,
        default=DEFAULT_MIN_PROBABILITY,
        metavar="P",
        help="a call that is less sure counts as failed (default: %(default)s)",
    )
    add(
        "--bisulfite",
        action="store_true",
        help="read conversions of C to T in place of tags; for EM-seq too",
    )
    add("--by", metavar="TAG", help="rows for each value of a tag, such as HP for haplotypes")
    add("--header", action="store_true", help="name the columns in a first line")
    common.add_output_argument(parser, "BED", "CSV", "Parquet")
    common.add_input_arguments(parser, has_zeros=False, takes_text=False)


def run(args: argparse.Namespace) -> None:
    rule = MethylationRule.checked(
        args.motif, args.combine_strands, args.min_probability, args.bisulfite, args.by
    )
    if args.header and format_of_name(args.output).format == "Parquet":
        raise UsageError("--header is for text; Parquet always names its columns")
    options = rule.options_from(common.options_from(args))
    with Reading(common.source_from(args), options) as reading:
        reader, is_first = MethylationReader(rule, reading), common.is_first_part(args)
        if format_of_name(args.output).format in ("CSV", "Parquet"):
            tables = reader.map(Methylation._columns)
            schema = reader.empty()._columns()
            write_columns(args.output, schema, tables, is_first, options.thread_count)
        else:
            reading.allow_processes()
            with open_output(args.output) as output:
                if args.header and is_first:
                    names = [*_HEADINGS.split(), *_added_columns(reader.empty())]
                    output.write("\t".join(names).encode() + b"\n")
                for text in reader.map(lambda batch: format_columns(_bedmethyl_columns(batch))):
                    output.write(text)
    if rule.bisulfite:
        _tell_conversion_rates(reading.layout.samples, reader.conversions())


def _bedmethyl_columns(batch: Methylation) -> dict[str, Column]:
    columns, start, valid = batch._columns(), batch.pos - 1, batch.valid
    name = batch._code_column()
    if len(batch.motifs) > 1:
        names = [f"{code},{motif}" for code in name.names for motif in batch.motifs]
        name = CodedText(name.codes * len(batch.motifs) + batch.motif, names)
    # In single precision, so that it rounds as modkit's does.
    percent = batch.modified.astype(np.float32) / valid.astype(np.float32) * np.float32(100)
    return {
        "chrom": columns["chrom"],
        "start": start,
        "pos": batch.pos,
        "name": name,
        "score": valid,
        "strand": columns["strand"],
        "thick_start": start,
        "thick_end": batch.pos,
        "color": CodedText(np.zeros(len(batch), np.int32), ["255,0,0"]),
        "valid": valid,
        "percent": percent.astype(np.float64),
        **{heading: columns[heading] for heading in (*COUNTS, *_added_columns(batch))},
    }


def _added_columns(batch: Methylation) -> list[str]:
    return ["sample"] * (len(batch.samples) > 1) + ["group"] * batch._has_groups


def _tell_conversion_rates(samples: tuple[str, ...], conversions: list[tuple[int, int]]) -> None:
    for sample, (converted, total) in zip(samples, conversions, strict=True):
        rate = f"{converted / total:.2%}" if total else "unknown"
        with suppress(OSError):
            print(
                f"pileup: {printable(sample)}: the conversion rate outside CpG is {rate} "
                f"({converted:,} of {total:,} cytosines read as T)",
                file=sys.stderr,
            )
