"""What every open source does: hand its lines to workers, a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from typing import (
    TYPE_CHECKING,
    Generic,
    NamedTuple,
    Self,
    TypeVar,
)
from weakref import WeakSet

from pileup._errors import PileupError, decode, printable, warn
from pileup._options import Options
from pileup._scan import progress
from pileup._scan.pool import Helpers
from pileup._select.seeking import line_offsets
from pileup._sources.blocks import Buffers, TextBlock

if TYPE_CHECKING:
    from pileup._alignments.alignments import Alignments
    from pileup._layout import Layout
    from pileup._select.selection import Selection
    from pileup._sources.reference import Reference


T = TypeVar("T")

_LABEL_BYTES = 200


class JobOutcome(NamedTuple, Generic[T]):
    """What came of one job: no result if no line ended in it, and perhaps a fault after it."""

    results: list[T]
    fault: PileupError | None
    cost: int
    position: str | None


class Input:
    """An open source.

    Attributes:
        name: What messages call it.
        buffers: Where the text is held, and in how large pieces.
        helpers: The threads that work on the blocks, once they run.
        options: The caller's, with what alignments add to them.
        alignments: What makes the lines, if the source is not pileup text.
        reference: The reference genome, if one was given.
        selection: The regions and targets, if any were given.
        knows_line_numbers: Whether blocks come from the top, with no line left out.
        may_fork: See `Reading.allow_processes`.
        shared_flags: See `Reading.share_flags`.
        text_path: The path of the pileup text, if that is a regular file.
    """

    alignments: Alignments | None = None
    knows_line_numbers = may_fork = False
    text_path: str | None = None

    def __init__(
        self, name: str, options: Options, selection: Selection | None, reference: Reference | None
    ) -> None:
        self.name, self.options, self.selection, self.reference = (
            name,
            options,
            selection,
            reference,
        )
        self.buffers = Buffers(options.thread_count)
        self.shared_flags: list[tuple[object, str]] = []
        self.helpers = Helpers(options.thread_count)
        self._closing = ExitStack()
        self._is_spent = False
        self._is_closed = False
        self._is_rereading = options.is_rereading
        self._warned_of: set[str] = set()
        # Weak, so that dropping an iterator stops its threads.
        self._running: WeakSet[Generator[object, None, None]] = WeakSet()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop any work, and close the file unless it was the caller's."""
        self._is_closed, self.shared_flags = True, []
        with self._closing:
            for outcomes in list(self._running):
                # If another thread is in the middle of it, its next read fails instead.
                with suppress(ValueError):
                    outcomes.close()

    def head(self, size: int) -> bytes:
        """Give whole lines from the top of the file: about `size` bytes, and at least one line.

        This consumes nothing, and must come before `map`. Alignments have no such text.
        """
        return b""

    def starts_uncovered(self, size: int) -> bool:
        """Tell whether `size` bytes at the top, of those that `head` has read, show no read."""
        return False

    def covered_text(self, size: int) -> bytes | None:
        """Give about `size` bytes from the first line with a read, or None if a pipe hides it.

        With ``mpileup -a``, millions of lines may come before it.
        """
        return b""

    def texts(self) -> Iterator[bytes | memoryview]:
        """Give the lines, in place of `map`. Each piece is valid until the next is asked for."""
        return self.map(lambda: lambda block: bytes(block.view()))

    def map(self, make_worker: Callable[[], Callable[[TextBlock], T]]) -> Generator[T, None, None]:
        """Give each block to a worker, and yield the results in order.

        Lines outside the regions and targets arrive as bare line feeds. A fault of the input is
        raised in its turn, with no source or line.

        Args:
            make_worker: Called once in each thread that works.
        """
        return self._results(lambda: self._start(make_worker))

    def _results(
        self, start: Callable[[], tuple[Generator[JobOutcome[T]], progress.Bar | None]]
    ) -> Generator[T, None, None]:
        self._refuse_if_closed()
        outcomes, bar = start()
        self._running.add(outcomes)
        try:
            with closing(outcomes):
                for results, fault, cost, position in outcomes:
                    if results:
                        self.helpers.make_current()
                        yield results.pop()
                    if fault is not None:
                        raise fault
                    if bar is not None:
                        bar.advance(cost, position)
        finally:
            progress.erase()
        self._refuse_if_closed()
        self._report_on_whole()

    def warn_once(self, kind: str, message: str) -> None:
        """Give a warning, unless one of its kind was given. A shard's waits for its turn."""
        if kind not in self._warned_of and not self._is_rereading:
            self._warned_of.add(kind)
            warn(message)

    def use_layout(self, layout: Layout) -> None:
        """Have the selection split lines exactly as the scanner will."""

    def note_row_size(self, bytes_per_row: int) -> None:
        """Learn how much text the last block had for each site and sample, or 0 if unknown."""

    def reads_by_filter(self) -> dict[str, dict[str, int]]:
        """After `map`, tell for each file of alignments how many reads each filter dropped."""
        return {}

    def offset_of(self, block_offset: int, lines_before: int) -> int | None:
        """After a seek, give the byte to name for a line, from its block's offset and its rank."""
        return None

    def _start(
        self, make_worker: Callable[[], Callable[[TextBlock], T]]
    ) -> tuple[Generator[JobOutcome[T]], progress.Bar | None]:
        raise NotImplementedError

    def _spend(self) -> None:
        if self._is_spent:
            raise ValueError(f"{printable(self.name)} has been read already")
        self._is_spent = True

    def _refuse_if_closed(self) -> None:
        if self._is_closed:
            raise ValueError(f"{printable(self.name)} was closed before it was read to its end")

    def _report_on_whole(self) -> None:
        """Say what can be known only at the end."""
        raise NotImplementedError


def position_of(lines: TextBlock) -> str | None:
    """Name a block's first site, for the progress bar."""
    first = bytes(lines.view()[:_LABEL_BYTES]) + b"\n"
    for line in line_offsets([(0, first)], mid_line=False):
        return f"{decode(line.contig)}:{line.position:,}"
    return None
