# Assign each read around an indel to an allele or to the reference, unless it is uninformative.
#
# Calls keep their order from line to line, so `^` and `$` link those of one read. Where samtools
# dropped calls the lines are not linked, and each call that is no plain match stands alone.
#
# Aligners rather put mismatches at a read's end than open a gap. Such an overhang is found by
# laying the read's end on the allele, as in local realignment:
#
#     reference  TTGACGTCA
#     allele     TTGA--TCA
#     read       TTGATC       two mismatches, none on the allele: uninformative, and both are masked


# How a read's bases on one side of an indel fit the reference, and how they fit the allele.
cdef struct FlankMismatches:
    int32_t mismatches
    int32_t allele_mismatches  # less those that the reference would have


# What a read does around an event. Reads that do nothing have none of these.
cdef struct ReadState:
    Py_ssize_t first_line
    Py_ssize_t last_line
    AnchoredIndel* carried      # its allele at this anchor
    AnchoredIndel* second
    int32_t change     # what its other indels add to its length, if they are rare
    int32_t pieces     # what all its indels add, if they have fewer reads than the major allele
    DecodedCall* largest   # the call with the largest of those
    int32_t largest_rank
    FlankMismatches left
    FlankMismatches right
    uint8_t strand
    uint8_t has_base   # at the anchor
    uint8_t has_gap
    uint8_t ends_trimmed
    uint8_t is_assigned_nearby  # it counts for a similar indel nearby
    uint8_t has_other_indel  # in this repeat, of an allele anchored before it
    uint8_t is_spliced  # at the anchor, in the repeat or just after it
    uint8_t overhangs  # a bit for the left side and one for the right
    uint8_t zero_qualities  # likewise, and a bit for the call with the `carried` allele


cdef enum:
    # With this part of the depth, and two reads, an allele explains the overhangs around it.
    MASKS_FROM_ONE_IN = 10


cdef Py_ssize_t FAR = 1 << 60

cdef enum:
    SPLIT_REACH = 20   # how much further the pieces of a split indel may lie
    TRIMMED_REACH = 2  # how much further a read is taken to go that ends on a trimmed base
    LEFT = 1
    RIGHT = 2
    AT_INDEL = 4


@cython.final
cdef class ReadAssigner:
    """Call `locate` for a sample's major allele, and then perhaps `assign`."""

    cdef LineWindow window
    cdef Buffer _states, _state_of_read, _ended
    cdef Py_ssize_t _anchor, _sample, _repeat_end, _after_repeat, _first, _last
    cdef Py_ssize_t _first_of_indels, _last_of_indels, _first_of_ends, _last_of_ends
    cdef Py_ssize_t _reads, _ends, _state_count
    cdef const AnchoredIndel* _major
    cdef int32_t _major_reads
    cdef double _most_by_error
    cdef bint is_linked, _may_realign, _has_overhangs, _drops_mates

    def __cinit__(self, LineWindow window not None):
        self.window = window
        self._states, self._state_of_read, self._ended = Buffer(), Buffer(), Buffer()

    cdef int64_t locate(self, const AnchoredIndel* major, Py_ssize_t sample) except -1 nogil:
        """Find the lines that bear on an allele. Return the fewest reads that are informative."""
        cdef Py_ssize_t line, anchor = major.anchor, limit = anchor + LONGEST_REPEAT
        cdef Py_ssize_t end = repeat_end(self.window, major), margin = OVERHANG
        self._major, self._anchor, self._sample = major, anchor, sample
        if size_of(major) >= SHORTEST_MOVABLE:
            margin += min(size_of(major), <int32_t>SPLIT_REACH)
        self._repeat_end = end

        cdef SampleCalls* cell = cell_at(self.window, anchor, sample)
        cdef const AnchoredIndel* allele = cell.alleles
        cdef Py_ssize_t first = anchor, last = anchor
        self._major_reads = reads_of(major)
        while allele != NULL:
            first, last = min(first, allele.first_line), max(last, allele.last_line)
            allele = allele.next
        self._first_of_indels, self._last_of_indels = first, last
        first, last = min(first, anchor - margin), max(last, end + margin)
        if size_of(major) >= SHORTEST_MOVABLE:
            self._first_of_indels, self._last_of_indels = first, last
        self._first = max(first, anchor - NEARBY, line_at(self.window, anchor).segment)
        self._last = min(last, limit)
        while not is_joined(self.window, anchor, self._last):
            self._last -= 1
        self._after_repeat = min(self._repeat_end + 1, self._last)

        cdef int64_t starts = 0, ends = 0, skips = 0, reads = depth_of_fragments(cell) - cell.starts
        cdef const SampleCalls* before = NULL
        cdef bint is_linked = True
        for line in range(self._first, self._last + 1):
            cell = cell_at(self.window, line, sample)
            if cell.starts | cell.ends | cell.skips[0] | cell.skips[1]:
                reads -= cell.ends if line >= anchor else cell.starts
                if anchor < line <= self._after_repeat:
                    skips = max(skips, cell.skips[0] + cell.skips[1])
                starts, ends = starts + cell.starts, ends + cell.ends
            if before != NULL:
                is_linked &= follows(cell, before)
            before = cell
        self.is_linked, self._ends = is_linked, starts + ends
        self._reads = cell_at(self.window, self._first, sample).depth + starts
        return max(reads - skips, 0)

    cdef int assign(self, IndelDepths* depths, bint may_realign) except -1 nogil:
        """Fill `depths`, and give each of the sample's alleles here the reads that support it."""
        cdef SampleCalls* cell = cell_at(self.window, self._anchor, self._sample)
        cdef AnchoredIndel* allele = cell.alleles
        cdef int32_t gap_only = 0
        cdef Py_ssize_t i, line = self._anchor
        cdef int strand
        self._drops_mates = drops_second_mates(<SiteBlock>line_at(self.window, line).sites)
        self._may_realign, self._has_overhangs, self._state_count = may_realign, False, 0
        self._most_by_error = 1
        if size_of(self._major) >= SHORTEST_MOVABLE and self._major_reads > 2:
            self._most_by_error = most_by_error(
                self._major_reads * error_rate(self.window, self._anchor, self._sample)
            )
        i = self._reads * sizeof(int32_t)
        memset(self._state_of_read.reserve(i), -1, i)
        self._ended.reserve(2 * i)
        self._note_reads()
        if self.is_linked and self._ends > 0 and self._keep_reads_with_ends():
            self._follow_ends(False)
        while allele != NULL:
            allele.reads[0], allele.reads[1] = allele.gap_only[0], allele.gap_only[1]
            gap_only += reads_of(allele) * (self._major.deleted > 0)
            allele = allele.next
        depths.ref_reads[0], depths.ref_reads[1] = cell.bases[0], cell.bases[1]
        depths.total = cell.gaps
        for i in range(self._state_count):
            self._assign_read(<ReadState*>self._states.data + i, depths)

        if gap_only > 0:
            # The anchor's line is not to be trusted, so count where the gaps were counted.
            line = min(self._anchor + self._major.deleted, self._last)
            for strand in range(2):
                depths.ref_reads[strand] = fewest_bases(
                    self.window, self._anchor, line, self._sample, strand
                )
        for strand in range(0 if self.is_linked else 2):
            # The skips that are new after the repeat stand for the reads spliced out in it.
            depths.ref_reads[strand] -= max(
                cell_at(self.window, self._after_repeat, self._sample).skips[strand]
                - cell_at(self.window, line, self._sample).skips[strand],
                0,
            )
        depths.total = max(depths.total, 0)
        for strand in range(2):
            depths.ref_reads[strand] = max(depths.ref_reads[strand], 0)
            depths.total += depths.ref_reads[strand]
        allele = cell.alleles
        while allele != NULL:
            depths.total += reads_of(allele)
            allele = allele.next
        depths.reads = max(depths.total, depth_of_fragments(cell))
        (<AnchoredIndel*>self._major).has_majority |= (
            may_realign and reads_of(self._major) > depths.total // 2
        )
        if may_realign and self._has_overhangs:
            if reads_of(self._major) * <int64_t>MASKS_FROM_ONE_IN >= depths.total:
                self._follow_ends(True)
        return 0

    cdef int _note_reads(self) except -1 nogil:
        """Give a state to each read that does anything here. Unlinked calls each get their own."""
        cdef Py_ssize_t i, line
        cdef ReadNumbering numbering = start_numbering(self._ended.data, self._reads)
        cdef SampleCalls* cell
        cdef DecodedCall* call
        cdef ReadState* state
        cdef bint wants_all, has_ends
        for line in range(self._first, self._last + 1):
            cell = cell_at(self.window, line, self._sample)
            has_ends = cell.starts | cell.ends
            wants_all = line == self._anchor or (
                self.is_linked and self._anchor < line <= self._after_repeat
                and cell.skips[0] | cell.skips[1] | cell.second_mates
            )
            if not (wants_all or has_ends or self._first_of_indels <= line <= self._last_of_indels):
                continue
            self._states.reserve((self._state_count + cell.call_count + 1) * sizeof(ReadState))
            i = 0 if wants_all else cell.first_marked
            while i < cell.call_count:
                call = &cell.calls[i]
                i += 1 if wants_all else call.to_marked
                if not (
                    (call.observed != NULL) | call.is_start | call.is_end | (line == self._anchor)
                    | call.has_zero_quality | (call.allele == ALLELE_SKIP)
                ):
                    continue
                state = self._state_of(number_of(&numbering, call) if self.is_linked else -1)
                state.strand |= call.is_reverse
                if has_ends or self._anchor <= line <= self._after_repeat:
                    self._note_call(state, call, line)
                if call.observed != NULL and call.observed.allele != NULL:
                    self._note_indel(state, call, line)
            finish_line(&numbering)
        return 0

    cdef int _follow_ends(self, bint masks) except -1 nogil:
        """Compare, or else mask, the mismatches of the reads that start or end nearby."""
        cdef Py_ssize_t i, line
        cdef ReadNumbering numbering = start_numbering(self._ended.data, self._reads)
        cdef const int32_t* known = <int32_t*>self._state_of_read.data
        cdef int32_t number
        cdef SampleCalls* cell
        for line in range(self._first, self._last_of_ends + 1):
            cell = cell_at(self.window, line, self._sample)
            if line < self._first_of_ends and cell.ends == 0:
                continue
            for i in range(cell.call_count):
                number = known[number_of(&numbering, &cell.calls[i])]
                if number >= 0:
                    self._visit(<ReadState*>self._states.data + number, &cell.calls[i], line, masks)
            finish_line(&numbering)
        return 0

    cdef inline void _visit(
        self, ReadState* state, DecodedCall* call, Py_ssize_t line, bint masks
    ) noexcept nogil:
        if call.allele >= ALLELE_GAP or call.allele == line_at(self.window, line).ref_allele:
            pass
        elif not masks:
            self._compare(state, call, line)
        elif state.overhangs & (
            RIGHT * (line > self._anchor) | LEFT * (line <= self._anchor + self._major.deleted)
        ):
            call.is_masked = line_at(self.window, line).is_corrected = True

    cdef inline ReadState* _state_of(self, int32_t read) noexcept nogil:
        """A blank state is always made ready, which costs less than asking whether it is needed."""
        cdef ReadState* states = <ReadState*>self._states.data
        cdef int32_t* known = <int32_t*>self._state_of_read.data
        cdef int32_t blank = <int32_t>self._state_count, number = blank
        memset(&states[blank], 0, sizeof(ReadState))
        states[blank].first_line, states[blank].last_line = -FAR, FAR
        states[blank].has_base = True
        if read >= 0:
            known[read] = number = <int32_t>min(<uint32_t>known[read], <uint32_t>blank)
        self._state_count += number == blank
        return &states[number]

    cdef bint _keep_reads_with_ends(self) noexcept nogil:
        """Keep those that may overhang the indel, and find their lines. Tell if there are any."""
        cdef int32_t* known = <int32_t*>self._state_of_read.data
        cdef const ReadState* state
        cdef Py_ssize_t read, first = FAR, last = -FAR
        for read in range(self._reads):
            state = <ReadState*>self._states.data + max(known[read], 0)
            if (known[read] < 0) | (state.last_line - state.first_line == 2 * FAR):
                known[read] = -1
                continue
            if self._ends_near(state):
                first, last = min(first, self._anchor + 1), max(last, state.last_line)
            if self._starts_near(state):
                first = min(first, state.first_line)
                last = max(last, self._anchor + self._major.deleted)
        self._first_of_ends, self._last_of_ends = first, min(last, self._last)
        return first != FAR

    cdef inline bint _starts_near(self, const ReadState* state) noexcept nogil:
        return self._anchor - OVERHANG <= state.first_line <= self._anchor + self._major.deleted

    cdef inline bint _ends_near(self, const ReadState* state) noexcept nogil:
        return self._anchor < state.last_line <= self._repeat_end + OVERHANG

    cdef inline void _note_call(
        self, ReadState* state, const DecodedCall* call, Py_ssize_t line
    ) noexcept nogil:
        if call.is_start:
            state.first_line = line
        if call.is_end:
            state.last_line, state.ends_trimmed = line, call.is_trimmed
        if line == self._anchor and call.allele >= ALLELE_GAP:
            state.has_base, state.has_gap = False, call.allele == ALLELE_GAP
        if call.has_zero_quality:
            state.zero_qualities |= LEFT * (line == self._anchor)
            state.zero_qualities |= RIGHT * (line == self._after_repeat)
        if call.allele == ALLELE_SKIP and self._anchor <= line <= self._after_repeat:
            state.is_spliced = self.is_linked

    cdef inline void _note_indel(
        self, ReadState* state, DecodedCall* call, Py_ssize_t line
    ) noexcept nogil:
        cdef const AnchoredIndel* observed = call.observed
        cdef int32_t change = change_of(observed)
        state.has_other_indel |= observed.allele.anchor < self._anchor <= line <= self._repeat_end
        if observed.allele.anchor == self._anchor:
            state.second, state.carried = state.carried, observed.allele
            state.is_assigned_nearby |= call.is_assigned
            state.zero_qualities |= AT_INDEL * call.has_zero_quality
        elif line > self._anchor + NEARBY or observed.allele.has_majority:
            return
        else:
            state.change += change * (observed.cluster_reads <= self._most_by_error)
        cdef int32_t is_piece = (
            (observed.cluster_reads < self._major_reads) & (observed.allele != self._major)
        )
        cdef int32_t rank = is_piece * (1 + <int32_t>llabs(change))
        state.pieces += change * is_piece
        state.largest = call if rank > state.largest_rank else state.largest
        state.largest_rank = max(rank, state.largest_rank)

    cdef void _compare(
        self, ReadState* state, const DecodedCall* call, Py_ssize_t line
    ) noexcept nogil:
        """Note a mismatch of a read that starts or ends nearby."""
        cdef uint8_t letter = LETTERS[call.allele], seen
        cdef uint8_t ref = LETTERS[line_at(self.window, line).ref_allele]
        if line > self._anchor:
            seen = letter_from_left(self.window, self._major, line)
            state.right.mismatches += 1
            state.right.allele_mismatches += (ref == seen) - (letter == seen)
        if line <= self._anchor + self._major.deleted:
            seen = letter_from_right(self.window, self._major, line)
            state.left.mismatches += 1
            state.left.allele_mismatches += (ref == seen) - (letter == seen)

    cdef int _assign_read(self, ReadState* state, IndelDepths* depths) except -1 nogil:
        """At first every base at the anchor counts as the reference. Put one read right."""
        cdef AnchoredIndel* choice = state.carried
        cdef bint is_other = False
        cdef bint is_there = state.first_line <= self._anchor <= state.last_line
        if self._drops_mates and self._is_second_mate(state):
            leave_out(state, depths, is_there and (self.is_linked or state.zero_qualities & LEFT))
            return 0
        if choice == self._major and not (is_there and self._spans_repeat(state)):
            # A read of the reference would be uninformative here, so this one must be too.
            leave_out(state, depths, is_there)
            return 0
        if state.is_assigned_nearby:
            choice, is_other = NULL, True
        elif is_there and state.largest != NULL and self._is_split(state):
            choice, state.largest.is_assigned = <AnchoredIndel*>self._major, True
        elif state.second != NULL:
            choice = sum_of(self.window, self._sample, state.carried, state.second)
            is_other = choice == NULL and change_of(state.carried) + change_of(state.second) != 0
        elif choice == NULL and self._is_uninformative(state):
            leave_out(state, depths, is_there)
            return 0
        elif choice == NULL:
            is_other = state.has_other_indel or (
                size_of(self._major) >= SHORTEST_MOVABLE
                and 2 * llabs(state.change) > size_of(self._major)
            )
        if choice != NULL:
            choice.reads[state.strand] += 1
            choice.second_mates += not self._drops_mates and state.zero_qualities >= AT_INDEL
        if is_there and (choice != NULL or is_other):
            depths.ref_reads[state.strand] -= state.has_base
            depths.total += is_other - state.has_gap
        return 0

    cdef bint _is_second_mate(self, const ReadState* state) noexcept nogil:
        """Tell whether a read's mate counts instead: it overlaps it on both sides of the repeat.

        Where mates overlap, samtools adds their qualities up in one, and leaves 0 in the other.
        """
        return state.zero_qualities & (LEFT | AT_INDEL) and (
            state.zero_qualities & RIGHT or not self.is_linked
        )

    cdef bint _spans_repeat(self, const ReadState* state) noexcept nogil:
        cdef Py_ssize_t last = state.last_line
        if state.ends_trimmed and last > self._anchor + self._major.deleted:
            last += <int>TRIMMED_REACH
        return last > self._repeat_end and not state.is_spliced

    cdef bint _is_split(self, const ReadState* state) noexcept nogil:
        """Tell whether a read has the major allele in pieces, or far from its anchor."""
        cdef int32_t size = size_of(self._major), change = change_of(self._major)
        cdef int64_t off = llabs(state.pieces - change)
        if size < SHORTEST_MOVABLE or not self._may_realign or state.largest.is_assigned:
            return False
        if state.carried == NULL and llabs(state.change - change) <= tolerance_of(size):
            return True
        return (
            state.carried != self._major
            and off <= tolerance_of(size)
            and off + 2 <= llabs(change_of(state.largest.observed) - change)
        )

    cdef bint _is_uninformative(self, ReadState* state) noexcept nogil:
        """For a read without the indel. Note on which side it has bases from across the indel."""
        cdef Py_ssize_t line, end = self._anchor + self._major.deleted
        cdef int32_t allele_mismatches
        cdef uint8_t letter
        if state.right.mismatches and self._ends_near(state):
            allele_mismatches = state.right.allele_mismatches
            for line in range(max(state.first_line, self._anchor + 1), state.last_line + 1):
                letter = letter_from_left(self.window, self._major, line)
                allele_mismatches += ref_letter_at(self.window, line, line) != letter
            state.overhangs |= RIGHT * (allele_mismatches <= state.right.mismatches)
        if state.left.mismatches and self._starts_near(state):
            allele_mismatches = state.left.allele_mismatches
            for line in range(state.first_line, min(state.last_line, end, self._last) + 1):
                letter = letter_from_right(self.window, self._major, line)
                allele_mismatches += ref_letter_at(self.window, line, line) != letter
            if allele_mismatches <= state.left.mismatches and end <= self._last:
                state.overhangs |= LEFT
        self._has_overhangs |= state.overhangs != 0
        return state.overhangs or not self._spans_repeat(state)


cdef inline void leave_out(
    const ReadState* state, IndelDepths* depths, bint is_at_anchor
) noexcept nogil:
    depths.ref_reads[state.strand] -= is_at_anchor * state.has_base
    depths.total -= is_at_anchor * state.has_gap


cdef inline int32_t depth_of_fragments(const SampleCalls* cell) noexcept nogil:
    return cell.bases[0] + cell.bases[1] + cell.gaps - cell.second_mates


cdef inline int32_t change_of(const AnchoredIndel* indel) noexcept nogil:
    return indel.inserted - indel.deleted


cdef AnchoredIndel* sum_of(
    LineWindow window, Py_ssize_t sample, const AnchoredIndel* one, const AnchoredIndel* other
) except? NULL nogil:
    """Give the allele of a read that has two insertions, or two deletions, in one repeat."""
    cdef bint are_deletions = one.inserted == other.inserted == 0
    if not (are_deletions or one.deleted == other.deleted == 0):
        return NULL
    cdef AnchoredIndel* both = <AnchoredIndel*>allocate(
        window.arena, sizeof(AnchoredIndel) + size_of(one) + size_of(other)
    )
    memcpy(both + 1, other.letters, size_of(other))
    memcpy(<uint8_t*>(both + 1) + size_of(other), one.letters, size_of(one))
    both.anchor, both.letters = one.anchor, <uint8_t*>(both + 1)
    both.inserted, both.deleted = one.inserted + other.inserted, one.deleted + other.deleted
    both.first_line = min(one.first_line, other.first_line)
    both.last_line = max(one.last_line, other.last_line)
    return add_indel(&cell_at(window, one.anchor, sample).alleles, both, window.arena)


cdef int32_t fewest_bases(
    LineWindow window, Py_ssize_t anchor, Py_ssize_t last, Py_ssize_t sample, int strand
) except -1 nogil:
    """Count the reads of a strand that have a base at every line after the anchor."""
    cdef int32_t fewest = 0, bases
    cdef Py_ssize_t line
    for line in range(anchor + 1, last + 1):
        bases = cell_at(window, line, sample).bases[strand]
        fewest = bases if line == anchor + 1 else min(fewest, bases)
    return fewest
