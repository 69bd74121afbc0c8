from typing import final

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.genome.extent import SpanTable

@final
class Stepper:
    def __new__(cls, samples: int, window: int, zeros: bool, batch_rows: int) -> Stepper: ...
    @property
    def start(self) -> int: ...
    def begin_at(self, place: int) -> None: ...
    def hand_over(
        self,
        spans: SpanTable,
        contig_count: int,
        sites: tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.int32]],
        ends_last: bool,
    ) -> None: ...
    def take(self) -> NDArray[np.int64] | None: ...
