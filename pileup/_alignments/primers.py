"""The primers of an amplicon scheme, from a BED file such as ARTIC's."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pileup._alignments.genome import Genome, Spans
from pileup._errors import PileupError, printable, quote, warn
from pileup._select.selection import near_match
from pileup._select.side_table import CONTIG_HEADINGS, END_HEADINGS, START_HEADINGS, Row, SideTable

# A read may start this far before its primer: a bit of adapter can match the genome by chance.
SLACK = 5

_ROW_FORM = "a primer's contig, start, end and name, as in BED"
_LONGEST_PRIMER = 200
_SIDES = {b"+": "left", b"-": "right"}
_SIDE_IN_NAME = re.compile(
    rb"(?i)(?<![a-z])(?:(?P<left>left|forward|fwd|fw|f|l)|(?P<right>right|reverse|rev|rv|r))(?![a-z])"
)


class Primers(NamedTuple):
    """Where a read's left end and its right end count as in a primer, and the longest such span."""

    left: Spans
    right: Spans
    longest: int


def read_primers(path: str | os.PathLike[str], genome: Genome) -> Primers:
    """Read a scheme. Alternate primers are rows like any other."""
    sides: dict[str, list[tuple[int, int]]] = {"left": [], "right": []}
    unknown: dict[bytes, None] = {}
    with SideTable(path, "a list of primers", _ROW_FORM) as table:
        for contig, start, stop, side in _rows_of(table):
            if contig not in genome.indexes:
                unknown[contig] = None
            elif start < genome.lengths[contig]:
                origin = genome.start_of(genome.indexes[contig])
                start, stop = (
                    (max(start - SLACK, 0), stop) if side == "left" else (start, stop + SLACK)
                )
                sides[side].append((origin + start, origin + stop))
    if unknown:
        name = next(iter(unknown))
        near = near_match((name,), genome.names) or (
            genome.names[0] if len(genome.names) == 1 else None
        )
        cause = f"the alignments have no contig {quote(name)}" + (
            f"; they have {quote(near)}" if near else ""
        )
        if not any(sides.values()):
            raise PileupError(cause, table.name)
        warn(f"{printable(table.name)}: {cause}")
    if not any(sides.values()):
        raise PileupError(
            "the file lists no primer that lies on the alignments' contigs", table.name
        )
    left, right = (
        Spans(*np.array(sorted(spans), np.int64).reshape(-1, 2).T.copy())
        for spans in sides.values()
    )
    return Primers(
        left, right, max(stop - start for spans in sides.values() for start, stop in spans)
    )


def _rows_of(table: SideTable) -> Iterator[tuple[bytes, int, int, str]]:
    contig = table.column(*CONTIG_HEADINGS) or 0
    first, last = table.column(*START_HEADINGS) or 1, table.column(*END_HEADINGS) or 2
    name, strand = table.column("name") or 3, table.column("strand") or 5
    for row in table:
        start, stop = table.coordinate(row, first, "start"), table.coordinate(row, last, "end")
        if start > stop:  # The first ARTIC schemes give a right primer's ends the other way round.
            start, stop = stop, start
        if not 0 < stop - start <= _LONGEST_PRIMER:
            cause = f"a primer has 1 to {_LONGEST_PRIMER} bases, not {stop - start}"
            raise table.error(row, f"{cause}; is this a list of amplicons?")
        yield table.contig(row, contig), start, stop, _side_of(table, row, name, strand)


def _side_of(table: SideTable, row: Row, name: int, strand: int) -> str:
    fields = row.fields
    if strand < len(fields) and (side := _SIDES.get(fields[strand])):
        return side
    # Of `SARS_L_12_RIGHT_alt1`, the last such word counts.
    if name < len(fields) and (words := list(_SIDE_IN_NAME.finditer(fields[name]))):
        return str(words[-1].lastgroup)
    raise table.error(
        row,
        "the primer has no strand: give + or - in the sixth column, or LEFT or RIGHT in its name",
    )
