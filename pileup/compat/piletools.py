"""Replaces `PileReader` and `PileRecord` of piletools 0.21.2."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import AnyStr, Generic, Self

from pileup._errors import decode, encode
from pileup.compat._fields import split_site
from pileup.compat._lines import convert_lines

__all__ = ["PileReader", "PileRecord"]


class PileRecord(Generic[AnyStr]):
    """The first six columns of a line, as str or bytes like the line itself.

    Attributes:
        chrom: The contig.
        pos: The position, from 1.
        ref: The reference base.
        coverage: The depth.
        bases: The bases column as written; an empty str at depth 0.
        qual: The qualities column, likewise.
    """

    chrom: AnyStr
    ref: AnyStr
    bases: AnyStr | str
    qual: AnyStr | str

    def __init__(self, line: AnyStr) -> None:
        chrom, self.pos, ref, self.coverage, bases, qual = split_site(line)
        if isinstance(line, str):
            self.chrom, self.ref, self.bases, self.qual = chrom, ref, bases, qual
        else:
            self.chrom, self.ref, self.bases, self.qual = map(encode, (chrom, ref, bases, qual))
        if self.coverage == 0:
            self.bases = self.qual = ""

    def __str__(self) -> str:
        columns = (self.chrom, self.pos, self.ref, self.coverage, self.bases, self.qual)
        return "\t".join(decode(c) if isinstance(c, bytes) else str(c) for c in columns)


class PileReader(Generic[AnyStr]):
    """An iterator over the records of an open file, or of any other iterable of lines."""

    def __init__(self, handle: Iterable[AnyStr]) -> None:
        self._records: Iterator[PileRecord[AnyStr]] = convert_lines(PileRecord, handle)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> PileRecord[AnyStr]:
        return next(self._records)
