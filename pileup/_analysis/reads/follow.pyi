from typing import Literal, final

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.reads.result import Read
from pileup._layout import Layout
from pileup._options import Options

@final
class OpenRead: ...

@final
class ReadMaker:
    def __new__(cls, min_base_quality: int) -> ReadMaker: ...

class UnmatchedCalls(Exception): ...

@final
class ReadRebuilder:
    def __new__(
        cls,
        layout: Layout,
        options: Options,
        method: Literal["rank", "name", "none"],
        name_column: int | None = None,
        most_calls: int = 0,
    ) -> ReadRebuilder: ...
    @property
    def site(self) -> int: ...
    @property
    def follows_ranks(self) -> bool: ...
    @property
    def ambiguous_name(self) -> bytes | None: ...
    def add_lines(self, text: bytes, starts: NDArray[np.int64]) -> None: ...
    def close_reads(self) -> None: ...
    @property
    def left_out(self) -> list[int]: ...
    def __iter__(self) -> ReadRebuilder: ...
    def __next__(self) -> Read: ...
