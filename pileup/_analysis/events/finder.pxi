# Drive the stages over the window, and hand blocks back once all their events are decided.


# How many lines on each side can bear on a site.
MARGIN = RATE_REACH + LONGEST_REPEAT + 2 * NEARBY

cdef double MASKING_FRACTION = 1.0 / <int>MASKS_FROM_ONE_IN
cdef Py_ssize_t STRIDE = 64
# Read assignment and clustering, so far apart, have no line in common: one thread may do each.
cdef Py_ssize_t ASSIGNMENT_LAG = RATE_REACH + 2 * NEARBY


@cython.final
cdef class EventFinder:
    """Reads are assigned only where an allele may reach `least_reads` and `least_fraction`.

    Error rates are noted only where a sample's alleles together do reach that fraction.
    """

    cdef LineWindow window  # for the decided blocks
    cdef LineWindow _allele_window, _depth_window  # for clustering, and for assigning reads
    cdef LeftAligner _left_aligner
    cdef IndelClusterer _clusterer
    cdef ReadAssigner _assigner
    cdef ErrorRates _error_rates
    cdef int64_t _min_depth, _least_reads
    cdef double _least_fraction
    cdef Py_ssize_t _left_aligned, _clustered, _assigned
    cdef object _blocks, _arenas, _last_position
    cdef list _spare_arenas, _spare_depth_arenas, _spare_decoders

    def __cinit__(self, layout, int64_t min_depth, int64_t least_reads, double least_fraction):
        self.window = LineWindow(layout)
        self.window.arena = Arena()
        self._allele_window, self._depth_window = LineWindow(layout), LineWindow(layout)
        self._left_aligner = LeftAligner(self._allele_window)
        self._clusterer = IndelClusterer(self._allele_window)
        self._assigner = ReadAssigner(self._depth_window)
        self._error_rates = ErrorRates(self._depth_window)
        self._min_depth, self._least_reads = min_depth, min(max(least_reads, 1), 2)
        self._least_fraction = least_fraction
        self._blocks, self._arenas = deque(), deque()
        self._spare_arenas, self._spare_depth_arenas, self._spare_decoders = [], [], []

    def new_block(self, SiteBlock sites not None, prepared, wanted):
        """Make an `EventBlock` in reused memory. Any thread may ask."""
        try:
            decoder = self._spare_decoders.pop()
        except IndexError:
            decoder = LineDecoder(sites._line.layout)
        block = EventBlock(sites, prepared, wanted, reused(self._spare_arenas), decoder)
        self._spare_decoders.append(decoder)
        return block

    def add(self, EventBlock block not None):
        """Take a block that has sites. Then call `advance`, or do the `stages`."""
        counts = block.counts
        cdef bint is_contiguous = self._last_position == (counts.contigs[0], int(counts.pos[0]) - 1)
        cdef Py_ssize_t last = block.sites.count - 1
        is_contiguous &= not block.starts_in_intron
        self._last_position = None
        if not block.ends_in_intron:
            self._last_position = counts.contigs[counts.contig[last]], int(counts.pos[last])
        cdef Py_ssize_t kept = (
            (<EventBlock>self._blocks[0]).first if self._blocks else self.window.stop
        )
        # A call shares its observed indel with earlier calls, up to a repeat's length before it.
        while self._arenas and self._arenas[0][0] < kept - 2 * LONGEST_REPEAT:
            _, arena, depth_arena = self._arenas.popleft()
            self._spare_arenas.append(arena)
            self._spare_depth_arenas.append(depth_arena)
        self.window.arena.clear()
        depth_arena = reused(self._spare_depth_arenas)
        self._allele_window.arena, self._depth_window.arena = block.arena, depth_arena
        self._arenas.append((self.window.stop + block.sites.count, block.arena, depth_arena))
        self._blocks.append(block)
        with nogil:
            self.window.drop_before(kept)
            self.window.append(block, is_contiguous)
            self._allele_window.share_lines(self.window)
            self._depth_window.share_lines(self.window)
        block.lines = None

    def advance(self, bint is_finished=False):
        """Go as far as the lines allow, or with `is_finished`, to their end."""
        cdef Py_ssize_t stop = self.window.stop + is_finished * 2 * <Py_ssize_t>MARGIN
        with nogil:
            self._find_alleles(stop, True)

    def stages(self):
        """Give `advance` as jobs that may run beside each other, and beside the use of blocks.

        The assignment of reads then stays a block behind.
        """
        return [self.find_alleles, partial(self.assign_reads, self._clustered - ASSIGNMENT_LAG)]

    def find_alleles(self):
        with nogil:
            self._find_alleles(self.window.stop, False)

    def assign_reads(self, Py_ssize_t stop):
        with nogil:
            self._assign_reads(stop)

    def decided_blocks(self, bint is_finished=False):
        """Remove the blocks whose events are all decided. Use them before the next `add`."""
        cdef EventBlock block
        decided = []
        while self._blocks:
            block = self._blocks[0]
            if block.first + block.sites.count > self._assigned - RATE_REACH and not is_finished:
                break
            decided.append(self._blocks.popleft())
        return decided

    cdef int _find_alleles(self, Py_ssize_t complete, bint assigns_too) except -1 nogil:
        """Go as far as is possible if no line before `complete` is still to come."""
        cdef Py_ssize_t stop = self._allele_window.stop, line = self._left_aligned, reached = line
        cdef Py_ssize_t clustered = self._clustered
        # In strides, so that each stage finds in the cache what the one before it has left.
        while reached < complete - NEARBY:
            reached = min(reached + STRIDE, complete - NEARBY)
            while line < min(reached, stop):
                if self._left_aligner.has_open_gaps or line_at(self.window, line).has_indels:
                    self._left_aligner.read_line(line)
                line += 1
            if line == stop:
                self._left_aligner.close_gaps(stop)
            while clustered < min(reached - NEARBY - LONGEST_REPEAT - 1, stop):
                if line_at(self.window, clustered).sizes != 0:
                    self._clusterer.cluster_line(clustered)
                clustered += 1
            if assigns_too:
                self._assign_reads(stop if clustered == stop else clustered - ASSIGNMENT_LAG)
        self._left_aligned, self._clustered = line, clustered
        return 0

    cdef int _assign_reads(self, Py_ssize_t stop) except -1 nogil:
        cdef Py_ssize_t line
        for line in range(self._assigned, stop):
            if line_at(self._depth_window, line).most_reads >= self._least_reads:
                self._decide(line)
        self._assigned = max(self._assigned, stop)
        return 0

    cdef int _decide(self, Py_ssize_t line) except -1 nogil:
        cdef WindowLine* site = line_at(self._depth_window, line)
        cdef const AnchoredIndel* major
        cdef const AnchoredIndel* overall = NULL
        cdef Py_ssize_t sample
        cdef double fraction, most, reads
        cdef bint may_realign, is_wanted = False
        for sample in range(self._depth_window.samples):
            major = commonest_of(site.cells[sample].alleles)
            if major == NULL or reads_of(major) < self._least_reads:
                continue
            fraction = reads_of(major) / <double>max(self._assigner.locate(major, sample), 1)
            # Reads in which the aligner split a longer indel may join it, if they are realigned.
            most = fraction * (1 + (size_of(major) >= SHORTEST_MOVABLE))
            may_realign = most >= MASKING_FRACTION and reads_of(major) >= 2
            if self._assigner.is_linked and not may_realign:
                most = fraction
            if most < min(self._least_fraction, MASKING_FRACTION):
                continue
            if overall == NULL:
                site.depths = <IndelDepths*>allocate(
                    self._depth_window.arena, self._depth_window.samples * sizeof(IndelDepths)
                )
            self._assigner.assign(&site.depths[sample], may_realign)
            site.depths[sample].has_own_alleles = True
            if overall == NULL or reads_of(major) > reads_of(overall):
                overall = major
        for sample in range(self._depth_window.samples if overall != NULL else 0):
            if not site.depths[sample].has_own_alleles:
                major = commonest_of(site.cells[sample].alleles)
                self._assigner.locate(overall if major == NULL else major, sample)
                self._assigner.assign(&site.depths[sample], False)
            reads = reads_of_all(site.cells[sample].alleles)
            is_wanted |= reads / max(site.depths[sample].total, 1) >= self._least_fraction
        for sample in range(self._depth_window.samples if is_wanted else 0):
            self._note_error_rates(line, sample)
        return 0

    cdef int _note_error_rates(self, Py_ssize_t line, Py_ssize_t sample) except -1 nogil:
        cdef AnchoredIndel* allele = line_at(self._depth_window, line).cells[sample].alleles
        cdef IndelDepths* depths = &line_at(self._depth_window, line).depths[sample]
        cdef const TileRates* rates
        while allele != NULL:
            rates = self._error_rates.around(line, sample)
            allele.error_rate = <float>rate_of(self._depth_window, rates, allele, depths.total)
            depths.overall_error_rate, depths.error_spread = rates.overall, rates.spread
            allele = allele.next
        return 0

    cdef bint is_deep(self, const IndelDepths* depths) noexcept nogil:
        """Uninformative reads may make up half of the depth that is asked for."""
        return depths.total > 0 and min(depths.reads, 2 * <int64_t>depths.total) >= self._min_depth


cdef Arena reused(list spare):
    cdef Arena arena
    try:
        arena = spare.pop()
    except IndexError:
        return Arena()
    arena.clear()
    return arena


cdef const AnchoredIndel* commonest_of(const AnchoredIndel* alleles) noexcept nogil:
    """Give the allele with most reads; among equals, the smallest."""
    cdef const AnchoredIndel* best = alleles
    while alleles != NULL:
        if reads_of(alleles) > reads_of(best) or (
            reads_of(alleles) == reads_of(best) and size_of(alleles) < size_of(best)
        ):
            best = alleles
        alleles = alleles.next
    return best


cdef int64_t reads_of_all(const AnchoredIndel* alleles) noexcept nogil:
    cdef int64_t reads = 0
    while alleles != NULL:
        reads += reads_of(alleles)
        alleles = alleles.next
    return reads


cdef void unmasked_counts(
    LineWindow window, Py_ssize_t line, Py_ssize_t sample, int32_t* counts
) noexcept nogil:
    """Fill `counts` with those of a sample, less the masked calls."""
    cdef const SampleCalls* cell
    cdef const DecodedCall* call
    cdef Py_ssize_t i
    memcpy(counts, counts_at(window, line, sample), CELL_COUNT * sizeof(int32_t))
    if line_at(window, line).is_corrected:
        cell = line_at(window, line).cells + sample
        for i in range(cell.call_count):
            call = &cell.calls[i]
            counts[ALLELE_COUNT * call.is_reverse + call.allele] -= (
                call.is_masked and call.is_counted
            )
