"""Assign a read to an allele, by the sequence that it shows across a locus.

A read that spells an allele exactly has it, wherever its gaps lie. For any other read:

1. If the aligner put its gap beside the locus, the wider sequence decides.
2. If its mismatches fit an indel for which the aligner opened no gap, it cannot tell.
3. A mismatch in a base that no allele replaces is taken for an error, or for a variant next door.

The events judge a read in the same way, so the counts agree with those of `variants`.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcmp, memcpy

from pileup._analysis.alleles.linking cimport Linker, Step
from pileup._analysis.alleles.locus cimport FLANK, Change, Locus, length_change
from pileup._buffers.buffer cimport Buffer
from pileup._core cimport ALLELE_GAP, ALLELE_N, ALLELE_SKIP
from pileup._lines cimport Span

cdef const char* LETTERS = "ACGTN"


@cython.final
cdef class Judge:
    """Call `prepare` for each record of `locus`, and then `judge` for the reads of `linker`."""

    def __cinit__(self, Locus locus not None, Linker linker not None, int min_base_quality):
        self.locus, self.linker, self.min_base_quality = locus, linker, min_base_quality
        self._texts, self._core, self._wide = Buffer(), Buffer(), Buffer()

    cdef int prepare(self) except -1 nogil:
        """Spell the alleles out across the locus, one after the other."""
        cdef const Change* change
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
        """Judge a call at a locus of one base. A deletion there is a third allele."""
        if allele == ALLELE_N or allele == ALLELE_SKIP:
            return CANNOT_TELL
        if allele == ALLELE_GAP:
            return THIRD_ALLELE + allele
        cdef int32_t number = self._allele_spelled(<const uint8_t*>LETTERS + allele, 1)
        return number if number >= 0 else THIRD_ALLELE + allele

    cdef int judge(self, int32_t step, Verdict* verdict) except -1 nogil:
        """Judge the read that has this step at the first position of the locus."""
        cdef Shown core
        verdict.allele = CANNOT_TELL
        if not self._can_tell(step, verdict):
            return 0
        core.first, core.last = self.locus.first, self.locus.last
        self._spell(step, &core, self._core)
        verdict.allele = self._allele_spelled(core.bases.data, core.bases.size)
        if verdict.allele == CANNOT_TELL:
            verdict.allele = self._judge_inexact(step, &core)
        return 0

    cdef bint _can_tell(self, int32_t step, Verdict* verdict) noexcept nogil:
        """Tell whether a read spans the locus with good bases. Note its strand and its quality."""
        cdef const Step* steps = self.linker.steps
        cdef const Step* call = &steps[step]
        cdef int first_quality = call.quality
        cdef int64_t pos
        verdict.strand, verdict.quality = 0, call.quality
        for pos in range(self.locus.first, self.locus.last + 1):
            if step < 0 or steps[step].allele == ALLELE_SKIP:
                return False
            call = &steps[step]
            if self.locus.first_replaced <= pos <= self.locus.last_replaced and (
                call.allele == ALLELE_N
                or (call.allele != ALLELE_GAP and call.quality < self.min_base_quality)
            ):
                return False
            verdict.strand |= call.strand
            step = call.after
        # Where mates overlap, one has quality 0. If that holds at both ends, the other one votes.
        return self.min_base_quality == 0 or first_quality > 0 or call.quality > 0

    cdef int32_t _judge_inexact(self, int32_t step, const Shown* core) except -2 nogil:
        cdef const Step* steps = self.linker.steps
        cdef int32_t number, first_step = step
        cdef Shown wide
        wide.first = wide.last = core.first
        while wide.first > core.first - FLANK and is_aligned(steps, steps[first_step].before):
            first_step, wide.first = steps[first_step].before, wide.first - 1
        while wide.last < core.last + FLANK and is_aligned(steps, steps[step].after):
            step, wide.last = steps[step].after, wide.last + 1
        self._spell(first_step, &wide, self._wide)
        if wide.has_indel:
            number = self._realign(&wide)
            if number >= 0:
                return number
        elif self._may_hide_gap(&wide):
            return CANNOT_TELL
        number = self._allele_spelled(core.corrected, core.bases.size)
        return number if number >= 0 else third_allele(core)

    cdef int _spell(self, int32_t step, Shown* shown, Buffer room) except -1 nogil:
        """Fill `shown`, given its range and the step at its start."""
        cdef const Step* call
        cdef int64_t pos
        cdef int32_t at = step
        cdef Py_ssize_t size = 0
        for _ in range(shown.last - shown.first + 1):
            size, at = size + 1 + self.linker.steps[at].inserted_size, self.linker.steps[at].after
        cdef uint8_t* bases = room.reserve(2 * size)
        cdef uint8_t* corrected = bases + size
        cdef const uint8_t* insertions = self.linker.insertions.data
        cdef bint is_replaced
        shown.mismatches, shown.has_indel, size = 0, False, 0
        for pos in range(shown.first, shown.last + 1):
            call = &self.linker.steps[step]
            if call.allele == ALLELE_GAP:
                shown.has_indel = True
            else:
                is_replaced = self.locus.first_replaced <= pos <= self.locus.last_replaced
                bases[size] = LETTERS[call.allele]
                corrected[size] = bases[size] if is_replaced else self.locus.base_at(pos)
                shown.mismatches += bases[size] != corrected[size]
                size += 1
            if call.inserted_size > 0 and pos < shown.last:
                shown.has_indel = True
                memcpy(bases + size, insertions + call.inserted, call.inserted_size)
                memcpy(corrected + size, bases + size, call.inserted_size)
                size += call.inserted_size
            step = call.after
        shown.bases, shown.corrected = Span(bases, size), corrected
        return 0

    cdef int32_t _allele_spelled(self, const uint8_t* bases, Py_ssize_t size) noexcept nogil:
        cdef const uint8_t* text = self._texts.data
        cdef const Change* change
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

    cdef int32_t _realign(self, const Shown* wide) noexcept nogil:
        """Find an allele that explains a read as well as the aligner's own gaps do."""
        cdef const Change* change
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

    cdef bint _may_hide_gap(self, const Shown* wide) noexcept nogil:
        """Near a read's end, or in a repeat, an aligner may prefer mismatches to a gap.

        Lay the read, which has no indel, on each allele from the left and then from the right.
        """
        cdef int64_t first = self.locus.first, last = self.locus.last
        cdef const Change* change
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
        self, const Shown* wide, const Change* change, Py_ssize_t offset, int64_t pos,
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


cdef inline bint is_aligned(const Step* steps, int32_t step) noexcept nogil:
    return step >= 0 and steps[step].allele != ALLELE_SKIP


cdef int32_t third_allele(const Shown* core) noexcept nogil:
    """Number it by a hash (FNV-1a), so that the reads of a molecule can agree on it or not."""
    cdef uint32_t hashed = 2166136261U
    cdef Py_ssize_t i
    for i in range(core.bases.size):
        if core.corrected[i] == c"N":
            return CANNOT_TELL
        hashed = (hashed ^ core.corrected[i]) * 16777619U
    return THIRD_ALLELE + <int32_t>(hashed >> 2)
