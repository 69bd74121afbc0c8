"""BGZF: gzip in blocks of up to 64 KB that state their size, so each inflates on its own.

A position in such a file is a virtual offset: the byte at which a block starts, times 65,536, plus
a byte of that block's text.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from types import ModuleType
from typing import Any, NamedTuple

from pileup._errors import PileupError
from pileup._sources import compression
from pileup._sources.blocks import Buffers, Chunk, Chunks, TextBlock
from pileup._sources.streams import ByteStream, FileStream, RegularFile

# As bgzip writes it. Other subfields beside the size make a header longer.
HEADER_SIZE = 18
_EXTRA_START = 12
BLOCK_LIMIT = 2**16
# The text of a block that we write: it fits the limit even if it does not compress.
TEXT_PER_BLOCK = 0xFF00
MAGIC = b"\x1f\x8b\x08\x04"
_SIZE_SUBFIELD = b"BC\x02\x00"
_EXTRA_FIELD = b"\x06\x00" + _SIZE_SUBFIELD
_HEADER = MAGIC + b"\0\0\0\0\0\xff" + _EXTRA_FIELD
END_BLOCK = _HEADER + b"\x1b\x00\x03" + bytes(9)
_TRAILER = struct.Struct("<II")
_READ_SIZE = 2**18


class BgzfBlock(NamedTuple):
    """One block, still compressed, and where it lies in the file."""

    offset: int
    data: memoryview
    text_size: int


def header_size(data: bytes | bytearray, start: int = 0) -> int:
    """Tell how many bytes from `start` on `block_size` needs, as far as `data` shows."""
    if len(data) < start + _EXTRA_START or not data.startswith(MAGIC, start):
        return HEADER_SIZE
    return max(HEADER_SIZE, _EXTRA_START + data[start + 10] + (data[start + 11] << 8))


def block_size(data: bytes | bytearray, start: int = 0) -> int:
    """Read the size of the block whose header is at `start`. Give 0 if none is."""
    stop = start + header_size(data, start)
    if len(data) < stop or not data.startswith(MAGIC, start):
        return 0
    at = start + _EXTRA_START
    while at + 6 <= stop:
        if data.startswith(_SIZE_SUBFIELD, at):
            size = data[at + 4] + (data[at + 5] << 8) + 1
            return size if size >= stop - start + len(END_BLOCK) - HEADER_SIZE else 0
        at += 4 + data[at + 2] + (data[at + 3] << 8)
    return 0


def block_size_at(file: RegularFile, offset: int) -> int:
    """Read the size of the block that starts at a byte of the file. Give 0 if none does."""
    header = file.read(offset, HEADER_SIZE)
    return block_size(header) or block_size(file.read(offset, header_size(header)))


def is_bgzf(stream: ByteStream) -> bool:
    """Tell whether a stream starts with a block, consuming nothing."""
    return block_size(stream.peek(header_size(stream.peek(HEADER_SIZE)))) > 0


def compress_block(text: bytearray) -> bytes:
    """Make one block of at most `TEXT_PER_BLOCK` bytes of text."""
    body = _raw_deflate()(text)
    size = HEADER_SIZE + len(body) + _TRAILER.size
    trailer = _TRAILER.pack(zlib.crc32(text), len(text))
    return b"".join((_HEADER, (size - 1).to_bytes(2, "little"), body, trailer))


@cache
def _raw_deflate() -> Callable[[bytearray], bytes]:
    try:
        from isal import isal_zlib
    except ImportError:
        return partial(zlib.compress, level=2, wbits=-zlib.MAX_WBITS)
    return partial(isal_zlib.compress, level=2, wbits=-zlib.MAX_WBITS)


@cache
def _inflater() -> tuple[Callable[[memoryview, int], bytes | bytearray], type[Exception]]:
    """Pick a function that inflates a block to a given size and tests its checksum."""
    try:
        import deflate
    except ImportError:
        try:
            from isal import isal_zlib
        except ImportError:
            return _inflate_with_zlib, zlib.error
        failure: Any = isal_zlib.error
        return partial(_inflate_with_zlib, library=isal_zlib), failure
    return deflate.gzip_decompress, deflate.DeflateError


def _inflate_with_zlib(compressed: memoryview, text_size: int, library: ModuleType = zlib) -> bytes:
    inflater = library.decompressobj(16 + zlib.MAX_WBITS)
    text: bytes = inflater.decompress(compressed, text_size + 1)
    if not inflater.eof or inflater.unused_data:
        raise library.error
    return text


def _corrupt(offset: int) -> PileupError:
    return PileupError(f"the BGZF data is corrupt in the block at byte {offset}")


def inflate(compressed: BgzfBlock) -> bytes | bytearray:
    """Give a block's text, checked."""
    function, failure = _inflater()
    if compressed.text_size == 0:
        # libdeflate's binding would not look at the data.
        function, failure = _inflate_with_zlib, zlib.error
    try:
        text = function(compressed.data, compressed.text_size)
    except failure:
        raise _corrupt(compressed.offset) from None
    if len(text) != compressed.text_size:
        raise _corrupt(compressed.offset)
    return text


def _block(data: bytes | bytearray, start: int, size: int, offset: int) -> BgzfBlock:
    _, text_size = _TRAILER.unpack_from(data, start + size - _TRAILER.size)
    if text_size > BLOCK_LIMIT:
        raise _corrupt(offset)
    return BgzfBlock(offset, memoryview(data)[start : start + size], text_size)


def read_block(file: RegularFile, offset: int) -> BgzfBlock:
    """Read the block that starts at a byte of the file."""
    size = block_size_at(file, offset)
    if not size or offset + size > file.size:
        raise _corrupt(offset)
    return _block(file.read(offset, size), 0, size, offset)


def texts_from(file: RegularFile, start: int) -> Iterator[tuple[int, bytes]]:
    """Give the text from a virtual offset on, block by block, each with its own offset."""
    while (offset := start >> 16) < file.size:
        compressed = read_block(file, offset)
        yield start, bytes(inflate(compressed))[start & 0xFFFF :]
        start = (offset + len(compressed.data)) << 16


def check_end(file: RegularFile) -> None:
    """Refuse an incomplete file, for readers that will not reach its end."""
    if file.read(max(file.size - len(END_BLOCK), 0), len(END_BLOCK)) == END_BLOCK:
        return
    # Any block without text will do, as it does for a reader that gets there.
    tail = file.read(max(file.size - BLOCK_LIMIT, 0), BLOCK_LIMIT)
    at = tail.rfind(MAGIC)
    if at < 0 or at + block_size(tail, at) != len(tail) or not tail.endswith(bytes(8)):
        raise _missing_end()


def _missing_end() -> PileupError:
    return PileupError("the BGZF data is cut short: its end-of-file block is missing")


class OtherGzipError(PileupError):
    """Ordinary gzip follows BGZF, as after `cat`. That can be read, but only in order."""

    unread = b""


def split_blocks(
    stream: ByteStream, offset: int = 0, last: int | None = None, read_size: int = _READ_SIZE
) -> Iterator[BgzfBlock | None]:
    """Split a stream into blocks, with None where it runs dry.

    Args:
        stream: Starts with a compressed.
        offset: Where in the file the stream starts.
        last: Stop after the block that starts or ends at this byte.
        read_size: How much to read at a time.
    """
    data = b""
    start = 0
    may_end = offset > 0
    while last is None or offset <= last:
        size = block_size(data, start)
        if size and start + size <= len(data):
            if last is not None and offset < last < offset + size - 1:
                raise _corrupt(offset)
            compressed = _block(data, start, size, offset)
            yield compressed
            may_end = compressed.text_size == 0
            start += size
            offset += size
            continue
        data = data[start:]
        start = 0
        is_padding = data.startswith(b"\0")
        if is_padding or (not size and len(data) >= header_size(data)):
            if may_end and (is_padding or data.startswith(compression.GZIP.magics)):
                error = OtherGzipError(
                    f"BGZF gives way to other data at byte {offset}; compress it again with bgzip"
                )
                error.unread = data
                raise error
            raise _corrupt(offset)
        if stream.is_dry():
            yield None
        wanted = read_size if last is None else last + BLOCK_LIMIT - offset - len(data)
        more = stream.read(min(wanted, read_size))
        if not more:
            if data:
                raise compression.cut_short("BGZF")
            if not may_end:
                raise _missing_end()
            return
        data += more


def stream_chunks(stream: ByteStream, buffers: Buffers) -> Chunks:
    """Cut a whole file into chunks, each of which is inflated by the thread that will scan it."""
    try:
        yield from _group(split_blocks(stream, read_size=_read_size(buffers)), buffers, 0, None)
    except OtherGzipError as error:
        # An empty block first, so that padding and the end are judged as between blocks.
        rest = END_BLOCK + error.unread
        yield from compression.decompress(stream, compression.GZIP, buffers, rest)


def range_chunks(file: RegularFile, start: int, stop: int, buffers: Buffers) -> Chunks:
    """Do the same for the text between two virtual offsets."""
    if start < stop:
        last = (stop - 1) >> 16
        yield from _group(
            split_blocks(FileStream(file, start >> 16), start >> 16, last, _read_size(buffers)),
            buffers,
            start,
            stop,
        )


def _read_size(buffers: Buffers) -> int:
    """Read about a chunk's worth. Thousands of files may be open, each with small chunks."""
    return min(max(buffers.chunk_size // 4, BLOCK_LIMIT // 2), _READ_SIZE)


def _group(
    found: Iterator[BgzfBlock | None], buffers: Buffers, start: int, stop: int | None
) -> Chunks:
    sizes = buffers.chunk_sizes()
    wanted = next(sizes)
    group: list[BgzfBlock] = []
    held = 0

    def flush() -> Chunks:
        nonlocal group, held, wanted
        if group:
            load = partial(_load, group, buffers, start, stop)
            chunk = Chunk(load, group[0].offset, sum(len(compressed.data) for compressed in group))
            group, held, wanted = [], 0, next(sizes)
            yield chunk

    try:
        for compressed in found:
            if compressed is None:
                yield from flush()
                yield None
                continue
            group.append(compressed)
            # Blocks with little or no text take memory too.
            held += max(compressed.text_size, len(compressed.data), 1024)
            if held + BLOCK_LIMIT > wanted:
                yield from flush()
    except PileupError:
        yield from flush()
        raise
    yield from flush()


def _load(group: list[BgzfBlock], buffers: Buffers, start: int, stop: int | None) -> TextBlock:
    size = sum(compressed.text_size for compressed in group)
    block = buffers.take(size)
    view = block.view()
    filled = 0
    for compressed in group:
        view[filled : filled + compressed.text_size] = inflate(compressed)
        filled += compressed.text_size
    first, last = group[0], group[-1]
    if stop is not None and last.offset == stop >> 16:
        block.stop -= max(0, last.text_size - (stop & 0xFFFF))
    if first.offset == start >> 16:
        block.start = min(block.start + (start & 0xFFFF), block.stop)
    return block


# TEMPORARY: old names
END_MEMBER, compress_member, member_size_at = END_BLOCK, compress_block, block_size_at
