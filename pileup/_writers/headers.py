"""The header of a VCF 4.2 file, and names made fit for the headers of VCF and FASTA."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache

from pileup import __version__
from pileup._errors import encode, quote, warn

_NOT_IN_CONTIG_NAMES = "\\,\"`'()[]{}<>"
_NOT_FIRST_IN_CONTIG_NAMES = "#*="
_COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")


def format_header(
    contigs: Mapping[str, int | None],
    samples: Sequence[str],
    own_lines: Sequence[str],
    sample_fields: Mapping[str, tuple[str, str, str]],
) -> bytes:
    """Give a header. `sample_fields` has the Number, Type and Description of each FORMAT key."""
    lines = ["##fileformat=VCFv4.2", f"##source=pileup {__version__}", *own_lines]
    names = contig_names(list(contigs))
    lines += [
        f"##contig=<ID={name}>" if length is None else f"##contig=<ID={name},length={length}>"
        for name, length in zip(names, contigs.values(), strict=True)
    ]
    lines += [
        f'##FORMAT=<ID={key},Number={number},Type={kind},Description="{description}">'
        for key, (number, kind, description) in sample_fields.items()
    ]
    lines.append("\t".join([*_COLUMNS, *samples]))
    if names != list(contigs):
        name = next(name for name in contigs if contig_name(name) != name)
        warn(f"VCF does not allow the contig name {quote(name)}: it is {quote(contig_name(name))}")
    return encode("\n".join(lines) + "\n")


def contig_names(names: Sequence[str]) -> Sequence[str]:
    """Give the `contig_name` of each."""
    if header_names(names, _NOT_IN_CONTIG_NAMES + _NOT_FIRST_IN_CONTIG_NAMES) == names:
        return names
    return list(map(contig_name, names))


@lru_cache(maxsize=256)
def contig_name(name: str) -> str:
    """Percent-encode what VCF does not allow."""
    first = header_name(name[:1], _NOT_IN_CONTIG_NAMES + _NOT_FIRST_IN_CONTIG_NAMES)
    return first + header_name(name[1:], _NOT_IN_CONTIG_NAMES)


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
