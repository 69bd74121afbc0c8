"""Names for the extra columns, from what they hold and from samtools' options."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from pileup._detect.shapes import LineShape
from pileup._layout import NUMBER_LISTS, Quirks

_NUMBERS = re.compile(rb"[-0-9,]+")
_CYCLES = re.compile(rb"[-0-9,]*[0-9],")
# The start of a column shows its kind as well as the whole of it.
_ENOUGH_BYTES = 200
_ENOUGH_VALUES = 20
_SEPARATORS = re.compile(rb"[,;|]")


def name_columns(shape: LineShape, blocks: list[list[bytes]]) -> tuple[str, ...]:
    """Name the columns whose kind shows in `blocks`, which are samples with reads."""
    if shape.dialect == "maq":
        return ("mq", "cycle")[not shape.has_qualities :][: shape.extras]
    names = [f"extra{number}" for number in range(1, shape.extras + 1)]
    deep = [block for block in blocks if len(block[2]) > 1]
    per_read = [index for index in range(shape.extras) if _has_byte_per_read(index, deep, blocks)]
    if per_read[:2] == [0, 1] and all(block[3].isalpha() for block in deep):
        names[:2] = "base2", "qual2"
        del per_read[:2]
    if len(per_read) == 1:
        names[per_read[0]] = "mq"
    if names and _most([_is_cycles(block[-1]) for block in blocks]) and names[-1] != "mq":
        names[-1] = "cycle"
    return tuple(names)


def note_contents(quirks: Quirks, names: tuple[str, ...], blocks: list[list[bytes]]) -> Quirks:
    """Add what unnamed columns hold, by which a sample can be told from them further down."""
    numbers, placeholders = set(), set()
    for index, name in enumerate(names):
        values = {
            value
            for block in blocks
            if name.startswith("extra")
            for value in _SEPARATORS.split(block[3 + index], _ENOUGH_VALUES)[:_ENOUGH_VALUES]
        }
        marks = {value for value in values if len(value) == 1 and not value.isalnum()}
        placeholders |= marks
        if values > marks and all(_NUMBERS.fullmatch(value) for value in values - marks):
            numbers.add(index)
    return replace(
        quirks, number_columns=frozenset(numbers), placeholders_seen=frozenset(placeholders)
    )


def choose_order(orders: Sequence[tuple[str, ...]], blocks: list[list[bytes]]) -> tuple[str, ...]:
    """Of the orders in which releases write the columns, pick the one that `blocks` bear out."""

    def contradictions(order: tuple[str, ...]) -> int:
        return sum(
            not _could_hold(name, value, depth=len(block[2]))
            for block in blocks
            for name, value in zip(order, block[3:], strict=True)
        )

    return orders[0] if len(orders) == 1 else min(orders, key=contradictions)


def _could_hold(name: str, value: bytes, depth: int) -> bool:
    if name == "mq":
        return len(value) == depth
    if name in NUMBER_LISTS:
        return len(value) >= 2 * depth - 1 and bool(_NUMBERS.fullmatch(value, 0, _ENOUGH_BYTES))
    return True


def _has_byte_per_read(index: int, deep: list[list[bytes]], blocks: list[list[bytes]]) -> bool:
    column = 3 + index
    if deep:
        # A list needs 2d - 1 bytes for d reads.
        return _most([len(block[column]) == len(block[2]) for block in deep])
    # A lone read's value could be anything, unless it repeats the byte after the read's `^`.
    repeats = [block[1][1:2] == block[column] for block in blocks if block[1].startswith(b"^")]
    return (
        bool(repeats)
        and all(repeats)
        and all(len(block[column]) == 1 for block in blocks)
        and not all(block[column].isdigit() for block in blocks)
    )


def _is_cycles(value: bytes) -> bool:
    return bool(_CYCLES.fullmatch(value[-_ENOUGH_BYTES:]))


def _most(findings: list[bool]) -> bool:
    return any(findings) and 2 * sum(findings) >= len(findings)
