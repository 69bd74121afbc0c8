"""The kinds of column in which a batch describes its table, free of any data frame library."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class CodedText(NamedTuple):
    """Text with few distinct values: row ``i`` is ``names[codes[i]]``.

    Names may repeat or go unused. None is a null. Columns with the very same `names` object get
    the same categories in a data frame, as pandas compares no others.
    """

    codes: NDArray[np.integer[Any]]
    names: Sequence[str | None]


class Texts(NamedTuple):
    """Free text: row ``i`` is ``data[offsets[i]:offsets[i + 1]]``, or null if not ``valid[i]``."""

    offsets: NDArray[np.int64]
    data: NDArray[np.uint8] | bytes
    valid: NDArray[np.bool_] | None = None


class Nullable(NamedTuple):
    """Numbers or booleans, of which those not `valid` are null."""

    values: NDArray[Any]
    valid: NDArray[np.bool_]


Column: TypeAlias = "NDArray[Any] | CodedText | Texts | Nullable"
Columns: TypeAlias = Mapping[str, Column]
