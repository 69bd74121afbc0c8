from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from pileup._buffers.buffer import Arena
from pileup._scan.block_counts import BlockCounts
from pileup._scan.walk import Sites

@final
class EventBlock:
    def __new__(
        cls, sites: Sites, made: Any, wanted: NDArray[np.bool_], arena: Arena
    ) -> EventBlock: ...
    @property
    def counts(self) -> BlockCounts: ...
    @property
    def indels(self) -> int: ...
    @property
    def made(self) -> Any: ...
    @property
    def wanted(self) -> NDArray[np.bool_]: ...

@final
class Window: ...
