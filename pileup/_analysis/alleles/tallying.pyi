from typing import Self, final

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.alleles.locus import Locus
from pileup._buffers.buffer import Buffer

@final
class Tally:
    def __new__(cls, locus: Locus, counts_molecules: bool, counts_fragments: bool) -> Self: ...

def unpack_rows(rows: Buffer) -> NDArray[np.int32]: ...
