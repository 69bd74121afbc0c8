"""Contig and sample names, made fit for the headers of other formats."""

from __future__ import annotations

from pileup._errors import encode


def header_name(name: str, forbidden: str = "") -> str:
    """Percent-encode white space, control characters and `forbidden`. Other bytes stay."""
    return "".join(
        "".join(f"%{byte:02X}" for byte in encode(character))
        if character in forbidden or not _is_visible(character)
        else character
        for character in name
    )


def _is_visible(character: str) -> bool:
    is_legacy_byte = "\udc80" <= character <= "\udcff"
    return is_legacy_byte or (character.isprintable() and character != " ")
