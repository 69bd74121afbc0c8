from collections.abc import Mapping
from typing import final

from pileup._layout import Layout
from pileup._sources.reference import Reference

@final
class Filler:
    def __new__(
        cls, reference: Reference, layout: Layout, lengths: Mapping[bytes, int] | None = None
    ) -> Filler: ...
    def fill(self, buffer: bytearray, start: int, stop: int) -> tuple[int, str | None]: ...
