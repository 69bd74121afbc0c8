"""The errors and warnings that bad input and wrong arguments give."""

from __future__ import annotations

import os
import sys
import warnings
from types import FrameType

from pileup._pickles import public

_QUOTED_LENGTH = 40
_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep


@public
class PileupError(ValueError):
    """Input that cannot be read, with the place and the cause.

    Attributes:
        cause: What is wrong, without the place.
        source: The file's name, or a stand-in such as ``<stdin>``.
        line: The line number, from 1. None after a seek, and for a fault of the whole file.
        column: The number of the field at fault, from 1, if there is one.
        offset: Where a seek hides the line number, the byte at which the line starts
            (in a BGZF file, at which the compressed blocks that hold it start).
    """

    def __init__(
        self,
        cause: str,
        source: str | None = None,
        line: int | None = None,
        column: int | None = None,
        offset: int | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.source = source
        self.line = line
        self.column = column
        self.offset = offset

    def __str__(self) -> str:
        if self.source is None:
            return self.cause
        place = printable(self.source)
        if self.line is not None:
            place += f":{self.line}"
        elif self.offset is not None:
            place += f": at byte {self.offset}"
        return f"{place}: {self.cause}"


@public
class UsageError(ValueError):
    """An argument with a wrong value, such as a region that ends before it starts."""


@public
class PileupWarning(UserWarning):
    """Input that was read, but not all of it or perhaps not as the user meant."""


def warn(message: str) -> None:
    """Give a PileupWarning that points at the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        level += 1
    warnings.warn(message, PileupWarning, stacklevel=level)


def decode(text: bytes) -> str:
    """Turn a name from the input into a str from which `encode` gets the same bytes back."""
    return text.decode("utf-8", "surrogateescape")


def encode(text: str) -> bytes:
    """Undo `decode`."""
    return text.encode("utf-8", "surrogateescape")


def printable(text: str) -> str:
    """Escape whatever a terminal would act on, and bytes that are not UTF-8."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else _escape(c) for c in text)


def quote(text: bytes | str) -> str:
    """Show a piece of input in a message: shortened, escaped and in quotes."""
    if isinstance(text, bytes):
        text = decode(text[: 4 * _QUOTED_LENGTH + 1])
    ellipsis = "..." if len(text) > _QUOTED_LENGTH else ""
    return f"'{printable(text[:_QUOTED_LENGTH])}'{ellipsis}"


def plural(number: int, noun: str) -> str:
    """Count something in a message."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def _escape(character: str) -> str:
    if "\udc80" <= character <= "\udcff":
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode("ascii")
