from collections.abc import Collection
from typing import final

from pileup._lines import LineParser

@final
class Sieve:
    def __new__(cls, intervals: dict[bytes, tuple[Collection[int], Collection[int]]]) -> Sieve: ...
    def seen(self) -> set[bytes]: ...
    def apply(self, lines: memoryview, parser: LineParser | None) -> tuple[int, list[bytes]]: ...
