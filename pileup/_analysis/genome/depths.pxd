# What the analyses read from the counts of one site and sample.

from libc.stdint cimport int32_t, uint8_t

from pileup._core cimport ALLELE_COUNT, ALLELE_GAP, ALLELE_N
from pileup._scan.walk cimport Sites, both_strands


cdef inline int32_t base_calls(const int32_t* cell) noexcept nogil:
    return cell[0] + cell[1] + cell[2] + cell[3] + cell[<int>ALLELE_N]


cdef inline int32_t depth_of(const int32_t* cell) noexcept nogil:
    """The denominator of `Counts.frequencies`: every call but the skips."""
    return base_calls(cell) + base_calls(cell + ALLELE_COUNT) + both_strands(cell, ALLELE_GAP)


cdef inline int32_t insertions_of(Sites sites, Py_ssize_t site, Py_ssize_t sample) noexcept nogil:
    cdef const int32_t* strands = sites._insertions + 2 * (site * sites.sample_count + sample)
    return strands[0] + strands[1]


cdef inline int32_t deletions_of(Sites sites, Py_ssize_t site, Py_ssize_t sample) noexcept nogil:
    cdef const int32_t* strands = sites._deletions + 2 * (site * sites.sample_count + sample)
    return strands[0] + strands[1]


cdef inline int allele_of_reference(uint8_t base) noexcept nogil:
    """Without a branch, for the reference is unpredictable."""
    base |= 0x20
    return (
        ALLELE_N - 4 * (base == c"a") - 3 * (base == c"c") - 2 * (base == c"g") - (base == c"t")
    )
