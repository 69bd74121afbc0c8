"""Read the calls of a line into its cells: a kernel lists the common ones, the core the others."""

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from pileup._buffers.arena cimport Arena, allocate
from pileup._buffers.buffer cimport Buffer
from pileup._core cimport ALLELE_GAP, ALLELE_SKIP, RawCall, copy_sequence, upper_case
from pileup._lines cimport LineParser
from pileup._scan.scanner cimport ListedCall, Listing, lister_for
from pileup._scan.walk cimport Sites, Walk, advance

cdef enum:
    ASSUMED_BASE_QUALITY = 20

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


# What holds for all the calls of one sample.
cdef struct Sample:
    Line* line
    Cell* cell
    int min_quality
    bint has_qualities
    bint drops_mates
    bint notes_zeros


@cython.final
cdef class Decoder:
    """Each thread needs its own. The text must be followed by the kernels' padding."""

    def __cinit__(self, layout):
        self._parser, self._lister = LineParser(layout), lister_for(layout)
        self._calls, self._listed = Buffer(), Buffer()

    cdef int decode(self, Line* line, Arena arena) except -1 nogil:
        """Fill a line's blank cells. Each indel gets an `Indel`, which has no anchor yet."""
        cdef Py_ssize_t sample
        cdef Walk walk
        (<Sites>line.sites).parse(self._parser, line.row)
        for sample in range(self._parser.sample_count):
            (<Sites>line.sites).start_parsed_walk(&walk, self._parser, sample)
            self._decode_sample(&walk, line, &line.cells[sample], arena)
        return 0

    cdef int _decode_sample(self, Walk* walk, Line* line, Cell* cell, Arena arena) except -1 nogil:
        cdef Py_ssize_t depth = walk.fields.depth
        cdef Call* calls = <Call*>self._calls.reserve(depth * sizeof(Call))
        cdef ListedCall* listed = <ListedCall*>self._listed.reserve(depth * sizeof(ListedCall))
        cdef const RawCall* read = &walk.call
        cdef bint filters = drops_second_mates(<Sites>line.sites)
        cdef bint drops_mates = filters and may_have_second_mates(walk)
        cdef bint has_qualities = walk.fields.qualities.size > 0
        cdef Sample sample = Sample(
            line, cell, walk.min_base_quality, has_qualities, drops_mates,
            has_qualities and (drops_mates or not filters),
        )
        cdef Listing listing = start_listing(walk, &sample)
        cdef ListedCall call
        cdef int32_t count = 0
        cdef size_t found
        while True:
            if self._lister != NULL and not walk.reads_mapping_qualities:
                listing.at, listing.taken = walk.cursor.at, walk.taken
                found = self._lister(&listing, listed)
                take_listed(listed, found, walk, &sample, calls + count, arena)
                count += <int32_t>found
                walk.cursor.at, walk.taken = listing.at, listing.taken
                cell.depth = <int32_t>walk.taken
            if walk.cursor.at == walk.cursor.stop or not advance(walk):
                break
            call = ListedCall(
                NULL, cell.depth, read.allele, read.is_reverse, read.is_start, read.is_end, 0, 0
            )
            cell.depth += 1
            if read.text.size == 1 and read.allele == line.ref_allele and not (
                drops_mates and walk.quality == 0
            ):
                cell.bases[read.is_reverse] += 1
                cell.weak_matches += has_qualities & (walk.quality < max(sample.min_quality, 1))
                continue
            take_call(&call, walk.quality, &sample, calls + count)
            if read.insertion.length > 0 or read.deletion.length > 0:
                calls[count].observed, calls[count].to_marked = observed_indel(arena, read), True
            count += 1
        cell.bases[0] += <int32_t>listing.plain[0]
        cell.bases[1] += <int32_t>listing.plain[1]
        cell.weak_matches += <int32_t>listing.weak
        cell.starts_come_last = starts_come_last(calls, count, cell)
        cell.call_count, cell.first_marked = count, link_marked(calls, count)
        cell.calls = <Call*>allocate(arena, count * sizeof(Call))
        memcpy(cell.calls, calls, count * sizeof(Call))
        return 0


cdef inline Listing start_listing(const Walk* walk, const Sample* sample) noexcept nogil:
    cdef Listing listing
    memset(&listing, 0, sizeof(listing))
    listing.stop = walk.cursor.stop
    listing.qualities = walk.fields.qualities.data if sample.has_qualities else NULL
    listing.reference_allele, listing.usual_allele = walk.cursor.ref_allele, sample.line.ref_allele
    listing.spells_indels = not (
        (<Sites>sample.line.sites)._grammar.bare_insertions
        or (<Sites>sample.line.sites)._grammar.bare_deletions
    )
    listing.passing_quality = min(walk.quality_offset + max(sample.min_quality, 1), 127)
    listing.listed_quality = walk.quality_offset if sample.drops_mates else 0
    return listing


cdef inline int take_listed(
    ListedCall* listed, size_t count, const Walk* walk, const Sample* sample, Call* calls,
    Arena arena,
) except -1 nogil:
    """The indels have a loop of their own, since which calls have one cannot be foreseen."""
    cdef size_t i, indels = 0
    cdef int quality = 0
    cdef uint64_t letters
    cdef Indel* indel
    for i in range(count):
        if sample.has_qualities:
            quality = walk.fields.qualities.data[listed[i].index] - walk.quality_offset
        take_call(&listed[i], quality, sample, &calls[i])
        listed[indels] = listed[i]
        listed[indels].index = <int32_t>i
        indels += listed[i].length > 0
    for i in range(indels):
        indel = <Indel*>allocate(arena, sizeof(Indel) + sizeof(letters) - 1)
        memcpy(&letters, listed[i].letters, sizeof(letters))
        letters &= 0xDFDFDFDFDFDFDFDFULL  # upper case
        indel.letters = <uint8_t*>memcpy(indel + 1, &letters, sizeof(letters))
        indel.inserted = listed[i].length * listed[i].is_insertion
        indel.deleted = indel.last_line = listed[i].length - indel.inserted
        indel.reads[listed[i].is_reverse] = 1
        calls[listed[i].index].observed = indel
    return 0


cdef inline void take_call(
    const ListedCall* listed, int quality, const Sample* sample, Call* call
) noexcept nogil:
    cdef Cell* cell = sample.cell
    cdef bint is_zero = sample.notes_zeros & (quality == 0)
    cdef bint is_dropped = sample.drops_mates & is_zero & (listed.allele != ALLELE_SKIP)
    cdef bint is_dropped_gap = is_dropped & (listed.allele == ALLELE_GAP)
    if sample.drops_mates:
        sample.line.is_corrected |= is_dropped_gap
        cell.second_mates += is_dropped
    cell.bases[listed.is_reverse] += listed.allele < ALLELE_GAP
    cell.skips[listed.is_reverse] += listed.allele == ALLELE_SKIP
    cell.gaps += listed.allele == ALLELE_GAP
    cell.starts += listed.is_start
    cell.ends += listed.is_end
    call[0] = Call(
        index=listed.index, allele=listed.allele, is_reverse=listed.is_reverse,
        is_start=listed.is_start, is_end=listed.is_end,
        is_counted=(quality >= sample.min_quality) | is_dropped_gap, is_masked=is_dropped_gap,
        is_claimed=False, has_zero_quality=is_zero,
        to_marked=listed.is_start | listed.is_end | (listed.length > 0),
        quality=quality if sample.has_qualities else ASSUMED_BASE_QUALITY, observed=NULL,
    )


cdef inline bint starts_come_last(
    const Call* calls, int32_t count, const Cell* cell
) noexcept nogil:
    cdef int32_t i
    for i in range(1, cell.starts + 1):
        if not calls[count - i].is_start or calls[count - i].index != cell.depth - i:
            return False
    return True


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


cdef inline Indel* observed_indel(Arena arena, const RawCall* call) except NULL nogil:
    """Leave out pads and a common end, so that equal outcomes are equal."""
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
    indel.reads[call.is_reverse], indel.last_line = 1, call.deletion.length
    return indel
