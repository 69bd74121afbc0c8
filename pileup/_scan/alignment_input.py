"""Alignments as an input: each worker writes the lines that it then reads."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeAlias, TypeVar

from pileup._alignments.alignments import Alignments
from pileup._alignments.engine import ReadWindow, Writer
from pileup._errors import PileupError
from pileup._options import Options
from pileup._scan import progress
from pileup._scan.base_input import Input, Outcome, position_of
from pileup._scan.pool import map_in_order
from pileup._scan.scanner import chosen_kernel
from pileup._select.partition import Partition
from pileup._sources.blocks import TextBlock, end_of_short_lines, line_too_long
from pileup._sources.opening import Opened

T = TypeVar("T")
# Gives a result, or None for none, and the fault that ended the window early, if one did.
WindowWorker: TypeAlias = Callable[[ReadWindow], tuple[T | None, BaseException | None]]


class AlignmentInput(Input):
    """One or more open BAM, CRAM or SAM files."""

    alignments: Alignments

    def __init__(
        self,
        opened: Iterable[Opened],
        count: int,
        piece: Partition | None,
        options: Options,
        stack: ExitStack,
    ) -> None:
        alignments = Alignments(opened, count, options, chosen_kernel(), stack)
        wanted = alignments.selected_sites(piece)
        super().__init__(
            alignments.name, alignments.options, alignments.selection, alignments.reference
        )
        self.alignments = alignments
        self.query = stack.enter_context(alignments.query(wanted, threads=options.thread_count))
        self._lends_blocks = False

    def texts(self) -> Iterator[memoryview]:
        self._lends_blocks = True
        for block in self.map(lambda: _itself):
            with block.view() as view:
                yield view
            self.buffers.give_back(block)

    def map_windows(self, make_worker: Callable[[], WindowWorker[T]]) -> Generator[T]:
        """Do as `map` does, with windows of reads in place of blocks of lines."""

        def work(worker: WindowWorker[T], wants_position: bool, window: ReadWindow) -> Outcome[T]:
            position = self.alignments.genome.describe(window.start) if wants_position else None
            result, fault = worker(window)
            if fault is not None and not isinstance(fault, PileupError):
                raise fault
            return Outcome([] if result is None else [result], fault, 1, position)

        return self._results(lambda: self._start_windows(lambda: partial(work, make_worker())))

    def _start(
        self, make_worker: Callable[[], Callable[[TextBlock], T]]
    ) -> tuple[Generator[Outcome[T]], progress.Bar | None]:
        return self._start_windows(
            lambda: partial(self._work, Writer(self.query.settings, self.buffers), make_worker())
        )

    def _start_windows(
        self, make_worker: Callable[[], Callable[[bool, ReadWindow], Outcome[T]]]
    ) -> tuple[Generator[Outcome[T]], progress.Bar | None]:
        self._spend()
        bar = progress.start(None, self.query.share_done)
        outcomes = map_in_order(
            lambda: partial(make_worker(), bar is not None),
            _noting_idleness(self.query.windows(self.buffers)),
            self.options.thread_count,
            self.helpers,
        )
        return outcomes, bar

    def _work(
        self,
        writer: Writer,
        worker: Callable[[TextBlock], T],
        wants_position: bool,
        window: ReadWindow,
    ) -> Outcome[T]:
        lines, fault = writer.write(window)
        if fault is not None and not isinstance(fault, PileupError):
            raise fault
        limit, end = self.options.max_line_bytes, lines.stop
        lines.stop = end_of_short_lines(lines.buffer, lines.start, end, limit)
        fault = line_too_long(limit) if lines.stop < end else fault
        size = lines.stop - lines.start
        position = position_of(lines) if wants_position else None
        results = [worker(lines)] if size else []
        if not (self._lends_blocks and size):
            self.buffers.give_back(lines)
        return Outcome(results, fault, size, position)

    def _report_on_whole(self) -> None:
        self.alignments.report(self.query.tallies(), self.query.settings.has_reads)

    def read_fates(self) -> dict[str, dict[str, int]]:
        return self.alignments.read_fates(self.query.tallies())


def _itself(block: TextBlock) -> TextBlock:
    return block


def _noting_idleness(jobs: Iterator[Any]) -> Iterator[Any]:
    for job in jobs:
        yield job
        if job is None:
            progress.idle()
