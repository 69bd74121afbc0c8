"""What all results in arrays share: they describe a run of sites, and convert to a table."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from inspect import cleandoc
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pileup._errors import decode
from pileup._notebook import SHOWN_ROWS, html_table
from pileup._scan.site_columns import SiteColumns
from pileup._tables.columns import CodedText, Column, Columns, Nullable, Texts
from pileup._tables.libraries import pandas, polars, pyarrow
from pileup._tables.selecting import chosen_sites

CHARACTERS = tuple(map(chr, range(128)))


class DataFrameMethods(ABC):
    """Converts a result to data frames."""

    def to_pandas(self) -> pandas.DataFrame:
        """Give the result's table as a pandas DataFrame."""
        from pileup._tables import frames

        return frames.to_pandas(self._columns())

    def to_polars(self) -> polars.DataFrame:
        """Give the result's table as a polars DataFrame."""
        from pileup._tables import frames

        return frames.to_polars(self._columns())

    def to_arrow(self) -> pyarrow.Table:
        """Give the result's table as a pyarrow Table."""
        from pileup._tables import frames

        return frames.to_arrow(self._columns())

    @abstractmethod
    def _columns(self) -> dict[str, Column]: ...


class StrandFrames(ABC):
    """The same for a table that can have the two strands apart."""

    def to_pandas(self, strands: bool = False) -> pandas.DataFrame:
        """Give the table of the matching command as a pandas DataFrame."""
        from pileup._tables import frames

        return frames.to_pandas(self._columns(strands))

    def to_polars(self, strands: bool = False) -> polars.DataFrame:
        """Give the table of the matching command as a polars DataFrame."""
        from pileup._tables import frames

        return frames.to_polars(self._columns(strands))

    def to_arrow(self, strands: bool = False) -> pyarrow.Table:
        """Give the table of the matching command as a pyarrow Table."""
        from pileup._tables import frames

        return frames.to_arrow(self._columns(strands))

    @abstractmethod
    def _columns(self, strands: bool = False) -> dict[str, Column]: ...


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


def columns_as_html(caption: str, columns: Columns) -> str:
    """Show the first rows under a line of text."""
    return html_table(caption, {name: first_values(column) for name, column in columns.items()})


def first_values(column: Column) -> Sequence[object]:
    """Give the values that are shown, and one more if there is one."""
    top = slice(SHOWN_ROWS + 1)
    values: list[object]
    if isinstance(column, CodedText):
        return [column.names[code] for code in column.codes[top].tolist()]
    if isinstance(column, Texts):
        spans = pairwise(column.offsets[: SHOWN_ROWS + 2].tolist())
        values = [decode(bytes(column.data[start:stop])) for start, stop in spans]
    else:
        values = (column.values if isinstance(column, Nullable) else column)[top].tolist()
    if isinstance(column, Texts | Nullable) and column.valid is not None:
        return [v if ok else None for v, ok in zip(values, column.valid[top], strict=True)]
    return values


class SiteBatch(SiteColumns, Result):
    """A result whose sites are lines of the pileup."""

    def __init_subclass__(cls) -> None:
        """Have `help()` list the columns of the sites before a result's own attributes."""
        text, heading, own = cleandoc(cls.__doc__ or "").partition("Attributes:\n")
        shared = re.findall(r"(?m)^    (\w+): (.*)", cleandoc(SiteColumns.__doc__ or ""))
        lines = [f"    {name}: {about}\n" for name, about in shared if f"    {name}: " not in own]
        if heading:
            cls.__doc__ = "".join([text, heading, *lines, own])

    def _sample_columns(self) -> dict[str, Column]:
        """Give the first columns of a table that has one row per site and sample."""
        samples = len(self.samples)
        contig, pos, ref = (
            column.repeat(samples) if samples > 1 else column.copy()
            for column in (self.contig, self.pos, self.ref.view(np.uint8))
        )
        return {
            "chrom": CodedText(contig, self.contigs),
            "pos": pos,
            "ref": CodedText(ref, CHARACTERS),
            "sample": CodedText(
                np.tile(np.arange(samples, dtype=np.int32), len(self)), self.samples
            ),
            "depth": self.depth.reshape(-1),
        }
