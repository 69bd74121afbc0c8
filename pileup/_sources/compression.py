"""Recognise compression by content, and undo the kinds that must be read in order."""

from __future__ import annotations

import sys
import zlib
from collections.abc import Callable
from typing import NamedTuple, Protocol, cast

from pileup._errors import PileupError
from pileup._sources.blocks import Buffers, Chunk, Chunks
from pileup._sources.streams import ByteStream

_READ_SIZE = 2**17
# Enough for xz -9. The limit of zstd's own decoder is the same.
_WINDOW_LIMIT = 2**27
_GZIP_HEADER_LIMIT = 2**17
_GZIP_CHECKSUM, _GZIP_EXTRA, _GZIP_NAME, _GZIP_COMMENT = 2, 4, 8, 16


class Decompressor(Protocol):
    """Undoes one member or frame, in the manner of `bz2.BZ2Decompressor`."""

    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes | bytearray, max_length: int, /) -> bytes: ...


class Codec(NamedTuple):
    """A kind of compression.

    Attributes:
        name: Also the name of the program that undoes it.
        magics: The ways in which its files start.
        start: Gives a new decompressor, and the error that it raises on bad data.
    """

    name: str
    magics: tuple[bytes, ...]
    start: Callable[[], tuple[Decompressor, type[Exception]]]


class _ZlibDecompressor:
    """The standard library's gzip decompressor, with the interface of the others."""

    def __init__(self) -> None:
        self._inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
        self.eof = False
        self.needs_input = True
        self.unused_data = b""

    def decompress(self, data: bytes | bytearray, max_length: int, /) -> bytes:
        text = self._inflater.decompress(self._inflater.unconsumed_tail + data, max_length)
        self.eof = self._inflater.eof
        self.needs_input = len(text) < max_length
        self.unused_data = self._inflater.unused_data
        return text


def _start_gzip() -> tuple[Decompressor, type[Exception]]:
    try:
        from isal import igzip_lib
    except ImportError:
        return _ZlibDecompressor(), zlib.error
    # Its stubs call the error class an instance.
    failure = cast(type[Exception], igzip_lib.IsalError)
    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP), failure


def _start_zstd() -> tuple[Decompressor, type[Exception]]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd.ZstdDecompressor(), zstd.ZstdError


def _start_bzip2() -> tuple[Decompressor, type[Exception]]:
    import bz2

    return bz2.BZ2Decompressor(), OSError


def _start_xz() -> tuple[Decompressor, type[Exception]]:
    import lzma

    return lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=_WINDOW_LIMIT), lzma.LZMAError


GZIP = Codec("gzip", (b"\x1f\x8b",), _start_gzip)
_ZSTD_SKIPPABLE = tuple(bytes([first]) + b"\x2a\x4d\x18" for first in range(0x50, 0x60))
# "BZh9" alone could start a contig's name, so the magic of a block or of the end must follow.
_BZIP2_MAGICS = tuple(
    b"BZh%d%s" % (level, mark) for level in range(1, 10) for mark in (b"1AY&SY", b"\x17rE8P\x90")
)
CODECS = (
    GZIP,
    Codec("zstd", (b"\x28\xb5\x2f\xfd", *_ZSTD_SKIPPABLE), _start_zstd),
    Codec("bzip2", _BZIP2_MAGICS, _start_bzip2),
    Codec("xz", (b"\xfd7zXZ\x00",), _start_xz),
)


def codec_of(stream: ByteStream) -> Codec | None:
    """Tell how a stream is compressed, waiting for no more bytes than that takes."""
    first = stream.peek(1)
    if not first:
        return None
    for codec in CODECS:
        for magic in codec.magics:
            # Input that ends within a magic number has been cut short.
            if magic[0] == first[0] and magic.startswith(stream.peek(len(magic))):
                return codec
    return None


def cut_short(name: str) -> PileupError:
    """Make the error for compressed data that ends too soon."""
    return PileupError(f"the {name} data is cut short: the file is incomplete")


def decompress(stream: ByteStream, codec: Codec, buffers: Buffers, data: bytes = b"") -> Chunks:
    """Decompress `data` and then the stream, member after member, a bounded amount at a time."""
    sizes = buffers.chunk_sizes()
    decompressor, failure = _start(codec)
    between_members = False
    at_header = True
    cost = 0
    while True:
        if not data and (between_members or decompressor.needs_input):
            if stream.is_dry():
                yield None
            data = bytes(stream.read(_READ_SIZE))
            cost += len(data)
            if not data:
                if between_members:
                    return
                raise cut_short(codec.name)
        if between_members:
            # Tapes and some tools pad a file with zeros.
            data = data.lstrip(b"\0") if codec.name in ("gzip", "xz") else data
            if not data:
                continue
            decompressor, failure = _start(codec)
        # isal loses its place in a header that comes in pieces.
        while at_header and codec is GZIP and _is_part_of_gzip_header(data):
            if stream.is_dry():
                yield None
            if not (more := stream.read(_READ_SIZE)):
                raise cut_short(codec.name)
            data += more
            cost += len(more)
        try:
            text = decompressor.decompress(data, next(sizes))
        except failure as error:
            raise _explain(codec, error) from None
        at_header = between_members = decompressor.eof
        data = decompressor.unused_data if between_members else b""
        if text:
            yield Chunk.of(text, buffers, cost)
            cost = 0


def _is_part_of_gzip_header(data: bytes) -> bool:
    if not GZIP.magics[0].startswith(data[:2]) or len(data) > _GZIP_HEADER_LIMIT:
        return False
    size = 10
    flags = data[3] if len(data) >= size else 0
    if flags & _GZIP_EXTRA:
        size += 2 + int.from_bytes(data[size : size + 2], "little")
    for text in (_GZIP_NAME, _GZIP_COMMENT):
        if flags & text:
            size = data.find(b"\0", size) + 1 or len(data) + 1
    return len(data) < size + (2 if flags & _GZIP_CHECKSUM else 0)


def _start(codec: Codec) -> tuple[Decompressor, type[Exception]]:
    try:
        return codec.start()
    except ImportError as error:
        raise PileupError(
            f"this Python cannot read {codec.name} ({error}); "
            f"pipe the file through `{codec.name} -dc`"
        ) from None


def _explain(codec: Codec, error: Exception) -> PileupError:
    if "memory" in str(error).lower():
        return PileupError(
            f"the {codec.name} data needs over {_WINDOW_LIMIT >> 20} MB of memory to decompress; "
            f"pipe the file through `{codec.name} -dc`"
        )
    return PileupError(f"the {codec.name} data is corrupt ({error})")
