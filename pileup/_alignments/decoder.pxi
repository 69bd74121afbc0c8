# The first stage: records in, and batches of reads out.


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
    def last_position(self):
        return self.memory.batch.last.position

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
    cdef list spare_memory

    def __cinit__(self, Settings settings not None):
        self.settings, self.spare_memory = settings, []
        self.decoder.settings = &settings.values
        self.supply_reference(&self.decoder.reference)

    def __dealloc__(self):
        c.free_decoder(&self.decoder)

    def decode(self, FileSettings source not None, block, buffers, int32_t last_contig):
        cdef uint8_t[::1] text = block.buffer
        cdef Py_ssize_t start = block.start, stop = block.stop
        if not 0 <= start <= stop <= text.shape[0] - c.SLACK:
            raise ValueError("a block must have padding after it")
        cdef ReadBatch batch = ReadBatch.__new__(ReadBatch)
        batch.memory = self.spare_memory.pop() if self.spare_memory else BatchMemory()
        batch.settings, batch.block, batch.buffers = self.settings, block, buffers
        batch.spare_memory = self.spare_memory
        cdef c.CReadBatch* reads = &batch.memory.batch
        with nogil:
            status = c.decode_records(
                &self.decoder, &source.values, &text[start], stop - start, last_contig, reads
            )
        if status < 0:
            raise self.error_of(&self.decoder.fault, batch.last_read)
        return batch
