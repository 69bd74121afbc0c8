from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.alleles.result import VariantRecords

@final
class RecordView:
    def __new__(cls, records: VariantRecords) -> Self: ...

def gather_text(
    records: VariantRecords, entries: NDArray[np.int64]
) -> tuple[NDArray[np.uint32], NDArray[np.uint8]]: ...
def split_texts(
    records: VariantRecords, entries: NDArray[np.int64]
) -> list[tuple[NDArray[np.int64], bytes]]: ...

@final
class RecordBuilder:
    def add(self, chrom: bytes, pos: int, name: bytes, ref: bytes, alts: bytes) -> str | None: ...
    def use_columns(self, *columns: int | None) -> None: ...
    def add_line(self, line: bytes) -> bool: ...
    def finish(self) -> dict[str, Any]: ...
