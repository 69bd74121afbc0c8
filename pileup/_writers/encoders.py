"""Files that turn the text written to them into another form: compressed, or CSV.

The text is cut into pieces at fixed offsets, and the threads that read the input encode them. So
the bytes depend neither on those threads nor on how the text was written.
"""

from __future__ import annotations

import io
import re
import sys
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pileup._buffers.buffer import untouched_bytes
from pileup._scan.pool import Helpers
from pileup._sources import bgzf
from pileup._sources.tasks import Future

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

PIECE_BYTES = 32 * bgzf.TEXT_PER_BLOCK

# The default level writes about a megabyte a second.
_XZ_PRESET = 1
_FIELD_TO_QUOTE = re.compile(rb'(?<![^\t\n])[^\t\n,"]*[,"][^\t\n]*')


class Encoding(NamedTuple):
    """A form that text can be given piece by piece.

    Attributes:
        encode: Converts one piece, in any thread.
        end: What follows the last piece.
        needs_whole_lines: Whether a piece must end where a line does.
    """

    encode: Callable[[memoryview], bytes | memoryview]
    end: bytes = b""
    needs_whole_lines: bool = False


class Encoder(io.BufferedIOBase):
    """Encodes into a file. Without `finish`, any reader can tell that compressed data is cut."""

    def __init__(self, file: BinaryIO, encoding: Encoding) -> None:
        self._file, self._encoding = file, encoding
        self._piece, self._filled = untouched_bytes(PIECE_BYTES), 0
        self._spare: list[bytearray] = []
        self._started: deque[tuple[Helpers, Future[bytes | memoryview], bytearray]] = deque()
        # The last byte waits for the next piece, so that a cut never falls between two frames.
        self._last_byte: bytes | None = None

    def writable(self) -> bool:
        return True

    def write(self, data: ReadableBuffer, /) -> int:
        rest = text = np.frombuffer(memoryview(data).cast("B"), np.uint8)
        while len(rest):
            if self._filled == len(self._piece):
                self._start_piece()
            size = min(len(rest), len(self._piece) - self._filled)
            # NumPy copies without the GIL.
            np.frombuffer(self._piece, np.uint8, size, self._filled)[:] = rest[:size]
            self._filled, rest = self._filled + size, rest[size:]
        return len(text)

    def finish(self) -> None:
        """Write all that is left."""
        self._start_piece(is_last=True)
        self._write_encoded(0)
        self._file.write((self._last_byte or b"") + self._encoding.end)

    def _start_piece(self, is_last: bool = False) -> None:
        piece, size = self._piece, self._filled
        if self._encoding.needs_whole_lines and not is_last:
            size = piece.rfind(b"\n") + 1
        rest = memoryview(piece)[size : self._filled]
        if len(rest) > PIECE_BYTES // 2:
            self._piece = untouched_bytes(2 * len(rest))
        else:
            self._piece = self._spare.pop() if self._spare else untouched_bytes(PIECE_BYTES)
        self._piece[: len(rest)], self._filled = rest, len(rest)
        helpers = Helpers.current()
        future = helpers.submit(partial(self._encoding.encode, memoryview(piece)[:size]))
        self._started.append((helpers, future, piece))
        self._write_encoded(helpers.threads if helpers.exist else 0)

    def _write_encoded(self, most_left: int) -> None:
        started = self._started
        while len(started) > most_left or (started and not started[0][1].unfinished.locked()):
            helpers, future, piece = started.popleft()
            if encoded := memoryview(helpers.result_of(future)):
                self._file.write(self._last_byte or b"")
                self._file.write(encoded[:-1])
                self._last_byte = bytes(encoded[-1:])
            self._spare.append(piece)


def compressor(name: str) -> Encoding:
    """Give one of the compressions that a file's name can ask for. A piece is a frame or stream."""
    if name == "BGZF":
        return Encoding(_as_bgzf, bgzf.END_BLOCK)
    if name == "bzip2":
        import bz2

        return Encoding(bz2.compress)
    if name == "xz":
        import lzma

        return Encoding(partial(lzma.compress, preset=_XZ_PRESET))
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return Encoding(partial(zstd.compress, options={zstd.CompressionParameter.checksum_flag: 1}))


def _as_bgzf(text: memoryview) -> bytes:
    step = bgzf.TEXT_PER_BLOCK
    return b"".join([bgzf.compress_block(text[at : at + step]) for at in range(0, len(text), step)])


def _as_csv(lines: memoryview) -> memoryview:
    """Turn tab-separated lines into those of RFC 4180, with line feeds."""
    text = np.frombuffer(lines, np.uint8)
    if (text == ord(",")).any() or (text == ord('"')).any():
        quoted = _FIELD_TO_QUOTE.sub(lambda field: b'"%s"' % field[0].replace(b'"', b'""'), lines)
        text = np.frombuffer(quoted, np.uint8)
    changed: NDArray[np.uint8] = (text == ord("\t")).view(np.uint8)
    changed *= ord(",") - ord("\t")
    changed += text
    return changed.data


CSV = Encoding(_as_csv, needs_whole_lines=True)
