"""Open files of alignments: their headers, indexes and reference, which all queries share."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pileup._alignments import engine
from pileup._alignments.alignment_file import ReadFile, RecordText
from pileup._alignments.batches import RecordBuffers
from pileup._alignments.file_readers import ReaderFactory
from pileup._alignments.filter_counts import FileFilterCounts, warn_of_losses
from pileup._alignments.flags import Rules, rules_of, settle
from pileup._alignments.genome import NOWHERE, ContigBases, WantedSites, common_genome
from pileup._alignments.header import alternative_names
from pileup._alignments.index import AlignmentIndex
from pileup._alignments.query import Query, QueryTotals
from pileup._alignments.samples import assign_samples
from pileup._errors import PileupError, plural, printable, warn
from pileup._layout import Layout
from pileup._mpileup_flags.written_columns import parse_flags
from pileup._options import Options
from pileup._select.partition import Partition
from pileup._select.selection import Selection, with_true_names
from pileup._select.targets import PreparedTargets
from pileup._sources.opening import OpenedSource
from pileup._sources.reference import Reference

if TYPE_CHECKING:
    from pileup._alignments.shard_edges import ShardCutter

_RECORD_BYTES_PER_THREAD = 24 * 2**20
# Of index files, which one pass in order would not load. They take half as much in memory.
_INDEX_BYTES_PER_THREAD = 2**26
_CHUNKS_HELD_PER_FILE = 3
_DECODING_PROCESS_BYTES = 20 * 2**20
_MOST_FILES_KEPT_OPEN = 64
_MOST_WARNINGS_SHOWN = 3


class Alignments:
    """Files that are piled up together. Any number of queries may run at once, on any threads.

    A pipe allows only one.

    Attributes:
        name: What messages call the files.
        files: Each, with its header read.
        genome: The contigs of all the files.
        lengths: Theirs, in the order of the lines.
        options: The caller's, with the samples' names and the flags that are really used.
        rules: Those of the options.
        layout: The columns of the lines.
        reference: The reference genome, if one was given.
        selection: The regions and targets, if any were given.
        buffers: For the text of records.
    """

    def __init__(
        self,
        opened: Iterable[OpenedSource],
        file_count: int,
        options: Options,
        kernel: str,
        stack: ExitStack,
    ) -> None:
        """Read the headers. `stack` closes the files and ends every process."""
        options = settle(options)
        self.rules = rules = rules_of(options)
        self._kernel = kernel
        self.reference = None if options.reference is None else Reference(options.reference, stack)
        self._htslib: Any = None
        self.buffers = RecordBuffers(options.thread_count, file_count)
        self.files = files = self._open(opened, file_count, options, stack)
        others = plural(len(files) - 1, "other file")
        self.name = f"{files[0].name} and {others}" if files[1:] else files[0].name
        self.genome = genome = common_genome(
            [f.header.contigs for f in files], [f.name for f in files]
        )
        self.lengths = genome.lengths
        self.selection = None
        if options.region is not None or options.targets is not None:
            true_names = alternative_names((file.header for file in files), self.lengths)
            options = with_true_names(options, true_names)
            self.selection = Selection(options, true_names)
        self._samples = samples = assign_samples(files, options, rules.excluded_groups, self.name)
        self._is_quiet = options.is_rereading
        self.options = replace(options, samples=samples.names, is_rereading=True)
        orders, quirks = parse_flags(options.mpileup_flags)
        self.layout = Layout("samtools", samples.names, next(iter(orders), ()), True, quirks)

        if self.selection is not None:
            self.selection.refuse_ambiguity(self.lengths)
            self.selection.refuse_unknown(self.lengths, self.name)
        self._primers = None
        if options.primers is not None:
            from pileup._alignments.primers import read_primers

            self._primers = read_primers(options.primers, genome)
        self._bases = (
            ContigBases(self.reference, genome, rules.is_as_samtools) if self.reference else None
        )
        if self._bases is not None and not self._is_quiet:
            self._bases.warn_of_other_lengths()
        self._factories = [
            ReaderFactory(file, assignment, genome)
            for file, assignment in zip(files, samples.assignments, strict=True)
        ]

    def _open(
        self, opened: Iterable[OpenedSource], count: int, options: Options, stack: ExitStack
    ) -> list[ReadFile]:
        files = []
        for one, index in zip(opened, options.index_paths or [None] * count, strict=True):
            files.append(file := ReadFile(one, index))
            if file.format == "CRAM" or self.rules.reader_options:
                from pileup._alignments.htslib.decoding import Htslib

                self._htslib = self._htslib or Htslib(
                    self.rules.reader_options, self.reference, stack
                )
                file.htslib = self._htslib
            file.read_header(self.buffers, stack)
            if not file.header.contigs.names:
                cause = "the header names no contig (@SQ), so the reads are not aligned"
                raise PileupError(cause, file.name)
            if file.header.is_sorted_by_name and not options.is_as_samtools:
                cause = "the reads are sorted by name, not by position; use `samtools sort`"
                raise PileupError(cause, file.name)
            # The system's limit may be as low as 256.
            if count > _MOST_FILES_KEPT_OPEN and file.file is not None:
                file.file.close_between_reads()
        return files

    def selected_sites(self) -> WantedSites:
        """Give the sites of the options' regions and targets. Ask once."""
        wanted = self.genome.want(self.selection.intervals if self.selection else None)
        if isinstance(self.options.targets, PreparedTargets):
            self.selection = None  # Their maker asks nothing of it, and it may be large.
        return wanted

    def edges_of(self, piece: Partition | None) -> tuple[int, int | None]:
        """Give the genome positions at which a partition starts, and stops if it does."""
        if piece is None or piece.count == 1:
            return 0, None
        if piece._edges is not None and piece._edges[:2] == (piece.index, piece.count):
            edges = [self.genome.start_of(edge[0]) + edge[1] for edge in piece._edges[2:] if edge]
        else:
            edges = self.partition_edges(piece.count, range(piece.count)[piece.index :][:2])
        return edges[0], edges[1] if edges[1:] else None

    def partition_edges(self, count: int, numbers: Sequence[int]) -> list[int]:
        """Give the genome positions at which some of `count` partitions start."""
        from pileup._alignments.shard_edges import partition_edges

        return partition_edges(self._factories, self.genome, count, numbers)

    def most_queries(self, threads: int) -> int:
        """Tell how many queries fit in the memory that so many threads may use for records."""
        size = _CHUNKS_HELD_PER_FILE * self.buffers.chunk_size * len(self.files)
        size += _DECODING_PROCESS_BYTES * sum(file.htslib is not None for file in self.files)
        return threads * _RECORD_BYTES_PER_THREAD // size

    def shard_cutter(self, wanted: WantedSites, margin: int, threads: int) -> ShardCutter | None:
        """Give what cuts some sites into shards, or None if they are better read in one pass."""
        from pileup._alignments.shard_edges import ShardCutter

        if self.most_queries(threads) < 2 or not ShardCutter.may_pay(self._factories, wanted):
            return None
        paths = filter(os.path.isfile, (str(factory.index_path) for factory in self._factories))
        index_bytes = sum(map(os.path.getsize, paths))
        if wanted.is_everything and index_bytes > threads * _INDEX_BYTES_PER_THREAD:
            return None
        start, stop = int(wanted.spans.starts[0]), int(wanted.spans.stops[-1])
        if not all(factory.has_sound_index(start, stop) for factory in self._factories):
            return None
        cutter = ShardCutter(self._factories, self.genome, wanted, margin, len(self.layout.samples))
        return cutter if cutter.can_cut else None

    def query(
        self,
        wanted: WantedSites,
        rules: Rules | None = None,
        bases: ContigBases | None = None,
        threads: int = 1,
        checks_rest: bool = False,
    ) -> Query:
        """Start a pass over some sites. Close the result, or use it in `with`.

        Args:
            wanted: From `genome`, or `selected_sites`.
            rules: In place of those of the options.
            bases: In place of the reference of the options.
            threads: How many will share the decoding, which then runs ahead.
            checks_rest: Also decode the reads that are on no contig, to find any damage there.
        """
        rules = self.rules if rules is None else rules
        settings = engine.Settings(
            rules,
            self.genome,
            wanted,
            self._primers,
            bases or self._bases,
            len(self._samples.names),
            self._kernel,
        )
        query = Query(settings, rules, wanted, self._factories, self.buffers, checks_rest)
        query.use_threads(threads)
        return query

    def index_of(self, file: int) -> AlignmentIndex | None:
        """Give a file's index, for all its contigs, or None if it has none."""
        factory = self._factories[file]
        return factory.index(0, NOWHERE).entries if factory.index_path else None

    def records_from(
        self, file: int, contig: int, position: int, stack: ExitStack
    ) -> RecordText | None:
        """Give an indexed file's records, from before the first that reaches a position.

        They may go on past the contig, which is given by its index in `genome`. If that has no
        reads, give None. `stack` ends any process that decodes them.
        """
        return self._factories[file].records_from(contig, position, self.buffers, stack)

    def stop_decoders(self) -> None:
        """End every samtools that this process has started."""
        if self._htslib is not None:
            self._htslib.stop()

    def pending_warnings(self) -> list[dict[str, None]]:
        """Give what has been noted of each file, and of samtools, for `report`."""
        return [file.warnings for file in self.files] + [
            self._htslib.warnings if self._htslib else {}
        ]

    def reads_by_filter(self, totals: QueryTotals) -> dict[str, dict[str, int]]:
        """Tell for each file how many of its reads were kept, and why the others were not."""
        reads = (counts.reads for counts in self._counts_by_file(totals.filter_counts))
        return dict(zip(self._samples.file_labels, reads, strict=True))

    def report(self, totals: QueryTotals) -> None:
        """Give the warnings that can be known only at the end of a query."""
        if self._is_quiet:
            return
        warn_of_losses(
            self._counts_by_file(totals.filter_counts), self.rules, self.options.primers is not None
        )
        if self._bases is not None and self.rules.is_as_samtools:
            self._bases.warn_of_missing(totals.has_reads)
        for file in self.files:
            for warning in file.warnings:
                warn(f"{printable(file.name)}: {warning}")
        if said := list(self._htslib.warnings if self._htslib else ())[:_MOST_WARNINGS_SHOWN]:
            warn(printable(f"{self.name}: samtools said: {'; '.join(said)}"))

    def _counts_by_file(self, filter_counts: list[dict[str, Any]]) -> list[FileFilterCounts]:
        return [
            FileFilterCounts(file.name, counted)
            for file, counted in zip(self.files, filter_counts, strict=True)
        ]
