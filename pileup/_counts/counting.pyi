from collections.abc import Sequence
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

from pileup._buffers.buffer import Vocabulary
from pileup._options import Options
from pileup._scan.block_counts import BlockCounts
from pileup._scan.reading import Reading
from pileup._scan.walk import SiteBlock

FLAG_OF_COLUMN: dict[str, str]
BARCODE_TAGS: tuple[str, ...]

def tags_of(reading: Reading, by: str | None, umi: str | None) -> tuple[Tag | None, Tag | None]: ...
def with_tags(options: Options, by: str | None, umi: str | None) -> Options: ...
def no_such_column(name: str, columns: Sequence[str]) -> str: ...

@final
class Tag:
    def __new__(cls, reading: Reading, name: str, is_umi: bool = False) -> Self: ...
    has_reads: bool
    has_values: bool
    @property
    def name(self) -> str: ...
    @property
    def has_placeholders(self) -> bool: ...
    def group_names(self, values: Vocabulary, first: int = 0) -> list[str | int | None]: ...
    def warn_if_absent(self) -> None: ...

@final
class TagReader:
    def __new__(cls, tag: Tag | None) -> Self: ...
    def values(self, first: int) -> list[str | int | None]: ...

@final
class Molecules: ...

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
def count_groups(
    sites: SiteBlock, by: Tag | None, umi: Tag | None, keeps_indels: bool
) -> tuple[dict[str, NDArray[Any]], list[str | int | None]]: ...
def number_tags(
    by: Tag | None, umi: Tag | None, column_count: int, text: bytes, edges: NDArray[np.uintp]
) -> tuple[NDArray[np.int32] | None, NDArray[np.int32] | None, list[str | int | None]]: ...
def order_groups(
    group: NDArray[np.int32], names: Sequence[str | int | None]
) -> list[str | int | None]: ...
