# Make the records of decided blocks: one for a site's SNVs, and one for the event after it.


# An allele of any sample at a site. If it reaches the thresholds in one, it is in the record.
cdef struct AltAllele:
    AnchoredIndel pooled  # with the reads of all samples; of an SNV, only those are set
    int base              # of an SNV
    Py_ssize_t number     # as in GT, and 0 if it is not in the record
    const uint8_t* text
    Py_ssize_t size


@cython.final
cdef class VariantCaller:
    """See `result.PackedVariants` for what it writes."""

    cdef EventFinder finder
    cdef LineWindow window
    cdef int64_t min_depth, min_reads
    cdef double min_frequency, min_genotype_frequency
    cdef bint pass_only
    cdef TableRows _table  # None unless it is wanted
    cdef Buffer _numbers, _text, _found, _counts
    cdef AltAllele** _alts
    cdef Py_ssize_t _alt_count

    def __cinit__(self, EventFinder finder not None, thresholds, bint makes_table):
        self.finder, self.window = finder, finder.window
        self.min_depth = max(thresholds.min_depth, 1)
        self.min_reads = max(thresholds.min_alt_reads, 1)
        self.min_frequency = thresholds.min_frequency
        self.min_genotype_frequency = thresholds.min_genotype_frequency
        self.pass_only = thresholds.pass_only
        self._numbers, self._text, self._found = Buffer(), Buffer(), Buffer()
        self._counts = Buffer()
        self._table = TableRows(self.window, self.pass_only) if makes_table else None

    def call(self, EventBlock block not None, const uint8_t[::1] may_have_snv not None):
        """Return the fields of its `PackedVariants`, but for the sites."""
        cdef const uint8_t[::1] wanted = block.wanted.view(np.uint8)
        cdef Py_ssize_t row
        cdef const WindowLine* site
        if may_have_snv.shape[0] != block.sites.count:
            raise ValueError("the block lacks its likely SNVs")
        with nogil:
            for row in range(block.sites.count):
                site = line_at(self.window, block.first + row)
                if wanted[row] and (may_have_snv[row] or site.is_corrected):
                    self._record_snvs(block.first + row)
                if wanted[row] and site.depths != NULL:
                    self._record_event(block.first + row)
        table = (b"", b"") if self._table is None else self._table.take()
        return np.frombuffer(self._numbers.take(), np.int32), self._text.take(), *table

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
        cdef AltAllele snvs[4]
        if not c"a" <= (site.ref | 0x20) <= c"z" or site.ref | 0x20 == c"n":
            return 0
        for sample in range(samples):
            cell = counts + CELL_COUNT * sample
            unmasked_counts(self.window, line, sample, <int32_t*>cell)
            depth = depth_of(cell)
            for base in range(4 if depth >= self.min_depth else 0):
                passing |= self._passes(both_strands(cell, base), depth) << base
        self._found.size = self._alt_count = 0
        for base in range(4):
            if base != ref and passing >> base & 1:
                alt = <AltAllele*>memset(&snvs[base], 0, sizeof(AltAllele))
                alt.base, alt.text, alt.size = base, <const uint8_t*>LETTERS + base, 1
                for sample in range(samples):
                    alt.pooled.reads[0] += both_strands(counts + CELL_COUNT * sample, base)
                self._add_alt(alt)
        if self._alt_count == 0:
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
            if self._table is not None and depth_of(cell) >= self.min_depth:
                self._tabulate_snvs(line, sample, cell)
        return 0

    cdef int _tabulate_snvs(
        self, Py_ssize_t line, Py_ssize_t sample, const int32_t* counts
    ) except -1 nogil:
        cdef AlleleScore score
        cdef Py_ssize_t i
        cdef int base
        self._table.start_sample(line, sample)
        for i in range(self._alt_count):
            base, score = self._alts[i].base, AlleleScore(-1, LOW_QUALITY)
            if self._passes(both_strands(counts, base), depth_of(counts)):
                score_bases(self.window, line, sample, counts, 1 << base, &score)
                self._table.add_snv(counts, base, score.filters)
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
        for i in range(self._alt_count):
            write_indel_text(self._alts[i], ref, size, self.window.arena)
        self._start_record(site.row, ref, size, score)
        for sample in range(self.window.samples):
            reads = self._start_sample(site.depths[sample].total)
            memcpy(reads, site.depths[sample].ref_reads, 2 * sizeof(int32_t))
            allele = site.cells[sample].alleles
            while allele != NULL:
                i = (<AltAllele*>allele.allele).number
                if i > 0:
                    reads[2 * i], reads[2 * i + 1] = allele.reads[0], allele.reads[1]
                allele = allele.next
            self._finish_sample(reads, self.finder.is_deep(&site.depths[sample]))
            if self._table is not None and self.finder.is_deep(&site.depths[sample]):
                self._tabulate_indels(line, sample, ref + 1)
        return 0

    cdef int _tabulate_indels(
        self, Py_ssize_t line, Py_ssize_t sample, const uint8_t* deleted
    ) except -1 nogil:
        cdef const WindowLine* site = line_at(self.window, line)
        cdef const IndelDepths* depths = &site.depths[sample]
        cdef const AnchoredIndel* allele = site.cells[sample].alleles
        cdef Py_ssize_t i, size = self._alt_count * sizeof(AnchoredIndel*)
        cdef const AnchoredIndel** in_order
        in_order = <const AnchoredIndel**>allocate(self.window.arena, size)
        cdef AlleleScore score
        cdef int32_t totals[2]
        count_strands(allele, depths, totals)
        while allele != NULL:
            if self._passes(reads_of(allele), depths.total):
                in_order[(<AltAllele*>allele.allele).number - 1] = allele
            allele = allele.next
        self._table.start_sample(line, sample)
        for i in range(self._alt_count):
            if in_order[i] != NULL:
                score = AlleleScore(-1, LOW_QUALITY)
                score_indel(in_order[i], depths, totals, &score)
                self._table.add_indel(in_order[i], deleted, depths, score.filters)
        return 0

    cdef const AnchoredIndel* _find_alleles(self, const WindowLine* site) except? NULL nogil:
        """Pool the samples' alleles, and add those that pass. Return the one that deletes most."""
        cdef AnchoredIndel* allele
        cdef AnchoredIndel* pooled = NULL
        cdef const AnchoredIndel* longest = NULL
        cdef AltAllele* alt
        cdef Py_ssize_t sample
        cdef bint is_deep
        self._found.size = self._alt_count = 0
        for sample in range(self.window.samples):
            allele, is_deep = site.cells[sample].alleles, self.finder.is_deep(&site.depths[sample])
            while allele != NULL:
                alt = <AltAllele*>allocate(self.window.arena, sizeof(AltAllele))
                alt.pooled = allele[0]
                allele.allele = add_indel(&pooled, &alt.pooled, self.window.arena)
                if is_deep and self._passes(reads_of(allele), site.depths[sample].total):
                    self._add_alt(<AltAllele*>allele.allele)
                    if longest == NULL or allele.deleted > longest.deleted:
                        longest = allele
                allele = allele.next
        return longest

    cdef int _add_alt(self, AltAllele* alt) except -1 nogil:
        if alt.number == 0:
            (<AltAllele**>self._found.extend(sizeof(AltAllele*)))[0] = alt
            self._alts = <AltAllele**>self._found.data
            self._alt_count += 1
            alt.number = self._alt_count
        return 0

    cdef AlleleScore _score_alleles(self, const WindowLine* site) noexcept nogil:
        cdef AlleleScore score = AlleleScore(-1, LOW_QUALITY)
        cdef const AnchoredIndel* allele
        cdef int32_t totals[2]
        cdef Py_ssize_t sample
        for sample in range(self.window.samples):
            allele = site.cells[sample].alleles
            count_strands(allele, &site.depths[sample], totals)
            while allele != NULL:
                if (<AltAllele*>allele.allele).number > 0:
                    score_indel(allele, &site.depths[sample], totals, &score)
                allele = allele.next
        return score

    cdef int _start_record(
        self, int32_t row, const uint8_t* ref, Py_ssize_t size, AlleleScore score
    ) except -1 nogil:
        """Sort and number the ALT alleles, the commonest first, and write them."""
        cdef Py_ssize_t i, start = self._text.size
        if self._alt_count > 1:
            qsort(self._alts, self._alt_count, sizeof(AltAllele*), compare_alts)
        append(self._text, ref, size)
        for i in range(self._alt_count):
            self._alts[i].number = i + 1
            self._text.extend(1)[0] = c"," if i > 0 else c"\t"
            append(self._text, self._alts[i].text, self._alts[i].size)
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
        """Choose the genotype. Gaps and alleles that are not in the record count as one allele.

        It is the commonest allele twice, unless the others together are frequent enough.
        """
        cdef int32_t* genotype = reads - 3
        cdef int32_t i, support, first = -1, second = -1, most = -1, next_most = -1
        cdef int32_t depth = genotype[2], others = depth, unknown = <int32_t>self._alt_count + 1
        for i in range(unknown + 1 if is_deep else 0):
            support = others if i == unknown else reads[2 * i] + reads[2 * i + 1]
            others -= support
            if support > most:
                first, most, second, next_most = i, support, first, most
            elif support > next_most:
                second, next_most = i, support
        if most / <double>max(depth, 1) < self.min_genotype_frequency:
            first = second = -1
        elif (depth - most) / <double>depth < self.min_genotype_frequency:
            second = first
        genotype[0], genotype[1] = min(first, second), max(first, second)
        for i in range(2):
            genotype[i] = -1 if genotype[i] == unknown else genotype[i]


cdef inline int append(Buffer text, const uint8_t* more, Py_ssize_t size) except -1 nogil:
    memcpy(text.extend(size), more, size)
    return 0


cdef void count_strands(
    const AnchoredIndel* alleles, const IndelDepths* depths, int32_t* totals
) noexcept nogil:
    """Sum a sample's reads of the reference and of all its alleles."""
    totals[0], totals[1] = depths.ref_reads[0], depths.ref_reads[1]
    while alleles != NULL:
        totals[0] += alleles.reads[0]
        totals[1] += alleles.reads[1]
        alleles = alleles.next


cdef int write_indel_text(
    AltAllele* alt, const uint8_t* ref, Py_ssize_t ref_size, Arena arena
) except -1 nogil:
    cdef Py_ssize_t inserted = alt.pooled.inserted, kept = ref_size - 1 - alt.pooled.deleted
    cdef uint8_t* text = <uint8_t*>allocate(arena, 1 + inserted + kept)
    text[0] = ref[0]
    memcpy(text + 1, alt.pooled.letters, inserted)
    memcpy(text + 1 + inserted, ref + ref_size - kept, kept)
    alt.text, alt.size = text, 1 + inserted + kept
    return 0


cdef int compare_alts(const void* first, const void* second) noexcept nogil:
    cdef const AltAllele* one = (<const AltAllele**>first)[0]
    cdef const AltAllele* other = (<const AltAllele**>second)[0]
    if reads_of(&one.pooled) != reads_of(&other.pooled):
        return -1 if reads_of(&one.pooled) > reads_of(&other.pooled) else 1
    cdef int order = memcmp(one.text, other.text, min(one.size, other.size))
    return order if order else (one.size > other.size) - (one.size < other.size)
