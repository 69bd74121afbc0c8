"""Open any source, as pileup text or as alignments, or cut it into partitions."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import chain
from typing import (
    IO,
    Any,
    Protocol,
    TypeAlias,
    runtime_checkable,
)

from pileup._errors import PileupError
from pileup._options import Options, check_range
from pileup._pickles import public
from pileup._scan.base_input import Input
from pileup._select.partition import Partition, no_index
from pileup._sources import bgzf, compression
from pileup._sources.alignment_formats import find_index, format_of
from pileup._sources.opening import (
    INDEX_SEPARATOR,
    OpenedSource,
    files_in,
    is_regular_file,
    open_source,
    split_path,
)


@runtime_checkable
class Popen(Protocol):
    """Stands for ``subprocess.Popen``, whose import would slow the start of every command."""

    stdout: Any

    def wait(self) -> int: ...


_Path: TypeAlias = str | os.PathLike[str]
_File: TypeAlias = _Path | IO[bytes] | IO[str] | io.IOBase
Source: TypeAlias = _File | Sequence[_File] | Partition | Popen | Iterable[str] | Iterable[bytes]


def open_input(source: Source, options: Options) -> Input:
    """Open a source. Close the result, or use it in `with`."""
    piece = source if isinstance(source, Partition) else None
    files = [(file, None) for file in files_in(source)] if piece is None else piece._files
    with ExitStack() as stack:
        # One at a time, since there may be more than can be open at once.
        opened = (_open_file(file, size, stack) for file, size in files)
        first = next(opened)
        try:
            found: Input
            if len(files) > 1 or options.is_as_samtools or format_of(first.stream):
                from pileup._scan.alignment_input import AlignmentInput

                found = AlignmentInput(chain([first], opened), len(files), piece, options, stack)
            else:
                from pileup._scan.text_input import TextInput

                found = TextInput(first, piece, options, stack)
        except PileupError as error:
            error.source = error.source or first.name
            raise
        found._closing = stack.pop_all()
    return found


def _open_file(file: object, size: int | None, stack: ExitStack) -> OpenedSource:
    opened = open_source(file, stack)
    if size not in (None, opened.file.size if opened.file else 0):
        raise PileupError("the file has changed since it was cut into parts", opened.name)
    return opened


def whole_of(source: Source) -> list[str] | None:
    """Give the paths of the regular files behind a source, or None if it can be read only once."""
    if isinstance(source, Partition):
        return [path for path, _ in source._files]
    files = files_in(source)
    if all(isinstance(f, str | os.PathLike) and is_regular_file(f) for f in files):
        return [os.fsdecode(file) for file in files]
    return None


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
    measured = [_measure(file, is_cut=n > 1) for file in files_in(path)]
    (name, size), *others = ((name, size) for name, size, _ in measured)
    pieces = [Partition(name, index, n, size, tuple(others)) for index in range(n)]
    are_alignments = all(format for _, _, format in measured)
    return _with_edges(pieces) if n > 1 and are_alignments else pieces


def _with_edges(pieces: list[Partition]) -> list[Partition]:
    """Read the indexes once for all partitions of alignments. Any fault is left to their reader."""
    from pileup._alignments.alignments import Alignments
    from pileup._scan.scanner import chosen_kernel

    files, count = pieces[0]._files, len(pieces)
    with suppress(PileupError), ExitStack() as stack:
        opened = (open_source(path, stack) for path, _ in files)
        options = Options(threads=1, is_rereading=True)
        alignments = Alignments(opened, len(files), options, chosen_kernel(), stack)
        edges = list(map(alignments.genome.split, alignments.partition_edges(count, range(count))))
        return [
            replace(piece, _edges=(piece.index, count, start, stop))
            for piece, start, stop in zip(pieces, edges, [*edges[1:], None], strict=True)
        ]
    return pieces


def _measure(path: object, is_cut: bool) -> tuple[str, int, str | None]:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"only a path can be cut into partitions, not {type(path).__name__}")
    from pathlib import Path

    name, _ = split_path(path)
    # Opening a FIFO could wait for ever.
    if name == "-" or (os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name))):
        raise PileupError("only a regular file can be cut into parts, not a pipe", name)
    with ExitStack() as stack:
        opened = open_source(path, stack)
        format = format_of(opened.stream)
        if is_cut:
            _refuse_if_uncuttable(opened)
    # abspath() would take `link/..` for the folder that holds the link.
    paths = (os.fspath(Path(part).absolute()) for part in split_path(path) if part)
    return INDEX_SEPARATOR.join(paths), opened.file.size if opened.file else 0, format


def _refuse_if_uncuttable(opened: OpenedSource) -> None:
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
