"""Open any source, and hand its lines to workers a block at a time."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from typing import (
    IO,
    TYPE_CHECKING,
    Any,
    Generic,
    NamedTuple,
    Protocol,
    Self,
    TypeAlias,
    TypeVar,
    runtime_checkable,
)
from weakref import WeakSet

from pileup._errors import PileupError, decode, printable, warn
from pileup._options import Options
from pileup._scan import progress
from pileup._scan.pool import map_in_order
from pileup._select.partition import Partition, bounds_of
from pileup._select.seeking import landmarks
from pileup._sources import bgzf
from pileup._sources.alignment_formats import format_of
from pileup._sources.blocks import Block, Buffers, Chunk, Chunks, Link
from pileup._sources.decoding import Text
from pileup._sources.opening import files_in, open_source

if TYPE_CHECKING:
    from pileup._layout import Layout
    from pileup._samtools.alignments import Alignments
    from pileup._select.selection import Selection
    from pileup._select.tabix_index import Index
    from pileup._sources.reference import Reference


@runtime_checkable
class Popen(Protocol):
    """Stands for ``subprocess.Popen``, whose import would slow the start of every command."""

    stdout: Any

    def wait(self) -> int: ...


_File: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str] | io.IOBase
Source: TypeAlias = _File | Sequence[_File] | Partition | Popen | Iterable[str] | Iterable[bytes]
T = TypeVar("T")

_LABEL_BYTES = 200


class _Outcome(NamedTuple, Generic[T]):
    """What came of one chunk: no result if no line ended in it, and perhaps a fault after it."""

    results: list[T]
    fault: PileupError | None
    cost: int
    position: str | None


def open_input(source: Source, options: Options) -> Input:
    """Open a source. Close the result, or use it in `with`."""
    return Input(source, options)


def whole_of(source: Source) -> list[str] | None:
    """Give the paths of the regular files behind a source, or None if it can be read only once."""
    if isinstance(source, Partition):
        return [path for path, _ in source._files]
    files = files_in(source)
    if all(isinstance(f, str | os.PathLike) and f != "-" and os.path.isfile(f) for f in files):
        return [os.fsdecode(file) for file in files]
    return None


class Input:
    """An open source.

    Attributes:
        name: What messages call it.
        buffers: Where the text is held, and in how large pieces.
        options: The caller's, with what alignments add to them.
        alignments: What makes the lines, if the source is not pileup text.
        reference: The reference genome, if one was given.
        knows_line_numbers: Whether blocks come from the top, with no line left out.
    """

    def __init__(self, source: Source, options: Options) -> None:
        self.buffers = Buffers(options.thread_count)
        self._piece = source if isinstance(source, Partition) else None
        self._is_spent = False
        self._is_closed = False
        # Weak, so that dropping an iterator stops its threads.
        self._running: WeakSet[Generator[object, None, None]] = WeakSet()
        with ExitStack() as stack:
            self._open_files(source, options, stack)
            self._selection = _selection_of(self.options)
            self.reference = _reference_of(self.options, stack)
            with self._naming_errors():
                if self.alignments is not None:
                    self.alignments.start(self._selection, self._piece, self.reference)
                    self._piece = None
                self._text = text = Text(self._stream, self.buffers, options.max_line_bytes)
                can_seek = not text.is_mended and (text.is_bgzf or text.codec is None)
                self._seekable = self._file if can_seek else None
                self._index = self._open_index()
            self._closing = stack.pop_all()
        is_later_piece = self._piece and self._piece.index
        self.knows_line_numbers = not (self._index or is_later_piece or self.alignments)

    def _open_files(self, source: Source, options: Options, stack: ExitStack) -> None:
        sizes = self._piece._files if self._piece else []
        opened = [open_source(f, stack) for f in [path for path, _ in sizes] or files_in(source)]
        for one, (_, size) in zip(opened, sizes, strict=False):
            if size != (one.file.size if one.file else 0):
                raise PileupError("the file has changed since it was cut into parts", one.name)
        self.name, self._stream, self._file = opened[0]
        self.options = options
        self.alignments: Alignments | None = None
        with self._naming_errors():
            if len(opened) > 1 or format_of(self._stream):
                from pileup._samtools import alignments

                self._stream = self.alignments = alignments.Alignments(opened, options, stack)
                self.name, self.options = self.alignments.name, self.alignments.options
                self._file = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop any work, and close the file unless it was the caller's."""
        self._is_closed = True
        with self._closing:
            for outcomes in list(self._running):
                # If another thread is in the middle of it, its next read fails instead.
                with suppress(ValueError):
                    outcomes.close()

    def head(self, size: int) -> bytes:
        """Give whole lines from the top of the file: about `size` bytes, and at least one line.

        This consumes nothing, and must come before `map`.
        """
        with self._naming_errors():
            return self._text.head(size)

    def top(self, size: int) -> bytes:
        """Give up to `size` bytes from the top of the file, of those that `head` has read."""
        return self._text.top(size)

    def map(self, make_worker: Callable[[], Callable[[Block], T]]) -> Generator[T, None, None]:
        """Give each block to a worker, and yield the results in order.

        Lines outside the regions and targets arrive as bare line feeds. A fault of the input is
        raised in its turn, with no source or line.

        Args:
            make_worker: Called once in each thread that works.
        """
        self._refuse_if_closed()
        chunks, size = self._plan()
        bar = progress.start(size, self.alignments.share_done if self.alignments else None)
        outcomes = map_in_order(
            lambda: partial(self._work, make_worker(), bar is not None),
            _chain(chunks, self.buffers),
            self.options.thread_count,
        )
        self._running.add(outcomes)
        try:
            with closing(outcomes):
                for results, fault, cost, position in outcomes:
                    if results:
                        yield results.pop()
                    if fault is not None:
                        raise fault
                    if bar is not None:
                        bar.advance(cost, position)
        finally:
            progress.erase()
        self._refuse_if_closed()
        self._report_on_whole()

    def use_layout(self, layout: Layout) -> None:
        """Have the selection split lines exactly as the scanner will."""
        if self._selection is not None:
            self._selection.layout = layout

    def offset_of(self, block_offset: int, lines_before: int) -> int | None:
        """After a seek, give the byte to name for a line, from its block's offset and its rank."""
        if self.alignments is not None:
            return None
        if self._seekable is None or self._text.is_bgzf:
            return block_offset
        # The block's buffer no longer tells: it is reused, and unwanted lines have shrunk.
        with suppress(ValueError):
            for offset, text in self._seekable.texts_from(block_offset):
                lines = text.split(b"\n", lines_before)
                lines_before -= len(lines) - 1
                if not lines_before:
                    return offset + len(text) - len(lines[-1])
        return block_offset

    def _work(self, worker: Callable[[Block], T], wants_position: bool, link: Link) -> _Outcome[T]:
        is_plain = self._text.codec is None
        try:
            loaded = link.chunk.load()
            lines, fault = link.join(loaded, self.options.max_line_bytes, is_plain)
        except BaseException:
            link.break_chain()
            raise
        if fault is not None and not self.knows_line_numbers and self.alignments is None:
            fault.offset = lines.offset + (lines.stop - lines.start if is_plain else 0)
        results = []
        position = _position_of(lines) if wants_position else None
        if lines.start < lines.stop:
            if self._selection is not None:
                self._selection.apply(lines)
            results.append(worker(lines))
        self.buffers.give_back(loaded)
        return _Outcome(results, fault, link.chunk.cost, position)

    def _plan(self) -> tuple[Chunks, int | None]:
        """Choose what to read. Give its chunks, and about how many bytes they stand for."""
        text, file, piece, index = self._text, self._seekable, self._piece, self._index
        is_cut = piece is not None and piece.count > 1
        if file is None or (text.is_bgzf and not is_cut and index is None):
            if self._is_spent:
                raise ValueError(f"{printable(self.name)} has been read already")
            self._is_spent = True
            # The first piece takes all of a file that cannot be entered in the middle.
            return iter(()) if piece and piece.index else text.chunks(), self._stream.size
        text.forget()
        shift = 16 if text.is_bgzf else 0
        start, stop = bounds_of(piece, file, text.is_bgzf) if piece else (0, file.size << shift)
        start = max(start, text.mark_size)
        size = (stop >> shift) - (start >> shift)
        if not text.is_bgzf:
            return file.chunks(start, stop, self.buffers), size
        spans = _clip(index.spans(), start, stop) if index else [(start, stop)]
        chunks = (chunk for span in spans for chunk in bgzf.range_chunks(file, *span, self.buffers))
        return chunks, min(size, index.size) if index else size

    def _open_index(self) -> Index | None:
        selection, file = self._selection, self._seekable
        # tabix takes a byte-order mark for part of a name.
        if not selection or not file or not self._text.is_bgzf or self._text.mark_size:
            return None
        from pileup._select.tabix_index import Index, find_index, is_slower_than_scan

        path = find_index(file.path)
        if path is None or is_slower_than_scan(path, file, selection.contig_count):
            return None
        index = Index(path, file, selection.intervals, selection.watched)
        if not index.lists_all_wanted:
            return None
        selection.refuse_ambiguity(index.contigs)
        selection.warn_of_missing(index.contigs, self.name)
        return index

    def _refuse_if_closed(self) -> None:
        if self._is_closed:
            raise ValueError(f"{printable(self.name)} was closed before it was read to its end")

    def _report_on_whole(self) -> None:
        """Say what can be known only at the end."""
        if self._file is not None and self._file.has_grown():
            warn(f"{printable(self.name)}: the file grew while it was read; the rest is left out")
        if self.alignments is not None:
            self.alignments.pass_warnings_on()
        elif self._selection is not None and self._index is None:
            contigs = self._selection.contigs_met()
            with self._naming_errors():
                self._selection.refuse_ambiguity(contigs)
            # Another piece may have the contig.
            if self._piece is None or self._piece.count == 1:
                self._selection.warn_of_missing(contigs, self.name)

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except PileupError as error:
            error.source = error.source or self.name
            raise


def _selection_of(options: Options) -> Selection | None:
    if options.region is None and options.targets is None:
        return None
    from pileup._select.selection import Selection

    return Selection(options)


def _reference_of(options: Options, stack: ExitStack) -> Reference | None:
    if options.reference is None:
        return None
    from pileup._sources.reference import Reference

    return Reference(options.reference, stack)


def _chain(chunks: Chunks, buffers: Buffers) -> Iterator[Link | None]:
    link = None
    for chunk in chunks:
        if chunk is None:
            yield None
            progress.idle()
        else:
            link = Link(chunk, link)
            yield link
    yield Link(Chunk.of(b"\n", buffers), link, is_last=True)


def _clip(spans: Iterable[tuple[int, int]], low: int, high: int) -> Iterator[tuple[int, int]]:
    for start, stop in spans:
        if start >= high:
            return
        yield max(start, low), min(stop, high)


def _position_of(lines: Block) -> str | None:
    first = bytes(lines.view()[:_LABEL_BYTES]) + b"\n"
    for line in landmarks([(0, first)], mid_line=False):
        return f"{decode(line.contig)}:{line.position:,}"
    return None
