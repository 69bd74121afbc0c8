"""Tell which calls of neighbouring lines belong to one read.

Calls keep their order from line to line. So those without a `^` continue, one by one, the calls of
the line before that had no `$`:

    10   .  A$  ,
    11   .      ,  ^].
    12   G      ,    .

If their numbers differ, samtools has dropped calls for their quality, and no link can be trusted.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._analysis.alleles.records cimport plain_base
from pileup._buffers.buffer cimport Buffer
from pileup._core cimport ALLELE_GAP, RawIndel, copy_sequence
from pileup._scan.walk cimport Sites, Walk, advance


@cython.final
cdef class Linker:
    """Links the calls of one sample. `checks_strands` also catches one read lost for another."""

    def __cinit__(self, bint checks_strands):
        self._checks_strands = checks_strands
        self.insertions, self._steps, self._first_steps = Buffer(), Buffer(), Buffer()

    cdef int link(
        self, const Line* lines, Py_ssize_t count, Py_ssize_t sample, int64_t first, int64_t last
    ) except -1 nogil:
        """Return whether the reads could be followed.

        Lines may be missing, but from `first` to `last` only where no read goes on.
        """
        cdef Py_ssize_t i
        cdef int32_t step, earlier
        cdef int64_t pos
        cdef bint is_joined = False
        self._steps.size = self.insertions.size = 0
        self.first_steps = <int32_t*>self._first_steps.reserve((count + 1) * sizeof(int32_t))
        self.first_steps[0] = 0
        for i in range(count):
            pos, earlier = lines[i].pos, self.first_steps[i - is_joined]
            if not self._add_line(
                &lines[i], sample, earlier, not is_joined and not first < pos <= last + 1
            ):
                return False
            self.first_steps[i + 1] = <int32_t>(self._steps.size // sizeof(Step))
            is_joined = i + 1 < count and lines[i + 1].pos == pos + 1
            if not is_joined and first - 1 <= pos < last:
                for step in range(self.first_steps[i], self.first_steps[i + 1]):
                    if not self.steps[step].is_end:
                        return False
        return True

    cdef int _add_line(
        self, const Line* line, Py_ssize_t sample, int32_t earlier, bint may_lack_starts
    ) except -1 nogil:
        """Link a line's calls to the steps from `earlier` on, and return whether all matched."""
        cdef Walk walk
        (<Sites>line.sites).start_walk(&walk, line.row, sample)
        cdef int32_t stop = <int32_t>(self._steps.size // sizeof(Step)), count = stop
        cdef Step* step = <Step*>self._steps.reserve(walk.fields.depth * sizeof(Step))
        cdef Step* steps = <Step*>self._steps.data
        self.steps = steps
        while advance(&walk):
            step[0] = Step(
                -1, -1, <int32_t>walk.taken - 1, <int32_t>self.insertions.size, 0,
                walk.call.allele, <uint8_t>walk.quality, walk.call.is_reverse, walk.call.is_end,
            )
            if walk.call.insertion.length > 0:
                step.inserted_size = add_insertion(self.insertions, walk.call.insertion)
            if not (walk.call.is_start or may_lack_starts):
                while earlier < stop and steps[earlier].is_end:
                    earlier += 1
                if earlier == stop or (self._checks_strands and turns(&steps[earlier], step)):
                    return False
                step.before, steps[earlier].after = earlier, count
                earlier += 1
            step, count = step + 1, count + 1
        self._steps.size = count * sizeof(Step)
        while earlier < stop and steps[earlier].is_end:
            earlier += 1
        return earlier == stop


cdef inline bint turns(const Step* one, const Step* other) noexcept nogil:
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
