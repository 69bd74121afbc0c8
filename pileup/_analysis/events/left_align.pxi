# Gather the indels that the reads show, and left-align each, as `bcftools norm` does.
#
# An indel moves one position to the left while its last letter equals the base at its anchor. In
# GCACAT, a deletion of CA after the third base ends up as one of CA after the G.


cdef enum:
    MOST_ORPHAN_SPANS = 8


# Reads that have a gap from or until a line.
cdef struct GapSpan:
    Py_ssize_t line
    int32_t reads


cdef struct OpenGaps:
    void* deletions  # a Buffer of GapSpan, by their last line
    GapSpan orphans[MOST_ORPHAN_SPANS]  # by their first line
    int orphan_spans
    Py_ssize_t segment


cdef enum:
    MOST_INDELS_SCANNED = 256


# A node of a digital search tree: the bits of an indel's hash choose its path.
cdef struct IndelNode:
    AnchoredIndel* indel
    IndelNode* children[2]


cdef bint is_same(const AnchoredIndel* one, const AnchoredIndel* other) noexcept nogil:
    return (
        (one.inserted == other.inserted) & (one.deleted == other.deleted)
        & ((one.inserted == 0) | (one.letters[0] == other.letters[0]))
        and (one.inserted <= 1 or memcmp(one.letters, other.letters, one.inserted) == 0)
    )


cdef AnchoredIndel* add_indel(
    AnchoredIndel** indels, AnchoredIndel* indel, Arena arena
) except NULL nogil:
    """Put an indel in a list, or add its reads to an equal one there. Return which holds them.

    The start of a long list is scanned. Its last indel has a tree of the `later` ones.
    """
    cdef AnchoredIndel* other = NULL
    cdef IndelNode** node
    for _ in range(<int>MOST_INDELS_SCANNED):
        other = indels[0]
        if other == NULL:
            break
        if is_same(other, indel):
            return pool_reads(other, indel)
        indels = &other.next
    if other != NULL:
        node = find_node(<IndelNode**>&other.later, indel)
        if node[0] != NULL:
            return pool_reads(node[0].indel, indel)
        node[0] = <IndelNode*>allocate(arena, sizeof(IndelNode))
        node[0].indel = indel
    indel.next, indel.later, indels[0] = indels[0], NULL, indel
    return indel


cdef inline AnchoredIndel* pool_reads(
    AnchoredIndel* holder, const AnchoredIndel* equal
) noexcept nogil:
    cdef int strand
    for strand in range(2):
        holder.reads[strand] += equal.reads[strand]
        holder.gap_only[strand] += equal.gap_only[strand]
    holder.first_line = min(holder.first_line, equal.first_line)
    holder.last_line = max(holder.last_line, equal.last_line)
    return holder


cdef IndelNode** find_node(IndelNode** node, const AnchoredIndel* indel) noexcept nogil:
    """Give the link to the node of an equal indel, or the empty link where it belongs."""
    cdef uint64_t path = <uint64_t>indel.deleted + 1
    cdef int32_t i
    for i in range(indel.inserted + 1):
        path = (path ^ path >> 32) * 0x9E3779B97F4A7C15ULL
        path += indel.letters[i] if i < indel.inserted else 0
    while node[0] != NULL and not is_same(node[0].indel, indel):
        node, path = &node[0].children[path >> 63], path << 1
    return node


cdef void left_align(
    LineWindow window, AnchoredIndel* indel, Py_ssize_t sample, Py_ssize_t lowest, bint is_common
) noexcept nogil:
    """Move a plain insertion or deletion through its repeat.

    One that many reads have stops at a base that most reads change: they have no repeat there.
    """
    cdef int32_t size = indel.inserted + indel.deleted
    cdef uint8_t* letters = <uint8_t*>indel.letters
    cdef Py_ssize_t i, moved = 0, anchor = indel.anchor
    cdef Py_ssize_t last = size - 1
    if (indel.inserted > 0) & (indel.deleted > 0):
        return
    lowest = max(lowest, line_at(window, anchor).segment, window.start)
    while anchor - moved > lowest:
        if letters[last] != letter_at(window, anchor - moved) or letters[last] == c"N":
            break
        if is_common and is_changed(window, anchor - moved, sample, indel.inserted > 0):
            break
        moved, last = moved + 1, (last or size) - 1
    if moved > 0:
        if moved < size:
            memmove(letters + moved, letters, size - moved)
        for i in range(min(moved, size)):
            letters[i] = letter_at(window, anchor - moved + 1 + i)
        indel.anchor -= moved


cdef Py_ssize_t repeat_end(LineWindow window, const AnchoredIndel* indel) noexcept nogil:
    """Give the last line that the indel deletes, or up to which the reference repeats it."""
    cdef Py_ssize_t end = indel.anchor + indel.deleted, limit = indel.anchor + LONGEST_REPEAT
    cdef uint8_t letter
    while end < limit and (indel.inserted == 0 or indel.deleted == 0):
        letter = ref_letter_at(window, indel.anchor, end + 1)
        if letter == c"N" or letter != indel.letters[(end - indel.anchor) % size_of(indel)]:
            break
        end += 1
    return min(end, limit)


cdef inline bint is_changed(
    LineWindow window, Py_ssize_t line, Py_ssize_t sample, bint by_gaps_too
) noexcept nogil:
    cdef const int32_t* counts = counts_at(window, line, sample)
    cdef int32_t usual = both_strands(counts, line_at(window, line).ref_allele)
    cdef int allele
    for allele in range(4):
        if both_strands(counts, allele) > usual:
            return True
    return by_gaps_too and both_strands(counts, ALLELE_GAP) > usual


@cython.final
cdef class LeftAligner:
    """Reads line after line.

    samtools' own filter may drop the call that carries a deletion's `-2AG`, and leave its gaps.
    Such orphan gaps are followed until they end, and are then an observed deletion too.
    """

    cdef LineWindow window
    cdef list _buffers
    cdef Buffer _room
    cdef OpenGaps* _open
    cdef Py_ssize_t has_open_gaps  # in how many samples

    def __cinit__(self, LineWindow window not None):
        self.window, self._room = window, Buffer()
        self._buffers = [Buffer() for _ in range(window.samples)]
        self._open = <OpenGaps*>self._room.extend(window.samples * sizeof(OpenGaps))
        memset(self._open, 0, self._room.size)
        for sample, buffer in enumerate(self._buffers):
            self._open[<Py_ssize_t>sample].deletions = <void*>buffer

    cdef int read_line(self, Py_ssize_t line) except -1 nogil:
        cdef Py_ssize_t sample
        if line_at(self.window, line).segment == line:
            self.close_gaps(line)
        for sample in range(self.window.samples):
            self._read_sample(line, sample)
        return 0

    cdef int close_gaps(self, Py_ssize_t line) except -1 nogil:
        """Note that no line joins the one before this."""
        cdef Py_ssize_t sample
        if self.has_open_gaps > 0:
            for sample in range(self.window.samples):
                self._follow_gaps(line, sample, 0, True)
        return 0

    cdef int _read_sample(self, Py_ssize_t line, Py_ssize_t sample) except -1 nogil:
        cdef const WindowLine* site = line_at(self.window, line)
        cdef OpenGaps* gaps = &self._open[sample]
        cdef int32_t orphans = both_strands(counts_at(self.window, line, sample), ALLELE_GAP)
        cdef int32_t indels = (
            insertions_of(<SiteBlock>site.sites, site.row, sample)
            + deletions_of(<SiteBlock>site.sites, site.row, sample)
        )
        if orphans == indels == gaps.orphan_spans == 0:
            return 0
        if gaps.segment != site.segment:
            gaps.segment, (<Buffer>gaps.deletions).size = site.segment, 0
        orphans -= reads_in_deletions(<Buffer>gaps.deletions, line)
        if orphans > 0 or gaps.orphan_spans > 0:
            self._follow_gaps(line, sample, max(orphans, 0), False)
        if indels == 0:
            return 0

        cdef SampleCalls* cell = cell_at(self.window, line, sample)
        cdef DecodedCall* call
        cdef Py_ssize_t i = cell.first_marked
        while i < cell.call_count:
            call = &cell.calls[i]
            i += call.to_marked
            if call.observed == NULL:
                continue
            call.observed.anchor = call.observed.first_line = line
            call.observed.last_line += line
            if call.observed.last_line > line:
                note_deletion(<Buffer>gaps.deletions, call.observed.last_line)
            if size_of(call.observed) == 0:
                call.observed = NULL
                continue
            fill_in(self.window, call.observed)
            if call.allele < ALLELE_GAP:
                left_align(
                    self.window, call.observed, sample, line - LONGEST_REPEAT,
                    4 * <Py_ssize_t>indels > cell.depth,
                )
            call.observed = add_observed(self.window, call.observed, sample)
        return 0

    cdef int _follow_gaps(
        self, Py_ssize_t line, Py_ssize_t sample, int32_t orphans, bint is_cut
    ) except -1 nogil:
        """Those that began last are taken to end first."""
        cdef OpenGaps* gaps = &self._open[sample]
        cdef GapSpan* last
        cdef int32_t ending
        cdef int i
        self.has_open_gaps -= gaps.orphan_spans > 0
        for i in range(gaps.orphan_spans):
            orphans -= gaps.orphans[i].reads
        while orphans < 0:
            last = &gaps.orphans[gaps.orphan_spans - 1]
            ending = min(last.reads, -orphans)
            self._end_gaps(GapSpan(last.line, ending), line, sample, is_cut)
            orphans += ending
            last.reads -= ending
            gaps.orphan_spans -= last.reads == 0
        if orphans > 0 and gaps.orphan_spans < MOST_ORPHAN_SPANS:
            gaps.orphans[gaps.orphan_spans] = GapSpan(line, orphans)
            gaps.orphan_spans += 1
        for i in range(gaps.orphan_spans):
            if line - gaps.orphans[i].line >= LONGEST_REPEAT - 1:
                mark_unbounded(self.window, gaps.orphans[i], line + 1, sample)
        self.has_open_gaps += gaps.orphan_spans > 0
        return 0

    cdef int _end_gaps(
        self, GapSpan gaps, Py_ssize_t stop, Py_ssize_t sample, bint is_cut
    ) except -1 nogil:
        if stop - gaps.line >= LONGEST_REPEAT:
            return 0
        if is_cut or line_at(self.window, gaps.line).segment == gaps.line:
            return mark_unbounded(self.window, gaps, stop, sample)
        cdef int32_t size = <int32_t>(stop - gaps.line)
        cdef AnchoredIndel* indel = <AnchoredIndel*>allocate(
            self.window.arena, sizeof(AnchoredIndel) + size
        )
        cdef const int32_t* counts = counts_at(self.window, gaps.line, sample)
        cdef Py_ssize_t i, all_gaps = both_strands(counts, ALLELE_GAP)
        for i in range(size):
            (<uint8_t*>(indel + 1))[i] = ref_letter_at(self.window, gaps.line, gaps.line + i)
        indel.anchor = indel.first_line = gaps.line - 1
        indel.deleted, indel.letters, indel.last_line = size, <uint8_t*>(indel + 1), stop - 1
        indel.reads[1] = indel.gap_only[1] = <int32_t>(
            <Py_ssize_t>gaps.reads * counts[ALLELE_COUNT + ALLELE_GAP] // all_gaps
        )
        indel.reads[0] = indel.gap_only[0] = gaps.reads - indel.reads[1]
        left_align(self.window, indel, sample, stop - LONGEST_REPEAT, 2 * gaps.reads > all_gaps)
        add_observed(self.window, indel, sample)
        return 0


cdef inline AnchoredIndel* add_observed(
    LineWindow window, AnchoredIndel* indel, Py_ssize_t sample
) except NULL nogil:
    cdef WindowLine* site = line_at(window, indel.anchor)
    cdef uint32_t size = size_bit(indel.inserted > 0, size_of(indel))
    cdef SampleCalls* cell = cell_at(window, indel.anchor, sample)
    cdef AnchoredIndel* holder = add_indel(&cell.observed, indel, window.arena)
    site.shared_sizes |= site.sizes & size * (holder == indel)
    site.sizes |= size
    return holder


cdef int mark_unbounded(
    LineWindow window, GapSpan gaps, Py_ssize_t stop, Py_ssize_t sample
) except -1 nogil:
    cdef Py_ssize_t line
    cdef SampleCalls* cell
    for line in range(gaps.line if stop - gaps.line <= LONGEST_REPEAT else stop - 1, stop):
        cell = cell_at(window, line, sample)
        if 2 * <Py_ssize_t>gaps.reads > cell.gaps:
            cell.has_unbounded_gaps = line_at(window, line).is_corrected = True
    return 0


cdef inline int32_t reads_in_deletions(Buffer deletions, Py_ssize_t line) noexcept nogil:
    """Forget the deletions that ended before a line, and count the reads of the others."""
    cdef GapSpan* gaps = <GapSpan*>deletions.data
    cdef Py_ssize_t i, kept = 0
    cdef int32_t reads = 0
    for i in range(<Py_ssize_t>(deletions.size // sizeof(GapSpan))):
        gaps[kept] = gaps[i]
        reads += gaps[i].reads * (gaps[i].line >= line)
        kept += gaps[i].line >= line
    deletions.size = kept * sizeof(GapSpan)
    return reads


cdef inline int note_deletion(Buffer deletions, Py_ssize_t last_line) except -1 nogil:
    cdef GapSpan* gaps = <GapSpan*>deletions.data
    cdef Py_ssize_t count = deletions.size // sizeof(GapSpan)
    if count > 0 and gaps[count - 1].line == last_line:
        gaps[count - 1].reads += 1
    else:
        (<GapSpan*>deletions.extend(sizeof(GapSpan)))[0] = GapSpan(last_line, 1)
    return 0


cdef inline void fill_in(LineWindow window, AnchoredIndel* indel) noexcept nogil:
    """Without a reference a deletion is written in Ns, but other reads show what it removes."""
    cdef uint8_t* lost = <uint8_t*>indel.letters + indel.inserted
    cdef Py_ssize_t i
    for i in range(min(indel.deleted, <int32_t>NEARBY)):
        if lost[i] == c"N":
            lost[i] = ref_letter_at(window, indel.anchor, indel.anchor + 1 + i)
