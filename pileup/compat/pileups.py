"""Replaces `generate_counts` of pileups 0.3.6."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pileup._errors import PileupError
from pileup.compat._parsers import convert_lines, count_matches, split_site

__all__ = ["generate_counts"]

_HEADER = ("chr", "pos", "coverage", "ref_count", "alt_count")
_COLUMN_OF_LETTER = {"c": 2, "r": 3, "a": 4}


def generate_counts(
    iterable: Iterable[str | bytes | Sequence[Any]], mode: str = "cr", header: bool = False
) -> Iterator[tuple[Any, ...]]:
    """Yield the contig, the position and the first sample's counts for each line.

    Args:
        iterable: Lines, or sequences of their columns.
        mode: A letter for each count: `c` for the depth, `r` for calls that match the
            reference, and `a` for the rest but skips.
        header: Yield the columns' names first.
    """
    if not set(mode) <= _COLUMN_OF_LETTER.keys():
        raise ValueError(f"mode must be made of the letters a, c and r, not {mode!r}")
    select = operator.itemgetter(0, 1, *(_COLUMN_OF_LETTER[letter] for letter in mode))
    if header:
        yield select(_HEADER)
    yield from map(select, convert_lines(_count, iterable))


def _count(line: str | bytes | Sequence[Any]) -> tuple[str, int, int, int, int]:
    columns: Sequence[Any] = split_site(line) if isinstance(line, (str, bytes)) else tuple(line)
    if len(columns) < 6:
        raise PileupError(f"expected six columns but found {len(columns)}")
    depth = int(columns[3])
    matches, skips = count_matches(columns[4], len(columns[5]))
    return columns[0], int(columns[1]), depth, matches, depth - matches - skips
