"""Regions as samtools writes them, and sets of intervals on a contig."""

from __future__ import annotations

import re
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterator
from typing import NamedTuple

from pileup._errors import quote

LAST_POSITION = 2**62

_NUMBER = r"[0-9][0-9,]{0,40}(?:(?:\.[0-9]{1,9})?[kKmMgG])?"
_RANGE = re.compile(rf"\s*({_NUMBER})?\s*(?:-\s*({_NUMBER})?)?")
_BRACED = re.compile(r"\{(.+)\}(?::(.*))?", re.DOTALL)
_UNITS = {"k": 10**3, "m": 10**6, "g": 10**9}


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
        ValueError: The region is malformed.
    """
    first, *others = readings_of(text)
    return others[0] if others and text.strip() in contigs else first


def readings_of(text: str) -> list[Region]:
    """Give what a region could mean. ``a:1`` is part of one contig, or the whole of another."""
    if not isinstance(text, str):
        raise TypeError(f"a region must be a string such as 'chr1:100-200', not {text!r}")
    text = text.strip()
    if not text:
        raise ValueError("a region cannot be empty")
    if braced := _BRACED.fullmatch(text):
        if positions := _RANGE.fullmatch(braced[2] or ""):
            return [_region(braced[1], positions, text)]
        raise ValueError(f"the region {quote(text)} should end in START-END")
    contig, _, rest = text.rpartition(":")
    if contig and (positions := _RANGE.fullmatch(rest)):
        return [_region(contig, positions, text), Region(text)]
    return [Region(text)]


def _region(contig: str, positions: re.Match[str], text: str) -> Region:
    start = max(_position(positions[1] or "1"), 1)
    if positions[2] is None:
        return Region(contig, start)
    end = _position(positions[2])
    if end < start:
        raise ValueError(f"the region {quote(text)} ends before it starts")
    return Region(contig, start, end)


def _position(text: str) -> int:
    unit = _UNITS.get(text[-1].lower(), 1)
    whole, _, fraction = text.replace(",", "").rstrip("kKmMgG").partition(".")
    scale: int = 10 ** len(fraction)
    return min(int(whole + fraction) * unit // scale, LAST_POSITION)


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

    def tidy(self) -> None:
        """Sort and merge what was added out of order."""
        if not self._is_tidy:
            starts, ends = self.starts, self.ends
            self.starts, self.ends, self._is_tidy = array("q"), array("q"), True
            for index in sorted(range(len(starts)), key=starts.__getitem__):
                self.add(starts[index], ends[index])

    def within(self, low: int, high: int) -> Iterator[tuple[int, int]]:
        """Give the parts that lie from `low` to `high`."""
        for index in range(bisect_left(self.ends, low), bisect_right(self.starts, high)):
            yield max(self.starts[index], low), min(self.ends[index], high)

    def intersect(self, other: Intervals) -> Intervals:
        """Give the positions that both hold."""
        both = Intervals()
        for low, high in zip(self.starts, self.ends, strict=True):
            for start, end in other.within(low, high):
                both.add(start, end)
        return both
