"""A read in the making: its calls so far, and the `Read` that they give."""

cimport cython
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_New, PyTuple_SetItem
from libc.stdint cimport int64_t, uint8_t

from pileup._buffer cimport Buffer
from pileup._core cimport ALLELE_GAP, ALLELE_SKIP, copy_sequence
from pileup._lines cimport Span, span_bytes
from pileup._text cimport NUMBER_ROOM, put_byte, put_number

from pileup._alignment.read import Read
from pileup._errors import decode


# One CIGAR operation of length 1.
cdef struct Step:
    uint8_t operation
    uint8_t base  # 0 for none
    uint8_t quality
    uint8_t is_hidden


cdef tuple QUALITIES = (*range(NO_QUALITY), None)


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
    track.mapping_quality = entry.identity.mapping_quality
    if track.mapping_quality == UNKNOWN:
        track.mapping_quality = entry.call.mapping_quality
    if entry.name.data != NULL:
        track.name = span_bytes(entry.name)
        track.name_text = Span(track.name, entry.name.size)
    return track


cdef inline int push(Buffer steps, Step step) except -1:
    if steps.size + <Py_ssize_t>sizeof(Step) > steps.capacity:
        steps.reserve(256 * sizeof(Step))
    (<Step*>(steps.data + steps.size))[0] = step
    steps.size += sizeof(Step)
    return 0


@cython.final
@cython.no_gc
cdef class Track:
    """The calls of one read."""

    def __cinit__(self):
        self.steps = Buffer.__new__(Buffer)

    cdef int add(self, const Entry* entry, int64_t pos) except -1:
        """Append the read's call at a position after `end`."""
        if pos > self.end + 1:
            self._add_unseen(pos)
        if entry.call.allele == ALLELE_GAP:
            push(self.steps, Step(c"D", 0, NO_QUALITY, False))
        elif entry.call.allele == ALLELE_SKIP:
            push(self.steps, Step(c"N", 0, NO_QUALITY, False))
        elif entry.is_masked:
            push(self.steps, Step(c"M", c"N", NO_QUALITY, True))
        else:
            push(self.steps, Step(c"M", entry.call.base, entry.quality, False))
        if entry.call.insertion.length > 0:
            self._add_insertion(entry)
        if entry.call.deletion.length > 0:
            self.deleted_until = pos + entry.call.deletion.length
        if entry.strand != UNKNOWN:
            self.strand = entry.strand
        self.end = pos
        self.is_closed = self.has_end = entry.call.is_end
        return 0

    cdef int _add_unseen(self, int64_t pos) except -1:
        cdef int64_t unseen
        for unseen in range(self.end + 1, pos):
            if unseen <= self.deleted_until:
                push(self.steps, Step(c"D", 0, NO_QUALITY, False))
            else:
                push(self.steps, Step(c"M", c"N", NO_QUALITY, True))
        return 0

    cdef int _add_insertion(self, const Entry* entry) except -1:
        cdef Buffer inserted = Buffer.__new__(Buffer)
        cdef uint8_t* bases = inserted.reserve(entry.call.insertion.length)
        cdef Py_ssize_t i
        copy_sequence(entry.call.insertion, bases)
        for i in range(entry.call.insertion.length):
            if bases[i] == c"*":
                push(self.steps, Step(c"P", 0, NO_QUALITY, False))
            elif entry.is_masked:
                push(self.steps, Step(c"I", c"N", NO_QUALITY, False))
            else:
                push(self.steps, Step(c"I", bases[i], NO_QUALITY, False))
        return 0

    cdef object to_read(self):
        cdef const Step* steps = <Step*>self.steps.data
        cdef Py_ssize_t count = self.steps.size // sizeof(Step)
        cdef Buffer text = Buffer.__new__(Buffer)
        sequence = sequence_of(steps, count, text)
        return Read(
            self.chrom,
            self.start,
            self.end,
            self.sample,
            None if self.name is None else decode(self.name),
            None if self.strand == UNKNOWN else self.strand == 1,
            sequence,
            qualities_of(steps, count, len(sequence)),
            cigar_of(steps, count, text),
            None if self.mapping_quality == UNKNOWN else self.mapping_quality,
            self.has_start,
            self.has_end,
            hidden_of(steps, count, self.start),
        )


cdef str sequence_of(const Step* steps, Py_ssize_t count, Buffer text):
    cdef uint8_t* bases = text.reserve(count)
    cdef Py_ssize_t i, length = 0
    for i in range(count):
        bases[length] = steps[i].base
        length += steps[i].base != 0
    return (<char*>bases)[:length].decode("ascii")


cdef tuple qualities_of(const Step* steps, Py_ssize_t count, Py_ssize_t length):
    cdef tuple qualities = PyTuple_New(length)
    cdef Py_ssize_t i, filled = 0
    for i in range(count):
        if steps[i].base != 0:
            quality = QUALITIES[steps[i].quality]
            Py_INCREF(quality)  # The tuple steals a reference.
            PyTuple_SetItem(qualities, filled, quality)
            filled += 1
    return qualities


cdef str cigar_of(const Step* steps, Py_ssize_t count, Buffer text):
    # A run takes at most two characters for each of its steps.
    cdef uint8_t* first = text.reserve(2 * count + NUMBER_ROOM)
    cdef uint8_t* out = first
    cdef Py_ssize_t i, run_start = 0
    for i in range(1, count + 1):
        if i == count or steps[i].operation != steps[run_start].operation:
            out = put_byte(put_number(out, i - run_start), steps[run_start].operation)
            run_start = i
    return (<char*>first)[:out - first].decode("ascii")


cdef tuple hidden_of(const Step* steps, Py_ssize_t count, int64_t pos):
    cdef list hidden = []
    cdef Py_ssize_t i
    for i in range(count):
        if steps[i].is_hidden:
            hidden.append(pos)
        pos += steps[i].operation not in b"IP"
    return tuple(hidden)
