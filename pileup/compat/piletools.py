"""Replaces `PileReader` and `PileRecord` of piletools 0.21.2."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, AnyStr, Generic

from pileup._errors import decode
from pileup.compat._parsers import PileRecordIterator, fill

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
    pos: int
    ref: AnyStr
    coverage: int
    bases: AnyStr | str
    qual: AnyStr | str

    def __init__(self, line: AnyStr) -> None:
        fill(self, line)

    def __str__(self) -> str:
        columns = (self.chrom, self.pos, self.ref, self.coverage, self.bases, self.qual)
        return "\t".join(decode(c) if isinstance(c, bytes) else str(c) for c in columns)


class PileReader(PileRecordIterator, Generic[AnyStr]):
    """An iterator over the records of an open file, or of any other iterable of lines."""

    def __init__(self, handle: Iterable[AnyStr]) -> None:
        super().__init__(handle, PileRecord)

    if TYPE_CHECKING:

        def __next__(self) -> PileRecord[AnyStr]: ...
