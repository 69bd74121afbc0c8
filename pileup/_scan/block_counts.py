"""The arrays that the scanner fills for a block."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pileup._pickles import public
from pileup._scan.site_columns import ConsensusColumns, SiteColumns


@public
@dataclass(eq=False, repr=False)
class Indels:
    """Insertions and deletions by sequence: one row for each that a sample has at a site.

    Within a sample, insertions come before deletions, and the commonest of each comes first.
    A column is an attribute, or ``indels["name"]``.

    Attributes:
        site: The row of `Counts` that it belongs to.
        sample: An index into `Counts.samples`.
        is_insertion: False for a deletion.
        forward: How many forward reads carry it.
        reverse: How many reverse reads carry it.
    """

    site: NDArray[np.int64]
    sample: NDArray[np.int32]
    is_insertion: NDArray[np.bool_]
    forward: NDArray[np.int32]
    reverse: NDArray[np.int32]
    # Row i's sequence is _text[_offsets[i]:_offsets[i + 1]].
    _offsets: NDArray[np.int64]
    _text: NDArray[np.uint8]

    @cached_property
    def sequence(self) -> NDArray[np.object_]:
        """The bases, in upper case. A pad is ``*``; where only the length is known they are Ns."""
        text = self._text.tobytes().decode("ascii")
        return np.array([text[a:b] for a, b in pairwise(self._offsets.tolist())], dtype=object)

    def keys(self) -> tuple[str, ...]:
        """Name the columns, so that ``pandas.DataFrame(dict(indels))`` works."""
        return ("site", "sample", "is_insertion", "sequence", "forward", "reverse")

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.keys():
            raise KeyError(name)
        column: NDArray[Any] = getattr(self, name)
        return column

    def __len__(self) -> int:
        return len(self.site)

    def __repr__(self) -> str:
        return f"<Indels: {len(self):,} rows>"

    def _repr_html_(self) -> str:
        from pileup._notebook import SHOWN_ROWS, html_table

        rows = SHOWN_ROWS + 1
        offsets = self._offsets[: rows + 1]
        top = replace(self, _offsets=offsets, _text=self._text[: offsets[-1]])
        return html_table(repr(self)[1:-1], {key: top[key][:rows].tolist() for key in self.keys()})


@dataclass(eq=False, repr=False, kw_only=True)
class BlockCounts(SiteColumns):
    """The arrays of `Counts`, which describes them, for the code that builds on a scan."""

    alleles: NDArray[np.int32]
    insertions: NDArray[np.int32]
    deletions: NDArray[np.int32]
    indels: Indels | None = None
    quality_sums: NDArray[np.int64] | None = None
    mapping_quality_sums: NDArray[np.int64] | None = None


def counts_from(
    columns: dict[str, NDArray[Any]],
    contigs: tuple[str, ...],
    samples: tuple[str, ...],
    indels: Iterable[NDArray[Any]] | None,
) -> BlockCounts:
    """Wrap the arrays that the scanner filled."""
    consensus = None
    if "genotype" in columns:
        consensus = ConsensusColumns(columns["genotype"], *columns["consensus_qualities"].T.copy())
    return BlockCounts(
        contigs=contigs,
        contig=columns["contig"],
        pos=columns["pos"],
        ref=columns["ref"],
        samples=samples,
        depth=columns["depth"],
        consensus=consensus,
        alleles=columns["alleles"],
        insertions=columns["insertions"],
        deletions=columns["deletions"],
        indels=None if indels is None else Indels(*indels),
        quality_sums=columns.get("quality_sums"),
        mapping_quality_sums=columns.get("mapping_quality_sums"),
    )
