# A read that has not ended yet: its calls so far, and the `Read` that they give.


cdef enum:
    UNKNOWN = -1
    NO_QUALITY = 255
    UNSEEN = 0


# What the extra columns say of a read, each UNKNOWN without its column. It never changes.
cdef struct ReadFields:
    int64_t mapping_quality, flag, position


# A call, with its share of the other columns.
cdef struct CallEntry:
    RawCall call
    Span name
    ReadFields identity
    int strand  # 1 for reverse, or UNKNOWN
    uint8_t quality


# What a read shows at one position.
cdef struct ReadBase:
    uint8_t base  # as in `RawCall`, or UNSEEN
    uint8_t quality


cdef inline int64_t mapping_quality_of(const CallEntry* entry) noexcept:
    if entry.identity.mapping_quality == UNKNOWN:
        return entry.call.mapping_quality
    return entry.identity.mapping_quality


cdef extern from "Python.h":
    tuple PyTuple_New(Py_ssize_t size)
    int PyTuple_SetItem(object items, Py_ssize_t index, PyObject* stolen)
    PyObject* PyTuple_GetItem(object items, Py_ssize_t index)
    void Py_INCREF(PyObject* item)
    void PyObject_GC_UnTrack(void* item)

cdef enum:
    FIRST_ROOM = 160  # steps: most short reads never grow

cdef tuple QUALITIES = (*range(NO_QUALITY), None)
cdef PyObject* QUALITY_OBJECTS[256]
for _quality in range(256):
    QUALITY_OBJECTS[_quality] = PyTuple_GetItem(QUALITIES, _quality)


cdef OpenRead new_read(const CallEntry* entry, str chrom, int64_t pos, str sample):
    """Begin a read at a call, which is still to be added."""
    cdef OpenRead read = OpenRead.__new__(OpenRead)
    read.chrom = chrom
    read.sample = sample
    read.start = pos
    read.end = pos - 1
    read.strand = UNKNOWN
    read.has_start = entry.call.is_start
    read.identity = entry.identity
    read.mapping_quality = mapping_quality_of(entry)
    if entry.name.data != NULL:
        read.name = span_bytes(entry.name)
        read.name_text = Span(read.name, entry.name.size)
    return read


@cython.final
@cython.no_gc
cdef class OpenRead:
    """The calls of one read."""

    # First what every call touches, so that it shares a cache line.
    cdef ReadBase* next_step
    cdef ReadBase* end_of_room
    cdef int64_t end, deleted_until
    cdef int strand

    cdef bint has_start, has_end, is_closed, shares_name
    cdef ReadBase* steps  # one for each position from `start` to `end`
    cdef list insertions  # (step, bases), or None
    cdef str chrom, sample
    cdef bytes name
    cdef Span name_text
    cdef ReadFields identity
    cdef int64_t start, mapping_quality
    cdef Py_ssize_t sample_index, rank

    def __dealloc__(self):
        PyMem_Free(self.steps)

    cdef int add(self, const CallEntry* entry, int64_t pos) except -1:
        """Append the read's call at a position after `end`."""
        cdef int64_t unseen
        cdef Buffer inserted
        for unseen in range(self.end + 1, pos):
            self._push(c"*" if unseen <= self.deleted_until else UNSEEN, NO_QUALITY)
        self._push(entry.call.base, entry.quality)
        if entry.call.insertion.length > 0:
            inserted = Buffer.__new__(Buffer)
            copy_sequence(entry.call.insertion, inserted.extend(entry.call.insertion.length))
            if self.insertions is None:
                self.insertions = []
            self.insertions.append((pos - self.start, inserted.take()))
        if entry.call.deletion.length > 0:
            self.deleted_until = pos + entry.call.deletion.length
        if entry.strand != UNKNOWN:
            self.strand = entry.strand
        self.end = pos
        self.is_closed = self.has_end = entry.call.is_end
        return 0

    cdef inline int _push(self, uint8_t base, uint8_t quality) except -1:
        cdef Py_ssize_t count, room
        cdef ReadBase* steps
        if self.next_step == self.end_of_room:
            count = self.next_step - self.steps
            room = max(2 * count, FIRST_ROOM)
            steps = <ReadBase*>PyMem_Realloc(self.steps, room * sizeof(ReadBase))
            if steps == NULL:
                raise MemoryError
            self.steps, self.next_step, self.end_of_room = steps, steps + count, steps + room
        self.next_step[0] = ReadBase(base, quality)
        self.next_step += 1
        return 0


@cython.final
cdef class ReadMaker:
    """Turns an `OpenRead` into a `Read`, and hides their bases below `min_base_quality`."""

    cdef int min_base_quality
    cdef Buffer bases, qualities, cigar
    cdef uint8_t operation
    cdef Py_ssize_t run_length

    def __cinit__(self, int min_base_quality):
        self.min_base_quality = min_base_quality
        self.bases, self.qualities, self.cigar = Buffer(), Buffer(), Buffer()

    cdef object make(self, OpenRead read):
        cdef const ReadBase* steps = read.steps
        cdef Py_ssize_t i, count = read.next_step - steps
        cdef uint8_t least_base = 255, least_quality = 255
        cdef tuple hidden = ()
        self.bases.size = self.qualities.size = self.cigar.size = self.run_length = 0
        cdef uint8_t* bases = self.bases.reserve(count)
        cdef uint8_t* qualities = self.qualities.reserve(count)
        for i in range(count):
            bases[i] = steps[i].base
            qualities[i] = steps[i].quality
            least_base = min(least_base, steps[i].base)
            least_quality = min(least_quality, steps[i].quality)
        # UNSEEN, `*` and `>` come before the letters.
        if (
            least_base >= c"A" and least_quality >= self.min_base_quality
            and read.insertions is None
        ):
            self.bases.size = self.qualities.size = count
            self._add_operation(c"M", count)
        else:
            hidden = self._write_sequence(read)
        self._add_operation(0, 0)
        return Read(
            read.chrom,
            read.start,
            read.end,
            read.sample,
            None if read.name is None else decode(read.name),
            None if read.strand == UNKNOWN else read.strand == 1,
            text_of(self.bases),
            tuple_of(self.qualities),
            text_of(self.cigar),
            None if read.mapping_quality == UNKNOWN else read.mapping_quality,
            read.has_start,
            read.has_end,
            hidden,
        )

    cdef tuple _write_sequence(self, OpenRead read):
        """Fill the buffers step by step, and return the hidden positions."""
        cdef Py_ssize_t i, count = read.next_step - read.steps
        cdef list hidden = []
        cdef ReadBase step
        cdef bint is_masked
        insertions = iter(read.insertions or ())
        cdef Py_ssize_t anchor
        anchor, inserted = next(insertions, (-1, None))
        self.bases.reserve(count)
        self.qualities.reserve(count)
        for i in range(count):
            step = read.steps[i]
            is_masked = step.quality < self.min_base_quality
            if step.base == c"*" or step.base == c">":
                self._add_operation(c"D" if step.base == c"*" else c"N", 1)
            else:
                if is_masked or step.base == UNSEEN:
                    step = ReadBase(c"N", NO_QUALITY)
                    hidden.append(read.start + i)
                self._add_operation(c"M", 1)
                put(self.bases, step.base)
                put(self.qualities, step.quality)
            if i == anchor:
                self.bases.reserve(len(inserted) + count - i)
                self.qualities.reserve(len(inserted) + count - i)
                self._add_insertion(inserted, is_masked)
                anchor, inserted = next(insertions, (-1, None))
        return tuple(hidden)

    cdef int _add_insertion(self, bytes inserted, bint is_masked) except -1:
        cdef uint8_t base
        for base in inserted:
            self._add_operation(c"P" if base == c"*" else c"I", 1)
            if base != c"*":
                put(self.bases, c"N" if is_masked else base)
                put(self.qualities, NO_QUALITY)
        return 0

    cdef inline int _add_operation(self, uint8_t operation, Py_ssize_t length) except -1:
        """Lengthen the last run of the CIGAR, or write it out and begin another."""
        cdef uint8_t* out
        if operation != self.operation and self.run_length > 0:
            out = put_number(self.cigar.reserve(NUMBER_ROOM + 1), self.run_length)
            self.cigar.size = put_byte(out, self.operation) - self.cigar.data
            self.run_length = 0
        self.operation = operation
        self.run_length += length
        return 0


cdef inline void put(Buffer reserved, uint8_t byte) noexcept:
    reserved.data[reserved.size] = byte
    reserved.size += 1


cdef inline str text_of(Buffer text):
    return (<char*>text.data)[:text.size].decode("ascii")


cdef tuple tuple_of(Buffer qualities):
    cdef const uint8_t* values = qualities.data
    cdef Py_ssize_t i, count = qualities.size
    if count == 0:
        return ()
    cdef tuple items = PyTuple_New(count)
    # Numbers form no cycles, so the collector need not walk through them.
    PyObject_GC_UnTrack(<PyObject*>items)
    for i in range(count):
        Py_INCREF(QUALITY_OBJECTS[values[i]])
        PyTuple_SetItem(items, i, QUALITY_OBJECTS[values[i]])
    return items
