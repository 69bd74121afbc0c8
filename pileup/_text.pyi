from typing import final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from pileup._counts import Counts

@disjoint_base
class Names: ...

@final
class IndelLists: ...

def format_indel_column(counts: Counts, insertions: bool) -> tuple[NDArray[np.int64], bytes]: ...
def format_counts(counts: Counts, strands: bool) -> bytes: ...
