from libc.stdint cimport int32_t, uint8_t

from pileup._buffers.buffer cimport IndelObservation


cdef extern from "job.h" nogil:
    enum:
        KERNEL_PADDING

    ctypedef struct ListedCall:
        int32_t index
        uint8_t allele, is_reverse, is_start, is_end

    ctypedef struct Listing:
        const uint8_t* at
        const uint8_t* stop
        const uint8_t* qualities
        int reference_allele, usual_allele, has_indel_bases, passing_quality, listed_quality
        ListedCall* calls
        IndelObservation* observed
        int32_t depth, call_count, observed_count
        int32_t bases[2]
        int32_t skips[2]
        int32_t gaps, starts, ends, weak_matches


ctypedef void (*Lister)(Listing*) noexcept nogil

cdef Lister lister_for(layout) except? NULL
