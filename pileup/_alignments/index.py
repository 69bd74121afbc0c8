"""Read from a .bai, .csi or .crai index where a file's reads lie, and check that it fits.

With another file's index, a seek would give a short result and no error.
"""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from io import BufferedReader
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pileup._alignments.alignment_file import ReadFile
from pileup._errors import PileupError, printable, quote
from pileup._select.native import BinReader
from pileup._sources import bgzf
from pileup._sources.blocks import Buffers
from pileup._sources.streams import ObjectStream, RegularFile

# With more than these, each samtools is given only the rows of the .crai that it seeks to.
MANY_SLICES = 1000

_BLOCKS_CHECKED = 8
# How many contigs have a read compared with its bin, if the index is older than the file.
_CONTIGS_CHECKED = 16
# Files that are copied together get times this far apart, in either order.
_COPYING_SECONDS = 2
_PIECE_SIZE = 2**17
_RECORD_BYTES = 2**10
# The header of the last container, and the container that marks the end.
_CRAM_END_BYTES = 2**12
_UNPLACED = b"\xff\xff\xff\xff"

_Rows = NDArray[np.int64]


class _Mismatch(Exception):
    """The index is that of another file."""


class _Parsed(NamedTuple):
    """What an index holds. The structs are those of index_bins.pxi.

    Attributes:
        summaries: A `ContigSummary` for each contig. A .crai gives only its first four fields.
        entries: Sorted `LinearEntry` rows.
        chunks: `IndexChunk` rows, if they were asked for.
        chunk_edges: How many of those come before each contig, and in all.
        unplaced: The number of reads without a contig, if the index says.
    """

    summaries: _Rows
    entries: _Rows
    chunks: _Rows | None = None
    chunk_edges: list[int] | None = None
    unplaced: int | None = None


class AlignmentIndex:
    """Entries of a linear index, along those of a file's contigs that are wanted and have reads.

    Each contig has one at its start and one at its end. No read that reaches an entry's position
    lies before its offset; in a CRAM file that is only roughly so.

    Attributes:
        path: The index file.
        contigs: The file's number of each entry's contig, sorted.
        positions: From 0, sorted within a contig.
        offsets: Virtual offsets, sorted: a byte of the file times 65,536, plus a byte of text.
        extents: For every contig, the offsets at which its reads start and stop, or two zeros.
        counts: For every contig, its mapped and its unmapped reads, or -1 if the index lacks them.
        unplaced: The number of reads without a contig, if the index says.
    """

    def __init__(
        self,
        path: str,
        alignments: ReadFile,
        is_wanted: NDArray[np.bool_],
        keeps_chunks: bool = False,
    ) -> None:
        """With `keeps_chunks`, the index of a BAM file can answer `chunks`."""
        self.path, self._name = path, alignments.name
        assert alignments.file is not None
        with open(path, "rb") as file:
            age = alignments.file.modified - os.fstat(file.fileno()).st_mtime
            try:
                if alignments.format == "CRAM":
                    parsed = _read_slices(b"".join(_pieces(file)), alignments)
                else:
                    parsed = _read_bins(BinReader(_pieces(file)), is_wanted, keeps_chunks)
                    _check_bins(parsed, alignments, is_wanted, age > 0)
            except _Mismatch as reason:
                raise self.mismatch(str(reason)) from None
            except PileupError:
                raise self.mismatch("it points at no block that can be read") from None
            except (ValueError, OverflowError, EOFError, OSError, struct.error, zlib.error):
                raise self._error("is corrupt") from None
        if age > _COPYING_SECONDS:
            complaint = "is older than the file, so reads may be missed if that has changed since"
            alignments.warnings[self._error(complaint).cause] = None
        self.extents, self.counts = parsed.summaries[:, :2], parsed.summaries[:, 2:4]
        self._chunks, self._chunk_edges, self.unplaced = parsed[2:]

        contigs = np.flatnonzero(is_wanted & (self.extents[:, 1] > 0))
        lengths = alignments.header.contigs.lengths
        ends = np.zeros(len(is_wanted), np.int64)
        ends[contigs] = [lengths[contig] or 1 for contig in contigs.tolist()]
        owners, positions, offsets = parsed.entries.T
        inner = np.flatnonzero((positions > 0) & (positions < ends[owners]))
        owners = owners[inner]
        # Each contig gets an entry at its start and one at its end.
        at = owners.searchsorted(np.column_stack([contigs, contigs + 1]).ravel())
        self.contigs: _Rows = np.insert(owners, at, contigs.repeat(2))
        edges = np.column_stack([np.zeros_like(contigs), ends[contigs]])
        self.positions: _Rows = np.insert(positions[inner], at, edges.ravel())
        offsets = np.insert(offsets[inner], at, self.extents[contigs].ravel())
        # A window without reads may have the offset 0.
        self.offsets: _Rows = np.maximum.accumulate(offsets, out=offsets)

    def chunks(self, contig: int, start: int, stop: int) -> list[tuple[int, int]]:
        """Give sorted, disjoint ranges of virtual offsets that hold every read of a region.

        Its positions count from 0, and `stop` is not included.
        """
        assert self._chunks is not None
        assert self._chunk_edges is not None
        rows = self._chunks[self._chunk_edges[contig] : self._chunk_edges[contig + 1]]
        if not len(rows):
            return []
        _, lowest = self.entry_before(contig, start)
        merged: list[tuple[int, int]] = []
        for low, high in sorted(rows[(rows[:, 2] <= stop) & (rows[:, 3] > start), :2].tolist()):
            if high <= lowest:
                continue
            # A gap within one block is cheaper to pass over than to inflate twice.
            if merged and low >> 16 <= merged[-1][1] >> 16:
                merged[-1] = merged[-1][0], max(merged[-1][1], high)
            else:
                merged.append((max(low, lowest), high))
        return merged

    def entry_before(self, contig: int, position: int) -> tuple[int, int]:
        """Give the position and offset to read a contig from, for the reads that reach a position.

        The position is 0 if those are all the contig's reads.
        """
        first, stop = self.contigs.searchsorted([contig, contig + 1]).tolist()
        entry = first + max(
            int(self.positions[first : stop - 1].searchsorted(position, "right")) - 1, 0
        )
        offset = int(self.offsets[entry])
        return 0 if offset == self.offsets[first] else int(self.positions[entry]), offset

    def keep_only(self, is_kept: NDArray[np.bool_]) -> None:
        """Forget the other entries, but for those at the two ends of each contig."""
        is_edge = np.diff(self.contigs, prepend=-1, append=-1) != 0
        is_kept = is_kept | is_edge[1:] | is_edge[:-1]
        self.contigs, self.positions = self.contigs[is_kept], self.positions[is_kept]
        self.offsets = self.offsets[is_kept]

    def mismatch(self, reason: str) -> PileupError:
        """Make the error for an index that is another file's."""
        return self._error(f"does not fit this file: {reason}")

    def _error(self, complaint: str) -> PileupError:
        name = printable(os.path.basename(self.path))
        return PileupError(
            f"the index {name} {complaint}; make it again with `samtools index`", self._name
        )


def _pieces(file: BufferedReader) -> Iterator[bytes]:
    """Give an index's bytes, inflated."""
    if not file.peek(2).startswith(b"\x1f\x8b"):
        yield from iter(partial(file.read, _PIECE_SIZE), b"")
    elif bgzf.block_size(file.peek(bgzf.HEADER_SIZE)):
        buffers = Buffers()
        try:
            for chunk in filter(None, bgzf.stream_chunks(ObjectStream(file), buffers)):
                yield chunk.read(buffers)
        except PileupError as error:
            raise ValueError(error.cause) from None
    else:
        import gzip

        yield gzip.decompress(file.read())


def _read_bins(reader: BinReader, is_wanted: NDArray[np.bool_], keeps_chunks: bool) -> _Parsed:
    magic = reader.take(4)
    if magic == b"CSI\x01":
        reader.take(reader.read_csi_header())
    elif magic != b"BAI\x01":
        raise ValueError
    *buffers, edges = reader.read_alignments(is_wanted.tobytes(), keeps_chunks)
    summaries, entries, chunks = (
        np.frombuffer(rows, np.int64).reshape(-1, width)
        for rows, width in zip(buffers, (8, 3, 4), strict=True)
    )
    if (unplaced := reader.finish()) == -1:
        raise ValueError
    if magic == b"CSI\x01":
        entries = entries[np.lexsort(entries.T[::-1])]
    # By column, for the search in `chunks`.
    return _Parsed(summaries, entries, np.asfortranarray(chunks), edges, unplaced)


def _check_bins(
    parsed: _Parsed, alignments: ReadFile, is_wanted: NDArray[np.bool_], is_older: bool
) -> None:
    """Compare an index with its file at a few offsets, and if it is older, at a few reads."""
    file, summaries, entries = alignments.file, parsed.summaries, parsed.entries
    assert file is not None
    if len(summaries) != len(is_wanted):
        raise _Mismatch(f"it has {len(summaries)} contigs, and the header {len(is_wanted)}")
    has_reads = summaries[:, 1] > 0
    filled = summaries[has_reads, :2].ravel()
    end = int(filled.max(initial=0))
    if (filled[1:] < filled[:-1]).any() or entries[:, 2].max(initial=0) > end:
        raise ValueError
    if end >> 16 > file.size:
        raise _Mismatch("it points past the end")
    offsets = np.concatenate([filled, entries[:, 2]])
    for offset in {*offsets[:: len(offsets) // _BLOCKS_CHECKED + 1].tolist(), end}:
        if offset != file.size << 16 and not bgzf.block_size_at(file, offset >> 16):
            raise _Mismatch(f"no block starts at byte {offset >> 16}")
    if _position_at(alignments, end, 0 if end else alignments.header.size) is not None:
        raise _Mismatch("the file has reads that it does not list")
    contigs = np.flatnonzero(has_reads & is_wanted & is_older)
    for contig in contigs[:: len(contigs) // _CONTIGS_CHECKED + 1].tolist():
        offset, _, first, last = summaries[contig, 4:].tolist()
        position = _position_at(alignments, offset)
        if position is None or not first <= max(position, 1) <= last:
            name = quote(alignments.header.contigs.names[contig])
            raise _Mismatch(f"the reads of {name} are not where it says")


def _position_at(alignments: ReadFile, offset: int, skipped: int = 0) -> int | None:
    """Give the POS of the record `skipped` bytes of text after a virtual offset.

    Give None if it has no contig, or if there is no record.
    """
    assert alignments.file is not None
    text = b""
    for _, more in islice(bgzf.texts_from(alignments.file, offset), skipped // 2**10 + 8):
        if len(text := text + more) >= skipped + _RECORD_BYTES:
            break
    record = text[skipped : skipped + _RECORD_BYTES]
    if alignments.format == "SAM":
        contig, position, *_ = *record.split(b"\t")[2:4], b"*", b""
        return None if contig == b"*" else int(position) if position.isdigit() else 0
    if not record or record[4:8] == _UNPLACED:
        return None
    return int.from_bytes(record[8:12], "little", signed=True) + 1


def _read_slices(data: bytes, alignments: ReadFile) -> _Parsed:
    """Read and check a .crai index. Its offsets are only shares of the file's bytes."""
    file, contig_count = alignments.file, len(alignments.header.contigs.names)
    assert file is not None
    rows = np.array(list(map(int, data.split())), np.int64).reshape(-1, 6)
    contigs, positions, _, containers, slices, sizes = rows.T
    if (rows[:, 3:] < 0).any() or (contigs < -1).any():
        raise ValueError
    if (contigs >= contig_count).any():
        raise _Mismatch("it has more contigs than the header")
    starts = containers + slices
    stops = starts + sizes
    if len(rows):
        last = int(stops.argmax())
        if stops[last] > file.size:
            raise _Mismatch("it points past the end")
        if _container_length(file, int(containers[last])) != slices[last] + sizes[last]:
            raise _Mismatch(f"no such container starts at byte {containers[last]}")
    end = stops.max() if len(rows) else _end_of_cram_header(file)
    if file.size - end > (_CRAM_END_BYTES if len(rows) else _CRAM_END_BYTES // 32):
        raise _Mismatch("the file has reads that it does not list")

    if len(rows) > MANY_SLICES:
        alignments.cram_slices = np.asfortranarray(rows[np.lexsort((starts, contigs))])

    # A slice of several contigs has a row for each. They share its bytes evenly.
    _, slice_of_row, sharers = np.unique(starts, return_inverse=True, return_counts=True)
    order = np.lexsort((positions, contigs))
    order = order[contigs[order] >= 0]
    shares = ((sizes << 16) // sharers[slice_of_row] + 1)[order]
    contigs, after = contigs[order], shares.cumsum()
    summaries = np.tile(np.array([0, 0, -1, -1], np.int64), (contig_count, 1))
    summaries[contigs[::-1], 0], summaries[contigs, 1] = (after - shares)[::-1], after
    return _Parsed(summaries, np.column_stack([contigs, positions[order] - 1, after - shares]))


def _container_length(file: RegularFile, offset: int) -> int:
    """A container starts with its length, from the end of its header to that of its last slice."""
    length: int = struct.unpack("<i", file.read(offset, 4))[0]
    return length


def _end_of_cram_header(file: RegularFile) -> int:
    definition_size = 26
    return definition_size + _container_length(file, definition_size)
