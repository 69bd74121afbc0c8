"""One file's whole records, for callers that want no lines: unsorted and unmapped ones too.

A record is the bytes that BAM has for it, whatever the file's format.
"""

from __future__ import annotations

import os
import re
import threading
import weakref
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from itertools import chain, islice
from typing import IO, TYPE_CHECKING, Any, cast

import numpy as np

from pileup._alignments.alignment_file import ENDS_WITHIN_A_READ, as_damage
from pileup._alignments.engine import FileSettings, RecordSplitter
from pileup._alignments.file_readers import BYTES_PER_PROCESS
from pileup._alignments.header import Header, read_bam_header, read_sam_header
from pileup._alignments.index import AlignmentIndex
from pileup._errors import PileupError, decode, printable, warn
from pileup._sources import bgzf, compression
from pileup._sources.alignment_formats import find_index, format_of
from pileup._sources.blocks import Buffers, Chunks
from pileup._sources.opening import open_source
from pileup._sources.reference import Reference
from pileup._sources.streams import ByteStream, FileStream

if TYPE_CHECKING:
    from pileup._alignments.htslib.decoding import Htslib

UNPLACED = -1

_READ_SIZE = 2**16
# A query for a few sites ends within this many blocks, and threads would only read past its end.
_BLOCKS_BEFORE_THREADS = 32
_MOST_OFFSETS_LEARNT = 2**16
_LAST_POSITION = 2**31 - 1
_SAM_LINE = re.compile(rb"[!-?A-~][^\t\n]*\t\w+\t[^\t\n]+\t\d+\t\d+\t[\w=*]+")

# Pieces of text, each with the offset at which it starts, or -1 if the file has none.
_Texts = Iterator[tuple[int, bytes]]


def settings_of(names: Sequence[bytes], is_sam: bool) -> FileSettings:
    """Give what a `RecordSplitter` must know of a file with these contigs."""
    return FileSettings(np.zeros(len(names), np.int32), names if is_sam else None, {}, 0)


class RecordFile:
    """An open BAM, SAM or CRAM file or stream. It is closed when nothing uses it any more.

    Attributes:
        name: What messages call it.
        format: BAM, CRAM or SAM.
        top: Its first bytes.
        file: The file, or None for a stream.
        header: Empty for a SAM file that has none.
        start: The offset of the first record, or -1 if the file cannot be entered there.
        index_path: The index, if there is one.
        warnings: What the index has to say of it.
    """

    def __init__(
        self,
        source: Any,
        index_path: str | None = None,
        reference: str | None = None,
        reader_options: Sequence[str] = (),
        threads: int = 1,
    ) -> None:
        self._stack = stack = ExitStack()
        weakref.finalize(self, stack.close)
        self._threads = threads
        self.warnings: dict[str, None] = {}
        self._learnt: dict[int, list[tuple[int, int]]] = {}
        self.name, stream, self.file = open_source(source, stack)
        self.top, self.is_bgzf = stream.peek(8), bgzf.is_bgzf(stream)
        self.is_compressed = self.is_bgzf or compression.codec_of(stream) is not None
        format = format_of(stream)
        if format is None and not _SAM_LINE.match(stream.peek(2**10)):
            raise PileupError("file does not contain alignment data", self.name)
        self.format = format or "SAM"
        self._htslib: Htslib | None = None
        if format == "CRAM" or reader_options:
            from pileup._alignments.htslib import decoding

            genome = Reference(reference, stack) if reference and format == "CRAM" else None
            options = [*["decode_md=1"] * (format == "CRAM"), *reader_options]
            self._htslib = decoding.Htslib(options, genome, stack)
        self._is_sam = self.format == "SAM" and self._htslib is None
        self._path = os.path.join(os.getcwd(), self.file.path) if self.file else None
        if self._htslib and re.match(r"/dev/(fd/|stdin)|/proc/|.*##idx##", self._path or ""):
            self.file = self._path = None  # To a child process, that names another file.
        self.index_path = None
        if self.file is not None and format in ("BAM", "CRAM"):
            found = index_path or self.file.named_index or find_index(self.file.path, self.format)
            self.index_path = found and os.path.join(os.getcwd(), found)

        try:
            with ExitStack() as own:
                if self._htslib is None:
                    texts = self._texts_at(0) if self._can_seek else _texts_of(stream)
                elif self._path is None:
                    texts = _texts_of(self._htslib.decode_stream(stream, self.format, stack))
                else:
                    texts = _texts_of(self._htslib.decode_header(self._path, own))
                first = next(texts, (-1, b""))
                self._has_returns = self._is_sam and bool(re.match(rb"[^\n]*?\r[^\r\n]", first[1]))
                texts = self._with_line_feeds(chain([first], texts))
                if format is not None:
                    self.header, rest = _split_header(texts, self._is_sam)
                else:
                    self.header, rest = read_sam_header(lambda _: bytearray()), texts
        except PileupError as error:
            raise self.worded(error) from None
        self.start = self.advance(0, self.header.size) if self._can_seek else -1
        self._unread = rest if self.file is None else None
        self.name_contigs(self.header.contigs.names)

    @property
    def _can_seek(self) -> bool:
        is_plain = self.is_bgzf or not self.is_compressed
        return self.file is not None and self._htslib is None and is_plain

    def _with_line_feeds(self, texts: _Texts) -> _Texts:
        """If a lone carriage return ends the first line of SAM, it ends every line."""
        if not self._has_returns:
            return texts
        return ((offset, text.replace(b"\r", b"\n")) for offset, text in texts)

    def close_too(self, source: IO[bytes]) -> None:
        """Take over an open file of the caller's."""
        self._stack.callback(source.close)

    def name_contigs(self, names: Sequence[bytes]) -> None:
        """Give a SAM file other contigs than those of its header."""
        self.settings = settings_of(names, self._is_sam)

    @cached_property
    def index(self) -> AlignmentIndex:
        """The index, of a file that has one."""
        assert self.index_path is not None
        is_wanted = np.ones(len(self.header.contigs.names), np.bool_)
        index = AlignmentIndex(self.index_path, cast("Any", self), is_wanted, keeps_chunks=True)
        for message in self.warnings:
            warn(f"{printable(self.name)}: {message}")
        return index

    def worded(self, error: PileupError) -> PileupError:
        """Have an error name the file."""
        error = as_damage(error, self.format)
        error.source = error.source or self.name
        return error

    def check_end(self) -> None:
        """Refuse a file that lacks the mark of its end."""
        try:
            if self.file is not None and self.format == "CRAM":
                from pileup._alignments.htslib.decoding import END_SIZE, check_cram_end

                end = self.file.read(max(self.file.size - END_SIZE, 0), END_SIZE)
                check_cram_end(self.top[:6], bytes(end))
            elif self.file is not None and self.is_bgzf:
                bgzf.check_end(self.file)
        except PileupError as error:
            raise self.worded(error) from None

    def advance(self, offset: int, size: int) -> int:
        """Give the offset that lies `size` bytes of text after another."""
        assert self.file is not None
        if not self.is_bgzf:
            return offset + size
        block, size = offset >> 16, (offset & 0xFFFF) + size
        while size and (block_size := bgzf.block_size_at(self.file, block)):
            text_size = int.from_bytes(self.file.read(block + block_size - 4, 4), "little")
            if size < text_size:
                break
            block, size = block + block_size, size - text_size
        return block << 16 | size

    def scan(self, offset: int | None = None) -> RecordScan:
        """Give the records from an offset on, or all. Those of a stream are given once."""
        offset = self.start if offset is None else offset
        texts = self._texts_at(offset) if self._can_seek else self._texts_from_top([])
        return RecordScan(self, self._with_line_feeds(texts), offset)

    def overlapping(self, contig: int, start: int, stop: int) -> Iterator[list[bytes]]:
        """Give the records that overlap a range, or those that are `UNPLACED`."""
        if start >= stop and contig != UNPLACED:
            return
        if self.index_path is None:
            yield from RecordScan(self, self._texts_from_top([]), -1, contig, start, stop)
            return
        if self._htslib is not None:
            yield from self._decoded(contig, start, stop)
            return
        if contig == UNPLACED:
            offset = max(int(self.index.extents.max(initial=0)), self.start)
            yield from RecordScan(self, self._texts_at(offset), offset, contig, start, stop)
            return
        # The index has an offset for each 16 kb. Each query adds one for its own start.
        learnt = self._learnt.setdefault(contig, [(0, 0)])
        _, known = learnt[bisect_left(learnt, (start + 1, 0)) - 1]
        is_first = True
        for first, last in self.index.chunks(contig, start, stop):
            if last <= known:
                continue
            first = max(first, known)
            scan = RecordScan(self, self._texts_at(first, last), first, contig, start, stop)
            for records in scan:
                if is_first and scan.first_offset > first and len(learnt) < _MOST_OFFSETS_LEARNT:
                    insort(learnt, (start, scan.first_offset))
                is_first = False
                yield records
            if scan.is_past_range:
                return

    def _decoded(self, contig: int, start: int, stop: int) -> Iterator[list[bytes]]:
        self.index  # noqa: B018 - It is checked as it is read.
        region = "*"
        if contig != UNPLACED:
            region = f"{{{decode(self.header.contigs.names[contig])}}}:{start + 1}-{stop}"
        return iter(RecordScan(self, self._texts_from_top([region]), -1, contig, start, stop))

    def _texts_at(self, start: int, stop: int | None = None) -> _Texts:
        file = self.file
        assert file is not None
        if not self.is_bgzf:
            for offset in range(start, file.size, _READ_SIZE):
                yield offset, bytes(file.read(offset, _READ_SIZE))
            return
        stop = file.size << 16 if stop is None else stop
        blocks_read = 0
        while start < stop and start >> 16 < file.size:
            if self._threads > 1 and blocks_read == _BLOCKS_BEFORE_THREADS:
                yield from self._texts_on_threads(start, stop)
                return
            text, next_block = bgzf.read_block(file, start >> 16)
            yield start, text[start & 0xFFFF : stop & 0xFFFF if stop >> 16 == start >> 16 else None]
            start, blocks_read = next_block << 16, blocks_read + 1

    def _texts_on_threads(self, start: int, stop: int) -> _Texts:
        from concurrent.futures import Future, ThreadPoolExecutor

        assert self.file is not None
        buffers = Buffers()
        chunks = filter(None, bgzf.range_chunks(self.file, start, stop, buffers))
        waiting: deque[tuple[int, Future[bytes]]] = deque()
        with ThreadPoolExecutor(self._threads - 1, "pileup-inflater") as pool:
            while True:
                for chunk in islice(chunks, self._threads - len(waiting)):
                    waiting.append((chunk.offset << 16, pool.submit(chunk.read, buffers)))
                if not waiting:
                    return
                offset, text = waiting.popleft()
                yield offset, text.result()

    def _texts_from_top(self, regions: Sequence[str]) -> _Texts:
        if self._unread is not None:
            yield from self._unread
            return
        assert self.file is not None
        with ExitStack() as stack:
            stream: ByteStream = FileStream(self.file)
            if self._htslib is not None:
                index = self.index_path if regions else None
                stream = self._htslib.decode_file(
                    str(self._path), self.format, index, regions, stack
                )
            yield from _split_header(self._with_line_feeds(_texts_of(stream)), self._is_sam)[1]


class RecordScan:
    """Lists of records, none of them empty.

    Attributes:
        first_offset: Where the text starts from which the last list was taken, or -1.
    """

    def __init__(self, file: RecordFile, texts: _Texts, offset: int, *place: int) -> None:
        """`place` is a contig, a start and a stop, if not all records are wanted."""
        self._file, self._texts = file, texts
        wanted: tuple[Any, ...] = (*place, file.index_path is None) if place else ()
        self._splitter = RecordSplitter(file.settings, *wanted)
        self.first_offset = offset
        # The text that the last list ends in, and how much of its first record came before.
        self._offset, self._text, self._held = offset, b"", 0
        self._line_ends: list[int] | None = None

    @property
    def is_past_range(self) -> bool:
        """Whether it ended at a record beyond its range."""
        return self._splitter.is_finished

    def __iter__(self) -> Iterator[list[bytes]]:
        splitter, begun = self._splitter, self._offset
        try:
            for offset, text in chain(self._texts, [(-1, b"\n")] * self._file._is_sam):
                held = splitter.held_size
                if records := splitter.split(text):
                    self.first_offset = begun if held else offset
                    if offset < 0 <= self._offset:  # The last line has no line feed.
                        assert self._file.file is not None
                        offset, text = self._file.file.size << 16 * self._file.is_bgzf, b""
                    self._offset, self._text, self._held, self._line_ends = offset, text, held, None
                    yield records
                if splitter.error is not None:
                    raise splitter.error
                if splitter.is_finished:
                    return
                if 0 < splitter.held_size <= len(text):
                    is_one_block = offset >= 0 and len(text) <= bgzf.BLOCK_LIMIT
                    is_one_block &= self._file._threads == 1
                    begun = offset + len(text) - splitter.held_size if is_one_block else -1
            if splitter.held_size:
                raise PileupError(ENDS_WITHIN_A_READ)
        except PileupError as error:
            raise self._file.worded(error) from None

    def offset_after(self, count: int, size: int) -> int:
        """Give the offset after the first `count` records of the last list, of `size` bytes."""
        if not count or not self._text:
            return self._offset
        if not self._file._is_sam:
            return self._file.advance(self._offset, size - self._held)
        if self._line_ends is None:
            lines = re.finditer(rb"[^\n]*\n", self._text)
            self._line_ends = [
                line.end() for line in lines if line[0].strip() or (self._held and not line.start())
            ]
        return self._file.advance(self._offset, self._line_ends[count - 1])


class SiteReader:
    """Answers queries for a few sites of a CRAM file, which has an index.

    Starting samtools takes long, so while the sites are in order and close, one process reads on.
    """

    def __init__(self, file: RecordFile) -> None:
        self._file, self._lock = file, threading.Lock()
        self._last = -1, 0, 0  # The last query's contig, start, and byte of the file.
        self._batches: Iterator[list[bytes]] = iter(())
        self._held: list[bytes] = []  # The records so far that reach that start.

    def overlapping(self, contig: int, start: int, stop: int) -> Iterator[list[bytes]]:
        """Give what `RecordFile.overlapping` gives."""
        file = self._file
        offset = file.index.entry_before(contig, start)[1] >> 16
        reaching = RecordSplitter(file.settings, contig, start, _LAST_POSITION)
        with self._lock:
            (last_contig, last_start, last_offset), self._last = self._last, (-1, 0, 0)
            is_ahead = contig == last_contig and start >= last_start
            if not is_ahead or offset - last_offset > BYTES_PER_PROCESS:
                self._batches, self._held = file.overlapping(contig, start, _LAST_POSITION), []
            held = reaching.split(b"".join(self._held))
            while not held or int.from_bytes(held[-1][8:12], "little") < stop:
                if (records := next(self._batches, None)) is None:
                    break
                held += reaching.split(b"".join(records))
            self._last, self._held = (contig, start, offset), held
        yield RecordSplitter(file.settings, contig, start, stop).split(b"".join(held))


def _texts_of(stream: ByteStream) -> _Texts:
    buffers = Buffers()
    buffers.use_small_chunks()
    chunks: Chunks
    if bgzf.is_bgzf(stream):
        chunks = bgzf.stream_chunks(stream, buffers)
    elif codec := compression.codec_of(stream):
        chunks = compression.decompress(stream, codec, buffers)
    else:
        chunks = stream.chunks(buffers)
    return ((-1, chunk.read(buffers)) for chunk in filter(None, chunks))


def _split_header(texts: Iterable[tuple[int, bytes]], is_sam: bool) -> tuple[Header, _Texts]:
    text, rest = bytearray(), iter(texts)

    def read_ahead(size: int) -> bytearray:
        while len(text) < size and (piece := next(rest, None)):
            text.extend(piece[1])
        return text

    header = (read_sam_header if is_sam else read_bam_header)(read_ahead)
    return header, chain([(-1, bytes(text[header.size :]))], rest)
