from typing import final

from pileup._layout import Layout

INSERTED_BASES: bytes
REFERENCE_BASES: bytes

@final
class Decoder:
    def __new__(cls, layout: Layout) -> Decoder: ...
