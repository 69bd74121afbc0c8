from typing import Self, final

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.alleles.result import Records
from pileup._select.regions import Intervals
from pileup._sources.reference import Reference

@final
class Survey:
    def __new__(
        cls, records: Records, order: NDArray[np.int32], reference: Reference | None, source: str
    ) -> Self: ...
    def intervals_of(self, contig: int, start: int, stop: int) -> Intervals: ...
