"""Write PoPoolation2's sync format, as mpileup2sync.jar does: A:T:C:G:N:deletion per sample."""

from __future__ import annotations

import argparse

from pileup._cli import common, peers
from pileup._scan.walk import SiteBlock
from pileup._writers.peer_tables.formats import format_sync

EXAMPLE = "pileup sync --input example.pileup --output example.sync --min-qual 20"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--input", nargs=1, metavar="FILE", help="the same as FILE")
    common.add_output_argument(parser, "CSV")
    parser.add_argument(
        "--min-qual",
        type=int,
        dest="min_base_quality",
        default=peers.DEFAULT_QUALITY,
        metavar="N",
        help="the same as -Q (default: %(default)s)",
    )
    parser.add_argument(
        "--fastq-type",
        choices=peers.QUALITY_OFFSETS,
        help="a quality offset of 33 or 64 (default: sanger)",
    )
    common.add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    args.fastq_offset = peers.QUALITY_OFFSETS.get(args.fastq_type)
    peers.either(args, "input", "file", "--input or FILE")
    peers.either(args, "fastq_offset", "quality_offset", "--fastq-type or --quality-offset")
    with common.reading_from(args) as reading:
        layout, options = reading.layout, reading.options
        peers.write_rows(
            args, reading, b"", lambda block: format_sync(SiteBlock(block, layout, options))
        )
