from libc.stdint cimport int32_t, uint8_t


cdef extern from "job.h" nogil:
    enum:
        KERNEL_PADDING

    ctypedef struct ListedCall:
        const uint8_t* letters
        int32_t index
        uint8_t allele, is_reverse, is_start, is_end, is_insertion, length

    ctypedef struct Listing:
        const uint8_t* at
        const uint8_t* stop
        const uint8_t* qualities
        size_t taken
        int reference_allele, usual_allele, spells_indels, passing_quality, listed_quality
        size_t plain[2]
        size_t weak


ctypedef size_t (*Lister)(Listing*, ListedCall*) noexcept nogil

cdef Lister lister_for(layout) except? NULL
