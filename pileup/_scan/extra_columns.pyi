from typing import Final, final

from pileup._layout import Layout

QUALITY_BYTES: Final[tuple[str, ...]]
NUMBER_LISTS: Final[tuple[str, ...]]
NAME_LISTS: Final[tuple[str, ...]]

@final
class ExtraColumn:
    def __new__(cls, layout: Layout, index: int) -> ExtraColumn: ...
    @property
    def name(self) -> str: ...
    @property
    def is_numeric(self) -> bool: ...
