# The tables that hold only counts of bases: that of `sequenza-utils pileup2acgt`, and
# PoPoolation2's sync format.

ACGT_HEADER = b"chr\tn_base\tref_base\tread.depth\tA\tC\tG\tT\tstrand\n"


def format_acgt(
    SiteBlock sites not None, Py_ssize_t sample, int64_t min_depth, bint drop_starts, bint drop_ends
):
    """Return a row for each site that has a known reference base and is deep enough."""
    sites.check_sample(sample)
    cdef Buffer text = Buffer()
    cdef Py_ssize_t site
    cdef int allele
    cdef int32_t depth
    cdef int32_t counts[2 * ALLELE_COUNT]
    cdef Walk walk
    cdef uint8_t* out
    with nogil:
        text.reserve(sites.count * 48)
        for site in range(sites.count):
            depth = sites.depth[site * sites.sample_count + sample]
            if depth < min_depth or upper_case(sites.ref[site]) == c"N":
                continue
            memcpy(counts, forward_counts(sites, site, sample), sizeof(counts))
            if drop_starts or drop_ends:
                sites.start_walk(&walk, site, sample)
                take_back(counts, &walk, drop_starts, drop_ends)

            out = put_field(sites.start_row(text, site, upper_case(sites.ref[site]), 9), depth)
            for allele in range(<int>ALLELE_N):
                out = put_field(out, both_strands(counts, allele))
            for allele in range(<int>ALLELE_N):
                out = put_byte(out, c"\t" if allele == ALLELE_A else c":")
                out = put_number(out, counts[allele])
            text.size = put_byte(out, c"\n") - text.data
    return text.take()


cdef void take_back(int32_t* counts, Walk* walk, bint starts, bint ends) noexcept nogil:
    while has_marks(walk) and advance(walk):
        if walk.passes and ((starts and walk.call.is_start) or (ends and walk.call.is_end)):
            counts[walk.call.is_reverse * ALLELE_COUNT + walk.call.allele] -= 1


def format_sync(SiteBlock sites not None):
    """Return a row for every site, with `A:T:C:G:N:deletion` for each sample."""
    cdef Buffer text = Buffer()
    cdef Py_ssize_t site, sample
    cdef const int32_t* counts
    cdef uint8_t* out
    with nogil:
        text.reserve(sites.count * (24 + 16 * sites.sample_count))
        for site in range(sites.count):
            out = sites.start_row(text, site, sites.ref[site], 6 * sites.sample_count)
            for sample in range(sites.sample_count):
                counts = forward_counts(sites, site, sample)
                out = put_field(out, both_strands(counts, ALLELE_A))
                out = put_number(put_byte(out, c":"), both_strands(counts, ALLELE_T))
                out = put_number(put_byte(out, c":"), both_strands(counts, ALLELE_C))
                out = put_number(put_byte(out, c":"), both_strands(counts, ALLELE_G))
                out = put_number(put_byte(out, c":"), both_strands(counts, ALLELE_N))
                out = put_number(put_byte(out, c":"), both_strands(counts, ALLELE_GAP))
            text.size = put_byte(out, c"\n") - text.data
    return text.take()
