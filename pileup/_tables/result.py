"""What all results in arrays share: they describe a run of sites, and convert to a table."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pileup._tables.columns import Column
from pileup._tables.selecting import chosen_sites


class Result(ABC):
    """Sites with a result, which can be had as a table."""

    contigs: tuple[str, ...]
    contig: NDArray[np.int32]
    pos: NDArray[np.int64]
    samples: tuple[str, ...]

    # Else Python would loop over the sites through `__getitem__`, a batch for each.
    __iter__ = None

    def __len__(self) -> int:
        return len(self.pos)

    def __getitem__(self, sites: slice | ArrayLike) -> Self:
        """Copy some sites, chosen by a mask, a slice or indexes, into a batch of the same kind."""
        return self._take(chosen_sites(sites, len(self)))

    def __repr__(self) -> str:
        sizes = f"{_plural(len(self), 'site')}, {_plural(len(self.samples), 'sample')}"
        if len(self) == 0:
            return f"<{type(self).__name__}: {sizes}>"
        first, last = (f"{self.contigs[self.contig[i]]}:{self.pos[i]}" for i in (0, -1))
        return f"<{type(self).__name__}: {sizes}, {first!r} to {last!r}>"

    def _repr_html_(self) -> str:
        from pileup._notebook import SHOWN_ROWS
        from pileup._tables.preview import columns_as_html, first_values

        # A site may have no row or thousands, and the whole table may not fit in memory.
        sites = 1
        while True:
            columns = self[:sites]._columns()
            if sites >= len(self) or len(first_values(columns["pos"])) > SHOWN_ROWS:
                return columns_as_html(repr(self)[1:-1], columns)
            sites *= 2

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Offer the table to DuckDB, polars and others, by the Arrow stream protocol."""
        from pileup._tables import frames

        return frames.to_arrow(self._columns()).__arrow_c_stream__(requested_schema)

    @abstractmethod
    def _columns(self) -> dict[str, Column]:
        """Describe the table that this batch's command prints."""

    @abstractmethod
    def _take(self, sites: NDArray[np.intp]) -> Self:
        """Copy the sites with these indexes."""


def _plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
