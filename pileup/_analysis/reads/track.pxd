cimport cython
from libc.stdint cimport int64_t, uint8_t

from pileup._buffers.buffer cimport Buffer
from pileup._core cimport RawCall
from pileup._lines cimport Span


cdef enum:
    UNKNOWN = -1
    NO_QUALITY = 255
    UNSEEN = 0


# What the extra columns say of a read, each UNKNOWN without its column. It never changes.
cdef struct Identity:
    int64_t mapping_quality, flag, position


# A call, with its share of the other columns.
cdef struct Entry:
    RawCall call
    Span name
    Identity identity
    int strand  # 1 for reverse, or UNKNOWN
    uint8_t quality


# What a read shows at one position.
cdef struct Step:
    uint8_t base  # as in `RawCall`, or UNSEEN
    uint8_t quality


@cython.final
@cython.no_gc
cdef class Track:
    # First what every call touches, so that it shares a cache line.
    cdef Step* next_step
    cdef Step* end_of_room
    cdef int64_t end, deleted_until
    cdef int strand

    cdef bint has_start, has_end, is_closed, has_namesake
    cdef Step* steps  # one for each position from `start` to `end`
    cdef list insertions  # (step, bases), or None
    cdef str chrom, sample
    cdef bytes name
    cdef Span name_text
    cdef Identity identity
    cdef int64_t start, mapping_quality
    cdef Py_ssize_t lane, rank

    cdef int add(self, const Entry* entry, int64_t pos) except -1
    cdef int _push(self, uint8_t base, uint8_t quality) except -1


@cython.final
cdef class ReadMaker:
    cdef int min_base_quality
    cdef Buffer bases, qualities, cigar
    cdef uint8_t operation
    cdef Py_ssize_t run_length

    cdef object make(self, Track track)
    cdef tuple _spell_out(self, Track track)
    cdef int _add_insertion(self, bytes inserted, bint is_masked) except -1
    cdef int _add_operation(self, uint8_t operation, Py_ssize_t length) except -1


cdef inline int64_t mapping_quality_of(const Entry* entry) noexcept:
    if entry.identity.mapping_quality == UNKNOWN:
        return entry.call.mapping_quality
    return entry.identity.mapping_quality


cdef Track new_track(const Entry* entry, str chrom, int64_t pos, str sample)
