"""The calls of many sites, as flat arrays."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pileup._calls.expand import code_column, flat_modifications, split_column
from pileup._calls.storage import ExtraFields, SparseText
from pileup._errors import PileupError, decode, encode
from pileup._layout import mapping_quality_column
from pileup._pickles import public
from pileup._scan.call_annotations import Extras, modifications_from
from pileup._scan.line_numbers import Origin
from pileup._scan.walk import ExtraColumn
from pileup._tables.columns import CodedText, Column, Nullable, Texts
from pileup._tables.libraries import pandas, polars, pyarrow
from pileup._tables.result import CHARACTERS, SiteBatch
from pileup._tables.selecting import joined_ranges, offsets_of

PER_CALL = (
    "base",
    "quality",
    "is_reverse",
    "is_match",
    "is_start",
    "is_end",
    "_start_quality",
)
SPARSE = ("_insertions", "_deletions", "_modifications")
_ALLELE_OF_BASE = np.full(256, 4, np.int32)
_ALLELE_OF_BASE[list(b"ACGTN*>")] = range(7)


@public
class ModificationArrays(NamedTuple):
    """The base modifications of some calls, one entry for each, in the order of the calls.

    Attributes:
        call: int64: an index into the arrays of `Calls`.
        code: str: a letter such as ``"m"``, or the digits of a ChEBI number.
        strand: str: ``"+"`` for the strand that was sequenced, ``"-"`` for the opposite one.
        score: int32: from 0 to 255, the likelihood in steps of 1/256; -1 if the read gives none.
        offset: int32: 0 for the call's own base, and n for the nth base of its insertion.
    """

    call: NDArray[np.int64]
    code: NDArray[np.str_]
    strand: NDArray[np.str_]
    score: NDArray[np.int32]
    offset: NDArray[np.int32]


@public
@dataclass(eq=False, repr=False, kw_only=True)
class Calls(SiteBatch):
    """The m calls of n sites and s samples, in the order of the file. ``len()`` is n.

    Index it with a mask, a slice or site numbers to copy some of its sites.

    Attributes:
        offsets: int64 (n * s + 1): sample j of site i has the calls from ``offsets[i * s + j]``
            up to the next offset.
        base: ``S1`` (m): upper case, matches resolved, ``*`` for a gap and ``>`` for a skip.
        quality: int16 (m): the base quality; -1 if the file has none.
        is_reverse: bool (m): whether the read is on the reverse strand.
        is_match: bool (m): whether the call is written ``.`` or ``,``.
        is_start: bool (m): whether the read starts here.
        is_end: bool (m): whether the read ends here.
    """

    offsets: NDArray[np.int64]
    base: NDArray[np.bytes_]
    quality: NDArray[np.int16]
    is_reverse: NDArray[np.bool_]
    is_match: NDArray[np.bool_]
    is_start: NDArray[np.bool_]
    is_end: NDArray[np.bool_]
    # The mapping quality that follows `^`, or -1.
    _start_quality: NDArray[np.int16]
    _insertions: SparseText
    _deletions: SparseText
    _modifications: SparseText
    _extra_fields: ExtraFields
    # Once batches are joined: the first site of each, and where it came from.
    _parts: list[tuple[int, Origin | None]] = field(default_factory=list)
    # Once sites are selected: which each was among those of `_parts`.
    _first_indexes: NDArray[np.intp] | None = None

    @cached_property
    def site(self) -> NDArray[np.int64]:
        """int64 (m): each call's site, as an index into `pos`."""
        per_site = np.diff(self.offsets[:: len(self.samples)])
        return np.arange(len(self), dtype=np.int64).repeat(per_site)

    @cached_property
    def sample(self) -> NDArray[np.int32]:
        """int32 (m): each call's sample, as an index into `samples`."""
        samples = np.tile(np.arange(len(self.samples), dtype=np.int32), len(self))
        return samples.repeat(np.diff(self.offsets))

    @cached_property
    def allele(self) -> NDArray[np.int32]:
        """int32 (m): each call's base, as an index into `ALLELES`."""
        return _ALLELE_OF_BASE[self.base.view(np.uint8)]

    @cached_property
    def mapping_quality(self) -> NDArray[np.int16]:
        """int16 (m): -1 where unknown. Without ``mpileup -s``, only a read's first call has one."""
        name = mapping_quality_column(self._extra_fields.layout)
        if name is None:
            return self._start_quality
        qualities = self._extra_column(self._extra_fields.layout.extra_columns.index(name))
        assert isinstance(qualities, np.ndarray)
        return np.minimum(qualities, np.iinfo(np.int16).max).astype(np.int16)

    @cached_property
    def insertion_length(self) -> NDArray[np.int32]:
        """int32 (m): how many bases are inserted after the call."""
        return self._insertions.all_lengths(len(self.base))

    @cached_property
    def deletion_length(self) -> NDArray[np.int32]:
        """int32 (m): how many bases are deleted after the call."""
        return self._deletions.all_lengths(len(self.base))

    @cached_property
    def insertion(self) -> NDArray[np.object_]:
        """object (m): the inserted bases in upper case, or None."""
        return self._insertions.objects(len(self.base), decode, None)

    @cached_property
    def deletion(self) -> NDArray[np.object_]:
        """object (m): the deleted bases in upper case, or None."""
        return self._deletions.objects(len(self.base), decode, None)

    @cached_property
    def modifications(self) -> NDArray[np.object_]:
        """object (m): a tuple of `Modification`, those of the inserted bases included."""
        return self._modifications.objects(len(self.base), modifications_from, ())

    @cached_property
    def modification_arrays(self) -> ModificationArrays:
        """What `modifications` holds, as flat arrays."""
        return ModificationArrays(*flat_modifications(self._modifications))

    def extra_codes(self, name: str) -> tuple[NDArray[np.int32], tuple[str | int | None, ...]]:
        """Give an extra column as a code for each call, (m), and the value of each code.

        The values are in order of appearance in this batch. None is that of reads without the tag.
        """
        layout = self._extra_fields.layout
        if name not in layout.extra_columns:
            raise KeyError(name)
        index = layout.extra_columns.index(name)
        column = ExtraColumn(layout, index)
        codes, values = code_column(column, self._extra_fields, index, self._error_at)
        return codes, tuple(values)

    @property
    def extras(self) -> Mapping[str, NDArray[Any]]:
        """Each extra column by name, as an array (m) of int64, or of str and None."""
        return Extras(self._extra_fields.layout.extra_columns, self._extra_array)

    def to_pandas(self, extras: bool = True) -> pandas.DataFrame:
        """Give the table that ``pileup calls`` prints, as a pandas DataFrame."""
        from pileup._tables import frames

        return frames.to_pandas(self._columns(extras))

    def to_polars(self, extras: bool = True) -> polars.DataFrame:
        """Give the table that ``pileup calls`` prints, as a polars DataFrame."""
        from pileup._tables import frames

        return frames.to_polars(self._columns(extras))

    def to_arrow(self, extras: bool = True) -> pyarrow.Table:
        """Give the table that ``pileup calls`` prints, as a pyarrow Table."""
        from pileup._tables import frames

        return frames.to_arrow(self._columns(extras))

    def _columns(self, extras: bool = True) -> dict[str, Column]:
        mapping_quality = self._table_mapping_quality(extras)
        return {
            "chrom": CodedText(self.contig[self.site], self.contigs),
            "pos": self.pos[self.site],
            "ref": CodedText(self.ref.view(np.uint8)[self.site], CHARACTERS),
            "sample": CodedText(self.sample, self.samples),
            "base": CodedText(self.base.view(np.uint8), CHARACTERS),
            "quality": Nullable(self.quality, self.quality >= 0),
            "mapping_quality": Nullable(mapping_quality, mapping_quality >= 0),
            "is_reverse": self.is_reverse,
            "is_start": self.is_start,
            "is_end": self.is_end,
            **self._detail_columns(extras),
        }

    def _table_mapping_quality(self, extras: bool) -> NDArray[np.int16]:
        return self.mapping_quality if extras else self._start_quality

    def _detail_columns(self, extras: bool) -> dict[str, NDArray[np.int64] | Texts]:
        """Give the last columns of the table, less those that `mapping_quality` repeats."""
        names = enumerate(self._extra_fields.layout.extra_columns if extras else ())
        return {
            "insertion": self._insertions.column(len(self.base)),
            "deletion": self._deletions.column(len(self.base)),
            "modifications": self._modifications.column(len(self.base)),
            **{name: self._extra_column(i) for i, name in names if name not in ("mq", "MAPQ")},
        }

    def _extra_column(self, index: int) -> NDArray[np.int64] | Texts:
        column = ExtraColumn(self._extra_fields.layout, index)
        values = split_column(column, self._extra_fields, index, self._error_at)
        if not isinstance(values, tuple):
            return values
        text = np.frombuffer(values[1], np.uint8)
        if text.size == 0 or ord(" ") <= text.min() <= text.max() <= ord("~"):
            return Texts(*values)
        codes, distinct = self.extra_codes(column.name)
        origin = self._parts[0][1] if self._parts else self._origin
        shown = column.for_tables(list(distinct), origin.source if origin else "<calls>")
        encoded = np.array([encode(str(value or "")) for value in shown], object)[codes]
        sizes = np.fromiter(map(len, encoded), np.int64)
        return Texts(offsets_of(sizes), b"".join(encoded), values[2])

    @cached_property
    def _extra_arrays(self) -> dict[int, NDArray[Any]]:
        return {}

    def _extra_array(self, index: int) -> NDArray[Any]:
        if index not in self._extra_arrays:
            layout = self._extra_fields.layout
            if ExtraColumn(layout, index).is_numeric:
                self._extra_arrays[index] = np.asarray(self._extra_column(index))
            else:
                codes, values = self.extra_codes(layout.extra_columns[index])
                self._extra_arrays[index] = np.array(values, object).take(codes)
        return self._extra_arrays[index]

    def _filtered(self, keep: NDArray[np.bool_]) -> Calls:
        """Drop calls from a batch that still has all of them."""
        kept = np.flatnonzero(keep)
        has_extras = bool(self._extra_fields.layout.extra_columns)
        return replace(
            self,
            offsets=kept.searchsorted(self.offsets),
            _extra_fields=self._extra_fields._replace(kept=keep if has_extras else None),
            **{name: getattr(self, name).take(kept, mode="clip") for name in PER_CALL},
            **{name: getattr(self, name).select(keep, kept) for name in SPARSE},
        )

    def _take(self, sites: NDArray[np.intp]) -> Self:
        samples = len(self.samples)
        cells = (sites[:, None] * samples + np.arange(samples)).reshape(-1)
        starts, stops = self.offsets[sites * samples], self.offsets[(sites + 1) * samples]
        calls = joined_ranges(starts, stops)
        return replace(
            self,
            **self._site_fields_at(sites),
            depth=self.depth[sites],
            offsets=offsets_of(self.offsets[cells + 1] - self.offsets[cells]),
            _extra_fields=self._extra_fields.take(cells),
            _parts=self._parts or [(0, self._origin)],
            _first_indexes=sites if self._first_indexes is None else self._first_indexes[sites],
            **{name: getattr(self, name)[calls] for name in PER_CALL},
            **{name: getattr(self, name).take(starts, stops) for name in SPARSE},
        )

    def _error_at(self, site: int, cause: str, column: int | None = None) -> PileupError:
        if self._first_indexes is not None:
            site = int(self._first_indexes[site])
        if self._parts:
            first, origin = self._parts[bisect_right(self._parts, site, key=lambda p: p[0]) - 1]
            if origin is not None:
                error = PileupError(cause, column=column)
                return origin.locate(error, origin.lines_before(int(site) - first))
        return super()._error_at(site, cause, column)
