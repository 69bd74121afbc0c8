"""Write the depth as bedGraph, with one column of values per sample.

Each row is a run of equal depth, or with --window a mean. The file must be sorted.
"""

from __future__ import annotations

import argparse

import numpy as np

from pileup._analysis.coverage import CoverageRule, coverage_of
from pileup._analysis.rows import format_bedgraph
from pileup._cli import common
from pileup._errors import encode
from pileup._output import open_output

EXAMPLE = "pileup coverage example.pileup -Q 20 --window 500 --lengths ref.fa.fai"

_PARTS_OF_A_MEAN = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--window", type=int, metavar="N", help="write the mean of every N positions")
    for name, default, what in (("gaps", True, "deleted"), ("skips", False, "skipped (intron)")):
        add(
            f"--{name}",
            action=argparse.BooleanOptionalAction,
            default=default,
            help=f"count {what} bases (default: {'yes' if default else 'no'})",
        )
    add("--zeros", action="store_true", help="also write the runs with no depth")
    add("--header", action="store_true", help="name the columns in a first line")
    common.add_lengths_argument(parser, "windows and --zeros then reach each contig's end")
    common.add_output_argument(parser, "bedGraph", "BED", "CSV")
    common.add_input_arguments(parser, has_parts=False)


def run(args: argparse.Namespace) -> None:
    rule = CoverageRule(args.window, args.gaps, args.skips, args.zeros)
    unit = 1 if args.window is None else _PARTS_OF_A_MEAN
    with common.reading_from(args) as reading, open_output(args.output) as output:
        if args.header:
            output.write(encode("\t".join(["#chrom\tstart\tend", *reading.layout.samples]) + "\n"))
        for batch in coverage_of(reading, rule, args.lengths):
            values = (batch.depth if unit == 1 else np.rint(batch.depth * unit)).astype(np.int64)
            output.write(format_bedgraph(encode(batch.chrom), batch.start, batch.end, values, unit))
