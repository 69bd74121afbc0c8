"""Pass on the lines in which some sample is within all limits, unchanged.

The non-reference fraction is that of the calls that are not the reference base or
carry an indel. -Q and -q decide which calls count; they remove none from a line.
"""

from __future__ import annotations

import argparse

from pileup._analysis.filter import filter_lines
from pileup._cli import common
from pileup._writers.output import open_output

EXAMPLE = "pileup filter example.pileup --min-depth 10 --min-frequency 0.2 --select 2"

_LIMITS = ("min_depth", "max_depth", "min_frequency", "max_frequency", "all_samples", "select")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--min-depth", type=int, metavar="N", help="the least depth")
    add("--max-depth", type=int, metavar="N", help="the greatest depth")
    add("--min-frequency", type=float, metavar="FRACTION", help="the least non-reference fraction")
    add("--max-frequency", type=float, metavar="FRACTION", help="the greatest such fraction")
    add("--all-samples", action="store_true", help="every sample must be within the limits")
    add(
        "--select",
        type=common.comma_list,
        metavar="A,B",
        help="test and keep only these samples: names, or numbers from 1",
    )
    common.add_output_argument(parser)
    common.add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    limits = {name: value for name in _LIMITS if (value := getattr(args, name)) is not None}
    lines = filter_lines(common.source_from(args), **limits, **common.options_from(args))
    with open_output(args.output) as output:
        output.writelines(lines)
