# Assign a read to an allele, by the sequence that it shows across a locus.
#
# A read that matches an allele exactly has it, wherever its gaps lie. For any other read:
#
# 1. If the aligner put its gap beside the locus, the wider sequence decides.
# 2. If its mismatches fit an indel for which the aligner opened no gap, it cannot tell.
# 3. A mismatch in a base that no allele replaces is taken for an error, or for a variant next door.
#
# `variants` assigns reads in the same way, so its counts agree but for clipped reads.


cdef enum:
    CANNOT_TELL = -1
    # The record's alleles are numbered from 0. Others have a number from here on.
    THIRD_ALLELE = 1 << 17
    # A read that ends on a trimmed base was aligned further, so it spans this much more.
    TRIMMED_REACH = 2


cdef struct AssignedAllele:
    int32_t allele
    int32_t quality
    uint8_t strand


# What a read shows from one position to another.
cdef struct ReadSequence:
    int64_t first
    int64_t last
    Span bases
    const uint8_t* corrected  # the same, with the reference's base where no allele replaces it
    int32_t mismatches        # between the two
    bint has_indel


cdef const char* LETTERS = "ACGTN"


@cython.final
cdef class AlleleAssigner:
    """Call `prepare` for each record of `locus`, and then `assign` for the reads of `linker`."""

    cdef AlleleLocus locus
    cdef CallLinker linker
    cdef int min_base_quality
    cdef Buffer _texts, _core, _wide

    def __cinit__(
        self, AlleleLocus locus not None, CallLinker linker not None, int min_base_quality
    ):
        self.locus, self.linker, self.min_base_quality = locus, linker, min_base_quality
        self._texts, self._core, self._wide = Buffer(), Buffer(), Buffer()

    cdef int prepare(self) except -1 nogil:
        """Write the alleles' sequences across the locus, one after the other."""
        cdef const TrimmedAllele* change
        cdef int32_t number
        cdef int64_t pos
        self._texts.size = 0
        for number in range(self.locus.allele_count):
            change = &self.locus.alleles[number]
            if change.is_allele:
                for pos in range(self.locus.first, self.locus.last + length_change(change) + 1):
                    self._texts.extend(1)[0] = self.locus.allele_base(change, pos)
        return 0

    cdef int32_t allele_of_call(self, uint8_t allele) noexcept nogil:
        """Assign a call at a locus of one base. A deletion there is a third allele."""
        if allele == ALLELE_N or allele == ALLELE_SKIP:
            return CANNOT_TELL
        if allele == ALLELE_GAP:
            return THIRD_ALLELE + allele
        cdef int32_t number = self._allele_equal_to(<const uint8_t*>LETTERS + allele, 1)
        return number if number >= 0 else THIRD_ALLELE + allele

    cdef int assign(self, int32_t index, AssignedAllele* assigned) except -1 nogil:
        """Assign the read that has this call at the first position of the locus."""
        cdef ReadSequence core
        assigned.allele = CANNOT_TELL
        core.first, core.last = self.locus.first, self.locus.last
        if not self._can_tell(index, core.last, assigned):
            core.last = self._trimmed_end(index)
            if core.last > 0 and self._can_tell(index, core.last, assigned):
                self._read_sequence(index, &core, self._core)
                assigned.allele = self._realign(&core)
            return 0
        self._read_sequence(index, &core, self._core)
        assigned.allele = self._allele_equal_to(core.bases.data, core.bases.size)
        if assigned.allele == CANNOT_TELL:
            assigned.allele = self._assign_inexact(index, &core)
        return 0

    cdef int64_t _trimmed_end(self, int32_t index) noexcept nogil:
        """Give where a read ends, if that is on a trimmed base just short of the locus's end."""
        cdef const LinkedCall* calls = self.linker.calls
        cdef int64_t pos = self.locus.first
        while pos < self.locus.last and calls[index].after >= 0:
            index, pos = calls[index].after, pos + 1
        if not (calls[index].is_end and calls[index].allele == ALLELE_N):
            return 0
        if pos <= max(self.locus.first, self.locus.last_replaced):
            return 0
        return pos if 0 < self.locus.last - pos <= <int>TRIMMED_REACH else 0

    cdef bint _can_tell(self, int32_t index, int64_t last, AssignedAllele* assigned) noexcept nogil:
        """Tell whether a read spans the locus with good bases. Note its strand and its quality."""
        cdef const LinkedCall* calls = self.linker.calls
        cdef const LinkedCall* call = &calls[index]
        cdef int first_quality = call.quality
        cdef int64_t pos
        assigned.strand, assigned.quality = 0, call.quality
        for pos in range(self.locus.first, last + 1):
            if index < 0 or calls[index].allele == ALLELE_SKIP:
                return False
            call = &calls[index]
            if self.locus.first_replaced <= pos <= self.locus.last_replaced and (
                call.allele == ALLELE_N
                or (call.allele != ALLELE_GAP and call.quality < self.min_base_quality)
            ):
                return False
            assigned.strand |= call.strand
            index = call.after
        # Where mates overlap, one has quality 0. If that holds at both ends, the other one votes.
        return self.min_base_quality == 0 or first_quality > 0 or call.quality > 0

    cdef int32_t _assign_inexact(self, int32_t index, const ReadSequence* core) except -2 nogil:
        cdef const LinkedCall* calls = self.linker.calls
        cdef int32_t number, first_call = index
        cdef ReadSequence wide
        wide.first = wide.last = core.first
        while wide.first > core.first - FLANK and is_aligned(calls, calls[first_call].before):
            first_call, wide.first = calls[first_call].before, wide.first - 1
        while wide.last < core.last + FLANK and is_aligned(calls, calls[index].after):
            index, wide.last = calls[index].after, wide.last + 1
        self._read_sequence(first_call, &wide, self._wide)
        if wide.has_indel:
            number = self._realign(&wide)
            if number >= 0:
                return number
        elif self._may_hide_gap(&wide):
            return CANNOT_TELL
        number = self._allele_equal_to(core.corrected, core.bases.size)
        return number if number >= 0 else third_allele(core)

    cdef int _read_sequence(
        self, int32_t index, ReadSequence* sequence, Buffer memory
    ) except -1 nogil:
        """Fill `sequence`, given its range and the call at its start."""
        cdef const LinkedCall* call
        cdef int64_t pos
        cdef int32_t at = index
        cdef Py_ssize_t size = 0
        for _ in range(sequence.last - sequence.first + 1):
            size, at = size + 1 + self.linker.calls[at].inserted_size, self.linker.calls[at].after
        cdef uint8_t* bases = memory.reserve(2 * size)
        cdef uint8_t* corrected = bases + size
        cdef const uint8_t* insertions = self.linker.insertions.data
        cdef bint is_replaced
        sequence.mismatches, sequence.has_indel, size = 0, False, 0
        for pos in range(sequence.first, sequence.last + 1):
            call = &self.linker.calls[index]
            if call.allele == ALLELE_GAP:
                sequence.has_indel = True
            else:
                is_replaced = self.locus.first_replaced <= pos <= self.locus.last_replaced
                bases[size] = LETTERS[call.allele]
                corrected[size] = bases[size] if is_replaced else self.locus.base_at(pos)
                sequence.mismatches += bases[size] != corrected[size]
                size += 1
            if call.inserted_size > 0 and pos < sequence.last:
                sequence.has_indel = True
                memcpy(bases + size, insertions + call.inserted, call.inserted_size)
                memcpy(corrected + size, bases + size, call.inserted_size)
                size += call.inserted_size
            index = call.after
        sequence.bases, sequence.corrected = Span(bases, size), corrected
        return 0

    cdef int32_t _allele_equal_to(self, const uint8_t* bases, Py_ssize_t size) noexcept nogil:
        cdef const uint8_t* text = self._texts.data
        cdef const TrimmedAllele* change
        cdef int32_t number
        cdef int64_t length
        for number in range(self.locus.allele_count):
            change = &self.locus.alleles[number]
            if change.is_allele:
                length = self.locus.last - self.locus.first + 1 + length_change(change)
                if length == size and memcmp(text, bases, size) == 0:
                    return number
                text += length
        return CANNOT_TELL

    cdef int32_t _realign(self, const ReadSequence* wide) noexcept nogil:
        """Find an allele that explains a read as well as the aligner's own gaps do."""
        cdef const TrimmedAllele* change
        cdef int32_t number, mismatches, best = CANNOT_TELL, fewest = wide.mismatches + 1
        cdef Py_ssize_t i
        for number in range(self.locus.allele_count):
            change = &self.locus.alleles[number]
            if change.is_allele and (
                wide.bases.size == wide.last - wide.first + 1 + length_change(change)
            ):
                mismatches = 0
                for i in range(wide.bases.size):
                    mismatches += (
                        wide.bases.data[i] != self.locus.allele_base(change, wide.first + i)
                    )
                if mismatches < fewest:
                    best, fewest = number, mismatches
        return best

    cdef bint _may_hide_gap(self, const ReadSequence* wide) noexcept nogil:
        """Near a read's end, or in a repeat, an aligner may prefer mismatches to a gap.

        Lay the read, which has no indel, on each allele from the left and then from the right.
        """
        cdef int64_t first = self.locus.first, last = self.locus.last
        cdef const TrimmedAllele* change
        cdef int32_t number
        for number in range(1, self.locus.allele_count):
            change = &self.locus.alleles[number]
            if not change.is_allele or length_change(change) == 0:
                continue
            if self._fits_better(wide, change, first - wide.first, first, wide.last - first + 1):
                return True
            if self._fits_better(
                wide, change, 0, wide.first + length_change(change), last - wide.first + 1
            ):
                return True
        return False

    cdef bint _fits_better(
        self, const ReadSequence* wide, const TrimmedAllele* change, Py_ssize_t offset, int64_t pos,
        Py_ssize_t size,
    ) noexcept nogil:
        """Tell whether bases that do not all fit the reference fit an allele at `pos` as well."""
        cdef Py_ssize_t i, off_reference = 0, off_allele = 0
        cdef uint8_t base, expected
        for i in range(size):
            base, expected = wide.bases.data[offset + i], self.locus.allele_base(change, pos + i)
            if base != c"N" and expected != c"N":
                off_reference += base != self.locus.base_at(wide.first + offset + i)
                off_allele += base != expected
        return 0 < off_reference >= off_allele


cdef inline bint is_aligned(const LinkedCall* calls, int32_t index) noexcept nogil:
    return index >= 0 and calls[index].allele != ALLELE_SKIP


cdef int32_t third_allele(const ReadSequence* core) noexcept nogil:
    """Number it by a hash (FNV-1a), so that the reads of a molecule can agree on it or not."""
    cdef uint32_t hashed = 2166136261U
    cdef Py_ssize_t i
    for i in range(core.bases.size):
        if core.corrected[i] == c"N":
            return CANNOT_TELL
        hashed = (hashed ^ core.corrected[i]) * 16777619U
    return THIRD_ALLELE + <int32_t>(hashed >> 2)
