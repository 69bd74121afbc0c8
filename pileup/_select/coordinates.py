"""Read a position or a length as people and their programs write it."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

from pileup._errors import decode, quote

LAST_POSITION = 2**62

_MOST_PLAIN_DIGITS = 18
_LONGEST_NUMBER = 80
_UNIT_EXPONENTS = {"k": 3, "m": 6, "g": 9}
_NUMBER = re.compile(
    r"\+?(?=\.?[0-9])(?P<whole>[0-9]*)(?:\.(?P<fraction>[0-9]*))?"
    r"(?:e(?P<exponent>[-+]?[0-9]{1,3})|(?P<unit>[kmg]))?",
    re.IGNORECASE,
)
# Commas, also in the Indian manner; no-break spaces, also of a Windows code page; apostrophes.
_GROUP_MARK = re.compile("[, \udca0'\u2019]")
_GROUPED = re.compile(
    rf"\+?[1-9][0-9]{{0,2}}(?:,[0-9]{{2}})*(?:{_GROUP_MARK.pattern}[0-9]{{3}})+(?:\.[0-9]*)?"
)
_GROUPED_BY_POINTS = re.compile(r"[1-9][0-9]{0,2}(?:\.[0-9]{3}){2,}")
_POINT_OR_GROUP = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")


def read_coordinate(written: str | bytes, *, takes_units: bool = False) -> int:
    """Read a whole number such as ``2000``, ``2,000``, ``2000.0`` or ``2e+03``.

    Args:
        written: The number. One past `LAST_POSITION` gives that.
        takes_units: Whether ``2k``, ``2M`` and ``2G`` are numbers too, as they are in a region.

    Raises:
        ValueError: It is something else. The message can follow "the start" or "the length".
    """
    if written.isdigit() and written.isascii() and len(written) <= _MOST_PLAIN_DIGITS:
        return int(written)
    text = decode(written) if isinstance(written, bytes) else written
    if not text:
        raise ValueError("is empty")
    if _POINT_OR_GROUP.fullmatch(text):
        raise ValueError(
            f"{quote(text)} is ambiguous, as its point may mark thousands; write digits alone"
        )
    number = _NUMBER.fullmatch(_without_local_marks(text)) if len(text) <= _LONGEST_NUMBER else None
    if number is None or (number["unit"] and not takes_units):
        raise ValueError(f"must be a whole number that is not negative, not {quote(text)}")
    fraction, unit = number["fraction"] or "", (number["unit"] or "").lower()
    exponent = _UNIT_EXPONENTS.get(unit, int(number["exponent"] or 0)) - len(fraction)
    digits = int(number["whole"] + fraction)
    value, rest = divmod(digits * 10 ** max(exponent, 0), 10 ** max(-exponent, 0))
    if rest and not unit:
        raise ValueError(f"must be a whole number, not {quote(text)}")
    return min(int(value), LAST_POSITION)


def without_point(number: Any) -> Any:
    """Make an int of a float that is whole, as a data frame's numbers often are."""
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _without_local_marks(text: str) -> str:
    text = "".join(map(_narrow, text))
    if _GROUPED.fullmatch(text):
        return _GROUP_MARK.sub("", text)
    if _GROUPED_BY_POINTS.fullmatch(text):
        return text.replace(".", "")
    # A decimal comma, as in the 1,5e+07 of R's write.csv2. Before three digits it marks nothing.
    return text if re.search(",[0-9]{3}$", text) else text.replace(",", ".")


def _narrow(character: str) -> str:
    """Give the ASCII form of a full-width character or a no-break space, but not of a power."""
    is_variant = unicodedata.decomposition(character).startswith(("<wide>", "<noBreak>"))
    return unicodedata.normalize("NFKC", character) if is_variant else character
