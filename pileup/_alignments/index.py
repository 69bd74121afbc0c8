"""Read from a .bai, .csi or .crai index where a file's reads lie, and check that it fits.

With another file's index, a seek would give a short result and no error.
"""

from __future__ import annotations

import os
import struct
import zlib
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from pileup._alignments.alignment_file import AlignmentFile
from pileup._alignments.bins import walk_bins
from pileup._errors import PileupError, printable
from pileup._sources import bgzf
from pileup._sources.streams import RegularFile

_BLOCKS_CHECKED = 8
# The header of the last container, and the container that marks the end.
_CRAM_END_BYTES = 2**12
_UNPLACED = b"\xff\xff\xff\xff"

_Rows = NDArray[np.int64]


class _Mismatch(Exception):
    """The index is that of another file."""


class AlignmentIndex:
    """Entries of a linear index, along those of a file's contigs that are wanted and have reads.

    Each contig has one at its start and one at its end. No read that reaches an entry's position
    lies before its offset; in a CRAM file that is only roughly so.

    Attributes:
        path: The index file.
        contigs: The file's number of each entry's contig, sorted.
        positions: From 0, sorted within a contig.
        offsets: Virtual offsets, sorted: a byte of the file times 65,536, plus a byte of text.
    """

    def __init__(self, path: str, alignments: AlignmentFile, is_wanted: NDArray[np.bool_]) -> None:
        self.path, self._name = path, alignments.name
        with open(path, "rb") as file:
            data = file.read()
        try:
            if data.startswith(b"\x1f\x8b"):
                import gzip

                data = gzip.decompress(data)
            read = _read_slices if alignments.format == "CRAM" else _read_bins
            extents, entries = read(data, alignments, is_wanted)
        except _Mismatch as reason:
            raise self.mismatch(str(reason)) from None
        except PileupError:
            raise self.mismatch("it points at no block that can be read") from None
        except (ValueError, IndexError, OverflowError, EOFError, OSError, struct.error, zlib.error):
            raise self._error("is corrupt") from None

        contigs = np.flatnonzero(is_wanted & (extents[:, 1] > 0))
        lengths = np.maximum(
            [alignments.header.contigs.lengths[contig] for contig in contigs], 1
        ).astype(np.int64)
        ends = np.zeros(len(extents), np.int64)
        ends[contigs] = lengths
        entries = entries[(entries[:, 1] > 0) & (entries[:, 1] < ends[entries[:, 0]])]
        first = np.column_stack([contigs, np.zeros_like(contigs), extents[contigs, 0]])
        last = np.column_stack([contigs, lengths, extents[contigs, 1]])
        entries = np.concatenate([first, entries, last])
        self.contigs, self.positions, offsets = entries[np.lexsort(entries.T[::-1])].T.copy()
        # A window without reads may have the offset 0.
        self.offsets: _Rows = np.maximum.accumulate(offsets)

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
        """Word the fault of an index that is another file's."""
        return self._error(f"does not fit this file: {reason}")

    def _error(self, complaint: str) -> PileupError:
        name = printable(os.path.basename(self.path))
        return PileupError(
            f"the index {name} {complaint}; make it again with `samtools index`", self._name
        )


def _read_bins(
    data: bytes, alignments: AlignmentFile, is_wanted: NDArray[np.bool_]
) -> tuple[_Rows, _Rows]:
    """Give the offsets at which each contig's reads start and stop, and the entries between."""
    file = alignments.file
    assert file is not None
    walked = walk_bins(data, is_wanted.tobytes())
    extents, entries = (
        np.frombuffer(rows, np.int64).reshape(-1, 2 + n) for n, rows in enumerate(walked)
    )
    if len(extents) != len(is_wanted):
        raise _Mismatch(f"it has {len(extents)} contigs, and the header {len(is_wanted)}")
    filled = extents[extents[:, 1] > 0].ravel()
    end = int(filled.max(initial=0))
    if (filled[1:] < filled[:-1]).any() or entries[:, 2].max(initial=0) > end:
        raise ValueError
    if end >> 16 > file.size:
        raise _Mismatch("it points past the end")
    offsets = np.concatenate([filled, entries[:, 2]])
    for offset in {*offsets[:: len(offsets) // _BLOCKS_CHECKED + 1].tolist(), end}:
        if offset != file.size << 16 and not bgzf.block_size_at(file, offset >> 16):
            raise _Mismatch(f"no block starts at byte {offset >> 16}")
    if _has_placed_read_at(
        file, end, 0 if end else alignments.header.size, alignments.format == "SAM"
    ):
        raise _Mismatch("the file has reads that it does not list")
    return extents, entries


def _has_placed_read_at(file: RegularFile, offset: int, skipped: int, is_sam: bool) -> bool:
    """Look at the record `skipped` bytes of text after a virtual offset."""
    text = b""
    for _, more in islice(bgzf.texts_from(file, offset), skipped // 2**10 + 8):
        if len(text := text + more) >= skipped + 2**10:
            break
    record = text[skipped : skipped + 2**10]
    if is_sam:
        return record.split(b"\t")[2:3] not in ([], [b"*"])
    return bool(record) and record[4:8] != _UNPLACED


def _read_slices(
    data: bytes, alignments: AlignmentFile, is_wanted: NDArray[np.bool_]
) -> tuple[_Rows, _Rows]:
    """Give the same for a CRAM file."""
    file = alignments.file
    assert file is not None
    rows = np.array(list(map(int, data.split())), np.int64).reshape(-1, 6)
    contigs, positions, _, containers, slices, sizes = rows.T
    if (rows[:, 3:] < 0).any():
        raise ValueError
    if (contigs >= len(is_wanted)).any():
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

    # A slice of several contigs has a row for each. They share its bytes evenly.
    _, slice_of_row, sharers = np.unique(starts, return_inverse=True, return_counts=True)
    order = np.lexsort((positions, contigs))
    order = order[contigs[order] >= 0]
    shares = ((sizes << 16) // sharers[slice_of_row] + 1)[order]
    contigs, after = contigs[order], shares.cumsum()
    extents = np.zeros((len(is_wanted), 2), np.int64)
    extents[contigs[::-1], 0], extents[contigs, 1] = (after - shares)[::-1], after
    return extents, np.column_stack([contigs, positions[order] - 1, after - shares])


def _container_length(file: RegularFile, offset: int) -> int:
    """A container starts with its length, from the end of its header to that of its last slice."""
    length: int = struct.unpack("<i", file.read(offset, 4))[0]
    return length


def _end_of_cram_header(file: RegularFile) -> int:
    definition_size = 26
    return definition_size + _container_length(file, definition_size)
