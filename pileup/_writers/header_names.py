"""Contig and sample names, made fit for the headers of other formats."""

from __future__ import annotations

from collections.abc import Sequence

from pileup._errors import encode


def header_name(name: str, forbidden: str = "") -> str:
    """Percent-encode white space, control characters and `forbidden`. Other bytes stay."""
    return "".join(
        "".join(f"%{byte:02X}" for byte in encode(character))
        if character in forbidden or not _is_visible(character)
        else character
        for character in name
    )


def header_names(names: Sequence[str], forbidden: str = "") -> Sequence[str]:
    """Do so for many names, of which usually none needs it."""
    characters = "".join(set("".join(names)))
    if header_name(characters, forbidden) == characters:
        return names
    return [header_name(name, forbidden) for name in names]


def _is_visible(character: str) -> bool:
    is_legacy_byte = "\udc80" <= character <= "\udcff"
    return is_legacy_byte or (character.isprintable() and character != " ")
