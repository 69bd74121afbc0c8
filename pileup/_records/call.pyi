from collections.abc import Mapping
from typing import Any, final

from pileup._records.decoder import Decoder
from pileup._scan.call_annotations import Modification
from pileup._scan.line_numbers import Origin

@final
class SampleExtras:
    def __new__(
        cls,
        decoder: Decoder,
        fields: tuple[bytes, ...],
        depth: int,
        sample: int,
        column: int,
        place: tuple[Origin, int] | None,
    ) -> SampleExtras: ...
    def value(self, call: int, column: int) -> int | str | None: ...

@final
class Call:
    """One read's entry at a site."""

    def __init__(self, *args: object, **kwargs: object) -> None: ...
    @property
    def base(self) -> str:
        """Upper case, with a match resolved; ``*`` for a gap and ``>`` for a skip."""
    @property
    def text(self) -> str: ...
    def _extra(self, column: int) -> int | str | None: ...
    @property
    def quality(self) -> int | None:
        """The base quality, or None if the file has none."""
    @property
    def mapping_quality(self) -> int | None:
        """From its column, else from ``^``, else None."""
    @property
    def is_reverse(self) -> bool: ...
    @property
    def is_match(self) -> bool: ...
    @property
    def is_start(self) -> bool: ...
    @property
    def is_end(self) -> bool: ...
    @property
    def insertion(self) -> str | None:
        """The bases inserted after this position."""
    @property
    def deletion(self) -> str | None:
        """The bases deleted after this position."""
    @property
    def modifications(self) -> tuple[Modification, ...]: ...
    @property
    def extras(self) -> Mapping[str, Any]:
        """This read's value in each extra column: an int, a str, or None for a missing tag."""
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

def restore_call(
    values: tuple[Any, ...], extras: SampleExtras | None, index: int, text: str | None = ...
) -> Call: ...
