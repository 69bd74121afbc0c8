"""Calls in batches or all at once."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any, Unpack

import numpy as np

from pileup._calls.expand import CallArrays
from pileup._calls.result import PER_CALL, SPARSE, Calls
from pileup._calls.storage import ExtraFields, SparseText
from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._scan.reading import Reading, ScannedBlock
from pileup._tables.batch_iterator import Batches, block_by_block
from pileup._tables.joining import GrowingArray, SiteJoiner
from pileup._tables.selecting import offsets_of


@public
def iter_calls(
    source: Source, *, keep_indels: bool = False, **options: Unpack[ReadOptions]
) -> Batches[Calls]:
    """Read each read's call at each site, a batch of sites at a time, in constant memory.

    Args:
        source: Alignments or pileup text.
        keep_indels: Keep gaps, skips and the calls that an indel follows, even if they are below
            `min_base_quality`. The `quality` of such a call tells whether to trust its base.
        **options: See `ReadOptions`.

    Raises:
        PileupError: On bad input, once the sites before it have been given.
    """
    checked = Options.from_keywords(options, keep_indels)
    return Batches(
        source, checked, lambda reading: block_by_block(reading, partial(calls_of, reading))
    )


@public
def read_calls(
    source: Source, *, keep_indels: bool = False, **options: Unpack[ReadOptions]
) -> Calls:
    """Read the calls of a whole pileup, at 9 bytes each.

    The arguments are those of `iter_calls`.
    """
    with iter_calls(source, keep_indels=keep_indels, **options) as batches:
        return _join(batches._empty(), batches)


def calls_of(reading: Reading, scanned: ScannedBlock) -> Calls:
    """Give the calls of a block that pass the reading's filters."""
    options, depth = reading.options, scanned.counts.depth
    expanded = CallArrays(reading.layout, options.quality_offset, scanned)
    insertions, deletions, modifications = (SparseText(*arrays) for arrays in expanded.sparse_texts)
    calls = Calls(
        **scanned.counts._site_fields(),
        **expanded.arrays,
        offsets=offsets_of(depth),
        _insertions=insertions,
        _deletions=deletions,
        _modifications=modifications,
        _extra_fields=ExtraFields(reading.layout, *expanded.extras, depth.flatten()),
    )
    if options.min_base_quality == options.min_mapping_quality == 0:
        return calls
    keep = calls.quality >= (options.min_base_quality or -1)
    if options.keep_indels:
        keep |= calls.base.view(np.uint8) < ord("A")
        keep[insertions.owners] = keep[deletions.owners] = True
    if options.min_mapping_quality > 0:
        keep &= calls.mapping_quality >= options.min_mapping_quality
    return calls._filtered(keep)


def _join(empty: Calls, batches: Iterable[Calls]) -> Calls:
    """Make one Calls of many, holding on to none of them. `empty` gives the shapes."""
    sites = SiteJoiner(empty)
    offsets = GrowingArray(empty.offsets)
    arrays = {name: GrowingArray(getattr(empty, name)) for name in PER_CALL}
    packed = {name: _TupleJoiner(getattr(empty, name)) for name in (*SPARSE, "_extra_fields")}
    parts = []
    for batch in batches:
        calls_before = len(arrays["base"])
        parts.append((len(sites), batch._origin))
        sites.add(batch)
        offsets.add(batch.offsets[1:] + calls_before)
        for name, array in arrays.items():
            array.add(getattr(batch, name))
        for name in SPARSE:
            text = getattr(batch, name)
            packed[name].add(text._replace(owners=text.owners + calls_before))
        packed["_extra_fields"].add(batch._extra_fields)
    joined: dict[str, Any] = {name: part.finish() for name, part in (arrays | packed).items()}
    return Calls(**sites.finish(), **joined, offsets=offsets.finish(), _parts=parts)


class _TupleJoiner:
    """Joins the arrays of named tuples, and keeps the first one's other fields."""

    def __init__(self, empty: SparseText | ExtraFields) -> None:
        self._empty = empty
        fields = empty._asdict().items()
        self._arrays = {name: GrowingArray(a) for name, a in fields if hasattr(a, "dtype")}

    def add(self, part: SparseText | ExtraFields) -> None:
        for name, array in self._arrays.items():
            array.add(getattr(part, name))

    def finish(self) -> SparseText | ExtraFields:
        arrays: dict[str, Any] = {name: array.finish() for name, array in self._arrays.items()}
        return self._empty._replace(**arrays)
