"""Summarise depth, breadth, error rates and strand balance, per sample and contig."""

from __future__ import annotations

import argparse

from pileup._analysis.stats.functions import stats_table
from pileup._cli import common
from pileup._scan.reading import Reading
from pileup._writers import report
from pileup._writers.output import open_output

EXAMPLE = "pileup stats example.pileup --samples a,b --lengths ref.fa.fai"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="write JSON instead of tables")
    common.add_lengths_argument(parser, "positions with no line then count as depth 0")
    common.add_output_argument(parser, "JSON")
    common.add_input_arguments(parser, has_parts=False)


def run(args: argparse.Namespace) -> None:
    write = report.as_json if common.wants_format(args, "JSON") else report.as_text
    options = common.checked_options(args).for_counts()
    with Reading(common.source_from(args), options) as reading, open_output(args.output) as output:
        reading.allow_processes()
        output.writelines(map(str.encode, write(stats_table(reading, args.lengths))))
