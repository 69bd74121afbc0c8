"""Samples that a user picks by name or number."""

from __future__ import annotations

from collections.abc import Sequence, Set

import numpy as np
from numpy.typing import NDArray

from pileup._errors import UsageError, quote


def check_select(select: Sequence[str | int] | None) -> None:
    """Refuse a `select` argument that is no list of samples."""
    if isinstance(select, str | int | Set) or (select is not None and len(select) == 0):
        raise UsageError(f"select must be a list of samples, not {select!r}")


def find_samples(
    names: Sequence[str], select: Sequence[str | int] | None
) -> NDArray[np.int64] | None:
    """Give the samples' indexes, or None for all of them as they are."""
    if select is None:
        return None
    known = {str(i + 1): i for i in range(len(names))} | {name: i for i, name in enumerate(names)}
    indexes = []
    for sample in select:
        if isinstance(sample, str) and sample in known:
            indexes.append(known[sample])
        elif not isinstance(sample, str) and 1 <= sample <= len(names):
            indexes.append(sample - 1)
        else:
            raise UsageError(f"there is no sample {sample!r} among {quote(', '.join(names))}")
    return None if indexes == list(range(len(names))) else np.array(indexes, np.int64)
