"""Show the alignment in the terminal, as samtools tview would from the BAM.

Below the reference come each sample's consensus and its reads: . and , match on the
forward and the reverse strand, * is a gap, > and < are skips, and ? is a base that a
quality filter hides. To link its bases into reads, pileup text must have been made with
--output-QNAME or -Q0.
"""

from __future__ import annotations

import argparse
import os
import shutil

from pileup._cli import common
from pileup._writers.output import open_output
from pileup._writers.screen import view

EXAMPLE = "pileup view example.pileup -r chr1:110-185 --samples a,b"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--width", type=int, metavar="N", help="columns per line (default: the terminal's)")
    add("--max-rows", type=int, default=100, metavar="N", help="rows per sample (default: 100)")
    add(
        "--color",
        choices=["auto", "always", "never"],
        default="auto",
        help="auto (the default) is on a terminal, unless NO_COLOR is set",
    )
    common.add_output_argument(parser)
    common.add_input_arguments(parser, has_parts=False)


def run(args: argparse.Namespace) -> None:
    source = common.source_from(args)
    width = max(shutil.get_terminal_size().columns, 10) if args.width is None else args.width
    with open_output(args.output) as output:
        may_colour = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        color = args.color == "always" or (args.color == "auto" and may_colour and output.isatty())
        options = common.options_from(args)
        output.write(
            view(source, width=width, max_rows=args.max_rows, color=color, **options).encode()
        )
