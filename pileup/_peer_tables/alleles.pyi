from typing import final

@final
class IndelAlleles:
    def __new__(cls, as_written: bool) -> IndelAlleles: ...
