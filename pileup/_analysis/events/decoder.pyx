"""Read the calls of a line into its cells: a kernel lists the common ones, the core the others."""

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from pileup._buffers.buffer cimport Arena, Buffer, IndelObservation, allocate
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


# An indel that no kernel takes.
cdef struct HardIndel:
    int32_t call
    Indel* indel


@cython.final
cdef class Decoder:
    """Each thread needs its own. The text must be followed by the kernels' padding."""

    def __cinit__(self, layout):
        self._parser, self._lister = LineParser(layout), lister_for(layout)
        self._listed, self._observed = Buffer(), Buffer()
        self._hard_indels, self._kept_qualities = Buffer(), Buffer()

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
        cdef Py_ssize_t i, depth = walk.fields.depth
        cdef bint filters = drops_second_mates(<Sites>line.sites)
        cdef bint drops_mates = filters and may_have_second_mates(walk)
        cdef Listing listing = start_listing(walk, line, drops_mates)
        listing.calls = <ListedCall*>self._listed.reserve(depth * sizeof(ListedCall))
        listing.observed = <IndelObservation*>self._observed.reserve(depth * sizeof(IndelObservation))
        self._hard_indels.size = 0
        while True:
            if self._lister != NULL and not walk.reads_mapping_qualities:
                listing.at = walk.cursor.at
                self._lister(&listing)
                walk.cursor.at, walk.taken = listing.at, listing.depth
            if walk.cursor.at == walk.cursor.stop or not advance(walk):
                break
            self._list_call(walk, &listing, arena)

        cdef Call* calls = <Call*>allocate(arena, listing.call_count * sizeof(Call))
        cdef const HardIndel* hard = <HardIndel*>self._hard_indels.data
        for i in range(listing.call_count):
            calls[i].index, calls[i].allele = listing.calls[i].index, listing.calls[i].allele
            calls[i].is_reverse = listing.calls[i].is_reverse
            calls[i].is_start, calls[i].is_end = listing.calls[i].is_start, listing.calls[i].is_end
        for i in range(listing.observed_count):
            calls[listing.observed[i].index].observed = short_indel(arena, &listing.observed[i])
        for i in range(<Py_ssize_t>(self._hard_indels.size // sizeof(HardIndel))):
            calls[hard[i].call].observed = hard[i].indel
        cell.calls, cell.call_count, cell.depth = calls, listing.call_count, listing.depth
        cell.bases, cell.skips, cell.gaps = listing.bases, listing.skips, listing.gaps
        cell.starts, cell.ends = listing.starts, listing.ends
        cell.weak_matches = listing.weak_matches
        cell.starts_come_last = starts_come_last(cell)
        cell.first_marked = link_marked(calls, cell.call_count)
        note_qualities(cell, walk, listing.qualities, drops_mates or not filters)
        if drops_mates:
            line.is_corrected |= drop_second_mates(cell)
        return 0

    cdef int _list_call(self, const Walk* walk, Listing* listing, Arena arena) except -1 nogil:
        """Do what a kernel does, for the call that the core has read."""
        cdef const RawCall* call = &walk.call
        cdef int quality = walk.quality + walk.quality_offset
        if walk.reads_mapping_qualities and listing.qualities != NULL:
            # The calls are numbered without those that -q drops, and so must their qualities be.
            listing.qualities = self._kept_qualities.reserve(walk.fields.depth)
            self._kept_qualities.data[listing.depth] = <uint8_t>quality
        listing.depth += 1
        listing.bases[call.is_reverse] += call.allele < ALLELE_GAP
        listing.skips[call.is_reverse] += call.allele == ALLELE_SKIP
        listing.gaps += call.allele == ALLELE_GAP
        if call.text.size == 1 and call.allele == listing.usual_allele:
            if quality != listing.listed_quality:
                listing.weak_matches += listing.qualities != NULL and (
                    quality < listing.passing_quality
                )
                return 0
        listing.starts += call.is_start
        listing.ends += call.is_end
        if call.insertion.length > 0 or call.deletion.length > 0:
            (<HardIndel*>self._hard_indels.extend(sizeof(HardIndel)))[0] = HardIndel(
                listing.call_count, observed_indel(arena, call)
            )
        listing.calls[listing.call_count] = ListedCall(
            listing.depth - 1, call.allele, call.is_reverse, call.is_start, call.is_end
        )
        listing.call_count += 1
        return 0


cdef inline Listing start_listing(
    const Walk* walk, const Line* line, bint drops_mates
) noexcept nogil:
    cdef Listing listing
    memset(&listing, 0, sizeof(listing))
    listing.stop = walk.cursor.stop
    listing.qualities = walk.fields.qualities.data if walk.fields.qualities.size > 0 else NULL
    listing.reference_allele, listing.usual_allele = walk.cursor.ref_allele, line.ref_allele
    listing.spells_indels = not (
        (<Sites>line.sites)._grammar.bare_insertions or (<Sites>line.sites)._grammar.bare_deletions
    )
    listing.passing_quality = min(walk.quality_offset + max(walk.min_base_quality, 1), 127)
    listing.listed_quality = walk.quality_offset if drops_mates else 0
    return listing


cdef inline Indel* short_indel(Arena arena, const IndelObservation* observation) except NULL nogil:
    cdef uint64_t letters
    cdef Indel* indel = <Indel*>allocate(arena, sizeof(Indel) + sizeof(letters) - 1)
    memcpy(&letters, observation.sequence, sizeof(letters))
    letters &= 0xDFDFDFDFDFDFDFDFULL  # upper case
    indel.letters = <uint8_t*>memcpy(indel + 1, &letters, sizeof(letters))
    indel.inserted = observation.length * observation.is_insertion
    indel.deleted = indel.last_line = observation.length - indel.inserted
    indel.reads[observation.is_reverse] = 1
    return indel


cdef inline void note_qualities(
    Cell* cell, const Walk* walk, const uint8_t* qualities, bint notes_zeros
) noexcept nogil:
    cdef Call* calls = cell.calls
    cdef int32_t i
    cdef int quality = ASSUMED_BASE_QUALITY
    cdef int offset = walk.quality_offset, lowest = walk.min_base_quality
    for i in range(cell.call_count):
        if qualities != NULL:
            quality = qualities[calls[i].index] - offset
        calls[i].quality, calls[i].is_counted = <uint8_t>quality, quality >= lowest
        calls[i].has_zero_quality = notes_zeros & (quality == 0)


cdef inline bint drop_second_mates(Cell* cell) noexcept nogil:
    """Count them, and mask their gaps. Tell whether there are any such gaps."""
    cdef Call* call
    cdef int32_t i
    cdef bint has_gaps = False
    for i in range(cell.call_count):
        call = &cell.calls[i]
        cell.second_mates += call.has_zero_quality & (call.allele != ALLELE_SKIP)
        call.is_masked = call.has_zero_quality & (call.allele == ALLELE_GAP)
        call.is_counted |= call.is_masked
        has_gaps |= call.is_masked
    return has_gaps


cdef inline bint starts_come_last(const Cell* cell) noexcept nogil:
    cdef const Call* call
    cdef int32_t i
    for i in range(1, cell.starts + 1):
        call = &cell.calls[cell.call_count - i]
        if not call.is_start or call.index != cell.depth - i:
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
    """Give each call its `to_marked`, and return the first that is marked."""
    cdef int32_t i, marked = count
    for i in range(count - 1, -1, -1):
        calls[i].to_marked = <uint8_t>min(marked - i, 255)
        marked = i if calls[i].is_start | calls[i].is_end | (calls[i].observed != NULL) else marked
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
