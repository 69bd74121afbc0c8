"""Write the depth: as bedGraph for one sample, and for several with a column each.

Each row is a run of equal depth, or with --window a mean. A table of several samples
is no bedGraph: pick one with --select for a genome browser. The file must be sorted.
"""

from __future__ import annotations

import argparse

from pileup._analysis.coverage.functions import CoverageRule, coverage_rows
from pileup._analysis.coverage.intervals import format_coverage
from pileup._cli import common
from pileup._errors import encode, warn
from pileup._writers.file_names import promise_of
from pileup._writers.output import open_output

EXAMPLE = "pileup coverage example.pileup -Q 20 --window 500 --lengths ref.fa.fai"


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
    add(
        "--zeros",
        dest="has_empty_runs",
        action="store_true",
        help="also write the runs with no depth",
    )
    add(
        "--select",
        type=common.comma_list,
        metavar="A,B",
        help="write only these samples: names, or numbers from 1",
    )
    add("--header", action="store_true", help="name the columns in a first line")
    common.add_lengths_argument(parser, "windows and --zeros then reach each contig's end")
    common.add_output_argument(parser, "bedGraph", "BED", "CSV")
    common.add_input_arguments(parser, has_zeros=False)


def run(args: argparse.Namespace) -> None:
    rule = CoverageRule(args.window, args.gaps, args.skips, args.has_empty_runs, args.select)
    with common.reading_from(args) as reading:
        samples = rule.samples_of(reading)
        if len(samples) > 1 and promise_of(args.output).format == "bedGraph":
            warn(
                f"a table of {len(samples)} samples is no bedGraph, and genome browsers will "
                "refuse or misread it: pick one sample with --select"
            )
        with open_output(args.output) as output:
            if args.header and common.is_first_part(args):
                output.write(encode("\t".join(["#chrom\tstart\tend", *samples]) + "\n"))
            for contigs, table in coverage_rows(reading, rule, args.lengths):
                output.write(format_coverage(contigs, table, rule.window is not None))
