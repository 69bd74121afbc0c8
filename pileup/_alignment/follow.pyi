from typing import Literal, final

import numpy as np
from numpy.typing import NDArray

from pileup._alignment.read import Read
from pileup._layout import Layout
from pileup._options import Options

class LostTrack(Exception): ...

@final
class Follower:
    def __new__(
        cls,
        layout: Layout,
        options: Options,
        method: Literal["rank", "name", "none"],
        name_column: int | None = None,
    ) -> Follower: ...
    @property
    def site(self) -> int: ...
    @property
    def follows_ranks(self) -> bool: ...
    @property
    def doubtful_name(self) -> bytes | None: ...
    def add_lines(self, text: bytes, starts: NDArray[np.int64]) -> None: ...
    def close_reads(self) -> None: ...
    def take_reads(self) -> list[Read]: ...
