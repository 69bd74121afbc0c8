"""Sort the reads around an indel into those for it, those against it, and those that cannot tell.

Calls keep their order from line to line, so `^` and `$` tell which belong to one read. Where
samtools dropped calls they do not, and each call that is more than the usual base stands alone.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy, memset

from pileup._analysis.events.pooling cimport (
    SHORTEST_MOVABLE, error_rate, most_by_error, tolerance_of
)
from pileup._analysis.events.spelling cimport add_edit
from pileup._analysis.events.window cimport (
    KEPT_BEHIND, LONGEST_REPEAT, NEARBY, Cell, Edit, Notable, Votes, Window, cell_at, is_joined,
    line_at, reads_of, size_of, usual_letter,
)
from pileup._buffers.arena cimport allocate
from pileup._buffers.buffer cimport Buffer
from pileup._core cimport ALLELE_GAP

cdef const char* LETTERS = "ACGTN"
cdef Py_ssize_t FAR = 1 << 60

cdef enum:
    OVERHANG = 12  # the most bases that an aligner is taken to push across an indel
    SCATTER = 20   # how much further the pieces of a split indel may lie
    LEFT = 1
    RIGHT = 2


@cython.final
cdef class Voter:
    """Call `look_at` for a sample, and then perhaps `vote`."""

    def __cinit__(self, Window window not None):
        self.window = window
        self._stories, self._story_of_read, self._ended = Buffer(), Buffer(), Buffer()

    cdef int64_t look_at(self, const Edit* leader, Py_ssize_t sample) except -1 nogil:
        """Find the lines that bear on an allele. Return the fewest reads that can have a vote."""
        cdef Py_ssize_t line, anchor = leader.anchor, limit = anchor + LONGEST_REPEAT
        cdef Py_ssize_t end = anchor + leader.deleted, margin = OVERHANG
        self._leader, self._anchor, self._sample = leader, anchor, sample
        if leader.inserted == 0 or leader.deleted == 0:
            while end < limit and usual_letter(self.window, anchor, end + 1) != c"N" and (
                usual_letter(self.window, anchor, end + 1)
                == leader.letters[(end - anchor) % size_of(leader)]
            ):
                end += 1
        if size_of(leader) >= SHORTEST_MOVABLE:
            margin += min(size_of(leader), <int32_t>SCATTER)
        self._repeat_end = min(end, limit)

        cdef Cell* cell = cell_at(self.window, anchor, sample)
        cdef const Edit* allele = cell.alleles
        cdef Py_ssize_t first = anchor, last = anchor
        self._leading_reads = reads_of(leader)
        while allele != NULL:
            first, last = min(first, allele.first_line), max(last, allele.last_line)
            allele = allele.next
        self._first_of_indels, self._last_of_indels = first, last
        first, last = min(first, anchor - margin), max(last, end + margin)
        if size_of(leader) >= SHORTEST_MOVABLE:
            self._first_of_indels, self._last_of_indels = first, last
        self._first = max(first, anchor - NEARBY, line_at(self.window, anchor).run)
        self._last = min(last, limit)
        while not is_joined(self.window, anchor, self._last):
            self._last -= 1

        cdef int64_t reads = cell.bases[0] + cell.bases[1] + cell.gaps, going_on = -1
        self._is_linked, self._ends = True, 0
        self._reads = cell_at(self.window, self._first, sample).calls
        for line in range(self._first, self._last + 1):
            cell = cell_at(self.window, line, sample)
            reads -= cell.ends if line >= anchor else cell.starts
            self._ends += cell.starts + cell.ends
            self._reads += cell.starts
            if line > self._first:
                self._is_linked &= cell.starts_come_last & (cell.calls - cell.starts == going_on)
            going_on = cell.calls - cell.ends
        return max(reads - cell_at(self.window, anchor, sample).starts, 0)

    cdef int vote(self, Votes* votes, bint may_correct) except -1 nogil:
        """Fill `votes`, and give each of the sample's alleles here the reads that vote for it."""
        cdef Cell* cell = cell_at(self.window, self._anchor, self._sample)
        cdef Edit* allele = cell.alleles
        cdef int32_t hidden = 0
        cdef Py_ssize_t i, line
        cdef int strand
        self._may_correct, self._has_pushed, self._story_count = may_correct, False, 0
        self._most_by_error = 1
        if size_of(self._leader) >= SHORTEST_MOVABLE and self._leading_reads > 2:
            self._most_by_error = most_by_error(
                self._leading_reads * error_rate(self.window, self._anchor, self._sample)
            )
        i = self._reads * sizeof(int32_t)
        memset(self._story_of_read.reserve(i), -1, i)
        self._follow_reads(NOTE)
        if self._is_linked and self._ends > 0:
            self._keep_reads_with_ends()
            self._follow_reads(COMPARE)
        while allele != NULL:
            allele.reads[0], allele.reads[1] = allele.hidden[0], allele.hidden[1]
            hidden += reads_of(allele) * (self._leader.deleted > 0)
            allele = allele.next
        votes.opposing[0], votes.opposing[1] = cell.bases[0], cell.bases[1]
        votes.total = cell.gaps
        for i in range(self._story_count):
            self._cast(<Story*>self._stories.data + i, votes)

        if hidden > 0:
            # The anchor's line is not to be trusted, so count where the gaps were counted.
            line = min(self._anchor + self._leader.deleted, self._last)
            for strand in range(2):
                votes.opposing[strand] = fewest_bases(
                    self.window, self._anchor, line, self._sample, strand
                )
        votes.total = max(votes.total, 0)
        for strand in range(2):
            votes.opposing[strand] = max(votes.opposing[strand], 0)
            votes.total += votes.opposing[strand]
        allele = cell.alleles
        while allele != NULL:
            votes.total += reads_of(allele)
            allele = allele.next
        votes.reads = max(votes.total, cell.bases[0] + cell.bases[1] + cell.gaps)
        (<Edit*>self._leader).has_majority |= (
            may_correct and reads_of(self._leader) > votes.total // 2
        )
        if may_correct and self._has_pushed and 10 * <int64_t>reads_of(self._leader) >= votes.total:
            self._follow_reads(WITHDRAW)
        return 0

    cdef int _follow_reads(self, Purpose purpose) except -1 nogil:
        """Visit the calls. Reads are numbered as they come; a call's index omits those gone."""
        cdef Py_ssize_t i, line, gone = 0, passed, now_gone
        cdef int32_t* ended = <int32_t*>self._ended.reserve(2 * self._reads * sizeof(int32_t))
        cdef int32_t* merged = ended + self._reads
        cdef Cell* cell
        cdef Notable* call
        cdef bint wants_all
        for line in range(self._first, self._last + 1):
            cell = cell_at(self.window, line, self._sample)
            if purpose == NOTE and cell.starts == cell.ends == 0:
                if not self._first_of_indels <= line <= self._last_of_indels:
                    continue
            self._stories.reserve((self._story_count + cell.notable_count + 1) * sizeof(Story))
            passed = now_gone = 0
            wants_all = purpose != NOTE or line == self._anchor
            i = 0 if wants_all else cell.first_marked
            while i < cell.notable_count:
                call = &cell.notables[i]
                i += 1 if wants_all else call.to_marked
                if not self._is_linked:
                    self._visit(purpose, -1, call, line)
                    continue
                while passed < gone and ended[passed] <= call.index + passed:
                    merged[now_gone] = ended[passed]
                    passed, now_gone = passed + 1, now_gone + 1
                self._visit(purpose, <int32_t>(call.index + passed), call, line)
                if call.is_end:
                    merged[now_gone] = <int32_t>(call.index + passed)
                    now_gone += 1
            if now_gone > passed:
                memcpy(merged + now_gone, ended + passed, (gone - passed) * sizeof(int32_t))
                ended, merged, gone = merged, ended, gone + now_gone - passed
        return 0

    cdef inline void _visit(
        self, Purpose purpose, int32_t read, Notable* call, Py_ssize_t line
    ) noexcept nogil:
        if purpose == NOTE:
            if (call.spelling != NULL) | call.is_start | call.is_end | (line == self._anchor):
                self._note(self._story_of(read), call, line)
            return
        cdef int32_t number = (<int32_t*>self._story_of_read.data)[read] if read >= 0 else -1
        if number < 0:
            return
        cdef Story* story = <Story*>self._stories.data + number
        if call.allele >= ALLELE_GAP or call.allele == line_at(self.window, line).usual:
            pass
        elif purpose == COMPARE:
            self._compare(story, call, line)
        elif story.is_pushed & (
            RIGHT * (line > self._anchor) | LEFT * (line <= self._anchor + self._leader.deleted)
        ):
            call.is_withdrawn = line_at(self.window, line).is_corrected = True

    cdef inline Story* _story_of(self, int32_t read) noexcept nogil:
        """A blank story is always made ready, which costs less than asking whether it is needed."""
        cdef Story* stories = <Story*>self._stories.data
        cdef int32_t* known = <int32_t*>self._story_of_read.data
        cdef int32_t blank = <int32_t>self._story_count, number = blank
        memset(&stories[blank], 0, sizeof(Story))
        stories[blank].first_line, stories[blank].last_line = -FAR, FAR
        stories[blank].has_base = True
        if read >= 0:
            known[read] = number = <int32_t>min(<uint32_t>known[read], <uint32_t>blank)
        self._story_count += number == blank
        return &stories[number]

    cdef void _keep_reads_with_ends(self) noexcept nogil:
        """Only a read that starts or ends nearby can have been pushed across an indel."""
        cdef int32_t* known = <int32_t*>self._story_of_read.data
        cdef const Story* story
        cdef Py_ssize_t read
        for read in range(self._reads):
            story = <Story*>self._stories.data + max(known[read], 0)
            known[read] = -1 if story.last_line - story.first_line == 2 * FAR else known[read]

    cdef inline void _note(self, Story* story, Notable* call, Py_ssize_t line) noexcept nogil:
        cdef const Edit* spelling = call.spelling
        story.strand |= call.is_reverse
        if call.is_start:
            story.first_line = line
        if call.is_end:
            story.last_line = line
        if line == self._anchor and call.allele >= ALLELE_GAP:
            story.has_base, story.has_gap = False, call.allele == ALLELE_GAP
        if spelling == NULL or spelling.allele == NULL:
            return
        cdef int32_t change = change_of(spelling)
        if spelling.allele.anchor == self._anchor:
            story.second, story.carried = story.carried, spelling.allele
            story.has_voted |= call.is_claimed
        elif line > self._anchor + NEARBY or spelling.allele.has_majority:
            return
        else:
            story.change += change * (spelling.pooled_reads <= self._most_by_error)
        cdef int32_t is_piece = (
            (spelling.pooled_reads < self._leading_reads) & (spelling.allele != self._leader)
        )
        cdef int32_t rank = is_piece * (1 + <int32_t>llabs(change))
        story.pieces += change * is_piece
        story.largest = call if rank > story.largest_rank else story.largest
        story.largest_rank = max(rank, story.largest_rank)

    cdef void _compare(self, Story* story, const Notable* call, Py_ssize_t line) noexcept nogil:
        """Note a mismatch of a read that starts or ends nearby."""
        cdef uint8_t letter = LETTERS[call.allele], seen
        cdef uint8_t usual = LETTERS[line_at(self.window, line).usual]
        if line > self._anchor:
            seen = self._seen_from_left(line)
            story.right.mismatches += 1
            story.right.misfits += (usual == seen) - (letter == seen)
        if line <= self._anchor + self._leader.deleted:
            seen = self._seen_from_right(line)
            story.left.mismatches += 1
            story.left.misfits += (usual == seen) - (letter == seen)

    cdef int _cast(self, Story* story, Votes* votes) except -1 nogil:
        """At first every base at the anchor is taken to oppose. Put one read where it belongs."""
        cdef Edit* choice = story.carried
        cdef bint is_other = False
        cdef bint is_there = story.first_line <= self._anchor <= story.last_line
        if story.has_voted:
            choice, is_other = NULL, True
        elif is_there and story.largest != NULL and self._is_scattered(story):
            choice, story.largest.is_claimed = <Edit*>self._leader, True
        elif story.second != NULL:
            choice = sum_of(self.window, self._sample, story.carried, story.second)
            is_other = choice == NULL and change_of(story.carried) + change_of(story.second) != 0
        elif choice == NULL and self._cannot_tell(story):
            if is_there:
                votes.opposing[story.strand] -= story.has_base
                votes.total -= story.has_gap
            return 0
        elif choice == NULL and size_of(self._leader) >= SHORTEST_MOVABLE:
            is_other = 2 * llabs(story.change) > size_of(self._leader)
        if choice != NULL:
            choice.reads[story.strand] += 1
        if is_there and (choice != NULL or is_other):
            votes.opposing[story.strand] -= story.has_base
            votes.total += is_other - story.has_gap
        return 0

    cdef bint _is_scattered(self, const Story* story) noexcept nogil:
        """Tell whether the aligner gave a read the leader in pieces, or far from its place."""
        cdef int32_t size = size_of(self._leader), change = change_of(self._leader)
        cdef Py_ssize_t off = llabs(story.pieces - change)
        if size < SHORTEST_MOVABLE or not self._may_correct or story.largest.is_claimed:
            return False
        if story.carried == NULL and llabs(story.change - change) <= tolerance_of(size):
            return True
        return (
            story.carried != self._leader
            and off <= tolerance_of(size)
            and off + 2 <= llabs(change_of(story.largest.spelling) - change)
        )

    cdef bint _cannot_tell(self, Story* story) noexcept nogil:
        """Judge a read without the indel, and note on which side it has bases from across it."""
        cdef Py_ssize_t line, end = self._anchor + self._leader.deleted
        cdef int32_t misfits
        if story.right.mismatches and self._anchor < story.last_line <= self._repeat_end + OVERHANG:
            misfits = story.right.misfits
            for line in range(max(story.first_line, self._anchor + 1), story.last_line + 1):
                misfits += usual_letter(self.window, line, line) != self._seen_from_left(line)
            story.is_pushed |= RIGHT * (misfits <= story.right.mismatches)
        if story.left.mismatches and self._anchor - OVERHANG <= story.first_line <= end:
            misfits = story.left.misfits
            for line in range(story.first_line, min(story.last_line, end, self._last) + 1):
                misfits += usual_letter(self.window, line, line) != self._seen_from_right(line)
            story.is_pushed |= LEFT * (misfits <= story.left.mismatches and end <= self._last)
        self._has_pushed |= story.is_pushed != 0
        return story.is_pushed or story.last_line <= self._repeat_end

    cdef uint8_t _seen_from_left(self, Py_ssize_t line) noexcept nogil:
        """Give the letter that a read of the allele has here, if it is laid out without a gap."""
        cdef const Edit* leader = self._leader
        if line - self._anchor <= leader.inserted:
            return leader.letters[line - self._anchor - 1]
        line += leader.deleted - leader.inserted
        if line > self._anchor + LONGEST_REPEAT:
            return 0
        return usual_letter(self.window, self._anchor, line)

    cdef uint8_t _seen_from_right(self, Py_ssize_t line) noexcept nogil:
        cdef const Edit* leader = self._leader
        cdef Py_ssize_t back = self._anchor + leader.deleted - line
        if back < leader.inserted:
            return leader.letters[leader.inserted - 1 - back]
        if back - leader.inserted > KEPT_BEHIND:
            return 0
        return usual_letter(self.window, self._anchor, self._anchor - back + leader.inserted)


cdef inline int32_t change_of(const Edit* edit) noexcept nogil:
    return edit.inserted - edit.deleted


cdef Edit* sum_of(
    Window window, Py_ssize_t sample, const Edit* one, const Edit* other
) except? NULL nogil:
    """Give the allele of a read that has two insertions, or two deletions, in one repeat."""
    cdef bint are_deletions = one.inserted == other.inserted == 0
    if not (are_deletions or one.deleted == other.deleted == 0):
        return NULL
    cdef Edit* both = <Edit*>allocate(window.arena, sizeof(Edit) + size_of(one) + size_of(other))
    memcpy(both + 1, other.letters, size_of(other))
    memcpy(<uint8_t*>(both + 1) + size_of(other), one.letters, size_of(one))
    both.anchor, both.letters = one.anchor, <uint8_t*>(both + 1)
    both.inserted, both.deleted = one.inserted + other.inserted, one.deleted + other.deleted
    both.first_line = min(one.first_line, other.first_line)
    both.last_line = max(one.last_line, other.last_line)
    return add_edit(&cell_at(window, one.anchor, sample).alleles, both)


cdef int32_t fewest_bases(
    Window window, Py_ssize_t anchor, Py_ssize_t last, Py_ssize_t sample, int strand
) except -1 nogil:
    """Count the reads of a strand that have a base at every line after the anchor."""
    cdef int32_t fewest = 0, bases
    cdef Py_ssize_t line
    for line in range(anchor + 1, last + 1):
        bases = cell_at(window, line, sample).bases[strand]
        fewest = bases if line == anchor + 1 else min(fewest, bases)
    return fewest
