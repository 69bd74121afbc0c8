from typing import final

from pileup._layout import Layout

LOG_PREFIXES: tuple[bytes, ...]
COMMENT_PREFIXES: tuple[bytes, ...]

def split_fields(line: bytes) -> list[bytes]: ...

@final
class LineParser:
    def __new__(cls, layout: Layout) -> LineParser: ...
    @property
    def layout(self) -> Layout: ...
