from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.consensus.rule import ConsensusRule, Letters

def sequences_of(
    found: Letters,
    spans: NDArray[np.int64],
    fillers: Sequence[bytes] | None,
    deleted_until: NDArray[np.int64],
    rule: ConsensusRule,
) -> tuple[bytes, bytes, NDArray[np.int64]]: ...
