"""What a samtools command line says about the columns that it writes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pileup._errors import encode
from pileup._layout import Quirks
from pileup._mpileup_flags import Command, parse_command

_COLUMNS_OF_OPTION = {
    "-s": ("mq",),
    "-O": ("bp",),
    "--output-BP-5": ("bp5",),
    "--output-QNAME": ("QNAME",),
    "-2": ("base2", "qual2"),
    "-P": ("cycle",),
}
_READ_FIELDS = ("QNAME", "FLAG", "RNAME", "POS", "MAPQ", "RNEXT", "PNEXT", "RLEN")
_ORDER = ("base2", "qual2", "mq", "cycle", "bp", *_READ_FIELDS, "bp5")
_ORDER_IN_1_10 = ("bp", "QNAME", "FLAG", "RNAME", "POS", "mq", "RNEXT", "PNEXT")


class ParsedFlags(NamedTuple):
    """What `mpileup_flags` tells.

    Attributes:
        column_orders: The extra columns as each release would write them, the current one
            first. Empty if no option adds a column.
        quirks: The rest.
    """

    column_orders: tuple[tuple[str, ...], ...] = ()
    quirks: Quirks = Quirks()


def parse_flags(flags: str | Sequence[str] | None) -> ParsedFlags:
    """Read samtools' options, alone or in the command line or pipeline that held them."""
    return _flags_of(parse_command(flags))


@lru_cache(maxsize=16)
def _flags_of(command: Command) -> ParsedFlags:
    columns: set[str] = set()
    tags: list[str] = []
    for option, value in command.options:
        columns.update(_COLUMNS_OF_OPTION.get(option, ()))
        if option == "--output-extra" and value is not None:
            names = value.split(",")
            columns.update(name for name in names if name in _READ_FIELDS)
            # samtools passes over any other name, and forgets the tags of an earlier option.
            tags = [name for name in names if len(name) == 2]
    quirks = Quirks(
        bare_insertions=command.count("--no-output-ins") == 1,
        bare_deletions=command.count("--no-output-del") == 1,
        tag_columns=len(tags),
        tag_separator=_first_byte(command.value("--output-sep"), b","),
        missing_tag=_first_byte(command.value("--output-empty"), b"*"),
    )
    return ParsedFlags(_column_orders(columns, _distinct_names(tags)), quirks)


def _first_byte(value: str | None, default: bytes) -> bytes:
    return default if value is None else encode(value)[:1] or b"\0"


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
