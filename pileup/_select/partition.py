"""A piece of a file that a separate process or machine can read, and its bounds in text."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeAlias

from pileup._errors import PileupError
from pileup._options import check_range
from pileup._pickles import public
from pileup._select.seeking import line_offsets
from pileup._sources import bgzf
from pileup._sources.streams import RegularFile

# The number of a contig and a position on it, both from 0.
_Edge: TypeAlias = tuple[int, int]


@public
@dataclass(frozen=True)
class Partition:
    """One of the pieces that `partitions` gives. Every reader takes it as a source.

    Attributes:
        path: The file's absolute path; of several files, the first one's.
        index: Which piece this is, from 0.
        count: How many pieces there are.
    """

    path: str
    index: int
    count: int
    _file_size: int = field(repr=False)
    # The path and size of each further file of alignments.
    _others: tuple[tuple[str, int], ...] = field(default=(), repr=False)
    # Of alignments: the index and count for which the edges were found, the start, and the stop.
    _edges: tuple[int, int, _Edge, _Edge | None] | None = field(
        default=None, repr=False, compare=False
    )

    def __post_init__(self) -> None:
        check_range("index", self.index, 0, self.count - 1)

    @property
    def _files(self) -> list[tuple[str, int]]:
        return [(self.path, self._file_size), *self._others]


def no_index(name: str) -> PileupError:
    """Make the error for alignments that cannot be cut."""
    return PileupError(
        "alignments can be cut into parts only as BAM or CRAM with an index; "
        "make that with `samtools index`",
        name,
    )


def bounds_of(piece: Partition, file: RegularFile, is_bgzf: bool) -> tuple[int, int]:
    """Give the plain or virtual offsets at which a piece starts and stops."""
    if is_bgzf:
        bgzf.check_end(file)
    start, stop = (file.size * index // piece.count for index in (piece.index, piece.index + 1))
    return _cut(file, start, is_bgzf) if piece.index else 0, _cut(file, stop, is_bgzf)


def _cut(file: RegularFile, near: int, is_bgzf: bool) -> int:
    """Find the first offset after byte `near` where the file may be cut."""
    if is_bgzf:
        texts = bgzf.texts_from(file, _next_block(file, near) << 16)
    else:
        texts = file.texts_from(near)
    previous = None
    for line in line_offsets(texts, mid_line=True):
        site = line.contig, line.position
        if not line.is_indel or previous not in (None, site):
            return line.offset
        previous = site
    return file.size << 16 if is_bgzf else file.size


def _next_block(file: RegularFile, near: int) -> int:
    """Find the first BGZF block that starts at byte `near` or after it."""
    window = file.read(near, bgzf.BLOCK_LIMIT + len(bgzf.MAGIC))
    at = -1
    while (at := window.find(bgzf.MAGIC, at + 1)) >= 0:
        # The magic number can occur by chance, but not with a right checksum.
        with suppress(PileupError):
            bgzf.read_block(file, near + at)
            return near + at
    if near + len(bgzf.END_BLOCK) > file.size:
        return file.size
    raise PileupError(f"the BGZF data is corrupt after byte {near}")
