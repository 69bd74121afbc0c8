"""Summarise depth, breadth, error rates and strand balance, per sample and contig."""

from __future__ import annotations

import argparse

from pileup._analysis.stats import compute_stats
from pileup._cli import common
from pileup._export import report
from pileup._output import open_output

EXAMPLE = "pileup stats example.pileup --samples a,b --lengths ref.fa.fai"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="write JSON instead of tables")
    common.add_lengths_argument(parser, "positions with no line then count as depth 0")
    common.add_output_argument(parser, "JSON")
    common.add_input_arguments(parser, has_parts=False)


def run(args: argparse.Namespace) -> None:
    source = common.source_from(args)
    with open_output(args.output) as output:
        summary = compute_stats(source, lengths=args.lengths, **common.options_from(args))
        if common.wants_format(args, "JSON"):
            output.writelines(map(str.encode, report.as_json(summary)))
        else:
            output.write(report.as_text(summary, bool(args.lengths)).encode())
