from typing import final

@final
class BinReader:
    def __new__(
        cls, data: bytes | bytearray, offset: int, min_shift: int, depth: int, is_csi: bool
    ) -> BinReader: ...
    @property
    def end(self) -> int: ...
    def next_contig(self, low: int, high: int) -> list[tuple[int, int, int, int]]: ...
