cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._analysis.events.window cimport Edit, Notable, Votes, Window
from pileup._buffers.buffer cimport Buffer


# How a read's bases on one side of an indel fit the reference, and how they fit the allele.
cdef struct Fit:
    int32_t mismatches
    int32_t misfits  # less those that the usual bases would have


# What a read does around an event. Reads that do nothing have none of these.
cdef struct Story:
    Py_ssize_t first_line
    Py_ssize_t last_line
    Edit* carried      # its allele at this place
    Edit* second
    int32_t change     # what its other indels add to its length, if they are rare
    int32_t pieces     # what all its indels add, if they have fewer reads than the leader
    Notable* largest   # the call with the largest of those
    int32_t largest_rank
    Fit left
    Fit right
    uint8_t strand
    uint8_t has_base   # at the anchor
    uint8_t has_gap
    uint8_t has_voted  # for a like indel nearby
    uint8_t is_pushed  # a bit for the left side and one for the right


cdef enum Purpose:
    NOTE, COMPARE, WITHDRAW


@cython.final
cdef class Voter:
    cdef Window window
    cdef Buffer _stories, _story_of_read, _ended
    cdef Py_ssize_t _anchor, _sample, _repeat_end, _first, _last
    cdef Py_ssize_t _first_of_indels, _last_of_indels, _reads, _ends, _story_count
    cdef const Edit* _leader
    cdef int32_t _leading_reads
    cdef double _most_by_error
    cdef bint _is_linked, _may_correct, _has_pushed

    cdef int64_t look_at(self, const Edit* leader, Py_ssize_t sample) except -1 nogil
    cdef int vote(self, Votes* votes, bint may_correct) except -1 nogil
    cdef int _follow_reads(self, Purpose purpose) except -1 nogil
    cdef inline void _visit(
        self, Purpose purpose, int32_t read, Notable* call, Py_ssize_t line
    ) noexcept nogil
    cdef inline Story* _story_of(self, int32_t read) noexcept nogil
    cdef void _keep_reads_with_ends(self) noexcept nogil
    cdef inline void _note(self, Story* story, Notable* call, Py_ssize_t line) noexcept nogil
    cdef void _compare(self, Story* story, const Notable* call, Py_ssize_t line) noexcept nogil
    cdef int _cast(self, Story* story, Votes* votes) except -1 nogil
    cdef bint _is_scattered(self, const Story* story) noexcept nogil
    cdef bint _cannot_tell(self, Story* story) noexcept nogil
    cdef uint8_t _seen_from_left(self, Py_ssize_t line) noexcept nogil
    cdef uint8_t _seen_from_right(self, Py_ssize_t line) noexcept nogil
