"""pysam's FastaFile."""

from __future__ import annotations

import os
import weakref
from contextlib import ExitStack
from typing import Self

from pileup._errors import PileupError, decode, encode, printable
from pileup._sources.reference import Reference
from pileup.compat._errors import DamagedFileError
from pileup.compat._pysam.header import as_text
from pileup.compat._pysam.queries import checked_range, split_region

_Path = str | bytes | os.PathLike[str] | os.PathLike[bytes]


class FastaFile:
    """A reference genome. It needs no index, and never writes one.

    Attributes:
        filename: Its path.
        references: The contigs' names.
        lengths: Their lengths.
    """

    def __init__(
        self,
        filename: _Path,
        filepath_index: _Path | None = None,
        filepath_index_compressed: _Path | None = None,
    ) -> None:
        """Open a file. An index that is named must exist; it saves reading the file through."""
        self.filename = os.fsencode(filename)
        fai, gzi = (
            path and os.fsdecode(path) for path in (filepath_index, filepath_index_compressed)
        )
        for path in filter(None, (fai, gzi)):
            os.stat(path)
        stack = ExitStack()
        self._close = weakref.finalize(self, stack.close)
        try:
            self._reference = Reference(os.fsdecode(filename), stack, fai or None, gzi or None)
        except PileupError as error:
            self._close()
            raise DamagedFileError(error.cause, error.source) from None
        self._lengths = self._reference.lengths
        self.references, self.lengths = list(self._lengths), list(self._lengths.values())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._close()

    def is_open(self) -> bool:
        return self._close.alive

    @property
    def closed(self) -> bool:
        return not self._close.alive

    @property
    def nreferences(self) -> int:
        return len(self.references)

    def __len__(self) -> int:
        if self.closed:
            raise ValueError("calling len() on closed file")
        return len(self.references)

    def __contains__(self, reference: object) -> bool:
        return reference in self._lengths

    def __getitem__(self, reference: str) -> str:
        return self.fetch(reference)

    def get_reference_length(self, reference: str) -> int:
        return self._lengths[reference]

    def fetch(
        self,
        reference: str | bytes | None = None,
        start: int | None = None,
        end: int | None = None,
        region: str | None = None,
    ) -> str:
        """Give the bases from `start` up to `end`, or those of a region, as they are written."""
        if self.closed:
            raise ValueError("I/O operation on closed file")
        if reference is not None and region is not None:
            raise ValueError("contig/reference and region should not both be specified")
        if region is not None and region not in self._lengths:
            reference, start, end = split_region(region, start, end)
        elif (reference := region if reference is None else reference) is None:
            raise ValueError("neither contig nor region are given")
        name, (start, end) = as_text(reference), checked_range(start, end)
        if start < end and name not in self._lengths:
            raise KeyError(f"sequence '{printable(name)}' not present")
        return decode(self._reference.fetch_as_written(encode(name), start, end))
