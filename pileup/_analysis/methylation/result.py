"""The rows of bedMethyl as arrays."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pileup._pickles import public
from pileup._tables.columns import CodedText, Column
from pileup._tables.result import CHARACTERS, DataFrameMethods, Result

# In the order of bedMethyl's last seven columns.
COUNTS = ("modified", "canonical", "other_modified", "deleted", "failed", "different", "no_call")


@public
@dataclass(eq=False, repr=False, kw_only=True)
class Methylation(Result, DataFrameMethods):
    """The n rows of a bedMethyl table: one for each site, sample, strand and modification.

    A row has at least one valid call. ``len()`` is n. Index it with a mask, a slice or row numbers
    to copy some of its rows. The seven counts are int32 (n), and are of reads on the row's strand.

    Attributes:
        contigs: The contigs' names.
        contig: int32 (n): an index into `contigs`.
        pos: int64 (n): the position, from 1. That is bedMethyl's ``end``.
        samples: The samples' names.
        sample: int32 (n): an index into `samples`.
        groups: The values of the tag `by`, with None for reads that lack it. Empty without `by`.
        group: int32 (n): an index into `groups`, or 0 if there are none.
        motifs: The motifs that were asked for, each with its offset, such as ``"CG,0"``.
        motif: int32 (n): an index into `motifs`, or 0 if there are none.
        modified: The calls of this modification.
        canonical: The calls of the unmodified base.
        other_modified: The calls of another modification of the same base.
        deleted: The reads with a deletion here.
        failed: The calls that are less sure than `min_probability`.
        different: The reads with another base.
        no_call: The reads with this base, but no call for it.
        conversion_rates: With `bisulfite`, for each sample, the fraction of the cytosines outside
            CpG that read as T, or NaN. A batch has that of all the sites read so far. Else None.
    """

    contigs: tuple[str, ...]
    contig: NDArray[np.int32]
    pos: NDArray[np.int64]
    samples: tuple[str, ...]
    sample: NDArray[np.int32]
    groups: tuple[str | None, ...]
    group: NDArray[np.int32]
    motifs: tuple[str, ...]
    motif: NDArray[np.int32]
    modified: NDArray[np.int32]
    canonical: NDArray[np.int32]
    other_modified: NDArray[np.int32]
    deleted: NDArray[np.int32]
    failed: NDArray[np.int32]
    different: NDArray[np.int32]
    no_call: NDArray[np.int32]
    conversion_rates: tuple[float, ...] | None
    _code: NDArray[np.int32]  # A letter, or minus a ChEBI number.
    _strand: NDArray[np.uint8]
    _base: NDArray[np.uint8]
    _has_groups: bool

    @property
    def chrom(self) -> NDArray[np.str_]:
        """Each row's contig, by name."""
        return np.array(self.contigs, np.str_)[self.contig]

    @cached_property
    def code(self) -> NDArray[np.str_]:
        """The modification, as in the MM tag: ``"m"``, ``"h"``, ``"a"`` or a ChEBI number."""
        numbers, names = self._code_column()
        codes: NDArray[np.str_] = np.array(names, np.str_)[numbers]
        return codes

    @cached_property
    def strand(self) -> NDArray[np.str_]:
        """``"+"`` or ``"-"``, or ``"."`` where the strands are combined."""
        return self._strand.astype(np.uint32).view("U1")

    @cached_property
    def base(self) -> NDArray[np.str_]:
        """The unmodified base, as it is on the row's strand. A U is ``"T"``."""
        return self._base.astype(np.uint32).view("U1")

    @property
    def valid(self) -> NDArray[np.int32]:
        """The valid coverage: `modified` + `canonical` + `other_modified`."""
        return self.modified + self.canonical + self.other_modified

    @property
    def percent(self) -> NDArray[np.float64]:
        """100 * `modified` / `valid`."""
        return 100.0 * self.modified / self.valid

    def __repr__(self) -> str:
        return re.sub(r"\bsite", "row", super().__repr__(), count=1)

    def _columns(self) -> dict[str, Column]:
        return {
            "chrom": CodedText(self.contig, self.contigs),
            "pos": self.pos,
            "strand": CodedText(self._strand, CHARACTERS),
            "base": CodedText(self._base, CHARACTERS),
            "code": self._code_column(),
            **({"motif": CodedText(self.motif, self.motifs)} if self.motifs else {}),
            "sample": CodedText(self.sample, self.samples),
            **({"group": CodedText(self.group, self.groups)} if self._has_groups else {}),
            "valid": self.valid,
            "percent": self.percent,
            **{name: getattr(self, name) for name in COUNTS},
        }

    def _code_column(self) -> CodedText:
        if self._code.min(initial=1) > 0:
            return CodedText(self._code, CHARACTERS)
        codes, numbers = np.unique(self._code, return_inverse=True)
        names = [chr(code) if code > 0 else str(-code) for code in codes.tolist()]
        return CodedText(numbers.astype(np.int32), names)

    def _arrays(self) -> dict[str, NDArray[Any]]:
        names = ("contig", "pos", "sample", "group", "motif", *COUNTS, "_code", "_strand", "_base")
        return {name: getattr(self, name) for name in names}

    def _take(self, sites: NDArray[np.intp]) -> Self:
        taken: dict[str, Any] = {name: array[sites] for name, array in self._arrays().items()}
        return replace(self, **taken)
