from libc.stdint cimport int32_t

from pileup._analysis.events.decoder cimport Indel, Votes
from pileup._analysis.events.window cimport Window


# The bits of FILTER, in the order of `result.FILTERS`.
cdef enum:
    LOW_QUALITY = 1
    STRAND_BIAS = 2
    ONE_FRAGMENT = 4


# What is made of one allele in one sample.
cdef struct Verdict:
    int32_t quality
    int32_t filters


cdef int judge_bases(
    Window window, Py_ssize_t line, Py_ssize_t sample, const int32_t* counts, int bases,
    Verdict* best,
) except -1 nogil
cdef void judge_indel(
    const Indel* allele, const Indel* alleles, const Votes* votes, Verdict* best
) noexcept nogil
