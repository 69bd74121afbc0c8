"""Draw a panel of depth for each sample, with mismatches coloured and indels marked."""

from __future__ import annotations

import argparse

from pileup._cli import common
from pileup._writers.picture import plot

EXAMPLE = "pileup plot example.pileup -r chr1:100-200 --samples a,b -o out.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="FILE", help="a .png, .svg or .pdf file")
    add(
        "--min-frequency",
        type=float,
        default=0.2,
        metavar="FRACTION",
        help="show the alleles of at least this frequency (default: %(default)s)",
    )
    add("--title", metavar="TEXT", help="a heading")
    common.add_input_arguments(parser, has_parts=False)


def run(args: argparse.Namespace) -> None:
    source, options = common.source_from(args), common.options_from(args)
    plot(source, args.output, min_frequency=args.min_frequency, title=args.title, **options)
