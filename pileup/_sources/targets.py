"""Read the `targets` option: a BED file, a list of positions, or pairs."""

from __future__ import annotations

import operator
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from pileup._errors import PileupError, encode, quote
from pileup._options import Targets
from pileup._sources.blocks import Buffers, line_too_long
from pileup._sources.opening import open_source
from pileup._sources.regions import Intervals
from pileup._sources.text import Text

_MAX_LINE_BYTES = 2**24
_MOST_DIGITS = 18


def read_targets(targets: Targets) -> dict[bytes, Intervals]:
    """Give the wanted positions of each contig."""
    found = _from_file(targets) if isinstance(targets, str | os.PathLike) else _from_pairs(targets)
    wanted: defaultdict[bytes, Intervals] = defaultdict(Intervals)
    for contig, start, end in found:
        wanted[contig].add(start, end)
    for intervals in wanted.values():
        intervals.tidy()
    return dict(wanted)


def _from_pairs(pairs: Iterable[tuple[str, int]]) -> Iterator[tuple[bytes, int, int]]:
    advice = "targets must be a path, or pairs such as [('chr1', 100)]"
    if not isinstance(pairs, Iterable):
        raise TypeError(f"{advice}, not {pairs!r}")
    for pair in pairs:
        try:
            contig, position = pair
            name, position = encode(contig), operator.index(position)
        except (TypeError, ValueError, AttributeError):
            raise TypeError(f"{advice}, but holds {pair!r}") from None
        if position < 1:
            raise ValueError(f"positions start at 1, but targets holds {pair!r}")
        yield name, position, position


def _from_file(path: str | os.PathLike[str]) -> Iterator[tuple[bytes, int, int]]:
    with ExitStack() as stack:
        opened = open_source(path, stack)
        number = 1
        try:
            buffers = Buffers()
            for line in _lines(Text(opened.stream, buffers, _MAX_LINE_BYTES), buffers):
                if target := _parse(line):
                    yield target
                number += 1
        except PileupError as error:
            cause = error.cause.replace("not a pileup", "not a list of targets").split(";")[0]
            raise PileupError(cause, opened.name, number) from None


def _lines(text: Text, buffers: Buffers) -> Iterator[bytes]:
    rest = b""
    for chunk in filter(None, text.chunks()):
        *lines, rest = (rest + chunk.read(buffers)).split(b"\n")
        yield from lines
        if len(rest) > _MAX_LINE_BYTES:
            raise line_too_long(_MAX_LINE_BYTES)
    yield rest


def _parse(line: bytes) -> tuple[bytes, int, int] | None:
    """Read a line as samtools does: it is BED if its third field is a number."""
    fields = line.split(maxsplit=3)
    if not fields or fields[0].startswith(b"#"):
        return None
    if len(fields) < 2 or not _is_number(fields[1]):
        if fields[0] in (b"track", b"browser"):
            return None
        raise PileupError(
            f"a target is a contig and a position, or a line of BED, not {quote(line.strip())}"
        )
    first = int(fields[1])
    if len(fields) == 2 or not _is_number(fields[2]):
        if first == 0:
            raise PileupError("the positions in a list of targets start at 1, not 0")
        return fields[0], first, first
    if int(fields[2]) < first:
        raise PileupError(f"the BED interval {quote(line.strip())} ends before it starts")
    return fields[0], first + 1, int(fields[2])


def _is_number(field: bytes) -> bool:
    return field.isdigit() and len(field) <= _MOST_DIGITS
