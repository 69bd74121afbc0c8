# The rows of iVar's table: one for each ALT allele and each sample in which it passes the
# thresholds, with mean base qualities, a p-value and that allele's own filters.


cdef enum:
    # Among the mean qualities, that of the reference bases that no indel follows.
    REF_WITHOUT_INDEL = ALLELE_COUNT


# The same as `result.TABLE_ROW`.
cdef struct TableRow:
    int64_t site
    int64_t sample
    int64_t ref
    int64_t ref_reads
    int64_t ref_reverse
    int64_t ref_quality
    int64_t alt_reads
    int64_t alt_reverse
    int64_t alt_quality
    int64_t depth
    int64_t filters
    double p_value


@cython.final
cdef class TableRows:
    """Call `start_sample`, and then add its alleles."""

    cdef LineWindow window
    cdef bint pass_only
    cdef Buffer _rows, _alts
    cdef TableRow _shared
    cdef int _ref
    cdef int64_t _qualities[ALLELE_COUNT + 1]

    def __cinit__(self, LineWindow window not None, bint pass_only):
        self.window, self.pass_only, self._rows, self._alts = window, pass_only, Buffer(), Buffer()

    cdef tuple take(self):
        """Return the rows, and their ALT alleles with a tab after each."""
        return self._rows.take(), self._alts.take()

    cdef int start_sample(self, Py_ssize_t line, Py_ssize_t sample) except -1 nogil:
        cdef const WindowLine* site = line_at(self.window, line)
        self._shared.site, self._shared.sample = site.row, sample
        self._shared.ref = reference_letter(site.ref)
        self._ref = allele_of_reference(<uint8_t>self._shared.ref)
        mean_qualities(self.window, line, sample, self._qualities)
        self._shared.ref_quality = self._qualities[self._ref]
        return 0

    cdef int add_snv(self, const int32_t* counts, int base, int32_t filters) except -1 nogil:
        """As in iVar, the depth is that of the bases alone."""
        cdef TableRow row = self._shared
        row.ref_reads = both_strands(counts, self._ref)
        row.ref_reverse = counts[ALLELE_COUNT + self._ref]
        row.alt_reads, row.alt_reverse = both_strands(counts, base), counts[ALLELE_COUNT + base]
        row.alt_quality, row.filters = self._qualities[base], filters
        row.depth = depth_of(counts) - both_strands(counts, ALLELE_GAP)
        return self._add(&row, LETTERS[base], NULL, 0)

    cdef int add_indel(
        self, const AnchoredIndel* allele, const uint8_t* deleted, const IndelDepths* depths,
        int32_t filters,
    ) except -1 nogil:
        """iVar has no form for an allele that both inserts and deletes, so that has two rows."""
        cdef TableRow row = self._shared
        row.ref_reads = depths.ref_reads[0] + depths.ref_reads[1]
        row.ref_reverse = depths.ref_reads[1]
        row.ref_quality = self._qualities[<int>REF_WITHOUT_INDEL] if row.ref_reads > 0 else 0
        row.alt_reads, row.alt_reverse = reads_of(allele), allele.reads[1]
        row.alt_quality, row.filters, row.depth = ASSUMED_BASE_QUALITY, filters, depths.total
        if allele.inserted > 0:
            self._add(&row, c"+", allele.letters, allele.inserted)
        if allele.deleted > 0:
            self._add(&row, c"-", deleted, allele.deleted)
        return 0

    cdef int _add(
        self, TableRow* row, uint8_t first, const uint8_t* rest, Py_ssize_t size
    ) except -1 nogil:
        if self.pass_only and row.filters:
            return 0
        row.p_value = excess_over_errors(row.alt_reads, row.depth, row.alt_quality)
        (<TableRow*>self._rows.extend(sizeof(TableRow)))[0] = row[0]
        cdef uint8_t* text = self._alts.extend(size + 2)
        text[0], text[size + 1] = first, c"\t"
        if size > 0:
            memcpy(text + 1, rest, size)
        return 0


cdef int mean_qualities(
    LineWindow window, Py_ssize_t line, Py_ssize_t sample, int64_t* means
) except -1 nogil:
    """Give each allele the mean quality of its calls that count, rounded down, or 0."""
    cdef const WindowLine* site = line_at(window, line)
    cdef const SampleCalls* cell = cell_at(window, line, sample)
    cdef int64_t calls[ALLELE_COUNT + 1]
    cdef int32_t index = 0, listed = 0
    cdef int allele, quality, ref = allele_of_reference(<uint8_t>reference_letter(site.ref))
    cdef bint is_masked
    cdef Walk walk
    memset(calls, 0, sizeof(calls))
    memset(means, 0, sizeof(calls))
    (<SiteBlock>site.sites).start_walk(&walk, site.row, sample)
    while advance(&walk):
        is_masked = False
        if listed < cell.call_count and cell.calls[listed].index == index:
            is_masked, listed = cell.calls[listed].is_masked, listed + 1
        index += 1
        if walk.passes and not is_masked:
            allele = walk.call.allele
            calls[allele] += 1
            quality = ASSUMED_BASE_QUALITY if cell.lacks_qualities else walk.quality
            means[allele] += quality
            if allele == ref and not (walk.call.insertion.length or walk.call.deletion.length):
                calls[<int>REF_WITHOUT_INDEL] += 1
                means[<int>REF_WITHOUT_INDEL] += quality
    for allele in range(<int>ALLELE_COUNT + 1):
        means[allele] //= max(calls[allele], 1)
    return 0


cdef double excess_over_errors(int64_t reads, int64_t depth, int64_t quality) noexcept nogil:
    """Fisher's one-sided test of an allele's reads, against the errors that its quality predicts.

    Both are among `depth` reads, so each way to share out their sum has a hypergeometric chance.
    """
    cdef int64_t k, both = reads + <int64_t>(depth * pow(10, -quality / 10.0) + 1e-9)
    cdef double chance = 0, all_ways = log_choose(2 * depth, both)
    for k in range(reads, min(both, depth) + 1):
        chance += exp(log_choose(depth, k) + log_choose(depth, both - k) - all_ways)
    return min(chance, 1.0)
