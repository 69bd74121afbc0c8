# PoPoolation2's sync format: `A:T:C:G:N:deletion` for each sample.


def format_sync(Sites sites not None):
    """Return a row for every site."""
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
