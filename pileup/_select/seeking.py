"""Find lines in the middle of a file, reading as little as possible."""

from __future__ import annotations

import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from pileup._lines import locate
from pileup._sources import bgzf
from pileup._sources.streams import RegularFile

# Enough of a line to hold its first three fields.
_KEY_BYTES = 4096
_PROBE_BYTES = 1024


class LineOffset(NamedTuple):
    """A site line or an indel line, and the plain or virtual offset at which it starts."""

    offset: int
    contig: bytes
    position: int
    is_indel: bool


def line_offsets(texts: Iterable[tuple[int, bytes]], *, mid_line: bool) -> Iterator[LineOffset]:
    """Give the lines that have a contig and a position.

    Args:
        texts: Consecutive pieces of text, each with its offset.
        mid_line: Whether the text may start within a line, which is then passed over.
    """
    offset, start = 0, b""
    for text_offset, text in texts:
        at = 0
        while at < len(text):
            if not start:
                offset = text_offset + at
            stop = text.find(b"\n", at) + 1 or len(text)
            if not mid_line:
                start += text[at : min(stop, at + _KEY_BYTES - len(start))]
            if text[stop - 1] == ord("\n"):
                is_comment = start.startswith(b"#") and b"\t" not in start
                if not is_comment and (key := locate(start)):
                    yield LineOffset(offset, *key)
                start, mid_line = b"", False
            at = stop


class SortedRange:
    """Lines of one contig in a BGZF file, between two virtual offsets, sorted by position.

    A bin of an index spans 16,384 positions, which is over a megabyte at 30x. A binary search
    among its blocks, of which only the first bytes are inflated, narrows that to one or two.
    Those bytes have no checksum, but each block that a span starts or stops in is read in full.
    """

    def __init__(self, file: RegularFile, start: int, stop: int) -> None:
        self._file = file
        self._start = start
        self._stop = stop
        self._firsts: dict[int, LineOffset] = {}
        # The blocks after the one that the range starts in.
        self._blocks: list[int] = []
        offset = start >> 16
        while size := bgzf.block_size_at(file, offset):
            offset += size
            if offset << 16 >= stop:
                break
            self._blocks.append(offset)

    def span(self, low: int, high: int) -> tuple[int, int]:
        """Give virtual offsets between which lie all lines from position `low` to `high`."""
        blocks = self._blocks
        first = bisect_left(blocks, low, key=self._first_position)
        last = bisect_right(blocks, high, first, key=self._first_position)
        start = self._first(blocks[first - 1]).offset if first else self._start
        return start, self._first(blocks[last]).offset if last < len(blocks) else self._stop

    def _first_position(self, block: int) -> int:
        return self._first(block).position

    def _first(self, block: int) -> LineOffset:
        """Find the first line that is sure to start in a block or after it."""
        if block not in self._firsts:
            found = next(line_offsets(self._probe(block), mid_line=True), None) or next(
                line_offsets(bgzf.texts_from(self._file, block << 16), mid_line=True), None
            )
            if found is None or found.offset >= self._stop:
                found = LineOffset(self._stop, b"", 2**63, False)
            self._firsts[block] = found
        return self._firsts[block]

    def _probe(self, block: int) -> list[tuple[int, bytes]]:
        data = self._file.read(block, _PROBE_BYTES)
        del data[: bgzf.header_size(data)]
        with suppress(zlib.error):
            text = zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, _PROBE_BYTES)
            return [(block << 16, text)]
        return []
