"""Gather the indels that the reads show, and left-align each, as `bcftools norm` does.

An indel moves one position to the left while its last letter equals the base at its anchor. In
GCACAT, a deletion of CA after the third base ends up as one of CA after the G.
"""

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memcmp, memmove, memset

from pileup._analysis.events.decoder cimport Call, Cell, Indel, Line, size_bit, size_of
from pileup._analysis.genome.depths cimport deletions_of, insertions_of
from pileup._analysis.events.window cimport (
    LONGEST_REPEAT, NEARBY, Window, cell_at, counts_at, letter_at, line_at, ref_letter_at
)
from pileup._buffers.buffer cimport Buffer, allocate
from pileup._core cimport ALLELE_COUNT, ALLELE_GAP
from pileup._scan.walk cimport Sites, both_strands

cdef enum:
    # An indel that is common shows early. Later equals stay apart until clustering.
    MOST_INDELS_COMPARED = 256


cdef bint is_same(const Indel* one, const Indel* other) noexcept nogil:
    return (
        (one.inserted == other.inserted) & (one.deleted == other.deleted)
        & ((one.inserted == 0) | (one.letters[0] == other.letters[0]))
        and (one.inserted <= 1 or memcmp(one.letters, other.letters, one.inserted) == 0)
    )


cdef Indel* add_indel(Indel** indels, Indel* indel) noexcept nogil:
    """Put an indel in a list, or add its reads to an equal one there. Return which holds them."""
    cdef Indel* other
    cdef int strand
    for _ in range(<int>MOST_INDELS_COMPARED):
        other = indels[0]
        if other == NULL:
            break
        if is_same(other, indel):
            for strand in range(2):
                other.reads[strand] += indel.reads[strand]
                other.gap_only[strand] += indel.gap_only[strand]
            other.first_line = min(other.first_line, indel.first_line)
            other.last_line = max(other.last_line, indel.last_line)
            return other
        indels = &other.next
    indel.next, indels[0] = indels[0], indel
    return indel


cdef void left_align(
    Window window, Indel* indel, Py_ssize_t sample, Py_ssize_t lowest, bint is_common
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
    lowest = max(lowest, line_at(window, anchor).run, window.start)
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


cdef Py_ssize_t repeat_end(Window window, const Indel* indel) noexcept nogil:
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
    Window window, Py_ssize_t line, Py_ssize_t sample, bint by_gaps_too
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

    samtools' own filter may drop the call that announces a deletion, and leave its gaps. Such
    unannounced gaps are followed until they end, and are then an observed deletion too.
    """

    def __cinit__(self, Window window not None):
        self.window, self._room = window, Buffer()
        self._buffers = [Buffer() for _ in range(window.samples)]
        self._open = <OpenGaps*>self._room.extend(window.samples * sizeof(OpenGaps))
        memset(self._open, 0, self._room.size)
        for sample, buffer in enumerate(self._buffers):
            self._open[<Py_ssize_t>sample].announced = <void*>buffer

    cdef int read_line(self, Py_ssize_t line) except -1 nogil:
        cdef Py_ssize_t sample
        if line_at(self.window, line).run == line:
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
        cdef const Line* place = line_at(self.window, line)
        cdef OpenGaps* gaps = &self._open[sample]
        cdef int32_t unannounced = both_strands(counts_at(self.window, line, sample), ALLELE_GAP)
        cdef int32_t indels = (
            insertions_of(<Sites>place.sites, place.row, sample)
            + deletions_of(<Sites>place.sites, place.row, sample)
        )
        if unannounced == indels == gaps.unannounced_count == 0:
            return 0
        if gaps.run != place.run:
            gaps.run, (<Buffer>gaps.announced).size = place.run, 0
        unannounced -= still_open(<Buffer>gaps.announced, line)
        if unannounced > 0 or gaps.unannounced_count > 0:
            self._follow_gaps(line, sample, max(unannounced, 0), False)
        if indels == 0:
            return 0

        cdef Cell* cell = cell_at(self.window, line, sample)
        cdef Call* call
        cdef Py_ssize_t i = cell.first_marked
        while i < cell.call_count:
            call = &cell.calls[i]
            i += call.to_marked
            if call.observed == NULL:
                continue
            call.observed.anchor = call.observed.first_line = line
            call.observed.last_line += line
            if call.observed.last_line > line:
                announce(<Buffer>gaps.announced, call.observed.last_line)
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
        self, Py_ssize_t line, Py_ssize_t sample, int32_t unannounced, bint is_cut
    ) except -1 nogil:
        """Those that began last are taken to end first."""
        cdef OpenGaps* gaps = &self._open[sample]
        cdef Gaps* last
        cdef int32_t ending
        cdef int i
        self.has_open_gaps -= gaps.unannounced_count > 0
        for i in range(gaps.unannounced_count):
            unannounced -= gaps.unannounced[i].reads
        while unannounced < 0:
            last = &gaps.unannounced[gaps.unannounced_count - 1]
            ending = min(last.reads, -unannounced)
            self._end_gaps(Gaps(last.line, ending), line, sample, is_cut)
            unannounced += ending
            last.reads -= ending
            gaps.unannounced_count -= last.reads == 0
        if unannounced > 0 and gaps.unannounced_count < MOST_UNANNOUNCED:
            gaps.unannounced[gaps.unannounced_count] = Gaps(line, unannounced)
            gaps.unannounced_count += 1
        for i in range(gaps.unannounced_count):
            if line - gaps.unannounced[i].line >= LONGEST_REPEAT - 1:
                mark_loose(self.window, gaps.unannounced[i], line + 1, sample)
        self.has_open_gaps += gaps.unannounced_count > 0
        return 0

    cdef int _end_gaps(
        self, Gaps gaps, Py_ssize_t stop, Py_ssize_t sample, bint is_cut
    ) except -1 nogil:
        if stop - gaps.line >= LONGEST_REPEAT:
            return 0
        if is_cut or line_at(self.window, gaps.line).run == gaps.line:
            return mark_loose(self.window, gaps, stop, sample)
        cdef int32_t size = <int32_t>(stop - gaps.line)
        cdef Indel* indel = <Indel*>allocate(self.window.arena, sizeof(Indel) + size)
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


cdef inline Indel* add_observed(Window window, Indel* indel, Py_ssize_t sample) except NULL nogil:
    cdef Line* place = line_at(window, indel.anchor)
    cdef uint32_t size = size_bit(indel.inserted > 0, size_of(indel))
    cdef Indel* holder = add_indel(&cell_at(window, indel.anchor, sample).observed, indel)
    place.shared_sizes |= place.sizes & size * (holder == indel)
    place.sizes |= size
    return holder


cdef int mark_loose(Window window, Gaps gaps, Py_ssize_t stop, Py_ssize_t sample) except -1 nogil:
    cdef Py_ssize_t line
    cdef Cell* cell
    for line in range(gaps.line if stop - gaps.line <= LONGEST_REPEAT else stop - 1, stop):
        cell = cell_at(window, line, sample)
        if 2 * <Py_ssize_t>gaps.reads > cell.gaps:
            cell.has_loose_gaps = line_at(window, line).is_corrected = True
    return 0


cdef inline int32_t still_open(Buffer announced, Py_ssize_t line) noexcept nogil:
    """Forget the deletions that ended before a line, and count the reads of the others."""
    cdef Gaps* gaps = <Gaps*>announced.data
    cdef Py_ssize_t i, kept = 0
    cdef int32_t reads = 0
    for i in range(<Py_ssize_t>(announced.size // sizeof(Gaps))):
        gaps[kept] = gaps[i]
        reads += gaps[i].reads * (gaps[i].line >= line)
        kept += gaps[i].line >= line
    announced.size = kept * sizeof(Gaps)
    return reads


cdef inline int announce(Buffer announced, Py_ssize_t last_line) except -1 nogil:
    cdef Gaps* gaps = <Gaps*>announced.data
    cdef Py_ssize_t count = announced.size // sizeof(Gaps)
    if count > 0 and gaps[count - 1].line == last_line:
        gaps[count - 1].reads += 1
    else:
        (<Gaps*>announced.extend(sizeof(Gaps)))[0] = Gaps(last_line, 1)
    return 0


cdef inline void fill_in(Window window, Indel* indel) noexcept nogil:
    """Without a reference a deletion is written in Ns, but other reads show what it removes."""
    cdef uint8_t* lost = <uint8_t*>indel.letters + indel.inserted
    cdef Py_ssize_t i
    for i in range(min(indel.deleted, <int32_t>NEARBY)):
        if lost[i] == c"N":
            lost[i] = ref_letter_at(window, indel.anchor, indel.anchor + 1 + i)
