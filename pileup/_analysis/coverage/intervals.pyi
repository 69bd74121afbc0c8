from collections.abc import Sequence
from typing import final

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.coverage.functions import SiteDepths
from pileup._analysis.coverage.targets import TargetCoverage, TargetList
from pileup._analysis.genome.extent import SpanTable

def format_coverage(contigs: Sequence[str], table: NDArray[np.int64], means: bool) -> bytes: ...
def format_targets(coverage: TargetCoverage, first: int, stop: int) -> bytes: ...

@final
class TargetListBuilder:
    def add(self, chrom: bytes, start: int, end: int, name: bytes) -> None: ...
    def add_line(self, line: bytes) -> bool: ...
    def finish(
        self,
    ) -> tuple[
        tuple[str, ...],
        NDArray[np.int32],
        NDArray[np.int64],
        NDArray[np.int64],
        NDArray[np.int64],
        bytes,
    ]: ...

@final
class TargetDepths:
    def __new__(
        cls, targets: TargetList, order: NDArray[np.int64], thresholds: Sequence[int], samples: int
    ) -> TargetDepths: ...
    @property
    def mean(self) -> NDArray[np.float64]: ...
    @property
    def median(self) -> NDArray[np.float64]: ...
    @property
    def min(self) -> NDArray[np.int32]: ...
    @property
    def breadth(self) -> NDArray[np.float64]: ...
    def turn_to(self, first: int, stop: int) -> None: ...
    def add(self, rows: NDArray[np.int64]) -> None: ...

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
        sites: SiteDepths,
        ends_last: bool,
    ) -> None: ...
    def take(self) -> NDArray[np.int64] | None: ...
