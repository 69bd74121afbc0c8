from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pileup._calls.storage import ExtraFields, SparseText
from pileup._errors import PileupError
from pileup._scan.extra_columns import ExtraColumn

_ErrorAt: TypeAlias = Callable[[int, str, int | None], PileupError]

def split_column(
    column: ExtraColumn, fields: ExtraFields, index: int, error_at: _ErrorAt
) -> NDArray[np.int64] | tuple[NDArray[np.int64], bytes, NDArray[np.bool_]]: ...
def code_column(
    column: ExtraColumn, fields: ExtraFields, index: int, error_at: _ErrorAt
) -> tuple[NDArray[np.int32], list[str | int | None]]: ...
def flat_modifications(modifications: SparseText) -> tuple[NDArray[Any], ...]: ...
