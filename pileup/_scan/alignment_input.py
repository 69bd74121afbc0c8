"""Alignments as an input: each worker writes the lines that it then reads.

With many threads and an index, the genome is cut into shards, and each is read by itself.
Otherwise one thread cuts the reads into windows, in order, and hands those to the others.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import compress, starmap
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar
from weakref import WeakSet

from pileup._alignments.alignments import Alignments
from pileup._alignments.engine import ReadWindow, Settings, Writer
from pileup._alignments.genome import NOWHERE, Edges
from pileup._alignments.query import Query, QueryTotals
from pileup._errors import PileupError
from pileup._options import Options
from pileup._scan import progress
from pileup._scan.base_input import Input, JobOutcome, position_of
from pileup._scan.pool import Helpers, map_in_order
from pileup._scan.scanner import chosen_kernel
from pileup._scan.shards import RESULT_BYTES, ShardedPass, cutter_for
from pileup._select.partition import Partition
from pileup._sources import blocks
from pileup._sources.blocks import TextBlock, end_of_short_lines, line_too_long
from pileup._sources.opening import OpenedSource

if TYPE_CHECKING:
    from pileup._alignments.shard_edges import ShardCutter
    from pileup._scan.shard_threads import Shard

T = TypeVar("T")
# Gives a result, or None for none, and the fault that ended the window early, if one did.
WindowWorker: TypeAlias = Callable[[ReadWindow], tuple[T | None, BaseException | None]]
_MakeWorker: TypeAlias = Callable[[Settings], Callable[[bool, ReadWindow], JobOutcome[T]]]


class _ShardWarning(NamedTuple):
    """The arguments of `warn_once`."""

    kind: str
    message: str


class _ShardEnd(NamedTuple):
    """What a shard adds to the report on the whole."""

    totals: QueryTotals
    warnings: list[dict[str, None]]
    flags: list[bool]


_FromShard: TypeAlias = JobOutcome[T] | _ShardWarning | _ShardEnd


class AlignmentInput(Input):
    """One or more open BAM, CRAM or SAM files.

    Attributes:
        edges: The genome positions at which its partition or shard starts, and stops if it does.
        query: Gives its reads, unless shards do.
    """

    alignments: Alignments

    def __init__(
        self,
        opened: Iterable[OpenedSource],
        count: int,
        piece: Partition | None,
        options: Options,
        stack: ExitStack,
    ) -> None:
        alignments = Alignments(opened, count, options, chosen_kernel(), stack)
        self.edges = alignments.edges_of(piece)
        self._selected = alignments.selected_sites()
        super().__init__(
            alignments.name, alignments.options, alignments.selection, alignments.reference
        )
        self.alignments = alignments
        self._is_rereading = options.is_rereading
        self._margin = 0
        self._lends_blocks = self._shows_progress = False
        self._totals: QueryTotals | None = None
        self.query = stack.enter_context(self._new_query(options.thread_count))

    def _new_query(self, threads: int = 1, checks_rest: bool = False) -> Query:
        low, high = self.edges[0], NOWHERE if self.edges[1] is None else self.edges[1]
        wanted = self.alignments.genome.part_of(self._selected, low, high, self._margin)
        return self.alignments.query(wanted, threads=threads, checks_rest=checks_rest)

    def read_margin(self, margin: int) -> None:
        """Also read so many positions beyond each edge of the partition, and of each shard."""
        self._margin = margin
        if margin and self.query.wanted is not self._selected:
            self.query = self._closing.enter_context(self._new_query(self.options.thread_count))

    def between(self, low: int, high: int | None) -> AlignmentInput:
        """Open the selected sites between two genome positions, for one thread."""
        return _PartInput.of(self, (low, high), 0)

    def texts(self) -> Iterator[memoryview]:
        self._lends_blocks = True
        for text in self.map(lambda: lambda block: block if self._lends_blocks else block.view()):
            if isinstance(text, memoryview):
                yield text
                continue
            with text.view() as view:
                yield view
            self.buffers.give_back(text)

    def map_windows(
        self, make_worker: Callable[[Settings], WindowWorker[T]], by_reads: bool
    ) -> Generator[T]:
        """Do as `map` does, with windows of reads in place of blocks of lines."""

        def work(
            worker: WindowWorker[T], wants_position: bool, window: ReadWindow
        ) -> JobOutcome[T]:
            position = self.alignments.genome.describe(window.start) if wants_position else None
            result, fault = worker(window)
            if fault is not None and not isinstance(fault, PileupError):
                raise fault
            return JobOutcome([] if result is None else [result], fault, 1, position)

        return self._results(
            lambda: self._start_windows(
                lambda settings: partial(work, make_worker(settings)), by_reads
            )
        )

    def map_shards(self, analyse: Callable[[AlignmentInput], Iterable[T]]) -> Iterable[T]:
        """Give in order what `analyse` makes of each shard, or else of this input as a whole."""
        if (cutter := self._cutter()) is None:
            return analyse(self)

        def outcomes(part: _PartInput) -> Generator[_FromShard[T]]:
            try:
                for result in analyse(part):
                    yield from part.take_warnings()
                    yield JobOutcome([result], None, *part.take_progress())
            except PileupError:
                yield from part.take_warnings()
                raise
            yield from part.take_warnings()

        return self._results(lambda: self._start_shards(cutter, outcomes))

    def _start(
        self, make_worker: Callable[[], Callable[[TextBlock], T]]
    ) -> tuple[Generator[JobOutcome[T]], progress.Bar | None]:
        return self._start_windows(
            lambda settings: partial(self._work, Writer(settings, self.buffers), make_worker())
        )

    def _start_windows(
        self, make_worker: _MakeWorker[T], by_reads: bool = False
    ) -> tuple[Generator[JobOutcome[T]], progress.Bar | None]:
        if (cutter := self._cutter()) is not None:
            return self._start_shards(
                cutter, lambda part: part._start_windows(make_worker, by_reads)[0]
            )
        self._spend()
        bar = progress.start(None, self.query.share_done)
        outcomes = map_in_order(
            lambda: partial(make_worker(self.query.settings), bar is not None),
            _noting_idleness(self.query.windows(self.buffers, by_reads)),
            self.options.thread_count,
            self.helpers,
        )
        return outcomes, bar

    def _cutter(self) -> ShardCutter | None:
        threads = self.options.thread_count
        if threads == 1:
            return None
        return cutter_for(self.alignments, self.query.wanted, self._margin, threads, self.may_fork)

    def _start_shards(
        self, cutter: ShardCutter, outcomes_of: Callable[[_PartInput], Generator[_FromShard[T]]]
    ) -> tuple[Generator[JobOutcome[T]], progress.Bar | None]:
        self._spend()
        # An analysis that looks at neighbouring sites holds several windows, and gives less.
        keeps_windows = self._margin > 0
        if keeps_windows:
            # Its memory follows the sites, of which shallow text has many.
            most = -(-blocks.BLOCK_SIZE // 2) if cutter.is_shallow else 2 * blocks.BLOCK_SIZE
            self.buffers.chunk_size = min(self.buffers.chunk_size, most)
        result_bytes = RESULT_BYTES // (2 if keeps_windows else 1)
        shards = ShardedPass[_FromShard[T]](cutter, self.edges, self.helpers, result_bytes)
        bar = progress.start(None, shards.share_done)
        self._shows_progress = bar is not None
        self._totals = totals = self.query.totals()

        def run(edges: Edges, shard: Shard[Any] | None = None) -> Generator[_FromShard[T]]:
            # One thread would read a whole file to its end, and so find any damage there.
            checks_rest = self.query.wanted.is_everything and edges[1] == self.edges[1]
            with _PartInput.of(self, edges, self._margin, shard, checks_rest) as part:
                yield from outcomes_of(part)
                flags = list(starmap(getattr, self.shared_flags))
                yield _ShardEnd(part.query.totals(), self.alignments.pending_warnings(), flags)

        def run_in_process(edges: Edges) -> Generator[_FromShard[T]]:
            # A result is copied before the next is made, and no other thread shares the GIL.
            self._lends_blocks = False
            window_size = blocks.BLOCK_SIZE * (1 if keeps_windows else 2)
            self.buffers.chunk_size = min(self.buffers.chunk_size, window_size)
            records = self.alignments.buffers
            records.chunk_size = min(records.chunk_size, max(blocks.BLOCK_SIZE // 2, 1))
            return run(edges)

        def items() -> Generator[_FromShard[T]]:
            most = self.alignments.most_queries(self.options.thread_count)
            if self.may_fork:
                yield from shards.in_processes(run_in_process, self.alignments.stop_decoders, most)
            yield from shards.in_threads(run, most, 2 * self.buffers.chunk_size)

        def outcomes() -> Generator[JobOutcome[T]]:
            with closing(items()) as found:
                for item in found:
                    if isinstance(item, JobOutcome):
                        yield item
                    elif isinstance(item, _ShardWarning):
                        self.warn_once(*item)
                    else:
                        totals.add(item.totals)
                        pending = self.alignments.pending_warnings()
                        for ours, theirs in zip(pending, item.warnings, strict=True):
                            ours |= theirs
                        for owner, name in compress(self.shared_flags, item.flags):
                            setattr(owner, name, True)

        return outcomes(), bar

    def _work(
        self,
        writer: Writer,
        worker: Callable[[TextBlock], T],
        wants_position: bool,
        window: ReadWindow,
    ) -> JobOutcome[T]:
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
        return JobOutcome(results, fault, size, position)

    def _report_on_whole(self) -> None:
        self.alignments.report(self._totals or self.query.totals())

    def reads_by_filter(self) -> dict[str, dict[str, int]]:
        return self.alignments.reads_by_filter(self._totals or self.query.totals())


class _PartInput(AlignmentInput):
    """A shard, or a look at other sites. It shares the open files, and reports nothing itself."""

    _shard: Shard[Any] | None
    _warnings: list[_ShardWarning]
    _cost: int
    _position: str | None

    @classmethod
    def of(
        cls,
        whole: AlignmentInput,
        edges: Edges,
        margin: int,
        shard: Shard[Any] | None = None,
        checks_rest: bool = False,
    ) -> _PartInput:
        part = cls.__new__(cls)
        vars(part).update(vars(whole))
        part._shard, part.edges, part._margin = shard, edges, margin
        part._warnings, part._cost, part._position = [], 0, None
        part._closing, part._running, part.helpers = ExitStack(), WeakSet(), Helpers()
        part._is_spent, part._totals = False, None
        if shard is None:
            part.buffers = copy.copy(whole.buffers)  # It may want smaller blocks.
        part.query = part._closing.enter_context(part._new_query(1, checks_rest))
        return part

    def warn_once(self, kind: str, message: str) -> None:
        self._warnings.append(_ShardWarning(kind, message))

    def take_warnings(self) -> list[_ShardWarning]:
        """Give the warnings since the last time."""
        warnings, self._warnings = self._warnings, []
        return warnings

    def take_progress(self) -> tuple[int, str | None]:
        """Give the cost of what was read since the last time, and the site reached."""
        cost, self._cost = self._cost, 0
        return cost, self._position

    def _cutter(self) -> None:
        return None

    def _start_windows(
        self, make_worker: _MakeWorker[T], by_reads: bool = False
    ) -> tuple[Generator[JobOutcome[T]], None]:
        self._spend()
        query = self.query

        def new_worker() -> Callable[[ReadWindow], JobOutcome[T]]:
            return partial(make_worker(query.settings), self._shows_progress)

        jobs = query.windows(self.buffers, by_reads)
        if self._shard is None:
            return map_in_order(new_worker, jobs, 1), None
        return self._shard.map_jobs(new_worker, jobs, query.use_threads), None

    def _results(
        self, start: Callable[[], tuple[Generator[JobOutcome[T]], progress.Bar | None]]
    ) -> Generator[T]:
        with closing(start()[0]) as outcomes:
            for results, fault, cost, self._position in outcomes:
                self._cost += cost
                if results:
                    yield results.pop()
                if fault is not None:
                    raise fault


def _noting_idleness(jobs: Iterator[Any]) -> Iterator[Any]:
    for job in jobs:
        yield job
        if job is None:
            progress.idle()
