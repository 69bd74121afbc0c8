cimport cython
from libc.stdint cimport int64_t, uint8_t

from pileup._buffer cimport Buffer
from pileup._core cimport RawCall
from pileup._lines cimport Span


cdef enum:
    UNKNOWN = -1
    NO_QUALITY = 255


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
    bint is_masked


@cython.final
@cython.no_gc
cdef class Track:
    cdef Buffer steps
    cdef str chrom, sample
    cdef bytes name
    cdef Span name_text
    cdef Identity identity
    cdef int64_t start, end, deleted_until, mapping_quality
    cdef int strand
    cdef bint has_start, has_end, is_closed, has_namesake
    cdef Py_ssize_t rank

    cdef int add(self, const Entry* entry, int64_t pos) except -1
    cdef int _add_unseen(self, int64_t pos) except -1
    cdef int _add_insertion(self, const Entry* entry) except -1
    cdef object to_read(self)


cdef Track new_track(const Entry* entry, str chrom, int64_t pos, str sample)
