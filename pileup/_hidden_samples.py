"""Tell a sample from three extra columns that read as a depth, bases and qualities.

The two have the same width, so files of both kinds joined with `cat` look regular. The core finds
such columns on every line, and asks here whether samtools could have written them as extras.
"""

from __future__ import annotations

import re

from pileup._errors import PileupError, plural, quote
from pileup._layout import NUMBER_LISTS, Layout

# What only a bases column holds.
_MARKS_OF_CALLS = re.compile(rb"[$^]|^[.,]|[.,]$|[.,][.,]")


def refuse_unless_extras(
    layout: Layout, reads: int, index: int, column: int, fields: tuple[bytes, bytes, bytes]
) -> None:
    """Raise an error if three fields that agree as a sample can be no values of `reads` reads.

    The first of them has `index` among the extra columns, and is the line's field `column`.
    """
    if _could_be_extras(layout, reads, index, *fields):
        return
    raise PileupError(
        f"found another sample, {quote(b' '.join(fields))}, where this file's lines have "
        f"{plural(len(layout.extra_columns), 'extra column')}; if files with different columns "
        "were joined, read them one by one, and otherwise give samtools' options in mpileup_flags",
        column=column,
    )


def _could_be_extras(
    layout: Layout, reads: int, index: int, depth: bytes, bases: bytes, qualities: bytes
) -> bool:
    quirks, names = layout._quirks, layout.extra_columns
    if depth.startswith(b"0") and depth != b"0":
        return True
    if reads == 0:
        return False
    if quirks.tag_separator == b"\t" and index + 2 >= len(names) - quirks.tag_columns and reads > 1:
        return True
    # A list has separators, so several reads make a number only as mapping qualities of 15 to 24.
    if (reads > 1 or names[index] == "mq") and len(depth) != reads:
        return False
    return (
        _could_hold(layout, index + 1, reads, bases)
        and _could_hold(layout, index + 2, reads, qualities)
        and not any(
            _MARKS_OF_CALLS.search(value) or (reads > 1 and not value)
            for value in _values(layout, index + 1, reads, bases)
            if value != quirks.missing_tag and value not in quirks.placeholders_seen
        )
    )


def _could_hold(layout: Layout, index: int, reads: int, field: bytes) -> bool:
    """A tag may hold anything, so go by what the column is known to hold."""
    name, quirks = layout.extra_columns[index], layout._quirks
    if name == "mq":
        return len(field) == reads
    values = _values(layout, index, reads, field)
    if len(values) < reads:
        return False
    words = {value for value in values if not value.removeprefix(b"-").isdigit()}
    if name in NUMBER_LISTS:
        return not words
    return index not in quirks.number_columns or words <= {b"*", *quirks.placeholders_seen}


def _values(layout: Layout, index: int, reads: int, field: bytes) -> list[bytes]:
    is_tag = index >= len(layout.extra_columns) - layout._quirks.tag_columns
    return field.split(layout._quirks.tag_separator if is_tag else b",", reads - 1)
