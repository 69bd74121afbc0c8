import numpy as np
from numpy.typing import NDArray

from pileup._walk import Sites

def format_bedgraph(
    contig: bytes,
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    values: NDArray[np.int64],
    unit: int,
) -> bytes: ...
def copy_lines(
    sites: Sites, rows: NDArray[np.int64], samples: NDArray[np.int64] | None = None
) -> bytes: ...
