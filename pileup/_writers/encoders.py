"""Files that turn the text written to them into another form: compressed, or CSV."""

from __future__ import annotations

import io
import re
import sys
from typing import TYPE_CHECKING, BinaryIO, Protocol

from pileup._sources import bgzf

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

# The default level writes about a megabyte a second.
_XZ_PRESET = 1
_FIELD_TO_QUOTE = re.compile(rb'(?<![^\t\n])[^\t\n,"]*[,"][^\t\n]*')


class Encoding(Protocol):
    """Converts a stream piece by piece, in the manner of `bz2.BZ2Compressor`."""

    def compress(self, data: ReadableBuffer, /) -> bytes: ...
    def flush(self) -> bytes: ...


class Encoder(io.BufferedIOBase):
    """Encodes into a file. Without `finish`, any reader can tell that compressed data is cut."""

    def __init__(self, file: BinaryIO, encoding: Encoding) -> None:
        self._file = file
        self._encoding = encoding

    def writable(self) -> bool:
        return True

    def write(self, data: ReadableBuffer, /) -> int:
        self._file.write(self._encoding.compress(data))
        return memoryview(data).nbytes

    def finish(self) -> None:
        self._file.write(self._encoding.flush())


def compressor(name: str) -> Encoding:
    """Start one of the compressions that a file's name can ask for."""
    if name == "BGZF":
        return _Bgzf()
    if name == "bzip2":
        import bz2

        return bz2.BZ2Compressor()
    if name == "xz":
        import lzma

        return lzma.LZMACompressor(preset=_XZ_PRESET)
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    frame: Encoding = zstd.ZstdCompressor(options={zstd.CompressionParameter.checksum_flag: 1})
    return frame


class _Bgzf:
    def __init__(self) -> None:
        self._text = bytearray()

    def compress(self, data: ReadableBuffer, /) -> bytes:
        self._text += memoryview(data)
        blocks = []
        while len(self._text) >= bgzf.TEXT_PER_BLOCK:
            blocks.append(bgzf.compress_block(self._text[: bgzf.TEXT_PER_BLOCK]))
            del self._text[: bgzf.TEXT_PER_BLOCK]
        return b"".join(blocks)

    def flush(self) -> bytes:
        return (bgzf.compress_block(self._text) if self._text else b"") + bgzf.END_BLOCK


class TabsToCsv:
    """Turns tab-separated lines into those of RFC 4180, with line feeds."""

    def __init__(self) -> None:
        self._unfinished = b""

    def compress(self, data: ReadableBuffer, /) -> bytes:
        lines, end, self._unfinished = (self._unfinished + data).rpartition(b"\n")
        return _as_csv(lines) + end

    def flush(self) -> bytes:
        return _as_csv(self._unfinished)


def _as_csv(lines: bytes) -> bytes:
    if b"," in lines or b'"' in lines:
        lines = _FIELD_TO_QUOTE.sub(lambda field: b'"%s"' % field[0].replace(b'"', b'""'), lines)
    return lines.replace(b"\t", b",")
