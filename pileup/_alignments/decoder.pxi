# The first stage: records in, and batches of reads out.

from pileup._sources.native cimport BLOCK_LIMIT, BgzfBlocks


cdef extern from "decoder.h" nogil:
    c.GenomePos contig_start(const c.CSettings* settings, int64_t contig)
    c.GenomePos next_wanted(const c.CSettings* settings, c.GenomePos position)
    int64_t load_u32(const uint8_t* at)

cdef enum:
    # Twice the window of a linear index. A wanted site that is nearer is not worth a seek.
    SEEK_DISTANCE = 1 << 15


def describe_read(Settings settings not None, bytes name, c.GenomePos position):
    """Name a read in a message."""
    return describe(settings, name, position)


def size_of_whole_records(const uint8_t[::1] text not None):
    """Give the size of the whole BAM records at the start of some text."""
    cdef size_t size = 0
    if text.shape[0]:
        with nogil:
            size = c.measure_whole_records(&text[0], text.shape[0])
    return size


@cython.final
cdef class BatchMemory:
    """A batch's arrays, which the next batch uses again: fresh pages cost as much as decoding."""

    cdef c.CReadBatch batch

    def __dealloc__(self):
        c.free_batch(&self.batch)


@cython.final
@cython.no_gc
cdef class ReadBatch:
    """Reads, with the text that they point into. Both are given back when no window needs them."""

    cdef BatchMemory memory
    cdef Settings settings
    cdef object block, buffers
    cdef list spare_memory

    def __dealloc__(self):
        if self.spare_memory is not None:
            self.spare_memory.append(self.memory)
            self.buffers.give_back(self.block)

    @property
    def size(self):
        return self.block.stop - self.block.start

    @property
    def ends_run(self):
        return self.memory.batch.ends_run

    @property
    def orders(self):
        cdef c.CReadBatch* batch = &self.memory.batch
        return None if batch.first.order < 0 else (batch.first.order, batch.last.order)

    @property
    def last_label(self):
        cdef const c.RecordLabel* label = &self.memory.batch.last
        return label.name[:label.name_size], label.position

    @property
    def first_read(self):
        return describe_record(self.settings, &self.memory.batch.first)

    @property
    def last_read(self):
        return describe_record(self.settings, &self.memory.batch.last)


@cython.final
cdef class RecordDecoder(Stage):
    """Decodes records, for one thread at a time."""

    cdef c.CRecordDecoder decoder

    def __cinit__(self, Settings settings not None):
        self.settings = settings
        self.decoder.settings = &settings.values
        self.supply_reference(&self.decoder.reference)

    def __dealloc__(self):
        c.free_decoder(&self.decoder)

    def decode(self, FileSettings source not None, block, buffers, int32_t last_contig):
        cdef uint8_t[::1] text = block.buffer
        cdef Py_ssize_t start = block.start, stop = block.stop
        if not 0 <= start <= stop <= text.shape[0] - c.SLACK:
            raise ValueError("a block must have padding after it")
        cdef ReadBatch batch = self.new_batch(block, buffers)
        cdef c.CReadBatch* reads = &batch.memory.batch
        with nogil:
            status = c.decode_records(
                &self.decoder, &source.values, &text[start], stop - start, last_contig, reads
            )
        if status < 0:
            raise self.error_of(&self.decoder.fault, batch.last_read)
        return batch

    cdef ReadBatch new_batch(self, block, buffers):
        cdef ReadBatch batch = ReadBatch.__new__(ReadBatch)
        cdef list spare_memory = buffers.spare_memory
        try:
            batch.memory = spare_memory.pop()
        except IndexError:
            batch.memory = BatchMemory()
        batch.settings, batch.block, batch.buffers = self.settings, block, buffers
        batch.spare_memory = spare_memory
        return batch


# The part of a buffer that has been filled, of which the records from `start` to `whole` are whole.
cdef struct FilledText:
    uint8_t* data
    Py_ssize_t start, whole, stop, capacity


@cython.final
cdef class BamReader:
    """Inflates BGZF blocks and decodes their records, with one release of the GIL for both."""

    cdef readonly bytes unfinished
    cdef readonly int64_t offset
    cdef object stream, buffers, fault
    cdef FileSettings source
    cdef int32_t last_contig
    cdef Py_ssize_t skipped
    cdef bint is_after_seek, is_dry

    def __cinit__(
        self,
        stream,
        bytes first not None,
        FileSettings source not None,
        buffers,
        int32_t last_contig,
        bint is_after_seek,
    ):
        self.stream, self.unfinished, self.source, self.buffers = stream, first, source, buffers
        self.last_contig, self.is_after_seek = last_contig, is_after_seek
        self.offset, self.skipped = divmod(stream.start, BLOCK_LIMIT)

    @property
    def has_fault(self):
        return self.fault is not None

    def read(self, RecordDecoder decoder not None):
        if self.fault is not None:
            raise self.fault
        if self.is_dry:
            self.is_dry = False
            return True
        cdef Py_ssize_t begun = len(self.unfinished)
        # A record that is larger than a chunk doubles the room, until it fits.
        cdef Py_ssize_t capacity = max(
            <Py_ssize_t>self.buffers.chunk_size, begun + max(begun, <Py_ssize_t>BLOCK_LIMIT)
        )
        block = self.buffers.take(capacity)
        cdef ReadBatch batch = decoder.new_batch(block, self.buffers)
        cdef c.CReadBatch* reads = &batch.memory.batch
        cdef uint8_t* data = <uint8_t*><char*>block.buffer + <Py_ssize_t>block.start
        cdef FilledText text = FilledText(data, 0, 0, begun, capacity)
        memcpy(data, <const char*>self.unfinished, begun)
        cdef BgzfBlocks blocks
        cdef bint is_full = False
        cdef int status = 0
        try:
            for blocks in self.stream:
                self.is_dry = blocks is None
                if self.is_dry:
                    break
                with nogil:
                    is_full = self.fill(&text, blocks, decoder.decoder.settings)
                    if is_full:
                        status = self.decode(decoder, &text, reads)
                self.offset = blocks.offset
                if is_full:
                    break
        except PileupError as fault:
            self.fault = fault  # The records before it come first.
        if not is_full:
            with nogil:
                status = self.decode(decoder, &text, reads)
        if status < 0:
            raise decoder.error_of(&decoder.decoder.fault, batch.last_read)
        self.unfinished = data[text.whole:text.stop]
        block.start, block.stop = block.start + text.start, block.start + text.whole
        if is_full or text.whole > text.start:
            return batch
        return self.read(decoder) if self.is_dry or self.fault is not None else False

    cdef bint fill(
        self, FilledText* text, BgzfBlocks blocks, const c.CSettings* settings
    ) except -1 nogil:
        """Inflate blocks, and tell whether that is enough for a batch."""
        cdef Py_ssize_t before
        while blocks.size:
            text.stop += blocks.inflate_next(text.data + text.stop)
            if self.skipped:
                text.start = text.whole = min(self.skipped, text.stop)
                self.skipped = 0
            before = text.whole
            text.whole += c.measure_whole_records(text.data + before, text.stop - before)
            if text.stop + BLOCK_LIMIT > text.capacity:
                return True
            if self.is_after_seek and self.may_seek(
                settings, text.data + before, text.whole - before
            ):
                return True
        return False

    cdef bint may_seek(
        self, const c.CSettings* settings, const uint8_t* records, Py_ssize_t size
    ) noexcept nogil:
        """Tell whether the last of these records is so far from the next wanted site that the
        blocks after it may never be asked for."""
        cdef int64_t at = 0, last = -1
        while at + 12 <= size:
            last, at = at, at + 4 + load_u32(records + at)
        if last < 0:
            return False
        cdef int64_t contig = load_u32(records + last + 4)
        if contig > self.last_contig or contig >= self.source.values.contig_count:
            return True
        cdef c.GenomePos position = load_u32(records + last + 8)
        position += contig_start(settings, self.source.values.contig_indexes[contig])
        return next_wanted(settings, position) - position > SEEK_DISTANCE

    cdef int decode(
        self, RecordDecoder decoder, FilledText* text, c.CReadBatch* reads
    ) noexcept nogil:
        text.whole += c.measure_whole_records(text.data + text.whole, text.stop - text.whole)
        return c.decode_records(
            &decoder.decoder,
            &self.source.values,
            text.data + text.start,
            text.whole - text.start,
            self.last_contig,
            reads,
        )
