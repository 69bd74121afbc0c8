"""Read a run's output as whole lines, and keep those of its own stretch."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO

from pileup._buffers.buffer import untouched_bytes
from pileup._samtools.genome import Genome
from pileup._sources.blocks import line_too_long

_PIPE_SIZE = 2**20
# samtools writes 4 kB at a time. Waking for each would cost more than parsing it.
_PAUSE_SECONDS = 0.004


def whole_lines(pipe: IO[bytes], max_line_bytes: int) -> Iterator[bytes]:
    """Give text in whole lines. A last one with no end, as a killed samtools leaves, is dropped."""
    may_pause = enlarge(pipe)
    # One buffer for all reads: the pages of a fresh one cost more than the copy.
    buffer = untouched_bytes(_PIPE_SIZE)
    view = memoryview(buffer)
    unfinished: list[bytes] = []
    while count := pipe.readinto(buffer):  # type: ignore[attr-defined]
        if end := buffer.rfind(b"\n", 0, count) + 1:
            yield b"".join([*unfinished, view[:end]])
            unfinished.clear()
        unfinished.append(bytes(view[end:count]))
        if sum(map(len, unfinished)) > max_line_bytes + _PIPE_SIZE:
            raise line_too_long(max_line_bytes)
        if may_pause and count < _PIPE_SIZE // 2:
            time.sleep(_PAUSE_SECONDS)


def enlarge(pipe: IO[bytes]) -> bool:
    """Let the writer run further ahead, and tell whether that could be done."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            return fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_SIZE) >= _PIPE_SIZE
    return False


def between(texts: Iterable[bytes], genome: Genome, low: int, high: int) -> Iterator[bytes]:
    """Keep the lines of the places from `low` up to `high`."""
    for text in texts:
        start = 0 if genome.place_of_line(text, 0) >= low else _first_from(text, genome, low)
        stop = len(text) if last_place(text, genome) < high else _first_from(text, genome, high)
        if start < stop:
            yield text[start:stop]


def last_place(text: bytes, genome: Genome) -> int:
    """Give the place of the last line."""
    return genome.place_of_line(text, text.rfind(b"\n", 0, -1) + 1)


def _first_from(text: bytes, genome: Genome, place: int) -> int:
    """Find where the first line at `place` or beyond starts."""
    low, high = 0, len(text)
    while low < high:
        start = text.rfind(b"\n", 0, (low + high) // 2) + 1
        if genome.place_of_line(text, start) < place:
            low = text.index(b"\n", start) + 1
        else:
            high = start
    return low
