"""A read in the making: its calls so far, and the `Read` that they give."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from cpython.object cimport PyObject
from libc.stdint cimport int64_t, uint8_t

from pileup._buffers.buffer cimport NUMBER_ROOM, Buffer, put_byte, put_number
from pileup._core cimport copy_sequence
from pileup._lines cimport Span, span_bytes

from pileup._analysis.reads.result import Read
from pileup._errors import decode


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


cdef Track new_track(const Entry* entry, str chrom, int64_t pos, str sample):
    """Begin a read at a call, which is still to be added."""
    cdef Track track = Track.__new__(Track)
    track.chrom = chrom
    track.sample = sample
    track.start = pos
    track.end = pos - 1
    track.strand = UNKNOWN
    track.has_start = entry.call.is_start
    track.identity = entry.identity
    track.mapping_quality = mapping_quality_of(entry)
    if entry.name.data != NULL:
        track.name = span_bytes(entry.name)
        track.name_text = Span(track.name, entry.name.size)
    return track


@cython.final
@cython.no_gc
cdef class Track:
    """The calls of one read."""

    def __dealloc__(self):
        PyMem_Free(self.steps)

    cdef int add(self, const Entry* entry, int64_t pos) except -1:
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
        cdef Step* steps
        if self.next_step == self.end_of_room:
            count = self.next_step - self.steps
            room = max(2 * count, FIRST_ROOM)
            steps = <Step*>PyMem_Realloc(self.steps, room * sizeof(Step))
            if steps == NULL:
                raise MemoryError
            self.steps, self.next_step, self.end_of_room = steps, steps + count, steps + room
        self.next_step[0] = Step(base, quality)
        self.next_step += 1
        return 0


@cython.final
cdef class ReadMaker:
    """Turns tracks into reads, and hides their bases below `min_base_quality`."""

    def __cinit__(self, int min_base_quality):
        self.min_base_quality = min_base_quality
        self.bases, self.qualities, self.cigar = Buffer(), Buffer(), Buffer()

    cdef object make(self, Track track):
        cdef const Step* steps = track.steps
        cdef Py_ssize_t i, count = track.next_step - steps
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
            and track.insertions is None
        ):
            self.bases.size = self.qualities.size = count
            self._add_operation(c"M", count)
        else:
            hidden = self._spell_out(track)
        self._add_operation(0, 0)
        return Read(
            track.chrom,
            track.start,
            track.end,
            track.sample,
            None if track.name is None else decode(track.name),
            None if track.strand == UNKNOWN else track.strand == 1,
            text_of(self.bases),
            tuple_of(self.qualities),
            text_of(self.cigar),
            None if track.mapping_quality == UNKNOWN else track.mapping_quality,
            track.has_start,
            track.has_end,
            hidden,
        )

    cdef tuple _spell_out(self, Track track):
        """Fill the buffers step by step, and return the hidden positions."""
        cdef Py_ssize_t i, count = track.next_step - track.steps
        cdef list hidden = []
        cdef Step step
        cdef bint is_masked
        insertions = iter(track.insertions or ())
        cdef Py_ssize_t anchor
        anchor, inserted = next(insertions, (-1, None))
        self.bases.reserve(count)
        self.qualities.reserve(count)
        for i in range(count):
            step = track.steps[i]
            is_masked = step.quality < self.min_base_quality
            if step.base == c"*" or step.base == c">":
                self._add_operation(c"D" if step.base == c"*" else c"N", 1)
            else:
                if is_masked or step.base == UNSEEN:
                    step = Step(c"N", NO_QUALITY)
                    hidden.append(track.start + i)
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
