"""Allele counts per site, sample and strand."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pileup._core import ALLELES
from pileup._pickles import public
from pileup._scan.block_counts import BlockCounts, Indels
from pileup._scan.reading import Scanned
from pileup._tables.batch import Batch
from pileup._tables.columns import Column, Texts
from pileup._tables.joining import GrowingArray, SiteJoiner

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

_SKIP = ALLELES.index("skip")
_COUNT_NAMES = (*ALLELES, "ins", "del")


@public
@dataclass(eq=False, repr=False, kw_only=True)
class Counts(Batch, BlockCounts):
    """The calls of n sites and s samples, counted. Strand 0 is forward.

    Beside the attributes below, it has `contigs`, `contig`, `chrom`, `pos`, `ref`, `samples`,
    `depth` and `consensus`, as every batch has.

    Attributes:
        alleles: int32 (n, s, 2, 7): the calls by strand, in the order of `ALLELES`.
        insertions: int32 (n, s, 2): the calls that an insertion follows.
        deletions: int32 (n, s, 2): the calls that a deletion follows.
        indels: The same by sequence, if read with ``indels=True``.
    """

    def frequencies(self) -> NDArray[np.float64]:
        """Give each allele's share, (n, s, 7), of the calls that are not skips; NaN if none."""
        both = self.alleles[:, :, 0] + self.alleles[:, :, 1]
        total = both[:, :, :_SKIP].sum(axis=2, keepdims=True)
        shares = np.full(both.shape, np.nan)
        np.divide(both, total, out=shares, where=total > 0)
        return shares

    def to_pandas(self, strands: bool = False) -> pandas.DataFrame:
        """Give the table that ``pileup counts`` prints, as a pandas DataFrame."""
        from pileup._tables import frames

        return frames.to_pandas(self._columns(strands))

    def to_polars(self, strands: bool = False) -> polars.DataFrame:
        """Give the table that ``pileup counts`` prints, as a polars DataFrame."""
        from pileup._tables import frames

        return frames.to_polars(self._columns(strands))

    def to_arrow(self, strands: bool = False) -> pyarrow.Table:
        """Give the table that ``pileup counts`` prints, as a pyarrow Table."""
        from pileup._tables import frames

        return frames.to_arrow(self._columns(strands))

    def _columns(self, strands: bool = False) -> dict[str, Column]:
        columns = self._sample_columns()
        by_strand = [
            *self.alleles.reshape(-1, 2, len(ALLELES)).transpose(2, 1, 0),
            self.insertions.reshape(-1, 2).T,
            self.deletions.reshape(-1, 2).T,
        ]
        for name, (forward, reverse) in zip(_COUNT_NAMES, by_strand, strict=True):
            columns[f"{name}_fwd" if strands else name] = forward if strands else forward + reverse
        if strands:
            for name, (_, reverse) in zip(_COUNT_NAMES, by_strand, strict=True):
                columns[f"{name}_rev"] = reverse
        if self.indels is not None:
            from pileup._counts.tsv import format_indel_column

            columns["ins_alleles"] = Texts(*format_indel_column(self, True))
            columns["del_alleles"] = Texts(*format_indel_column(self, False))
        return columns


def counts_of(scanned: Scanned) -> Counts:
    """Give a block's counts as users get them."""
    return Counts(**{name: getattr(scanned.counts, name) for name in Counts.__dataclass_fields__})


def join_counts(empty: Counts, batches: Iterable[Counts]) -> Counts:
    """Make one Counts of many, holding on to none of them. `empty` gives the shapes."""
    sites = SiteJoiner(empty)
    arrays = {n: GrowingArray(getattr(empty, n)) for n in ("alleles", "insertions", "deletions")}
    indels = None if empty.indels is None else _IndelJoiner(empty.indels)
    for batch in batches:
        if indels is not None and batch.indels is not None:
            indels.add(batch.indels, len(sites))
        sites.add(batch)
        for name, array in arrays.items():
            array.add(getattr(batch, name))
    return Counts(
        **sites.finish(),
        alleles=arrays["alleles"].finish(),
        insertions=arrays["insertions"].finish(),
        deletions=arrays["deletions"].finish(),
        indels=None if indels is None else indels.finish(),
    )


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
