# Read the calls of a line into its cells: a kernel lists the common ones, the core the others.


# A change after the line `anchor`: `inserted` letters in place of `deleted` ones. It is either an
# observed indel, as some reads show it, or the allele of a cluster of those.
cdef struct AnchoredIndel:
    Py_ssize_t anchor
    int32_t inserted
    int32_t deleted
    const uint8_t* letters  # the inserted ones and then the deleted ones, in A, C, G, T and N
    int32_t reads[2]        # by strand
    int32_t gap_only[2]     # those among them whose `-2AG` samtools dropped, leaving the gaps
    Py_ssize_t first_line   # on which a read has it
    Py_ssize_t last_line    # on which a read has it, or a gap of it; at first, its number of gaps
    AnchoredIndel* next     # of the same anchor and sample
    void* later             # see `add_indel`
    AnchoredIndel* allele   # of an observed indel, its cluster's; of an allele, its `AltAllele`'s
    int32_t cluster_reads   # of an observed indel: those of its whole cluster
    int32_t second_mates    # of an allele: its reads whose overlapping mate has it too
    float error_rate        # of an allele with assigned reads: how often a read has it by error
    bint has_majority       # of an allele, once the reads are assigned


# Plain matches are only counted. Every other call is listed as one of these.
cdef struct DecodedCall:
    int32_t index
    uint8_t allele
    uint8_t is_reverse
    uint8_t is_start
    uint8_t is_end
    uint8_t is_trimmed        # see `restore_anchors`
    uint8_t is_counted        # in the block's counts
    uint8_t is_masked         # it is misaligned or a second mate's gap, and must not count
    uint8_t is_assigned       # its read counts for a similar indel nearby
    uint8_t has_zero_quality  # which samtools gives to one of two overlapping mates
    uint8_t to_marked         # a step that passes over no call with a start, an end or an indel
    uint8_t quality           # or an assumed one, where the file has none
    AnchoredIndel* observed   # until it is left-aligned, it may be of no letters


# One sample of a line, whatever the base qualities.
cdef struct SampleCalls:
    DecodedCall* calls
    int32_t call_count
    int32_t first_marked  # see `DecodedCall.to_marked`
    int32_t depth
    int32_t bases[2]
    int32_t skips[2]
    int32_t gaps
    int32_t starts
    int32_t ends
    int32_t second_mates    # under -Q, the bases and gaps of quality 0; all are among the `calls`
    int32_t weak_matches    # the plain matches of quality 0, or below -Q
    uint8_t starts_come_last
    uint8_t lacks_qualities     # see `has_only_placeholders`
    uint8_t has_unbounded_gaps  # most are of a deletion whose ends the lines do not show
    AnchoredIndel* observed     # those anchored here
    AnchoredIndel* alleles


# The reads of one sample at an event. Uninformative ones are in `reads` alone.
cdef struct IndelDepths:
    int32_t ref_reads[2]
    int32_t total
    int32_t reads
    float overall_error_rate  # for these two, see `TileRates`
    float error_spread
    bint has_own_alleles  # reads were assigned to alleles of this sample, not of another


cdef struct WindowLine:
    void* sites
    SampleCalls* cells    # NULL until it is decoded
    IndelDepths* depths   # one for each sample, if an event is anchored here
    Py_ssize_t segment  # the first of the lines before it with no position missing, nor an intron
    int32_t row
    uint32_t sizes  # the `size_bit` of each observed indel anchored here
    uint32_t shared_sizes  # those that several have
    uint8_t ref
    uint8_t ref_allele  # the reference's allele, or without one the commonest
    uint8_t has_indels
    uint8_t most_reads  # of an allele anchored here, up to 2
    uint8_t is_corrected  # a call is masked, or gaps are unbounded


cdef inline bint drops_second_mates(SiteBlock sites) noexcept nogil:
    """Under -Q their bases do not count, so neither may their indels and gaps."""
    return sites._new_walk.min_base_quality > 0


cdef inline int32_t reads_of(const AnchoredIndel* indel) noexcept nogil:
    return indel.reads[0] + indel.reads[1]


cdef inline int32_t size_of(const AnchoredIndel* indel) noexcept nogil:
    return max(indel.inserted, indel.deleted)


cdef inline uint32_t size_bit(bint is_insertion, int32_t size) noexcept nogil:
    return <uint32_t>1 << (16 * is_insertion + min(size, 15))


cdef enum:
    ASSUMED_BASE_QUALITY = 20
    HIGHEST_BASE_QUALITY = 93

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


# An indel that the kernels leave to the state machine.
cdef struct ComplexIndel:
    int32_t call
    AnchoredIndel* indel


@cython.final
cdef class LineDecoder:
    """Each thread needs its own. The text must be followed by the kernels' padding."""

    cdef LineParser _parser
    cdef Lister _lister
    cdef Buffer _listed, _observed, _complex_indels, _kept_qualities

    def __cinit__(self, layout):
        self._parser, self._lister = LineParser(layout), lister_for(layout)
        self._listed, self._observed = Buffer(), Buffer()
        self._complex_indels, self._kept_qualities = Buffer(), Buffer()

    cdef int decode(self, WindowLine* line, Arena arena) except -1 nogil:
        """Fill a line's blank cells. Its indels get their anchors when they are left-aligned."""
        cdef Py_ssize_t sample
        cdef Walk walk
        (<SiteBlock>line.sites).parse(self._parser, line.row)
        for sample in range(self._parser.sample_count):
            (<SiteBlock>line.sites).start_parsed_walk(&walk, self._parser, sample)
            self._decode_sample(&walk, line, &line.cells[sample], arena)
        return 0

    cdef inline bint has_only_skips(self, SiteBlock sites, Py_ssize_t row) except -1 nogil:
        """Tell whether a line has reads, all of which are in an intron, whatever the filters."""
        cdef Py_ssize_t sample
        cdef int64_t depth = 0, skips = 0
        cdef Walk walk
        for sample in range(sites.sample_count):
            if depth_of(forward_counts(sites, row, sample)) > 0:
                return False
            depth += sites.depth[row * sites.sample_count + sample]
            skips += both_strands(forward_counts(sites, row, sample), ALLELE_SKIP)
        if depth == 0 or (skips < depth and not sites._new_walk.reads_mapping_qualities):
            return False
        sites.parse(self._parser, row)
        for sample in range(sites.sample_count):
            sites.start_parsed_walk(&walk, self._parser, sample)
            walk.reads_mapping_qualities = False
            while (skips < depth or has_marks(&walk)) and advance(&walk):
                # See `restore_anchors` for a skip at a read's end.
                if walk.call.allele != ALLELE_SKIP or walk.call.is_start or walk.call.is_end:
                    return False
        return True

    cdef int _decode_sample(
        self, Walk* walk, WindowLine* line, SampleCalls* cell, Arena arena
    ) except -1 nogil:
        cdef Py_ssize_t i, depth = walk.fields.depth
        cdef bint filters = drops_second_mates(<SiteBlock>line.sites)
        cdef bint drops_mates = filters and may_have_second_mates(walk)
        cdef Listing listing = start_listing(walk, line, drops_mates)
        listing.calls = <ListedCall*>self._listed.reserve(depth * sizeof(ListedCall))
        listing.observed = <IndelObservation*>self._observed.reserve(
            depth * sizeof(IndelObservation)
        )
        self._complex_indels.size = 0
        while True:
            if self._lister != NULL and not walk.reads_mapping_qualities:
                listing.at = walk.cursor.at
                self._lister(&listing)
                walk.cursor.at, walk.taken = listing.at, listing.depth
            if walk.cursor.at == walk.cursor.stop or not advance(walk):
                break
            self._list_call(walk, &listing, arena)

        cdef DecodedCall* calls = <DecodedCall*>allocate(
            arena, listing.call_count * sizeof(DecodedCall)
        )
        cdef const ComplexIndel* complex_indels = <ComplexIndel*>self._complex_indels.data
        for i in range(listing.call_count):
            calls[i].index, calls[i].allele = listing.calls[i].index, listing.calls[i].allele
            calls[i].is_reverse = listing.calls[i].is_reverse
            calls[i].is_start, calls[i].is_end = listing.calls[i].is_start, listing.calls[i].is_end
        for i in range(listing.observed_count):
            calls[listing.observed[i].index].observed = short_indel(arena, &listing.observed[i])
        for i in range(<Py_ssize_t>(self._complex_indels.size // sizeof(ComplexIndel))):
            calls[complex_indels[i].call].observed = complex_indels[i].indel
        cell.calls, cell.call_count, cell.depth = calls, listing.call_count, listing.depth
        cell.bases, cell.skips, cell.gaps = listing.bases, listing.skips, listing.gaps
        cell.starts, cell.ends = listing.starts, listing.ends
        cell.weak_matches = listing.weak_matches
        cell.starts_come_last = starts_come_last(cell)
        cell.first_marked = link_marked(calls, cell.call_count)
        note_qualities(cell, walk, listing.qualities, drops_mates or not filters)
        cell.lacks_qualities = has_only_placeholders(walk)
        if (cell.skips[0] | cell.skips[1]) and (cell.starts | cell.ends):
            restore_anchors(cell, line.ref_allele)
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
            (<ComplexIndel*>self._complex_indels.extend(sizeof(ComplexIndel)))[0] = ComplexIndel(
                listing.call_count, observed_indel(arena, call)
            )
        listing.calls[listing.call_count] = ListedCall(
            listing.depth - 1, call.allele, call.is_reverse, call.is_start, call.is_end
        )
        listing.call_count += 1
        return 0


cdef inline Listing start_listing(
    const Walk* walk, const WindowLine* line, bint drops_mates
) noexcept nogil:
    cdef Listing listing
    memset(&listing, 0, sizeof(listing))
    listing.stop = walk.cursor.stop
    listing.qualities = walk.fields.qualities.data if walk.fields.qualities.size > 0 else NULL
    listing.reference_allele, listing.usual_allele = walk.cursor.ref_allele, line.ref_allele
    listing.has_indel_bases = (<SiteBlock>line.sites)._grammar.has_indel_bases
    listing.passing_quality = min(walk.quality_offset + max(walk.min_base_quality, 1), 127)
    listing.listed_quality = walk.quality_offset if drops_mates else 0
    return listing


cdef inline AnchoredIndel* short_indel(
    Arena arena, const IndelObservation* observation
) except NULL nogil:
    cdef uint64_t letters = word_at(observation.sequence) & 0xDFDFDFDFDFDFDFDFULL  # upper case
    cdef AnchoredIndel* indel = <AnchoredIndel*>allocate(
        arena, sizeof(AnchoredIndel) + sizeof(letters) - 1
    )
    indel.letters = <uint8_t*>memcpy(indel + 1, &letters, sizeof(letters))
    indel.inserted = observation.length * observation.is_insertion
    indel.deleted = indel.last_line = observation.length - indel.inserted
    indel.reads[observation.is_reverse] = 1
    return indel


cdef inline void note_qualities(
    SampleCalls* cell, const Walk* walk, const uint8_t* qualities, bint notes_zeros
) noexcept nogil:
    cdef DecodedCall* calls = cell.calls
    cdef int32_t i
    cdef int quality = ASSUMED_BASE_QUALITY
    cdef int offset = walk.quality_offset, lowest = walk.min_base_quality
    for i in range(cell.call_count):
        if qualities != NULL:
            quality = qualities[calls[i].index] - offset
        calls[i].quality, calls[i].is_counted = <uint8_t>quality, quality >= lowest
        calls[i].has_zero_quality = notes_zeros & (quality == 0)


cdef inline bint has_only_placeholders(const Walk* walk) noexcept nogil:
    """Tell whether no call has a quality. samtools writes ~ for those of a read without any."""
    cdef Py_ssize_t i
    cdef const uint8_t* qualities = walk.fields.qualities.data
    for i in range(walk.fields.qualities.size):
        if qualities[i] != c"~" and qualities[i] != walk.quality_offset:
            return False
    return True


cdef inline void restore_anchors(SampleCalls* cell, uint8_t ref_allele) noexcept nogil:
    """A skip at a read's end is a trimmed base. It counts only for the indels beside it."""
    cdef DecodedCall* call
    cdef int32_t i
    for i in range(cell.call_count):
        call = &cell.calls[i]
        if call.allele == ALLELE_SKIP and (call.is_start | call.is_end):
            call.allele, call.is_counted = min(ref_allele, <uint8_t>ALLELE_N), False
            call.is_trimmed = True
            cell.skips[call.is_reverse] -= 1
            cell.bases[call.is_reverse] += 1


cdef inline bint drop_second_mates(SampleCalls* cell) noexcept nogil:
    """Count them, and mask their gaps. Tell whether there are any such gaps."""
    cdef DecodedCall* call
    cdef int32_t i
    cdef bint has_gaps = False
    for i in range(cell.call_count):
        call = &cell.calls[i]
        cell.second_mates += call.has_zero_quality & (call.allele != ALLELE_SKIP)
        call.is_masked = call.has_zero_quality & (call.allele == ALLELE_GAP)
        call.is_counted |= call.is_masked
        has_gaps |= call.is_masked
    return has_gaps


cdef inline bint starts_come_last(const SampleCalls* cell) noexcept nogil:
    cdef const DecodedCall* call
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


cdef inline int32_t link_marked(DecodedCall* calls, int32_t count) noexcept nogil:
    """Give each call its `to_marked`, and return the first that is marked."""
    cdef int32_t i, marked = count
    for i in range(count - 1, -1, -1):
        calls[i].to_marked = <uint8_t>min(marked - i, 255)
        marked = i if calls[i].is_start | calls[i].is_end | (calls[i].observed != NULL) else marked
    return marked


cdef inline AnchoredIndel* observed_indel(Arena arena, const RawCall* call) except NULL nogil:
    """Leave out pads and a common end, so that equal outcomes are equal."""
    cdef int32_t i, inserted = 0, deleted = call.deletion.length
    cdef AnchoredIndel* indel = <AnchoredIndel*>allocate(
        arena, sizeof(AnchoredIndel) + call.insertion.length + deleted
    )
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
