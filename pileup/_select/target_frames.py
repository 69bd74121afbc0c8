"""Targets from a data frame, whose columns are chosen as those of a file are."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from pileup._errors import UsageError, encode, quote
from pileup._options import DataFrame
from pileup._select.coordinates import without_point
from pileup._select.side_table import (
    CONTIG_HEADINGS,
    END_HEADINGS,
    NAME_HEADINGS,
    POSITION_HEADINGS,
    START_HEADINGS,
    heading_of,
)

# What pandas, polars and pyarrow call the columns of a file that has no header.
NO_NAME = re.compile(r"(column|f)?[0-9]+")


def targets_in_frame(frame: DataFrame) -> Iterator[tuple[bytes, int, int]]:
    """Give each row's contig, and its first and last position from 1."""
    labels, headings = _labels_of(frame)
    column = partial(_column_of, frame)
    contigs, positions = column(*CONTIG_HEADINGS), column(*POSITION_HEADINGS)
    starts, ends, widths = column(*START_HEADINGS), column(*END_HEADINGS), column("width")
    if len(headings) > 1 and all(map(NO_NAME.fullmatch, headings)):
        contigs, positions, *others = (values_of(frame[label], "targets") for label in labels[:3])
        if others and any(isinstance(without_point(value), int) for value in others[0]):
            starts, ends = positions, others[0]

    if contigs is not None and starts is not None and ends is not None:
        for row, (contig, start, end) in enumerate(zip(contigs, starts, ends, strict=True)):
            before, last = _number(start, "start", row, 0), _number(end, "end", row, 0)
            if last < before:
                raise UsageError(f"targets: the interval in row {row} ends before it starts")
            # Bioconductor's ranges count from 1, which their width shows.
            is_from_one = widths is not None and widths[row] == last - before + 1
            yield _name(contig, row), before if is_from_one else before + 1, last
    elif contigs is not None and positions is not None and ends is None:
        for row, (contig, value) in enumerate(zip(contigs, positions, strict=True)):
            position = _number(value, "position", row, 1)
            yield _name(contig, row), position, position
    else:
        raise UsageError(
            "a data frame of targets needs the columns chrom and pos, or else chrom, start and "
            f"end as in BED; this one has {quote(', '.join(map(str, labels)))}"
        )


def _column_of(frame: DataFrame, *names: str) -> list[Any] | None:
    """Give the column with the first of these headings that a frame of targets has."""
    labels, headings = _labels_of(frame)
    label = next((labels[headings.index(name)] for name in names if name in headings), None)
    return None if label is None else values_of(frame[label], "targets")


def _labels_of(frame: DataFrame) -> tuple[list[Any], list[str]]:
    labels = list(getattr(frame, "column_names", frame.columns))
    return labels, [heading_of(encode(str(label))) for label in labels]


def target_names(frame: DataFrame) -> list[Any] | None:
    """Give the column of names. Without headings, that is the fourth, as in BED."""
    labels, headings = _labels_of(frame)
    if len(labels) > 3 and all(map(NO_NAME.fullmatch, headings)):
        return values_of(frame[labels[3]], "targets")
    return _column_of(frame, *NAME_HEADINGS)


def values_of(column: Any, argument: str) -> list[Any]:
    """Give a frame's column as a list. `argument` names the frame in the error."""
    for method in ("to_pylist", "to_list"):
        if hasattr(column, method):
            return list(getattr(column, method)())
    raise TypeError(
        f"{argument} must be a data frame that is in memory, with one column of each name; "
        f"a column of this one is a {type(column).__name__}"
    )


def _name(contig: object, row: int) -> bytes:
    # Contigs called 1, 2, 3 are read as numbers.
    if isinstance(contig := without_point(contig), str | int) and contig != "":
        return encode(str(contig))
    raise UsageError(f"targets: row {row} has {contig!r} in place of a contig's name")


def _number(value: Any, meaning: str, row: int, lowest: int) -> int:
    try:
        if (number := operator.index(without_point(value))) >= lowest:
            return number
    except TypeError:
        pass
    raise UsageError(
        f"targets: the {meaning} in row {row} must be a whole number from {lowest}, not {value!r}"
    )
