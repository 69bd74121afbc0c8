"""A list with a name on each line, such as of files or of read groups."""

from __future__ import annotations

import os
from contextlib import ExitStack

from pileup._errors import PileupError
from pileup._sources.alignment_formats import format_of
from pileup._sources.blocks import Buffers
from pileup._sources.decoding import DecodedText
from pileup._sources.opening import open_source

_MAX_LINE_BYTES = 2**20


def read_lines(path: str, kind: str) -> list[bytes]:
    """Give the lines that are not blank, without the blanks and quotes around them.

    Args:
        path: The file, in any encoding and with any line endings.
        kind: What it should be, for messages: "a list of files".
    """
    with ExitStack() as stack:
        name, stream, _ = open_source(path, stack)
        try:
            if format_of(stream):
                raise PileupError(f"this is not {kind}")
            text = b"".join(DecodedText(stream, Buffers(), _MAX_LINE_BYTES, kind).pieces())
        except PileupError as error:
            error.source = name
            raise
    lines = map(_unquoted, text.splitlines())
    return [line for line in lines if line]


def read_file_list(path: str) -> list[str]:
    """Give the paths in a list of files. A line that starts with ``#`` is a comment."""
    paths = map(os.fsdecode, read_lines(path, "a list of files"))
    listed = [name for name in paths if not name.startswith("#") or os.path.exists(name)]
    if not listed:
        raise PileupError("the list names no file", path)
    return listed


def _unquoted(line: bytes) -> bytes:
    line = line.strip()
    return line[1:-1] if len(line) > 1 and line[:1] == line[-1:] == b'"' else line
