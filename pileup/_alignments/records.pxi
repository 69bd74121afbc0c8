# For callers that take whole BAM records in place of lines. Each is bytes, with its size first.

cdef extern from "records.h" nogil:
    enum:
        EVERY_RECORD

    ctypedef struct RecordBytes "ByteBuffer":
        uint8_t* data
        size_t size

    ctypedef struct RecordModification "ReadModification":
        unsigned index
        int code, probability, strand, base

    ctypedef struct ModificationBatch "ReadBatch":
        RecordBytes modifications

    ctypedef struct CRecordSplitter "RecordSplitter":
        c.CRecordDecoder decoder
        ModificationBatch batch
        int32_t contig
        int64_t start, stop
        bint reads_on
        RecordBytes text, records

    ctypedef struct CReadFilter "ReadFilter":
        c.CRecordDecoder decoder
        c.CSettings settings
        RecordBytes record, mate_qualities
        int64_t mate_number, mate_position

    int split_records(CRecordSplitter*, const c.CFileSettings*, const uint8_t* text, size_t size)
    int find_modifications(CRecordSplitter* splitter, const uint8_t* record, size_t size)
    void free_splitter(CRecordSplitter* splitter)
    int start_filter(CReadFilter* filter, int32_t contig_count, int64_t reference_length)
    uint8_t* room_for_records(CReadFilter* filter, size_t size)
    int64_t filter_records(CReadFilter* filter)
    int take_kept_read(CReadFilter* filter, size_t index)
    void free_filter(CReadFilter* filter)
    size_t record_size "load_u32"(const uint8_t* at)


cdef object record_error(const c.Fault* fault, contig=None):
    if fault.kind == c.OUT_OF_MEMORY:
        return MemoryError()
    read = f"the read {quote(<bytes>fault.read_name)}" if fault.read_name[0] else "a read"
    if contig is not None and fault.pos >= 0:
        read += f" at {contig}:{fault.pos + 1}"
    if fault.cause == NULL:
        return out_of_order(read, "one that starts later")
    return PileupError(f"{read} {fault.cause.decode()}")


@cython.final
cdef class RecordSplitter:
    """Finds the records of a range, or all records, in BAM or SAM text that is cut anywhere."""

    cdef CRecordSplitter splitter
    cdef FileSettings file
    cdef readonly bint is_finished
    cdef readonly object error

    def __cinit__(
        self, FileSettings file not None, int32_t contig=EVERY_RECORD, int64_t start=0,
        int64_t stop=0, bint reads_on=False,
    ):
        self.file, self.splitter.reads_on = file, reads_on
        self.splitter.contig, self.splitter.start, self.splitter.stop = contig, start, stop

    def __dealloc__(self):
        free_splitter(&self.splitter)

    @property
    def held_size(self):
        return self.splitter.text.size

    def split(self, const uint8_t[::1] text not None):
        cdef list records = []
        if not text.shape[0] or self.is_finished:
            return records
        status = split_records(&self.splitter, &self.file.values, &text[0], text.shape[0])
        self.is_finished = status != 0
        if status < 0:
            self.error = record_error(&self.splitter.decoder.fault)
        cdef const uint8_t* found = self.splitter.records.data
        cdef size_t size, at = 0, stop = self.splitter.records.size
        # After a fault, the last may be unfinished: its size is then 0.
        while at + 4 <= stop and (size := record_size(found + at)):
            records.append(found[at:at + 4 + size])
            at += 4 + size
        return records


def modifications_of(bytes record not None):
    cdef RecordSplitter owner = RecordSplitter(FileSettings(array("i"), None, {}, 0))
    status = find_modifications(&owner.splitter, record, len(record))
    if status < 0:
        raise record_error(&owner.splitter.decoder.fault)
    cdef RecordBytes listed = owner.splitter.batch.modifications
    cdef RecordModification* items = <RecordModification*>listed.data
    return None if not status else [
        (item.index, item.base, item.strand, item.code, item.probability)
        for item in items[:listed.size // sizeof(RecordModification)]
    ]


@cython.final
cdef class ReadFilter:
    """Applies the filters, the depth cap, BAQ and the rule for mates to one contig's records."""

    cdef CReadFilter filter
    cdef object contig, fetch, callback_error

    def __cinit__(self, rules, contig, int32_t contig_count, fetch, int64_t length, str kernel):
        cdef c.CSettings* settings = &self.filter.settings
        self.contig, self.fetch = contig, fetch
        owners = []
        c.set_options(settings, <const int64_t*>lend(owners, array("q", options_in(rules))))
        settings.kernel = c.find_kernel(kernel.encode())
        self.filter.decoder.reference.fetch = fetch_for_filter
        self.filter.decoder.reference.owner = <void*>self
        if start_filter(&self.filter, contig_count, length) < 0:
            raise MemoryError

    def __dealloc__(self):
        free_filter(&self.filter)

    def filter_records(self, list records not None):
        cdef bytes text = b"".join(records)
        cdef CReadFilter* state = &self.filter
        cdef uint8_t* room = room_for_records(state, len(text))
        if room == NULL:
            raise MemoryError
        memcpy(room, <const char*>text, len(text))
        with nogil:
            count = filter_records(state)
        if count < 0:
            raise self.error()
        cdef list kept = []
        cdef int64_t i
        for i in range(count):
            if take_kept_read(state, i) < 0:
                raise self.error()
            record = state.record.data[:state.record.size]
            if state.mate_number < 0:
                kept.append(record)
            else:
                qualities = state.mate_qualities.data[:state.mate_qualities.size]
                kept.append((record, state.mate_number, qualities, state.mate_position))
        return kept

    cdef object error(self):
        if self.filter.decoder.fault.kind == c.CALLBACK_FAILED:
            error, self.callback_error = self.callback_error, None
            return error
        return record_error(&self.filter.decoder.fault, self.contig)


cdef int fetch_for_filter(
    void* owner, int32_t _contig, int64_t start, int64_t stop, uint8_t* letters
) noexcept with gil:
    cdef bytes fetched
    try:
        fetched = (<ReadFilter>owner).fetch(start, stop).ljust(stop - start, b"N")
        memcpy(letters, <const char*>fetched, stop - start)
        return 0
    except BaseException as error:
        (<ReadFilter>owner).callback_error = error
        return -1
