from typing import final

@final
class Track: ...

@final
class ReadMaker:
    def __new__(cls, min_base_quality: int) -> ReadMaker: ...
