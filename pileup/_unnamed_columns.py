"""Recognise the columns of read names and offsets where `mpileup_flags` has not named them."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from pileup._lines import split_fields
from pileup._reader import Reading

_BYTES_TO_LOOK_AT = 2**16
_REVERSE_BASE = re.compile(rb"[,acgt]")
_PAIR = re.compile(rb"[0-9]{1,10},[0-9]{1,10}")


class _Cell(NamedTuple):
    """One sample that has reads, at one site."""

    chrom: bytes
    bases: bytes
    qualities: bytes
    extras: list[bytes]


def name_column(reading: Reading) -> int | None:
    """Find the extra column of ``--output-QNAME``. Ask before the reading begins."""
    if "QNAME" in reading.layout.extra_columns:
        return reading.layout.extra_columns.index("QNAME")
    unnamed, samples = _top_of(reading)
    cells = [cell for sample in samples for cell in sample]
    return next((column for column in unnamed if _holds_names(cells, column)), None)


def offset_column(reading: Reading) -> int | None:
    """Find the extra column of ``-O``. Ask before the reading begins."""
    if "bp" in reading.layout.extra_columns:
        return reading.layout.extra_columns.index("bp")
    unnamed, samples = _top_of(reading)
    # Where no read ends and the depth stays, the next line most likely has the same reads.
    pairs = [
        (one, other)
        for sample in samples
        for one, other in pairwise(sample)
        if len(one.qualities) == len(other.qualities) and b"$" not in one.bases
        if _REVERSE_BASE.search(one.bases)
    ]
    return next((column for column in unnamed if _holds_offsets(pairs, column)), None)


def _top_of(reading: Reading) -> tuple[list[int], list[list[_Cell]]]:
    """Give the unnamed columns, and each sample's first cells."""
    columns, samples = reading.layout.extra_columns, len(reading.layout.samples)
    unnamed = [index for index, name in enumerate(columns) if name.startswith("extra")]
    if not unnamed or reading.layout.dialect != "samtools":
        return [], []
    width = 3 + len(columns)
    lines = map(split_fields, reading._input.head(_BYTES_TO_LOOK_AT).splitlines())
    sites = [fields for fields in lines if len(fields) == 3 + width * samples]
    return unnamed, [
        [_Cell(f[0], f[at + 1], f[at + 2], f[at + 3 : at + width]) for f in sites if f[at] != b"0"]
        for at in range(3, 3 + width * samples, width)
    ]


def _holds_names(cells: list[_Cell], column: int) -> bool:
    """Names are words that, unlike contigs and read groups, only mates share."""
    names = {name for cell in cells for name in cell.extras[column].split(b",")}
    if names & {b"*", *(cell.chrom for cell in cells)}:
        return False
    deepest = max((len(cell.qualities) for cell in cells), default=0)
    starts = sum(cell.bases.replace(b"^^", b"^").count(b"^") for cell in cells)
    has_words = any(len(name) > 1 and name.strip(b"0123456789.-+e") for name in names)
    return has_words and 2 * len(names) >= max(deepest, starts)


def _holds_offsets(pairs: list[tuple[_Cell, _Cell]], column: int) -> bool:
    """Offsets go up by one on both strands, unlike those of ``--output-BP-5``."""
    steps: Counter[int] = Counter()
    for one, other in pairs:
        items = zip(one.extras[column].split(b","), other.extras[column].split(b","), strict=False)
        steps.update(int(b) - int(a) for a, b in items if _PAIR.fullmatch(b"%b,%b" % (a, b)))
    return 2 * steps[1] > steps.total() and 50 * steps[-1] < steps[1]
