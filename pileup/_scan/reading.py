"""One pass over a source: find its layout, scan its blocks, and report what was wrong."""

from __future__ import annotations

import copy
import weakref
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from pileup._detect import detect_layout, is_blank
from pileup._errors import PileupError, decode, encode, plural, printable, quote, warn
from pileup._layout import Layout, mapping_quality_column
from pileup._options import Options
from pileup._scan.block_counts import BlockCounts, counts_from
from pileup._scan.input import Source, open_input
from pileup._scan.line_numbers import Origin
from pileup._scan.scanner import Scanner, chosen_kernel
from pileup._sources.blocks import PADDING, TextBlock

if TYPE_CHECKING:
    from pileup._alignments.alignments import Alignments
    from pileup._alignments.engine import Settings
    from pileup._scan.alignment_input import AlignmentInput, WindowWorker
    from pileup._scan.walk import ReferenceFiller, SkipRemover
    from pileup._select.regions import Intervals

T = TypeVar("T")
# From `CallCounter.tag_values` to each read's group and UMI as a number, and the groups' values.
TagNumbering: TypeAlias = Callable[
    [bytes, NDArray[np.uintp]],
    tuple[NDArray[np.int32] | None, NDArray[np.int32] | None, list[str | int | None]],
]

_HIGHEST_CAPPED_QUALITY = 93
_COVERED_BYTES = 2**16


class ScannedBlock(NamedTuple):
    """A block whose lines have all been checked. `block` is valid only during the conversion.

    If the options need no lines, the counts may come from the reads, with an empty `block`.

    Attributes:
        counts: The sites, with the filters applied.
        block: The text.
        line_starts: Where each site's line starts in ``block.buffer``.
        indel_lines: (sites before it in this block, start, stop) for each legacy indel line.
        group_rows: The arrays of `GroupedCounts`, if groups were counted from the reads.
        group_values: What the numbers in its ``group`` stand for.
    """

    counts: BlockCounts
    block: TextBlock
    line_starts: NDArray[np.int64]
    indel_lines: list[tuple[int, int, int]]
    group_rows: dict[str, NDArray[Any]] | None = None
    group_values: Sequence[str | int | None] = ()


class _ScanOutcome(NamedTuple, Generic[T]):
    results: list[T]
    origin: Origin
    lines: int
    first_log_line: bytes | None
    faults: list[tuple[int, PileupError]]
    fault_count: int
    conversion_error: PileupError | None
    mismatch: str | None
    bytes_per_row: int = 0


class Reading:
    """An open source. Call `map` once.

    Attributes:
        source: What was opened.
        name: The source's name, as errors give it.
        layout: Its columns.
        options: The options.
        reference: The reference genome, if one was given.
        helpers: The threads of `map`, for more work between two of its results.
        bad_lines: With ``errors="skip"``, the errors of the first lines skipped so far.
        bad_line_count: How many lines were skipped so far.
        number_tags: Set this before `map` if the options have a group tag or a UMI tag.
    """

    number_tags: TagNumbering | None = None

    def __init__(self, source: Source, options: Options, bad_lines_kept: int | None = None) -> None:
        """With `bad_lines_kept`, the caller reports skipped lines, and no warning is given."""
        self.source = source
        self._kernel = chosen_kernel()
        self._warns_of_bad_lines = bad_lines_kept is None
        self._bad_lines_kept = bad_lines_kept or 1
        self.bad_lines: list[PileupError] = []
        self.bad_line_count = 0
        self._input = open_input(source, options)
        try:
            options = self._input.options
            self.reference = self._input.reference
            self.name, self.helpers = self._input.name, self._input.helpers
            if (alignments := self._input.alignments) is not None:
                self.layout, self.options = alignments.layout, options
                return
            self.layout = detect_layout(self._input.head, options, self.name)
            self._look_further_for_mapping_qualities(options)
            self._input.use_layout(self.layout)
            self.options = self._usable_options(options)
        except BaseException:
            self._input.close()
            raise

    @cached_property
    def lengths(self) -> Mapping[str, int] | None:
        """The contigs' lengths, in order, from the alignments' header or else the reference."""
        if (alignments := self._input.alignments) is not None:
            return {decode(name): length for name, length in alignments.lengths.items()}
        return None if self.reference is None else self.reference.lengths

    @property
    def alignments(self) -> Alignments | None:
        """The open files, unless the source is pileup text."""
        return self._input.alignments

    @property
    def is_of_alignments(self) -> bool:
        """Whether the lines are made here, from reads."""
        return self._input.alignments is not None

    @property
    def counts_reads(self) -> bool:
        """Whether `map` gives counts that come straight from the reads, and no lines."""
        alignments = self._input.alignments
        return alignments is not None and alignments.rules.count_row_size > 0

    @property
    def has_depth_of_reads(self) -> bool:
        """Whether it `counts_reads`, and where they lie is all that decides the lines' depths."""
        if not self.counts_reads:
            return False
        rules = self._alignment_input.alignments.rules
        return not (rules.min_base_quality or self.options.min_base_quality or rules.zero_mode)

    @property
    def is_blank(self) -> bool:
        """Whether the source has no site at all, and so lacks no column. Ask before `map`."""
        return not self.is_of_alignments and is_blank(self._input.head, self._input.options)

    @property
    def text_path(self) -> str | None:
        """The path of the pileup text, if that is a regular file, which can be opened again."""
        return self._input.text_path

    def covered_text(self, size: int) -> bytes | None:
        """Give lines from the first that has a read, or None if that is too far down a pipe."""
        return self._input.covered_text(size)

    def selected_intervals(self) -> dict[str, Intervals] | None:
        """Give each contig's positions in the regions and targets, or None if all are wanted."""
        if (selection := self._input.selection) is None:
            return None
        return {decode(name): intervals for name, intervals in selection.wanted.items()}

    def reads_by_filter(self) -> dict[str, dict[str, int]]:
        """After `map`, tell for each file of alignments how many reads each filter dropped."""
        return self._input.reads_by_filter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop the threads, and close the file if it was opened here."""
        self._input.close()

    def allow_processes(self) -> None:
        """Let forked processes run the shards. This is for commands, not for a caller's process.

        What the workers give must then be picklable, and they must leave no other trace but
        for `share_flags`. An array or memoryview in a result is valid only until the next result.
        """
        self._input.may_fork = True

    def share_flags(self, owner: object, *names: str) -> None:
        """Name attributes that a worker may set to True, so that a forked one can pass them on."""
        self._input.shared_flags += [(owner, name) for name in names]

    def use_small_blocks(self) -> None:
        """Call this before `map` if the results are many times as large as their text."""
        self._input.buffers.use_small_chunks()

    def use_large_blocks(self) -> None:
        """Call this before `map` if the results are hardly larger than their text."""
        self._input.buffers.use_large_chunks()

    def no_sites(self, indels: bool = False) -> ScannedBlock:
        """Give an empty block of this file's shape."""
        block = TextBlock(bytearray(b"\n" * (2 * PADDING + 1)), PADDING, PADDING + 1)
        scan = self._scanner(indels).scan(block.buffer, block.start, block.stop)
        counts = counts_from(scan.columns, (), self.layout.samples, scan.indels)
        return ScannedBlock(counts, block, scan.columns["line_starts"], [])

    def map(self, convert: Callable[[ScannedBlock], T], indels: bool = False) -> Generator[T]:
        """Convert each block that has a site or an indel line, in the worker threads, in order.

        The sites before a bad line are converted before its error is raised, so what comes out
        depends neither on the threads nor on the size of the blocks.
        """
        if not self.counts_reads:
            return self._map_lines(convert, indels)
        from pileup._scan.window_counts import WindowCounter

        return self.map_windows(partial(WindowCounter, self, convert, indels))

    def _map_lines(self, convert: Callable[[ScannedBlock], T], indels: bool) -> Generator[T]:
        lines = 0
        has_warned_of_logs = False
        outcomes = self._input.map(
            lambda: partial(
                self._work, self._scanner(indels), self._filler(), self._skip_remover(), convert
            )
        )
        with closing(outcomes):
            while True:
                try:
                    outcome = next(outcomes)
                except StopIteration:
                    break
                except PileupError as error:
                    if error.source is None:
                        error.source = self.name
                        error.line = lines + 1 if self._input.knows_line_numbers else None
                    raise
                origin = outcome.origin
                origin.settle(lines + 1 if self._input.knows_line_numbers else self._offset_of())
                lines += outcome.lines
                self._input.note_row_size(outcome.bytes_per_row)
                if outcome.first_log_line is not None and not has_warned_of_logs:
                    has_warned_of_logs = True
                    example = quote(outcome.first_log_line)
                    warn(f"{printable(self.name)}: skipped messages from samtools: {example}")
                if outcome.conversion_error is not None:
                    outcome.conversion_error.source = outcome.conversion_error.source or self.name
                    raise outcome.conversion_error
                if self.options.errors == "skip":
                    self._note_bad_lines(outcome)
                yield from outcome.results
                if outcome.faults and self.options.errors == "raise":
                    lines_before, fault = outcome.faults[0]
                    raise origin.locate(fault, lines_before)
                if outcome.mismatch is not None:
                    raise origin.locate(PileupError(outcome.mismatch), outcome.lines)
        if self.bad_lines and self._warns_of_bad_lines:
            skipped = plural(self.bad_line_count, "bad line")
            warn(f"skipped {skipped}; the first was {self.bad_lines[0]}")

    def map_windows(
        self, make_worker: Callable[[Settings], WindowWorker[T]], by_reads: bool = False
    ) -> Generator[T]:
        """In place of `map`, give each window of reads to a worker. This needs alignments.

        Args:
            make_worker: Called for each thread that works, and again for each shard.
            by_reads: Size the windows by their reads alone, and not by their sites.
        """
        try:
            yield from self._alignment_input.map_windows(make_worker, by_reads)
        except PileupError as error:
            error.source = error.source or self.name
            raise

    def map_shards(self, analyse: Callable[[Reading], Iterable[T]]) -> Generator[T]:
        """In place of `map`, take each shard through a whole analysis, and yield in order.

        Where there are no shards, as in text, `analyse` gets this very reading. Either way, a
        reading of alignments then also gives the options' margin beyond its edges: see `owns`.

        Args:
            analyse: Calls `map` or `map_windows` on a reading of one shard, in any thread. What
                it yields may wait for its turn, so it must stay valid.
        """
        if not self.is_of_alignments:
            yield from analyse(self)
            return
        self._alignment_input.read_margin(self.options.margin)
        if self.options.errors == "skip":  # A bad line in a margin would be counted twice.
            yield from analyse(self)
        else:
            yield from self._alignment_input.map_shards(lambda part: analyse(self._of(part)))

    @property
    def edges(self) -> tuple[int, int | None]:
        """The genome positions at which a partition or shard starts, and stops if it does."""
        return self._alignment_input.edges

    def start_after(self, chrom: str) -> int:
        """Give the genome position at which the contig after one of alignments starts."""
        genome = self._alignment_input.alignments.genome
        return genome.start_of(genome.indexes[encode(chrom)] + 1)

    def between(self, low: int, high: int | None) -> Reading:
        """Open the selected sites between two genome positions of alignments, for one thread.

        This reads no header or index again. The new reading gives no warnings.
        """
        other = self._of(self._alignment_input.between(low, high))
        other.options, other._warns_of_bad_lines = replace(self.options, errors="skip"), False
        return other

    def owns(self, counts: BlockCounts) -> NDArray[np.bool_]:
        """Tell which sites lie within the `edges`, and not in the margin of `map_shards`."""
        is_own = np.ones(len(counts), np.bool_)
        if (alignments := self._input.alignments) is not None and len(counts):
            genome = alignments.genome
            for edge, is_start in zip(self.edges, (True, False), strict=True):
                contig, position = genome.split(edge or 0)
                # A margin never reaches into another contig.
                if position and (chrom := decode(genome.names[contig])) in counts.contigs:
                    is_elsewhere = counts.contig != counts.contigs.index(chrom)
                    is_own &= is_elsewhere | ((counts.pos > position) == is_start)
        return is_own

    def warn_once(self, kind: str, message: str) -> None:
        """Give a warning, unless one of its kind was given. A shard's waits for its turn."""
        self._input.warn_once(kind, message)

    @property
    def _alignment_input(self) -> AlignmentInput:
        assert self.is_of_alignments
        return cast("AlignmentInput", self._input)

    def _of(self, part: AlignmentInput) -> Reading:
        if part is self._input:
            return self
        other = copy.copy(self)
        other._input, other.helpers, other.bad_lines = part, part.helpers, []
        other.lengths = self.lengths
        return other

    def _scanner(self, indels: bool) -> Scanner:
        return Scanner(self.layout, self.options, indels, self._kernel, self._bad_lines_kept)

    def _filler(self) -> ReferenceFiller | None:
        if self.reference is None or self.is_of_alignments:
            return None
        from pileup._scan.walk import ReferenceFiller

        return ReferenceFiller(self.reference, self.layout)

    def _skip_remover(self) -> SkipRemover | None:
        if self.options.skips or self.options.ignores_introns or self.is_of_alignments:
            return None
        from pileup._scan.walk import SkipRemover

        return SkipRemover(self.layout, self.options)

    def _work(
        self,
        scanner: Scanner,
        filler: ReferenceFiller | None,
        skip_remover: SkipRemover | None,
        convert: Callable[[ScannedBlock], T],
        block: TextBlock,
    ) -> _ScanOutcome[T]:
        mismatch = None
        if filler is not None:
            block.stop, mismatch = filler.fill(block.buffer, block.start, block.stop)
            if block.stop == block.start:
                return _ScanOutcome(
                    [], Origin(self.name, block.offset, None), 0, None, [], 0, None, mismatch
                )
        if skip_remover is not None:
            block.stop = skip_remover.remove(block.buffer, block.start, block.stop)
        scan = scanner.scan(block.buffer, block.start, block.stop)
        origin = Origin(self.name, block.offset, scan.skipped_lines)
        results, error, log_line = [], None, None
        if scan.contigs or scan.indel_lines:
            counts = counts_from(scan.columns, scan.contigs, self.layout.samples, scan.indels)
            counts._origin = origin
            try:
                results.append(
                    convert(
                        ScannedBlock(counts, block, scan.columns["line_starts"], scan.indel_lines)
                    )
                )
            except PileupError as raised:
                error = raised
        if scan.log_lines:
            _, start, stop = scan.log_lines[0]
            log_line = bytes(block.buffer[start:stop].rstrip())
        row_size = (block.stop - block.start) // max(scan.columns["depth"].size, 1)
        faults = scan.faults, scan.fault_count
        return _ScanOutcome(
            results, origin, scan.lines, log_line, *faults, error, mismatch, row_size
        )

    def _note_bad_lines(self, outcome: _ScanOutcome[T]) -> None:
        self.bad_line_count += outcome.fault_count
        for lines_before, fault in outcome.faults[: self._bad_lines_kept - len(self.bad_lines)]:
            self.bad_lines.append(outcome.origin.locate(fault, lines_before))

    def _offset_of(self) -> Callable[[int, int], int | None]:
        """Batches outlive the reading, and must not keep its buffers alive."""
        exact = weakref.WeakMethod(self._input.offset_of)

        def offset_of(block_offset: int, lines_before: int) -> int | None:
            method = exact()
            try:
                return block_offset if method is None else method(block_offset, lines_before)
            except (OSError, ValueError):  # closed by now
                return block_offset

        return offset_of

    def _look_further_for_mapping_qualities(self, options: Options) -> None:
        """Lines of depth 0 do not show what an extra column holds."""
        layout = self.layout
        is_wanted = options.min_mapping_quality or options.mapping_qualities
        if not (is_wanted or "mq" in options.wanted_columns) or mapping_quality_column(layout):
            return
        if "extra1" not in layout.extra_columns:
            return
        if not self._input.starts_uncovered(_COVERED_BYTES):
            return
        if (text := self.covered_text(_COVERED_BYTES)) is None:
            warn(
                f"{printable(self.name)}: the first lines have no reads, so it is unknown whether "
                "an extra column holds mapping qualities; if so, say it with mpileup_flags"
            )
            return
        # A bad line is reported in its turn.
        with suppress(PileupError):
            found = detect_layout(lambda _: text, Options(samples=layout.samples), self.name)
            if len(found.extra_columns) == len(layout.extra_columns):
                self.layout = replace(layout, extra_columns=found.extra_columns)

    def _usable_options(self, options: Options) -> Options:
        cause = _missing_column(self.layout, options)
        if cause is None:
            return options
        if not self.is_blank:
            raise PileupError(cause, self.name)
        return replace(options, min_base_quality=0, min_mapping_quality=0)


def _missing_column(layout: Layout, options: Options) -> str | None:
    if options.min_base_quality > 0 and not layout.has_qualities:
        return "min_base_quality needs base qualities, and this file has no such column"
    if options.min_mapping_quality == 0 or "MAPQ" in layout.extra_columns:
        return None
    if "mq" not in layout.extra_columns:
        return (
            "min_mapping_quality needs a column of mapping qualities: make the file with "
            "`samtools mpileup -s`, or if it has such a column, name it through mpileup_flags"
        )
    if options.min_mapping_quality > _HIGHEST_CAPPED_QUALITY:
        return (
            f"this file's mapping qualities are capped at {_HIGHEST_CAPPED_QUALITY}; a higher "
            "min_mapping_quality needs `samtools mpileup --output-extra MAPQ`"
        )
    return None
