cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._buffers.buffer cimport Buffer


# The reads that show one allele. The sums stay 0 unless the caller adds to them.
cdef struct Support:
    int32_t reads[2]  # by strand
    int64_t quality_sum
    int64_t mapping_quality_sum


cdef struct Indel:
    Py_ssize_t site
    Py_ssize_t sample
    Py_ssize_t offset        # of the sequence, in a buffer that may still move
    const uint8_t* sequence  # set by `pool`
    int32_t length
    bint is_insertion
    Support support


ctypedef int (*IndelOrder)(const Indel*, const Indel*) noexcept nogil

cdef int by_sequence(const Indel* a, const Indel* b) noexcept nogil
cdef int commonest_first(const Indel* a, const Indel* b) noexcept nogil


cdef inline int64_t read_count(const Support* support) noexcept nogil:
    return support.reads[0] + support.reads[1]


@cython.final
cdef class IndelTally:
    cdef Indel* items
    cdef Py_ssize_t count

    cdef Buffer _sightings, _sequences

    cdef uint8_t* add(
        self, Py_ssize_t site, Py_ssize_t sample, bint is_insertion, bint is_reverse, int32_t length
    ) except NULL nogil
    cdef Indel* last(self) noexcept nogil
    cdef void forget_from(self, Py_ssize_t site) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef void pool(self, IndelOrder order) noexcept nogil
    cdef tuple take(self)
