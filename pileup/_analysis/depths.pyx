"""One pass over the counts of a block, for each analysis. All share `depth_of`."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._core cimport ALLELE_GAP, ALLELE_N, ALLELE_SKIP, upper_case
from pileup._scan.walk cimport Sites, both_strands, forward_counts

# Indexed by a bit for each of A, C, G and T.
cdef const char* IUPAC_CODES = "NACMGRSVTWYHKDBN"


def depths(Sites sites not None, bint gaps=True, bint skips=False):
    """Return the depth of each site and sample."""
    cdef int32_t[:, ::1] found = np.empty((sites.count, sites.sample_count), np.int32)
    cdef Py_ssize_t site, sample
    cdef const int32_t* cell
    with nogil:
        for site in range(sites.count):
            for sample in range(sites.sample_count):
                cell = forward_counts(sites, site, sample)
                found[site, sample] = (
                    depth_of(cell)
                    - (not gaps) * both_strands(cell, ALLELE_GAP)
                    + skips * both_strands(cell, ALLELE_SKIP)
                )
    return found.base


cdef inline uint8_t consensus_letter(
    const int32_t* cell, int32_t depth, double ambiguity
) noexcept nogil:
    cdef int32_t reads, most = 0
    cdef int base, bases = 0
    for base in range(4):
        most = max(most, both_strands(cell, base))
    if both_strands(cell, ALLELE_GAP) > max(most, both_strands(cell, ALLELE_N)):
        return c"*"
    if both_strands(cell, ALLELE_N) >= most:
        return c"N"
    for base in range(4):
        bases |= (both_strands(cell, base) == most) << base
    if ambiguity < 1 and most < depth:
        for base in range(4):
            reads = both_strands(cell, base)
            bases |= (reads / <double>depth >= ambiguity) << base
    return IUPAC_CODES[bases]


def consensus_letters(Sites sites not None, int64_t min_depth, double ambiguity):
    """Return the letter of each site and sample, `*` where the gap wins.

    Also return the (site, sample) pairs at which most reads carry some insertion.
    """
    cdef uint8_t[:, ::1] letters = np.empty((sites.count, sites.sample_count), np.uint8)
    cdef Py_ssize_t site, sample
    cdef const int32_t* cell
    cdef int32_t depth
    inserted = []
    with nogil:
        for site in range(sites.count):
            for sample in range(sites.sample_count):
                cell = forward_counts(sites, site, sample)
                depth = depth_of(cell)
                if depth == 0 or depth < min_depth:
                    letters[site, sample] = c"N"
                    continue
                letters[site, sample] = consensus_letter(cell, depth, ambiguity)
                if insertions_of(sites, site, sample) > depth // 2:
                    with gil:
                        inserted.append((site, sample))
    return letters.base, inserted


cdef inline bint is_enough(
    int32_t reads, int32_t depth, int64_t min_reads, double min_frequency
) noexcept nogil:
    return reads >= min_reads and reads / <double>depth >= min_frequency


def variant_candidates(
    Sites sites not None, int64_t min_depth, int64_t min_reads, double min_frequency
):
    """Return which sites have an SNV that passes in some sample, and which may have an indel.

    The first has a bit for each of A, C, G and T. Against an N, no base is a variant.
    """
    cdef uint8_t[::1] bases = np.zeros(sites.count, np.uint8)
    cdef uint8_t[::1] indels = np.zeros(sites.count, np.uint8)
    cdef Py_ssize_t site, sample
    cdef const int32_t* cell
    cdef int32_t depth, reads
    cdef int base, others
    with nogil:
        for site in range(sites.count):
            others = ~(1 << allele_of_reference(sites.ref[site]))
            if not c"A" <= upper_case(sites.ref[site]) <= c"Z" or sites.ref[site] in b"Nn":
                others = 0
            for sample in range(sites.sample_count):
                cell = forward_counts(sites, site, sample)
                depth = depth_of(cell)
                if depth == 0 or depth < min_depth:
                    continue
                for base in range(4):
                    # No branch on the reference base, which is unpredictable.
                    reads = both_strands(cell, base) * (others >> base & 1)
                    if is_enough(reads, depth, min_reads, min_frequency):
                        bases[site] |= 1 << base
                reads = max(insertions_of(sites, site, sample), deletions_of(sites, site, sample))
                indels[site] |= is_enough(reads, depth, min_reads, min_frequency)
    return bases.base, indels.base.view(bool)


def non_reference_calls(Sites sites not None):
    """Return how many calls of each site and sample are neither the reference base nor skips."""
    cdef int32_t[:, ::1] found = np.empty((sites.count, sites.sample_count), np.int32)
    cdef Py_ssize_t site, sample
    cdef const int32_t* cell
    with nogil:
        for site in range(sites.count):
            for sample in range(sites.sample_count):
                cell = forward_counts(sites, site, sample)
                found[site, sample] = (
                    depth_of(cell) - both_strands(cell, allele_of_reference(sites.ref[site]))
                )
    return found.base
