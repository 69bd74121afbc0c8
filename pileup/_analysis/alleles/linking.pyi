from typing import Self, final

@final
class Linker:
    def __new__(cls, checks_strands: bool) -> Self: ...
