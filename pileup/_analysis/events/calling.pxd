from libc.stdint cimport int64_t


# How far the stages look, in lines. Each runs so far behind the one before it that all it may look
# at is final, and it never looks further, so no result depends on where a block ends.
cdef enum:
    LONGEST_REPEAT = 256  # an indel moves left, and reads are followed to the right, this far
    OVERHANG = 12  # the most bases that an aligner is taken to put across an indel without a gap
    CLUSTER_REACH = 32
    NEARBY = 2 * CLUSTER_REACH
    LOOK_BEHIND = 3 * CLUSTER_REACH
    RATE_REACH = 320  # error rates are measured this far on each side


cpdef double strand_bias(
    int64_t ref_forward, int64_t ref_reverse, int64_t alt_forward, int64_t alt_reverse
) noexcept nogil
