"""Supply one file's file_queue with reads: from its top, or by seeking with its index."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Generator
from contextlib import ExitStack
from typing import Any

import numpy as np

from pileup._alignments import engine
from pileup._alignments.alignment_file import AlignmentFile
from pileup._alignments.genome import NOWHERE, Genome, Wanted
from pileup._alignments.index import Index
from pileup._alignments.runs import EVERY_CONTIG, Decoders, Run
from pileup._alignments.samples import Assignment
from pileup._errors import PileupError, decode, printable, quote
from pileup._sources.tasks import Future

# Up to this size a file is read through. That is as quick, and needs no trust in its index.
SMALL_FILE_BYTES = 2**16
# A seek lands this many sites early, so as to meet the mates of the wanted reads too.
FIRST_LEAD_IN = 1000
# Each seek in a CRAM file starts a process, which takes as long as decoding this many bytes.
BYTES_PER_PROCESS = 2**19

_FURTHEST_MARK_KEPT = 2**20
_MOST_REGION_BYTES = 2**14

_Steps = Generator[Future[Any] | None, None, int]


class Feed:
    """Reads a file from its top to its end."""

    def __init__(
        self, file: AlignmentFile, source: engine.FileSettings, decoders: Decoders
    ) -> None:
        self._file, self._source, self._decoders = file, source, decoders
        self._run: Run | None = None

    def supply(self, queue: engine.ReadQueue) -> _Steps:
        """Give the file_queue a batch, or word of an end. Return its size, or -1 for a dry pipe."""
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

    def _whole_run(self) -> Run:
        if self._run is None:
            with ExitStack() as stack:
                records = self._file.records_from_top(self._decoders.buffers, stack)
                self._run = Run(
                    self._file, self._source, self._decoders, records, EVERY_CONTIG, stack.pop_all()
                )
        return self._run

    def _pass_on(self, run: Run, queue: engine.ReadQueue, stop: int) -> _Steps:
        batch = yield from run.next_batch()
        if isinstance(batch, engine.ReadBatch):
            queue.add(batch)
            return batch.size
        if not batch:
            queue.skip_to(stop)
        return -batch


class SeekingFeed(Feed):
    """Reads only the stretches of a file that hold wanted reads."""

    def __init__(
        self,
        file: AlignmentFile,
        source: engine.FileSettings,
        decoders: Decoders,
        genome: Genome,
        index: Index,
    ) -> None:
        super().__init__(file, source, decoders)
        self._genome, self._index = genome, index
        self._indexes = genome.indexes_of(file.header.contigs)
        self._is_in_order = _is_sorted(self._indexes)
        numbers = index.contigs[index.positions == 0]
        # The contigs to read: each one's index in the genome, and its number in the file.
        self._contigs = sorted(zip(self._indexes[numbers].tolist(), numbers.tolist(), strict=True))
        self._lead_in = FIRST_LEAD_IN
        self._stop = 0  # The run has no reads from this place on.
        self._is_rewound = False

    def supply(self, queue: engine.ReadQueue) -> _Steps:
        genome = self._genome
        contig, position = genome.split(needed := queue.first_needed)
        rank = bisect_left(self._contigs, (contig, 0))
        if rank == len(self._contigs) or self._contigs[rank][0] > contig:
            queue.skip_to(
                genome.start_of(self._contigs[rank][0]) if self._contigs[rank:][:1] else NOWHERE
            )
            return 0
        number, position = self._contigs[rank][1], max(position - self._lead_in, 0)
        mark, offset = self._index.mark_before(number, position)
        start = genome.start_of(contig) + (mark if self._file.htslib is None else position)
        run = self._run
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
        yield from ()

    def rewind(self, queue: engine.ReadQueue) -> None:
        needed, doubtful = queue.first_needed, queue.rewind_position
        distance = (
            needed - doubtful
            if self._genome.split(needed)[0] == self._genome.split(doubtful)[0]
            else 0
        )
        self._lead_in = max(4 * self._lead_in, distance + FIRST_LEAD_IN)
        self._is_rewound = True
        queue.note_seek(-1, True)

    def _pays(self, run: Run, queue: engine.ReadQueue, start: int, offset: int) -> bool:
        """Tell whether to seek forwards, which must not meet a read a second time."""
        if start <= max(run.last_position, queue.furthest_end):
            return False
        if self._file.htslib is None:
            return offset >> 16 > run.offset
        contig, position = self._genome.split(max(run.last_position, 0))
        rank = min(bisect_left(self._contigs, (contig, 0)), len(self._contigs) - 1)
        reached = self._index.mark_before(self._contigs[rank][1], position)[1]
        return run.last_position >= 0 and (offset - reached) >> 16 > BYTES_PER_PROCESS

    def _seek(self, rank: int, position: int, offset: int) -> Run:
        file, buffers = self._file, self._decoders.buffers
        last = len(self._contigs) - 1 if self._is_in_order else rank
        with ExitStack() as stack:
            if file.htslib is None:
                records = file.records_at(offset, buffers)
            else:
                regions, size = [], 0
                for contig, _ in self._contigs[rank : last + 1]:
                    regions.append(f"{{{decode(self._genome.names[contig])}}}")
                    if (size := size + len(regions[-1])) > _MOST_REGION_BYTES:
                        break
                regions[0] += f":{position + 1}"
                last = rank + len(regions) - 1
                records = file.records_in(regions, buffers, stack)
            contig, number = self._contigs[last]
            self._stop = self._genome.start_of(contig + 1)
            return Run(file, self._source, self._decoders, records, number, stack.pop_all())


def open_feed(
    file: AlignmentFile, assignment: Assignment, genome: Genome, wanted: Wanted, decoders: Decoders
) -> Feed:
    """Choose how to read a file. When all of it is wanted, its index is not even opened."""
    contigs = file.header.contigs
    indexes = genome.indexes_of(contigs)
    source = engine.FileSettings(indexes, contigs.names if file.is_sam else None, *assignment)
    is_in_order = _is_sorted(indexes)
    if is_in_order and (wanted.is_everything or file.index_path is None):
        return Feed(file, source, decoders)
    if (path := file.index_path) is None or file.file is None:
        later = int(np.flatnonzero(np.diff(indexes) < 0)[0])
        first, second = map(quote, contigs.names[later : later + 2])
        raise PileupError(
            f"its contig {first} comes before {second}, "
            f"and in another file after it; to be read together with that, "
            f"{printable(file.name)} must be BAM or CRAM with an index (`samtools index`)",
            file.name,
        )
    starts, stops = wanted.spans
    origins = indexes.astype(np.int64) << genome.position_bits
    is_wanted = stops.searchsorted(origins, "right") < starts.searchsorted(
        origins + genome.start_of(1)
    )
    index = Index(path, file, is_wanted)
    if is_in_order and file.file.size <= SMALL_FILE_BYTES and file.htslib is None:
        return Feed(file, source, decoders)
    # Thousands of files may be open at once.
    places = origins[index.contigs] + index.positions
    index.keep_only((places > starts[:1] - _FURTHEST_MARK_KEPT) & (places < stops[-1:]))
    return SeekingFeed(file, source, decoders, genome, index)


def _is_sorted(indexes: Any) -> bool:
    return bool((indexes[1:] > indexes[:-1]).all())
