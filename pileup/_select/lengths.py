"""Read the `lengths` option: a .fai file, another table of names and lengths, or a mapping."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TypeAlias

from pileup._errors import PileupError, decode, quote
from pileup._options import check_range
from pileup._select.coordinates import LAST_POSITION, without_point
from pileup._select.side_table import CONTIG_HEADINGS, SideTable

ContigLengths: TypeAlias = str | os.PathLike[str] | Mapping[str, int]

_ROW_FORM = "a contig's name and length, as in the .fai file that `samtools faidx` writes"
_BED_WIDTH = 3
_LENGTH_HEADINGS = ("length", "len", "size", "seqlengths")


def read_lengths(lengths: ContigLengths) -> dict[str, int]:
    """Give each contig's length, in the order given."""
    if isinstance(lengths, str | bytes | os.PathLike):
        return _from_file(os.fsdecode(lengths))
    if not hasattr(lengths, "items"):
        raise TypeError(f"lengths must be a path or a dict, not {type(lengths).__name__}")
    found = {}
    for chrom, given in lengths.items():
        if not isinstance(chrom, str):
            raise TypeError(f"a contig's name must be a string, not {chrom!r}")
        length = without_point(given)
        check_range(f"the length of {quote(chrom)}", length, 0, LAST_POSITION - 1)
        found[chrom] = int(length)
    return found


def _from_file(path: str) -> dict[str, int]:
    found: dict[str, int] = {}
    with SideTable(path, "a list of contig lengths", _ROW_FORM) as table:
        name_column = table.column(*CONTIG_HEADINGS) or 0
        length_column = table.column(*_LENGTH_HEADINGS) or name_column + 1
        for row in table:
            chrom = decode(table.contig(row, name_column))
            try:
                length = table.coordinate(row, length_column, "length")
            except PileupError as error:
                if "expected" not in error.cause:
                    error.cause += f"; expected {_ROW_FORM}"
                raise
            if length == 0 and len(row.fields) == _BED_WIDTH and row.fields[2].strip(b"0"):
                raise table.error(row, f"this seems to be BED; expected {_ROW_FORM}")
            if length == LAST_POSITION:
                raise table.error(row, "the length is too large", length_column)
            if chrom in found:
                raise table.error(row, f"the contig {quote(chrom)} is listed twice")
            found[chrom] = length
    return found
