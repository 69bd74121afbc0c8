from collections.abc import Sequence
from typing import final

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.genome.extent import SpanTable

def format_coverage(contigs: Sequence[str], table: NDArray[np.int64], means: bool) -> bytes: ...

@final
class IntervalBuilder:
    def __new__(
        cls, samples: int, window: int, zeros: bool, batch_rows: int
    ) -> IntervalBuilder: ...
    @property
    def start(self) -> int: ...
    def begin_at(self, position: int) -> None: ...
    def set_sites(
        self,
        spans: SpanTable,
        contig_count: int,
        sites: tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.int32]],
        ends_last: bool,
    ) -> None: ...
    def take(self) -> NDArray[np.int64] | None: ...
