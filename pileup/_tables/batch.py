"""What all results in arrays share: they describe a run of sites, and convert to a table."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from pileup._scan.site_columns import SiteColumns
from pileup._tables.columns import Coded, Column

_CHARACTERS = tuple(map(chr, range(128)))


class Batch(SiteColumns, ABC):
    """Sites with a result, which can be had as a table."""

    def __repr__(self) -> str:
        sizes = f"{_plural(len(self), 'site')}, {_plural(len(self.samples), 'sample')}"
        if len(self) == 0:
            return f"<{type(self).__name__}: {sizes}>"
        first, last = (f"{self.contigs[self.contig[i]]}:{self.pos[i]}" for i in (0, -1))
        return f"<{type(self).__name__}: {sizes}, {first!r} to {last!r}>"

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Offer the table to DuckDB, polars and others, by the Arrow stream protocol."""
        from pileup._tables import frames

        return frames.to_arrow(self._columns()).__arrow_c_stream__(requested_schema)

    @abstractmethod
    def _columns(self) -> dict[str, Column]:
        """Describe the table that this batch's command prints."""

    def _sample_columns(self) -> dict[str, Column]:
        """Give the first columns of a table that has one row per site and sample."""
        samples = len(self.samples)
        return {
            "chrom": Coded(self.contig.repeat(samples), self.contigs),
            "pos": self.pos.repeat(samples),
            "ref": Coded(self.ref.view(np.uint8).repeat(samples), _CHARACTERS),
            "sample": Coded(np.tile(np.arange(samples, dtype=np.int32), len(self)), self.samples),
            "depth": self.depth.reshape(-1),
        }


def _plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
