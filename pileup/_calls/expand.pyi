from collections.abc import Callable
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from pileup._calls.result import Calls
from pileup._calls.storage import ExtraFields, SparseText
from pileup._errors import PileupError
from pileup._layout import Layout
from pileup._scan.reading import ScannedBlock
from pileup._scan.walk import ExtraColumn

_ErrorAt: TypeAlias = Callable[[int, str, int | None], PileupError]

def split_column(
    column: ExtraColumn, fields: ExtraFields, index: int, error_at: _ErrorAt
) -> NDArray[np.int64] | tuple[NDArray[np.int64], bytes, NDArray[np.bool_]]: ...
def code_column(
    column: ExtraColumn, fields: ExtraFields, index: int, error_at: _ErrorAt
) -> tuple[NDArray[np.int32], list[str | int | None]]: ...
def flat_modifications(modifications: SparseText) -> tuple[NDArray[Any], ...]: ...
def format_calls(calls: Calls, extras: bool) -> bytes: ...

@final
class SparseTextBuilder: ...

@final
class CallArrays:
    def __new__(cls, layout: Layout, quality_offset: int, scanned: ScannedBlock) -> CallArrays: ...
    @property
    def arrays(self) -> dict[str, Any]: ...
    @property
    def sparse_texts(
        self,
    ) -> tuple[tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.uint8]], ...]: ...
    @property
    def extras(self) -> tuple[NDArray[np.uint8], NDArray[np.int32], NDArray[np.int32]]: ...
