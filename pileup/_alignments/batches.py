"""Consecutive records of one file, decoded into batches of reads.

A thread that reads BAM by itself makes one compiled call for each batch: see `BamReader` in
decoder.pxi. Where threads share the work, and for SAM, each chunk is a job for any thread.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from enum import IntEnum
from queue import SimpleQueue
from typing import TypeVar

from pileup._alignments import engine
from pileup._alignments.alignment_file import (
    ENDS_WITHIN_A_READ,
    ReadFile,
    RecordText,
    as_damage,
)
from pileup._alignments.flags import Rules
from pileup._errors import PileupError
from pileup._sources import blocks
from pileup._sources.blocks import Buffers, Chunk, TextBlock
from pileup._sources.tasks import Future

T = TypeVar("T")

EVERY_CONTIG = 2**31 - 1

_SMALLEST_CHUNK = 2**16
# Every file holds a chunk, so many files share a block's worth. Small chunks cost more in Python.
_FILES_WITH_A_BLOCK = 5
_LARGEST_RECORD = 2**30
_NO_LAST_NEWLINE = "the last line has no newline, so the file may be cut short within its last read"


class _CramField(IntEnum):
    """As `enum sam_fields` in htslib's hts.h."""

    NAME = 0x1
    PLACEMENT = 0x1FE  # From FLAG to TLEN.
    BASES = 0x200
    QUALITIES = 0x400
    TAGS = 0x800
    READ_GROUP = 0x1000


class RecordBuffers(Buffers):
    """Buffers whose chunks start small and grow, since a reader may want one site only.

    Attributes:
        spare_memory: The arrays of batches that are done with, for any query to use again.
    """

    def __init__(self, threads: int, file_count: int) -> None:
        super().__init__(threads)
        share = self.chunk_size // max(2, file_count // _FILES_WITH_A_BLOCK)
        self.chunk_size = min(max(share, _SMALLEST_CHUNK), blocks.BLOCK_SIZE)
        self.spare_memory: list[engine.BatchMemory] = []

    def take(self, size: int) -> TextBlock:
        """Every buffer has room for the largest chunk, so that each can be used again."""
        block = super().take(max(size, self.chunk_size))
        block.stop = block.start + size
        return block

    def chunk_sizes(self) -> Iterator[int]:
        given = 0
        while True:
            size = max(given // 3, 2 * _SMALLEST_CHUNK) if given else _SMALLEST_CHUNK
            yield (size := min(size, self.chunk_size))
            given += size


def cram_fields(rules: Rules) -> int:
    """Give htslib's `required_fields`. What is left out is not even decompressed."""
    is_paired = rules.mate_mode != engine.MateMode.APART
    needs = {
        _CramField.PLACEMENT | _CramField.READ_GROUP: True,
        _CramField.BASES: rules.reads_bases,
        _CramField.NAME: is_paired or rules.columns or not rules.count_row_size,
        _CramField.QUALITIES: rules.reads_qualities,
        _CramField.TAGS: rules.reads_tags,
    }
    return sum(field for field, is_needed in needs.items() if is_needed)


class DecoderPool:
    """What the readers of one query share.

    Attributes:
        settings: The query's.
        cram_fields: What they need of a CRAM file's records.
        buffers: For the records' text.
        read_ahead: How many batches a reader decodes before they are asked for.
    """

    def __init__(self, settings: engine.Settings, rules: Rules, buffers: RecordBuffers) -> None:
        self.cram_fields = cram_fields(rules)
        self.buffers, self.read_ahead = buffers, 0
        self.settings = settings
        self._idle: list[engine.RecordDecoder] = []

    def decode(self, work: Callable[[engine.RecordDecoder], T]) -> T:
        """Lend a decoder to some work, in any thread."""
        try:
            decoder = self._idle.pop()
        except IndexError:
            decoder = engine.RecordDecoder(self.settings)
        result = work(decoder)
        self._idle.append(decoder)
        return result


class BatchReader:
    """Records from the top of a file, or from a seek, up to the end or to some contig's.

    Attributes:
        closing: Ends the process that decodes it, if there is one.
        offset: The byte of the file that has been read up to, if that is known.
        last_position: The genome position of the last mapped read that was given, or -1.
    """

    def __init__(
        self,
        file: ReadFile,
        source: engine.FileSettings,
        decoders: DecoderPool,
        records: RecordText,
        last_contig: int,
        closing: ExitStack,
    ) -> None:
        self.file, self.source, self.decoders = file, source, decoders
        self.last_contig = last_contig
        self.closing = closing
        self.offset, self.last_position = 0, -1
        self.is_abandoned = False
        self._chunks: Iterator[Chunk | None] | None = records.chunks
        self._futures: deque[Future[engine.ReadBatch | None]] = deque()
        self._first = records.first
        self._bam_reader = None
        if (found := records.blocks) is not None:
            self._bam_reader = engine.BamReader(
                found, records.first, source, decoders.buffers, last_contig, records.is_after_seek
            )
        self._unfinished: SimpleQueue[bytearray | None] = SimpleQueue()
        self._unfinished.put(bytearray())
        self._is_dry = False
        self._fault: PileupError | None = None
        self._bytes_given, self._last_order = 0, -1
        self._last_label: tuple[bytes, int] | None = None

    def close(self) -> None:
        """Give up what was read ahead."""
        self.is_abandoned = True
        self._futures.clear()
        self._chunks = self._bam_reader = None
        self.closing.close()

    def next_batch(
        self,
    ) -> Generator[Future[engine.ReadBatch | None] | None, None, engine.ReadBatch | bool]:
        """Return the next batch, True if there is none just now, or False at the end."""
        # Until it has lasted a while, it is likelier to end than to need what lies ahead.
        is_long = (
            self.last_contig == EVERY_CONTIG
            or self._bytes_given > 2 * self.decoders.buffers.chunk_size
        )
        wanted = 1 + self.decoders.read_ahead * is_long
        try:
            if (reader := self._bam_reader) is not None:
                if wanted == 1 or reader.has_fault:
                    outcome = self.decoders.decode(reader.read)
                    self.offset = reader.offset
                    if isinstance(outcome, engine.ReadBatch):
                        self._note(outcome)
                    if outcome:
                        return outcome
                self._first, self._bam_reader = reader.unfinished, None
            while self._chunks or self._futures:
                while self._chunks and len(self._futures) < wanted and not self._is_dry:
                    if future := self._next_future(self._chunks):
                        self._futures.append(future)
                        yield future
                if self._futures:
                    yield (future := self._futures.popleft())
                    if batch := future.result():
                        self._note(batch)
                        return batch
                elif self._is_dry:
                    self._is_dry = False
                    return True
            if self._fault:
                raise self._fault
            return False
        except PileupError as error:
            error = as_damage(error, self.file.format, self._last_read())
            error.source = error.source or self.file.name
            raise error from None

    def _next_future(
        self, chunks: Iterator[Chunk | None]
    ) -> Future[engine.ReadBatch | None] | None:
        buffers, is_last = self.decoders.buffers, False
        try:
            chunk = Chunk.of(self._first, buffers) if self._first else next(chunks)
        except StopIteration:
            chunk, is_last, self._chunks = Chunk.of(b"", buffers), True, None
        except PileupError as fault:
            self._fault, self._chunks = fault, None
            return None
        self._first, self._is_dry = b"", chunk is None
        if chunk is None:
            return None
        self.offset = max(self.offset, chunk.offset + chunk.cost)
        incoming, self._unfinished = self._unfinished, SimpleQueue()
        return Future(_DecodeJob(self, chunk, is_last, incoming, self._unfinished))

    def _note(self, batch: engine.ReadBatch) -> None:
        self._bytes_given += batch.size
        if orders := batch.orders:
            if orders[0] < self._last_order:
                raise engine.out_of_order(batch.first_read, self._last_read())
            self._last_order, self._last_label = orders[1], batch.last_label
            self.last_position = self._last_label[1]
        if batch.ends_run:
            self._fault = None
            self.close()

    def _last_read(self) -> str | None:
        label = self._last_label
        return engine.describe_read(self.decoders.settings, *label) if label else None


class _DecodeJob:
    """One chunk. It waits only for the unfinished record that the chunk before it hands over."""

    def __init__(
        self,
        reader: BatchReader,
        chunk: Chunk,
        is_last: bool,
        incoming: SimpleQueue[bytearray | None],
        outgoing: SimpleQueue[bytearray | None],
    ) -> None:
        self._reader, self._chunk, self._is_last = reader, chunk, is_last
        # None in place of a record says that the work has failed or is no longer wanted.
        self._incoming, self._outgoing = incoming, outgoing

    def cancel(self) -> None:
        self._incoming.put(None)

    def __call__(self) -> engine.ReadBatch | None:
        reader, rest, records = self._reader, None, None
        try:
            if not reader.is_abandoned:
                block = self._chunk.load()
                if (begun := self._incoming.get()) is not None:
                    records, rest = self._join(begun, block)
        finally:
            self._outgoing.put(rest)
        if (whole := records) is None:
            return None
        buffers = reader.decoders.buffers
        return reader.decoders.decode(
            lambda one: one.decode(reader.source, whole, buffers, reader.last_contig)
        )

    def _join(self, begun: bytearray, block: TextBlock) -> tuple[TextBlock | None, bytearray]:
        """Give the whole records, and the start of the next."""
        buffers, is_sam = self._reader.decoders.buffers, self._reader.file.is_sam
        if self._is_last and begun and not is_sam:
            raise PileupError(ENDS_WITHIN_A_READ)
        if self._is_last:
            if begun.strip():
                self._reader.file.warnings[_NO_LAST_NEWLINE] = None
            return buffers.copy(memoryview(begun)) if begun else None, bytearray()
        if is_sam:
            goes_on = block.buffer.find(b"\n", block.start, block.stop) < 0
        else:
            size = int.from_bytes(begun[:4], "little")
            goes_on = len(begun) + block.stop - block.start < 4 + size <= _LARGEST_RECORD
        if goes_on and len(begun) <= _LARGEST_RECORD:
            begun += block.view()
            buffers.give_back(block)
            return None, begun
        if len(begun) <= block.start:
            block.start -= len(begun)
            block.buffer[block.start : block.start + len(begun)] = begun
        else:
            begun += block.view()
            buffers.give_back(block)
            block = buffers.copy(memoryview(begun))
        if is_sam:
            stop = block.buffer.rfind(b"\n", block.start, block.stop) + 1 or block.stop
        else:
            stop = block.start + engine.size_of_whole_records(block.view())
        rest, block.stop = block.buffer[stop : block.stop], stop
        return block, rest
