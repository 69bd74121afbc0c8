"""Count the alleles of each site and sample, as a tab-separated table."""

from __future__ import annotations

import argparse

from pileup._cli import common
from pileup._counts.result import counts_of
from pileup._counts.tsv import format_counts
from pileup._writers.table import write_table

EXAMPLE = "pileup counts example.pileup -Q 20 --strands --samples a,b"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--strands", action="store_true", help="count each strand apart")
    parser.add_argument("--indels", action="store_true", help="also list indels by sequence")
    common.add_output_argument(parser, "CSV", "Parquet")
    common.add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    with common.reading_from(args) as reading:
        write_table(
            reading,
            args.output,
            columns=lambda scanned: counts_of(scanned)._columns(args.strands),
            text=lambda scanned: format_counts(scanned.counts, args.strands),
            header=common.is_first_part(args),
            indels=args.indels,
        )
