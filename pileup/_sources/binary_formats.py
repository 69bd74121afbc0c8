"""Name the binary files that get mistaken for a pileup, and say what to do instead."""

from __future__ import annotations

import re

from pileup._sources.compression import CODECS

_PILE_UP = "alignments are read only as the source, in binary, and as samtools wrote them"
_EXPORT = "save the sheet as tab-delimited text"
_USE_DATA = "give the file that it indexes"

# Each holds a byte that no contig's name does.
_SIGNATURES = (
    (rb"BAM\x01", "a BAM file", _PILE_UP),
    (rb"CRAM[\x01-\x04]", "a CRAM file", _PILE_UP),
    (
        rb"BCF[\x02\x04]",
        "a BCF file",
        "read it with `bcftools view FILE`, or make a pileup with `samtools mpileup`",
    ),
    (rb"(TBI|CSI|BAI)\x01", "an index", _USE_DATA),
    (rb"GLF\x03", "a GLF file", "read it with `samtools glfview` of version 0.1.16 or earlier"),
    (
        rb"PK\x03\x04.*(\[Content_Types\]\.xml|_rels/|xl/|docProps/|opendocument\.spreadsheet)",
        "a spreadsheet",
        _EXPORT,
    ),
    (rb"\xd0\xcf\x11\xe0", "a spreadsheet", _EXPORT),
    (rb"PK\x03\x04", "a zip archive", "unpack it, or pipe `unzip -p FILE`"),
    (
        rb".{257}ustar(\x00| +\x00)",
        "a tar archive",
        "unpack it, or pipe `tar -xOf FILE`",
    ),
    (rb"7z\xbc\xaf", "a 7-Zip archive", "unpack it with `7z x FILE`"),
    (rb"\x04\x22\x4d\x18", "LZ4 data", "pipe it through `lz4 -dc FILE`"),
    (rb"PAR1\x15", "a Parquet file", "read it with pandas, polars or DuckDB"),
    (rb"\x26\xfc\x8f\x88", "a bigWig file", "read it with `bigWigToBedGraph`"),
)
_SITE = rb"(?m)^[^\0\t ]+[\t ]+\d+[\t ]"


def describe_binary(top: bytes) -> str | None:
    """Give the cause for refusing a file that starts with `top`, if it is no text."""
    if top.isascii() and top.translate(None, b"\t\n\r").decode().isprintable():
        return None
    for signature, kind, advice in _SIGNATURES:
        if re.match(signature, top, re.DOTALL):
            return f"this is {kind}, not a pileup; {advice}"
    for codec in CODECS:
        if top.startswith(codec.magics):
            return (
                f"this is {codec.name} data in place of text, as in a file compressed twice; "
                "decompress it first"
            )
    # A pileup with a damaged line is better served by an error that names the line.
    if b"\0" in top and not re.search(_SITE, top):
        return "this is binary data, not pileup text"
    return None
