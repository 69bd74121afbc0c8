cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._analysis.events.decoder cimport Call, Indel, Votes
from pileup._analysis.events.window cimport Window
from pileup._buffers.buffer cimport Buffer


# How a read's bases on one side of an indel fit the reference, and how they fit the allele.
cdef struct Fit:
    int32_t mismatches
    int32_t misfits  # less those that the reference would have


# What a read does around an event. Reads that do nothing have none of these.
cdef struct ReadState:
    Py_ssize_t first_line
    Py_ssize_t last_line
    Indel* carried      # its allele at this place
    Indel* second
    int32_t change     # what its other indels add to its length, if they are rare
    int32_t pieces     # what all its indels add, if they have fewer reads than the leader
    Call* largest   # the call with the largest of those
    int32_t largest_rank
    Fit left
    Fit right
    uint8_t strand
    uint8_t has_base   # at the anchor
    uint8_t has_gap
    uint8_t has_voted  # for a like indel nearby
    uint8_t has_other_indel  # in this repeat, of an allele anchored before it
    uint8_t is_spliced  # at the anchor, in the repeat or just after it
    uint8_t overhangs  # a bit for the left side and one for the right
    uint8_t zero_qualities  # likewise, and a bit for the call with the `carried` allele


cdef enum:
    # With this part of the votes, and two reads, an allele explains the overhangs around it.
    MASKS_FROM_ONE_IN = 10


@cython.final
cdef class Voter:
    cdef Window window
    cdef Buffer _states, _state_of_read, _ended
    cdef Py_ssize_t _anchor, _sample, _repeat_end, _after_repeat, _first, _last
    cdef Py_ssize_t _first_of_indels, _last_of_indels, _first_of_ends, _last_of_ends
    cdef Py_ssize_t _reads, _ends, _state_count
    cdef const Indel* _leader
    cdef int32_t _leading_reads
    cdef double _most_by_error
    cdef bint is_linked, _may_realign, _has_overhangs, _drops_mates

    cdef int64_t look_at(self, const Indel* leader, Py_ssize_t sample) except -1 nogil
    cdef int vote(self, Votes* votes, bint may_realign) except -1 nogil
    cdef int _note_reads(self) except -1 nogil
    cdef int _follow_ends(self, bint masks) except -1 nogil
    cdef inline void _visit(
        self, ReadState* state, Call* call, Py_ssize_t line, bint masks
    ) noexcept nogil
    cdef inline ReadState* _state_of(self, int32_t read) noexcept nogil
    cdef bint _keep_reads_with_ends(self) noexcept nogil
    cdef inline bint _starts_near(self, const ReadState* state) noexcept nogil
    cdef inline bint _ends_near(self, const ReadState* state) noexcept nogil
    cdef inline void _note_call(
        self, ReadState* state, const Call* call, Py_ssize_t line
    ) noexcept nogil
    cdef inline void _note_indel(
        self, ReadState* state, Call* call, Py_ssize_t line
    ) noexcept nogil
    cdef void _compare(self, ReadState* state, const Call* call, Py_ssize_t line) noexcept nogil
    cdef int _cast(self, ReadState* state, Votes* votes) except -1 nogil
    cdef bint _is_second_mate(self, const ReadState* state) noexcept nogil
    cdef bint _spans_repeat(self, const ReadState* state) noexcept nogil
    cdef bint _is_split(self, const ReadState* state) noexcept nogil
    cdef bint _cannot_tell(self, ReadState* state) noexcept nogil
