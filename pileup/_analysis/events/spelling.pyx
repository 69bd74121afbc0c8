"""Gather the indels that the reads spell, each at its leftmost place."""

cimport cython
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcmp, memmove, memset

from pileup._analysis.genome.depths cimport deletions_of, insertions_of
from pileup._analysis.events.window cimport (
    LONGEST_REPEAT, NEARBY, Cell, Edit, Line, Notable, Window, cell_at, counts_at, is_joined,
    line_at, size_bit, size_of, usual_letter,
)
from pileup._buffers.arena cimport allocate
from pileup._buffers.buffer cimport Buffer
from pileup._core cimport ALLELE_COUNT, ALLELE_GAP
from pileup._scan.walk cimport Sites, both_strands

cdef enum:
    # A spelling that is common shows early. Later equals stay apart until they are pooled.
    MOST_SPELLINGS_COMPARED = 256


cdef bint is_same(const Edit* one, const Edit* other) noexcept nogil:
    return (
        one.inserted == other.inserted
        and one.deleted == other.deleted
        and (one.inserted == 0 or memcmp(one.letters, other.letters, one.inserted) == 0)
    )


cdef Edit* add_edit(Edit** edits, Edit* edit) noexcept nogil:
    """Put an edit in a list, or add its reads to an equal one there. Return which holds them."""
    cdef Edit* other
    cdef int strand
    for _ in range(<int>MOST_SPELLINGS_COMPARED):
        other = edits[0]
        if other == NULL:
            break
        if is_same(other, edit):
            for strand in range(2):
                other.reads[strand] += edit.reads[strand]
                other.hidden[strand] += edit.hidden[strand]
            other.first_line = min(other.first_line, edit.first_line)
            other.last_line = max(other.last_line, edit.last_line)
            return other
        edits = &other.next
    edit.next, edits[0] = edits[0], edit
    return edit


cdef void move_left(
    Window window, Edit* edit, Py_ssize_t sample, Py_ssize_t lowest, bint is_common
) noexcept nogil:
    """Move a plain insertion or deletion through its repeat.

    One that many reads have stops at a base that most reads change: they have no repeat there.
    """
    cdef int32_t size = edit.inserted + edit.deleted
    cdef uint8_t* letters = <uint8_t*>edit.letters
    cdef Py_ssize_t i, moved = 0, anchor = edit.anchor
    cdef uint8_t last
    if edit.inserted > 0 and edit.deleted > 0:
        return
    while anchor - moved > lowest and is_joined(window, anchor, anchor - moved - 1):
        last = letters[size - 1 - moved % size]
        if last == c"N" or last != usual_letter(window, anchor, anchor - moved):
            break
        if is_common and is_changed(window, anchor - moved, sample, edit.inserted > 0):
            break
        moved += 1
    if moved > 0:
        if moved < size:
            memmove(letters + moved, letters, size - moved)
        for i in range(min(moved, size)):
            letters[i] = usual_letter(window, anchor, anchor - moved + 1 + i)
        edit.anchor -= moved


cdef inline bint is_changed(
    Window window, Py_ssize_t line, Py_ssize_t sample, bint by_gaps_too
) noexcept nogil:
    cdef const int32_t* counts = counts_at(window, line, sample)
    cdef int32_t usual = both_strands(counts, line_at(window, line).usual)
    cdef int allele
    for allele in range(4):
        if both_strands(counts, allele) > usual:
            return True
    return by_gaps_too and both_strands(counts, ALLELE_GAP) > usual


@cython.final
cdef class Speller:
    """Reads line after line.

    samtools' own filter may drop the call that announces a deletion, and leave its gaps. Such
    unannounced gaps are followed until they end, and are then a spelling too.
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
        cdef Notable* call
        cdef Py_ssize_t i = cell.first_marked
        while i < cell.notable_count:
            call = &cell.notables[i]
            i += call.to_marked
            if call.deleted > 0:
                announce(<Buffer>gaps.announced, line + call.deleted)
            if call.spelling == NULL:
                continue
            call.spelling.anchor = call.spelling.first_line = line
            call.spelling.last_line = line + call.deleted
            fill_in(self.window, call.spelling)
            if call.allele < ALLELE_GAP:
                move_left(
                    self.window, call.spelling, sample, line - LONGEST_REPEAT,
                    4 * <Py_ssize_t>indels > cell.calls,
                )
            call.spelling = add_spelling(self.window, call.spelling, sample)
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
        cdef Edit* edit = <Edit*>allocate(self.window.arena, sizeof(Edit) + size)
        cdef const int32_t* counts = counts_at(self.window, gaps.line, sample)
        cdef Py_ssize_t i, all_gaps = both_strands(counts, ALLELE_GAP)
        for i in range(size):
            (<uint8_t*>(edit + 1))[i] = usual_letter(self.window, gaps.line, gaps.line + i)
        edit.anchor = edit.first_line = gaps.line - 1
        edit.deleted, edit.letters, edit.last_line = size, <uint8_t*>(edit + 1), stop - 1
        edit.reads[1] = edit.hidden[1] = <int32_t>(
            <Py_ssize_t>gaps.reads * counts[ALLELE_COUNT + ALLELE_GAP] // all_gaps
        )
        edit.reads[0] = edit.hidden[0] = gaps.reads - edit.reads[1]
        move_left(self.window, edit, sample, stop - LONGEST_REPEAT, 2 * gaps.reads > all_gaps)
        add_spelling(self.window, edit, sample)
        return 0


cdef inline Edit* add_spelling(Window window, Edit* edit, Py_ssize_t sample) except NULL nogil:
    line_at(window, edit.anchor).sizes |= size_bit(edit.inserted > 0, size_of(edit))
    return add_edit(&cell_at(window, edit.anchor, sample).spellings, edit)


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


cdef inline void fill_in(Window window, Edit* edit) noexcept nogil:
    """Without a reference a deletion is spelled in Ns, but other reads show what it removes."""
    cdef uint8_t* lost = <uint8_t*>edit.letters + edit.inserted
    cdef Py_ssize_t i
    for i in range(min(edit.deleted, <int32_t>NEARBY)):
        if lost[i] == c"N":
            lost[i] = usual_letter(window, edit.anchor, edit.anchor + 1 + i)
