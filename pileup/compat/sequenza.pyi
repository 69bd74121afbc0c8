from typing import TypedDict, type_check_only

__all__ = ["acgt"]

@type_check_only
class _BaseCounts(TypedDict):
    A: int
    C: int
    G: int
    T: int
    Z: list[int]

def acgt(
    pileup: str,
    quality: str,
    depth: int | str,
    reference: str,
    qlimit: float = 53,
    noend: bool = False,
    nostart: bool = False,
) -> _BaseCounts: ...
