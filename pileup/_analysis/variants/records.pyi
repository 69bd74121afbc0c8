from typing import final

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.events.finder import EventFinder
from pileup._analysis.events.window import EventBlock
from pileup._analysis.variants.result import Thresholds

@final
class Recorder:
    def __new__(cls, finder: EventFinder, thresholds: Thresholds) -> Recorder: ...
    def record(self, block: EventBlock) -> tuple[NDArray[np.int32], bytes]: ...
