"""Padded buffers, and how chunks of text cut anywhere become blocks of whole lines."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from typing import NamedTuple, TypeAlias

from pileup._buffers.buffer import untouched_bytes
from pileup._errors import PileupError

# Bytes of text in a chunk. Read it as `blocks.BLOCK_SIZE`, so that tests can change it.
BLOCK_SIZE = 2**20
# Readable bytes on either side of a block, for vector loads.
PADDING = 256
# Room in front of a chunk for the unfinished line of the chunk before it.
_HEADROOM = PADDING + 2**15
_FIRST_CHUNK_SIZE = 2**16
_SMALL_CHUNK_SIZE = 2**18
# A sample's counts at one site take 76 bytes, however few its text takes.
_MOST_ROWS = 2**17


@dataclass(slots=True)
class TextBlock:
    """Text in a padded buffer. Workers only ever see whole lines, each ending in a line feed.

    Attributes:
        buffer: Holds the text, with `PADDING` bytes or more on each side. It is reused.
        start: Where the text starts in `buffer`.
        stop: Where it ends.
        offset: The byte of the file at which the text starts, or the compressed block that
            holds its start. It is meaningful only after a seek.
    """

    buffer: bytearray
    start: int
    stop: int
    offset: int = 0

    def view(self) -> memoryview:
        """The text, uncopied."""
        return memoryview(self.buffer)[self.start : self.stop]


class Buffers:
    """Lends buffers to any thread. The one last returned goes out first: it is still in cache."""

    def __init__(self, threads: int = 1) -> None:
        # A block costs the same time under the GIL whatever its size, and threads share that lock.
        self.chunk_size = BLOCK_SIZE * (1 if threads <= 2 else 2 if threads <= 4 else 4)
        self._wanted_size = self.chunk_size
        self._must_be_small = False
        self._spare: list[bytearray] = []

    def use_small_chunks(self) -> None:
        """Bound the memory of a worker whose results are many times as large as their text."""
        self.chunk_size = self._wanted_size = min(self.chunk_size, _SMALL_CHUNK_SIZE)
        self._must_be_small = True

    def use_large_chunks(self) -> None:
        """Spend less time under the GIL, where the results are small enough to stay in cache."""
        if not self._must_be_small:
            self.chunk_size = self._wanted_size = max(self.chunk_size, 2 * BLOCK_SIZE)

    def fit_chunks(self, bytes_per_row: int) -> None:
        """Bound the rows of the next blocks. Sizes are powers of two, so arrays can be reused."""
        fitting = _MOST_ROWS << max(bytes_per_row.bit_length() - 1, 0)
        self.chunk_size = min(self._wanted_size, fitting)

    def chunk_sizes(self) -> Iterator[int]:
        """Give the size of each chunk in turn. The first is small: often no more is wanted."""
        yield min(self.chunk_size, _FIRST_CHUNK_SIZE)
        while True:
            yield self.chunk_size

    def take(self, size: int) -> TextBlock:
        """Give a block of `size` bytes to be filled."""
        needed = _HEADROOM + size + PADDING
        try:
            buffer = self._spare.pop()
        except IndexError:
            buffer = bytearray()
        if len(buffer) < needed:
            buffer = untouched_bytes(needed)
        return TextBlock(buffer, _HEADROOM, _HEADROOM + size)

    def copy(self, text: bytes | memoryview) -> TextBlock:
        """Give a block that holds `text`."""
        block = self.take(len(text))
        block.view()[:] = text
        return block

    def give_back(self, block: TextBlock) -> None:
        """Allow a block's buffer to be overwritten."""
        self._spare.append(block.buffer)


class Chunk(NamedTuple):
    """Some text that is not yet read or inflated. Any thread can load it, once.

    Attributes:
        load: Reads or inflates the text.
        offset: Where in the file it comes from.
        cost: How many bytes of the file it stands for, for the progress bar.
    """

    load: Callable[[], TextBlock]
    offset: int = 0
    cost: int = 0

    @classmethod
    def of(cls, text: bytes | memoryview, buffers: Buffers, cost: int = 0) -> Chunk:
        """Wrap text that is at hand already."""
        return cls(partial(buffers.copy, text), 0, cost)

    def read(self, buffers: Buffers) -> bytes:
        """Load the text as bytes of its own."""
        block = self.load()
        text = bytes(block.view())
        buffers.give_back(block)
        return text


# None says that a pipe has run dry: deliver what there is before asking for the next chunk.
Chunks: TypeAlias = Iterator[Chunk | None]


def line_too_long(limit: int) -> PileupError:
    """Make the error for a line past the limit."""
    return PileupError(f"the line is longer than {limit} bytes; max_line_bytes sets that limit")


class _Tail(NamedTuple):
    """An unfinished line, after `PADDING` bytes, so that it can grow into a block's buffer."""

    padded: bytearray
    offset: int


class LineJoiner:
    """Joins one chunk to the unfinished last line of the chunk before it, and passes on its own.

    Chunks load at the same time in several threads, and wait only for that hand-over. They must
    be started in order.
    """

    def __init__(self, chunk: Chunk, previous: LineJoiner | None, is_last: bool = False) -> None:
        """The last chunk is a line feed, which counts only if the text lacks its own."""
        self.chunk = chunk
        self._is_last = is_last
        # None in place of a tail says that the work has failed or is no longer wanted.
        self._outgoing: SimpleQueue[_Tail | None] = SimpleQueue()
        self._incoming: SimpleQueue[_Tail | None] = (
            previous._outgoing if previous else SimpleQueue()
        )
        if previous is None:
            self._incoming.put(_Tail(bytearray(PADDING), 0))

    def cancel(self) -> None:
        """Release the thread that may be waiting in `join`."""
        self._incoming.put(None)

    def join(
        self, text: TextBlock, limit: int, seeks_lines: bool
    ) -> tuple[TextBlock, PileupError | None]:
        """Give the lines that end in this chunk, up to the first that is too long.

        Args:
            text: The chunk, loaded.
            limit: The length of the longest line allowed.
            seeks_lines: Whether offsets count bytes of text, rather than compressed blocks.
        """
        tail = self._incoming.get()
        nothing = TextBlock(text.buffer, text.start, text.start)
        if tail is None:
            self.break_chain()
            return nothing, None
        carried = len(tail.padded) - PADDING
        if self._is_last and not carried:
            return nothing, None
        offset = nothing.offset = tail.offset if carried else self.chunk.offset
        stop = text.buffer.rfind(b"\n", text.start, text.stop) + 1
        if stop == 0:
            if carried + text.stop - text.start > limit + len(b"\r"):
                self.break_chain()
                return nothing, line_too_long(limit)
            tail.padded.extend(text.view())
            self._outgoing.put(_Tail(tail.padded, offset))
            return nothing, None

        rest_offset = self.chunk.offset + (stop - text.start if seeks_lines else 0)
        self._outgoing.put(_Tail(text.buffer[stop - PADDING : text.stop], rest_offset))
        if carried <= text.start - PADDING:
            lines = TextBlock(text.buffer, text.start - carried, stop, offset)
            lines.buffer[lines.start : text.start] = tail.padded[PADDING:]
        else:
            tail.padded.extend(memoryview(text.buffer)[text.start : stop + PADDING])
            lines = TextBlock(tail.padded, PADDING, len(tail.padded) - PADDING, offset)
        end = lines.stop
        lines.stop = end_of_short_lines(lines.buffer, lines.start, end, limit)
        return lines, line_too_long(limit) if lines.stop < end else None

    def break_chain(self) -> None:
        """Tell the chunks after this one that no tail will come."""
        self._outgoing.put(None)


def end_of_short_lines(text: bytearray, start: int, stop: int, limit: int) -> int:
    """Find where the first line longer than `limit` starts, or else give `stop`."""
    while stop - start > limit + 1:
        end = text.rfind(b"\n", start, start + limit + 1)
        if end >= 0:
            start = end + 1
        elif text.startswith(b"\r\n", start + limit):
            start += limit + 2
        else:
            return start
    return stop
