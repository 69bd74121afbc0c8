"""A run of consecutive records, decoded batch by batch and a little ahead, in any thread."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from queue import SimpleQueue

from pileup._alignments import engine
from pileup._alignments.alignment_file import ENDS_WITHIN_A_READ, AlignmentFile, Records, as_damage
from pileup._errors import PileupError
from pileup._sources import blocks
from pileup._sources.blocks import Block, Buffers, Chunk
from pileup._sources.tasks import Future

EVERY_CONTIG = 2**31 - 1

_SMALLEST_CHUNK = 2**16
# Every file holds a chunk, so many files share a block's worth. Small chunks cost more in Python.
_FILES_WITH_A_BLOCK = 5
_LARGEST_RECORD = 2**30


class RecordBuffers(Buffers):
    """Buffers whose chunks start small and grow, since a run may be wanted for one site only."""

    def __init__(self, threads: int, file_count: int) -> None:
        super().__init__(threads)
        share = self.chunk_size // max(2, file_count // _FILES_WITH_A_BLOCK)
        self.chunk_size = min(max(share, _SMALLEST_CHUNK), blocks.BLOCK_SIZE)

    def take(self, size: int) -> Block:
        """Every buffer has room for the largest chunk, so that each can be used again."""
        block = super().take(max(size, self.chunk_size))
        block.stop = block.start + size
        return block

    def chunk_sizes(self) -> Iterator[int]:
        given = 0
        while True:
            yield (
                size := min(
                    max(given // 3, 2 * _SMALLEST_CHUNK if given else _SMALLEST_CHUNK),
                    self.chunk_size,
                )
            )
            given += size


class Decoders:
    """What the runs of one reading share.

    Attributes:
        buffers: For the records' text.
        read_ahead: How many batches a run decodes before they are asked for.
    """

    def __init__(self, settings: engine.Settings, buffers: RecordBuffers, read_ahead: int) -> None:
        self.buffers, self.read_ahead = buffers, read_ahead
        self._settings = settings
        self._idle: list[engine.RecordDecoder] = []

    def decode(
        self, source: engine.FileSettings, records: Block, last_contig: int
    ) -> engine.ReadBatch:
        """Decode whole records, in any thread."""
        try:
            decoder = self._idle.pop()
        except IndexError:
            decoder = engine.RecordDecoder(self._settings)
        batch = decoder.decode(source, records, self.buffers, last_contig)
        self._idle.append(decoder)
        return batch


class Run:
    """Records from the top of a file, or from a seek, up to the end or to some contig's.

    Attributes:
        closing: Ends the process that decodes it, if there is one.
        offset: The byte of the file that has been read up to, if that is known.
        last_position: The place of the last mapped read that was given, or -1.
    """

    def __init__(
        self,
        file: AlignmentFile,
        source: engine.FileSettings,
        decoders: Decoders,
        records: Records,
        last_contig: int,
        closing: ExitStack,
    ) -> None:
        self.file, self.source, self.decoders, self.last_contig = (
            file,
            source,
            decoders,
            last_contig,
        )
        self.closing = closing
        self.offset, self.last_position = 0, -1
        self.is_abandoned = False
        self._chunks: Iterator[Chunk | None] | None = records.chunks
        self._futures: deque[Future[engine.ReadBatch | None]] = deque()
        self._hand_over: SimpleQueue[bytearray | None] = SimpleQueue()
        self._hand_over.put(bytearray())
        self._first = records.first
        self._is_dry = False
        self._fault: PileupError | None = None
        self._bytes_given, self._last_order = 0, -1
        self._last_read: str | None = None

    def close(self) -> None:
        """Give up what was read ahead."""
        self.is_abandoned = True
        self._futures.clear()
        self._chunks = None
        self.closing.close()

    def next_batch(
        self,
    ) -> Generator[Future[engine.ReadBatch | None] | None, None, engine.ReadBatch | bool]:
        """Return the next batch, True if there is none just now, or False at the end."""
        # Until a run has lasted a while, it is likelier to end than to need what lies ahead.
        is_long = (
            self.last_contig == EVERY_CONTIG
            or self._bytes_given > 2 * self.decoders.buffers.chunk_size
        )
        wanted = 1 + self.decoders.read_ahead * is_long
        try:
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
            error = as_damage(error, self.file.format, self._last_read)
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
        inbox, self._hand_over = self._hand_over, SimpleQueue()
        return Future(_Decoding(self, chunk, is_last, inbox, self._hand_over))

    def _note(self, batch: engine.ReadBatch) -> None:
        self._bytes_given += batch.size
        if orders := batch.orders:
            if orders[0] < self._last_order:
                raise engine.out_of_order(batch.first_read, self._last_read)
            self._last_order, self._last_read = orders[1], batch.last_read
            self.last_position = batch.last_position
        if batch.ends_run:
            self._fault = None
            self.close()


class _Decoding:
    """One chunk. It waits only for the unfinished record that the chunk before it hands over."""

    def __init__(
        self,
        run: Run,
        chunk: Chunk,
        is_last: bool,
        inbox: SimpleQueue[bytearray | None],
        outbox: SimpleQueue[bytearray | None],
    ) -> None:
        self._run, self._chunk, self._is_last = run, chunk, is_last
        # None in place of a record says that the work has failed or is no longer wanted.
        self._inbox, self._outbox = inbox, outbox

    def cancel(self) -> None:
        self._inbox.put(None)

    def __call__(self) -> engine.ReadBatch | None:
        run, rest, records = self._run, None, None
        try:
            if not run.is_abandoned:
                block = self._chunk.load()
                if (begun := self._inbox.get()) is not None:
                    records, rest = self._join(begun, block)
        finally:
            self._outbox.put(rest)
        return run.decoders.decode(run.source, records, run.last_contig) if records else None

    def _join(self, begun: bytearray, block: Block) -> tuple[Block | None, bytearray]:
        """Give the whole records, and the start of the next."""
        buffers, is_sam = self._run.decoders.buffers, self._run.file.is_sam
        if self._is_last and begun and not is_sam:
            raise PileupError(ENDS_WITHIN_A_READ)
        if self._is_last:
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
