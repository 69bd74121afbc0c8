import re
from typing import Final, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from pileup._layout import Layout
from pileup._options import Options
from pileup._scan.reading import ScannedBlock
from pileup._sources.reference import Reference

def depths(sites: SiteBlock, gaps: bool = True, skips: bool = False) -> NDArray[np.int32]: ...
def variant_candidates(
    sites: SiteBlock, min_depth: int, min_reads: int, min_frequency: float
) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]: ...
def non_reference_calls(sites: SiteBlock) -> NDArray[np.int32]: ...
def matches_with_indels(sites: SiteBlock) -> NDArray[np.int32]: ...

QUALITY_BYTES: Final[tuple[str, ...]]
NUMBER_LISTS: Final[tuple[str, ...]]
NAME_LISTS: Final[tuple[str, ...]]
CONTROL_CHARACTERS: Final[re.Pattern[str]]
_Value: TypeAlias = str | int | None

@final
class ExtraColumn:
    def __new__(cls, layout: Layout, index: int) -> ExtraColumn: ...
    @property
    def name(self) -> str: ...
    @property
    def is_numeric(self) -> bool: ...
    def for_tables(self, values: list[_Value], source: str) -> list[_Value]: ...

@final
class ReferenceFiller:
    def __new__(cls, reference: Reference, layout: Layout) -> ReferenceFiller: ...
    def fill(self, buffer: bytearray, start: int, stop: int) -> tuple[int, str | None]: ...

@final
class SkipRemover:
    def __new__(cls, layout: Layout, options: Options) -> SkipRemover: ...
    def remove(self, buffer: bytearray, start: int, stop: int) -> int: ...

def copy_lines(
    sites: SiteBlock, rows: NDArray[np.int64], samples: NDArray[np.int64] | None = None
) -> bytes: ...

@final
class SiteBlock:
    def __new__(
        cls,
        scanned: ScannedBlock,
        layout: Layout,
        options: Options,
        needs_mapping_qualities: bool = False,
    ) -> SiteBlock: ...
