from typing import Any, final

from numpy.typing import DTypeLike, NDArray
from typing_extensions import disjoint_base

def untouched_bytes(size: int) -> bytearray: ...

@disjoint_base
class Buffer: ...

@final
class ArrayStore:
    def __new__(cls, row_shape: tuple[int, ...], dtype: DTypeLike) -> ArrayStore: ...
    def take(self, rows: int) -> NDArray[Any]: ...
