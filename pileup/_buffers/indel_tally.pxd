cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from pileup._buffers.buffer cimport Buffer


# The reads that show one allele. The sums stay 0 unless the caller adds to them.
cdef struct Support:
    int32_t reads[2]  # by strand
    int64_t quality_sum
    int64_t mapping_quality_sum


cdef struct Indel:
    Py_ssize_t owner         # such as a sample at a site
    uint64_t key             # see `key_of`; 0 until it is known to differ from the owner's others
    Py_ssize_t offset        # of the sequence, in a buffer that may still move
    const uint8_t* sequence  # set by `pool`
    int32_t length
    bint is_insertion
    Support support


cdef extern from "job.h" nogil:
    ctypedef struct Sighting:
        const uint8_t* sequence
        uint32_t index
        uint8_t length, is_insertion, is_reverse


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
        self, Py_ssize_t owner, bint is_insertion, bint is_reverse, int32_t length
    ) except NULL nogil
    cdef int add_short(self, const Sighting* sightings, Py_ssize_t count) except -1 nogil
    cdef Indel* last(self) noexcept nogil
    cdef void forget_from(self, Py_ssize_t owner) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef void pool(self, IndelOrder order) noexcept nogil
    cdef Py_ssize_t _merge(self, IndelOrder order) noexcept nogil
    cdef tuple take(self, Py_ssize_t samples)
