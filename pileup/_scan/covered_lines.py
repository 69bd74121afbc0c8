"""Find the first lines that have reads. With ``mpileup -a``, millions may come before them."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress

from pileup._errors import PileupError
from pileup._options import Options
from pileup._scan.input import open_input
from pileup._sources.blocks import TextBlock

_MOST_BYTES_KEPT_OF_A_FILE = 2**16
# What is read of a pipe has to be kept, so the search for its first read ends here.
_MOST_BYTES_KEPT_OF_A_PIPE = 2**25
_UNCOVERED_LINES = re.compile(rb"(?:#[^\n]*\n|\S+[\t ]+\d+[\t ]+\S[\t *0\r]*\n|\r?\n)*+")


def first_covered_text(
    head: Callable[[int], bytes], path: str | None, options: Options, size: int
) -> bytes | None:
    """Give about `size` bytes from the first line that has a read, or None if a pipe hides it.

    Args:
        head: Gives about so many bytes from the top.
        path: The file, if it can be opened again.
        options: Those of the reading.
        size: How much is wanted.
    """
    start, wanted = 0, size
    while True:
        text = head(wanted)
        start = after_uncovered_lines(text, start)
        if len(text) - start >= size or len(text) < wanted:
            break
        if path is not None and start > _MOST_BYTES_KEPT_OF_A_FILE:
            text, start = _read_anew(path, options, size), 0
            break
        if start > _MOST_BYTES_KEPT_OF_A_PIPE:
            if start == len(text):
                return None
            break
        wanted = max(start + size, 2 * wanted)
    return text[start : text.find(b"\n", start + size - 1) + 1 or None]


def after_uncovered_lines(text: bytes, start: int = 0) -> int:
    """Give where the first line with a read starts."""
    lines = _UNCOVERED_LINES.match(text, start)
    return lines.end() if lines else start


def _read_anew(path: str, options: Options, size: int) -> bytes:
    text = b""
    options = Options(threads=1, max_line_bytes=options.max_line_bytes)
    # The reading proper reports any fault, in its turn.
    with suppress(PileupError), open_input(path, options) as lines:
        for block in lines.map(lambda: _text_of):
            text += block if text else block[after_uncovered_lines(block) :]
            if len(text) >= size:
                break
    return text


def _text_of(block: TextBlock) -> bytes:
    return bytes(block.view())
