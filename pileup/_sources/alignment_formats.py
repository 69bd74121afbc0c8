"""Tell alignments from pileup text, by content, and find their index."""

from __future__ import annotations

import codecs
import os
import re
import zlib
from typing import Literal, TypeAlias

from pileup._errors import PileupError
from pileup._sources.streams import ByteStream

Format: TypeAlias = Literal["BAM", "CRAM", "SAM"]

_GZIP = b"\x1f\x8b"
_TOP_SIZE = 7
_MOST_BYTES_PEEKED = 2**17


def format_of(stream: ByteStream) -> Format | None:
    """Name the kind of alignments in a stream, without consuming any of it."""
    top = stream.peek(_TOP_SIZE)
    if top.startswith(_GZIP):
        top = _inflated_top(stream)
    if top.startswith(b"BAM\x01"):
        return "BAM"
    if re.match(rb"CRAM[\x01-\x04]", top):
        return "CRAM"
    if top.startswith(codecs.BOM_UTF8):
        top = stream.peek(_TOP_SIZE + len(codecs.BOM_UTF8)).removeprefix(codecs.BOM_UTF8)
    return (
        "SAM" if re.match(rb"@(HD|SQ|RG|PG)\t[A-Za-z][A-Za-z0-9]:|@CO(\t\D|\r?\n)", top) else None
    )


def find_index(path: str, format: Format) -> str | None:
    """Give the path of the index that lies beside a file."""
    suffixes = (".crai",) if format == "CRAM" else (".csi", ".bai")
    stem, extension = os.path.splitext(path)
    # `a.bai` is the index of `a.bam`, not of the `a.sam` beside it.
    starts = (path, stem) if extension.upper() == f".{format}" != ".SAM" else (path,)
    paths = (start + suffix for suffix in suffixes for start in starts)
    return next(filter(os.path.isfile, paths), None)


def refuse_url(path: object) -> None:
    """Raise an error for a URL, unless a file happens to have that name."""
    name = os.fsdecode(path) if isinstance(path, str | os.PathLike) else ""
    if re.match(r"[A-Za-z][A-Za-z0-9+.:-]+://", name) and not os.path.lexists(name):
        raise PileupError("this is a URL, and only local files are read; download it first", name)


def _inflated_top(stream: ByteStream) -> bytes:
    # A little at a time, so as not to wait for a slow producer.
    size = 32
    while True:
        data = stream.peek(size)
        try:
            top = zlib.decompressobj(wbits=31).decompress(data, _TOP_SIZE)
        except zlib.error:
            return b""
        if len(top) == _TOP_SIZE or len(data) < size or size >= _MOST_BYTES_PEEKED:
            return top
        size *= 2
