cimport cython
from libc.stdint cimport int32_t, uint8_t

from pileup._buffers.buffer cimport Buffer
from pileup._lines cimport Span


# What a sequence has at a place of a draft: one of A, C, G, T and N in place of its letter, one of
# them before it, or nothing for it.
cdef enum:
    REPLACED = 0
    ADDED = 5
    MISSING = 10
    KINDS_OF_DIFFERENCE = 11


cdef struct Difference:
    int32_t place
    int32_t kind


@cython.final
cdef class Aligner:
    cdef Difference* differences
    cdef Buffer _fronts, _differences

    cdef bint is_within(self, Span draft, Span other, int32_t limit) except -1 nogil
    cdef int32_t distance(self, Span draft, Span other, int32_t limit) except -2 nogil
    cdef int32_t align(self, Span draft, Span other, int32_t limit) except -2 nogil


@cython.final
cdef class DraftVotes:
    cdef Span draft
    cdef int32_t reads, all_differences
    cdef Buffer _votes

    cdef int start(self, Span draft) except -1 nogil
    cdef void add(self, const Difference* differences, int32_t count, int32_t reads) noexcept nogil
    cdef Py_ssize_t revise(self, uint8_t* out) noexcept nogil
    cdef int32_t commonest_difference(self, Difference* found) noexcept nogil
