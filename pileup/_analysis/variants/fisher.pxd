from libc.stdint cimport int64_t


cpdef double strand_bias(
    int64_t ref_forward, int64_t ref_reverse, int64_t alt_forward, int64_t alt_reverse
) noexcept nogil
