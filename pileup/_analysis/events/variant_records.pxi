# Make the records of decided blocks: one for a site's SNVs, and one for the event after it.


# An allele that passes in some sample.
cdef struct AltAllele:
    const AnchoredIndel* indel  # NULL for an SNV
    int base
    int64_t reads     # in all samples
    Py_ssize_t offset
    Py_ssize_t size


@cython.final
cdef class VariantCaller:
    """See `result.PackedVariants` for what it writes."""

    cdef EventFinder finder
    cdef LineWindow window
    cdef int64_t min_depth, min_reads
    cdef double min_frequency, min_genotype_frequency
    cdef bint pass_only
    cdef Buffer _numbers, _text, _found, _alt_text, _counts
    cdef AltAllele* _alts
    cdef Py_ssize_t _alt_count

    def __cinit__(self, EventFinder finder not None, thresholds):
        self.finder, self.window = finder, finder.window
        self.min_depth = max(thresholds.min_depth, 1)
        self.min_reads = max(thresholds.min_alt_reads, 1)
        self.min_frequency = thresholds.min_frequency
        self.min_genotype_frequency = thresholds.min_genotype_frequency
        self.pass_only = thresholds.pass_only
        self._numbers, self._text, self._found = Buffer(), Buffer(), Buffer()
        self._alt_text, self._counts = Buffer(), Buffer()

    def call(self, EventBlock block not None):
        """Return the numbers and the text of its records. `block.prepared` marks likely SNVs."""
        cdef const uint8_t[::1] wanted = block.wanted.view(np.uint8), may_have_snv = block.prepared
        cdef Py_ssize_t row
        cdef const WindowLine* site
        if may_have_snv is None or may_have_snv.shape[0] != block.sites.count:
            raise ValueError("the block lacks its likely SNVs")
        with nogil:
            for row in range(block.sites.count):
                site = line_at(self.window, block.first + row)
                if wanted[row] and (may_have_snv[row] or site.is_corrected):
                    self._record_snvs(block.first + row)
                if wanted[row] and site.depths != NULL:
                    self._record_event(block.first + row)
        return np.frombuffer(self._numbers.take(), np.int32), self._text.take()

    cdef inline bint _passes(self, int32_t reads, int32_t depth) noexcept nogil:
        return reads >= self.min_reads and reads / <double>depth >= self.min_frequency

    cdef int _record_snvs(self, Py_ssize_t line) except -1 nogil:
        cdef const WindowLine* site = line_at(self.window, line)
        cdef Py_ssize_t i, sample, samples = self.window.samples
        cdef Py_ssize_t size = samples * CELL_COUNT * sizeof(int32_t)
        cdef int32_t* counts = <int32_t*>self._counts.reserve(size)
        cdef const int32_t* cell
        cdef int32_t* reads
        cdef int32_t depth
        cdef int base, passing = 0, ref = allele_of_reference(reference_letter(site.ref))
        cdef AltAllele* alt
        if not c"a" <= (site.ref | 0x20) <= c"z" or site.ref | 0x20 == c"n":
            return 0
        for sample in range(samples):
            cell = counts + CELL_COUNT * sample
            unmasked_counts(self.window, line, sample, <int32_t*>cell)
            depth = depth_of(cell)
            for base in range(4 if depth >= self.min_depth else 0):
                passing |= self._passes(both_strands(cell, base), depth) << base
        self._found.size = self._alt_text.size = 0
        for base in range(4):
            if base != ref and passing >> base & 1:
                alt = <AltAllele*>self._found.extend(sizeof(AltAllele))
                alt[0] = AltAllele(NULL, base, 0, self._alt_text.size, 1)
                self._alt_text.extend(1)[0] = LETTERS[base]
                for sample in range(samples):
                    alt.reads += both_strands(counts + CELL_COUNT * sample, base)
        if self._found.size == 0:
            return 0
        cdef AlleleScore score = AlleleScore(-1, LOW_QUALITY)
        for sample in range(samples):
            cell = counts + CELL_COUNT * sample
            score_bases(self.window, line, sample, cell, passing & ~(1 << ref), &score)
        if self.pass_only and score.filters:
            return 0
        self._start_record(site.row, <const uint8_t*>LETTERS + ref, 1, score)
        for sample in range(samples):
            cell = counts + CELL_COUNT * sample
            reads = self._start_sample(depth_of(cell))
            for i in range(self._alt_count + 1):
                base = ref if i == 0 else self._alts[i - 1].base
                reads[2 * i], reads[2 * i + 1] = cell[base], cell[ALLELE_COUNT + base]
            self._finish_sample(reads, depth_of(cell) >= self.min_depth)
        return 0

    cdef int _record_event(self, Py_ssize_t line) except -1 nogil:
        cdef const WindowLine* site = line_at(self.window, line)
        cdef Py_ssize_t i, sample
        cdef const AnchoredIndel* allele
        cdef const AnchoredIndel* longest = self._find_alleles(site)
        cdef int32_t* reads
        if longest == NULL:
            return 0
        cdef AlleleScore score = self._score_alleles(site)
        if self.pass_only and score.filters:
            return 0
        cdef Py_ssize_t size = 1 + longest.deleted
        cdef uint8_t* ref = self._counts.reserve(size)
        memcpy(ref + 1, longest.letters + longest.inserted, longest.deleted)
        for i in range(min(size, <Py_ssize_t>LONGEST_REPEAT)):
            if is_joined(self.window, line, line + i):
                ref[i] = reference_letter(line_at(self.window, line + i).ref)
        self._alt_text.size = 0
        for i in range(self._alt_count):
            allele = self._alts[i].indel
            self._alts[i].offset = self._alt_text.size
            self._alt_text.extend(1)[0] = ref[0]
            append(self._alt_text, allele.letters, allele.inserted)
            append(self._alt_text, ref + 1 + allele.deleted, size - 1 - allele.deleted)
            self._alts[i].size = self._alt_text.size - self._alts[i].offset
        self._start_record(site.row, ref, size, score)
        for sample in range(self.window.samples):
            reads = self._start_sample(site.depths[sample].total)
            memcpy(reads, site.depths[sample].ref_reads, 2 * sizeof(int32_t))
            allele = site.cells[sample].alleles
            while allele != NULL:
                i = self._index_of(allele)
                if i >= 0:
                    reads[2 * i + 2] += allele.reads[0]
                    reads[2 * i + 3] += allele.reads[1]
                allele = allele.next
            self._finish_sample(reads, self.finder.is_deep(&site.depths[sample]))
        return 0

    cdef const AnchoredIndel* _find_alleles(self, const WindowLine* site) except? NULL nogil:
        """Make alternatives of the alleles that pass, and return the one that deletes most."""
        cdef const AnchoredIndel* allele
        cdef const AnchoredIndel* longest = NULL
        cdef Py_ssize_t i, sample
        self._found.size = self._alt_count = 0
        for sample in range(self.window.samples):
            allele = site.cells[sample].alleles
            while allele != NULL and self.finder.is_deep(&site.depths[sample]):
                if self._passes(reads_of(allele), site.depths[sample].total):
                    if self._index_of(allele) < 0:
                        (<AltAllele*>self._found.extend(sizeof(AltAllele)))[0] = AltAllele(
                            allele, 0, 0, 0, 0
                        )
                        self._alts = <AltAllele*>self._found.data
                        self._alt_count += 1
                    if longest == NULL or allele.deleted > longest.deleted:
                        longest = allele
                allele = allele.next
        for sample in range(self.window.samples):
            allele = site.cells[sample].alleles
            while allele != NULL:
                i = self._index_of(allele)
                if i >= 0:
                    self._alts[i].reads += reads_of(allele)
                allele = allele.next
        return longest

    cdef AlleleScore _score_alleles(self, const WindowLine* site) noexcept nogil:
        cdef AlleleScore score = AlleleScore(-1, LOW_QUALITY)
        cdef const AnchoredIndel* allele
        cdef Py_ssize_t sample
        for sample in range(self.window.samples):
            allele = site.cells[sample].alleles
            while allele != NULL:
                if self._index_of(allele) >= 0:
                    score_indel(allele, site.cells[sample].alleles, &site.depths[sample], &score)
                allele = allele.next
        return score

    cdef inline Py_ssize_t _index_of(self, const AnchoredIndel* allele) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self._alt_count):
            if is_same(self._alts[i].indel, allele):
                return i
        return -1

    cdef int _start_record(
        self, int32_t row, const uint8_t* ref, Py_ssize_t size, AlleleScore score
    ) except -1 nogil:
        """Sort the alternatives, the commonest first, and write them."""
        cdef Py_ssize_t i, j, start = self._text.size
        cdef AltAllele* alts = <AltAllele*>self._found.data
        self._alts, self._alt_count = alts, self._found.size // sizeof(AltAllele)
        for i in range(1, self._alt_count):
            j = i
            while j > 0 and comes_before(&alts[j], &alts[j - 1], self._alt_text.data):
                alts[j], alts[j - 1] = alts[j - 1], alts[j]
                j -= 1
        append(self._text, ref, size)
        for i in range(self._alt_count):
            self._text.extend(1)[0] = c"," if i > 0 else c"\t"
            append(self._text, self._alt_text.data + alts[i].offset, alts[i].size)
        cdef int32_t* numbers = <int32_t*>self._numbers.extend(5 * sizeof(int32_t))
        numbers[0], numbers[1] = row, <int32_t>self._alt_count + 1
        numbers[2] = <int32_t>(self._text.size - start)
        numbers[3], numbers[4] = score.quality, score.filters
        return 0

    cdef int32_t* _start_sample(self, int32_t depth) except NULL nogil:
        """Return where the reads of each allele and strand go."""
        cdef Py_ssize_t size = (5 + 2 * self._alt_count) * sizeof(int32_t)
        cdef int32_t* numbers = <int32_t*>memset(self._numbers.extend(size), 0, size)
        numbers[2] = depth
        return numbers + 3

    cdef void _finish_sample(self, int32_t* reads, bint is_deep) noexcept nogil:
        """Pick the two commonest alleles that are frequent enough. All others count as one."""
        cdef int32_t* genotype = reads - 3
        cdef int32_t i, support, first = -1, second = -1, most = -1, next_most = -1
        cdef int32_t depth = genotype[2], others = depth, unknown = <int32_t>self._alt_count + 1
        for i in range(unknown + 1 if is_deep else 0):
            support = others if i == unknown else reads[2 * i] + reads[2 * i + 1]
            others -= support
            if support / <double>depth < self.min_genotype_frequency:
                continue
            if support > most:
                first, most, second, next_most = i, support, first, most
            elif support > next_most:
                second, next_most = i, support
        second = first if second < 0 else second
        genotype[0], genotype[1] = min(first, second), max(first, second)
        for i in range(2):
            genotype[i] = -1 if genotype[i] == unknown else genotype[i]


cdef inline int append(Buffer text, const uint8_t* more, Py_ssize_t size) except -1 nogil:
    memcpy(text.extend(size), more, size)
    return 0


cdef inline bint comes_before(
    const AltAllele* one, const AltAllele* other, const uint8_t* text
) noexcept nogil:
    if one.reads != other.reads:
        return one.reads > other.reads
    cdef int order = memcmp(text + one.offset, text + other.offset, min(one.size, other.size))
    return order < 0 if order else one.size < other.size
