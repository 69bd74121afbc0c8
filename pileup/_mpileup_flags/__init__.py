"""The command line of `samtools mpileup`, read as a shell and then samtools would read it."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

from pileup._errors import UsageError, printable
from pileup._mpileup_flags.shell_words import split_commands

# Each group is one option: its usual name, then its other spellings. `=` marks one with a value.
_CURRENT = """
    -6 illumina1.3+, -a, -A count-orphans, -b= bam-list, -B no-BAQ no-baq,
    -C= adjust-MQ adjust-mq, -d= max-depth, -E redo-BAQ redo-baq, -f= fasta-ref reference,
    -G= exclude-RG exclude-rg, -l= positions, -M output-mods, -o= output, -O output-BP output-bp,
    -q= min-MQ min-mq, -Q= min-BQ min-bq, -r= region, -R ignore-RG ignore-rg,
    -s output-MQ output-mq, -x ignore-overlaps ignore-overlaps-removal disable-overlap-removal,
    -X customized-index, --ff= excl-flags, --rf= incl-flags, --input-fmt-option=, --verbosity=,
    --no-output-del, --no-output-ends, --no-output-ins, --no-output-ins-mods,
    --output-BP-5 output-bp-5, --output-empty=, --output-extra=, --output-QNAME output-qname,
    --output-sep=, --reverse-del
"""
# These are listed so that their values are not taken for options.
_RETIRED = """
    -D, -e= ext-prob, -F= gap-frac, -g BCF bcf, -h= tandem-qual, -I skip-indels, -L= max-idepth,
    -m= min-ireads, -p per-sample-mF per-sample-mf, -S, -t= output-tags, -u uncompressed,
    -v VCF vcf, -V, --input-fmt=, --open-prob=, --platforms=, --write-index
"""
_OF_LEGACY_PILEUP = """
    -2, -a, -A, -B, -c, -g, -i, -P, -s, -S, -v,
    -C=, -d=, -f=, -G=, -I=, -l=, -m=, -M=, -N=, -Q=, -r=, -R=, -t=, -T=
"""

_OPERATOR = re.compile(r"\|[|&]?|&&?|;|[12&]?>>?|2>&1|<")
# Whoever joins a list of words with spaces leaves such a value unquoted.
_BARE_VALUE = re.compile(r"(?<!\S)(--output-(?:s|em)[a-z]*(?:=| +))([;|&<>#(`])(?!\S)")
_NAMES_MPILEUP = re.compile(r"\bmpileup\s")
_DEEPEST_NESTING = 8


class Option(NamedTuple):
    """One option, under its short name if it has one. A switch has no value."""

    name: str
    value: str | None = None

    @property
    def words(self) -> tuple[str, ...]:
        """The option as samtools takes it."""
        return (self.name,) if self.value is None else (self.name, self.value)

    @property
    def is_retired(self) -> bool:
        """Whether only older releases of samtools take it."""
        return self.name not in _spellings(_CURRENT)


@dataclass(frozen=True)
class Command:
    """The options in their order, the other words, and whether it is `samtools pileup`."""

    options: tuple[Option, ...] = ()
    files: tuple[str, ...] = ()
    is_legacy: bool = False

    @property
    def words(self) -> tuple[str, ...]:
        """The options as samtools takes them."""
        return tuple(word for option in self.options for word in option.words)

    def count(self, name: str) -> int:
        """Tell how often an option is given."""
        return sum(option.name == name for option in self.options)

    def value(self, name: str) -> str | None:
        """Give an option's last value, which is the one that counts, or None."""
        return dict(self.options).get(name)

    def values(self, name: str) -> tuple[str, ...]:
        """Give all values of an option for which each counts."""
        return tuple(value or "" for its_name, value in self.options if its_name == name)


# From each spelling to the option's usual name, and whether it takes a value.
_Spellings = dict[str, tuple[str, bool]]


def parse_command(flags: str | Sequence[str] | None) -> Command:
    """Read samtools' options, alone or in the command line or pipeline that held them.

    Raises:
        UsageError: No release of samtools would take them.
    """
    if flags is None:
        return _NO_COMMAND
    if isinstance(flags, str):
        return _parse(flags)
    if isinstance(flags, bytes) or not isinstance(flags, Sequence):
        raise TypeError(f"mpileup_flags must be a string or a list of strings, not {flags!r}")
    words = map(str, flags)
    return _parse(" ".join(w if _OPERATOR.fullmatch(w) else shlex.quote(w) for w in words))


_NO_COMMAND = Command()


def spellings_of(name: str) -> list[str]:
    """Give an option's usual name, and then its others but for those that differ only in case."""
    found: dict[str, str] = {}
    for spelling, (its_name, _) in _spellings(_CURRENT).items():
        if its_name == name:
            found.setdefault(spelling.lower(), spelling)
    return list(found.values())


def split_words(
    words: Sequence[str], others: Mapping[str, bool]
) -> tuple[tuple[Option, ...], tuple[str, ...]]:
    """Give the options and the files of a command line for the current samtools.

    Args:
        words: As a program gets them.
        others: More options, and whether each takes a value.
    """
    ours = {spelling: (spelling, has_value) for spelling, has_value in others.items()}
    return _read_options(list(words), [_spellings(_CURRENT), ours])


@lru_cache(maxsize=16)
def _parse(text: str) -> Command:
    try:
        subcommand, words = _find_command(text)
        return _read_as_any_release(subcommand, words)
    except ValueError as error:
        raise UsageError(f"mpileup_flags: {printable(str(error))}") from None


def _find_command(text: str) -> tuple[str | None, list[str]]:
    """Give samtools' subcommand, if the text names it, and the words that follow."""
    commands = list(_commands_in(text, _DEEPEST_NESTING))
    for subcommand in ("mpileup", "pileup"):
        for number, words in enumerate(commands):
            for index, word in enumerate(words):
                is_named = _could_be_samtools(words[index - 1]) if index else number == 0
                if word == subcommand and is_named:
                    return subcommand, words[index + 1 :]
    return None, commands[0] if commands else []


def _could_be_samtools(word: str) -> bool:
    return "samtools" in os.path.basename(word).lower() or word.startswith(("$", "{"))


def _commands_in(text: str, nesting: int) -> Iterator[list[str]]:
    """Give the commands, then those within their words: `<(...)`, or `sh -c '...'`."""
    text = _BARE_VALUE.sub(r"\1'\2'", text)
    commands = split_commands(text, is_script=bool(_NAMES_MPILEUP.search(text)))
    yield from commands
    for word in (word for words in commands for word in words):
        if nesting and _NAMES_MPILEUP.search(word):
            inner = re.fullmatch(r"[^\s(`]*[(`](.*)[)`]", word, re.DOTALL)
            try:
                yield from list(_commands_in(inner[1] if inner else word, nesting - 1))
            except ValueError:
                continue  # It was a file's name.


def _read_as_any_release(subcommand: str | None, words: list[str]) -> Command:
    current, retired, legacy = map(_spellings, (_CURRENT, _RETIRED, _OF_LEGACY_PILEUP))
    # Until 0.1.19 -M took a number, and -P means one thing to each subcommand.
    modern = [word for word in words if not re.fullmatch(r"-M\d+", word)]
    releases = [
        (modern, [current, retired]),
        (words, [legacy]),
        (modern, [current, retired | {"-P": ("--platforms", True)}]),
    ]
    if subcommand is not None:
        releases.insert(0, releases.pop(1 if subcommand == "pileup" else 2))
    errors = []
    for its_words, tables in releases:
        try:
            return Command(*_read_options(its_words, tables), is_legacy=tables == [legacy])
        except ValueError as error:
            errors.append(error)
    raise errors[0]


@cache
def _spellings(table: str) -> _Spellings:
    spellings = {}
    for group in table.split(","):
        first, *others = group.split()
        name = first.removesuffix("=")
        for spelling in (name, *(f"--{other}" for other in others)):
            spellings[spelling] = name, first.endswith("=")
    return spellings


def _read_options(
    words: list[str], tables: list[_Spellings]
) -> tuple[tuple[Option, ...], tuple[str, ...]]:
    """Python's `getopt` will not do: it refuses a prefix that two spellings of one option share."""
    options: list[Option] = []
    files: list[str] = []
    rest = iter(words)
    for word in rest:
        if word == "--":
            files += rest
        elif word.startswith("--"):
            spelling, equals, value = word.partition("=")
            name, has_value = _look_up(spelling, tables)
            if equals and not has_value:
                raise ValueError(f"option {spelling} must not have an argument")
            if has_value and not equals:
                value = _next_value(spelling, rest)
            options.append(Option(name, value if has_value else None))
        elif word.startswith("-") and word != "-":
            for index in range(1, len(word)):
                name, has_value = _look_up(f"-{word[index]}", tables)
                if has_value:
                    options.append(Option(name, word[index + 1 :] or _next_value(name, rest)))
                    break
                options.append(Option(name))
        elif word.startswith(("\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}")):
            raise ValueError(f"{word} starts with a typographic dash; type '-' or '--' instead")
        else:
            files.append(word)
    return tuple(options), tuple(files)


def _look_up(spelling: str, tables: list[_Spellings]) -> tuple[str, bool]:
    for table in tables:
        if spelling in table:
            return table[spelling]
    for table in tables if spelling.startswith("--") and spelling != "--" else ():
        meant = {option: full for full, option in table.items() if full.startswith(spelling)}
        if len(meant) > 1:
            raise ValueError(f"option {spelling} could be {' or '.join(meant.values())}")
        if meant:
            return next(iter(meant))
    raise ValueError(f"option {spelling} not recognized")


def _next_value(spelling: str, rest: Iterator[str]) -> str:
    value = next(rest, None)
    if value is None:
        raise ValueError(f"option {spelling} requires an argument")
    return value
