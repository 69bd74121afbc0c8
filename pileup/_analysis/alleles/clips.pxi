# Assign the reads that cross only one end of a long indel.
#
# An aligner soft-clips such a read if it has the indel, and its clipped bases then go on as the
# ALT allele does. For a deletion:
#
#     reference   ...GATTACA ccgtagctaggcttgacggatcc TGCATGGA...
#     read 1      ...GATTACA                                      clipped: TGCATGG   ALT
#     read 2                    clipped: ATTACA      TGCATGGA...                     ALT
#     read 3      ...GATTACA ccgtagcta                                               REF
#
# Read 3 counts only in a sample that has reads such as 1 or 2. Without it, a deletion of nearly a
# read's length would seem to be in all the reads.


cdef enum:
    LONGEST_CLIP = 64  # as in the engine's columns
    FEWER_MISMATCHES = 5  # than on any other allele
    BASES_PER_MISMATCH = 10


def has_long_indel(records, const int32_t[::1] order not None):
    """Tell whether any of the records that start at these entries needs the clipped bases."""
    cdef AlleleLocus locus = AlleleLocus(RecordView(records))
    cdef Py_ssize_t i
    for i in range(order.shape[0]):
        locus.load(order[i])
        if locus.has_long_indel:
            return True
    return False


@cython.final
cdef class ClipAssigner:
    """Compares a read's bases with each allele, without gaps, from one end of the locus.

    `genome` must be set to the reference around the locus, as far as a clip can reach.
    """

    cdef AlleleLocus locus
    cdef CallLinker linker
    cdef ReferenceSlice genome
    cdef int min_base_quality
    cdef Buffer _bases

    def __cinit__(
        self, AlleleLocus locus not None, CallLinker linker not None, int min_base_quality
    ):
        self.locus, self.linker, self.min_base_quality = locus, linker, min_base_quality
        self._bases = Buffer()

    cdef int assign(
        self, int32_t end, int64_t pos, bint is_right_end, Span clip, AssignedAllele* assigned
    ) except -1 nogil:
        """Assign the read whose first or last call is `end`, at `pos`, with `clip` beyond that."""
        cdef LinkedCall* calls = self.linker.calls
        cdef int32_t inner = end, step = calls[end].before if is_right_end else calls[end].after
        while is_aligned(calls, step):
            inner, pos = step, pos + (-1 if is_right_end else 1)
            step = calls[step].before if is_right_end else calls[step].after
        assigned[0] = AssignedAllele(CANNOT_TELL, max(calls[end].quality, calls[inner].quality), 0)
        # As any read, it must start outside the repeat. A mate of quality 0 leaves it to the other.
        if pos > self.locus.first if is_right_end else pos < self.locus.last:
            return 0
        if calls[end].is_assigned or (self.min_base_quality > 0 and assigned.quality == 0):
            return 0

        self._bases.size = 0
        if not is_right_end:
            self._append(clip)
        step = inner if is_right_end else end
        while is_aligned(calls, step):
            assigned.strand |= calls[step].strand
            if calls[step].allele != ALLELE_GAP:
                self._append(Span(<const uint8_t*>LETTERS + calls[step].allele, 1))
            if calls[step].inserted_size > 0 and (is_right_end or step != inner):
                self._append(Span(
                    self.linker.insertions.data + calls[step].inserted, calls[step].inserted_size
                ))
            step = calls[step].after
        if is_right_end:
            self._append(clip)
        assigned.allele = self._best_allele(pos, is_right_end)
        return 0

    cdef void mark_assigned(self, int32_t call) noexcept nogil:
        """Keep the read that has this call from being counted again."""
        cdef LinkedCall* calls = self.linker.calls
        while calls[call].before >= 0:
            call = calls[call].before
        while call >= 0:
            calls[call].is_assigned, call = True, calls[call].after

    cdef int _append(self, Span bases) except -1 nogil:
        if bases.size > 0:
            memcpy(self._bases.extend(bases.size), bases.data, bases.size)
        return 0

    cdef int32_t _best_allele(self, int64_t pos, bint starts_there) noexcept nogil:
        """Find the allele that the bases fit by far the best. They start or end at `pos`."""
        cdef ReferenceSlice of_lines = self.locus.genome
        cdef const TrimmedAllele* change
        cdef int32_t number, best = CANNOT_TELL
        cdef Py_ssize_t i, size = self._bases.size, mismatches, called = 0
        cdef Py_ssize_t fewest = size + 1, next_fewest = size + 1
        cdef int64_t first
        cdef uint8_t base, expected
        self.locus.genome = self.genome
        for number in range(self.locus.allele_count):
            change = &self.locus.alleles[number]
            if not change.is_allele:
                continue
            first = pos if starts_there else pos + length_change(change) - size + 1
            called = mismatches = 0
            for i in range(size):
                base = plain_base(self._bases.data[i])
                expected = self.locus.allele_base(change, first + i)
                called += base != c"N"
                mismatches += base != c"N" and base != expected
            next_fewest = min(next_fewest, max(fewest, mismatches))
            if mismatches < fewest:
                best, fewest = number, mismatches
        self.locus.genome = of_lines
        if fewest + FEWER_MISMATCHES > next_fewest or fewest * BASES_PER_MISMATCH > called:
            return CANNOT_TELL
        return best
