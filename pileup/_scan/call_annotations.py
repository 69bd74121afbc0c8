"""What a call may carry beside its base, in the form that records and arrays share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeVar

from pileup._core import split_modifications
from pileup._errors import PileupError
from pileup._pickles import pickled, public

V = TypeVar("V")


@public
class Modification(NamedTuple):
    """A base modification, from ``samtools mpileup -M``.

    Attributes:
        strand: ``"+"`` for the strand that was sequenced, ``"-"`` for the opposite one.
        code: A letter such as ``"m"``, or a ChEBI number.
        score: From 0 to 255, the likelihood in steps of 1/256. None if the read gives none.
        offset: 0 for the call's own base, and n for the nth base of its insertion.
    """

    strand: str
    code: str | int
    score: int | None
    offset: int


def modifications_from(text: bytes) -> tuple[Modification, ...]:
    """Decode a call's brackets, followed by the text of its insertion."""
    return tuple(map(Modification._make, split_modifications(text)))


@pickled
class Extras(Mapping[str, V]):
    """The extra columns by name. Each is decoded when used, so that a bad one spoils no other."""

    __slots__ = ("_decode", "_names")

    def __init__(self, names: tuple[str, ...], decode: Callable[[int], V]) -> None:
        self._names = names
        self._decode = decode

    def __getitem__(self, name: str) -> V:
        if name not in self._names:
            raise KeyError(name)
        return self._decode(self._names.index(name))

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: {self._show(name)}" for name in self) + "}"

    def _show(self, name: str) -> str:
        try:
            return repr(self[name])
        except PileupError:
            return "<does not match the depth>"
