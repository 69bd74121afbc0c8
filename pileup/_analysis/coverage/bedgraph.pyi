from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def format_coverage(contigs: Sequence[str], table: NDArray[np.int64], means: bool) -> bytes: ...
