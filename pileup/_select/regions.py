"""Regions as samtools writes them, and sets of intervals on a contig."""

from __future__ import annotations

import re
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pileup._errors import UsageError, quote
from pileup._select.coordinates import LAST_POSITION as LAST_POSITION
from pileup._select.coordinates import read_coordinate

# The dash that ends the start is not the sign of an exponent.
_DASH = re.compile(r"(?<![0-9.][eE])-")
_BRACED = re.compile(r"\{(.+)\}(?::(.*))?", re.DOTALL)


class Region(NamedTuple):
    """Positions from 1, both ends included. An `end` of None is the end of the contig."""

    contig: str
    start: int = 1
    end: int | None = None

    def __str__(self) -> str:
        contig = f"{{{self.contig}}}" if ":" in self.contig else self.contig
        if self.end is None:
            return contig if self.start == 1 else f"{contig}:{self.start}-"
        return f"{contig}:{self.start}-{self.end}"


def parse_region(text: str, contigs: Container[str] = ()) -> Region:
    """Read a region such as ``chr1``, ``chr1:1,000-2,000`` or ``{HLA-A*01:01}:5-``.

    Args:
        text: The region. As for samtools, ``chr1:100`` runs to the end of the contig.
        contigs: Names known to exist. Without them, digits after the last colon are a position.

    Raises:
        UsageError: The region is malformed.
    """
    first, *others = readings_of(text)
    return others[0] if others and text.strip() in contigs else first


def readings_of(text: str) -> list[Region]:
    """Give what a region could mean. ``a:1`` is part of one contig, or the whole of another."""
    if not isinstance(text, str):
        raise TypeError(f"a region must be a string such as 'chr1:100-200', not {text!r}")
    text = text.strip()
    if not text:
        raise UsageError("a region cannot be empty")
    if braced := _BRACED.fullmatch(text):
        try:
            start, end = _read_range(braced[2] or "")
        except ValueError as error:
            raise UsageError(_describe(text, error)) from None
        return [_region(braced[1], start, end, text)]
    contig, _, rest = text.rpartition(":")
    try:
        start, end = _read_range(rest)
    except ValueError:
        return [Region(text)]
    return [_region(contig, start, end, text), Region(text)] if contig else [Region(text)]


def describe_bad_range(text: str, contig: str) -> str | None:
    """Say what is wrong with a region that is taken to be a part of `contig`, if anything is."""
    try:
        _read_range(text[len(contig) + 1 :])
    except ValueError as error:
        return _describe(text, error)
    return None


def _describe(text: str, error: ValueError) -> str:
    return f"the region {quote(text)} should end in START-END, but its {error}"


def _read_range(text: str) -> tuple[int, int | None]:
    # As for samtools, commas may stand anywhere.
    start, *end = (part.strip() for part in _DASH.split(text.replace(",", ""), maxsplit=1))
    return _read_bound(start or "1", "start"), _read_bound(end[0], "end") if any(end) else None


def _read_bound(text: str, meaning: str) -> int:
    try:
        return read_coordinate(text, takes_units=True)
    except ValueError as error:
        raise ValueError(f"{meaning} {error}") from None


def _region(contig: str, start: int, end: int | None, text: str) -> Region:
    start = max(start, 1)
    if end is not None and end < start:
        raise UsageError(f"the region {quote(text)} ends before it starts")
    return Region(contig, start, end)


class Intervals:
    """Positions on one contig. After `tidy`, the intervals are sorted and disjoint."""

    def __init__(self) -> None:
        self.starts = array("q")
        self.ends = array("q")
        self._is_tidy = True

    def add(self, start: int, end: int) -> None:
        """Include the positions from `start` to `end`."""
        end = min(end, LAST_POSITION)
        if start > end:
            return
        if self.starts and start <= self.ends[-1] + 1:
            if start >= self.starts[-1]:
                self.ends[-1] = max(self.ends[-1], end)
                return
            self._is_tidy = False
        self.starts.append(start)
        self.ends.append(end)

    def add_all(self, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> None:
        """Include many intervals, none of them empty, and tidy."""
        starts = np.concatenate([np.frombuffer(self.starts, np.int64), starts])
        ends = np.concatenate([np.frombuffer(self.ends, np.int64), ends])
        if (starts[1:] < starts[:-1]).any():
            order = starts.argsort(kind="stable")
            starts, ends = starts[order], ends[order]
        ends = np.maximum.accumulate(np.minimum(ends, LAST_POSITION, out=ends), out=ends)
        is_edge = np.ones(len(starts) + 1, bool)
        is_edge[1:-1] = starts[1:] - 1 > ends[:-1]
        self.starts = array("q", starts[is_edge[:-1]].tobytes())
        self.ends = array("q", ends[is_edge[1:]].tobytes())
        self._is_tidy = True

    def tidy(self) -> None:
        """Sort and merge what was added out of order."""
        if not self._is_tidy:
            self.add_all(*np.zeros((2, 0), np.int64))

    def within(self, low: int, high: int) -> Iterator[tuple[int, int]]:
        """Give the parts that lie from `low` to `high`."""
        for index in range(bisect_left(self.ends, low), bisect_right(self.starts, high)):
            yield max(self.starts[index], low), min(self.ends[index], high)

    def widen(self, margin: int) -> Intervals:
        """Give the positions that are at most so far from one of these."""
        if margin == 0:
            return self
        wider = Intervals()
        starts, ends = (np.frombuffer(edges, np.int64) for edges in (self.starts, self.ends))
        wider.add_all(
            np.maximum(starts - margin, 1), np.minimum(ends, LAST_POSITION - margin) + margin
        )
        return wider

    def intersect(self, other: Intervals) -> Intervals:
        """Give the positions that both hold."""
        both = Intervals()
        for low, high in zip(self.starts, self.ends, strict=True):
            for start, end in other.within(low, high):
                both.add(start, end)
        return both
