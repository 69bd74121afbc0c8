"""Allele counts per site, sample and value of an extra column."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pileup._counts.grouping import count_groups
from pileup._counts.result import count_columns
from pileup._errors import PileupError, UsageError, printable
from pileup._pickles import public
from pileup._scan.extra_columns import ExtraColumn
from pileup._scan.reading import Reading, Scanned
from pileup._scan.walk import Sites
from pileup._tables.batch import CHARACTERS, Batch
from pileup._tables.columns import Coded, Column
from pileup._tables.joining import GrowingArray, SiteJoiner
from pileup._tables.selecting import rows_owned_by

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

Group: TypeAlias = str | int | None

_PER_ROW = ("site", "sample", "group", "alleles", "insertions", "deletions")
_FLAG_OF_COLUMN = {"mq": "-s", "bp": "-O", "bp5": "--output-BP-5"}


@public
@dataclass(eq=False, repr=False, kw_only=True)
class GroupedCounts(Batch):
    """The calls of n sites, counted in m rows: one per site, sample and group that has a call.

    It has the columns `contigs`, `contig`, `chrom`, `pos`, `ref`, `ref_allele`, `samples` and
    `consensus` of `Counts`, and ``len()`` is n. A sample's rows are in the order of their first
    calls, and sum to its plain counts.

    Attributes:
        site: int64 (m): an index into `pos`.
        sample: int32 (m): an index into `samples`.
        group: int32 (m): an index into `groups`, the same in every batch of a reading.
        depth: int32 (m): the group's calls, whatever the filters drop.
        alleles: int32 (m, 2, 7): the calls by strand, in the order of `ALLELES`.
        insertions: int32 (m, 2): the calls that an insertion follows.
        deletions: int32 (m, 2): the calls that a deletion follows.
    """

    site: NDArray[np.int64]
    sample: NDArray[np.int32]
    group: NDArray[np.int32]
    alleles: NDArray[np.int32]
    insertions: NDArray[np.int32]
    deletions: NDArray[np.int32]
    # The batches of a reading share one growing list, so that none pays for all barcodes.
    _values: list[Group]
    _value_count: int

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """The values met so far, in order of appearance. None is that of reads without the tag."""
        return tuple(self._values[: self._value_count])

    def to_pandas(self, strands: bool = False) -> pandas.DataFrame:
        """Give the table that ``pileup counts --by`` prints, as a pandas DataFrame."""
        from pileup._tables import frames

        return frames.to_pandas(self._columns(strands))

    def to_polars(self, strands: bool = False) -> polars.DataFrame:
        """Give the table that ``pileup counts --by`` prints, as a polars DataFrame."""
        from pileup._tables import frames

        return frames.to_polars(self._columns(strands))

    def to_arrow(self, strands: bool = False) -> pyarrow.Table:
        """Give the table that ``pileup counts --by`` prints, as a pyarrow Table."""
        from pileup._tables import frames

        return frames.to_arrow(self._columns(strands))

    def _columns(self, strands: bool = False) -> dict[str, Column]:
        used = np.flatnonzero(np.bincount(self.group))
        codes = np.zeros(self._value_count, np.int32)
        codes[used] = np.arange(len(used))
        values = map(self._values.__getitem__, used.tolist())
        return {
            "chrom": Coded(self.contig[self.site], self.contigs),
            "pos": self.pos[self.site],
            "ref": Coded(self.ref.view(np.uint8)[self.site], CHARACTERS),
            "sample": Coded(self.sample, self.samples),
            "group": Coded(codes[self.group], [v if v is None else str(v) for v in values]),
            "depth": self.depth,
            **count_columns(self.alleles, self.insertions, self.deletions, strands),
        }

    def _take(self, sites: NDArray[np.intp]) -> Self:
        rows, new_sites = rows_owned_by(self.site, sites)
        arrays = {name: getattr(self, name)[rows] for name in (*_PER_ROW, "depth")}
        fields: dict[str, Any] = self._site_fields_at(sites) | arrays | {"site": new_sites}
        return replace(self, **fields)


class GroupCounter:
    """Counts blocks, in any thread. Each result numbers its own groups."""

    def __init__(self, name: str, reading: Reading) -> None:
        self._reading = reading
        layout = reading.layout
        if name in layout.extra_columns:
            self._index = layout.extra_columns.index(name)
        elif reading.is_blank:
            self._index, layout = 0, replace(layout, extra_columns=(name,))
        elif reading.is_of_alignments:
            raise UsageError(
                f"{name!r} is neither a tag, such as 'RG', nor a field, such as 'FLAG'"
            )
        else:
            raise PileupError(_no_such_column(name, layout.extra_columns), reading.name)
        self._column = ExtraColumn(layout, self._index)

    def __call__(self, scanned: Scanned) -> GroupedCounts:
        options = self._reading.options
        sites = Sites(scanned, self._reading.layout, options)
        arrays, values = count_groups(sites, self._column, self._index, options.keep_indels)
        fields: dict[str, Any] = scanned.counts._site_fields() | arrays
        return GroupedCounts(**fields, _values=values, _value_count=len(values))


class GroupNumbering:
    """Gives the batches of a reading, in their order, one numbering of the groups."""

    def __init__(self) -> None:
        self._numbers: dict[Group, int] = {}
        self._values: list[Group] = []

    def __call__(self, batch: GroupedCounts) -> GroupedCounts:
        new = [value for value in batch._values if value not in self._numbers]
        self._numbers.update(zip(new, range(len(self._values), 2**31), strict=False))
        self._values += new
        numbers = np.fromiter(map(self._numbers.__getitem__, batch._values), np.int32)
        group = numbers.take(batch.group)
        return replace(batch, group=group, _values=self._values, _value_count=len(self._values))


def join_grouped(empty: GroupedCounts, batches: Iterable[GroupedCounts]) -> GroupedCounts:
    """Make one of many, holding on to none of them. `empty` gives the shapes."""
    sites = SiteJoiner(empty)
    arrays = {name: GrowingArray(getattr(empty, name)) for name in _PER_ROW}
    values: list[Group] = []
    for batch in batches:
        for name, array in arrays.items():
            array.add(batch.site + len(sites) if name == "site" else getattr(batch, name))
        sites.add(batch)
        values = batch._values
    joined: dict[str, Any] = {name: array.finish() for name, array in arrays.items()}
    return GroupedCounts(**sites.finish(), **joined, _values=values, _value_count=len(values))


def _no_such_column(name: str, columns: tuple[str, ...]) -> str:
    flag = printable(_FLAG_OF_COLUMN.get(name, f"--output-extra {name}"))
    cause = f"there is no column {name!r}: make the file with `samtools mpileup {flag}`"
    if not columns:
        return cause
    return (
        f"{cause}. Its extra columns are {printable(', '.join(columns))}. If it was made so, say "
        f"that in mpileup_flags, as in '{flag}', since a pileup does not name its columns"
    )
