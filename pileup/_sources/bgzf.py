"""BGZF: gzip in members of up to 64 KB that state their size, so each inflates on its own.

A place in such a file is a virtual offset: the byte at which a member starts, times 65,536, plus
a byte of that member's text.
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
from pileup._sources.blocks import Block, Buffers, Chunk, Chunks
from pileup._sources.streams import File, FileStream, Stream

# As bgzip writes it. Other subfields beside the size make a header longer.
HEADER_SIZE = 18
_EXTRA_START = 12
MEMBER_LIMIT = 2**16
# The text of a member that we write: it fits the limit even if it does not compress.
TEXT_PER_MEMBER = 0xFF00
MAGIC = b"\x1f\x8b\x08\x04"
_SIZE_SUBFIELD = b"BC\x02\x00"
_EXTRA_FIELD = b"\x06\x00" + _SIZE_SUBFIELD
_HEADER = MAGIC + b"\0\0\0\0\0\xff" + _EXTRA_FIELD
END_MEMBER = _HEADER + b"\x1b\x00\x03" + bytes(9)
_TRAILER = struct.Struct("<II")
_READ_SIZE = 2**18


class Member(NamedTuple):
    """One member, still compressed, and where it lies in the file."""

    offset: int
    data: memoryview
    text_size: int


def header_size(data: bytes | bytearray, start: int = 0) -> int:
    """Tell how many bytes from `start` on `member_size` needs, as far as `data` shows."""
    if len(data) < start + _EXTRA_START or not data.startswith(MAGIC, start):
        return HEADER_SIZE
    return max(HEADER_SIZE, _EXTRA_START + data[start + 10] + (data[start + 11] << 8))


def member_size(data: bytes | bytearray, start: int = 0) -> int:
    """Read the size of the member whose header is at `start`. Give 0 if none is."""
    stop = start + header_size(data, start)
    if len(data) < stop or not data.startswith(MAGIC, start):
        return 0
    at = start + _EXTRA_START
    while at + 6 <= stop:
        if data.startswith(_SIZE_SUBFIELD, at):
            size = data[at + 4] + (data[at + 5] << 8) + 1
            return size if size >= stop - start + len(END_MEMBER) - HEADER_SIZE else 0
        at += 4 + data[at + 2] + (data[at + 3] << 8)
    return 0


def member_size_at(file: File, offset: int) -> int:
    """Read the size of the member that starts at a byte of the file. Give 0 if none does."""
    header = file.read(offset, HEADER_SIZE)
    return member_size(header) or member_size(file.read(offset, header_size(header)))


def is_bgzf(stream: Stream) -> bool:
    """Tell whether a stream starts with a member, consuming nothing."""
    return member_size(stream.peek(header_size(stream.peek(HEADER_SIZE)))) > 0


def compress_member(text: bytearray) -> bytes:
    """Make one member of at most `TEXT_PER_MEMBER` bytes of text."""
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
    """Pick a function that inflates a member to a given size and tests its checksum."""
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


def _inflate_with_zlib(member: memoryview, text_size: int, library: ModuleType = zlib) -> bytes:
    inflater = library.decompressobj(16 + zlib.MAX_WBITS)
    text: bytes = inflater.decompress(member, text_size + 1)
    if not inflater.eof or inflater.unused_data:
        raise library.error
    return text


def _corrupt(offset: int) -> PileupError:
    return PileupError(f"the BGZF data is corrupt in the block at byte {offset}")


def inflate(member: Member) -> bytes | bytearray:
    """Give a member's text, checked."""
    function, failure = _inflater()
    if member.text_size == 0:
        # libdeflate's binding would not look at the data.
        function, failure = _inflate_with_zlib, zlib.error
    try:
        text = function(member.data, member.text_size)
    except failure:
        raise _corrupt(member.offset) from None
    if len(text) != member.text_size:
        raise _corrupt(member.offset)
    return text


def _member(data: bytes | bytearray, start: int, size: int, offset: int) -> Member:
    _, text_size = _TRAILER.unpack_from(data, start + size - _TRAILER.size)
    if text_size > MEMBER_LIMIT:
        raise _corrupt(offset)
    return Member(offset, memoryview(data)[start : start + size], text_size)


def read_member(file: File, offset: int) -> Member:
    """Read the member that starts at a byte of the file."""
    size = member_size_at(file, offset)
    if not size or offset + size > file.size:
        raise _corrupt(offset)
    return _member(file.read(offset, size), 0, size, offset)


def texts_from(file: File, start: int) -> Iterator[tuple[int, bytes]]:
    """Give the text from a virtual offset on, member by member, each with its own offset."""
    while (offset := start >> 16) < file.size:
        member = read_member(file, offset)
        yield start, bytes(inflate(member))[start & 0xFFFF :]
        start = (offset + len(member.data)) << 16


def check_end(file: File) -> None:
    """Refuse an incomplete file, for readers that will not reach its end."""
    if file.read(max(file.size - len(END_MEMBER), 0), len(END_MEMBER)) == END_MEMBER:
        return
    # Any member without text will do, as it does for a reader that gets there.
    tail = file.read(max(file.size - MEMBER_LIMIT, 0), MEMBER_LIMIT)
    at = tail.rfind(MAGIC)
    if at < 0 or at + member_size(tail, at) != len(tail) or not tail.endswith(bytes(8)):
        raise _missing_end()


def _missing_end() -> PileupError:
    return PileupError("the BGZF data is cut short: its end-of-file block is missing")


class OtherGzipError(PileupError):
    """Ordinary gzip follows BGZF, as after `cat`. That can be read, but only in order."""

    unread = b""


def members(
    stream: Stream, offset: int = 0, last: int | None = None, read_size: int = _READ_SIZE
) -> Iterator[Member | None]:
    """Split a stream into members, with None where it runs dry.

    Args:
        stream: Starts with a member.
        offset: Where in the file the stream starts.
        last: Stop after the member that starts or ends at this byte.
        read_size: How much to read at a time.
    """
    data = b""
    start = 0
    may_end = offset > 0
    while last is None or offset <= last:
        size = member_size(data, start)
        if size and start + size <= len(data):
            if last is not None and offset < last < offset + size - 1:
                raise _corrupt(offset)
            member = _member(data, start, size, offset)
            yield member
            may_end = member.text_size == 0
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
        wanted = read_size if last is None else last + MEMBER_LIMIT - offset - len(data)
        more = stream.read(min(wanted, read_size))
        if not more:
            if data:
                raise compression.cut_short("BGZF")
            if not may_end:
                raise _missing_end()
            return
        data += more


def stream_chunks(stream: Stream, buffers: Buffers) -> Chunks:
    """Cut a whole file into chunks, each of which is inflated by the thread that will scan it."""
    try:
        yield from _group(members(stream, read_size=_read_size(buffers)), buffers, 0, None)
    except OtherGzipError as error:
        # An empty member first, so that padding and the end are judged as between members.
        rest = END_MEMBER + error.unread
        yield from compression.decompress(stream, compression.GZIP, buffers, rest)


def range_chunks(file: File, start: int, stop: int, buffers: Buffers) -> Chunks:
    """Do the same for the text between two virtual offsets."""
    if start < stop:
        last = (stop - 1) >> 16
        yield from _group(
            members(FileStream(file, start >> 16), start >> 16, last, _read_size(buffers)),
            buffers,
            start,
            stop,
        )


def _read_size(buffers: Buffers) -> int:
    """Read about a chunk's worth. Thousands of files may be open, each with small chunks."""
    return min(max(buffers.chunk_size // 4, MEMBER_LIMIT // 2), _READ_SIZE)


def _group(
    found: Iterator[Member | None], buffers: Buffers, start: int, stop: int | None
) -> Chunks:
    sizes = buffers.chunk_sizes()
    wanted = next(sizes)
    group: list[Member] = []
    held = 0

    def flush() -> Chunks:
        nonlocal group, held, wanted
        if group:
            load = partial(_load, group, buffers, start, stop)
            chunk = Chunk(load, group[0].offset, sum(len(member.data) for member in group))
            group, held, wanted = [], 0, next(sizes)
            yield chunk

    try:
        for member in found:
            if member is None:
                yield from flush()
                yield None
                continue
            group.append(member)
            # Members with little or no text take memory too.
            held += max(member.text_size, len(member.data), 1024)
            if held + MEMBER_LIMIT > wanted:
                yield from flush()
    except PileupError:
        yield from flush()
        raise
    yield from flush()


def _load(group: list[Member], buffers: Buffers, start: int, stop: int | None) -> Block:
    size = sum(member.text_size for member in group)
    block = buffers.take(size)
    view = block.view()
    filled = 0
    for member in group:
        view[filled : filled + member.text_size] = inflate(member)
        filled += member.text_size
    first, last = group[0], group[-1]
    if stop is not None and last.offset == stop >> 16:
        block.stop -= max(0, last.text_size - (stop & 0xFFFF))
    if first.offset == start >> 16:
        block.start = min(block.start + (start & 0xFFFF), block.stop)
    return block
