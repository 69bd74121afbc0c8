from pileup._buffers.buffer cimport Indel, IndelTally, Support
from pileup._lines cimport Span
from pileup._scan.walk cimport Walk


cdef inline void add_read(
    Support* support, const Walk* walk, bint is_reverse, bint counts
) noexcept nogil:
    """No branch on whether the read `counts`: qualities are unpredictable."""
    support.reads[is_reverse] += counts
    support.quality_sum += counts * walk.quality
    support.mapping_quality_sum += counts * walk.mapping_quality


cdef inline Span name_of(const Indel* indel) noexcept nogil:
    """The sign, then the sequence."""
    return Span(indel.sequence, indel.length)


cdef int add_indels(IndelTally tally, const Walk* walk, bint as_written) except -1 nogil
cdef int compare_ignoring_case(const Indel* first, const Indel* second) noexcept nogil
cdef int alphabetically(const Indel* first, const Indel* second) noexcept nogil
