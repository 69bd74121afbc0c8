"""Tell a sample from three extra columns that read as a depth, bases and qualities.

The two have the same width, so files of both kinds joined with `cat` look regular. The core finds
such columns on every line, and asks here whether samtools could have written them as extras.
"""

from __future__ import annotations

import re

from pileup._errors import PileupError, plural, quote
from pileup._layout import NUMBER_LISTS, Layout

_PLACEHOLDERS = (b"", b"*")
# What only a bases column holds. A lone dot may be the work of --output-empty.
_MARKS_OF_CALLS = re.compile(rb"[$^]|^,|^\..|[.,][.,]")


def refuse_unless_extras(
    layout: Layout, reads: int, column: int, depth: bytes, bases: bytes, qualities: bytes
) -> None:
    """Raise an error if three fields that agree as a sample can be no values of `reads` reads.

    `column` is the index of the first of them among the extra columns.
    """
    if layout.dialect != "samtools" or (depth.startswith(b"0") and depth != b"0"):
        return
    if depth == b"0" and not (bases in _PLACEHOLDERS and qualities in _PLACEHOLDERS):
        return
    if reads == 1 and _could_be_one_read(layout, column, depth, bases, qualities):
        return
    if reads > 1 and _could_be_lists(layout, reads, column, depth, bases, qualities):
        return
    found = quote(b" ".join((depth, bases, qualities)))
    raise PileupError(
        f"found another sample, {found}, where this file's lines have "
        f"{plural(len(layout.extra_columns), 'extra column')}; "
        "if files with different columns were joined, read them one by one",
        column=6 + layout.has_qualities + column,
    )


def _could_be_lists(
    layout: Layout, reads: int, column: int, depth: bytes, bases: bytes, qualities: bytes
) -> bool:
    quirks = layout._quirks
    first_tag = len(layout.extra_columns) - quirks.tag_columns
    if quirks.tag_separator == b"\t" and quirks.tag_columns and column + 2 >= first_tag:
        return True
    # A list has separators, so only mapping qualities from 15 to 24 make a number.
    return len(depth) == reads and all(
        max(field.count(b","), field.count(quirks.tag_separator)) >= reads - 1
        for field in (bases, qualities)
    )


def _could_be_one_read(
    layout: Layout, column: int, depth: bytes, bases: bytes, qualities: bytes
) -> bool:
    """A tag may hold anything, so go by what these columns are known to hold."""
    names = layout.extra_columns[column : column + 3]
    if len(names) < 3:
        return True
    if names[1] in NUMBER_LISTS or (names[2] in NUMBER_LISTS and not qualities.isdigit()):
        return False
    if names[0] == "mq" and len(depth) > 1:
        return False
    return not _MARKS_OF_CALLS.search(bases)
