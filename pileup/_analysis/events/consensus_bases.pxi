# The consensus: choose each site's letter from its counts, and then apply the indels.


# Indexed by a bit for each of A, C, G and T.
cdef const char* IUPAC_CODES = "NACMGRSVTWYHKDBN"

cdef enum:
    TOO_SHALLOW = 16  # in place of bits for bases
    DELETED = 17
    # An indel clearly leads the reference, or the errors, with so many times their reads. With a
    # majority it needs one of the two leads. As only the commonest of several, it needs both.
    LEAD_OVER_REFERENCE = 2
    MAJORITY_OVER_ERRORS = 5
    PLURALITY_OVER_ERRORS = 10


cdef struct BaseThresholds:
    int64_t min_depth
    double ambiguity
    double min_fraction
    bint fills


cdef BaseThresholds thresholds_of(rule) except *:
    return BaseThresholds(max(rule.min_depth, 1), rule.ambiguity or 1, rule.min_fraction, rule.fill)


cdef inline int choose_bases(
    const BaseThresholds* rule, const int32_t* counts, uint8_t ref, bint drops_gaps
) noexcept nogil:
    """Give a bit for each base that the letter stands for."""
    cdef int32_t reads[ALLELE_GAP + 1]
    cdef int32_t most, gaps, chosen = 0, depth = 0
    cdef int allele, bases = 0
    for allele in range(<int>ALLELE_GAP + 1):
        reads[allele] = both_strands(counts, allele)
        depth += reads[allele]
    if depth < rule.min_depth:
        return TOO_SHALLOW
    most = max(reads[0], reads[1], reads[2], reads[3])
    gaps = reads[<int>ALLELE_GAP]
    if gaps > max(most, reads[<int>ALLELE_N]):
        if drops_gaps:
            return DELETED
        if depth - gaps < rule.min_depth:
            return 0
    if reads[<int>ALLELE_N] >= most:
        return 0
    for allele in range(4):
        bases |= (reads[allele] == most) << allele
    # Among so many gaps, erroneous bases may outnumber the true one. So a change needs two thirds.
    if gaps >= most and 3 * <int64_t>most < 2 * <int64_t>(depth - gaps):
        if ref | 0x20 != c"n" and bases != 1 << allele_of_reference(ref):
            return 0
    if most < depth and (rule.ambiguity < 1 or rule.min_fraction > 0):
        for allele in range(4):
            bases |= (reads[allele] / <double>depth >= rule.ambiguity) << allele
            chosen += reads[allele] * (bases >> allele & 1)
        if chosen / <double>depth < rule.min_fraction:
            return 0
    return bases


cdef inline uint8_t letter_of(const BaseThresholds* rule, int choice, uint8_t ref) noexcept nogil:
    if choice < TOO_SHALLOW:
        return IUPAC_CODES[choice]
    if choice == DELETED:
        return c"*"
    ref |= 0x20
    return ref if rule.fills and c"a" <= ref <= c"z" and ref != c"n" else c"N"


cdef inline uint8_t quality_of(int choice, const int64_t* sums) noexcept nogil:
    """The qualities of the calls that agree with a letter, less those of the others but Ns."""
    cdef int64_t balance = -sums[<int>ALLELE_GAP] - sums[ALLELE_COUNT + ALLELE_GAP]
    cdef int base
    if not 0 < choice < 15:
        return 0
    for base in range(4):
        balance += (sums[base] + sums[ALLELE_COUNT + base]) * (2 * (choice >> base & 1) - 1)
    return <uint8_t>min(max(balance, 0), <int64_t>HIGHEST_BASE_QUALITY)


cdef object quality_sums_of(SiteBlock sites, bint are_needed):
    if are_needed and sites.counts.quality_sums is None:
        raise ValueError("the block was scanned without its qualities")
    return sites.counts.quality_sums


def consensus_letters(SiteBlock sites not None, rule, bint drops_gaps=False):
    """Return the letter of each site and sample by its counts alone, and perhaps its quality."""
    cdef BaseThresholds settings = thresholds_of(rule)
    cdef uint8_t[:, ::1] letters = np.empty((sites.count, sites.sample_count), np.uint8)
    cdef uint8_t[:, ::1] qualities = np.empty_like(letters) if rule.qualities else None
    cdef const int64_t[:, :, :, ::1] sums = quality_sums_of(sites, rule.qualities)
    cdef Py_ssize_t site, sample
    cdef int choice
    with nogil:
        for site in range(sites.count):
            for sample in range(sites.sample_count):
                choice = TOO_SHALLOW
                if sites.depth[site * sites.sample_count + sample] >= settings.min_depth:
                    choice = choose_bases(
                        &settings, forward_counts(sites, site, sample), sites.ref[site], drops_gaps
                    )
                letters[site, sample] = letter_of(&settings, choice, sites.ref[site])
                if qualities is not None:
                    qualities[site, sample] = quality_of(choice, &sums[site, sample, 0, 0])
    return letters.base, None if qualities is None else qualities.base


# The last deletion that was applied to a sample.
cdef struct AppliedDeletion:
    Py_ssize_t last_line
    Py_ssize_t last_gap  # where some reads have it instead


@cython.final
cdef class BlockConsensusCaller:
    """Corrects the letters of decided blocks, which must come in order."""

    cdef EventFinder finder
    cdef BaseThresholds rule
    cdef double min_indel_fraction  # negative if none was given
    cdef Buffer _room, _changes, _inserted
    cdef AppliedDeletion* _deletions
    cdef Py_ssize_t _last_touched, _segment
    cdef uint8_t[:, ::1] _letters, _qualities
    cdef const int64_t[:, :, :, ::1] _sums

    def __cinit__(self, EventFinder finder not None, rule):
        self.finder, self.rule = finder, thresholds_of(rule)
        self.min_indel_fraction = -1 if rule.min_indel_fraction is None else rule.min_indel_fraction
        self._room, self._changes, self._inserted = Buffer(), Buffer(), Buffer()
        self._deletions = <AppliedDeletion*>self._room.extend(
            finder.window.samples * sizeof(AppliedDeletion)
        )
        self._segment = -1

    def call(self, EventBlock block not None, letters, qualities):
        """Correct its letters. Return the indels to apply at wanted sites, and their text."""
        self._letters, self._qualities = letters, qualities
        if self._letters is None or self._letters.shape[0] != block.sites.count:
            raise ValueError("the block lacks its letters")
        self._sums = quality_sums_of(block.sites, self._qualities is not None)
        cdef const uint8_t[::1] wanted = block.wanted.view(np.uint8)
        cdef Py_ssize_t line, sample
        cdef const WindowLine* site
        with nogil:
            for line in range(block.first, block.first + block.sites.count):
                site = line_at(self.finder.window, line)
                if site.segment != self._segment:
                    self._segment, self._last_touched = site.segment, -1
                    memset(self._deletions, -1, self._room.size)
                if site.is_corrected or line <= self._last_touched:
                    for sample in range(block.sites.sample_count):
                        self._correct(line, sample)
                if site.depths != NULL:
                    for sample in range(block.sites.sample_count):
                        self._apply(block.sites, line, sample, wanted[site.row])
        return self._changes.take(), self._inserted.take()

    cdef void _correct(self, Py_ssize_t line, Py_ssize_t sample) noexcept nogil:
        cdef const WindowLine* site = line_at(self.finder.window, line)
        cdef int32_t counts[CELL_COUNT]
        cdef int64_t sums[CELL_COUNT]
        cdef int cell, strand, choice = DELETED
        cdef const int32_t* written = forward_counts(<SiteBlock>site.sites, site.row, sample)
        unmasked_counts(self.finder.window, line, sample, counts)
        for cell in range(<int>CELL_COUNT):
            sums[cell] = 0
            # Masked bases take their part of the sum along. Masked gaps have the quality 0.
            if self._qualities is not None and counts[cell] > 0:
                sums[cell] = <int64_t>(
                    (&self._sums[site.row, sample, 0, 0])[cell] * <double>counts[cell]
                    / (counts[cell] if cell % ALLELE_COUNT == ALLELE_GAP else written[cell])
                )
        if line <= self._deletions[sample].last_gap:
            for strand in range(2):
                cell = strand * ALLELE_COUNT
                counts[cell + site.ref_allele] += counts[cell + ALLELE_GAP]
                sums[cell + site.ref_allele] += sums[cell + ALLELE_GAP]
                counts[cell + ALLELE_GAP] = sums[cell + ALLELE_GAP] = 0
        if line > self._deletions[sample].last_line:
            choice = choose_bases(
                &self.rule, counts, site.ref,
                site.is_corrected and site.cells[sample].has_unbounded_gaps
            )
        self._letters[site.row, sample] = letter_of(&self.rule, choice, site.ref)
        if self._qualities is not None:
            self._qualities[site.row, sample] = quality_of(choice, sums)

    cdef int _apply(
        self, SiteBlock sites, Py_ssize_t line, Py_ssize_t sample, bint is_wanted
    ) except -1 nogil:
        cdef const WindowLine* site = line_at(self.finder.window, line)
        cdef const AnchoredIndel* applied = self._indel_to_apply(
            site.cells[sample].alleles, &site.depths[sample]
        )
        cdef AppliedDeletion* deletion = &self._deletions[sample]
        if applied == NULL or line < deletion.last_line:
            return 0
        if applied.deleted > 0:
            deletion.last_line = line + applied.deleted
            deletion.last_gap = min(applied.last_line, deletion.last_line + LONGEST_REPEAT)
            self._last_touched = max(self._last_touched, deletion.last_line, deletion.last_gap)
        if is_wanted:
            (<AppliedIndel*>self._changes.extend(sizeof(AppliedIndel)))[0] = AppliedIndel(
                sites._contig[site.row], sites._pos[site.row], sample, applied.deleted,
                applied.inserted, self._inserted.size,
                self._quality(sites, site, sample, reads_of(applied)),
            )
            memcpy(self._inserted.extend(applied.inserted), applied.letters, applied.inserted)
        return 0

    cdef const AnchoredIndel* _indel_to_apply(
        self, const AnchoredIndel* alleles, const IndelDepths* depths
    ) noexcept nogil:
        cdef const AnchoredIndel* major = commonest_of(alleles)
        if major == NULL or reads_of(major) == 0 or not self.finder.is_deep(depths):
            return NULL
        cdef double reads = reads_of(major), ref = depths.ref_reads[0] + depths.ref_reads[1]
        if self.min_indel_fraction >= 0:
            return major if reads / depths.total >= self.min_indel_fraction else NULL
        cdef bint leads_reference = reads >= <int>LEAD_OVER_REFERENCE * ref
        cdef double fraction = reads / depths.total
        if 2 * reads > depths.total:
            # Where errors are common, they give a bare majority now and then.
            if fraction < <int>MAJORITY_OVER_ERRORS * major.error_rate:
                return major if leads_reference else NULL
            return major
        cdef int64_t together = reads_of_all(alleles)
        if 3 * together <= 2 * <int64_t>depths.total or not leads_reference or reads < 2:
            return NULL
        cdef double error_rate = max(major.error_rate, depths.overall_error_rate)
        return major if fraction >= <int>PLURALITY_OVER_ERRORS * error_rate else NULL

    cdef int64_t _quality(
        self, SiteBlock sites, const WindowLine* site, Py_ssize_t sample, int32_t reads
    ) noexcept nogil:
        """Weigh the reads for an insertion, less the others, by the mean quality at its anchor."""
        cdef double qualities = 0, calls = 0
        cdef int cell
        for cell in range(0 if self._qualities is None else <int>CELL_COUNT):
            qualities += (&self._sums[site.row, sample, 0, 0])[cell]
            calls += forward_counts(sites, site.row, sample)[cell]
        qualities *= (2.0 * reads - site.depths[sample].total) / max(calls, 1.0)
        return <int64_t>min(max(qualities + 0.5, 0.0), <double>HIGHEST_BASE_QUALITY)
