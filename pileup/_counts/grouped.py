"""Allele counts per site, sample and value of an extra column."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pileup._counts.counting import count_groups, number_tags, order_groups, tags_of
from pileup._counts.result import Counts, count_columns, counts_of, quality_columns
from pileup._pickles import public
from pileup._scan.reading import Reading, ScannedBlock
from pileup._scan.walk import SiteBlock
from pileup._tables.columns import CodedText, Column
from pileup._tables.joining import GrowingArray, SiteJoiner
from pileup._tables.result import CHARACTERS, SiteBatch, StrandFrames
from pileup._tables.selecting import rows_owned_by

Group: TypeAlias = str | int | None

_COUNTS = ("alleles", "insertions", "deletions", "quality_sums", "mapping_quality_sums")


@public
@dataclass(eq=False, repr=False, kw_only=True)
class GroupedCounts(SiteBatch, StrandFrames):
    """The calls of n sites, counted in m rows: one per site, sample and group that has a call.

    ``len()`` is n. A sample's rows are in the order of their first calls, and sum to its plain
    counts. Index it with a mask, a slice or site numbers to copy some of its sites.

    Attributes:
        site: int64 (m): an index into `pos`.
        sample: int32 (m): an index into `samples`.
        group: int32 (m): an index into `groups`, the same in every batch of a reading.
        depth: int32 (m): the group's calls or molecules, whatever the filters drop.
        alleles: int32 (m, 2, 7): the calls by strand, in the order of `ALLELES`.
        insertions: int32 (m, 2): the calls that an insertion follows.
        deletions: int32 (m, 2): the calls that a deletion follows.
        quality_sums: int64, shaped as `alleles`: the sums of those calls' base qualities. None
            unless read with ``qualities=True`` from a file that has them.
        mapping_quality_sums: The same for mapping qualities.
    """

    site: NDArray[np.int64]
    sample: NDArray[np.int32]
    group: NDArray[np.int32]
    alleles: NDArray[np.int32]
    insertions: NDArray[np.int32]
    deletions: NDArray[np.int32]
    quality_sums: NDArray[np.int64] | None = None
    mapping_quality_sums: NDArray[np.int64] | None = None
    # The batches of a reading share one growing list, so that none pays for all barcodes.
    _values: list[Group]
    _value_count: int

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """The values met so far, in order of appearance. None is that of reads without the tag."""
        return tuple(self._values[: self._value_count])

    def _columns(self, strands: bool = False) -> dict[str, Column]:
        return {
            "chrom": CodedText(self.contig[self.site], self.contigs),
            "pos": self.pos[self.site],
            "ref": CodedText(self.ref.view(np.uint8)[self.site], CHARACTERS),
            "sample": CodedText(self.sample, self.samples),
            "group": group_column(self.group, self._values),
            "depth": self.depth,
            **count_columns(self.alleles, self.insertions, self.deletions, strands),
            **quality_columns(self.alleles, self.quality_sums, self.mapping_quality_sums, strands),
        }

    def _take(self, sites: NDArray[np.intp]) -> Self:
        rows, new_sites = rows_owned_by(self.site, sites)
        arrays = {name: array[rows] for name, array in _rows_of(self).items()}
        fields: dict[str, Any] = self._site_fields_at(sites) | arrays | {"site": new_sites}
        return replace(self, **fields)


def group_column(group: NDArray[np.int32], values: Sequence[Group]) -> CodedText:
    """Give a table's column of groups, at no cost for the values that it does not use."""
    used = np.flatnonzero(np.bincount(group))
    codes = np.zeros(used[-1] + 1 if len(used) else 0, np.int32)
    codes[used] = np.arange(len(used))
    names = map(values.__getitem__, used.tolist())
    return CodedText(codes[group], [name if name is None else str(name) for name in names])


def _rows_of(counts: GroupedCounts) -> dict[str, NDArray[Any]]:
    names = ("site", "sample", "group", "depth", *_COUNTS)
    return {name: array for name in names if (array := getattr(counts, name)) is not None}


class GroupCounter:
    """Counts blocks by the tags `by` and `umi`, in any thread. Either may be None."""

    def __init__(self, reading: Reading, by: str | None, umi: str | None) -> None:
        self._reading = reading
        self._by, self._umi = tags_of(reading, by, umi)
        if self._by or self._umi:
            columns = len(reading.layout.extra_columns)
            reading.number_tags = partial(number_tags, self._by, self._umi, columns)
        for tag in filter(None, (self._by, self._umi)):
            reading.share_flags(tag, "has_reads", "has_values")
        if reading.counts_reads:
            reading.use_large_blocks()

    def by_group(self, scanned: ScannedBlock) -> GroupedCounts:
        """Each result numbers its own groups."""
        arrays, values = self._count(scanned)
        fields: dict[str, Any] = scanned.counts._site_fields() | arrays
        return GroupedCounts(**fields, _values=values, _value_count=len(values))

    def by_sample(self, scanned: ScannedBlock) -> Counts:
        """Count molecules without groups, with zeros for a sample that has none."""
        if self._reading.counts_reads:
            return counts_of(scanned)
        rows, _ = self._count(scanned)
        fields = scanned.counts._site_fields()
        for name in rows.keys() & {"depth", *_COUNTS}:
            fields[name] = np.zeros_like(getattr(scanned.counts, name))
            fields[name][rows["site"], rows["sample"]] = rows[name]
        return Counts(**fields)

    def warn_of_absent_tags(self) -> None:
        """Call this when the reading has ended."""
        for tag in filter(None, (self._by, self._umi)):
            tag.warn_if_absent()

    def _count(self, scanned: ScannedBlock) -> tuple[dict[str, NDArray[Any]], list[Group]]:
        if (rows := scanned.group_rows) is not None:
            return rows, order_groups(rows["group"], scanned.group_values)
        options = self._reading.options
        sites = SiteBlock(scanned, self._reading.layout, options, options.mapping_qualities)
        return count_groups(sites, self._by, self._umi, options.keep_indels)


class GroupNumbering:
    """Gives the batches of a reading, in their order, one numbering of the groups."""

    def __init__(self) -> None:
        self._numbers: defaultdict[Group, int] = defaultdict(count().__next__)
        self._values: list[Group] = []

    def __call__(self, batch: GroupedCounts) -> GroupedCounts:
        values = batch._values
        numbers = np.fromiter(map(self._numbers.__getitem__, values), np.int32, len(values))
        new = np.flatnonzero(numbers >= len(self._values)).tolist()
        self._values += dict.fromkeys(map(values.__getitem__, new))
        group = numbers.take(batch.group)
        return replace(batch, group=group, _values=self._values, _value_count=len(self._values))


def join_grouped(empty: GroupedCounts, batches: Iterable[GroupedCounts]) -> GroupedCounts:
    """Make one of many, holding on to none of them. `empty` gives the shapes."""
    sites = SiteJoiner(empty)
    arrays = {name: GrowingArray(a) for name, a in _rows_of(empty).items() if name != "depth"}
    values: list[Group] = []
    for batch in batches:
        for name, array in arrays.items():
            array.add(batch.site + len(sites) if name == "site" else getattr(batch, name))
        sites.add(batch)
        values = batch._values
    joined: dict[str, Any] = {name: array.finish() for name, array in arrays.items()}
    return GroupedCounts(**sites.finish(), **joined, _values=values, _value_count=len(values))
