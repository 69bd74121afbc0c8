"""Use the .tbi or .csi index beside a BGZF file to find the text of the wanted sites."""

from __future__ import annotations

import os
import struct
from collections.abc import Container, Iterator, Mapping
from contextlib import ExitStack
from itertools import chain, starmap
from typing import NamedTuple

from pileup._errors import PileupError, printable, quote, warn
from pileup._select.native import BinReader
from pileup._select.regions import Intervals
from pileup._select.seeking import LineOffset, SortedRange, line_offsets
from pileup._sources import bgzf
from pileup._sources.blocks import Buffers
from pileup._sources.opening import open_source
from pileup._sources.streams import RegularFile

_NAMES_LIMIT = 2**29
_SMALL_INDEX = 2**15
# A byte of an index takes about as long to read as so many of its file take to scan.
_SCAN_COST_RATIO = 3
_FEW_CONTIGS = 100
_BYTES_PER_WANTED_CONTIG = 2**14
_ZERO_BASED = 0x10000
_VCF_PRESET = 2
# Format, the columns of contig, start and end, comment byte, lines skipped, size of the names.
_COLUMNS = struct.Struct("<7i")


class _ContigChunk(NamedTuple):
    """Lines of one contig between two virtual offsets, and the positions that they may have."""

    start: int
    stop: int
    low: int
    high: int
    contig: bytes


def find_index(file: RegularFile) -> str | None:
    """Give the path of a file's index, the newer if it has two."""
    found = filter(os.path.isfile, (file.path + suffix for suffix in (".csi", ".tbi")))
    return file.named_index or max(found, key=os.path.getmtime, default=None)


def is_slower_than_scan(path: str, file: RegularFile, wanted_contigs: int) -> bool:
    """An index costs more than it saves where contigs are tiny, or every block has a wanted one."""
    size = os.path.getsize(path)
    return (size > _SMALL_INDEX and size * _SCAN_COST_RATIO > file.size) or (
        wanted_contigs > max(_FEW_CONTIGS, file.size // _BYTES_PER_WANTED_CONTIG)
    )


class TabixIndex:
    """What an index says about the wanted sites.

    Attributes:
        contigs: The watched contigs that the file has, and some of the others.
        lists_all_wanted: False if tabix may have passed over wanted lines, or misread them.
        size: About how many compressed bytes hold the wanted sites.
    """

    def __init__(
        self,
        path: str,
        file: RegularFile,
        wanted: Mapping[bytes, Intervals],
        watched: Container[bytes],
    ) -> None:
        self._path = path
        self._file = file
        self._wanted = wanted
        # Where the lines end that tabix was told to skip, if there are sites among them.
        self._unlisted_stop = 0
        bgzf.check_end(file)
        with ExitStack() as stack:
            try:
                reader = BinReader(_inflated_pieces(path, stack))
                first_chunk, has_skipped = self._read(reader, watched)
            except ValueError as error:
                raise self._error(f"cannot be used: {error}") from None
        self.contigs = reader.contigs
        self.lists_all_wanted = not (
            reader.has_split_names or any(name.startswith(self._comment_prefix) for name in wanted)
        )
        self._check_end(reader.end)
        # An empty answer needs some evidence too.
        if first_chunk and not self._chunks:
            self._check_start(first_chunk)
        if has_skipped and first_chunk:
            self._look_at_top(reader.start)
        # Whole seconds, as copying may lose the rest.
        if int(os.path.getmtime(path)) < int(file.modified):
            warn(f"{printable(path)}: the index is older than the file that it indexes")
        self._chunks.sort()
        self.size = sum((chunk.stop >> 16) - (chunk.start >> 16) for chunk in self._chunks)

    def spans(self) -> Iterator[tuple[int, int]]:
        """Give disjoint ranges of virtual offsets, in order, that hold every wanted line."""
        start, stop, checked = 0, self._unlisted_stop, 0
        for chunk in _merge_overlaps(self._chunks):
            if chunk.start != checked or not checked:
                self._check_start(chunk)
            checked = chunk.stop
            for next_start, next_stop in self._narrow(chunk):
                # A gap within one block is cheaper to filter than to inflate twice.
                if next_start >> 16 > stop >> 16 or start == stop:
                    if start < stop:
                        yield start, stop
                    start = next_start
                stop = max(stop, next_stop)
        if start < stop:
            yield start, stop

    def _narrow(self, chunk: _ContigChunk) -> Iterator[tuple[int, int]]:
        parts = list(self._wanted[chunk.contig].within(chunk.low, chunk.high))
        if parts == [(chunk.low, chunk.high)] or chunk.start >> 16 == chunk.stop >> 16:
            yield chunk.start, chunk.stop
        else:
            lines = SortedRange(self._file, chunk.start, chunk.stop)
            yield from (lines.span(low, high) for low, high in parts)

    def _read(
        self, reader: BinReader, watched: Container[bytes]
    ) -> tuple[_ContigChunk | None, bool]:
        """Collect the wanted chunks. Give any one, and whether lines at the top were skipped."""
        magic = reader.take(4)
        is_csi = magic == b"CSI\x01"
        if is_csi:
            header_size = reader.read_csi_header()
            if header_size < _COLUMNS.size:
                raise ValueError("it is the index of a BAM or BCF file")
        elif magic == b"TBI\x01":
            count = reader.take(4)
        else:
            raise ValueError("it is no tabix index")
        flags, contig_column, start_column, end_column, comment, skipped, names_size = (
            _COLUMNS.unpack(reader.take(_COLUMNS.size))
        )
        if max(names_size, header_size if is_csi else 0) > _NAMES_LIMIT:
            raise ValueError("it is too large")
        names = reader.take(names_size)
        if is_csi:
            reader.take(header_size - _COLUMNS.size - names_size)
            count = reader.take(4)
        if names.count(0) != int.from_bytes(count, "little"):
            raise ValueError("its list of contigs is damaged")
        is_point = flags & 0xFFFF == _VCF_PRESET or (flags & 0xFFFF == 0 and end_column in (0, 2))
        if (contig_column, start_column) != (1, 2) or not is_point:
            raise ValueError("it was made for other columns")
        self._comment_prefix = bytes([comment & 0xFF])
        shift = 1 if flags & _ZERO_BASED else 0

        def bounds(name: bytes) -> tuple[int, int] | None:
            found = self._wanted.get(name)
            return (found.starts[0] + shift, found.ends[-1] + shift) if found else None

        def chunk_of(start: int, stop: int, first: int, last: int, name: bytes) -> _ContigChunk:
            return _ContigChunk(start, stop, first - shift, last - shift, name)

        chunks = starmap(chunk_of, reader.read_tabix(names, watched, bounds))
        self._chunks = [
            chunk
            for chunk in chunks
            if any(self._wanted[chunk.contig].within(chunk.low, chunk.high))
        ]
        reader.finish()
        return chunk_of(*reader.first_chunk) if reader.first_chunk else None, skipped > 0

    def _look_at_top(self, listed_start: int) -> None:
        """`tabix -S` skips lines whether or not they are a header."""
        for line in line_offsets(bgzf.texts_from(self._file, 0), mid_line=False):
            if line.offset >= listed_start:
                break
            self.contigs.add(line.contig)
            self._unlisted_stop = listed_start

    def _check_start(self, chunk: _ContigChunk) -> None:
        found = self._line_at(chunk.start)
        if not (
            found and found.contig == chunk.contig and chunk.low <= found.position <= chunk.high
        ):
            raise self._mismatch(f"the sites of {quote(chunk.contig)} are not where it says")

    def _check_end(self, end: int) -> None:
        size = self._file.size
        if end in ((size - len(bgzf.END_BLOCK)) << 16, size << 16):
            return
        if end >> 16 > size:
            raise self._mismatch("it points past the end")
        if self._line_at(end):
            raise self._mismatch("the file has sites that it does not list")

    def _line_at(self, offset: int) -> LineOffset | None:
        """Find the first line from a virtual offset on that the index should list."""
        if not bgzf.block_size_at(self._file, offset >> 16):
            raise self._mismatch(f"no block starts at byte {offset >> 16}")
        # From one byte earlier, to see the end of the line before.
        back = 1 if offset & 0xFFFF else 0
        texts = bgzf.texts_from(self._file, offset - back)
        first = next(texts)
        if back and not first[1].startswith(b"\n"):
            raise self._mismatch(f"it points into a line in the block at byte {offset >> 16}")
        found = line_offsets(chain([first], texts), mid_line=False)
        listed = (line for line in found if not line.contig.startswith(self._comment_prefix))
        return next(listed, None)

    def _mismatch(self, reason: str) -> PileupError:
        return self._error(f"does not fit this file: {reason}")

    def _error(self, complaint: str) -> PileupError:
        return PileupError(
            f"the index {printable(os.path.basename(self._path))} {complaint}; "
            "make it again with `tabix -f -s1 -b2 -e2 FILE`"
        )


def _merge_overlaps(chunks: list[_ContigChunk]) -> Iterator[_ContigChunk]:
    """Join sorted chunks that share lines, as those of a bin and of its parent may."""
    merged = None
    for chunk in chunks:
        if merged and chunk.start < merged.stop and chunk.contig == merged.contig:
            low, high = min(merged.low, chunk.low), max(merged.high, chunk.high)
            merged = _ContigChunk(
                merged.start, max(merged.stop, chunk.stop), low, high, chunk.contig
            )
        else:
            if merged:
                yield merged
            merged = chunk
    if merged:
        yield merged


def _inflated_pieces(path: str, stack: ExitStack) -> Iterator[bytes]:
    buffers = Buffers()
    stream = open_source(path, stack).stream
    if not bgzf.is_bgzf(stream):
        raise ValueError("it is no tabix index")
    return (piece.read(buffers) for piece in filter(None, bgzf.stream_chunks(stream, buffers)))
