"""BGZF: gzip in blocks of up to 64 KB that state their size, so each inflates on its own.

A position in such a file is a virtual offset: the byte at which a block starts, times 65,536, plus
a byte of that block's text. The work on each block is in bgzf.pxi.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from types import ModuleType

from pileup._buffers.buffer import untouched_bytes
from pileup._errors import PileupError
from pileup._sources import compression
from pileup._sources.blocks import Buffers, Chunk, Chunks, TextBlock
from pileup._sources.native import BgzfBlocks, Inflater, corrupt_block, find_blocks
from pileup._sources.native import block_size as block_size
from pileup._sources.native import header_size as header_size
from pileup._sources.streams import ByteStream, FileStream, RegularFile

# As bgzip writes it. Other subfields beside the size make a header longer.
HEADER_SIZE = 18
_PLAIN_HEADER_SIZE = 10
BLOCK_LIMIT = 2**16
# The text of a block that we write: it fits the limit even if it does not compress.
TEXT_PER_BLOCK = 0xFF00
MAGIC = b"\x1f\x8b\x08\x04"
_HEADER = MAGIC + b"\0\0\0\0\0\xff\x06\x00BC\x02\x00"
END_BLOCK = _HEADER + b"\x1b\x00\x03" + bytes(9)
_FIRST_READ_SIZE, _READ_SIZE = 2**18, 2**20
_NO_LAST_BYTE = 2**62
_LIBDEFLATE_FUNCTIONS = ("alloc_decompressor_ex", "free_decompressor", "gzip_decompress_ex")


def block_size_at(file: RegularFile, offset: int) -> int:
    """Read the size of the block that starts at a byte of the file. Give 0 if none does."""
    header = file.read(offset, HEADER_SIZE)
    return block_size(header) or block_size(file.read(offset, header_size(header)))


def is_bgzf(stream: ByteStream) -> bool:
    """Tell whether a stream starts with a block, consuming nothing."""
    return block_size(stream.peek(header_size(stream.peek(HEADER_SIZE)))) > 0


def compress_block(text: bytearray | memoryview) -> bytes:
    """Make one block of at most `TEXT_PER_BLOCK` bytes of text."""
    # As gzip, whose trailer is the same, so that the checksum needs no call of its own.
    rest = _gzip()(text)[_PLAIN_HEADER_SIZE:]
    return b"".join((_HEADER, (HEADER_SIZE + len(rest) - 1).to_bytes(2, "little"), rest))


@cache
def _gzip() -> Callable[[bytearray | memoryview], bytes]:
    try:
        from isal import isal_zlib
    except ImportError:
        return partial(zlib.compress, level=2, wbits=16 + zlib.MAX_WBITS)
    return partial(isal_zlib.compress, level=2, wbits=16 + zlib.MAX_WBITS)


@cache
def _inflater() -> Inflater:
    """Pick the fastest library that is installed."""
    try:
        from deflate import _deflate
    except ImportError:
        try:
            from isal import isal_zlib
        except ImportError:
            return Inflater(partial(_inflate_with_zlib, zlib))
        return Inflater(partial(_inflate_with_zlib, isal_zlib))
    return Inflater(partial(_inflate_with_deflate, _deflate), _libdeflate_in(_deflate))


def _libdeflate_in(binding: ModuleType) -> list[int] | None:
    """Find the C functions that the binding calls. On Windows it does not export them."""
    try:
        import ctypes

        library = ctypes.CDLL(binding.__file__)
        functions = [library[f"libdeflate_{name}"] for name in _LIBDEFLATE_FUNCTIONS]
    except (ImportError, OSError, AttributeError):
        return None
    return [ctypes.c_void_p.from_buffer(function).value or 0 for function in functions]


def _inflate_with_deflate(binding: ModuleType, block: bytes, text_size: int) -> bytes | None:
    if text_size == 0:
        # The binding would not look at the data.
        return _inflate_with_zlib(zlib, block, text_size)
    try:
        text: bytes = binding.gzip_decompress(block, text_size)
    except binding.DeflateError:
        return None
    return text


def _inflate_with_zlib(library: ModuleType, block: bytes, text_size: int) -> bytes | None:
    inflater = library.decompressobj(16 + zlib.MAX_WBITS)
    try:
        text: bytes = inflater.decompress(block, text_size + 1)
    except library.error:
        return None
    return text if inflater.eof and not inflater.unused_data else None


def read_block(file: RegularFile, offset: int) -> tuple[bytes, int]:
    """Give the text of the block at a byte of the file, and the byte at which the next starts."""
    data = file.read(offset, BLOCK_LIMIT)
    block = find_blocks(_inflater(), data, 0, len(data), offset, offset)
    if not (size := block.size):
        raise corrupt_block(offset)
    return block.inflate(), offset + size


def texts_from(file: RegularFile, start: int) -> Iterator[tuple[int, bytes]]:
    """Give the text from a virtual offset on, block by block, each with its own offset."""
    while start >> 16 < file.size:
        text, next_block = read_block(file, start >> 16)
        yield start, text[start & 0xFFFF :]
        start = next_block << 16


def check_end(file: RegularFile) -> None:
    """Refuse an incomplete file, for readers that will not reach its end."""
    if file.read(max(file.size - len(END_BLOCK), 0), len(END_BLOCK)) == END_BLOCK:
        return
    # Any block without text will do, as it does for a reader that gets there.
    tail = file.read(max(file.size - BLOCK_LIMIT, 0), BLOCK_LIMIT)
    last = tail[max(tail.rfind(MAGIC), 0) :]
    if block_size(last) != len(last) or not last.endswith(bytes(8)):
        raise _missing_end()


def _missing_end() -> PileupError:
    return PileupError("the BGZF data is cut short: its end-of-file block is missing")


class _OtherGzipError(PileupError):
    """Ordinary gzip follows BGZF, as after `cat`. That can be read, but only in order."""

    unread = b""


def _read_blocks(
    stream: ByteStream, buffers: Buffers, offset: int, last: int
) -> Iterator[BgzfBlocks | None]:
    """Give the whole blocks of each read from a stream, and None where it runs dry.

    Args:
        stream: Starts with a block.
        buffers: About a chunk's worth is read at once. Thousands of files may be open, each with
            small chunks.
        offset: Where in the file the stream starts.
        last: Stop after the block that starts or ends at this byte.
    """
    read_size = min(max(buffers.chunk_size // 2, BLOCK_LIMIT // 2), _READ_SIZE)
    # Often no more than a few blocks are wanted.
    next_size = min(read_size, _FIRST_READ_SIZE)
    inflater = _inflater()
    data, start, stop = bytearray(), 0, 0
    may_end = offset > 0
    while offset <= last:
        blocks = find_blocks(inflater, data, start, stop, offset, last)
        if size := blocks.size:
            start, offset, may_end = start + size, offset + size, blocks.last_text_size == 0
            yield blocks
            continue
        rest = data[start:stop]
        if rest and not block_size(rest):
            _refuse_other_data(rest, offset, may_end)
        if stream.is_dry():
            yield None
        if stop == len(data):
            data = untouched_bytes(min(len(rest) + next_size, last + BLOCK_LIMIT - offset))
            next_size = min(2 * next_size, read_size)
            start, stop = 0, len(rest)
            data[:stop] = rest
        if not (count := stream.fill(memoryview(data)[stop:])):
            if rest:
                raise compression.cut_short("BGZF")
            if not may_end:
                raise _missing_end()
            return
        stop += count


def _refuse_other_data(data: bytearray, offset: int, may_end: bool) -> None:
    """Raise an error, unless more bytes could make a block's header of this."""
    is_padding = data.startswith(b"\0")
    if not is_padding and len(data) < header_size(data):
        return
    if may_end and (is_padding or data.startswith(compression.GZIP.magics)):
        error = _OtherGzipError(
            f"BGZF gives way to other data at byte {offset}; compress it again with bgzip"
        )
        error.unread = bytes(data)
        raise error
    raise corrupt_block(offset)


class BlockStream:
    """A stream's blocks in order, and None where it runs dry.

    It gives the same `BgzfBlocks` again until all of them have been taken or inflated. So one
    reader may stop anywhere, and `chunks` goes on from there.

    Args:
        stream: Starts with a block.
        start: The virtual offset of the first wanted text, which is in that block.
        stop: That of the end of the wanted text, if it is not the stream's.

    Attributes:
        start: As given.
    """

    def __init__(
        self, stream: ByteStream, buffers: Buffers, start: int = 0, stop: int | None = None
    ) -> None:
        self._stream, self._buffers, self.start, self._stop = stream, buffers, start, stop
        last = _NO_LAST_BYTE if stop is None else (stop - 1) >> 16
        self._reads = _read_blocks(stream, buffers, start >> 16, last)
        self._blocks: BgzfBlocks | None = None
        self._other_gzip = b""

    def __iter__(self) -> BlockStream:
        return self

    def __next__(self) -> BgzfBlocks | None:
        if self._blocks is None or not self._blocks.size:
            try:
                self._blocks = None  # So that its memory can serve the next read.
                self._blocks = next(self._reads)
            except _OtherGzipError as error:
                if self._stop is not None:
                    raise
                self._other_gzip = error.unread
                raise StopIteration from None
        return self._blocks

    def chunks(self) -> Chunks:
        """Cut the rest into chunks, each of which is inflated by the thread that will scan it."""
        sizes = self._buffers.chunk_sizes()
        room = next(sizes)
        group: list[BgzfBlocks] = []

        def flush() -> Chunks:
            nonlocal group, room
            if group:
                load = partial(_load, group, self._buffers, self.start, self._stop)
                chunk = Chunk(load, group[0].offset, sum(blocks.size for blocks in group))
                group, room = [], next(sizes)
                yield chunk

        try:
            for blocks in self:
                if blocks is not None:
                    group.append(blocks.take(room))
                    room -= group[-1].memory
                if blocks is None or room < BLOCK_LIMIT:
                    yield from flush()
                if blocks is None:
                    yield None
        except PileupError:
            yield from flush()
            raise
        yield from flush()
        if self._other_gzip:
            # An empty block first, so that padding and the end are checked as between blocks.
            rest = END_BLOCK + self._other_gzip
            yield from compression.decompress(self._stream, compression.GZIP, self._buffers, rest)


def blocks_between(file: RegularFile, start: int, stop: int, buffers: Buffers) -> BlockStream:
    """Give the blocks of the text between two virtual offsets."""
    return BlockStream(FileStream(file, start >> 16), buffers, start, stop)


def stream_chunks(stream: ByteStream, buffers: Buffers) -> Chunks:
    """Cut a whole file into chunks."""
    return BlockStream(stream, buffers).chunks()


def range_chunks(file: RegularFile, start: int, stop: int, buffers: Buffers) -> Chunks:
    """Cut the text between two virtual offsets into chunks."""
    return blocks_between(file, start, stop, buffers).chunks() if start < stop else iter(())


def _load(group: list[BgzfBlocks], buffers: Buffers, start: int, stop: int | None) -> TextBlock:
    is_first, last = group[0].offset == start >> 16, group[-1]
    text = buffers.take(sum(blocks.text_size for blocks in group))
    filled = text.start
    for blocks in group:
        filled = blocks.inflate_into(text.buffer, filled)
    if stop is not None and last.last_offset == stop >> 16:
        text.stop -= max(0, last.last_text_size - (stop & 0xFFFF))
    if is_first:
        text.start = min(text.start + (start & 0xFFFF), text.stop)
    return text
