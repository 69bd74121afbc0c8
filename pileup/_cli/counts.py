"""Count the alleles of each site and sample, as a tab-separated table."""

from __future__ import annotations

import argparse

from pileup._cli import common
from pileup._counts.counting import format_counts
from pileup._counts.grouped import GroupCounter
from pileup._counts.result import counts_of
from pileup._errors import UsageError
from pileup._scan.reading import Reading, ScannedBlock
from pileup._tables.columns import Columns
from pileup._tables.tsv import format_columns
from pileup._writers.table import write_table

EXAMPLE = "pileup counts example.pileup -Q 20 --strands --samples a,b"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--strands", action="store_true", help="count the two strands separately")
    parser.add_argument("--indels", action="store_true", help="also list indels by sequence")
    parser.add_argument("--qualities", action="store_true", help="add each allele's mean qualities")
    parser.add_argument(
        "--by",
        metavar="TAG",
        help="one row per value of a tag, such as RG, CB or HP; pileup text needs it as a column",
    )
    parser.add_argument(
        "--umi", metavar="TAG", help="count molecules: the reads that share this tag count once"
    )
    common.add_keep_indels_argument(parser)
    common.add_output_argument(parser, "CSV", "Parquet")
    common.add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    tags = [tag for tag in (args.by, args.umi) if tag is not None]
    if tags and args.indels:
        raise UsageError(
            "--indels goes with neither --by nor --umi; `pileup alleles` counts known indels so"
        )
    if "" in tags:
        raise UsageError("--by and --umi must name a tag, such as CB or UB")
    options = common.checked_options(args, args.qualities).for_counts(args.by, args.umi)
    with Reading(common.source_from(args), options) as reading:
        counter = GroupCounter(reading, args.by, args.umi)
        count = counter.by_group if args.by else counter.by_sample if args.umi else counts_of

        def columns(scanned: ScannedBlock) -> Columns:
            return count(scanned)._columns(args.strands)

        def text(scanned: ScannedBlock) -> bytes | memoryview:
            if not tags and not args.qualities:
                return format_counts(scanned.counts, args.strands)
            return format_columns(columns(scanned))

        header = common.is_first_part(args)
        write_table(
            reading,
            args.output,
            columns,
            text,
            header=header,
            indels=args.indels,
            in_processes=True,
        )
        counter.warn_of_absent_tags()
