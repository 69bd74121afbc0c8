"""Index arithmetic for taking some of a batch's sites, with all that belongs to them."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Integers: TypeAlias = NDArray[np.integer[Any]]


def chosen_sites(key: slice | ArrayLike, sites: int) -> NDArray[np.intp]:
    """Turn a slice, a mask, an index or indexes into indexes from 0."""
    if isinstance(key, slice):
        return np.arange(*key.indices(sites))
    chosen = np.asarray(key)
    if chosen.size and chosen.dtype.kind not in "biu":
        raise TypeError(f"sites are selected by a mask, a slice or indexes, not by {key!r:.60}")
    if chosen.dtype.kind == "b":
        if chosen.shape != (sites,):
            raise IndexError(
                f"a mask needs one entry per site, shape ({sites},), not {chosen.shape}; "
                "take one sample with [:, 0], or use .any(axis=1) or .all(axis=1)"
            )
        return np.flatnonzero(chosen)
    if chosen.ndim > 1 or isinstance(key, tuple):
        raise IndexError("only sites can be selected, so the indexes must have one dimension")
    if chosen.size and not -sites <= int(chosen.min()) <= int(chosen.max()) < sites:
        raise IndexError(f"an index is out of range for {sites} sites")
    return chosen.astype(np.intp).reshape(-1) % max(sites, 1)


def offsets_of(lengths: Integers) -> NDArray[np.int64]:
    """Give where each of a row of pieces starts, and then where the last ends."""
    offsets = np.zeros(lengths.size + 1, np.int64)
    np.cumsum(lengths, dtype=np.int64, out=offsets[1:])
    return offsets


def joined_ranges(starts: Integers, stops: Integers) -> NDArray[np.int64]:
    """Give ``range(start, stop)`` for each pair, end to end."""
    lengths = stops - starts
    offsets = offsets_of(lengths)
    indexes = np.arange(offsets[-1], dtype=np.int64)
    indexes += (starts - offsets[:-1]).repeat(lengths)
    return indexes


def rows_owned_by(
    owners: Integers, chosen: Integers
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Give the rows of each chosen owner, and for each row its owner's place among the chosen.

    `owners` has one entry per row, and is sorted.
    """
    starts, stops = owners.searchsorted(chosen), owners.searchsorted(chosen, "right")
    places = np.arange(len(chosen), dtype=np.int64).repeat(stops - starts)
    return joined_ranges(starts, stops), places
