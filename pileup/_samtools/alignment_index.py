"""Read from a .bai, .csi or .crai index where a file's bytes lie, and check that it fits.

samtools trusts an index, and with another file's it can give a short result and no error.
"""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pileup._errors import PileupError, printable
from pileup._samtools.alignment_file import AlignmentFile
from pileup._samtools.genome import Genome, Places
from pileup._sources import bgzf
from pileup._sources.alignment_formats import find_index
from pileup._sources.streams import File

_BAI_SHIFT, _BAI_DEPTH = 14, 5
_BLOCKS_CHECKED = 8
# About how many times smaller than BAM these are.
_BGZF_RATIO, _CRAM_RATIO = 4, 2
# The header of the last container, and the container that marks the end.
_CRAM_END_BYTES = 2**12


class Weights(NamedTuple):
    """How the work is spread over the genome, in bytes of BAM.

    Attributes:
        places: Sorted.
        before: How much lies before each of them.
        has_reads: For each contig.
        index_bytes: The size of the indexes, which each run of samtools loads anew.
    """

    places: Places
    before: NDArray[np.float64]
    has_reads: NDArray[np.bool_]
    index_bytes: int

    def at(self, places: Places) -> NDArray[np.float64]:
        """Give how much lies before any places."""
        return np.interp(places, self.places, self.before)


class _Misfit(Exception):
    """The index is that of another file."""


def read_weights(files: Sequence[AlignmentFile], genome: Genome) -> Weights | None:
    """Check every index, and add them up. Give None unless each file has one."""
    total = None
    is_complete = True
    for file in files:
        if file.file is None or (path := find_index(file.path, file.format)) is None:
            is_complete = False
            continue
        own = _read_index(path, file, genome)
        if total is not None:
            places = np.sort(np.concatenate([total.places, own.places]), kind="stable")
            places = places[np.append(True, np.diff(places) > 0)]
            own = Weights(
                places,
                total.at(places) + own.at(places),
                total.has_reads | own.has_reads,
                total.index_bytes + own.index_bytes,
            )
        total = own
    return total if is_complete else None


def _read_index(path: str, alignments: AlignmentFile, genome: Genome) -> Weights:
    assert alignments.file is not None
    with open(path, "rb") as file:
        data = file.read()
    try:
        if data.startswith(b"\x1f\x8b"):
            import gzip

            data = gzip.decompress(data)
        read = _read_slices if alignments.format == "CRAM" else _read_bins
        places, offsets, has_reads = read(data, alignments.file, genome)
    except _Misfit as reason:
        complaint = f"does not fit this file: {reason}"
    except (ValueError, IndexError, OverflowError, EOFError, OSError, struct.error, zlib.error):
        complaint = "is corrupt"
    else:
        order = places.argsort(kind="stable")
        offsets = np.maximum.accumulate(offsets[order]) - (offsets.min() if len(order) else 0)
        before = np.concatenate([[0.0], offsets, offsets[-1:] if len(order) else [0.0]])
        places = np.concatenate([[0], places[order], [genome.size]])
        return Weights(places, before, has_reads, len(data))
    name = printable(os.path.basename(path))
    cause = f"the index {name} {complaint}; make it again with `samtools index`"
    raise PileupError(cause, alignments.name)


def _read_bins(
    data: bytes, file: File, genome: Genome
) -> tuple[Places, NDArray[np.float64], NDArray[np.bool_]]:
    """Give places with their offsets in the file, and which contigs have reads."""
    is_csi = data.startswith(b"CSI\x01")
    if is_csi:
        shift, depth, extra = struct.unpack_from("<3I", data, 4)
        data = data[16 + extra :]
    elif data.startswith(b"BAI\x01"):
        shift, depth, data = _BAI_SHIFT, _BAI_DEPTH, data[4:]
    else:
        raise ValueError
    if shift + 3 * depth > 62:
        raise ValueError
    words = np.frombuffer(data, "<u4", len(data) // 4).astype(np.uint32, copy=False)
    bins, bin_counts, end = _walk(words.data, is_csi)
    if len(bin_counts) != len(genome.names):
        raise _Misfit(f"it has {len(bin_counts)} contigs, and the header {len(genome.names)}")

    def offsets_at(at: NDArray[np.intp]) -> Places:
        return words[at].astype(np.int64) | words[at + 1].astype(np.int64) << 32

    contigs = np.arange(len(bin_counts)).repeat(bin_counts)
    first_leaf = (8**depth - 1) // 7
    leaves = words[bins].astype(np.int64) - first_leaf
    chunks = bins + (4 if is_csi else 2)
    # The bin past the leaves holds statistics.
    is_real = (leaves < 8**depth) & (words[chunks - 1] > 0)
    contigs, leaves, chunks = contigs[is_real], leaves[is_real], chunks[is_real]
    starts = offsets_at(chunks)
    stops = offsets_at(chunks + 4 * words[chunks - 1].astype(np.intp) - 2)
    has_unplaced = end + 2 > len(words) or bool(words[end : end + 2].any())
    _check_offsets(file, starts, stops, has_unplaced)

    has_reads = np.zeros(len(bin_counts), bool)
    has_reads[contigs] = True
    level_starts = (8 ** np.arange(depth + 1) - 1) // 7
    levels = level_starts.searchsorted(leaves + first_leaf, "right") - 1
    widths = np.int64(1) << (shift + 3 * (depth - levels))
    lows = (leaves + first_leaf - level_starts[levels]) * widths
    if (lows > np.diff(genome.edges)[contigs] + 2**shift).any():
        raise _Misfit("it has reads beyond the end of a contig")
    # All of a bin's reads start before its end, and so do all the reads before them in the file.
    highs = genome.places(contigs, lows + widths) + 1
    order = starts.argsort(kind="stable")
    # Likewise, no read from a bin's first one on starts before the bin does.
    firsts = np.maximum.accumulate(genome.places(contigs, lows + 1)[order])
    is_step = np.diff(firsts, prepend=-1) > 0
    places = np.concatenate([highs, firsts[is_step]])
    offsets = np.concatenate([stops, starts[order][is_step]])
    return places, (offsets >> 16) + (offsets & 0xFFFF) / _BGZF_RATIO, has_reads


def _walk(words: memoryview, is_csi: bool) -> tuple[NDArray[np.intp], NDArray[np.intp], int]:
    """Give the word at which each bin starts, each contig's number of bins, and the end."""
    bins, bin_counts = [], []
    head = 4 if is_csi else 2
    at = 1
    for _ in range(words[0]):
        bin_counts.append(count := words[at])
        at += 1
        for _ in range(count):
            bins.append(at)
            at += head + 4 * words[at + head - 1]
        if not is_csi:
            at += 1 + 2 * words[at]
    if len(words) - at not in (0, 2):
        raise ValueError
    return np.array(bins, np.intp), np.array(bin_counts, np.intp), at


def _check_offsets(file: File, starts: Places, stops: Places, has_unplaced: bool) -> None:
    if (starts < 0).any() or (stops < starts).any():
        raise ValueError
    if not len(starts):
        return
    end = int(stops.max())
    if end >> 16 > file.size:
        raise _Misfit("it points past the end")
    for offset in (*starts[:: len(starts) // _BLOCKS_CHECKED + 1].tolist(), end):
        top = file.read(offset >> 16, bgzf.HEADER_SIZE)
        if not bgzf.member_size(top) and offset != file.size << 16:
            raise _Misfit(f"no block starts at byte {offset >> 16}")
    if not has_unplaced and any(text for _, text in bgzf.texts_from(file, end)):
        raise _Misfit("the file has reads that it does not list")


def _read_slices(
    data: bytes, file: File, genome: Genome
) -> tuple[Places, NDArray[np.float64], NDArray[np.bool_]]:
    """Give the same for a CRAM file."""
    rows = np.array(list(map(int, data.split())), np.int64).reshape(-1, 6)
    contigs, positions, lengths, containers, slices, sizes = rows.T
    if (rows[:, 3:] < 0).any():
        raise ValueError
    if (contigs >= len(genome.names)).any():
        raise _Misfit("it has more contigs than the header")
    starts = containers + slices
    stops = starts + sizes
    if len(rows):
        last = int(stops.argmax())
        if stops[last] > file.size:
            raise _Misfit("it points past the end")
        # A container starts with its length, up to the end of its last slice.
        (length,) = struct.unpack("<i", file.read(int(containers[last]), 4))
        if length != slices[last] + sizes[last]:
            raise _Misfit(f"no such container starts at byte {containers[last]}")
        if file.size - stops[last] > _CRAM_END_BYTES:
            raise _Misfit("the file has reads that it does not list")
    is_placed = contigs >= 0
    has_reads = np.zeros(len(genome.names), bool)
    has_reads[contigs[is_placed]] = True
    # A slice of several contigs has a row for each. They share its bytes evenly.
    _, slice_of_row, sharers = np.unique(starts, return_inverse=True, return_counts=True)
    shares = (sizes / sharers[slice_of_row] * _CRAM_RATIO)[is_placed]
    firsts = genome.places(contigs[is_placed], positions[is_placed])
    lasts = genome.places(contigs[is_placed], (positions + lengths)[is_placed])
    order = firsts.argsort(kind="stable")
    firsts, after = firsts[order], shares[order].cumsum()
    lasts = np.minimum(lasts[order] + 1, np.append(firsts[1:], genome.size))
    places = np.column_stack([firsts, lasts]).ravel()
    return places, np.column_stack([after - shares[order], after]).ravel(), has_reads
