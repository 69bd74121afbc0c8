"""The first rows of a table, for a notebook, with no data frame library."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from pileup._errors import decode
from pileup._notebook import SHOWN_ROWS, html_table
from pileup._tables.columns import Coded, Column, Columns, Nullable, Texts


def columns_as_html(caption: str, columns: Columns) -> str:
    """Show the first rows under a line of text."""
    return html_table(caption, {name: first_values(column) for name, column in columns.items()})


def first_values(column: Column) -> Sequence[object]:
    """Give the values that are shown, and one more if there is one."""
    top = slice(SHOWN_ROWS + 1)
    values: list[object]
    if isinstance(column, Coded):
        return [column.names[code] for code in column.codes[top].tolist()]
    if isinstance(column, Texts):
        spans = pairwise(column.offsets[: SHOWN_ROWS + 2].tolist())
        values = [decode(bytes(column.data[start:stop])) for start, stop in spans]
    else:
        values = (column.values if isinstance(column, Nullable) else column)[top].tolist()
    if isinstance(column, Texts | Nullable) and column.valid is not None:
        return [v if ok else None for v, ok in zip(values, column.valid[top], strict=True)]
    return values
