cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._buffer cimport Buffer
from pileup._core cimport RawIndel
from pileup._lines cimport Span
from pileup._walk cimport Walk


# The reads that show one allele.
cdef struct Support:
    int32_t reads[2]  # by strand
    int64_t quality_sum
    int64_t mapping_quality_sum


cdef struct Indel:
    Span name  # the sign, then the sequence
    Support support


cdef inline void add_read(
    Support* support, const Walk* walk, bint is_reverse, bint counts
) noexcept nogil:
    """No branch on whether the read `counts`: qualities are unpredictable."""
    support.reads[is_reverse] += counts
    support.quality_sum += counts * walk.quality
    support.mapping_quality_sum += counts * walk.mapping_quality


cdef inline int64_t read_count(const Support* support) noexcept nogil:
    return support.reads[0] + support.reads[1]


cdef int compare_ignoring_case(Span first, Span second) noexcept nogil


@cython.final
cdef class IndelAlleles:
    cdef Indel* items
    cdef Py_ssize_t count

    cdef bint _as_written
    cdef Buffer _items, _names

    cdef void clear(self) noexcept nogil
    cdef int add(self, const Walk* walk) except -1 nogil
    cdef int _add(self, const Walk* walk, uint8_t sign, RawIndel indel) except -1 nogil
    cdef void merge(self) noexcept nogil
