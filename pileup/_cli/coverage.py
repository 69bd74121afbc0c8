"""Write the depth: as bedGraph for one sample, and for several with a column each.

Each row is a run of equal depth, or with --window a mean. A table of several samples
is no bedGraph: pick one with --select for a genome browser. With --per-target,
each row is a line of the BED file of -l, in one sample. The file must be sorted.
"""

from __future__ import annotations

import argparse
from typing import Any

from pileup._analysis.coverage.functions import CoverageRows, CoverageRule, coverage_rows
from pileup._analysis.coverage.intervals import format_coverage, format_targets
from pileup._analysis.coverage.targets import THRESHOLDS, read_target_coverage
from pileup._cli import common
from pileup._errors import UsageError, encode, warn
from pileup._scan.reading import Reading
from pileup._writers.file_names import format_of_name
from pileup._writers.output import open_output

EXAMPLE = "pileup coverage example.pileup -Q 20 --window 500 --lengths ref.fa.fai"

_ROWS_AT_ONCE = 2**14


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--window", type=int, metavar="N", help="write the mean of every N positions")
    add(
        "--per-target",
        action="store_true",
        help="write the mean, median, minimum and breadth of each target of -l",
    )
    add(
        "--thresholds",
        type=_depths,
        metavar="N,M",
        help="with --per-target, write the fraction of positions that reach each of these depths "
        f"(default: {','.join(map(str, THRESHOLDS))})",
    )
    for name, default, what in (("gaps", True, "deleted"), ("skips", False, "skipped (intron)")):
        add(
            f"--{name}",
            dest=f"counts_{name}",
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
    common.add_input_arguments(parser, has_zeros=False, has_skips=False)


def run(args: argparse.Namespace) -> None:
    (_write_targets if args.per_target else _write_intervals)(args)


def _write_intervals(args: argparse.Namespace) -> None:
    if args.thresholds is not None:
        raise UsageError("--thresholds needs --per-target")
    counted = args.counts_gaps, args.counts_skips
    rule = CoverageRule(args.window, *counted, args.has_empty_runs, args.select)
    options = rule.for_reading(common.checked_options(args))

    def text_of(rows: CoverageRows) -> memoryview:
        return memoryview(format_coverage(*rows, rule.window is not None))

    with Reading(common.source_from(args), options) as reading:
        samples = rule.samples_of(reading)
        if len(samples) > 1 and format_of_name(args.output).format == "bedGraph":
            warn(
                f"a table of {len(samples)} samples is no bedGraph, and genome browsers will "
                "refuse or misread it: pick one sample with --select"
            )
        with open_output(args.output) as output:
            if args.header and common.is_first_part(args):
                output.write(encode("\t".join(["#chrom\tstart\tend", *samples]) + "\n"))
            reading.allow_processes()
            output.writelines(coverage_rows(reading, rule, args.lengths, text_of))


def _write_targets(args: argparse.Namespace) -> None:
    options: dict[str, Any] = dict(common.options_from(args))
    if "targets" not in options:
        raise UsageError("--per-target needs the targets: give a BED file with -l")
    if args.targets == "-" and "-" in (args.file or ["-"]):
        raise UsageError("standard input can hold the targets or the reads, but not both")
    if args.window is not None or args.has_empty_runs or args.lengths is not None:
        raise UsageError("--per-target cannot be combined with --window, --zeros or --lengths")
    promised = format_of_name(args.output).format
    if promised == "bedGraph":
        raise UsageError("the table of --per-target is no bedGraph; name it x.tsv or x.bed")
    coverage = read_target_coverage(
        common.source_from(args),
        thresholds=args.thresholds or THRESHOLDS,
        gaps=args.counts_gaps,
        skips=args.counts_skips,
        select=args.select,
        **options,
    )
    step = _ROWS_AT_ONCE // len(coverage.samples) + 1
    with open_output(args.output) as output:
        if common.is_first_part(args):
            output.write(encode("#" * (promised == "BED") + "\t".join(coverage._columns(0)) + "\n"))
        for first in range(0, len(coverage), step):
            output.write(format_targets(coverage, first, first + step))


def _depths(text: str) -> list[int]:
    if not all(map(str.isdecimal, words := common.comma_list(text))):
        raise argparse.ArgumentTypeError(f"expected depths with commas between: {text!r}")
    return list(map(int, words))
