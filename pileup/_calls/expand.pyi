from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from pileup._layout import Layout
from pileup._scan.reading import Scanned

@final
class Pieces: ...

@final
class Expansion:
    def __new__(cls, layout: Layout, quality_offset: int, scanned: Scanned) -> Expansion: ...
    @property
    def arrays(self) -> dict[str, Any]: ...
    @property
    def pieces(
        self,
    ) -> tuple[tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.uint8]], ...]: ...
    @property
    def extras(self) -> tuple[NDArray[np.uint8], NDArray[np.int32], NDArray[np.int32]]: ...
