# One pass over the counts of a block, for each analysis. All share `depth_of`.


def depths(SiteBlock sites not None, bint gaps=True, bint skips=False):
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


cdef inline bint is_enough(
    int32_t reads, int32_t depth, int64_t min_reads, double min_frequency
) noexcept nogil:
    return reads >= min_reads and reads / <double>depth >= min_frequency


def variant_candidates(
    SiteBlock sites not None, int64_t min_depth, int64_t min_reads, double min_frequency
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
                if sites.depth[site * sites.sample_count + sample] < min_depth:
                    continue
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


def non_reference_calls(SiteBlock sites not None):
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


def matches_with_indels(SiteBlock sites not None):
    """Return how many calls of each site and sample are the reference base and carry an indel."""
    cdef int32_t[:, ::1] found = np.zeros((sites.count, sites.sample_count), np.int32)
    cdef Walk walk
    cdef Py_ssize_t site, sample
    with nogil:
        for site in range(sites.count):
            for sample in range(sites.sample_count):
                if insertions_of(sites, site, sample) == deletions_of(sites, site, sample) == 0:
                    continue
                sites.start_walk(&walk, site, sample)
                while advance_to_marked(&walk):
                    found[site, sample] += (
                        walk.passes
                        and walk.call.allele == walk.cursor.ref_allele
                        and (walk.call.insertion.length > 0 or walk.call.deletion.length > 0)
                    )
    return found.base
