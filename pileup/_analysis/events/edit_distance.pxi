# Align the observed copies of an insertion with a draft of it, and revise the draft by majority.


# What a sequence has at a position of a draft: one of A, C, G, T and N in place of its letter, one
# of them before it, or nothing for it.
cdef enum:
    REPLACED = 0
    ADDED = 5
    MISSING = 10
    KINDS_OF_DIFFERENCE = 11


cdef struct DraftEdit:
    int32_t pos
    int32_t kind


cdef enum:
    NOWHERE = -(1 << 30)


cdef inline int32_t reached(const int32_t* fronts, int32_t edits, int32_t shift) noexcept nogil:
    return fronts[edits * edits + edits + shift] if -edits <= shift <= edits else NOWHERE


@cython.final
cdef class EditAligner:
    """Ukkonen's (1985) edit distance by diagonals, as in the wavefront algorithm.

    Its cost is the square of the distance, not of the length. For each number of edits and each
    diagonal (`shift`), a front holds the furthest position in the draft that is reached. For the
    draft GATTC and the other sequence GATC:

        edits   shift -1   0   +1
        0                  3          GAT matches
        1             5    4   3      a T left out, and C matches: the end of both

    Matching comes first, so equal gaps lie at the same end of a repeat.
    """

    cdef DraftEdit* differences
    cdef Buffer _fronts, _differences

    def __cinit__(self):
        self._fronts, self._differences = Buffer(), Buffer()

    cdef bint is_within(self, Span draft, Span other, int32_t limit) except -1 nogil:
        """Tell whether `distance` is at most `limit`. One edit, the usual limit, needs no front."""
        cdef Py_ssize_t start = 0, end = 0, shorter = min(draft.size, other.size)
        if limit > 2 and 0 < draft.size <= 64:
            return short_distance(draft, other) <= limit
        if limit != 1:
            return self.distance(draft, other, limit) >= 0
        while start < shorter and draft.data[start] == other.data[start]:
            start += 1
        while start + end < shorter and (
            draft.data[draft.size - 1 - end] == other.data[other.size - 1 - end]
        ):
            end += 1
        return start + end + 1 >= max(draft.size, other.size)

    cdef int32_t distance(self, Span draft, Span other, int32_t limit) except -2 nogil:
        """Count the edits between two sequences. Give -1 if that is more than `limit`."""
        cdef int32_t edits, shift, at, end, goal = <int32_t>(other.size - draft.size)
        cdef int32_t* fronts
        if not -limit <= goal <= limit:
            return -1
        for edits in range(limit + 1):
            fronts = <int32_t*>self._fronts.reserve((edits + 1) * (edits + 1) * sizeof(int32_t))
            for shift in range(-edits, edits + 1):
                at = 0
                if edits > 0:
                    at = max(
                        reached(fronts, edits - 1, shift) + 1,
                        reached(fronts, edits - 1, shift + 1) + 1,
                        reached(fronts, edits - 1, shift - 1),
                    )
                end = <int32_t>min(draft.size, other.size - shift)
                if not max(0, -shift) <= at <= end:
                    at = NOWHERE
                else:
                    while at < end and draft.data[at] == other.data[at + shift]:
                        at += 1
                fronts[edits * edits + edits + shift] = at
            if reached(fronts, edits, goal) == draft.size:
                return edits
        return -1

    cdef int32_t align(self, Span draft, Span other, int32_t limit) except -2 nogil:
        """Like `distance`, and leave that many `differences`, in order."""
        cdef int32_t count = self.distance(draft, other, limit)
        cdef int32_t edits, replaced, missing, added, shift = <int32_t>(other.size - draft.size)
        cdef const int32_t* fronts = <int32_t*>self._fronts.data
        self.differences = <DraftEdit*>self._differences.reserve(
            max(count, 0) * sizeof(DraftEdit)
        )
        for edits in range(count - 1, -1, -1):
            replaced = reached(fronts, edits, shift)
            missing = reached(fronts, edits, shift + 1)
            added = reached(fronts, edits, shift - 1)
            if replaced >= missing and replaced + 1 >= added:
                self.differences[edits] = DraftEdit(
                    replaced, REPLACED + allele_of_reference(other.data[replaced + shift])
                )
            elif missing + 1 >= added:
                self.differences[edits] = DraftEdit(missing, MISSING)
                shift += 1
            else:
                shift -= 1
                self.differences[edits] = DraftEdit(
                    added, ADDED + allele_of_reference(other.data[added + shift])
                )
        return count


cdef int32_t short_distance(Span draft, Span other) noexcept nogil:
    """Myers' (1999) edit distance, with a bit for each of the draft's 1 to 64 letters.

    The bits tell where a column of the table rises or falls, going down and going across.
    """
    cdef uint64_t having[8]  # A, C, G, T and N differ in these three bits.
    cdef uint64_t same, rises_across, falls_across, rises = ~0ULL, falls = 0
    cdef int32_t distance = <int32_t>draft.size, last = distance - 1
    cdef Py_ssize_t i
    memset(having, 0, sizeof(having))
    for i in range(draft.size):
        having[draft.data[i] >> 1 & 7] |= 1ULL << i
    for i in range(other.size):
        same = having[other.data[i] >> 1 & 7] | falls
        same |= ((same & rises) + rises) ^ rises
        rises_across, falls_across = falls | ~(same | rises), rises & same
        distance += <int32_t>(rises_across >> last & 1) - <int32_t>(falls_across >> last & 1)
        rises_across, falls_across = rises_across << 1 | 1, falls_across << 1
        rises, falls = falls_across | ~(same | rises_across), rises_across & same
    return distance


def differences_between(bytes draft not None, bytes other not None, int32_t limit):
    """Give an alignment as (position in the draft, kind), or None beyond `limit`. For tests."""
    cdef EditAligner aligner = EditAligner()
    cdef Span one = Span(draft, len(draft)), another = Span(other, len(other))
    if not aligner.is_within(one, another, limit):
        return None
    cdef int32_t count = aligner.align(one, another, limit)
    return [(aligner.differences[i].pos, aligner.differences[i].kind) for i in range(count)]


@cython.final
cdef class DraftProfile:
    """For each position of a draft, how many reads differ from it in each way."""

    cdef Span draft
    cdef int32_t reads, all_differences
    cdef Buffer _counts

    def __cinit__(self):
        self._counts = Buffer()

    cdef int start(self, Span draft) except -1 nogil:
        cdef Py_ssize_t size = (draft.size + 1) * KINDS_OF_DIFFERENCE * sizeof(int32_t)
        memset(self._counts.reserve(size), 0, size)
        self.draft, self.reads, self.all_differences = draft, 0, 0
        return 0

    cdef void add(self, const DraftEdit* differences, int32_t count, int32_t reads) noexcept nogil:
        cdef int32_t i
        self.reads += reads
        for i in range(count):
            # Of several letters added at one position, the next revision takes the next.
            if i > 0 and differences[i - 1].pos == differences[i].pos:
                if ADDED <= differences[i].kind < MISSING:
                    continue
            (<int32_t*>self._counts.data)[
                differences[i].pos * KINDS_OF_DIFFERENCE + differences[i].kind
            ] += reads
            self.all_differences += reads

    cdef Py_ssize_t revise(self, uint8_t* out) noexcept nogil:
        """Write what most reads have, at most twice the draft and one, and return its size."""
        cdef Py_ssize_t pos, size = 0
        cdef const int32_t* counts
        cdef int32_t agreeing
        cdef int best
        for pos in range(self.draft.size + 1):
            counts = <int32_t*>self._counts.data + pos * KINDS_OF_DIFFERENCE
            if sum_of_letters(counts + <int>ADDED) > self.reads // 2:
                out[size] = LETTERS[commonest_letter(counts + <int>ADDED)]
                size += 1
            if pos < self.draft.size and counts[<int>MISSING] <= self.reads // 2:
                agreeing = self.reads - counts[<int>MISSING] - sum_of_letters(counts)
                best = commonest_letter(counts)
                out[size] = LETTERS[best] if counts[best] > agreeing else self.draft.data[pos]
                size += 1
        return size

    cdef int32_t commonest_difference(self, DraftEdit* found) noexcept nogil:
        """Find the difference that most reads share, and return how many do."""
        cdef const int32_t* counts = <int32_t*>self._counts.data
        cdef int32_t i, best = 0
        for i in range(<int32_t>(self.draft.size + 1) * KINDS_OF_DIFFERENCE):
            best = i if counts[i] > counts[best] else best
        found[0] = DraftEdit(best // KINDS_OF_DIFFERENCE, best % KINDS_OF_DIFFERENCE)
        return counts[best]


cdef inline int32_t sum_of_letters(const int32_t* counts) noexcept nogil:
    return counts[0] + counts[1] + counts[2] + counts[3] + counts[4]


cdef inline int commonest_letter(const int32_t* counts) noexcept nogil:
    cdef int letter, best = 0
    for letter in range(5):
        best = letter if counts[letter] > counts[best] else best
    return best
