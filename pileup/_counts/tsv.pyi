from typing import final

import numpy as np
from numpy.typing import NDArray

from pileup._scan.block_counts import BlockCounts

@final
class IndelLists: ...

def format_indel_column(
    counts: BlockCounts, insertions: bool
) -> tuple[NDArray[np.int64], bytes]: ...
def format_counts(counts: BlockCounts, strands: bool) -> memoryview: ...
def transpose_counts(
    alleles: NDArray[np.int32],
    insertions: NDArray[np.int32],
    deletions: NDArray[np.int32],
    columns: NDArray[np.int32],
) -> None: ...
