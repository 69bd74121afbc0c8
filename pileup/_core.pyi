from collections.abc import Callable
from typing import final

from pileup._layout import Layout
from pileup._options import Options

ALLELES: tuple[str, ...]
BASES: str
DIGITS: str
LETTERS: str
PRINTABLE: str
ANY_BYTE: str
INSERTED: str
DELETED: str
MATCH: str
LETTER_SYMBOLS: dict[str, tuple[str, bool]]
SYMBOLS: dict[str, dict[str, tuple[str, bool]]]
EXPECTED: dict[int, str]

@final
class Grammar:
    def __new__(cls, dialect: str, bare_insertions: bool, bare_deletions: bool) -> Grammar: ...
    @property
    def bare_insertions(self) -> bool: ...
    @property
    def bare_deletions(self) -> bool: ...

shared_grammar: Callable[[str, bool, bool], Grammar]

def grammar_for(layout: Layout) -> Grammar: ...
def count_calls(
    bases: bytes, bare_insertions: bool = False, bare_deletions: bool = False
) -> int: ...
def split_modifications(text: bytes) -> list[tuple[str, str | int, int | None, int]]: ...

@final
class SiteCounter:
    def __new__(cls, layout: Layout, options: Options) -> SiteCounter: ...
