"""Depth along the genome, as runs of equal depth or as means over windows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar, Unpack, cast

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.coverage.intervals import IntervalBuilder
from pileup._analysis.genome.extent import ContigLengths, Extent
from pileup._analysis.genome.order import Order, SortedReading
from pileup._analysis.genome.overhangs import warn_of_overhang
from pileup._analysis.genome.partition_span import SitePosition
from pileup._analysis.genome.samples import check_select, find_samples
from pileup._errors import PileupError
from pileup._options import Options, ReadOptions, check_range
from pileup._pickles import public
from pileup._scan.block_counts import BlockCounts
from pileup._scan.input import Source
from pileup._scan.reading import Reading, ScannedBlock
from pileup._scan.walk import SiteBlock, depths

if TYPE_CHECKING:
    from pileup._alignments.engine import ReadWindow

# The contig, the first and last position, and the depths of each run of sites.
SiteDepths: TypeAlias = tuple[
    NDArray[np.int32], NDArray[np.int64], NDArray[np.int64], NDArray[np.int32]
]
# A window's contigs and runs, and a contig with reads past its end.
_WindowRuns: TypeAlias = tuple[tuple[str, ...], SiteDepths, str | None]

T = TypeVar("T")

_VALUES_PER_BATCH = 2**17


@public
@dataclass(frozen=True, eq=False)
class Coverage:
    """The depth of s samples over n intervals of one contig. ``len()`` is n.

    Attributes:
        chrom: The contig.
        start: int64 (n): where each interval starts, from 0 as in BED.
        end: int64 (n): where it ends, not included.
        samples: The samples' names.
        depth: (n, s): int32 for runs of equal depth, and float64 for the means of windows.
    """

    chrom: str
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    samples: tuple[str, ...]
    depth: NDArray[Any]

    def __len__(self) -> int:
        return len(self.start)

    def _repr_html_(self) -> str:
        from pileup._notebook import SHOWN_ROWS, html_table

        top = slice(SHOWN_ROWS + 1)
        starts, ends = self.start[top].tolist(), self.end[top].tolist()
        columns = {"chrom": [self.chrom] * len(starts), "start": starts, "end": ends}
        for name, column in zip(self.samples, self.depth[top].T.tolist(), strict=True):
            columns[f"depth of {name}"] = column
        return html_table(f"Coverage: {len(self):,} intervals", columns)


@dataclass(frozen=True)
class CoverageRule:
    """The arguments of `iter_coverage`, checked."""

    window: int | None
    gaps: bool
    skips: bool
    zeros: bool
    select: Sequence[str | int] | None = None

    def __post_init__(self) -> None:
        if self.window is not None:
            check_range("window", self.window, 1, 2**40)
        check_select(self.select)

    @property
    def fills_gaps(self) -> bool:
        return self.zeros or self.window is not None

    def for_reading(self, options: Options) -> Options:
        """Give the options with which to open the source."""
        # Only -Q makes an intron cost time at each of its positions.
        ignores_introns = options.min_base_quality > 0 and not self.skips
        return replace(options, ignores_introns=ignores_introns, needs_bases=False).for_counts()

    def samples_of(self, reading: Reading) -> tuple[str, ...]:
        """Name the samples that have a column."""
        names = reading.layout.samples
        chosen = find_samples(names, self.select)
        return names if chosen is None else tuple(names[i] for i in chosen)


@public
def iter_coverage(  # type: ignore[misc]  # It has a `zeros` of its own.
    source: Source,
    *,
    window: int | None = None,
    gaps: bool = True,
    skips: bool = False,
    zeros: bool = False,
    lengths: ContigLengths | None = None,
    select: Sequence[str | int] | None = None,
    **options: Unpack[ReadOptions],
) -> Iterator[Coverage]:
    """Give the depth in batches of intervals, in constant memory.

    Args:
        source: Alignments or pileup text. It must be sorted.
        window: Give the mean of every window of so many positions, counting those with no line
            as 0. Without it, each interval is a run over which no sample's depth changes.
        gaps: Whether deleted bases count.
        skips: Whether skipped bases (introns) count.
        zeros: Also give the runs in which no sample has any depth.
        lengths: A ``.fai`` file or a mapping. Without it, a contig ends at its last line.
        select: Give only these samples, in this order: names, or numbers from 1.
        **options: See `ReadOptions`.
    """
    rule = CoverageRule(window, gaps, skips, zeros, select)
    return _coverage(source, Options.from_keywords(cast(ReadOptions, options)), rule, lengths)


class CoverageRows(NamedTuple):
    """Intervals of several contigs. `table` is valid until the next ones are asked for.

    Attributes:
        contigs: The names to which the first column refers.
        table: Rows of contig, start, end and, for each sample, the run's depth or the window's sum.
    """

    contigs: Sequence[str]
    table: NDArray[np.int64]


def _coverage(
    source: Source, options: Options, rule: CoverageRule, lengths: ContigLengths | None
) -> Iterator[Coverage]:
    with Reading(source, rule.for_reading(options)) as reading:
        samples = rule.samples_of(reading)

        def as_objects(batch: CoverageRows) -> list[Coverage]:
            made = []
            for chrom, rows in by_contig(batch):
                start, end, values = rows[:, 1].copy(), rows[:, 2].copy(), rows[:, 3:]
                depth = values / (end - start)[:, None] if rule.window else values.astype(np.int32)
                made.append(Coverage(chrom, start, end, samples, depth))
            return made

        for batches in coverage_rows(reading, rule, lengths, as_objects):
            yield from batches


def by_contig(batch: CoverageRows) -> Iterator[tuple[str, NDArray[np.int64]]]:
    """Cut a table where the contig changes."""
    contigs, table = batch
    if table[0, 0] == table[-1, 0]:
        yield contigs[table[0, 0]], table
    else:
        for rows in np.split(table, np.flatnonzero(np.diff(table[:, 0])) + 1):
            yield contigs[rows[0, 0]], rows


class _EdgeRow(NamedTuple):
    """A shard's first or last row, which may be only a part of one.

    Attributes:
        chrom: Its contig.
        row: Its start, its end and its values.
        is_first: Whether it goes on from the shard before.
        seen: With the last row, which may go on in the next shard: all of the shard's contigs.
    """

    chrom: str
    row: NDArray[np.int64]
    is_first: bool
    seen: Sequence[str] | None = None


def coverage_rows(
    reading: Reading,
    rule: CoverageRule,
    lengths: ContigLengths | None,
    convert: Callable[[CoverageRows], T],
) -> Iterator[T]:
    """Do the work of `iter_coverage` on an open source. `convert` runs in any thread.

    A row that reaches over a cut between partitions belongs, whole, to the piece before the cut.
    Shards convert all of their rows but the first and the last, which are joined here.
    """
    extent = Extent(reading, lengths)
    partition = extent.partition
    chosen = find_samples(reading.layout.samples, rule.select)
    samples = len(rule.samples_of(reading))

    def block_depths(scanned: ScannedBlock) -> NDArray[np.int32]:
        depth = depths(SiteBlock(scanned, reading.layout, reading.options), rule.gaps, rule.skips)
        return depth if chosen is None else depth.take(chosen, axis=1)

    def sites_of(shard: Reading) -> Iterator[tuple[tuple[str, ...], SiteDepths]]:
        if not shard.has_depth_of_reads:
            yield from starmap(_sites_of_lines, SortedReading(shard, extent).blocks(block_depths))
            return
        for contigs, sites in _runs_of_reads(shard, rule, chosen):
            if lengths is not None:
                _refuse_beyond_lengths(shard, extent, contigs, sites)
            yield contigs, sites

    def analyse(shard: Reading) -> Iterator[T | _EdgeRow]:
        own, seen, is_first = _RowWalk(extent, rule, samples), dict[str, None](), True
        for contigs, sites in sites_of(shard):
            if not seen:
                own.begin_at(contigs[0], int(sites[1][0]) - 1)
            seen.update(dict.fromkeys(contigs))
            for names, table in own.add(contigs, sites):
                if is_first:
                    yield _EdgeRow(names[table[0, 0]], table[0, 1:].copy(), True)
                    table, is_first = table[1:], False
                if len(table):
                    yield convert(CoverageRows(names, table))
        if seen:
            yield _EdgeRow(*own.open_row(), is_first, list(seen))

    walk, seen = _RowWalk(extent, rule, samples, partition.start), set[str]()
    for found in reading.map_shards(analyse):
        if isinstance(found, _EdgeRow):
            seen.update(found.seen or ())
            yield from map(convert, walk.join(found))
        else:
            yield found
    if partition.stop is not None:
        with closing(
            partition.read_on(lambda block: (block.counts, block_depths(block)))
        ) as blocks:
            yield from map(convert, walk.go_beyond(partition.stop, blocks))
    else:
        yield from map(convert, walk.finish(extent.unseen(seen) if rule.fills_gaps else []))


def _sites_of_lines(
    counts: BlockCounts, count: int, depth: NDArray[np.int32]
) -> tuple[tuple[str, ...], SiteDepths]:
    """Give the first `count` sites of a block."""
    contigs, pos = counts.contigs[: counts.contig[count - 1] + 1], counts.pos[:count]
    return contigs, (counts.contig[:count], pos, pos, depth[:count])


def _runs_of_reads(
    reading: Reading, rule: CoverageRule, chosen: NDArray[np.int64] | None
) -> Iterator[tuple[tuple[str, ...], SiteDepths]]:
    """Give the depths of each window, from where its reads start and end."""
    from pileup._alignments.engine import DepthCounter

    def count(
        counter: DepthCounter, window: ReadWindow
    ) -> tuple[_WindowRuns, BaseException | None]:
        contigs, sites, overhung, fault = counter.count(window)
        if chosen is not None:
            sites = *sites[:3], sites[3].take(chosen, axis=1)
        return (contigs, sites, overhung), fault

    windows = reading.map_windows(
        lambda settings: partial(count, DepthCounter(settings, rule.gaps, rule.skips)), True
    )
    with closing(windows):
        for contigs, sites, overhung in windows:
            if overhung is not None:
                warn_of_overhang(reading, overhung)
            if contigs:
                yield contigs, sites


def _refuse_beyond_lengths(
    reading: Reading, extent: Extent, contigs: Sequence[str], sites: SiteDepths
) -> None:
    """Check runs against the lengths that were given. Only the wanted sites matter."""
    contig, firsts, lasts, depth = sites
    beyond = np.flatnonzero(lasts > extent.limits(contigs)[contig])
    selected = reading.selected_intervals() if len(beyond) else None
    for run in beyond[depth[beyond].any(axis=1)]:
        chrom = contigs[contig[run]]
        span = max(int(firsts[run]), extent.limit(chrom) + 1), int(lasts[run])
        for pos, _ in [span] if selected is None else selected[chrom].within(*span):
            raise PileupError(extent.describe_outside(chrom, pos), reading.name)


class _RowWalk:
    """Gives sites to an `IntervalBuilder`, and keeps the rows that belong to this partition."""

    def __init__(
        self, extent: Extent, rule: CoverageRule, samples: int, start: SitePosition | None = None
    ) -> None:
        """The row that holds `start` belongs to the partition before."""
        self._extent, self._has_windows = extent, rule.window is not None
        batch_rows = _VALUES_PER_BATCH // (samples + 3) + 1
        self._builder = IntervalBuilder(samples, rule.window or 0, rule.zeros, batch_rows)
        no_positions = np.empty(0, "i8")
        self._no_sites = np.empty(0, "i4"), no_positions, no_positions, np.empty((0, samples), "i4")
        self._open: tuple[str, ...] = ()
        self._start = start
        self._stop: SitePosition | None = None
        if self._start is not None:
            self.begin_at(self._start.chrom, self._start.pos - 1)

    def add(self, contigs: tuple[str, ...], sites: SiteDepths) -> Iterator[CoverageRows]:
        """Take the next sites."""
        if self._open and self._open[0] != contigs[0]:
            yield from self.finish([])
        self._open = contigs[-1:]
        yield from self._rows(contigs, sites, ends_last=False)

    def begin_at(self, chrom: str, position: int) -> None:
        """Go on from a position, counted from 0. No row may be open."""
        self._open = (chrom,)
        self._builder.begin_at(position)

    def open_row(self) -> tuple[str, NDArray[np.int64]]:
        """Give the row that the next site may lengthen, and its contig."""
        return self._open[0], self._builder.open_row()

    def join(self, edge: _EdgeRow) -> Iterator[CoverageRows]:
        """Take a shard's first or last row as if it were its sites."""
        contigs, (start, end), values = (edge.chrom,), edge.row[:2].tolist(), edge.row[2:]

        def run(first: int, last: int, depth: NDArray[np.int64]) -> Iterator[CoverageRows]:
            firsts, lasts = np.array([[first], [last]], np.int64)
            return self.add(contigs, (np.zeros(1, "i4"), firsts, lasts, depth[None].astype("i4")))

        if not edge.is_first:
            self.begin_at(edge.chrom, start)
        yield from run(start + 1, start, 0 * values)
        if self._has_windows:
            self._builder.add_to_window(values)
        yield from run(start + 1, end, 0 * values if self._has_windows else values)
        table = self._builder.close_row() if edge.seen is None else None
        if table is not None and len(table := self._without_earlier_row(contigs, table)):
            yield CoverageRows(contigs, table)

    def finish(self, more_contigs: Sequence[str]) -> Iterator[CoverageRows]:
        """End the open contig, and go through some that have no site."""
        yield from self._rows([*self._open, *more_contigs], self._no_sites, ends_last=True)
        self._open = ()

    def go_beyond(
        self, stop: SitePosition, blocks: Iterable[tuple[BlockCounts, NDArray[np.int32]]]
    ) -> Iterator[CoverageRows]:
        """Give the rows up to the one that holds the next piece's first site."""
        if self._open != (stop.chrom,):
            yield from self.finish([])
        self._stop = stop
        order = Order(self._extent)
        for counts, depth in blocks:
            if not len(counts):
                continue
            good, error = order.add(counts)
            count = int(counts.contig[:good].searchsorted(1)) * (counts.contigs[0] == stop.chrom)
            if count:
                yield from self.add(*_sites_of_lines(counts, count, depth))
            if self._builder.start >= stop.pos:
                return
            if error and count == good:
                raise error
            if count < len(counts):
                break
        yield from self.finish([])

    def _without_earlier_row(
        self, contigs: Sequence[str], table: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        if self._start is None or self._start.chrom != contigs[0]:
            return table
        return table[int(table[0, 0] == 0 and table[0, 1] < self._start.pos) :]

    def _rows(
        self, contigs: Sequence[str], sites: SiteDepths, ends_last: bool
    ) -> Iterator[CoverageRows]:
        self._builder.set_sites(self._extent.whole_spans(contigs), len(contigs), sites, ends_last)
        while (table := self._builder.take()) is not None:
            table = self._without_earlier_row(contigs, table)
            own = table if self._stop is None else table[table[:, 1] < self._stop.pos]
            if len(own):
                yield CoverageRows(contigs, own)
            if len(own) < len(table):
                return
