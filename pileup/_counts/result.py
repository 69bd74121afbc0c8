"""Allele counts per site, sample and strand."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pileup._core import ALLELES
from pileup._counts.counting import format_indel_column, transpose_counts
from pileup._pickles import public
from pileup._scan.block_counts import BlockCounts, Indels
from pileup._scan.reading import ScannedBlock
from pileup._tables.columns import Column, Nullable, Texts
from pileup._tables.joining import GrowingArray, SiteJoiner
from pileup._tables.result import SiteBatch, StrandFrames
from pileup._tables.selecting import joined_ranges, offsets_of, rows_owned_by

_SKIP = ALLELES.index("skip")
_COUNT_NAMES = (*ALLELES, "ins", "del")


@public
@dataclass(eq=False, repr=False, kw_only=True)
class Counts(SiteBatch, BlockCounts, StrandFrames):
    """The calls of n sites and s samples, counted. ``len()`` is n, and strand 0 is forward.

    Index it with a mask, a slice or site numbers to copy some of its sites.

    Attributes:
        alleles: int32 (n, s, 2, 7): the calls by strand, in the order of `ALLELES`.
        insertions: int32 (n, s, 2): the calls that an insertion follows.
        deletions: int32 (n, s, 2): the calls that a deletion follows.
        indels: The same by sequence, if read with ``indels=True``.
        quality_sums: int64, shaped as `alleles`: the sums of those calls' base qualities. None
            unless read with ``qualities=True`` from a file that has them.
        mapping_quality_sums: The same for mapping qualities. ``samtools mpileup -s`` caps them
            at 93.
    """

    def frequencies(self) -> NDArray[np.float64]:
        """Give each allele's fraction, (n, s, 7), of the calls that are not skips; NaN if none."""
        both = self.alleles[:, :, 0] + self.alleles[:, :, 1]
        total = both[:, :, :_SKIP].sum(axis=2, keepdims=True)
        shares = np.full(both.shape, np.nan)
        np.divide(both, total, out=shares, where=total > 0)
        return shares

    def _columns(self, strands: bool = False) -> dict[str, Column]:
        columns = self._sample_columns()
        columns |= count_columns(self.alleles, self.insertions, self.deletions, strands)
        columns |= quality_columns(
            self.alleles, self.quality_sums, self.mapping_quality_sums, strands
        )
        if self.indels is not None:
            columns["ins_alleles"] = Texts(*format_indel_column(self, True))
            columns["del_alleles"] = Texts(*format_indel_column(self, False))
        return columns

    def _take(self, sites: NDArray[np.intp]) -> Self:
        arrays = {name: array[sites] for name, array in _arrays_of(self).items()}
        indels = None if self.indels is None else _indels_at(self.indels, sites)
        fields: dict[str, Any] = self._site_fields_at(sites) | arrays
        return replace(self, **fields, depth=self.depth[sites], indels=indels)


def count_columns(
    alleles: NDArray[np.int32],
    insertions: NDArray[np.int32],
    deletions: NDArray[np.int32],
    strands: bool,
) -> dict[str, Column]:
    """Give a table's columns from ``A`` to ``del``."""
    cells = alleles.reshape(-1, 2, len(ALLELES))
    counts = np.empty((1 + strands, len(_COUNT_NAMES), len(cells)), np.int32)
    transpose_counts(cells, insertions.reshape(-1, 2), deletions.reshape(-1, 2), counts)
    return {
        name + suffix: column
        for suffix, columns in zip(_suffixes(strands), counts, strict=True)
        for name, column in zip(_COUNT_NAMES, columns, strict=True)
    }


def quality_columns(
    alleles: NDArray[np.int32],
    quality_sums: NDArray[np.int64] | None,
    mapping_quality_sums: NDArray[np.int64] | None,
    strands: bool,
) -> dict[str, Column]:
    """Give a table's columns of mean qualities, for the sums that there are."""
    columns: dict[str, Column] = {}
    for name, sums in (("quality", quality_sums), ("mapping_quality", mapping_quality_sums)):
        if sums is not None:
            columns |= _mean_columns(name, sums, alleles, strands)
    return columns


def _suffixes(strands: bool) -> tuple[str, ...]:
    return ("_fwd", "_rev") if strands else ("",)


def _mean_columns(
    name: str, sums: NDArray[np.int64], alleles: NDArray[np.int32], strands: bool
) -> dict[str, Column]:
    totals, calls = (a.reshape(-1, 2, len(ALLELES)).transpose(1, 2, 0) for a in (sums, alleles))
    if not strands:
        totals, calls = totals[:1] + totals[1:], calls[:1] + calls[1:]
    means, has_calls = np.divide(totals, np.maximum(calls, 1), order="C"), calls > 0
    return {
        f"{allele}_{name}{suffix}": Nullable(means[strand, index], has_calls[strand, index])
        for strand, suffix in enumerate(_suffixes(strands))
        for index, allele in enumerate(ALLELES)
    }


def _arrays_of(counts: Counts) -> dict[str, NDArray[Any]]:
    names = ("alleles", "insertions", "deletions", "quality_sums", "mapping_quality_sums")
    return {name: array for name in names if (array := getattr(counts, name)) is not None}


def _indels_at(indels: Indels, sites: NDArray[np.intp]) -> Indels:
    rows, new_sites = rows_owned_by(indels.site, sites)
    starts, stops = indels._offsets[rows], indels._offsets[rows + 1]
    return Indels(
        new_sites,
        indels.sample[rows],
        indels.is_insertion[rows],
        indels.forward[rows],
        indels.reverse[rows],
        offsets_of(stops - starts),
        indels._text[joined_ranges(starts, stops)],
    )


def counts_of(scanned: ScannedBlock) -> Counts:
    """Give a block's counts as users get them."""
    counts = object.__new__(Counts)
    vars(counts).update(vars(scanned.counts))
    return counts


def join_counts(empty: Counts, batches: Iterable[Counts]) -> Counts:
    """Make one Counts of many, holding on to none of them. `empty` gives the shapes."""
    sites = SiteJoiner(empty)
    arrays = {name: GrowingArray(array) for name, array in _arrays_of(empty).items()}
    indels = None if empty.indels is None else _IndelJoiner(empty.indels)
    for batch in batches:
        if indels is not None and batch.indels is not None:
            indels.add(batch.indels, len(sites))
        sites.add(batch)
        for name, array in arrays.items():
            array.add(getattr(batch, name))
    fields: dict[str, Any] = sites.finish() | {
        name: array.finish() for name, array in arrays.items()
    }
    return Counts(**fields, indels=None if indels is None else indels.finish())


class _IndelJoiner:
    def __init__(self, empty: Indels) -> None:
        self._arrays = {name: GrowingArray(array) for name, array in vars(empty).items()}

    def add(self, indels: Indels, sites_before: int) -> None:
        shifted = {
            "site": indels.site + sites_before,
            "_offsets": indels._offsets[1:] + len(self._arrays["_text"]),
        }
        for name, array in self._arrays.items():
            array.add(shifted.get(name, getattr(indels, name)))

    def finish(self) -> Indels:
        return Indels(**{name: array.finish() for name, array in self._arrays.items()})
