# The table of IARC's mpileup2readcounts.


def iarc_header(Py_ssize_t sample_count, sample):
    """Return the header for one sample, or for all if `sample` is None."""
    columns = b"\tdepth\tA\tT\tC\tG\ta\tt\tc\tg\tInsertion\tDeletion"
    if sample is None:
        columns = columns * sample_count + b"\t"
    return b"chr\tloc\tref" + columns + b"\n"


def format_iarc(
    SiteBlock sites not None, sample, bint ignore_indels, int64_t min_reads, double min_fraction
):
    """Return the rows of one sample at every site, or of all samples at the sites that pass.

    A site passes if its reference is A, C, G or T, some sample has `min_reads` of one other
    allele, and some sample has `min_fraction` of one.
    """
    cdef bint takes_all = sample is None
    cdef Py_ssize_t first = 0 if takes_all else sample
    cdef Py_ssize_t stop = sites.sample_count if takes_all else first + 1
    sites.check_sample(first)

    cdef Buffer text = Buffer()
    cdef IndelTally indels = IndelTally()
    cdef Py_ssize_t site, index, row_start
    cdef int64_t depth, reads
    cdef bint has_reads, has_fraction
    cdef const int32_t* counts
    cdef uint8_t ref
    cdef uint8_t* out
    with nogil:
        for site in range(sites.count):
            ref = upper_case(sites.ref[site])
            if takes_all and ref not in b"ACGT":
                continue
            row_start = text.size
            out = sites.start_row(text, site, ref, 0)
            text.size = out - text.data
            has_reads = has_fraction = False
            for index in range(first, stop):
                if not ignore_indels:
                    collect_indels(indels, sites, site, index)
                counts = forward_counts(sites, site, index)
                depth = write_bases(text, counts)
                write_indels(text, indels, c"+")
                write_indels(text, indels, c"-")
                reads = max(commonest_mismatch(counts, ref), commonest_indel(indels))
                has_reads |= reads >= min_reads
                has_fraction |= reaches(reads, depth, min_fraction)

            if takes_all and not (has_reads and has_fraction):
                text.size = row_start
                continue
            if takes_all:
                text.extend(1)[0] = c"\t"
            text.extend(1)[0] = c"\n"
    return text.take()


cdef inline bint reaches(int64_t reads, int64_t depth, double fraction) noexcept nogil:
    """A sample with nothing counted has no fraction, and reaches not even 0."""
    return <double>reads / depth >= fraction if depth > 0 else reads > 0


cdef int collect_indels(
    IndelTally indels, SiteBlock sites, Py_ssize_t site, Py_ssize_t sample
) except -1 nogil:
    cdef Walk walk
    indels.clear()
    if sites.may_have_indels(site, sample):
        sites.start_walk(&walk, site, sample)
        while has_marks(&walk) and advance(&walk):
            add_indels(indels, &walk, as_written=True)
        indels.pool(alphabetically)
    return 0


cdef int64_t write_bases(Buffer text, const int32_t* counts) except -1 nogil:
    """Write the depth and the eight counts that it sums, and return it."""
    cdef int64_t depth = 0
    cdef int allele, strand
    for allele in range(<int>ALLELE_N):
        depth += both_strands(counts, allele)
    cdef uint8_t* out = put_field(text.reserve(9 * NUMBER_ROOM), depth)
    for strand in range(2):
        out = put_field(out, counts[strand * ALLELE_COUNT + ALLELE_A])
        out = put_field(out, counts[strand * ALLELE_COUNT + ALLELE_T])
        out = put_field(out, counts[strand * ALLELE_COUNT + ALLELE_C])
        out = put_field(out, counts[strand * ALLELE_COUNT + ALLELE_G])
    text.size = out - text.data
    return depth


cdef int write_indels(Buffer text, IndelTally indels, uint8_t sign) except -1 nogil:
    """Write a cell such as `2:AG|1:ag`."""
    cdef Py_ssize_t i, start = text.size
    cdef Span name
    cdef uint8_t* out
    for i in range(indels.count):
        name = name_of(&indels.items[i])
        if name.data[0] == sign:
            out = text.reserve(name.size + 2 * NUMBER_ROOM)
            out = put_byte(out, c"\t" if text.size == start else c"|")
            out = put_byte(put_number(out, read_count(&indels.items[i].support)), c":")
            text.size = put_bytes(out, name.data + 1, name.size - 1) - text.data
    if text.size == start:
        put_bytes(text.extend(3), b"\tNA", 3)
    return 0


cdef inline int64_t commonest_mismatch(const int32_t* counts, uint8_t ref) noexcept nogil:
    cdef int64_t most = 0
    cdef int allele
    for allele in range(<int>ALLELE_N):
        most = max(most, both_strands(counts, allele) * (BASES[allele] != ref))
    return most


cdef int64_t commonest_indel(IndelTally indels) noexcept nogil:
    """The strands are listed apart, but they count together."""
    cdef int64_t most = 0, reads = 0
    cdef Py_ssize_t i
    for i in range(indels.count):
        if i > 0 and compare_ignoring_case(&indels.items[i - 1], &indels.items[i]) != 0:
            reads = 0
        reads += read_count(&indels.items[i].support)
        most = max(most, reads)
    return most
