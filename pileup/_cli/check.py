"""Say what a file is, and list its first bad lines. The exit status is 1 if there are any."""

from __future__ import annotations

import argparse

from pileup._analysis.check import check, format_report
from pileup._cli import common
from pileup._options import Options, check_range
from pileup._writers.output import open_output

EXAMPLE = "pileup check example.pileup"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-n",
        "--max-listed",
        type=int,
        default=10,
        metavar="N",
        help="list at most N bad lines; all are counted (default: 10)",
    )
    common.add_output_argument(parser)
    common.add_input_arguments(parser)


def run(args: argparse.Namespace) -> int:
    check_range("--max-listed", args.max_listed, 0, 2**31 - 1)
    options = Options.from_keywords(common.options_from(args))
    with open_output(args.output) as output:
        report = check(common.source_from(args), options, args.max_listed)
        output.write(format_report(report).encode())
    return 0 if report.is_valid else 1
