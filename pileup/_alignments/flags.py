"""samtools' options and ours, as the rules that the engine follows."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pileup._alignments.engine import BaqMode, ColumnKind, MateMode, SkipMode, ZeroMode
from pileup._errors import UsageError, encode, quote, warn
from pileup._mpileup_flags import Command, parse_command
from pileup._mpileup_flags.written_columns import parse_flags
from pileup._options import (
    FRAGMENT_COLUMN,
    HANDOVER_COLUMN,
    LEFT_CLIP_COLUMN,
    RIGHT_CLIP_COLUMN,
    Options,
)
from pileup._options.sam_flags import parse_sam_flags

DEFAULT_FLAGS = ("-B", "-Q0", "-d0")

_SAMTOOLS_DEFAULTS = {"-Q": 13, "-d": 8000, "-q": 0, "-C": 0}
EXCLUDED_BY_DEFAULT = parse_sam_flags("UNMAP,SECONDARY,QCFAIL,DUP", "--ff")
_HIGHEST_CAPPED_QUALITY = 93
_OURS = {"-r": "region", "-l": "targets", "-f": "reference"}
_REFUSED = {
    "-o": "the lines are read here; `pileup mpileup -o FILE` writes them",
    "-b": "give the files themselves as the source",
    "-X": "put each index beside its file",
    "--input-fmt": "the format is known by content",
    "--verbosity": "every fault is reported",
}
_SWITCH_OF_COLUMN = {"mq": "-s", "bp": "-O", "bp5": "--output-BP-5"}
# The fields of a record that --output-extra takes.
_FIELDS = tuple(kind.name for kind in ColumnKind if ColumnKind["QNAME"] <= kind < ColumnKind["TAG"])
# The default limit guards against damaged text. Many reads with one long deletion pass it.
_LONGEST_OWN_LINE = 2**31 - 1
# The bytes of one sample's arrays at one site.
_COUNTS_SIZE = 76
_QUALITY_SUMS_SIZE = 224
_OWN_COLUMNS = {
    FRAGMENT_COLUMN: "FRAGMENT",
    HANDOVER_COLUMN: "HANDOVER",
    LEFT_CLIP_COLUMN: "LEFT_CLIP",
    RIGHT_CLIP_COLUMN: "RIGHT_CLIP",
}
# A tag may hold any printable character, commas too.
_UNPRINTABLE_SEPARATOR = "\x1f"


class Rules(NamedTuple):
    """What the engine does with the reads. The defaults are those of ``-B -Q0 -d0``.

    The engine copies each field that ENGINE_OPTIONS in settings.h lists. So a new option is a line
    there, a field here, and its value in `rules_of`.
    """

    zero_mode: int = ZeroMode.NO_ZERO_LINES  # -a, -aa
    skip_mode: SkipMode = SkipMode.KEPT
    count_row_size: int = 0  # The bytes of a row of counts, if those are made in place of lines.
    counts_groups: bool = False  # There is a row for each group, not for each sample.

    # Which reads, and what is done to them
    exclude_flags: int = EXCLUDED_BY_DEFAULT  # --ff
    has_default_flags: bool = True  # Whether --ff was not given.
    include_flags: int = 0  # --rf
    excluded_groups: frozenset[bytes] = frozenset()  # -G
    reader_options: tuple[str, ...] = ()  # Each --input-fmt-option, for which htslib reads.
    min_mapping_quality: int = 0  # samtools' -q, which drops a read.
    min_counted_mapq: int = 0  # Our -q: a read below it still counts in the depth.
    mapping_quality_coefficient: int = 0  # -C
    max_depth: int = 0  # -d
    keeps_orphans: bool = False  # -A
    has_illumina_qualities: bool = False  # -6
    baq_mode: BaqMode = BaqMode.OFF
    mate_mode: MateMode = MateMode.ONE_QUALITY
    keeps_mates_whole: bool = False  # With ONE_CALL: merge their bases, but show both.
    keeps_anchors: bool = False  # See trimming.c.
    trim_5_prime: int = 0
    trim_3_prime: int = 0
    low_quality: int = 0  # Bases below this are counted, for the warning about -Q.
    reads_tags: bool = False  # Whether the tags of a SAM or CRAM file are needed.
    reads_qualities: bool = True  # Whether the base qualities of a CRAM file are.
    reads_bases: bool = True  # Whether its bases are, and so its reference.
    is_as_samtools: bool = False  # The lines are only written, so samtools' leniency applies.

    # The text
    min_base_quality: int = 0  # samtools' -Q, which leaves a call out of its line.
    missing_tag: int = ord("*")  # --output-empty
    no_insertions: int = 0  # 1 leaves out the bases, and 2 the length too.
    no_deletions: int = 0
    no_ends: bool = False
    no_inserted_modifications: bool = False
    has_reverse_gaps: bool = False  # --reverse-del
    has_modifications: bool = False  # -M
    columns: tuple[bytes, ...] = ()  # Each from `field_column` or `tag_column`.
    max_line_bytes: int = Options.max_line_bytes


def field_column(name: str) -> bytes:
    """Give the OutputColumn of settings.h for "mq", "bp", "bp5" or a field such as "QNAME"."""
    return bytes([ColumnKind[name.upper()]]) + b",  "


def tag_column(tag: str, separator: bytes) -> bytes:
    """Give the OutputColumn of a tag, or of a column such as FRAGMENT_COLUMN."""
    return bytes([ColumnKind[_OWN_COLUMNS.get(tag, "TAG")]]) + separator + encode(tag)[:2]


def settle(options: Options) -> Options:
    """Give the options with the flags that will really be used. Doing so twice is harmless."""
    flags = DEFAULT_FLAGS if options.mpileup_flags is None else options.mpileup_flags
    command = parse_command(flags)
    _refuse_unusable(command, options)
    options = _take_over(command, options)
    if not (options.is_rereading or options.is_as_samtools):
        _warn_of_unnamed_defaults(command, options)
    if options.max_line_bytes == Options.max_line_bytes:
        options = replace(options, max_line_bytes=_LONGEST_OWN_LINE)
    kept = [option for option in command.options if option.name not in _OURS]
    words = [word for option in kept for word in option.words]
    return replace(options, mpileup_flags=(*words, *_column_flags(command, options)))


def rules_of(options: Options) -> Rules:
    """Give the rules of settled options."""
    command, written = parse_command(options.mpileup_flags), parse_flags(options.mpileup_flags)
    numbers = {
        name: int(command.value(name) or usual) for name, usual in _SAMTOOLS_DEFAULTS.items()
    }
    baq_mode = BaqMode.AFRESH if command.count("-E") else BaqMode.UNLESS_TAGGED
    if command.count("-B") or options.reference is None:
        baq_mode = BaqMode.OFF
    mate_mode = MateMode.APART if command.count("-x") else MateMode.ONE_QUALITY
    names = next(iter(written.column_orders), ())
    first_tag = len(names) - written.quirks.tag_columns
    columns = [field_column(name) for name in names[:first_tag]]
    columns += [tag_column(tag, written.quirks.tag_separator) for tag in names[first_tag:]]
    trim_ends = options.trim_ends if isinstance(options.trim_ends, Sequence) else (0, 0)
    lowest_counted = options.min_base_quality + options.quality_offset - 33
    groups = command.value("-G")
    rules = Rules(
        zero_mode=ZeroMode.ZEROS_EVERYWHERE if options.zeros else min(command.count("-a"), 2),
        skip_mode=_skip_mode(options),
        exclude_flags=_sam_flags(command, "--ff", options.exclude_flags, EXCLUDED_BY_DEFAULT),
        has_default_flags=options.exclude_flags is None and not command.count("--ff"),
        include_flags=_sam_flags(command, "--rf", options.include_flags, 0),
        min_mapping_quality=numbers["-q"],
        min_counted_mapq=options.min_mapping_quality,
        mapping_quality_coefficient=numbers["-C"],
        max_depth=numbers["-d"],
        keeps_orphans=bool(options.count_orphans or command.count("-A")),
        has_illumina_qualities=command.count("-6") > 0,
        baq_mode=baq_mode,
        mate_mode=MateMode.ONE_CALL if options.fragments else mate_mode,
        keeps_mates_whole=options.keeps_mates_whole,
        keeps_anchors=options.keeps_anchors,
        trim_5_prime=trim_ends[0],
        trim_3_prime=trim_ends[1],
        low_quality=0 if options.is_as_samtools else min(max(numbers["-Q"], lowest_counted), 255),
        min_base_quality=min(numbers["-Q"], 255),
        missing_tag=ord(written.quirks.missing_tag),
        no_insertions=command.count("--no-output-ins"),
        no_deletions=command.count("--no-output-del"),
        no_ends=command.count("--no-output-ends") > 0,
        no_inserted_modifications=command.count("--no-output-ins-mods") > 0,
        has_reverse_gaps=command.count("--reverse-del") > 0,
        has_modifications=command.count("-M") > 0,
        columns=tuple(columns),
        max_line_bytes=options.max_line_bytes,
        reads_tags=any(
            (
                baq_mode,
                names[first_tag:],
                command.count("-M"),
                groups,
                options.split_by,
                options.fragments,
            )
        ),
        is_as_samtools=options.is_as_samtools,
        excluded_groups=frozenset().union(*map(_read_groups_in, command.values("-G"))),
        reader_options=command.values("--input-fmt-option"),
    )
    if options.methylation is not None:
        return _for_methylation(rules, command, options)
    return _for_counting(rules, options) if _can_count_reads(rules, options) else rules


def _for_methylation(rules: Rules, command: Command, options: Options) -> Rules:
    is_bisulfite = options.methylation == "bisulfite"
    excluded = EXCLUDED_BY_DEFAULT | parse_sam_flags("SUPPLEMENTARY", "--ff")
    counts_mates_once = is_bisulfite and rules.mate_mode == MateMode.ONE_QUALITY
    return rules._replace(
        exclude_flags=_sam_flags(command, "--ff", options.exclude_flags, excluded),
        # bedMethyl has no depth for such a read to count in, and its mate is to keep the overlap.
        min_mapping_quality=max(rules.min_mapping_quality, rules.min_counted_mapq),
        mate_mode=MateMode.ONE_CALL if counts_mates_once else rules.mate_mode,
        has_modifications=not is_bisulfite,
        reads_tags=True,
    )


def _skip_mode(options: Options) -> SkipMode:
    if options.ignores_introns:
        return SkipMode.BESIDE_OTHER_CALLS
    return SkipMode.KEPT if options.skips else SkipMode.LEFT_OUT


def _can_count_reads(rules: Rules, options: Options) -> bool:
    """The others are options about text, or columns whose value changes along a read."""
    return not (
        options.needs_lines
        or options.quality_offset != Options.quality_offset
        or options.max_line_bytes != _LONGEST_OWN_LINE
        or rules.no_insertions
        or rules.no_deletions
        or {"bp", "bp5"} & set(options.wanted_columns)
    )


def _for_counting(rules: Rules, options: Options) -> Rules:
    # Where no quality is looked at, what BAQ and mates do to the qualities changes nothing.
    if not (
        rules.min_base_quality or options.min_base_quality or options.qualities or options.umi_tag
    ):
        if rules.mate_mode == MateMode.ONE_QUALITY:
            rules = rules._replace(mate_mode=MateMode.APART)
        if not rules.mapping_quality_coefficient and rules.mate_mode == MateMode.APART:
            rules = rules._replace(
                baq_mode=BaqMode.OFF, reads_qualities=False, reads_bases=options.needs_bases
            )
    size = _COUNTS_SIZE + _QUALITY_SUMS_SIZE * options.qualities
    return rules._replace(count_row_size=size, counts_groups=options.group_tag is not None)


def _refuse_unusable(command: Command, options: Options) -> None:
    def refusal(cause: str) -> UsageError:
        return UsageError(cause if options.is_as_samtools else f"mpileup_flags: {cause}")

    if command.is_legacy:
        raise refusal("with alignments, give the options of `samtools mpileup`")
    if command.files:
        raise refusal(f"{quote(command.files[0])} is no option; the files are the source")
    if command.count("-B") and command.count("-E"):
        raise refusal("-B turns BAQ off and -E computes it anew, so they cannot be combined")
    for option in command.options:
        name, value = option.name, option.value or ""
        if name in _REFUSED:
            raise refusal(f"{name} cannot be used here: {_REFUSED[name]}")
        if option.is_retired:
            raise refusal(f"{name} is no longer an option of `samtools mpileup`")
        if name == "--input-fmt-option" and not (
            options.is_as_samtools or value.startswith("filter=")
        ):
            raise refusal(f"{name} can only set a filter here")
        if name == "-G" and not (options.is_as_samtools or os.path.isfile(value)):
            raise refusal(f"-G needs a regular file, not {quote(value)}")
        # samtools would take what it can of "2O" or "1e6", and say nothing.
        if name in _SAMTOOLS_DEFAULTS and not (
            re.fullmatch(r"[0-9]{1,10}", value) and int(value) < 2**31
        ):
            raise refusal(f"{name} needs a number, not {quote(value)}")
        for column in filter(None, value.split(",") if name == "--output-extra" else ()):
            if not (column in _FIELDS or (len(column) == 2 and column.isascii())):
                cause = f"{quote(column)} is no tag, nor one of {', '.join(_FIELDS)}"
                if not options.is_as_samtools:
                    raise refusal(f"--output-extra: {cause}")
                if not options.is_rereading:
                    warn(f"--output-extra: {cause}; it is left out")


def _take_over(command: Command, options: Options) -> Options:
    """Turn the flags that have an option of ours into that option."""
    taken: dict[str, Any] = {}
    for flag, name in _OURS.items():
        if (value := command.value(flag)) is not None:
            given = getattr(options, name)
            given = os.fspath(given) if isinstance(given, os.PathLike) else given
            if given is not None and not (isinstance(given, str) and given == value):
                raise UsageError(f"give {name} or {flag} in mpileup_flags, not both")
            taken[name] = value
    return replace(options, **taken) if taken else options


def _warn_of_unnamed_defaults(command: Command, options: Options) -> None:
    effects = {}
    if options.reference is not None and not (command.count("-B") or command.count("-E")):
        effects["-B"] = "BAQ is on, which lowers the qualities beside indels"
    if not command.count("-d"):
        effects["-d0"] = f"the depth is capped at {_SAMTOOLS_DEFAULTS['-d']:,} reads"
    if not command.count("-Q"):
        effects["-Q0"] = f"bases of a quality below {_SAMTOOLS_DEFAULTS['-Q']} are left out"
    if effects:
        warn(
            f"mpileup_flags replaces the default flags, {' '.join(DEFAULT_FLAGS)}, so "
            f"{', and '.join(effects.values())}; add {' '.join(effects)} unless that is meant"
        )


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
        # As in samtools, the tags of an earlier option are forgotten.
        earlier = filter(None, (command.value("--output-extra") or "").split(","))
        words += ["--output-extra", ",".join(dict.fromkeys([*earlier, *fields]))]
    has_tags = parse_flags([*command.words, *words]).quirks.tag_columns
    if has_tags and not (options.shows_lines or command.count("--output-sep")):
        words += ["--output-sep", _UNPRINTABLE_SEPARATOR]
    return words


def _sam_flags(command: Command, flag: str, ours: str | int | None, usual: int) -> int:
    given = {
        parse_sam_flags(value, flag) for value in (command.value(flag), ours) if value is not None
    }
    if len(given) > 1:
        raise UsageError(f"{flag} is also in mpileup_flags, with another value; give it once")
    return given.pop() if given else usual


def _read_groups_in(path: str) -> list[bytes]:
    from pileup._select.name_lists import read_lines

    return [word for line in read_lines(path, "a list of read groups") for word in line.split()]
