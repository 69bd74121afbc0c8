cimport cython
from libc.stdint cimport int32_t, int64_t

from pileup._analysis.events.clustering cimport Clusterer
from pileup._analysis.events.decoder cimport Indel, Votes
from pileup._analysis.events.error_rates cimport ErrorRates
from pileup._analysis.events.left_align cimport LeftAligner
from pileup._analysis.events.voting cimport Voter
from pileup._analysis.events.window cimport Window


@cython.final
cdef class EventFinder:
    cdef Window window  # for the decided blocks
    cdef Window _ahead, _behind  # for finding the alleles, and for voting on them
    cdef LeftAligner _left_aligner
    cdef Clusterer _clusterer
    cdef Voter _voter
    cdef ErrorRates _error_rates
    cdef int64_t _min_depth, _least_reads
    cdef double _least_fraction
    cdef Py_ssize_t _left_aligned, _clustered, _voted
    cdef object _blocks, _arenas, _last_place
    cdef list _spare_arenas, _spare_vote_arenas

    cdef int _find_alleles(self, Py_ssize_t settled, bint votes_too) except -1 nogil
    cdef int _take_votes(self, Py_ssize_t stop) except -1 nogil
    cdef int _decide(self, Py_ssize_t line) except -1 nogil
    cdef int _note_error_rates(self, Py_ssize_t line, Py_ssize_t sample) except -1 nogil
    cdef bint is_deep(self, const Votes* votes) noexcept nogil


cdef const Indel* commonest_of(const Indel* alleles) noexcept nogil
cdef int64_t reads_of_all(const Indel* alleles) noexcept nogil
cdef void unmasked_counts(
    Window window, Py_ssize_t line, Py_ssize_t sample, int32_t* counts
) noexcept nogil
