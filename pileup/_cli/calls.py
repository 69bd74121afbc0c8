"""List each read's call at each site, as a tab-separated table."""

from __future__ import annotations

import argparse

from pileup._calls.expand import format_calls
from pileup._calls.functions import calls_of
from pileup._cli import common
from pileup._errors import PileupError
from pileup._scan.reading import ScannedBlock
from pileup._writers.table import write_table

EXAMPLE = "pileup calls example.pileup -Q 20 -r chr1:100-110"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--no-extras",
        dest="extras",
        action="store_false",
        help="ignore the extra columns, as for a file in which they do not match the depth",
    )
    common.add_keep_indels_argument(parser)
    common.add_output_argument(parser, "CSV", "Parquet")
    common.add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    with common.reading_from(args) as reading:
        reading.use_small_blocks()

        def text(scanned: ScannedBlock) -> bytes:
            calls = calls_of(reading, scanned)
            try:
                return format_calls(calls, args.extras)
            except PileupError as error:
                error.cause += "; --no-extras ignores such columns"
                raise

        write_table(
            reading,
            args.output,
            columns=lambda scanned: calls_of(reading, scanned)._columns(args.extras),
            text=text,
            header=common.is_first_part(args),
            in_processes=True,
        )
