from typing import final

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.consensus.rule import ConsensusRule
from pileup._analysis.events.finder import EventFinder
from pileup._analysis.events.window import EventBlock
from pileup._scan.walk import Sites

def letters_of(
    sites: Sites, rule: ConsensusRule, drops_gaps: bool = ...
) -> tuple[NDArray[np.uint8], NDArray[np.uint8] | None]: ...

@final
class Editor:
    def __new__(cls, finder: EventFinder, rule: ConsensusRule) -> Editor: ...
    def edit(self, block: EventBlock) -> tuple[bytes, bytes]: ...
