"""The options to give `samtools mpileup`, and what they imply."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from typing import Any, NamedTuple

from pileup._errors import quote
from pileup._mpileup_flags import Command, parse_command
from pileup._mpileup_flags.written_columns import parse_flags
from pileup._options import Options

DEFAULT_FLAGS = ("-B", "-Q0", "-d0")

_DEFAULT_DEPTH_CAP = 8000
_HIGHEST_CAPPED_QUALITY = 93
_SECONDARY = 0x100
_OURS = {"-r": "region", "-l": "targets", "-f": "reference"}
_REFUSED = {
    "-o": "samtools' lines are read here; `pileup filter -o FILE` writes them",
    "-b": "give the files themselves as the source",
    "-X": "put each index beside its file",
    "--input-fmt": "the format is known by content",
    "--verbosity": "samtools' messages are needed to notice faults",
}
_SWITCH_OF_COLUMN = {"mq": "-s", "bp": "-O", "bp5": "--output-BP-5"}


class Arguments(NamedTuple):
    """How samtools is to be run.

    Attributes:
        words: Its options, but for ``-a`` and those that name regions and the reference.
        zero_lines: How many times ``-a`` was given, up to 2.
        depth_cap: ``-d``, or 0 if there is none.
        needs_reference: Whether samtools gets the reference, as it must if that changes qualities.
        joins_mates: Whether overlapping mates change each other's qualities.
        keeps_secondary: Whether secondary alignments may count.
    """

    words: tuple[str, ...]
    zero_lines: int
    depth_cap: int
    needs_reference: bool
    joins_mates: bool
    keeps_secondary: bool


def settle(options: Options) -> tuple[Options, Arguments]:
    """Give the options with the flags that samtools will really get. Doing so twice is harmless."""
    flags = DEFAULT_FLAGS if options.mpileup_flags is None else options.mpileup_flags
    command = parse_command(flags)
    _refuse_unusable(command)
    options = _take_over(command, options)
    zero_lines = min(command.count("-a"), 2)
    kept = [option for option in command.options if option.name not in (*_OURS, "-a")]
    words = [word for option in kept for word in option.words]
    words += _column_flags(command, options)
    excluded = command.value("--ff")
    arguments = Arguments(
        tuple(words),
        zero_lines,
        depth_cap=_number(command, "-d", _DEFAULT_DEPTH_CAP),
        needs_reference=options.reference is not None
        and (not command.count("-B") or _number(command, "-C", 0) > 0),
        joins_mates=not command.count("-x"),
        keeps_secondary=excluded is not None and not _names_secondary(excluded),
    )
    return replace(options, mpileup_flags=(*words, *["-a"] * zero_lines)), arguments


def _refuse_unusable(command: Command) -> None:
    if command.is_legacy:
        raise ValueError("mpileup_flags: with alignments, give the options of `samtools mpileup`")
    if command.files:
        raise ValueError(
            f"mpileup_flags: {quote(command.files[0])} is no option; the files are the source"
        )
    for name, value in command.options:
        if name in _REFUSED:
            raise ValueError(f"mpileup_flags: {name} cannot be used here: {_REFUSED[name]}")
        if name == "--input-fmt-option" and not (value or "").startswith("filter="):
            raise ValueError(f"mpileup_flags: {name} can only set a filter here")
        if name == "-G" and not os.path.isfile(value or ""):
            raise ValueError(f"mpileup_flags: -G needs a regular file, not {quote(value or '')}")
        # samtools would take what it can of "2O" or "1e6", and say nothing.
        if name in ("-d", "-q", "-Q", "-C") and not re.fullmatch(r"[0-9]{1,9}", value or ""):
            raise ValueError(f"mpileup_flags: {name} needs a number, not {quote(value or '')}")


def _take_over(command: Command, options: Options) -> Options:
    """Turn the flags that we must set ourselves into the matching options."""
    taken: dict[str, Any] = {}
    for flag, name in _OURS.items():
        if (value := command.value(flag)) is not None:
            given = getattr(options, name)
            given = os.fspath(given) if isinstance(given, os.PathLike) else given
            if given is not None and not (isinstance(given, str) and given == value):
                raise ValueError(f"give {name} or {flag} in mpileup_flags, not both")
            taken[name] = value
    return replace(options, **taken)


def _column_flags(command: Command, options: Options) -> list[str]:
    """Ask for the columns that are needed and not yet asked for."""
    present = next(iter(parse_flags(command.words).column_orders), ())
    wanted = list(options.wanted_columns)
    if options.min_mapping_quality > _HIGHEST_CAPPED_QUALITY:
        wanted.append("MAPQ")
    elif options.min_mapping_quality and "MAPQ" not in present:
        wanted.append("mq")
    missing = [name for name in dict.fromkeys(wanted) if name not in present]
    words = [_SWITCH_OF_COLUMN[name] for name in missing if name in _SWITCH_OF_COLUMN]
    if fields := [name for name in missing if name not in _SWITCH_OF_COLUMN]:
        # samtools forgets the tags of an earlier option.
        earlier = filter(None, (command.value("--output-extra") or "").split(","))
        words += ["--output-extra", ",".join(dict.fromkeys([*earlier, *fields]))]
    return words


def _number(command: Command, name: str, default: int) -> int:
    value = command.value(name)
    return default if value is None else int(value)


def _names_secondary(flags: str) -> bool:
    try:
        return bool(int(flags, 0) & _SECONDARY)
    except ValueError:
        return "SECONDARY" in flags.upper()
