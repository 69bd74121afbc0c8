"""Convert the lines of a file or list one by one, so that an error can name its line."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from pileup._errors import PileupError

Line = TypeVar("Line")
T = TypeVar("T")


def convert_lines(convert: Callable[[Line], T], lines: Iterable[Line]) -> Iterator[T]:
    """Yield `convert(line)` for each line that is not blank."""
    for number, line in enumerate(lines, 1):
        try:
            converted = convert(line)
        except PileupError as error:
            if isinstance(line, str | bytes) and not line.strip():
                continue
            locate(error, lines, number)
            raise
        yield converted


def locate(error: PileupError, lines: object, number: int) -> PileupError:
    """Give an error its place among some lines."""
    name = getattr(lines, "name", None)
    error.source, error.line = name if isinstance(name, str) else "<lines>", number
    return error
