from typing import final

from pileup._layout import Layout

LOG_PREFIXES: tuple[bytes, ...]
COMMENT_PREFIXES: tuple[bytes, ...]
QUOTING_ADVICE: str

def split_fields(line: bytes, at_any_blank: bool = False, most: int = ...) -> list[bytes]: ...
def count_fields(line: bytes) -> int: ...
def locate(line: bytes) -> tuple[bytes, int, bool] | None: ...

@final
class LineParser:
    def __new__(cls, layout: Layout) -> LineParser: ...
    @property
    def layout(self) -> Layout: ...
