"""Known variants as arrays, and the reads of their alleles."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.alleles.records import gather_text, split_texts
from pileup._counts.grouped import Group, group_column
from pileup._errors import decode
from pileup._pickles import public
from pileup._tables.columns import CodedText, Column, Nullable, Texts
from pileup._tables.result import Result, StrandFrames
from pileup._tables.selecting import rows_owned_by

_COUNT_NAMES = ("ref_count", "alt_count", "other_count")


class VariantRecords(NamedTuple):
    """Variants, with one entry for each ALT allele. A record's entries follow each other.

    Attributes:
        contigs: The contigs' names.
        contig: An index into them.
        pos: The position.
        alt_index: Which of its record's ALT alleles the entry is, from 0.
        offsets: Where each entry starts in `text`, and then where the last one ends.
        text: The ID, REF and ALT of each entry, with a tab between them.
    """

    contigs: tuple[str, ...]
    contig: NDArray[np.int32]
    pos: NDArray[np.int64]
    alt_index: NDArray[np.uint16]
    offsets: NDArray[np.uint32]
    text: NDArray[np.uint8]

    def take(self, entries: NDArray[np.intp]) -> VariantRecords:
        """Copy some entries."""
        arrays = self.contig[entries], self.pos[entries], self.alt_index[entries]
        return VariantRecords(
            self.contigs, *arrays, *gather_text(self, entries.astype(np.int64, copy=False))
        )

    def between(self, start: int, stop: int) -> VariantRecords:
        """Copy a range of entries."""
        offsets = self.offsets[start : stop + 1]
        return VariantRecords(
            self.contigs,
            self.contig[start:stop].copy(),
            self.pos[start:stop].copy(),
            self.alt_index[start:stop].copy(),
            offsets - offsets[0],
            self.text[offsets[0] : offsets[-1]].copy(),
        )

    def alleles(self, entry: int) -> list[bytes]:
        """Give an entry's REF and ALT."""
        return self.text[self.offsets[entry] : self.offsets[entry + 1]].tobytes().split(b"\t")[1:]

    def record_start(self, entry: int) -> int:
        """Give the first entry, from this one on, that starts a record; or else the end."""
        while entry < len(self.pos) and self.alt_index[entry]:
            entry += 1
        return min(entry, len(self.pos))


@public
@dataclass(eq=False, repr=False, kw_only=True)
class AlleleDepths(Result, StrandFrames):
    """The reads of n ALT alleles in s samples, in the order of the sites. ``len()`` is n.

    A record with several ALT alleles has an entry for each. Read with `by`, the counts are sparse:
    in place of (n, s) they have m rows, one per allele, sample and group with a read that can tell.

    Attributes:
        contigs: The names of the sites' contigs.
        contig: int32 (n): an index into `contigs`.
        pos: int64 (n): the position, as given.
        samples: The samples' names.
        counts: int32 (n, s, 2, 3), or (m, 2, 3): by strand, forward first, the reads of REF, of
            this ALT and of any other allele.
        is_counted: bool (n, s): False where the counts are missing. The arrays then hold 0.
        site: With `by`, int64 (m): an index into `pos`. Else None.
        sample: With `by`, int32 (m): an index into `samples`. Else None.
        group: With `by`, int32 (m): an index into `groups`, the same in every batch. Else None.
    """

    contigs: tuple[str, ...]
    contig: NDArray[np.int32]
    pos: NDArray[np.int64]
    samples: tuple[str, ...]
    counts: NDArray[np.int32]
    is_counted: NDArray[np.bool_]
    site: NDArray[np.int64] | None = None
    sample: NDArray[np.int32] | None = None
    group: NDArray[np.int32] | None = None
    _alt_index: NDArray[np.uint16]
    _offsets: NDArray[np.uint32]
    _text: NDArray[np.uint8]
    # The batches of a reading share one growing list, so that none pays for all barcodes.
    _values: list[Group] = field(default_factory=list)
    _value_count: int = 0

    @cached_property
    def chrom(self) -> NDArray[np.object_]:
        """str (n): the contig's name."""
        return np.array(self.contigs, dtype=object)[self.contig]

    @cached_property
    def id(self) -> NDArray[np.object_]:
        """str (n): the record's ID, or ``"."`` if it has none."""
        return self._strings(0)

    @cached_property
    def ref(self) -> NDArray[np.object_]:
        """str (n): the REF allele, as given."""
        return self._strings(1)

    @cached_property
    def alt(self) -> NDArray[np.object_]:
        """str (n): the ALT allele, as given."""
        return self._strings(2)

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """The values of `by` met so far. None is that of reads without the tag."""
        return tuple(self._values[: self._value_count])

    @property
    def ref_count(self) -> NDArray[np.int32]:
        """int32 (n, s), or (m): the reads that show REF."""
        return self._both_strands(0)

    @property
    def alt_count(self) -> NDArray[np.int32]:
        """int32 (n, s), or (m): the reads that show this ALT."""
        return self._both_strands(1)

    @property
    def other_count(self) -> NDArray[np.int32]:
        """int32 (n, s), or (m): the reads that show a third allele, such as another ALT."""
        return self._both_strands(2)

    @property
    def _records(self) -> VariantRecords:
        return VariantRecords(
            self.contigs, self.contig, self.pos, self._alt_index, self._offsets, self._text
        )

    def _both_strands(self, allele: int) -> NDArray[np.int32]:
        return self.counts[..., 0, allele] + self.counts[..., 1, allele]

    def _strings(self, column: int) -> NDArray[np.object_]:
        offsets, text = split_texts(self._records, np.arange(len(self), dtype=np.int64))[column]
        return np.array([decode(text[a:b]) for a, b in pairwise(offsets.tolist())], dtype=object)

    def _columns(self, strands: bool = False) -> dict[str, Column]:
        site, sample = self.site, self.sample
        if site is None or sample is None:
            site = np.arange(len(self), dtype=np.int64).repeat(len(self.samples))
            sample = np.tile(np.arange(len(self.samples), dtype=np.int32), len(self))
        ids, refs, alts = (Texts(*texts) for texts in split_texts(self._records, site))
        columns: dict[str, Column] = {
            "chrom": CodedText(self.contig[site], self.contigs),
            "pos": self.pos[site],
            "id": ids,
            "ref": refs,
            "alt": alts,
            "sample": CodedText(sample, self.samples),
        }
        if self.group is not None:
            columns["group"] = group_column(self.group, self._values)
        counts, is_counted = self.counts.reshape(-1, 2, 3), self.is_counted[site, sample]
        parts = {"_fwd": counts[:, 0], "_rev": counts[:, 1]}
        for suffix, part in (parts if strands else {"": counts[:, 0] + counts[:, 1]}).items():
            for index, name in enumerate(_COUNT_NAMES):
                columns[name + suffix] = Nullable(part[:, index], is_counted)
        return columns

    def _take(self, sites: NDArray[np.intp]) -> Self:
        fields = fields_of(self._records.take(sites))
        fields["is_counted"] = self.is_counted[sites]
        if self.site is None:
            return replace(self, **fields, counts=self.counts[sites])
        rows, fields["site"] = rows_owned_by(self.site, sites)
        fields |= {name: getattr(self, name)[rows] for name in ("sample", "group", "counts")}
        return replace(self, **fields)


def fields_of(records: VariantRecords) -> dict[str, Any]:
    """Give the arguments of `AlleleDepths` that describe its sites."""
    names = ("contigs", "contig", "pos", "_alt_index", "_offsets", "_text")
    return dict(zip(names, records, strict=True))
