cimport cython
from libc.stdint cimport int32_t

from pileup._analysis.events.alignment cimport Aligner, Poll
from pileup._analysis.events.window cimport Edit, Window
from pileup._buffers.buffer cimport Buffer


cdef enum:
    # Shorter indels are too like the errors around them to be joined across places.
    SHORTEST_MOVABLE = 3


cdef inline int32_t tolerance_of(int32_t size) noexcept nogil:
    """How many edits a spelling may be away from an allele of this size."""
    return max(1, size // 3)


cdef double error_rate(Window window, Py_ssize_t anchor, Py_ssize_t sample) noexcept nogil


cdef inline double most_by_error(double expected) noexcept nogil:
    """The most reads that one error is taken to explain, where so many are expected."""
    return 1 + 2 * expected


@cython.final
cdef class Pooler:
    cdef Window window
    cdef Aligner _aligner
    cdef Poll _poll
    cdef Buffer _found, _moved, _revised
    cdef Py_ssize_t _anchor, _sample, _count
    cdef Edit** _members
    cdef double _error_rate

    cdef int pool_line(self, Py_ssize_t line) except -1 nogil
    cdef int _pool_around(self, Edit* first) except -1 nogil
    cdef int _gather(self, const Edit* like) except -1 nogil
    cdef Edit* _likeliest(self) noexcept nogil
    cdef int _keep_near(self, const Edit* draft, const Edit* seed) except -1 nogil
    cdef bint _is_near(self, const Edit* draft, const Edit* spelling) except -1 nogil
    cdef int32_t _align(self, const Edit* draft, const Edit* spelling) except -2 nogil
    cdef int _drop_other_alleles(self, const Edit* seed) except -1 nogil
    cdef int _take_poll(self, const Edit* draft) except -1 nogil
    cdef int _revise(self, Edit* draft) except -1 nogil
    cdef bint _split(self, const Edit* draft) except -1 nogil
    cdef int32_t _reads(self) noexcept nogil
    cdef double _noise(self, int32_t reads, double differences) noexcept nogil
    cdef int _settle(self, Edit* draft) except -1 nogil
