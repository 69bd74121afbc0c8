"""Cut a file into pieces that separate processes or machines can read."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import TypeAlias

from pileup._errors import PileupError
from pileup._options import check_range
from pileup._pickles import public
from pileup._select.seeking import line_offsets
from pileup._sources import bgzf, compression
from pileup._sources.alignment_formats import find_index, format_of
from pileup._sources.opening import INDEX_SEPARATOR, Opened, files_in, open_source, split_path
from pileup._sources.streams import RegularFile

_Path: TypeAlias = str | os.PathLike[str]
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


@public
def partitions(path: _Path | Sequence[_Path], n: int) -> list[Partition]:
    """Cut a source into `n` pieces of about equal size, without reading it through.

    The pieces can be pickled. Read in order, they give every line once, and an indel line stays
    with its site. Some are empty if the file has few lines.

    Args:
        path: A plain or BGZF pileup, an indexed BAM or CRAM file, or a list of the latter.
        n: The number of pieces.

    Raises:
        PileupError: The file cannot be cut: it is a pipe, is compressed in another way than BGZF,
            or holds alignments and has no index. Any regular file can be had as one piece.
    """
    check_range("n", n, 1)
    (name, size), *others = (_measure(file, is_cut=n > 1) for file in files_in(path))
    return [Partition(name, index, n, size, tuple(others)) for index in range(n)]


def no_index(name: str) -> PileupError:
    """Make the error for alignments that cannot be cut."""
    return PileupError(
        "alignments can be cut into parts only as BAM or CRAM with an index; "
        "make that with `samtools index`",
        name,
    )


def _measure(path: object, is_cut: bool) -> tuple[str, int]:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"only a path can be cut into partitions, not {type(path).__name__}")
    from pathlib import Path

    name, _ = split_path(path)
    # Opening a FIFO could wait for ever.
    if name == "-" or (os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name))):
        raise PileupError("only a regular file can be cut into parts, not a pipe", name)
    with ExitStack() as stack:
        opened = open_source(path, stack)
        if is_cut:
            _refuse_if_uncuttable(opened)
    # abspath() would take `link/..` for the folder that holds the link.
    paths = (os.fspath(Path(part).absolute()) for part in split_path(path) if part)
    return INDEX_SEPARATOR.join(paths), opened.file.size if opened.file else 0


def _refuse_if_uncuttable(opened: Opened) -> None:
    format, named_index = format_of(opened.stream), opened.file and opened.file.named_index
    if format and not (named_index or find_index(opened.name, format)):
        raise no_index(opened.name)
    codec = compression.codec_of(opened.stream)
    if codec and not bgzf.is_bgzf(opened.stream):
        raise PileupError(
            f"{codec.name} data cannot be cut into parts; "
            f"convert it with `{codec.name} -dc FILE | bgzip > NEW.gz`",
            opened.name,
        )


def bounds_of(piece: Partition, file: RegularFile, is_bgzf: bool) -> tuple[int, int]:
    """Give the plain or virtual offsets at which a piece starts and stops."""
    if is_bgzf:
        bgzf.check_end(file)
    start, stop = (file.size * index // piece.count for index in (piece.index, piece.index + 1))
    return _cut(file, start, is_bgzf) if piece.index else 0, _cut(file, stop, is_bgzf)


def _cut(file: RegularFile, near: int, is_bgzf: bool) -> int:
    """Find the first place after byte `near` where the file may be cut."""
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
