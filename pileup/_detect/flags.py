"""What a samtools command line says about the columns that it writes."""

from __future__ import annotations

import getopt
import os
import re
import shlex
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pileup._errors import encode, printable
from pileup._layout import Quirks

# The options of every release. Those that do not shape the output are listed only so that
# their values are not taken for options, and so that a misspelt option is noticed.
_MPILEUP_LETTERS = "6aABDEgIMOpRsSuvVxXb:C:d:e:f:F:G:h:l:L:m:o:q:Q:r:t:"
_MPILEUP_WORDS = """
    adjust-MQ= adjust-mq= bam-list= BCF bcf count-orphans customized-index
    disable-overlap-removal excl-flags= exclude-RG= exclude-rg= ext-prob= fasta-ref= ff=
    gap-frac= ignore-overlaps ignore-overlaps-removal ignore-RG ignore-rg illumina1.3+
    incl-flags= input-fmt= input-fmt-option= max-depth= max-idepth= min-BQ= min-bq= min-ireads=
    min-MQ= min-mq= no-BAQ no-baq no-output-del no-output-ends no-output-ins no-output-ins-mods
    open-prob= output= output-BP output-bp output-BP-5 output-bp-5 output-empty= output-extra=
    output-mods output-MQ output-mq output-QNAME output-qname output-sep= output-tags=
    per-sample-mF per-sample-mf platforms= positions= redo-BAQ redo-baq reference= region=
    reverse-del rf= skip-indels tandem-qual= uncompressed VCF vcf verbosity= write-index
"""
_LEGACY_LETTERS = "2aABcgiPsSvC:d:f:G:I:l:m:M:N:Q:r:R:t:T:"

_COLUMNS_OF_OPTION = {
    "-s": ("mq",),
    "--output-mq": ("mq",),
    "-O": ("bp",),
    "--output-bp": ("bp",),
    "--output-bp-5": ("bp5",),
    "--output-qname": ("QNAME",),
    "-2": ("base2", "qual2"),
    "-P": ("cycle",),
}
_READ_FIELDS = ("QNAME", "FLAG", "RNAME", "POS", "MAPQ", "RNEXT", "PNEXT", "RLEN")
_ORDER = ("base2", "qual2", "mq", "cycle", "bp", *_READ_FIELDS, "bp5")
_ORDER_IN_1_10 = ("bp", "QNAME", "FLAG", "RNAME", "POS", "mq", "RNEXT", "PNEXT")


class Flags(NamedTuple):
    """What `mpileup_flags` tells.

    Attributes:
        column_orders: The extra columns as each release would write them, the current one
            first. Empty if no option adds a column.
        quirks: The rest.
    """

    column_orders: tuple[tuple[str, ...], ...] = ()
    quirks: Quirks = Quirks()


def parse_flags(flags: str | Sequence[str] | None) -> Flags:
    """Read samtools' options, alone or in the command line or pipeline that held them."""
    if flags is None:
        return _NO_FLAGS
    if isinstance(flags, str):
        return _parse(flags)
    if isinstance(flags, bytes) or not isinstance(flags, Sequence):
        raise TypeError(f"mpileup_flags must be a string or a list of strings, not {flags!r}")
    return _parse(tuple(str(word) for word in flags))


_NO_FLAGS = Flags()


@lru_cache(maxsize=16)
def _parse(flags: str | tuple[str, ...]) -> Flags:
    columns: set[str] = set()
    tags: list[str] = []
    options = _read_options(_split(flags) if isinstance(flags, str) else list(flags))
    for option, value in options:
        columns.update(_COLUMNS_OF_OPTION.get(option, ()))
        if option == "--output-extra":
            names = value.split(",")
            columns.update(name for name in names if name in _READ_FIELDS)
            # samtools passes over any other name, and forgets the tags of an earlier option.
            tags = [name for name in names if len(name) == 2]
    given = [option for option, _ in options]
    values = {option: encode(value)[:1] or b"\0" for option, value in options}
    quirks = Quirks(
        bare_insertions=given.count("--no-output-ins") == 1,
        bare_deletions=given.count("--no-output-del") == 1,
        tag_columns=len(tags),
        tag_separator=values.get("--output-sep", b","),
        missing_tag=values.get("--output-empty", b"*"),
    )
    return Flags(_column_orders(columns, _distinct_names(tags)), quirks)


def _split(command: str) -> list[str]:
    try:
        return shlex.split(re.sub(r"\\\r?\n", " ", command))
    except ValueError as error:
        raise ValueError(f"mpileup_flags: {str(error).lower()}") from None


def _read_options(words: list[str]) -> list[tuple[str, str]]:
    """Parse the words as those of `samtools mpileup`, or failing that of `samtools pileup`."""
    for index, word in enumerate(words):
        follows_samtools = index == 0 or "samtools" in os.path.basename(words[index - 1])
        if word in ("mpileup", "pileup") and follows_samtools:
            words = words[index + 1 :]
            break
    try:
        # Until 0.1.19 -M took a number.
        modern = [word for word in words if not re.fullmatch(r"-M\d+", word)]
        return _getopt(modern, _MPILEUP_LETTERS, _MPILEUP_WORDS.split())
    except getopt.GetoptError as error:
        try:
            return _getopt(words, _LEGACY_LETTERS, [])
        except getopt.GetoptError:
            raise ValueError(f"mpileup_flags: {printable(error.msg)}") from None


def _getopt(words: list[str], letters: str, long_options: list[str]) -> list[tuple[str, str]]:
    options = []
    while words:
        found, words = getopt.getopt(words, letters, long_options)
        options += [(name.lower() if name[1] == "-" else name, value) for name, value in found]
        if words and re.search(r"[|;]|&&", words.pop(0)):
            break  # The rest is another command.
    return options


def _distinct_names(tags: list[str]) -> tuple[str, ...]:
    """Name the tag columns, so that none passes for another column."""
    names: list[str] = []
    for tag in tags:
        name = tag
        while name in names or name in _ORDER:
            name += "_"
        names.append(name)
    return tuple(names)


def _column_orders(columns: set[str], tags: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    if not columns and not tags:
        return ()
    orders = [tuple(name for name in _ORDER if name in columns)]
    in_1_10 = {"mq" if name == "MAPQ" else name for name in columns}
    if in_1_10.issubset(_ORDER_IN_1_10):
        orders.append(tuple(name for name in _ORDER_IN_1_10 if name in in_1_10))
    return tuple(dict.fromkeys(order + tags for order in orders))
