cimport cython
from libc.stdint cimport int32_t, uint32_t

from pileup._buffers.buffer cimport Buffer


cdef struct Molecule:
    int32_t group
    int32_t umi
    int32_t first_tally  # -1 until a read votes


# The reads of one molecule that show one allele.
cdef struct Tally:
    uint32_t allele
    int32_t reads
    int32_t best_read
    int32_t best_quality
    int32_t next


@cython.final
cdef class Molecules:
    cdef int32_t count
    cdef Molecule* items
    cdef Tally* _tallies
    cdef int32_t* _slots
    cdef int32_t _tally_count
    cdef int _bits
    cdef Buffer _room

    cdef int start(self, Py_ssize_t reads) except -1 nogil
    cdef int32_t find(self, int32_t group, int32_t umi) noexcept nogil
    cdef void vote(
        self, int32_t molecule, uint32_t allele, int32_t read, int32_t quality
    ) noexcept nogil
    cdef int32_t winner(self, int32_t molecule) noexcept nogil
