from collections.abc import Callable, Sequence
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.consensus.rule import ConsensusCalls, ConsensusRule
from pileup._analysis.variants.result import Thresholds
from pileup._layout import Layout
from pileup._scan.block_counts import BlockCounts
from pileup._scan.walk import SiteBlock

INSERTED_BASES: bytes
REFERENCE_BASES: bytes
MARGIN: int
LOWEST_PASSING_QUALITY: int

@final
class EventBlock:
    @property
    def counts(self) -> BlockCounts: ...
    @property
    def indels(self) -> int: ...
    @property
    def prepared(self) -> Any: ...
    @property
    def wanted(self) -> NDArray[np.bool_]: ...

@final
class EventFinder:
    def __new__(
        cls, layout: Layout, min_depth: int, least_reads: int, least_fraction: float
    ) -> EventFinder: ...
    def new_block(
        self, sites: SiteBlock, prepared: Any, wanted: NDArray[np.bool_]
    ) -> EventBlock: ...
    def add(self, block: EventBlock) -> None: ...
    def advance(self, is_finished: bool = False) -> None: ...
    def stages(self) -> list[Callable[[], None]]: ...
    def find_alleles(self) -> None: ...
    def assign_reads(self, stop: int) -> None: ...
    def decided_blocks(self, is_finished: bool = False) -> list[EventBlock]: ...

@final
class VariantCaller:
    def __new__(
        cls, finder: EventFinder, thresholds: Thresholds, makes_table: bool
    ) -> VariantCaller: ...
    def call(
        self, block: EventBlock, may_have_snv: NDArray[np.uint8]
    ) -> tuple[NDArray[np.int32], bytes, bytes, bytes]: ...

@final
class BlockConsensusCaller:
    def __new__(cls, finder: EventFinder, rule: ConsensusRule) -> BlockConsensusCaller: ...
    def call(
        self, block: EventBlock, letters: NDArray[np.uint8], qualities: NDArray[np.uint8] | None
    ) -> tuple[bytes, bytes]: ...

def count_low_depths(
    sites: SiteBlock, wanted: NDArray[np.bool_], min_depth: int, min_reads: int
) -> NDArray[np.int32]: ...
def consensus_letters(
    sites: SiteBlock, rule: ConsensusRule, drops_gaps: bool = ...
) -> tuple[NDArray[np.uint8], NDArray[np.uint8] | None]: ...
def sequences_of(
    found: ConsensusCalls,
    spans: NDArray[np.int64],
    fillers: Sequence[bytes] | None,
    deleted_until: NDArray[np.int64],
    rule: ConsensusRule,
) -> tuple[bytes, bytes, NDArray[np.int64]]: ...
def strand_bias(
    ref_forward: int, ref_reverse: int, alt_forward: int, alt_reverse: int
) -> float: ...
def differences_between(draft: bytes, other: bytes, limit: int) -> list[tuple[int, int]] | None: ...

# The stages, which only compiled code uses.
@final
class LineDecoder: ...

@final
class LineWindow: ...

@final
class LeftAligner: ...

@final
class EditAligner: ...

@final
class DraftProfile: ...

@final
class IndelClusterer: ...

@final
class ReadAssigner: ...

@final
class ErrorRates: ...

@final
class TableRows: ...
