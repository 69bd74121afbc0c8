"""Files of alignments as windows of pileup lines, which any thread can write."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from pileup._alignments import engine
from pileup._alignments.alignment_file import AlignmentFile
from pileup._alignments.contig_bases import ContigBases
from pileup._alignments.feed import open_feed
from pileup._alignments.flags import rules_of, settle
from pileup._alignments.genome import NOWHERE, common_genome
from pileup._alignments.runs import Decoders, RecordBuffers
from pileup._alignments.samples import assign_samples
from pileup._alignments.tally import FileTally, warn_of_losses
from pileup._errors import PileupError, plural, printable, warn
from pileup._layout import Layout
from pileup._mpileup_flags.written_columns import parse_flags
from pileup._options import Options
from pileup._select.partition import Partition
from pileup._select.selection import Selection
from pileup._select.targets import PreparedTargets
from pileup._sources.blocks import Buffers
from pileup._sources.opening import Opened
from pileup._sources.reference import Reference
from pileup._sources.tasks import Future

_MOST_FILES_KEPT_OPEN = 64
_MOST_WARNINGS_SHOWN = 3
# Where few sites are wanted, a window holds on to records many times the size of its text.
_CHUNKS_PER_WINDOW = 8


class Alignments:
    """The lines of `samtools mpileup` over all the files.

    Attributes:
        name: What messages call the files.
        options: The caller's, with the samples' names and the flags that are really used.
        layout: The columns of the lines.
        lengths: The contigs, in the order of the lines.
        reference: The reference genome, if one was given.
        selection: The regions and targets, if any were given.
        settings: What the engine's stages are made from.
    """

    def __init__(
        self,
        opened: Iterable[Opened],
        file_count: int,
        options: Options,
        piece: Partition | None,
        kernel: str,
        stack: ExitStack,
    ) -> None:
        """Read the headers. `stack` closes the files and ends every process."""
        options = settle(options)
        self._rules = rules = rules_of(options)
        self.selection = (
            None if options.region is None and options.targets is None else Selection(options)
        )
        self.reference = None if options.reference is None else Reference(options.reference, stack)
        self._htslib: Any = None
        buffers = RecordBuffers(options.thread_count, file_count)
        self._files = files = self._open(opened, file_count, options, buffers, stack)
        others = plural(len(files) - 1, "other file")
        self.name = f"{files[0].name} and {others}" if files[1:] else files[0].name
        self._genome = genome = common_genome(
            [f.header.contigs for f in files], [f.name for f in files]
        )
        self.lengths = genome.lengths
        self._samples = samples = assign_samples(files, options, rules.excluded_groups, self.name)
        self._is_quiet = options.is_rereading
        self.options = replace(options, samples=samples.names, is_rereading=True)
        orders, quirks = parse_flags(options.mpileup_flags)
        self.layout = Layout("samtools", samples.names, next(iter(orders), ()), True, quirks)

        if self.selection is not None:
            self.selection.refuse_ambiguity(self.lengths)
            self.selection.refuse_unknown(self.lengths, self.name)
        edges = 0, NOWHERE
        if piece is not None and piece.count > 1:
            from pileup._alignments.cutting import edges_of

            edges = edges_of(piece, files, genome)
        self._wanted = wanted = genome.want(
            self.selection.intervals if self.selection else None, *edges
        )
        if isinstance(options.targets, PreparedTargets):
            self.selection = None  # Their maker asks nothing of it, and it may be large.
        primers = None
        if options.primers is not None:
            from pileup._alignments.primers import read_primers

            primers = read_primers(options.primers, genome)
        self._bases = (
            ContigBases(self.reference, genome, rules.is_as_samtools) if self.reference else None
        )
        if self._bases is not None and not self._is_quiet:
            self._bases.warn_of_other_lengths()

        self.settings = engine.Settings(
            rules, genome, wanted, primers, self._bases, len(samples.names), kernel
        )
        read_ahead = 0 if options.thread_count == 1 else -(-options.thread_count // len(files))
        decoders = Decoders(self.settings, buffers, read_ahead)
        self._feeds = []
        if len(wanted.spans.starts):
            for file, assignment in zip(files, samples.assignments, strict=True):
                self._feeds.append(open_feed(file, assignment, genome, wanted, decoders))
                stack.callback(self._feeds[-1].close)
        self._queue = engine.ReadQueue(self.settings, len(files))
        self._most_bytes_held = (_CHUNKS_PER_WINDOW + len(files)) * buffers.chunk_size
        self._place = 0

    def _open(
        self,
        opened: Iterable[Opened],
        count: int,
        options: Options,
        buffers: Buffers,
        stack: ExitStack,
    ) -> list[AlignmentFile]:
        files = []
        for one, index in zip(opened, options.index_paths or [None] * count, strict=True):
            files.append(file := AlignmentFile(one, index))
            if file.format == "CRAM" or self._rules.reader_options:
                from pileup._alignments.htslib.decoding import Htslib

                self._htslib = self._htslib or Htslib(
                    self._rules.reader_options, self.reference, stack
                )
                file.htslib = self._htslib
            file.read_header(buffers, stack)
            if file.header.is_sorted_by_name and not options.is_as_samtools:
                cause = "the reads are sorted by name, not by position; use `samtools sort`"
                raise PileupError(cause, file.name)
            # The system's limit may be as low as 256.
            if count > _MOST_FILES_KEPT_OPEN and file.file is not None:
                file.file.close_between_reads()
        return files

    def windows(self, buffers: Buffers) -> Generator[engine.ReadWindow | Future[Any] | None]:
        """Give the windows in order, each of about a block, as jobs for `map_in_order`."""
        queue, bytes_held, is_dry = self._queue, 0, False
        while True:
            progress = queue.advance(
                buffers.chunk_size, is_dry or bytes_held > self._most_bytes_held
            )
            if progress == engine.QueueStatus.READY:
                window = queue.take_window()
                self._place, bytes_held = window.start, 0
                yield window
            elif progress == engine.QueueStatus.NEEDS_READS:
                if is_dry:
                    yield None
                size = yield from self._feeds[queue.turn].supply(queue)
                bytes_held, is_dry = bytes_held + size, size < 0
            elif progress == engine.QueueStatus.NEEDS_EARLIER_READS:
                self._feeds[queue.turn].rewind(queue)
            else:
                break
        for feed in self._feeds:
            yield from feed.finish()

    def new_writer(self, buffers: Buffers) -> engine.Writer:
        """Give what one thread needs to write windows."""
        return engine.Writer(self.settings, buffers)

    def describe(self, place: int) -> str:
        """Name a genome position in a message."""
        return self._genome.describe(place)

    def share_done(self) -> float:
        """Tell how much of the wanted stretch of the genome has been read."""
        (starts, _), before = self._wanted[:2]
        span = max(int(starts.searchsorted(self._place, "right")) - 1, 0)
        if not before[-1]:
            return 1.0
        return float(
            min(before[span] + max(self._place - starts[span], 0), before[span + 1]) / before[-1]
        )

    def read_fates(self) -> dict[str, dict[str, int]]:
        """Tell for each file how many of its reads were kept, and why the others were not."""
        return dict(
            zip(self._samples.file_labels, (tally.reads for tally in self._tallies()), strict=True)
        )

    def report(self) -> None:
        """Give the warnings that can be known only at the end."""
        if self._is_quiet:
            return
        warn_of_losses(self._tallies(), self._rules, self.options.primers is not None)
        if self._bases is not None and self._rules.is_as_samtools:
            self._bases.warn_of_missing(self.settings.has_reads)
        if said := list(self._htslib.warnings if self._htslib else ())[:_MOST_WARNINGS_SHOWN]:
            warn(printable(f"{self.name}: samtools said: {'; '.join(said)}"))

    def _tallies(self) -> list[FileTally]:
        return [
            FileTally(file.name, counted)
            for file, counted in zip(self._files, self._queue.tallies(), strict=True)
        ]
