# Copy lines whole, or with the columns of some samples.


cdef inline int add_column(Buffer text, Span column) except -1 nogil:
    """Only a sample with no reads has empty columns, which samtools writes as stars."""
    cdef uint8_t* out = put_byte(text.reserve(column.size + 2), c"\t")
    if column.size == 0:
        out = put_byte(out, c"*")
    text.size = put_bytes(out, column.data, column.size) - text.data
    return 0


cdef int add_samples(
    Buffer text, SiteBlock sites, Py_ssize_t site, const int64_t[::1] samples
) except -1 nogil:
    cdef Walk walk
    cdef const SampleFields* fields
    cdef Py_ssize_t i, extra
    text.size = sites.start_row(text, site, sites.ref[site], 0) - text.data
    for i in range(samples.shape[0]):
        sites.start_walk(&walk, site, samples[i])
        fields = walk.fields
        text.size = put_field(text.reserve(NUMBER_ROOM), fields.depth) - text.data
        add_column(text, fields.bases)
        if sites._line.has_qualities:
            add_column(text, fields.qualities)
        for extra in range(sites._line.extra_count):
            add_column(text, fields.extras[extra])
    text.extend(1)[0] = c"\n"
    return 0


def copy_lines(
    SiteBlock sites not None, const int64_t[::1] rows not None, const int64_t[::1] samples=None
):
    """Return the lines of some sites as they are or, given `samples`, with only their columns."""
    cdef Buffer text = Buffer()
    cdef Py_ssize_t i, start, size
    cdef const uint8_t* line
    cdef bint is_whole = samples is None
    if not is_whole:
        for i in range(samples.shape[0]):
            sites.check_sample(samples[i])
    with nogil:
        text.reserve(sites._text.shape[0] * rows.shape[0] // max(sites.count, 1))
        for i in range(rows.shape[0]):
            if not 0 <= rows[i] < sites.count:
                with gil:
                    raise IndexError(rows[i])
            if not is_whole:
                add_samples(text, sites, rows[i], samples)
                continue
            start = sites._line_starts[rows[i]]
            line = &sites._text[start]
            size = <const uint8_t*>memchr(line, c"\n", sites._text.shape[0] - start) + 1 - line
            put_bytes(text.extend(size), line, size)
    return text.take()
