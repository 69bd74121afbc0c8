# Tell which calls of neighbouring lines belong to one read.
#
# Calls keep their order from line to line. So those without a `^` continue, one by one, the calls
# of the line before that had no `$`:
#
#     10   .  A$  ,
#     11   .      ,  ^].
#     12   G      ,    .
#
# If their numbers differ, samtools has dropped calls for their quality, and no link can be trusted.


cdef struct HeldLine:
    int64_t pos
    void* sites
    Py_ssize_t row


# One call, and where its read has its neighbouring calls: -1 for nowhere.
cdef struct LinkedCall:
    int32_t before
    int32_t after
    int32_t index     # among the calls of its line
    int32_t inserted  # where the bases that follow it start in `CallLinker.insertions`
    int32_t inserted_size
    uint8_t allele
    uint8_t quality
    uint8_t strand
    uint8_t is_start
    uint8_t is_end
    uint8_t is_assigned  # by its read's clipped bases


@cython.final
cdef class CallLinker:
    """Links the calls of one sample. Pileup text gets more checks than lines made from reads."""

    cdef LinkedCall* calls
    cdef int32_t* first_calls  # of each line, and then the number of calls
    cdef Buffer insertions
    cdef bint _is_text
    cdef Buffer _calls, _first_calls

    def __cinit__(self, bint is_text):
        self._is_text = is_text
        self.insertions, self._calls, self._first_calls = Buffer(), Buffer(), Buffer()

    cdef int link(
        self, const HeldLine* lines, Py_ssize_t count, Py_ssize_t sample, int64_t first,
        int64_t last,
    ) except -1 nogil:
        """Return whether the reads could be followed.

        Lines may be missing. In text, from `first` to `last`, only where no read goes on; from
        alignments, also where all reads are in an intron.
        """
        cdef Py_ssize_t i
        cdef int32_t call, earlier
        cdef int64_t pos
        cdef bint may_lack_starts, is_joined = False
        self._calls.size = self.insertions.size = 0
        self.first_calls = <int32_t*>self._first_calls.reserve((count + 1) * sizeof(int32_t))
        self.first_calls[0] = 0
        for i in range(count):
            pos, earlier = lines[i].pos, self.first_calls[i - is_joined]
            may_lack_starts = not is_joined and not (self._is_text and first < pos <= last + 1)
            if not self._add_line(&lines[i], sample, earlier, may_lack_starts):
                return False
            self.first_calls[i + 1] = <int32_t>(self._calls.size // sizeof(LinkedCall))
            is_joined = i + 1 < count and lines[i + 1].pos == pos + 1
            if self._is_text and not is_joined and first - 1 <= pos < last:
                for call in range(self.first_calls[i], self.first_calls[i + 1]):
                    if not self.calls[call].is_end:
                        return False
        return True

    cdef int _add_line(
        self, const HeldLine* line, Py_ssize_t sample, int32_t earlier, bint may_lack_starts
    ) except -1 nogil:
        """Link a line's calls to those from `earlier` on, and return whether all matched."""
        cdef Walk walk
        (<SiteBlock>line.sites).start_walk(&walk, line.row, sample)
        cdef int32_t stop = <int32_t>(self._calls.size // sizeof(LinkedCall)), count = stop
        cdef LinkedCall* call = <LinkedCall*>self._calls.reserve(
            walk.fields.depth * sizeof(LinkedCall)
        )
        cdef LinkedCall* calls = <LinkedCall*>self._calls.data
        self.calls = calls
        while advance(&walk):
            call[0] = LinkedCall(
                -1, -1, <int32_t>walk.taken - 1, <int32_t>self.insertions.size, 0,
                walk.call.allele, <uint8_t>walk.quality, walk.call.is_reverse, walk.call.is_start,
                walk.call.is_end, False,
            )
            if not self._is_text and is_trimmed_anchor(&walk):
                call.allele = ALLELE_N
            if walk.call.insertion.length > 0:
                call.inserted_size = add_insertion(self.insertions, walk.call.insertion)
            if not (walk.call.is_start or may_lack_starts):
                while earlier < stop and calls[earlier].is_end:
                    earlier += 1
                if earlier == stop or (self._is_text and changes_strand(&calls[earlier], call)):
                    return False
                call.before, calls[earlier].after = earlier, count
                earlier += 1
            call, count = call + 1, count + 1
        self._calls.size = count * sizeof(LinkedCall)
        while earlier < stop and calls[earlier].is_end:
            earlier += 1
        return earlier == stop


cdef inline bint is_trimmed_anchor(const Walk* walk) noexcept nogil:
    """The engine shows the base next to a trimmed end as a skip, so that its indel is kept."""
    return walk.call.allele == ALLELE_SKIP and (walk.call.is_start or walk.call.is_end)


cdef inline bint changes_strand(const LinkedCall* one, const LinkedCall* other) noexcept nogil:
    """A plain gap does not show its strand."""
    return (one.strand != other.strand) & (one.allele != ALLELE_GAP) & (other.allele != ALLELE_GAP)


cdef int32_t add_insertion(Buffer insertions, RawIndel insertion) except -1 nogil:
    """Keep the bases without the pads, and return how many there are."""
    cdef uint8_t* bases = insertions.reserve(insertion.length)
    cdef int32_t i, size = 0
    copy_sequence(insertion, bases)
    for i in range(insertion.length):
        if bases[i] != c"*":
            bases[size] = plain_base(bases[i])
            size += 1
    insertions.size += size
    return size
