from typing import final

from pileup._analysis.events.window import Evidence
from pileup._buffers.arena import Arena

MARGIN: int

@final
class EventFinder:
    def __new__(
        cls, samples: int, min_depth: int, least_reads: int, least_fraction: float
    ) -> EventFinder: ...
    def new_arena(self) -> Arena: ...
    def add(self, block: Evidence) -> list[Evidence]: ...
    def finish(self) -> list[Evidence]: ...
