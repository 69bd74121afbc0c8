"""Turn a path, "-" or an open file into a stream."""

from __future__ import annotations

import io
import os
import stat
import sys
from contextlib import ExitStack
from typing import Any, NamedTuple

from pileup._errors import PileupError
from pileup._sources.streams import File, FileStream, Stream, stream_of


class Opened(NamedTuple):
    """A source's name for messages, its bytes in order, and its file if that allows seeks."""

    name: str
    stream: Stream
    file: File | None = None


def open_source(source: Any, stack: ExitStack) -> Opened:
    """Open a source. `stack` closes what is opened here, and never a file of the caller's."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise PileupError("standard input is closed", "<stdin>")
        return Opened("<stdin>", stream_of(sys.stdin))
    if isinstance(source, str | os.PathLike):
        return _open_path(os.fsdecode(source), stack)
    if not hasattr(source, "read"):
        hint = "; wrap text in io.BytesIO" if isinstance(source, bytes | bytearray) else ""
        raise TypeError(
            f"a source is a path, '-', an open file or a partition, "
            f"not {type(source).__name__}{hint}"
        )
    name = getattr(source, "name", None)
    return Opened(name if name and isinstance(name, str) else "<stream>", stream_of(source))


def _open_path(path: str, stack: ExitStack) -> Opened:
    try:
        raw = stack.enter_context(io.FileIO(path))
    except OSError:
        if "\t" in path:
            raise ValueError(
                "a string is taken as a path; wrap pileup text in io.StringIO"
            ) from None
        raise
    status = os.fstat(raw.fileno())
    # Some file systems give every file a size of 0.
    if stat.S_ISREG(status.st_mode) and status.st_size:
        file = File(raw, status)
        return Opened(path, FileStream(file), file)
    return Opened(path, stream_of(raw))
