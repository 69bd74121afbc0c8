from typing import final

from numpy.typing import DTypeLike
from typing_extensions import disjoint_base

@disjoint_base
class Buffer: ...

@final
class ArrayStore:
    def __new__(cls, row_shape: tuple[int, ...], dtype: DTypeLike) -> ArrayStore: ...
