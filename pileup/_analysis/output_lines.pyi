from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pileup._scan.walk import Sites

def format_coverage(contigs: Sequence[str], table: NDArray[np.int64], means: bool) -> bytes: ...
def copy_lines(
    sites: Sites, rows: NDArray[np.int64], samples: NDArray[np.int64] | None = None
) -> bytes: ...
