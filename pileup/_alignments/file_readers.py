"""Supply the queue with one file's reads: from its top, or by seeking with its index."""

from __future__ import annotations

import threading
from bisect import bisect_left
from collections.abc import Generator
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pileup._alignments import engine
from pileup._alignments.alignment_file import ReadFile, RecordText
from pileup._alignments.batches import EVERY_CONTIG, BatchReader, DecoderPool
from pileup._alignments.genome import NOWHERE, Genome, WantedSites
from pileup._alignments.index import AlignmentIndex
from pileup._alignments.samples import Assignment
from pileup._errors import PileupError, decode, printable, quote
from pileup._sources.blocks import Buffers
from pileup._sources.tasks import Future

# Up to this size a file is read through. That is as quick, and needs no trust in its index.
SMALL_FILE_BYTES = 2**16
# A seek lands this many sites early, so as to meet the mates of the wanted reads too.
FIRST_LEAD_IN = 1000
# Each seek in a CRAM file starts a process, which takes as long as decoding this many bytes.
BYTES_PER_PROCESS = 2**19

_FURTHEST_ENTRY_KEPT = 2**20
# The index is loaded so far beyond the first query, for margins and for a look at the neighbours.
_SLACK = 2**14
_MOST_REGION_BYTES = 2**14

_Steps = Generator[Future[Any] | None, None, int]


class LoadedIndex(NamedTuple):
    """What is kept of a file's index.

    Attributes:
        entries: Its entries, for the genome from `start` up to `stop`.
        contigs: Those with reads, sorted: each one's index in the genome and number in the file.
        is_in_order: Whether the file has its contigs in the order of the genome.
    """

    entries: AlignmentIndex
    start: int
    stop: int
    contigs: list[tuple[int, int]]
    is_in_order: bool


class SequentialReader:
    """Reads a file from its top to its end."""

    def __init__(self, file: ReadFile, source: engine.FileSettings, decoders: DecoderPool) -> None:
        self._file, self._source, self._decoders = file, source, decoders
        self._run: BatchReader | None = None

    def supply(self, queue: engine.ReadQueue) -> _Steps:
        """Give the queue a batch, or word of an end. Return its size, or -1 for a dry pipe."""
        return (yield from self._pass_on(self._whole_run(), queue, NOWHERE))

    def finish(self) -> Generator[Future[Any] | None]:
        """Read on past the last wanted site: an unsorted file could have wanted reads anywhere."""
        run = self._whole_run()
        while batch := (yield from run.next_batch()):
            if batch is True:
                yield None

    def rewind(self, queue: engine.ReadQueue) -> None:
        """Start again further back."""
        raise AssertionError("no read is missed without a seek")

    def close(self) -> None:
        """End the run, and any process that decodes it."""
        if self._run is not None:
            self._run.close()

    def _whole_run(self) -> BatchReader:
        if self._run is None:
            with ExitStack() as stack:
                buffers, fields = self._decoders.buffers, self._decoders.cram_fields
                records = self._file.records_from_top(buffers, stack, fields)
                self._run = BatchReader(
                    self._file, self._source, self._decoders, records, EVERY_CONTIG, stack.pop_all()
                )
        return self._run

    def _pass_on(self, run: BatchReader, queue: engine.ReadQueue, stop: int) -> _Steps:
        batch = yield from run.next_batch()
        if isinstance(batch, engine.ReadBatch):
            queue.add(batch)
            return batch.size
        if not batch:
            queue.skip_to(stop)
        return -batch


class IndexedReader(SequentialReader):
    """Reads only the parts of a file that hold wanted reads."""

    def __init__(
        self,
        file: ReadFile,
        source: engine.FileSettings,
        decoders: DecoderPool,
        genome: Genome,
        index: LoadedIndex,
        last_wanted: int,
        checks_rest: bool,
    ) -> None:
        """With `checks_rest`, the reads that are on no contig are decoded at the end."""
        super().__init__(file, source, decoders)
        self._genome, self._index, self._contigs = genome, index.entries, index.contigs
        self._is_in_order = index.is_in_order
        self._last_wanted_contig, _ = genome.split(last_wanted)
        self._checks_rest = checks_rest
        self._lead_in = FIRST_LEAD_IN
        self._stop = 0  # The run has no reads from this genome position on.
        self._is_rewound = False

    def supply(self, queue: engine.ReadQueue) -> _Steps:
        genome, run, needed = self._genome, self._run, queue.first_needed
        if run is not None and needed <= run.last_position and not self._is_rewound:
            return (yield from self._pass_on(run, queue, self._stop))
        contig, position = genome.split(needed)
        rank = bisect_left(self._contigs, (contig, 0))
        if rank == len(self._contigs) or self._contigs[rank][0] > contig:
            queue.skip_to(
                genome.start_of(self._contigs[rank][0]) if self._contigs[rank:][:1] else NOWHERE
            )
            return 0
        number, position = self._contigs[rank][1], max(position - self._lead_in, 0)
        entry, offset = self._index.entry_before(number, position)
        start = genome.start_of(contig) + (entry if self._file.htslib is None else position)
        if (
            run is None
            or self._is_rewound
            or needed >= self._stop
            or self._pays(run, queue, start, offset)
        ):
            self.close()
            queue.note_seek(start if start > genome.start_of(contig) else -1, False)
            run = self._run = self._seek(rank, position, offset)
            self._is_rewound = False
        return (yield from self._pass_on(run, queue, self._stop))

    def finish(self) -> Generator[Future[Any] | None]:
        self.close()
        if not self._checks_rest:
            return
        file, buffers = self._file, self._decoders.buffers
        with ExitStack() as stack:
            if file.htslib is not None:
                records = file.records_in(["*"], buffers, stack, self._decoders.cram_fields)
            elif len(self._index.offsets):
                records = file.records_at(int(self._index.offsets[-1]), buffers)
            else:
                records = file.records_from_top(buffers, stack)
            self._run = BatchReader(
                file, self._source, self._decoders, records, EVERY_CONTIG, stack.pop_all()
            )
        while (yield from self._run.next_batch()):
            yield None  # The caller may stop here, or bring more threads.

    def rewind(self, queue: engine.ReadQueue) -> None:
        needed, earliest = queue.first_needed, queue.rewind_position
        distance = (
            needed - earliest
            if self._genome.split(needed)[0] == self._genome.split(earliest)[0]
            else 0
        )
        self._lead_in = max(4 * self._lead_in, distance + FIRST_LEAD_IN)
        self._is_rewound = True
        queue.note_seek(-1, True)

    def _pays(self, run: BatchReader, queue: engine.ReadQueue, start: int, offset: int) -> bool:
        """Tell whether to seek forwards, which must not meet a read a second time."""
        if start <= max(run.last_position, queue.furthest_end):
            return False
        if self._file.htslib is None:
            return offset >> 16 > run.offset
        contig, position = self._genome.split(max(run.last_position, 0))
        rank = min(bisect_left(self._contigs, (contig, 0)), len(self._contigs) - 1)
        reached = self._index.entry_before(self._contigs[rank][1], position)[1]
        return run.last_position >= 0 and (offset - reached) >> 16 > BYTES_PER_PROCESS

    def _seek(self, rank: int, position: int, offset: int) -> BatchReader:
        file, buffers = self._file, self._decoders.buffers
        last = len(self._contigs) - 1 if self._is_in_order else rank
        with ExitStack() as stack:
            if file.htslib is None:
                records = file.records_at(offset, buffers)
            else:
                regions, size = [], 0
                for contig, _ in self._contigs[rank : last + 1]:
                    regions.append(f"{{{decode(self._genome.names[contig])}}}")
                    size += len(regions[-1])
                    if size > _MOST_REGION_BYTES or contig >= self._last_wanted_contig:
                        break
                regions[0] += f":{position + 1}"
                last = rank + len(regions) - 1
                records = file.records_in(regions, buffers, stack, self._decoders.cram_fields)
            contig, number = self._contigs[last]
            self._stop = self._genome.start_of(contig + 1)
            return BatchReader(file, self._source, self._decoders, records, number, stack.pop_all())


class ReaderFactory:
    """Keeps what all readers of one file share. Any thread may ask it for one.

    Attributes:
        file: The file.
        contig_indexes: The index in the genome of each of its contigs.
        is_in_order: Whether those are sorted.
    """

    def __init__(self, file: ReadFile, assignment: Assignment, genome: Genome) -> None:
        self.file, self._genome = file, genome
        contigs = file.header.contigs
        self.contig_indexes = indexes = genome.indexes_of(contigs)
        self.is_in_order = bool((indexes[1:] > indexes[:-1]).all())
        self._source = engine.FileSettings(
            indexes, contigs.names if file.is_sam else None, *assignment
        )
        self._index: LoadedIndex | None = None
        self._loading = threading.Lock()

    @cached_property
    def index_path(self) -> str | None:
        """The index to seek with, if there is one."""
        return self.file.index_path

    def reader(
        self, wanted: WantedSites, decoders: DecoderPool, checks_rest: bool
    ) -> SequentialReader:
        """Choose how to read the file. When all of it is wanted, its index is not even opened."""
        file = self.file
        if self.is_in_order and (wanted.is_everything or self.index_path is None):
            return SequentialReader(file, self._source, decoders)
        if self.index_path is None or file.file is None:
            later = int(np.flatnonzero(np.diff(self.contig_indexes) < 0)[0])
            first, second = map(quote, file.header.contigs.names[later : later + 2])
            raise PileupError(
                f"its contig {first} comes before {second}, "
                f"and in another file after it; to be read together with that, "
                f"{printable(file.name)} must be BAM or CRAM with an index (`samtools index`)",
                file.name,
            )
        index = self.index(int(wanted.spans.starts[0]), int(wanted.spans.stops[-1]))
        if self.is_in_order and file.file.size <= SMALL_FILE_BYTES and file.htslib is None:
            return SequentialReader(file, self._source, decoders)
        last = int(wanted.spans.stops[-1]) - 1
        return IndexedReader(file, self._source, decoders, self._genome, index, last, checks_rest)

    def index(self, start: int, stop: int) -> LoadedIndex:
        """Give the index for a range of the genome.

        Thousands of files may be open at once, so at first only that range is kept. If another
        is asked for later, all of the index is.
        """
        with self._loading:
            if self._index is None:
                self._index = self._load_index(start - _SLACK, min(stop + _SLACK, NOWHERE))
            elif start < self._index.start or stop > self._index.stop:
                self._index = self._load_index(0, NOWHERE)
            return self._index

    def has_sound_index(self, start: int, stop: int) -> bool:
        """Load the index, unless it calls for an error or a warning that a reader has not given.

        One thread reads a whole file without its index, so threads must not depend on a bad one.
        """
        warnings = dict(self.file.warnings)
        with suppress(PileupError, OSError):
            self.index(start, stop)
            if self.file.warnings == warnings:
                return True
        self.file.warnings, self._index = warnings, None
        return False

    def records_from(
        self, contig: int, position: int, buffers: Buffers, stack: ExitStack
    ) -> RecordText | None:
        """Do the work of `Alignments.records_from`."""
        start = self._genome.start_of(contig) + position
        index = self.index(start, start + 1)
        rank = bisect_left(index.contigs, (contig, 0))
        if rank == len(index.contigs) or index.contigs[rank][0] > contig:
            return None
        if self.file.htslib is None:
            _, offset = index.entries.entry_before(index.contigs[rank][1], position)
            return self.file.records_at(offset, buffers)
        region = f"{{{decode(self._genome.names[contig])}}}:{position + 1}"
        return self.file.records_in([region], buffers, stack)

    def _load_index(self, start: int, stop: int) -> LoadedIndex:
        origins = self.contig_indexes.astype(np.int64) << self._genome.position_bits
        is_wanted = (origins < stop) & (origins + self._genome.start_of(1) > start)
        entries = AlignmentIndex(str(self.index_path), self.file, is_wanted)
        numbers = entries.contigs[entries.positions == 0]
        contigs = sorted(zip(self.contig_indexes[numbers].tolist(), numbers.tolist(), strict=True))
        genome_positions = origins[entries.contigs] + entries.positions
        entries.keep_only(
            (genome_positions > start - _FURTHEST_ENTRY_KEPT)
            & (genome_positions - _FURTHEST_ENTRY_KEPT < stop)
        )
        return LoadedIndex(entries, start, stop, contigs, self.is_in_order)
