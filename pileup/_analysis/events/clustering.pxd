cimport cython
from libc.stdint cimport int32_t

from pileup._analysis.events.alignment cimport Aligner, DraftVotes
from pileup._analysis.events.decoder cimport Indel
from pileup._analysis.events.window cimport Window
from pileup._buffers.buffer cimport Buffer


cdef enum:
    # Shorter indels are too like the errors around them to be joined across places.
    SHORTEST_MOVABLE = 3


cdef inline int32_t tolerance_of(int32_t size) noexcept nogil:
    """How many edits an observed indel may be away from an allele of this size."""
    return max(1, size // 3)


cdef double error_rate(Window window, Py_ssize_t anchor, Py_ssize_t sample) noexcept nogil


cdef inline double most_by_error(double expected) noexcept nogil:
    """The most reads that one error is taken to explain, where so many are expected."""
    return 1 + 2 * expected


@cython.final
cdef class Clusterer:
    cdef Window window
    cdef Aligner _aligner
    cdef DraftVotes _draft_votes
    cdef Buffer _found, _moved, _revised
    cdef Py_ssize_t _anchor, _sample, _count
    cdef Indel** _members
    cdef double _error_rate

    cdef int cluster_line(self, Py_ssize_t line) except -1 nogil
    cdef int _cluster_around(self, Indel* first) except -1 nogil
    cdef int _gather(self, const Indel* like) except -1 nogil
    cdef Indel* _likeliest(self) noexcept nogil
    cdef int _keep_near(self, const Indel* draft, const Indel* seed) except -1 nogil
    cdef bint _is_near(self, const Indel* draft, const Indel* observed) except -1 nogil
    cdef int32_t _align(self, const Indel* draft, const Indel* observed) except -2 nogil
    cdef int _drop_other_alleles(self, const Indel* seed) except -1 nogil
    cdef int _mask_shifted_bases(self, const Indel* seed) except -1 nogil
    cdef int _count_votes(self, const Indel* draft) except -1 nogil
    cdef int _revise(self, Indel* draft) except -1 nogil
    cdef bint _split(self, const Indel* draft) except -1 nogil
    cdef int32_t _reads(self) noexcept nogil
    cdef double _noise(self, int32_t reads, double differences) noexcept nogil
    cdef int _settle(self, Indel* draft) except -1 nogil
