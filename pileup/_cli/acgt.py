"""Count A, C, G and T at each site, as `sequenza-utils pileup2acgt` does."""

from __future__ import annotations

import argparse

from pileup._cli import common, peers
from pileup._errors import UsageError
from pileup._scan.reading import ScannedBlock
from pileup._scan.walk import SiteBlock
from pileup._writers.peer_tables.formats import ACGT_HEADER, format_acgt

EXAMPLE = "samtools mpileup -f ref.fa a.bam | pileup acgt -p - -n 10 -o a.acgt.gz"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Here -q and -f are the original's, so ours keep only their long names.
    parser.conflict_handler = "resolve"
    common.add_input_arguments(parser)
    add = parser.add_argument
    add("-p", "--mpileup", nargs=1, metavar="FILE", help="the same as FILE")
    common.add_output_argument(parser, "CSV")
    add("-n", type=peers.count, default=1, help="leave out sites of a lower depth (default: 1)")
    add = parser.add_argument_group("calls to count").add_argument
    add("-q", "--qlimit", type=int, metavar="N", help="the same as -Q (default: 20)")
    add(
        "-f",
        "--qformat",
        choices=peers.QUALITY_OFFSETS,
        help="a quality offset of 33 or 64 (default: sanger)",
    )
    add("--no-start", action="store_true", help="drop the first base of each read")
    add("--no-end", action="store_true", help="drop the last base of each read")
    add("--sample", type=peers.count, metavar="N", help="which of several samples, from 1")


def run(args: argparse.Namespace) -> None:
    peers.either(args, "mpileup", "file", "--mpileup or FILE")
    peers.either(args, "qlimit", "min_base_quality", "--qlimit or --min-base-quality")
    if args.qformat is not None and args.quality_offset is not None:
        raise UsageError("give --qformat or --quality-offset, not both")
    limit = peers.DEFAULT_QUALITY if args.min_base_quality is None else args.min_base_quality
    # The original only moves the limit, so a quality below the offset is dropped, and no error.
    shift = peers.QUALITY_OFFSETS[args.qformat or "sanger"] - peers.QUALITY_OFFSETS["sanger"]
    args.min_base_quality = max(0, limit + shift)

    with common.reading_from(args) as reading:
        samples = len(reading.layout.samples)
        if args.sample is None and samples > 1:
            raise UsageError(f"{reading.name} has {samples} samples: choose one with --sample")
        sample = 0 if args.sample is None else args.sample - 1

        def rows(block: ScannedBlock) -> bytes:
            sites = SiteBlock(block, reading.layout, reading.options)
            return format_acgt(sites, sample, args.n, args.no_start, args.no_end)

        peers.write_rows(args, reading, ACGT_HEADER, rows)
