"""One BAM, SAM or CRAM file or stream: its header, and the text of its records."""

from __future__ import annotations

import os
import re
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pileup._alignments.header import Header, read_bam_header, read_sam_header, without_unused_text
from pileup._errors import PileupError, encode, printable
from pileup._select.regions import LAST_POSITION, parse_region
from pileup._sources import bgzf, compression
from pileup._sources.alignment_formats import find_index, format_of
from pileup._sources.blocks import Buffers, Chunk, Chunks
from pileup._sources.decoding import convert_returns, refuse_if_damaged
from pileup._sources.opening import OpenedSource
from pileup._sources.streams import ByteStream, FileStream

if TYPE_CHECKING:
    from pileup._alignments.htslib.decoding import Htslib

ENDS_WITHIN_A_READ = "it ends in the middle of a read"
_LONGEST_FIRST_LINE = 2**20


class RecordText(NamedTuple):
    """The text of records.

    Attributes:
        first: Some that is at hand.
        chunks: The rest, cut anywhere.
        blocks: What `chunks` is made from, if it is BAM in BGZF blocks. A reader may inflate
            any number of those itself before it turns to `chunks`.
        is_after_seek: Whether the reader is likely to skip ahead, or stop, before the end.
    """

    first: bytes
    chunks: Chunks
    blocks: bgzf.BlockStream | None = None
    is_after_seek: bool = False


class ReadFile:
    """An open file.

    Attributes:
        name: What messages call it.
        format: BAM, CRAM or SAM.
        file: The file, or None for a stream.
        htslib: What decodes it, if that is not left to the engine alone.
        header: Once `read_header` has been called. Most of its text is left out.
        warnings: What there is to say of it so far, for the end of a reading.
        cram_slices: The rows of its .crai, once that has been loaded, if they are many.
    """

    header: Header

    def __init__(self, opened: OpenedSource, given_index: str | None) -> None:
        if (format := format_of(opened.stream)) is None:
            refuse_if_damaged(opened.stream, opened.name)
            raise PileupError(
                "this is no BAM, CRAM or SAM file with a header; only those can be piled up, "
                "or read together",
                opened.name,
            )
        self.name, self.format, self.file = opened.name, format, opened.file
        self.htslib: Htslib | None = None
        self.warnings: dict[str, None] = {}
        self._stream = opened.stream
        self._is_bgzf = bgzf.is_bgzf(self._stream)
        self.cram_slices: NDArray[np.int64] | None = None
        self._numbers: dict[bytes, int] = {}
        self._given_index = given_index
        self._lock = threading.Lock()
        self._from_top: RecordText | None = None

    @property
    def is_sam(self) -> bool:
        """Whether its records come as SAM text. What htslib has decoded is BAM."""
        return self.format == "SAM" and self.htslib is None

    @property
    def index_path(self) -> str | None:
        """The index to seek with, if there is one."""
        if self.file is None or not (self._is_bgzf or self.format == "CRAM"):
            return None
        return self._given_index or self.file.named_index or find_index(self.file.path, self.format)

    def read_header(self, buffers: Buffers, stack: ExitStack) -> None:
        """Read the header. `stack` ends any process that goes on to decode the records."""
        try:
            if self.htslib is None:
                if self.file is not None and self._is_bgzf:
                    _check_end(self)
                self.header, self._from_top = _split_header(self._stream, self.is_sam, buffers)
            elif (path := self._path_for_child()) is None:
                self.file = None
                decoded = self.htslib.decode_stream(self._stream, self.format, stack)
                self.header, self._from_top = _split_header(decoded, False, buffers)
            else:
                _check_end(self)
                with ExitStack() as own:
                    self.header, _ = _split_header(
                        self.htslib.decode_header(path, own), False, buffers
                    )
        except PileupError as error:
            error.source = error.source or self.name
            raise
        self.header = without_unused_text(self.header)

    def records_from_top(
        self, buffers: Buffers, stack: ExitStack, fields: int | None = None
    ) -> RecordText:
        """Give all the records. A stream can give them only once. `fields` is as below."""
        with self._lock:
            records, self._from_top = self._from_top, None
        if records is not None:
            return records
        if self.file is None:
            raise ValueError(f"{printable(self.name)} has been read already, and cannot be rewound")
        if self.htslib is not None:
            return self.records_in([], buffers, stack, fields)
        return _split_header(FileStream(self.file), self.is_sam, buffers)[1]

    def records_at(self, offset: int, buffers: Buffers) -> RecordText:
        """Give the records from a virtual offset on."""
        assert self.file is not None
        self._from_top = None
        blocks = bgzf.blocks_between(self.file, offset, self.file.size << 16, buffers)
        return RecordText(b"", blocks.chunks(), None if self.is_sam else blocks, True)

    def records_in(
        self, regions: Sequence[str], buffers: Buffers, stack: ExitStack, fields: int | None = None
    ) -> RecordText:
        """Have htslib give the records of some regions, or all.

        Of a CRAM file it may leave out what is not in `fields`, which `cram_fields` gives.
        """
        assert self.htslib is not None
        index = (self._part_of_index(regions) or self.index_path) if regions else None
        decoded = self.htslib.decode_file(
            str(self._path_for_child()), self.format, index, regions, stack, fields
        )
        return _split_header(decoded, False, buffers)[1]._replace(is_after_seek=bool(regions))

    def _part_of_index(self, regions: Sequence[str]) -> bytes | None:
        """Give the rows of a large .crai for the first and the last slice of each region.

        samtools seeks to the first, and reads on from there. For a human genome, it would take as
        long to load all rows as to decode several slices.
        """
        rows, names = self.cram_slices, self.header.contigs.names
        if rows is None or sys.platform == "win32":
            return None
        self._numbers = self._numbers or {name: number for number, name in enumerate(names)}
        # The last of each is for the contig -1.
        lows, highs = np.full(len(names) + 1, LAST_POSITION), np.full(len(names) + 1, -1)
        for contig, start, end in map(parse_region, regions):
            number = self._numbers.get(encode(contig))
            if number is None or highs[number] >= 0:
                return None
            lows[number], highs[number] = start, end or LAST_POSITION
        contigs, starts, spans = rows.T[:3]
        found = np.flatnonzero((starts + spans >= lows[contigs]) & (starts <= highs[contigs]))
        if not len(found):
            return None
        is_edge = np.diff(contigs[found], prepend=-1, append=-1) != 0
        needed = rows[found[is_edge[1:] | is_edge[:-1]]]
        return b"".join(b"%d\t%d\t%d\t%d\t%d\t%d\n" % tuple(row) for row in needed.tolist())

    def _path_for_child(self) -> str | None:
        """An absolute path is neither an option nor a URL."""
        path = os.path.join(os.getcwd(), self.file.path) if self.file else None
        # A descriptor's name means another file in a child, and htslib splits at ##idx##.
        return (
            None if path is None or re.match(r"/dev/(fd/|stdin)|/proc/|.*##idx##", path) else path
        )


def as_damage(error: PileupError, format: str, last_read: str | None = None) -> PileupError:
    """Reword an error in the compressed data as one of the file."""
    if error.cause.startswith(("the BGZF data is", "the gzip data is", ENDS_WITHIN_A_READ)):
        after = f" after {last_read}" if last_read else ""
        return PileupError(
            f"the {format} file is truncated or corrupt{after}: {error.cause}", error.source
        )
    return error


def _check_end(alignments: ReadFile) -> None:
    """Refuse a truncated file at once, also if its end is not going to be read."""
    file = alignments.file
    assert file is not None
    if alignments.format == "CRAM":
        from pileup._alignments.htslib.decoding import END_SIZE, check_cram_end

        check_cram_end(
            bytes(file.read(0, 6)), bytes(file.read(max(file.size - END_SIZE, 0), END_SIZE))
        )
    elif bgzf.block_size_at(file, 0):
        try:
            bgzf.check_end(file)
        except PileupError as error:
            raise as_damage(error, alignments.format) from None


def _has_lone_returns(read_ahead: Callable[[int], bytearray]) -> bool:
    """Let the first line's ending tell whether lone carriage returns end the lines."""
    size = 1
    while not (end := re.search(rb"\n|\r[^\r\n]", text := read_ahead(size))):
        if len(text) < size or size > _LONGEST_FIRST_LINE:
            return False
        size = len(text) + 1
    return end[0] != b"\n"


def _split_header(stream: ByteStream, is_sam: bool, buffers: Buffers) -> tuple[Header, RecordText]:
    blocks = bgzf.BlockStream(stream, buffers) if bgzf.is_bgzf(stream) else None
    if blocks is not None:
        chunks = blocks.chunks()
    elif codec := compression.codec_of(stream):
        chunks = compression.decompress(stream, codec, buffers)
    else:
        chunks = stream.chunks(buffers)
    text = bytearray()
    # One block at a time, so as to inflate little more than the header.
    pieces = chain(
        (found.take(0).inflate() for found in blocks or () if found is not None),
        (chunk.read(buffers) for chunk in chunks if chunk is not None),
    )

    def read_ahead(size: int) -> bytearray:
        while len(text) < size and (piece := next(pieces, None)) is not None:
            text.extend(piece)
        return text

    try:
        if is_sam and _has_lone_returns(read_ahead):
            rest = chain([bytes(text)], pieces)
            chunks = convert_returns((Chunk.of(piece, buffers) for piece in rest), buffers)
            pieces = chain(chunk.read(buffers) for chunk in chunks if chunk is not None)
            text.clear()
        header = (read_sam_header if is_sam else read_bam_header)(read_ahead)
    except PileupError as error:
        raise as_damage(error, "SAM" if is_sam else "BAM") from None
    return header, RecordText(bytes(text[header.size :]), chunks, None if is_sam else blocks)
