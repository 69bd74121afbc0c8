"""The last few hundred lines, numbered from the start of the reading, and what is noted on them."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memmove, memset

from pileup._analysis.genome.depths cimport allele_of_reference
from pileup._buffers.arena cimport Arena, allocate
from pileup._buffers.buffer cimport Buffer
from pileup._core cimport (
    ALLELE_GAP, ALLELE_SKIP, Meaning, RawCall, copy_sequence, pass_calls_of, upper_case
)
from pileup._scan.walk cimport Sites, Walk, advance, both_strands, forward_counts

INSERTED_BASES = bytes([byte if byte in b"ACGT" else ord("N") for byte in range(256)])
# VCF writes an IUPAC code in the reference as the first of its bases.
REFERENCE_BASES = bytes([
    dict(zip(b"ACGTRYSWKMBDHV", b"ACGTACCAGACAAA")).get(byte, ord("N")) for byte in range(256)
])
cdef uint8_t inserted_bases[256]
cdef uint8_t reference_bases[256]
inserted_bases[:], reference_bases[:] = list(INSERTED_BASES), list(REFERENCE_BASES)


cdef uint8_t reference_letter(uint8_t written) noexcept nogil:
    return reference_bases[upper_case(written)]


@cython.final
cdef class EventBlock:
    """A block that outlives its scan, with what a worker `made` of it.

    `sites` must be over a text of its own. `wanted` is a mask of the sites to answer for.
    The lines that have indels are decoded at once, since this runs in a worker thread.
    """

    def __cinit__(self, Sites sites not None, made, wanted, Arena arena not None):
        self.sites, self.counts, self.made, self.wanted = sites, sites.counts, made, wanted
        self.lines, self.arena = Buffer(), arena
        cdef Buffer calls = Buffer()
        cdef Line* lines = <Line*>self.lines.extend(sites.count * sizeof(Line))
        cdef Py_ssize_t row, run = 0
        with nogil:
            memset(lines, 0, sites.count * sizeof(Line))
            for row in range(sites.count):
                if row > 0 and (
                    sites._pos[row] != sites._pos[row - 1] + 1
                    or sites._contig[row] != sites._contig[row - 1]
                ):
                    run = row
                lines[row].sites, lines[row].row, lines[row].run = <void*>sites, <int32_t>row, run
                if describe(&lines[row], sites, row):
                    decode(&lines[row], arena, calls)


cdef inline bint describe(Line* line, Sites sites, Py_ssize_t row) noexcept nogil:
    """Note what the counts tell, and whether the line must be decoded in any case."""
    cdef Py_ssize_t sample, i, first = 2 * row * sites.sample_count
    cdef int32_t indels = 0, gaps = 0
    cdef int64_t reads, most = 0
    cdef int allele
    for i in range(first, first + 2 * sites.sample_count):
        indels |= sites._insertions[i] | sites._deletions[i]
    for sample in range(sites.sample_count):
        gaps |= both_strands(forward_counts(sites, row, sample), ALLELE_GAP)
    line.ref, line.has_indels = sites.ref[row], (indels | gaps) != 0
    line.ref_allele = allele_of_reference(line.ref)
    if line.ref | 0x20 == c"n":
        for allele in range(4):
            reads = 0
            for sample in range(sites.sample_count):
                reads += both_strands(forward_counts(sites, row, sample), allele)
            line.ref_allele = allele if reads > most else line.ref_allele
            most = max(most, reads)
    return indels != 0 or (gaps != 0 and drops_second_mates(sites))


@cython.final
cdef class Window:
    """The lines from `start` up to `stop`. The caller keeps their blocks alive."""

    def __cinit__(self, Py_ssize_t samples):
        self.samples, self._lines, self._calls = samples, Buffer(), Buffer()

    cdef int append(self, EventBlock block, bint goes_on) except -1 nogil:
        """With `goes_on`, the block starts at the position after the last line's."""
        cdef Py_ssize_t i, count = block.sites.count
        cdef Py_ssize_t run = line_at(self, self.stop - 1).run if goes_on else self.stop
        cdef Line* added = <Line*>self._lines.extend(block.lines.size)
        memcpy(added, block.lines.data, block.lines.size)
        for i in range(count):
            added[i].run = run if added[i].run == 0 else self.stop + added[i].run
        self._origin = <Line*>self._lines.data - self.start
        block.first = self.stop
        self.stop += count
        return 0

    cdef void drop_before(self, Py_ssize_t start) noexcept nogil:
        if start > self.start:
            self._lines.size = (self.stop - start) * sizeof(Line)
            memmove(self._lines.data, line_at(self, start), self._lines.size)
            self.start, self._origin = start, <Line*>self._lines.data - start

    cdef Cell* decode(self, Py_ssize_t line) except NULL nogil:
        return decode(line_at(self, line), self.arena, self._calls)


cdef Cell* decode(Line* line, Arena arena, Buffer room) except NULL nogil:
    """Read a line's calls. Each indel gets an `Indel` of its own, which has no anchor yet."""
    cdef Py_ssize_t sample, samples = (<Sites>line.sites).sample_count
    cdef Walk walk
    line.cells = <Cell*>allocate(arena, samples * sizeof(Cell))
    for sample in range(samples):
        (<Sites>line.sites).start_walk(&walk, line.row, sample)
        if walk.fields.depth > 0:
            decode_sample(
                &walk, line, &line.cells[sample], arena,
                <Call*>room.reserve(walk.fields.depth * sizeof(Call)),
            )
        else:
            line.cells[sample].starts_come_last = True
    return line.cells


cdef inline int decode_sample(
    Walk* walk, Line* line, Cell* cell, Arena arena, Call* calls
) except -1 nogil:
    cdef const RawCall* call = &walk.call
    cdef Py_ssize_t passed
    cdef int32_t count = 0, first_start = 0
    cdef bint drops_mates = drops_second_mates(<Sites>line.sites) and may_have_second_mates(walk)
    cdef bint is_zero, is_dropped, is_dropped_gap
    while True:
        if not walk.reads_mapping_qualities:
            passed = pass_calls_of(&walk.cursor, line.ref_allele, cell.bases)
            if drops_mates:
                count += list_second_mates(walk, passed, line.ref_allele, cell, calls + count)
            walk.taken += passed
            cell.depth += <int32_t>passed
        if not advance(walk):
            break
        is_zero = walk.quality == 0 and walk.fields.qualities.size > 0
        is_zero &= drops_mates or not drops_second_mates(<Sites>line.sites)
        is_dropped = drops_mates & is_zero & (call.allele != ALLELE_SKIP)
        is_dropped_gap = is_dropped & (call.allele == ALLELE_GAP)
        line.is_corrected |= is_dropped_gap
        cell.second_mates += is_dropped
        cell.bases[call.is_reverse] += call.allele < ALLELE_GAP
        cell.skips[call.is_reverse] += call.allele == ALLELE_SKIP
        cell.gaps += call.allele == ALLELE_GAP
        first_start = first_start if cell.starts > 0 else cell.depth
        cell.starts += call.is_start
        cell.ends += call.is_end
        calls[count] = Call(
            index=cell.depth, allele=call.allele, is_reverse=call.is_reverse,
            is_start=call.is_start, is_end=call.is_end,
            is_counted=walk.passes | is_dropped_gap, is_masked=is_dropped_gap, is_claimed=False,
            has_zero_quality=is_zero, to_marked=call.text.size > 1,
            deleted=call.deletion.length, observed=NULL,
        )
        if call.insertion.length > 0 or call.deletion.length > 0:
            calls[count].observed = observed_indel(arena, call)
        count += (call.text.size > 1) | (call.allele != line.ref_allele) | is_dropped
        cell.depth += 1
    cell.starts_come_last = cell.starts == 0 or first_start + cell.starts == cell.depth
    cell.call_count, cell.first_marked = count, link_marked(calls, count)
    cell.calls = <Call*>allocate(arena, count * sizeof(Call))
    memcpy(cell.calls, calls, count * sizeof(Call))
    return 0


cdef inline int32_t list_second_mates(
    const Walk* walk, Py_ssize_t passed, uint8_t allele, Cell* cell, Call* calls
) noexcept nogil:
    """List those of quality 0 among the plain matches that the cursor has just passed."""
    cdef const uint8_t* symbols = walk.cursor.at - passed
    cdef const uint8_t* qualities = walk.fields.qualities.data + walk.taken
    cdef const Meaning* meanings = &walk.cursor.rules.meanings[0]
    cdef uint8_t zero = <uint8_t>walk.quality_offset
    cdef int32_t i, count = 0, first = cell.depth
    cdef Call mate
    memset(&mate, 0, sizeof(mate))
    mate.allele, mate.has_zero_quality = allele, True
    for i in range(<int32_t>min(passed, walk.fields.qualities.size - walk.taken)):
        # No branch, since which mate is the second cannot be foreseen.
        calls[count] = mate
        calls[count].index, calls[count].is_reverse = first + i, meanings[symbols[i]].is_reverse
        count += qualities[i] == zero
    cell.second_mates += count
    return count


cdef inline bint may_have_second_mates(const Walk* walk) noexcept nogil:
    """Each has a partner, so where far more than half are 0, there is another cause."""
    cdef Py_ssize_t i, zeros = 0
    cdef const uint8_t* qualities = walk.fields.qualities.data
    cdef uint8_t zero = <uint8_t>walk.quality_offset
    for i in range(walk.fields.qualities.size):
        zeros += qualities[i] == zero
    return 0 < 4 * zeros <= 3 * walk.fields.qualities.size


cdef inline int32_t link_marked(Call* calls, int32_t count) noexcept nogil:
    """Turn `to_marked` from a flag on each marked call into a step. Return the first of them."""
    cdef int32_t i, marked = count
    cdef bint is_marked
    for i in range(count - 1, -1, -1):
        is_marked = calls[i].to_marked
        calls[i].to_marked = <uint8_t>min(marked - i, 255)
        marked = i if is_marked else marked
    return marked


cdef inline Indel* observed_indel(Arena arena, const RawCall* call) except? NULL nogil:
    """Leave out pads and a common end, so that equal outcomes are equal. NULL if none is left."""
    cdef int32_t i, inserted = 0, deleted = call.deletion.length
    cdef Indel* indel = <Indel*>allocate(arena, sizeof(Indel) + call.insertion.length + deleted)
    cdef uint8_t* letters = <uint8_t*>(indel + 1)
    if call.insertion.length > 0:
        copy_sequence(call.insertion, letters)
    for i in range(call.insertion.length):
        if letters[i] != c"*":
            letters[inserted] = inserted_bases[letters[i]]
            inserted += 1
    cdef uint8_t* lost = letters + inserted
    if deleted > 0:
        copy_sequence(call.deletion, lost)
    for i in range(deleted):
        lost[i] = reference_bases[lost[i]]
    while inserted > 0 and deleted > 0 and letters[inserted - 1] == lost[deleted - 1]:
        inserted, deleted = inserted - 1, deleted - 1
    if lost != letters + inserted:
        memmove(letters + inserted, lost, deleted)
    indel.inserted, indel.deleted, indel.letters = inserted, deleted, letters
    indel.reads[call.is_reverse] = 1
    return indel if inserted > 0 or deleted > 0 else NULL
