"""Pileup text as an input: from a pipe or a file, compressed or not, whole or in part."""

from __future__ import annotations

import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from pileup._errors import PileupError, UsageError, printable, warn
from pileup._options import Options
from pileup._scan import progress
from pileup._scan.base_input import Input, JobOutcome, position_of
from pileup._scan.pool import map_in_order
from pileup._select.partition import Partition, bounds_of
from pileup._sources import bgzf
from pileup._sources.blocks import Buffers, Chunk, Chunks, LineJoiner, TextBlock
from pileup._sources.decoding import DecodedText, refuse_if_damaged
from pileup._sources.opening import OpenedSource, open_source

if TYPE_CHECKING:
    from pileup._layout import Layout
    from pileup._select.selection import Selection
    from pileup._select.tabix_index import TabixIndex
    from pileup._sources.reference import Reference

T = TypeVar("T")

_MOST_BYTES_KEPT_OF_A_FILE = 2**16
# What is read of a pipe has to be kept, so the search for its first read ends here.
_MOST_BYTES_KEPT_OF_A_PIPE = 2**25
_UNCOVERED_LINES = re.compile(rb"(?:#[^\n]*\n|\S+[\t ]+\d+[\t ]+\S[\t *0\r]*\n|\r?\n)*+")


class TextInput(Input):
    """An open pileup."""

    def __init__(
        self, opened: OpenedSource, piece: Partition | None, options: Options, stack: ExitStack
    ) -> None:
        name, self._stream, self._file = opened
        for option, flag in options.of_alignments()[:1]:
            refuse_if_damaged(self._stream, name)
            raise UsageError(
                f"{flag} ({option}) works on reads, so it needs BAM, CRAM or SAM, "
                f"and {printable(name)} is not that. In place of a pileup, give the alignments "
                "that it was made from"
            )
        super().__init__(name, options, _selection_of(options), _reference_of(options, stack))
        self._piece = piece
        self._text = text = DecodedText(self._stream, self.buffers, options.max_line_bytes)
        can_seek = not text.is_converted and (text.is_bgzf or text.codec is None)
        self._seekable = self._file if can_seek else None
        self._index = self._open_index()
        self.knows_line_numbers = not (self._index or (piece and piece.index))
        self.text_path = None if self._file is None else self._file.path

    def head(self, size: int) -> bytes:
        with self._naming_errors():
            return self._text.head(size)

    def starts_uncovered(self, size: int) -> bool:
        return _after_uncovered_lines(self._text.top(2 * size)) >= size

    def covered_text(self, size: int) -> bytes | None:
        start, wanted = 0, size
        while True:
            text = self.head(wanted)
            start = _after_uncovered_lines(text, start)
            if len(text) - start >= size or len(text) < wanted:
                break
            if self.text_path is not None and start > _MOST_BYTES_KEPT_OF_A_FILE:
                text, start = _covered_text_of(self.text_path, self.options, size), 0
                break
            if start > _MOST_BYTES_KEPT_OF_A_PIPE:
                if start == len(text):
                    return None
                break
            wanted = max(start + size, 2 * wanted)
        return text[start : text.find(b"\n", start + size - 1) + 1 or None]

    def _start(
        self, make_worker: Callable[[], Callable[[TextBlock], T]]
    ) -> tuple[Generator[JobOutcome[T]], progress.Bar | None]:
        chunks, size = self._plan()
        bar = progress.start(size)
        outcomes = map_in_order(
            lambda: partial(self._work, make_worker(), bar is not None),
            _chain(chunks, self.buffers),
            self.options.thread_count,
            self.helpers,
            is_long=(size or 0) > 2 * self.buffers.chunk_size,
        )
        return outcomes, bar

    def use_layout(self, layout: Layout) -> None:
        if self.selection is not None:
            self.selection.use_layout(layout)

    def note_row_size(self, bytes_per_row: int) -> None:
        if bytes_per_row:
            self.buffers.fit_chunks(bytes_per_row)

    def offset_of(self, block_offset: int, lines_before: int) -> int | None:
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

    def _work(
        self, worker: Callable[[TextBlock], T], wants_position: bool, link: LineJoiner
    ) -> JobOutcome[T]:
        is_plain = self._text.codec is None
        try:
            loaded = link.chunk.load()
            lines, fault = link.join(loaded, self.options.max_line_bytes, is_plain)
        except BaseException:
            link.break_chain()
            raise
        if fault is not None and not self.knows_line_numbers:
            fault.offset = lines.offset + (lines.stop - lines.start if is_plain else 0)
        results = []
        position = position_of(lines) if wants_position else None
        if lines.start < lines.stop:
            if self.selection is not None:
                self.selection.apply(lines)
            results.append(worker(lines))
        self.buffers.give_back(loaded)
        return JobOutcome(results, fault, link.chunk.cost, position)

    def _plan(self) -> tuple[Chunks, int | None]:
        """Choose what to read. Give its chunks, and about how many bytes they stand for."""
        text, file, piece, index = self._text, self._seekable, self._piece, self._index
        is_cut = piece is not None and piece.count > 1
        if file is None or (text.is_bgzf and not is_cut and index is None):
            self._spend()
            # The first piece takes all of a file that cannot be entered in the middle.
            return iter(()) if piece and piece.index else text.chunks(), self._stream.size
        text.forget()
        shift = 16 if text.is_bgzf else 0
        start, stop = bounds_of(piece, file, text.is_bgzf) if piece else (0, file.size << shift)
        start = max(start, text.bom_size)
        size = (stop >> shift) - (start >> shift)
        if not text.is_bgzf:
            return file.chunks(start, stop, self.buffers), size
        spans = _clip(index.spans(), start, stop) if index else [(start, stop)]
        chunks = (chunk for span in spans for chunk in bgzf.range_chunks(file, *span, self.buffers))
        return chunks, min(size, index.size) if index else size

    def _open_index(self) -> TabixIndex | None:
        selection, file = self.selection, self._seekable
        # tabix takes a byte-order mark for part of a name.
        if not selection or not file or not self._text.is_bgzf or self._text.bom_size:
            return None
        from pileup._select.tabix_index import TabixIndex, find_index, is_slower_than_scan

        path = find_index(file)
        if path is None or is_slower_than_scan(path, file, selection.contig_count):
            return None
        index = TabixIndex(path, file, selection.intervals, selection.watched)
        if not index.lists_all_wanted:
            return None
        selection.refuse_ambiguity(index.contigs)
        selection.warn_of_missing(index.contigs, self.name)
        return index

    def _report_on_whole(self) -> None:
        if self._file is not None and self._file.has_grown():
            warn(f"{printable(self.name)}: the file grew while it was read; the rest is left out")
        if self.selection is not None and self._index is None:
            contigs = self.selection.contigs_met()
            with self._naming_errors():
                self.selection.refuse_ambiguity(contigs)
            # Another piece may have the contig.
            if self._piece is None or self._piece.count == 1:
                self.selection.warn_of_missing(contigs, self.name)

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


def _chain(chunks: Chunks, buffers: Buffers) -> Iterator[LineJoiner | None]:
    link = None
    for chunk in chunks:
        if chunk is None:
            yield None
            progress.idle()
        else:
            link = LineJoiner(chunk, link)
            yield link
    yield LineJoiner(Chunk.of(b"\n", buffers), link, is_last=True)


def _clip(spans: Iterable[tuple[int, int]], low: int, high: int) -> Iterator[tuple[int, int]]:
    for start, stop in spans:
        if start >= high:
            return
        yield max(start, low), min(stop, high)


def _after_uncovered_lines(text: bytes, start: int = 0) -> int:
    """Give where the first line with a read starts."""
    lines = _UNCOVERED_LINES.match(text, start)
    return lines.end() if lines else start


def _covered_text_of(path: str, options: Options, size: int) -> bytes:
    text = b""
    options = Options(threads=1, max_line_bytes=options.max_line_bytes)
    # The reading proper reports any fault, in its turn.
    with suppress(PileupError), ExitStack() as stack:
        lines = stack.enter_context(TextInput(open_source(path, stack), None, options, stack))
        for block in lines.map(lambda: _text_of):
            text += block if text else block[_after_uncovered_lines(block) :]
            if len(text) >= size:
                break
    return text


def _text_of(block: TextBlock) -> bytes:
    return bytes(block.view())
