"""Open any source, as pileup text or as alignments."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import (
    IO,
    Any,
    Protocol,
    TypeAlias,
    runtime_checkable,
)

from pileup._errors import PileupError
from pileup._options import Options
from pileup._scan.base_input import Input
from pileup._select.partition import Partition
from pileup._sources.alignment_formats import format_of
from pileup._sources.opening import Opened, files_in, is_regular_file, open_source


@runtime_checkable
class Popen(Protocol):
    """Stands for ``subprocess.Popen``, whose import would slow the start of every command."""

    stdout: Any

    def wait(self) -> int: ...


_File: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str] | io.IOBase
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


def _open_file(file: object, size: int | None, stack: ExitStack) -> Opened:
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
