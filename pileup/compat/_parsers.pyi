from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, Self, TypedDict, TypeVar, final, type_check_only

from typing_extensions import disjoint_base

from pileup._errors import PileupError

def split_columns(line: str | bytes) -> tuple[str, int, str, int, str, str] | None: ...
def split_site(line: str | bytes) -> tuple[str, int, str, int, str, str]: ...

_Line = TypeVar("_Line")
_T = TypeVar("_T")

def locate(error: PileupError, lines: object, number: int) -> PileupError: ...
def convert_lines(convert: Callable[[_Line], _T], lines: Iterable[_Line]) -> Iterator[_T]: ...
def count_matches(bases: str, depth: int) -> tuple[int, int]: ...
def count_by_strand(
    bases: str, depth: int, matched_base: str, wanted_base: str
) -> tuple[int, int, int, int, int, int, int, int]: ...
def strip_to_symbols(bases: str) -> str: ...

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
def fill(record: object, line: str | bytes) -> int: ...

@disjoint_base
class PileRecordIterator:
    def __init__(self, handle: Iterable[str | bytes], record_type: type) -> None: ...
    def __iter__(self) -> Self: ...
    def __next__(self) -> Any: ...

_Record = TypeVar("_Record", bound=CountedSite)

ATTRIBUTES: tuple[str, ...]

@disjoint_base
class CountedSite:
    def __init__(self, arg: str | list[Any], min_base_quality: float) -> None: ...
    def _attributes(self) -> dict[str, Any]: ...

@final
class Attribute:
    def __set_name__(self, owner: type, name: str) -> None: ...
    def __get__(self, instance: CountedSite | None, owner: type | None = None, /) -> Any: ...

@final
class BlockRecords(Generic[_Record]):
    def __new__(cls, text: bytes, record_type: type[_Record], min_base_quality: float) -> Self: ...
    @property
    def lines_passed(self) -> int: ...
    def __iter__(self) -> Self: ...
    def __next__(self) -> _Record: ...
