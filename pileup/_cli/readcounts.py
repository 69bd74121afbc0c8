"""Write the table of IARC's mpileup2readcounts, or that of `VarScan readcounts`.

With --style iarc, the original's five settings may stand before or after the files:
SAMPLE (0 for all) BQ_CUT true|false MIN_AO MIN_AF.
"""

from __future__ import annotations

import argparse

from pileup._cli import common, peers
from pileup._errors import UsageError, decode, printable, quote, warn
from pileup._scan.block_counts import BlockCounts
from pileup._scan.reading import ScannedBlock
from pileup._scan.walk import SiteBlock
from pileup._select.side_table import SideTable
from pileup._writers.peer_tables.formats import (
    format_iarc,
    format_varscan,
    iarc_header,
    varscan_header,
)

EXAMPLE = """
pileup readcounts --style iarc 0 -5 false 3 0 < example.pileup
pileup readcounts --style varscan example.pileup --sample 1 --output-file a.readcounts
"""

# In the order in which mpileup2readcounts takes them.
_IARC_SETTINGS = ("sample", "bq_cut", "ignore_indels", "min_ao", "min_af")
_OWN_OPTIONS = {
    "iarc": _IARC_SETTINGS[1:],
    "varscan": ("min_coverage", "min_base_qual", "variants_file"),
}
Variants = dict[tuple[str, int], bytes]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--style", choices=_OWN_OPTIONS, required=True, help="whose table to write")
    add(
        "--sample",
        type=peers.count,
        metavar="N",
        help="the sample to read, from 1 (default: all for iarc, the first for varscan)",
    )
    common.add_output_argument(parser, "CSV", alias="--output-file")

    add = parser.add_argument_group("iarc").add_argument
    add("--bq-cut", type=int, metavar="N", help="count only bases of a quality above N")
    add("--ignore-indels", action="store_true", default=None, help="write NA for all indels")
    add(
        "--min-ao",
        type=peers.count,
        metavar="N",
        help="with all samples, keep sites where one has N reads of another allele",
    )
    add("--min-af", type=_fraction, metavar="F", help="likewise, for that allele's fraction")

    add = parser.add_argument_group("varscan").add_argument
    add(
        "--min-coverage",
        type=peers.count,
        metavar="N",
        help="leave out sites of a lower depth (default: 1)",
    )
    add("--min-base-qual", type=int, metavar="N", help="the same as -Q (default: 20)")
    add(
        "--variants-file",
        metavar="FILE",
        help="only these sites, each with its variant second: contig, position, ref, variant",
    )

    common.add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    for style, names in _OWN_OPTIONS.items():
        for name in names:
            if style != args.style and getattr(args, name) is not None:
                raise UsageError(f"{_flag(name)} belongs to --style {style}")
    if args.style == "iarc":
        _run_iarc(args)
    else:
        _run_varscan(args)


def _run_iarc(args: argparse.Namespace) -> None:
    if {"true", "false"} & set(args.file) or sum(map(_is_number, args.file)) > 1:
        _take_settings(args)
    args.above_cut = None if args.bq_cut is None else max(0, args.bq_cut + 1)
    peers.either(args, "above_cut", "min_base_quality", "--bq-cut or --min-base-quality")
    sample = args.sample - 1 if args.sample else None
    if sample is not None and (args.min_ao or args.min_af):
        warn("with one sample chosen every site is written, whatever min_ao and min_af are")

    with common.reading_from(args) as reading:

        def rows(block: ScannedBlock) -> bytes:
            sites = SiteBlock(block, reading.layout, reading.options)
            limits = args.min_ao or 0, args.min_af or 0
            return format_iarc(sites, sample, bool(args.ignore_indels), *limits)

        peers.write_rows(args, reading, iarc_header(len(reading.layout.samples), sample), rows)


def _take_settings(args: argparse.Namespace) -> None:
    """Turn the original's five arguments, with files before or after them, into options."""
    count = len(_IARC_SETTINGS)
    if _is_number(args.file[0]):
        words, args.file = args.file[:count], args.file[count:]
    else:
        words, args.file = args.file[-count:], args.file[:-count]
    try:
        sample, cut, ignore, reads, fraction = words
        ignores = {"true": True, "false": False}[ignore]
        values = peers.count(sample), int(cut), ignores, peers.count(reads), _fraction(fraction)
    except (ValueError, KeyError, argparse.ArgumentTypeError):
        expected = "SAMPLE BQ_CUT true|false MIN_AO MIN_AF, such as 0 -5 false 3 0.1"
        raise UsageError(f"expected {expected}, not {' '.join(words)}") from None
    for name, value in zip(_IARC_SETTINGS, values, strict=True):
        if getattr(args, name) is not None:
            raise UsageError(f"give {_flag(name)} or the five settings, not both")
        setattr(args, name, value)


def _run_varscan(args: argparse.Namespace) -> None:
    if numbers := list(filter(_is_number, args.file[1:])):
        raise UsageError(f"unrecognized arguments: {' '.join(numbers)}")
    peers.either(args, "min_base_qual", "min_base_quality", "--min-base-qual or --min-base-quality")
    if args.min_base_quality is None:
        args.min_base_quality = peers.DEFAULT_QUALITY
    min_depth = 1 if args.min_coverage is None else args.min_coverage
    sample = 0 if args.sample is None else args.sample - 1
    variants = None if args.variants_file is None else read_variants(args.variants_file)
    if variants is not None and args.targets is None:
        args.targets = list(variants)  # so that other lines are passed over, or sought past

    with common.reading_from(args, "mq") as reading:
        samples = len(reading.layout.samples)
        if args.sample is None and samples > 1:
            name = printable(reading.name)
            warn(f"{name} has {samples} samples: reading the first; --sample chooses another")

        def rows(block: ScannedBlock) -> bytes:
            sites = SiteBlock(block, reading.layout, reading.options, needs_mapping_qualities=True)
            listed = None if variants is None else variants_of(block.counts, variants)
            return format_varscan(sites, sample, min_depth, listed)

        peers.write_rows(args, reading, varscan_header(args.min_base_quality), rows)


def _fraction(text: str) -> float:
    try:
        if 0 <= float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a fraction from 0 to 1: {text!r}")


def _is_number(word: str) -> bool:
    return word.lstrip("-").replace(".", "", 1).isdecimal()


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def read_variants(path: str) -> Variants:
    """Give the allele that is listed last for each site, empty if there is none.

    A line holds a contig and a position and then, optionally, a reference and a variant allele.
    """
    variants: Variants = {}
    with SideTable(path, "a list of variants", "a contig and a position from 1") as table:
        for row in table:
            position = table.coordinate(row, 1, "position")
            if position == 0:
                raise table.bad_row(row)
            allele = row.fields[3] if len(row.fields) > 3 else b""
            if not decode(allele).isprintable():
                raise table.error(row, f"{quote(allele)} is not an allele", 3)
            variants[decode(table.contig(row, 0)), position] = allele
    return variants


def variants_of(counts: BlockCounts, variants: Variants) -> list[bytes | None]:
    """Give the allele of each site, or None for a site that is not listed."""
    return list(map(variants.get, zip(counts.chrom.tolist(), counts.pos.tolist(), strict=True)))
