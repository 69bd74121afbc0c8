"""The text of a stream: decompressed, in UTF-8 or a legacy code page, with line feeds."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from itertools import islice

from pileup._errors import PileupError
from pileup._sources import bgzf, blocks, compression
from pileup._sources.blocks import Buffers, Chunk, Chunks
from pileup._sources.streams import ByteStream

_SNIFFED_BYTES = 1024
# With a byte-order mark, or else with two ASCII characters at the start.
_WIDE_ENCODINGS = re.compile(
    rb"(?P<utf_32_le>\xff\xfe\0\0)|(?P<utf_32_be>\0\0\xfe\xff)"
    rb"|(?P<utf_16_le>\xff\xfe|([\t-~]\0){2})|(?P<utf_16_be>\xfe\xff|(\0[\t-~]){2})"
)

_PILE_UP = "alignments are read only as the source, in binary, and as samtools wrote them"
_EXPORT = "save the sheet as tab-delimited text"
_USE_DATA = "give the file that it indexes"

# The binary files that get mistaken for a pileup. Each holds a byte that no contig's name does.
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


class DecodedText:
    """A stream as UTF-8 with line feeds. Its top can be read ahead without losing anything.

    Attributes:
        codec: The compression, if any.
        is_bgzf: Whether that is BGZF.
        is_converted: Whether the text is rewritten as it is read, so that it cannot be entered
            in the middle.
        bom_size: The length of the byte-order mark to pass over.
    """

    def __init__(
        self, stream: ByteStream, buffers: Buffers, max_line_bytes: int, kind: str | None = None
    ) -> None:
        """`kind` is what the text should be, if not a pileup."""
        self._kind = kind
        self.codec = compression.codec_of(stream)
        self.is_bgzf = self.codec is compression.GZIP and bgzf.is_bgzf(stream)
        self.is_converted = False
        self.bom_size = 0
        self._buffers = buffers
        self._limit = max_line_bytes
        self._ahead = bytearray()
        self._cost = 0
        self._ended = False
        self._fault: PileupError | None = None
        if self.is_bgzf:
            self._rest = bgzf.stream_chunks(stream, buffers)
        elif self.codec is not None:
            self._rest = compression.decompress(stream, self.codec, buffers)
        else:
            self._rest = stream.chunks(buffers)
        self._convert_encoding()
        self._convert_line_endings()

    def head(self, size: int) -> bytes:
        """Give the whole lines that start in the first `size` bytes, at least one."""
        ahead = self._ahead
        size = max(size, 1)
        while len(ahead) < size and self._read_ahead():
            pass
        last_start = ahead.rfind(b"\n", 0, size - 1) + 1
        searched = last_start
        while (stop := ahead.find(b"\n", searched) + 1) == 0:
            searched = len(ahead)
            if searched - last_start > self._limit + len(b"\r") or not self._read_ahead():
                break
        if stop == 0 and self._ended and self._fault is None and last_start < len(ahead):
            ahead += b"\n"
            stop = len(ahead)
        stop = blocks.end_of_short_lines(ahead, 0, stop or last_start, self._limit)
        # A fault further on waits for its turn, which gives it a line number.
        if stop == 0 and len(ahead) > self._limit:
            error = blocks.line_too_long(self._limit)
            error.line = 1
            raise error
        if stop == 0 and self._fault is not None:
            raise self._fault
        with memoryview(ahead) as view:
            return bytes(view[:stop])

    def top(self, size: int) -> bytes:
        """Give up to `size` bytes of what has been read ahead, waiting for no more."""
        return bytes(self._ahead[:size])

    def chunks(self) -> Chunks:
        """Give all the text from the top. It can be done once."""
        ahead, self._ahead = self._ahead, bytearray()
        fault, self._fault = self._fault, None
        cost, self._cost = self._cost, 0
        rest, self._rest = self._rest, iter(())
        self._ended = False
        return _replay(ahead, cost, fault, rest, self._buffers)

    def pieces(self) -> Iterator[bytes]:
        """Give the same as bytes."""
        return (chunk.read(self._buffers) for chunk in self.chunks() if chunk is not None)

    def forget(self) -> None:
        """Free what was read ahead, for a reader that goes back to the file itself."""
        self._ahead = bytearray()
        self._ended = True

    def _read_ahead(self) -> bool:
        """Add a chunk to what is known of the top, unless the text has ended."""
        if self._ended:
            return False
        try:
            for chunk in self._rest:
                if chunk is not None:
                    self._ahead += chunk.read(self._buffers)
                    self._cost += chunk.cost
                    return True
        except PileupError as fault:
            self._fault = fault
        self._ended = True
        return False

    def _convert_encoding(self) -> None:
        while len(self._ahead) < 4 and self._read_ahead():
            pass
        if wide := _WIDE_ENCODINGS.match(bytes(self._ahead[:4])):
            assert wide.lastgroup is not None
            self._rest = _transcode(self.chunks(), wide.lastgroup, self._buffers)
            self.is_converted = True
        ahead = self._ahead
        while len(ahead) < _SNIFFED_BYTES and not _is_text_line(ahead) and self._read_ahead():
            pass
        if cause := _describe_binary(bytes(ahead[:_SNIFFED_BYTES])):
            raise self._fault or PileupError(f"this is not {self._kind}" if self._kind else cause)
        while ahead.startswith(codecs.BOM_UTF8):
            del ahead[: len(codecs.BOM_UTF8)]
            self.bom_size += len(codecs.BOM_UTF8)

    def _convert_line_endings(self) -> None:
        """Let the first line's ending tell whether lone carriage returns end lines."""
        ahead = self._ahead
        searched = 0
        while True:
            line_feed = ahead.find(b"\n", searched)
            # The last byte may be the first half of a CRLF.
            stop = len(ahead) - 1 + self._ended if line_feed < 0 else max(line_feed - 1, 0)
            if ahead.find(b"\r", searched, stop) >= 0:
                self._rest = convert_returns(self.chunks(), self._buffers)
                self.is_converted = True
                return
            if line_feed >= 0 or self._ended or len(ahead) > self._limit + len(b"\r"):
                return
            searched = max(stop, 0)
            self._read_ahead()


def refuse_if_damaged(stream: ByteStream, name: str) -> None:
    """Before saying that a stream is of the wrong kind, see whether its start can be inflated.

    This consumes the stream.
    """
    if compression.codec_of(stream) is not compression.GZIP:
        return
    buffers = Buffers()
    if bgzf.is_bgzf(stream):
        chunks = bgzf.stream_chunks(stream, buffers)
    else:
        chunks = compression.decompress(stream, compression.GZIP, buffers)
    try:
        for chunk in islice(filter(None, chunks), 1):
            chunk.load()
    except PileupError as error:
        error.source = name
        raise


def _describe_binary(top: bytes) -> str | None:
    """Give the cause for refusing a file that starts with `top`, if it is no text."""
    if top.isascii() and top.translate(None, b"\t\n\r").decode().isprintable():
        return None
    for signature, kind, advice in _SIGNATURES:
        if re.match(signature, top, re.DOTALL):
            return f"this is {kind}, not a pileup; {advice}"
    for codec in compression.CODECS:
        if top.startswith(codec.magics):
            return (
                f"this is {codec.name} data in place of text, as in a file compressed twice; "
                "decompress it first"
            )
    # A pileup with a damaged line is better served by an error that names the line.
    if b"\0" in top and not re.search(_SITE, top):
        return "this is binary data, not pileup text"
    return None


def _is_text_line(top: bytearray) -> bool:
    return (b"\n" in top or b"\r" in top) and b"\0" not in top


def _replay(
    ahead: bytearray, cost: int, fault: PileupError | None, rest: Chunks, buffers: Buffers
) -> Chunks:
    while ahead:
        text = bytes(ahead[: blocks.BLOCK_SIZE])
        del ahead[: len(text)]
        yield Chunk.of(text, buffers, cost)
        cost = 0
    if fault is not None:
        raise fault
    yield from rest


def _transcode(chunks: Chunks, encoding: str, buffers: Buffers) -> Chunks:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            yield chunk and Chunk.of(
                decoder.decode(chunk.read(buffers)).encode(), buffers, chunk.cost
            )
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        yield Chunk.of(error.object[: error.start].decode(encoding).encode(), buffers)
        name = encoding[:6].upper().replace("_", "-")
        raise PileupError(f"the {name} text is damaged ({error.reason})") from None


def convert_returns(chunks: Chunks, buffers: Buffers) -> Chunks:
    """Make each line end in a line feed."""
    after_return = False
    for chunk in chunks:
        if chunk is None:
            yield None
        elif text := chunk.read(buffers):
            lines = text.removeprefix(b"\n") if after_return else text
            after_return = text.endswith(b"\r")
            yield Chunk.of(lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n"), buffers, chunk.cost)
