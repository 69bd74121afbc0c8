from typing import final

import numpy as np
from numpy.typing import NDArray

from pileup._scan.walk import SiteBlock

@final
class BlockSums:
    def __new__(cls, sites: SiteBlock) -> BlockSums: ...

@final
class Sums:
    def __new__(cls, sample_count: int) -> Sums: ...
    def add(self, block: BlockSums, numbers: NDArray[np.int64]) -> None: ...
    def as_bytes(self) -> tuple[bytes, list[bytes]]: ...
    def add_bytes(self, calls: bytes, histograms: list[bytes], numbers: list[int]) -> None: ...
    def finish(
        self, sizes: NDArray[np.int64], breadths: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...
