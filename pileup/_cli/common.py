"""The arguments that all commands share."""

from __future__ import annotations

import argparse
import os
import sys
from functools import partial
from typing import cast

from pileup._errors import UsageError, printable
from pileup._options import Options, ReadOptions
from pileup._scan.input import Source, partitions
from pileup._scan.reading import Reading
from pileup._writers.file_names import check_name, describe_names, format_of_name

_SIDE_FILE_ADVICE: dict[str | None, str] = {
    "FASTA": "give the reference with -f",
    "BED": "give targets with -l",
}


def add_input_arguments(
    parser: argparse.ArgumentParser,
    has_parts: bool = True,
    has_zeros: bool = True,
    has_skips: bool = True,
    takes_text: bool = True,
) -> None:
    """Add FILE and the reader's options. Each `dest` is the option's name.

    `has_parts` is False for a command whose parts' outputs, joined, would not equal the whole.
    `has_zeros` and `has_skips` are False for one with a ``--zeros`` or ``--no-skips`` of its own.
    Without `takes_text`, the options for pileup text are hidden, and the command must refuse them.
    """

    def for_text(help: str) -> str:
        return help if takes_text else argparse.SUPPRESS

    parser.add_argument(
        "file",
        nargs="*",
        metavar="FILE",
        help="a pileup, or " * takes_text
        + "BAM, CRAM or SAM files, one per sample (default: stdin)",
    )
    group = parser.add_argument_group("reading")
    add = group.add_argument
    add("-f", "--reference", metavar="FASTA", help="the reference genome, plain or BGZF")
    add(
        "-Q", "--min-base-quality", type=int, metavar="N", help="leave out bases of a lower quality"
    )
    add(
        "-q",
        "--min-mapping-quality",
        type=int,
        metavar="N",
        help="leave out reads of a lower mapping quality"
        + " (pileup text needs mpileup -s)" * takes_text,
    )
    if has_skips:
        add(
            "--no-skips",
            dest="skips",
            action="store_const",
            const=False,
            help="leave out the calls of reads in an intron, and the sites that have no others",
        )
    add(
        "-r",
        "--region",
        action="append",
        metavar="REGION",
        help="read only this region, such as chr1:1000-2000; may be repeated",
    )
    add(
        "-l",
        "--targets",
        metavar="FILE",
        help="read only the sites in a BED file, an interval list, a VCF or a list of positions",
    )
    add(
        "--samples",
        type=comma_list,
        metavar="A,B",
        help="name the samples (default: from @RG, or sample1, ...)",
    )
    add(
        "--mpileup-flags",
        metavar="FLAGS",
        help="samtools' options, in quotes"
        + ": those that made the pileup, or for alignments those to use" * takes_text
        + " (default: -B -Q0 -d0)",
    )
    add(
        "--quality-offset",
        type=int,
        metavar="N",
        help=for_text("the ASCII code of quality 0: 64 for old Illumina data (default: 33)"),
    )
    add(
        "--skip-bad-lines",
        dest="errors",
        action="store_const",
        const="skip",
        help=for_text("leave out bad lines, with a warning, instead of stopping"),
    )
    add("--errors", choices=["raise", "skip"], help=argparse.SUPPRESS)
    add(
        "--max-line-bytes",
        type=int,
        metavar="N",
        help=for_text("refuse longer lines (default: 2^28)"),
    )
    add_work_arguments(group, has_parts)
    add_alignment_arguments(parser, has_zeros=has_zeros)


def add_alignment_arguments(
    parser: argparse.ArgumentParser, has_flag_filters: bool = True, has_zeros: bool = True
) -> None:
    """Add the options that only alignments can serve."""
    add = parser.add_argument_group("alignments").add_argument
    switch = partial(add, action="store_true", default=None)
    add("-b", "--bam-list", metavar="FILE", help="read the files in this list, one per line")
    if has_flag_filters:
        switch("-A", "--count-orphans", help="keep paired reads that are not in a proper pair")
        add(
            *("--ff", "--excl-flags"),
            dest="exclude_flags",
            metavar="FLAGS",
            help="leave out reads with any of these flags (default: UNMAP,SECONDARY,QCFAIL,DUP)",
        )
        add(
            *("--rf", "--incl-flags"),
            dest="include_flags",
            metavar="FLAGS",
            help="keep only reads with one of these flags",
        )
    switch("--fragments", help="where mates or the parts of a split read overlap, count them once")
    add(
        "--trim-ends",
        type=_numbers,
        metavar="N[,M]",
        help="leave out N positions at each end of a read, or N at its 5' and M at its 3' end",
    )
    add(
        "--primers",
        metavar="BED",
        help="leave out the bases of the primer that a fragment starts or ends in",
    )
    add(
        "--split-by",
        choices=("SM", "RG"),
        help="make a sample of each sample name, or read group, of the headers",
    )
    if has_zeros:
        switch("--zeros", help="give a site for every wanted position, also where there is no read")


def add_work_arguments(group: argparse._ArgumentGroup, has_parts: bool) -> None:
    """Add ``-@`` and ``--part``."""
    add = group.add_argument
    add("-@", "--threads", type=int, metavar="N", help="cores to use (default: all, up to 4)")
    if has_parts:
        add("--part", type=_part, metavar="I/N", help="read only part I of N, for job arrays")
    else:
        add("--part", type=_no_part, help=argparse.SUPPRESS)


def add_keep_indels_argument(parser: argparse.ArgumentParser) -> None:
    """Add ``--keep-indels``, which `reading_from` follows."""
    parser.add_argument(
        "--keep-indels",
        action="store_true",
        help="apply -Q to bases only, and keep all indels, deleted bases and introns",
    )


def add_lengths_argument(parser: argparse.ArgumentParser, effect: str) -> None:
    """Add ``--lengths``."""
    parser.add_argument(
        "--lengths", metavar="FAI", help=f"the contigs' lengths, as in ref.fa.fai: {effect}"
    )


def add_output_argument(
    parser: argparse.ArgumentParser, *formats: str, alias: str | None = None
) -> None:
    """Add ``-o``, which refuses a name that promises any format but these."""

    def checked(path: str) -> str:
        try:
            check_name(path, formats)
        except UsageError as error:
            raise argparse.ArgumentTypeError(printable(str(error))) from None
        return path

    parser.add_argument(
        *("-o", "--output", *([alias] if alias else [])),
        type=checked,
        metavar="FILE",
        help=f"write to FILE, not to standard output; {describe_names(formats)}",
    )


def wants_format(args: argparse.Namespace, name: str) -> bool:
    """Tell whether a flag such as ``--json``, or else the output's name, asks for a format."""
    suffix, promised, _ = format_of_name(args.output)
    is_flagged: bool = getattr(args, name.lower())
    if is_flagged and promised not in (None, name):
        raise UsageError(f"--{name.lower()} cannot write a {suffix} file")
    return is_flagged or promised == name


def source_from(args: argparse.Namespace) -> Source:
    """Give what the command is to read."""
    if not args.file and (sys.stdin is None or sys.stdin.isatty()):
        raise UsageError("name a FILE, or pipe a pileup in")
    paths: list[str] = args.file or ["-"]
    if paths.count("-") > 1:
        raise UsageError("standard input can be only one of the files")
    for name in paths if len(paths) > 1 else ():
        if advice := _SIDE_FILE_ADVICE.get(format_of_name(name).format):
            raise UsageError(f"{name} is among the FILEs, which must be alignments; {advice}")
    # A name with a tab would pass for a line.
    path = (
        paths[0] if len(paths) == 1 else [name if name == "-" else _as_path(name) for name in paths]
    )
    if args.part is None:
        return path
    if "-" in paths:
        raise UsageError("--part needs a FILE: a pipe cannot be cut")
    number, count = args.part
    part: Source = partitions(path, count)[number - 1]
    return part


def reading_from(args: argparse.Namespace, *columns: str, qualities: bool = False) -> Reading:
    """Open what the command is to read. For alignments, the lines get the extra `columns`."""
    options = checked_options(args, qualities)
    return Reading(source_from(args), options.with_columns(*columns))


def checked_options(args: argparse.Namespace, qualities: bool = False) -> Options:
    """Give the reader's options, with their defaults."""
    return Options.from_keywords(options_from(args), getattr(args, "keep_indels", False), qualities)


def is_first_part(args: argparse.Namespace) -> bool:
    """Tell whether to write a header: the parts' outputs, joined, must equal the whole."""
    return args.part is None or args.part[0] == 1


def options_from(args: argparse.Namespace) -> ReadOptions:
    """Give the reader's options that were set."""
    given = {name: getattr(args, name, None) for name in ReadOptions.__annotations__}
    return cast(ReadOptions, {name: value for name, value in given.items() if value is not None})


def comma_list(text: str) -> list[str]:
    """Read an argument such as ``a,b`` or ``"a, b"``."""
    return [word.strip() for word in text.split(",")]


def _numbers(text: str) -> list[int]:
    if not all(map(str.isdecimal, words := comma_list(text))):
        raise argparse.ArgumentTypeError(
            f"expected a number, or two with a comma between: {text!r}"
        )
    return list(map(int, words))


def _as_path(name: str) -> os.PathLike[str]:
    from pathlib import Path

    return Path(name)


def _no_part(_: str) -> None:
    raise argparse.ArgumentTypeError(
        "this command's parts could not be joined; give each job a contig with -r instead"
    )


def _part(text: str) -> tuple[int, int]:
    number, _, count = text.partition("/")
    if not (number.isdecimal() and count.isdecimal() and 1 <= int(number) <= int(count)):
        raise argparse.ArgumentTypeError(f"expected I/N with I from 1 to N, such as 3/16: {text!r}")
    return int(number), int(count)
