"""The FLAG field of SAM, as `--ff` and `--rf` spell a set of its bits."""

from __future__ import annotations

import operator
import re

from pileup._errors import UsageError, quote

_NAMES = (
    *("PAIRED", "PROPER_PAIR", "UNMAP", "MUNMAP", "REVERSE", "MREVERSE", "READ1", "READ2"),
    *("SECONDARY", "QCFAIL", "DUP", "SUPPLEMENTARY"),
)
_NUMBER_BASES = {r"0[xX][0-9a-fA-F]{1,8}": 16, r"0[0-7]{0,10}": 8, r"[1-9][0-9]{0,9}": 10}


def parse_sam_flags(flags: str | int, option: str) -> int:
    """Read names such as ``"DUP,QCFAIL"``, or a number as C writes it. `option` is for errors."""
    if isinstance(flags, str):
        text = flags.strip()
        names = [name.strip().upper() for name in text.split(",") if text]
        if all(name in _NAMES for name in names):
            return sum({1 << _NAMES.index(name) for name in names})
        bases = (base for form, base in _NUMBER_BASES.items() if re.fullmatch(form, text))
        bits = int(text, base) if (base := next(bases, 0)) else -1
    else:
        try:
            bits = operator.index(flags)
        except TypeError:
            raise TypeError(f"{option} must be a string or an integer, not {flags!r}") from None
    if not 0 <= bits < 2**16:
        raise UsageError(
            f"{option} needs a number below 65536 or some of {','.join(_NAMES)}, "
            f"not {quote(str(flags))}"
        )
    return bits
