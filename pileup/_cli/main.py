"""Choose a command, run it, and turn what goes wrong into one line and an exit status."""

from __future__ import annotations

import argparse
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any, NoReturn, TextIO

from pileup import __version__
from pileup._cli.argument_checks import (
    refuse_overwriting,
    refuse_repeated_flags,
    refuse_unknown_flags,
    with_flag_name,
)
from pileup._errors import PileupError, PileupWarning, UsageError, printable

# Only the chosen command is imported, so the summaries stand here.
COMMANDS = {
    "counts": "count the alleles of each site and sample",
    "alleles": "count the reads of REF and ALT at known variants",
    "calls": "list each read's call at each site",
    "check": "describe a file and list its bad lines",
    "consensus": "write the consensus sequence as FASTA or FASTQ",
    "variants": "write the variants that pass thresholds as VCF",
    "coverage": "write the depth as bedGraph, or as a table of several samples",
    "methylation": "write bedMethyl from MM and ML tags, or from bisulfite reads",
    "stats": "summarise depth, breadth and error rates",
    "filter": "pass on lines by depth, allele fraction and region",
    "mpileup": "write the pileup of alignments, as samtools mpileup does",
    "view": "show the alignment in the terminal",
    "plot": "draw depth and mismatches as a picture",
    "sync": "replace PoPoolation2's mpileup2sync",
    "acgt": "replace sequenza-utils pileup2acgt",
    "readcounts": "replace mpileup2readcounts and VarScan readcounts",
}
EXAMPLE = "pileup counts a.bam b.bam -f ref.fa -Q 20"

_BAD_DATA = 1
_BUG = 70  # EX_SOFTWARE of sysexits.h
_INTERRUPTED = 130


def run() -> NoReturn:
    """Be the ``pileup`` program."""
    # NumPy's BLAS would start a thread per core at import, and nothing here uses it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for cycles among the imported objects, at the start and at exit, is a tenth of a run.
    gc.set_threshold(100_000)
    _occupy_closed_descriptors()
    status = main(sys.argv[1:])
    gc.freeze()
    if status == _INTERRUPTED:
        # A shell stops its loop only if the signal itself ends the process. After an uncaught
        # KeyboardInterrupt Python sees to that, once it has cleaned up.
        _discard(sys.stdout)
        sys.excepthook = lambda *_: None
        raise KeyboardInterrupt
    for stream in (sys.stdout, sys.stderr):
        try:
            if stream is not None:
                stream.flush()
        except OSError:
            # Python would try again at exit, complain, and change the status.
            _discard(stream)
    sys.exit(status)


def _occupy_closed_descriptors() -> None:
    """Keep the files that we open from becoming standard input, output or error."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            # A folder can be neither read nor written, not even as /dev/stdin or /dev/stdout.
            is_null = descriptor == 2 or sys.platform == "win32"
            stand_in = os.open(os.devnull, os.O_RDWR) if is_null else os.open("/", os.O_RDONLY)
            os.set_inheritable(stand_in, True)
    if sys.stderr is None:
        # print() and argparse would fall back on standard output.
        sys.stderr = open(os.devnull, "w", errors="replace")  # noqa: SIM115


def _discard(stream: TextIO | None) -> None:
    if stream is not None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main(argv: Sequence[str]) -> int:
    """Run a command line, and return its exit status. Wrong usage raises SystemExit."""
    shows_traceback = "--debug" in argv
    try:
        parser, args = _parse(argv)
        try:
            _take_listed_files(args)
            refuse_overwriting(parser, args)
            return _run_command(args)
        except UsageError as error:
            if shows_traceback:
                _print_traceback()
            parser.error(printable(with_flag_name(parser, str(error))))
    except BrokenPipeError:
        return 0
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        if shows_traceback:
            _print_traceback()
        return _report(error)


def _report(error: Exception) -> int:
    """Say in one line what went wrong, and return the exit status."""
    if isinstance(error, PileupError | ImportError):
        _say(str(error))
    elif isinstance(error, MemoryError):
        _say("out of memory")
    elif isinstance(error, OSError):
        place = "" if error.filename is None else f"{error.filename}: "
        _say(place + (error.strerror or str(error)))
    else:
        _say(f"internal error: {type(error).__name__}: {error}")
        _say("this is a bug in pileup; please report it, with the traceback that --debug prints")
        return _BUG
    return _BAD_DATA


def _print_traceback() -> None:
    import traceback

    with suppress(OSError):
        print(*map(printable, traceback.format_exc().splitlines()), sep="\n", file=sys.stderr)


def _run_command(args: argparse.Namespace) -> int:
    from pileup._scan import progress
    from pileup._writers.output import flush_standard_output

    # A part may read its targets several times, and would warn of them each time.
    say_once = cache(_say)
    with warnings.catch_warnings(), progress.shown(when_idle=flush_standard_output):
        warnings.simplefilter("always", PileupWarning)
        warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
        status: int | None = args.run(args)
    flush_standard_output()
    return status or 0


def _say(message: str) -> None:
    with suppress(OSError):
        print(f"pileup: {printable(message)}", file=sys.stderr)


def _parse(argv: Sequence[str]) -> tuple[argparse.ArgumentParser, argparse.Namespace]:
    """Return the chosen command's parser and its arguments."""
    if not argv or argv[0] not in COMMANDS:
        parser = program_parser()
        parser.parse_args(argv)
        parser.error("the command must come first")

    parser = command_parser(argv[0])
    spell_out = parser.get_default("spell_out")
    words = spell_out(parser, argv[1:]) if spell_out else _join_mpileup_flags(argv[1:])
    # Files may stand among the options, but argparse cannot have that and `--` at once.
    parse = parser.parse_known_args if "--" in words else parser.parse_known_intermixed_args
    args, unknown = parse(words)
    if unknown:
        refuse_unknown_flags(parser, unknown)
    if sys.platform == "win32":
        args.file = [path for pattern in args.file for path in _expand_wildcards(pattern)]
    return parser, args


def _take_listed_files(args: argparse.Namespace) -> None:
    if args.bam_list is not None:
        from pileup._select.name_lists import read_file_list

        if args.file:
            raise UsageError("give either FILEs or a list of them with -b, not both")
        args.file = read_file_list(args.bam_list)


def _expand_wildcards(pattern: str) -> list[str]:
    """Do what the shells of Windows leave to each program. There, brackets are no wildcards."""
    from glob import glob

    return sorted(glob(pattern.replace("[", "[[]"))) or [pattern]


def program_parser() -> argparse.ArgumentParser:
    """Give the parser that lists the commands."""
    parser = _new_parser(
        "pileup", "Count the alleles in alignments and pileup text, fast and validated.", EXAMPLE
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def command_parser(name: str) -> argparse.ArgumentParser:
    """Give the parser of one of the `COMMANDS`. The manual's reference is made from it too."""
    command = import_module(f"pileup._cli.{name}")
    parser = _new_parser(f"pileup {name}", command.__doc__, command.EXAMPLE)
    refuse_repeated_flags(parser)
    command.add_arguments(parser)
    parser.add_argument("--debug", action="store_true", help="show the traceback of an error")
    parser.set_defaults(run=command.run)
    return parser


def _new_parser(program: str, description: str | None, example: str) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        program,
        description=description,
        epilog="example:\n"
        + "\n".join(f"  {line.strip()}" for line in example.strip().split("\n")),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        # An abbreviation that works today would break when an option is added.
        allow_abbrev=False,
    )


def _join_mpileup_flags(argv: Sequence[str]) -> list[str]:
    """Keep argparse from taking samtools' options for ours."""
    joined = []
    words = iter(argv)
    for word in words:
        value = next(words, None) if word == "--mpileup-flags" else None
        joined.append(word if value is None else f"{word}={value}")
    return joined


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        from pileup._scan.scanner import chosen_kernel

        try:
            print(f"pileup {__version__} (kernel: {chosen_kernel()})")
        except UsageError as error:
            parser.error(printable(str(error)))
        parser.exit()
