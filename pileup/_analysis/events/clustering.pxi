# Join the observed indels that errors make of one allele, and keep true alleles apart.
#
# This is greedy clustering by abundance, as in UNOISE. The commonest indel is the seed. It takes in
# those within a small edit distance, unless they have more reads than errors could give them. If
# the seed has no majority, the members are aligned with it, and each letter is their commonest (a
# star alignment). For example, among reads with 1% errors:
#
#     20 x +9GAGCCAGAA    the seed
#      1 x +8GAGCCGAA     one edit away and rare: an error of the seed
#     15 x +9GAGCCAGAT    one edit away, but too common for that: a second allele


cdef enum:
    # Shorter indels are too like the errors around them to be joined across anchors.
    SHORTEST_MOVABLE = 3


cdef inline int32_t tolerance_of(int32_t size) noexcept nogil:
    """How many edits an observed indel may be away from an allele of this size."""
    return max(1, size // 3)


cdef inline double most_by_error(double expected) noexcept nogil:
    """The most reads that one error is taken to explain, where so many are expected."""
    return 1 + 2 * expected


cdef enum:
    MOST_CLUSTERS = 16    # of a sample at one anchor; further indels stay as they are
    # Among very many unrelated indels, as in a library of barcodes, a rare seed has few errors to
    # find. Its cluster counts as one more for every so many that it is compared with in vain.
    UNRELATED_PER_CLUSTER = 1000
    MOST_REVISIONS = 4
    COMPARED_START = 300  # longer insertions are compared by their lengths and so many first bases
    LONGEST_FULLY_ALIGNED = 1000
    ALIGNED_IF_LONGER = 48
    MOST_EDITS = 3000     # an insertion that is further from the draft is left out of its profile
    WORK_BETWEEN_CHECKS = 1 << 22  # calls or letters, for some 10 ms
    FLANK = 16            # the lines on each side that tell the error rate


@cython.final
cdef class IndelClusterer:
    """Turns the observed indels of one line after another into alleles, sample by sample."""

    cdef LineWindow window
    cdef EditAligner _aligner
    cdef DraftProfile _profile
    cdef Buffer _found, _moved, _revised
    cdef Py_ssize_t _anchor, _sample, _count, _unchecked_work
    cdef AnchoredIndel** _members
    cdef double _error_rate

    def __cinit__(self, LineWindow window not None):
        self.window, self._aligner, self._profile = window, EditAligner(), DraftProfile()
        self._found, self._moved, self._revised = Buffer(), Buffer(), Buffer()

    cdef int cluster_line(self, Py_ssize_t line) except -1 nogil:
        cdef AnchoredIndel* observed
        cdef AnchoredIndel* following
        cdef const WindowLine* site = line_at(self.window, line)
        cdef Py_ssize_t clusters
        cdef Py_ssize_t sample
        for sample in range(self.window.samples):
            self._anchor, self._sample, self._error_rate, clusters = line, sample, -1, 0
            observed = site.cells[sample].observed
            while observed != NULL:
                following = observed.next
                while observed.allele == NULL:
                    if clusters < MOST_CLUSTERS and may_have_others(site, observed):
                        clusters += self._cluster_around(observed)
                    else:
                        self._members = <AnchoredIndel**>self._found.reserve(sizeof(AnchoredIndel*))
                        self._members[0], self._count = observed, 1
                        self._make_allele(copy_of(self.window, observed))
                observed = following
        return 0

    cdef Py_ssize_t _cluster_around(self, AnchoredIndel* first) except -1 nogil:
        """Make an allele of the commonest indel like this one. Return how many clusters it is."""
        self._collect_members(first)
        cdef bint is_rare, has_others = self._count > 1
        cdef Py_ssize_t compared, unrelated = 0
        cdef AnchoredIndel* seed = self._choose_seed() if has_others else first
        cdef AnchoredIndel* draft = copy_of(self.window, seed)
        if has_others:
            if seed.anchor != first.anchor or size_of(seed) != size_of(first):
                self._collect_members(draft)
            compared = self._count
            is_rare = <int64_t>reads_of(seed) * UNRELATED_PER_CLUSTER < self._reads()
            if is_rare and self._are_unrelated(draft, seed):
                self._count = 0
            self._keep_near(draft, seed)
            unrelated = is_rare * (compared - self._count)
            self._mask_shifted_bases(seed)
            if draft.inserted > 1 and self._count > 2 and reads_of(seed) <= self._reads() // 2:
                self._revise(draft)
                self._collect_members(draft)
                self._keep_near(draft, seed)
                self._revise(draft)
                if self._split(draft):
                    self._revise(draft)
                left_align(self.window, draft, self._sample, self._anchor - NEARBY, True)
        self._make_allele(draft)
        return has_others + unrelated // UNRELATED_PER_CLUSTER

    cdef inline int _note_work(self, Py_ssize_t work) except -1 nogil:
        """One line can take long, so Ctrl-C must not wait for its end."""
        self._unchecked_work += work
        if self._unchecked_work > WORK_BETWEEN_CHECKS:
            self._unchecked_work = 0
            check_for_interrupt()
        return 0

    cdef int32_t _shifted_reads(
        self, const AnchoredIndel* seed, const AnchoredIndel* other, bint masks
    ) except -1 nogil:
        if other.anchor == seed.anchor:
            return 0
        self._note_work(
            <Py_ssize_t>cell_at(self.window, seed.anchor, self._sample).depth * CLUSTER_REACH
        )
        return shifted_reads(self.window, seed, other, self._sample, self._moved, masks)

    cdef int _collect_members(self, const AnchoredIndel* like) except -1 nogil:
        """Make members of the unclustered indels of the same kind, and a near position and size.

        There is room for one more.
        """
        cdef int32_t size = size_of(like)
        cdef Py_ssize_t line, reach = 0
        cdef AnchoredIndel* other
        if size >= SHORTEST_MOVABLE:
            reach = min(2 * <Py_ssize_t>size, <Py_ssize_t>CLUSTER_REACH)
        cdef uint32_t sizes = near_sizes(like)
        cdef Py_ssize_t stop = min(like.anchor + reach + 1, self.window.stop)
        cdef Py_ssize_t count = 0, room = self._found.capacity // sizeof(AnchoredIndel*)
        cdef AnchoredIndel** found = <AnchoredIndel**>self._found.data
        cdef Py_ssize_t segment = line_at(self.window, like.anchor).segment
        cdef const WindowLine* site
        for line in range(max(self._anchor, like.anchor - reach), stop):
            site = line_at(self.window, line)
            if not site.sizes & sizes or site.segment != segment:
                continue
            other = site.cells[self._sample].observed
            while other != NULL:
                if count + 1 >= room:
                    room = 2 * count + 2
                    found = <AnchoredIndel**>self._found.reserve(room * sizeof(AnchoredIndel*))
                # No branch, since which indels fit cannot be foreseen.
                found[count] = other
                count += (
                    (other.allele == NULL)
                    & ((other.inserted > 0) == (like.inserted > 0))
                    & ((other.deleted > 0) == (like.deleted > 0))
                    & (llabs(size_of(other) - size) <= tolerance_of(max(size, size_of(other))))
                )
                other = other.next
        self._members, self._count = found, count
        return 0

    cdef AnchoredIndel* _choose_seed(self) noexcept nogil:
        """Give the member with most reads; or of the commonest anchor, and then the mean size."""
        cdef int64_t reads_at[CLUSTER_REACH + 1]
        cdef int64_t letters = 0, rank, best_rank = -1
        cdef AnchoredIndel* member
        cdef AnchoredIndel* best = NULL
        cdef Py_ssize_t i
        for i in range(self._count):
            reads_at[self._members[i].anchor - self._anchor] = 0
        for i in range(self._count):
            member = self._members[i]
            reads_at[member.anchor - self._anchor] += reads_of(member)
            letters += <int64_t>reads_of(member) * size_of(member)
        cdef double usual = letters / <double>self._reads()
        for i in range(self._count):
            member = self._members[i]
            rank = <int64_t>reads_of(member) << 31 | reads_at[member.anchor - self._anchor]
            if rank > best_rank or (
                rank == best_rank and abs(size_of(member) - usual) < abs(size_of(best) - usual)
            ):
                best, best_rank = member, rank
        return best

    cdef bint _are_unrelated(
        self, const AnchoredIndel* draft, const AnchoredIndel* seed
    ) except -1 nogil:
        """Tell whether the members are many, and an even sample of them has none near the draft."""
        cdef Py_ssize_t i, step = self._count // UNRELATED_PER_CLUSTER
        if step < 4:
            return False
        for i in range(<Py_ssize_t>UNRELATED_PER_CLUSTER):
            if self._members[i * step] != seed and self._is_near(draft, self._members[i * step]):
                return False
        return True

    cdef int _keep_near(
        self, const AnchoredIndel* draft, const AnchoredIndel* seed
    ) except -1 nogil:
        """Keep the seed, and the members that may be errors of the draft."""
        cdef Py_ssize_t i, kept = 0
        for i in range(self._count):
            if self._members[i] != seed and self._is_near(draft, self._members[i]):
                self._members[kept] = self._members[i]
                kept += 1
        self._members[kept], self._count = <AnchoredIndel*>seed, kept + 1
        return self._drop_other_alleles(seed)

    cdef bint _is_near(
        self, const AnchoredIndel* draft, const AnchoredIndel* observed
    ) except -1 nogil:
        cdef int32_t limit = tolerance_of(size_of(draft))
        cdef uint8_t one_side[2 * NEARBY]
        cdef uint8_t other_side[2 * NEARBY]
        self._note_work(min(<Py_ssize_t>limit * size_of(draft), COMPARED_START * COMPARED_START))
        if draft.deleted > 0:
            limit = min(limit, <int32_t>CLUSTER_REACH)
            if llabs(draft.deleted - observed.deleted) > limit:
                return False
            return draft.anchor == observed.anchor or self._aligner.is_within(
                what_is_left(self.window, draft, observed, one_side),
                what_is_left(self.window, observed, draft, other_side),
                limit,
            )
        if draft.inserted == observed.inserted == 1:
            return False
        cdef Span one = with_flank(self.window, draft, observed, room_for(self._revised, draft))
        cdef Span other = with_flank(self.window, observed, draft, room_for(self._moved, observed))
        if min(draft.inserted, observed.inserted) > COMPARED_START:
            one.size = other.size = COMPARED_START
            limit = tolerance_of(COMPARED_START)
        return self._aligner.is_within(one, other, limit)

    cdef int32_t _align(
        self, const AnchoredIndel* draft, const AnchoredIndel* observed
    ) except -2 nogil:
        """Align an insertion with the draft, and leave the differences that lie in its letters."""
        cdef Span one = with_flank(self.window, draft, observed, room_for(self._revised, draft))
        cdef Span other = with_flank(self.window, observed, draft, room_for(self._moved, observed))
        cdef int32_t i, kept = 0, count = self._aligner.align(one, other, MOST_EDITS)
        cdef DraftEdit* differences = self._aligner.differences
        self._note_work(one.size + (count * count if count >= 0 else MOST_EDITS * MOST_EDITS))
        for i in range(count):
            differences[kept] = differences[i]
            differences[kept].pos -= <int32_t>max(draft.anchor - observed.anchor, 0)
            kept += 0 <= differences[kept].pos < draft.inserted + (
                ADDED <= differences[kept].kind < MISSING
            )
        return kept if count >= 0 else -1

    cdef int _drop_other_alleles(self, const AnchoredIndel* seed) except -1 nogil:
        """Leave out the members that have more reads than errors could give them."""
        cdef double noise
        cdef int32_t reads, others, all_reads = self._reads()
        cdef Py_ssize_t i, kept = 0
        for i in range(self._count):
            reads = reads_of(self._members[i])
            if reads > 1 and self._members[i] != seed:
                others = all_reads - reads_of(seed) - reads
                noise = self._noise(all_reads, others / <double>max(size_of(seed), 3))
                if reads > noise and (
                    noise < reads - self._shifted_reads(seed, self._members[i], False)
                ):
                    continue
            self._members[kept] = self._members[i]
            kept += 1
        self._count = kept
        return 0

    cdef int _mask_shifted_bases(self, const AnchoredIndel* seed) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self._count):
            if reads_of(self._members[i]) > 1:
                self._shifted_reads(seed, self._members[i], True)
        return 0

    cdef int _build_profile(self, const AnchoredIndel* draft) except -1 nogil:
        cdef Span letters = Span(draft.letters, draft.inserted)
        cdef Py_ssize_t i, step = 1
        cdef int32_t count
        if draft.inserted > LONGEST_FULLY_ALIGNED:
            step += self._count // ALIGNED_IF_LONGER
        self._profile.start(letters)
        i = 0
        while i < self._count:
            count = self._align(draft, self._members[i])
            if count >= 0:
                self._profile.add(self._aligner.differences, count, reads_of(self._members[i]))
            i += step
        return 0

    cdef int _revise(self, AnchoredIndel* draft) except -1 nogil:
        """Give an insertion the letters that most members have."""
        cdef uint8_t* revised
        cdef Py_ssize_t size
        for _ in range(<int>MOST_REVISIONS):
            self._build_profile(draft)
            revised = self._revised.reserve(2 * <Py_ssize_t>draft.inserted + 1)
            size = self._profile.revise(revised)
            if size == 0 or (size == draft.inserted and memcmp(revised, draft.letters, size) == 0):
                break
            draft.letters = <uint8_t*>memcpy(allocate(self.window.arena, size), revised, size)
            draft.inserted = <int32_t>size
        return 0

    cdef bint _split(self, const AnchoredIndel* draft) except -1 nogil:
        """Leave out the members that share a difference too common for an error, if any do.

        No two noisy reads have a long insertion alike, so a second allele shows only in this way.
        """
        cdef DraftEdit shared
        cdef Py_ssize_t i, kept = 0
        cdef int32_t j, reads
        cdef bint has_it
        if draft.inserted > LONGEST_FULLY_ALIGNED:
            return False
        self._build_profile(draft)
        reads = self._profile.commonest_difference(&shared)
        cdef int32_t aligned = self._profile.reads
        if not max(4, aligned // 3) <= reads < aligned or reads <= self._noise(
            aligned, (self._profile.all_differences - reads) / <double>draft.inserted
        ):
            return False
        for i in range(self._count):
            has_it = False
            for j in range(self._align(draft, self._members[i])):
                has_it |= memcmp(&self._aligner.differences[j], &shared, sizeof(shared)) == 0
            if not has_it:
                self._members[kept] = self._members[i]
                kept += 1
        self._count = kept if kept > 0 else self._count
        return True

    cdef int32_t _reads(self) noexcept nogil:
        cdef int32_t reads = 0
        cdef Py_ssize_t i
        for i in range(self._count):
            reads += reads_of(self._members[i])
        return reads

    cdef double _noise(self, int32_t reads, double differences) noexcept nogil:
        """Give the most reads that one error is taken to explain among so many.

        `differences` is how many the cluster itself shows per base.
        """
        if self._error_rate < 0:
            self._error_rate = error_rate(self.window, self._anchor, self._sample)
        return most_by_error(max(self._error_rate * reads, differences))

    cdef int _make_allele(self, AnchoredIndel* draft) except -1 nogil:
        """Make the draft the allele of the members."""
        cdef Py_ssize_t i
        cdef int strand
        cdef AnchoredIndel* member
        draft.reads[0] = draft.reads[1] = draft.gap_only[0] = draft.gap_only[1] = 0
        for i in range(self._count):
            member = self._members[i]
            for strand in range(2):
                draft.reads[strand] += member.reads[strand]
                draft.gap_only[strand] += member.gap_only[strand]
            draft.first_line = min(draft.first_line, member.first_line)
            draft.last_line = max(draft.last_line, member.last_line)
        cdef int32_t reads = reads_of(draft)
        cdef SampleCalls* cell = cell_at(self.window, draft.anchor, self._sample)
        draft = add_indel(&cell.alleles, draft, self.window.arena)
        cdef WindowLine* site = line_at(self.window, draft.anchor)
        site.most_reads = max(site.most_reads, <uint8_t>min(reads_of(draft), 2))
        for i in range(self._count):
            self._members[i].allele, self._members[i].cluster_reads = draft, reads
        return 0


cdef int check_for_interrupt() except -1 with gil:
    raise_if_stopped()
    return 0


cdef inline uint32_t near_sizes(const AnchoredIndel* like) noexcept nogil:
    """Give the `size_bit` of each indel that may be in one cluster with this one."""
    cdef int32_t size = size_of(like)
    return (
        2 * size_bit(like.inserted > 0, size + tolerance_of(size + size // 2))
        - size_bit(like.inserted > 0, size - tolerance_of(size))
    )


cdef inline bint may_have_others(
    const WindowLine* site, const AnchoredIndel* observed
) noexcept nogil:
    """One that both inserts and deletes is in no cluster."""
    cdef uint32_t own = size_bit(observed.inserted > 0, size_of(observed))
    return ((observed.inserted == 0) | (observed.deleted == 0)) & (
        (size_of(observed) >= SHORTEST_MOVABLE)
        | ((site.sizes ^ own | site.shared_sizes) & near_sizes(observed) != 0)
    )


cdef inline AnchoredIndel* copy_of(
    LineWindow window, const AnchoredIndel* observed
) except NULL nogil:
    return <AnchoredIndel*>memcpy(
        allocate(window.arena, sizeof(AnchoredIndel)), observed, sizeof(AnchoredIndel)
    )


cdef inline uint8_t* room_for(Buffer room, const AnchoredIndel* insertion) except NULL nogil:
    return room.reserve(insertion.inserted + NEARBY)


cdef Span with_flank(
    LineWindow window, const AnchoredIndel* insertion, const AnchoredIndel* other, uint8_t* text
) noexcept nogil:
    """Give what a read with one of two near insertions has from the first anchor to the second."""
    cdef Py_ssize_t i, between = llabs(insertion.anchor - other.anchor)
    cdef Py_ssize_t first = min(insertion.anchor, other.anchor) + 1
    cdef bint is_first = insertion.anchor < other.anchor
    memcpy(text + between * (not is_first), insertion.letters, insertion.inserted)
    for i in range(between):
        text[i + insertion.inserted * is_first] = ref_letter_at(window, other.anchor, first + i)
    return Span(text, insertion.inserted + between)


cdef Span what_is_left(
    LineWindow window, const AnchoredIndel* deletion, const AnchoredIndel* other, uint8_t* text
) noexcept nogil:
    """Give the bases that one of two near deletions leaves of what either removes."""
    cdef Py_ssize_t line, size = 0, end = deletion.anchor + deletion.deleted
    for line in range(other.anchor + 1, deletion.anchor + 1):
        text[size] = ref_letter_at(window, deletion.anchor, line)
        size += 1
    for line in range(end + 1, other.anchor + other.deleted + 1):
        if line > other.anchor:
            text[size] = other.letters[line - other.anchor - 1]
        else:
            text[size] = ref_letter_at(window, deletion.anchor, line)
        size += 1
    return Span(text, size)


cdef double error_rate(LineWindow window, Py_ssize_t anchor, Py_ssize_t sample) noexcept nogil:
    """Give the fraction of the calls nearby that are indels or not their line's commonest base."""
    cdef double errors = 0, calls = 0
    cdef int32_t bases, odd
    cdef const int32_t* counts
    cdef const WindowLine* site
    cdef Py_ssize_t line
    for line in range(anchor - FLANK, anchor + FLANK + 1):
        if line != anchor and is_joined(window, anchor, line):
            site, counts = line_at(window, line), counts_at(window, line, sample)
            bases = base_calls(counts) + base_calls(counts + <int>ALLELE_COUNT)
            odd = bases - max(
                both_strands(counts, 0), both_strands(counts, 1), both_strands(counts, 2),
                both_strands(counts, 3),
            )
            odd += insertions_of(<SiteBlock>site.sites, site.row, sample)
            odd += deletions_of(<SiteBlock>site.sites, site.row, sample)
            # A true variant nearby must not pass for many errors.
            errors += min(<double>odd, bases / 6.0)
            calls += bases
    return errors / calls if calls > 0 else 0
