from typing import final

from pileup._analysis.events.window import EventBlock
from pileup._buffers.arena import Arena
from pileup._layout import Layout

MARGIN: int

@final
class EventFinder:
    def __new__(
        cls, layout: Layout, min_depth: int, least_reads: int, least_fraction: float
    ) -> EventFinder: ...
    def new_arena(self) -> Arena: ...
    def add(self, block: EventBlock) -> list[EventBlock]: ...
    def finish(self) -> list[EventBlock]: ...
