import numpy as np
from numpy.typing import NDArray

from pileup._scan.walk import Sites

def copy_lines(
    sites: Sites, rows: NDArray[np.int64], samples: NDArray[np.int64] | None = None
) -> bytes: ...
