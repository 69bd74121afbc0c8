"""Drive the stages over the window, and hand blocks back once all their events are decided."""

from collections import deque
from functools import partial

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from pileup._analysis.events.clustering cimport SHORTEST_MOVABLE, Clusterer
from pileup._analysis.events.decoder cimport Call, Cell, Indel, Line, Votes, reads_of, size_of
from pileup._analysis.events.error_rates cimport ErrorRates, Rates, rate_of
from pileup._analysis.events.left_align cimport LeftAligner
from pileup._analysis.events.voting cimport MASKS_FROM_ONE_IN, Voter
from pileup._analysis.events.window cimport (
    LONGEST_REPEAT, NEARBY, RATE_REACH, EventBlock, Window, counts_at, line_at
)
from pileup._buffers.buffer cimport Arena, allocate
from pileup._core cimport ALLELE_COUNT, CELL_COUNT

# How many lines on each side can bear on a site.
MARGIN = RATE_REACH + LONGEST_REPEAT + 2 * NEARBY

cdef double MASKING_FRACTION = 1.0 / <int>MASKS_FROM_ONE_IN
cdef Py_ssize_t STRIDE = 64
# Voting and clustering, so far apart, have no line in common: one thread may do each.
cdef Py_ssize_t VOTING_LAG = RATE_REACH + 2 * NEARBY


@cython.final
cdef class EventFinder:
    """Votes are taken only where an allele may reach `least_reads` and `least_fraction`.

    Error rates are noted only where a sample's alleles together do reach that fraction.
    """

    def __cinit__(self, layout, int64_t min_depth, int64_t least_reads, double least_fraction):
        self.window = Window(layout)
        self.window.arena = Arena()
        self._ahead, self._behind = Window(layout), Window(layout)
        self._left_aligner, self._clusterer = LeftAligner(self._ahead), Clusterer(self._ahead)
        self._voter, self._error_rates = Voter(self._behind), ErrorRates(self._behind)
        self._min_depth, self._least_reads = min_depth, min(max(least_reads, 1), 2)
        self._least_fraction = least_fraction
        self._blocks, self._arenas = deque(), deque()
        self._spare_arenas, self._spare_vote_arenas = [], []

    def new_arena(self):
        """Give an arena for a block's `EventBlock`. Any thread may ask."""
        return reused(self._spare_arenas)

    def add(self, EventBlock block not None):
        """Take a block that has sites. Then call `advance`, or do the `stages`."""
        counts = block.counts
        cdef bint goes_on = self._last_place == (counts.contigs[0], int(counts.pos[0]) - 1)
        cdef Py_ssize_t last = block.sites.count - 1
        self._last_place = counts.contigs[counts.contig[last]], int(counts.pos[last])
        cdef Py_ssize_t kept = (
            (<EventBlock>self._blocks[0]).first if self._blocks else self.window.stop
        )
        # A call shares its observed indel with earlier calls, up to a repeat's length before it.
        while self._arenas and self._arenas[0][0] < kept - 2 * LONGEST_REPEAT:
            _, arena, vote_arena = self._arenas.popleft()
            self._spare_arenas.append(arena)
            self._spare_vote_arenas.append(vote_arena)
        self.window.arena.clear()
        self._ahead.arena, self._behind.arena = block.arena, reused(self._spare_vote_arenas)
        self._arenas.append((self.window.stop + block.sites.count, block.arena, self._behind.arena))
        self._blocks.append(block)
        with nogil:
            self.window.drop_before(kept)
            self.window.append(block, goes_on)
            self._ahead.share_lines(self.window)
            self._behind.share_lines(self.window)
        block.lines = None

    def advance(self, bint is_finished=False):
        """Go as far as the lines allow, or with `is_finished`, to their end."""
        cdef Py_ssize_t stop = self.window.stop + is_finished * 2 * <Py_ssize_t>MARGIN
        with nogil:
            self._find_alleles(stop, True)

    def stages(self):
        """Give `advance` as jobs that may run beside each other, and beside the use of blocks.

        The votes then stay a block behind.
        """
        return [self.find_alleles, partial(self.take_votes, self._clustered - VOTING_LAG)]

    def find_alleles(self):
        with nogil:
            self._find_alleles(self.window.stop, False)

    def take_votes(self, Py_ssize_t stop):
        with nogil:
            self._take_votes(stop)

    def decided_blocks(self, bint is_finished=False):
        """Remove the blocks whose events are all decided. Use them before the next `add`."""
        cdef EventBlock block
        decided = []
        while self._blocks:
            block = self._blocks[0]
            if block.first + block.sites.count > self._voted - RATE_REACH and not is_finished:
                break
            decided.append(self._blocks.popleft())
        return decided

    cdef int _find_alleles(self, Py_ssize_t settled, bint votes_too) except -1 nogil:
        """Go as far as is possible if no line before `settled` is still to come."""
        cdef Py_ssize_t stop = self._ahead.stop, line = self._left_aligned, reached = line
        cdef Py_ssize_t clustered = self._clustered
        # In strides, so that each stage finds in the cache what the one before it has left.
        while reached < settled - NEARBY:
            reached = min(reached + STRIDE, settled - NEARBY)
            while line < min(reached, stop):
                if line_at(self._ahead, line).has_indels or self._left_aligner.has_open_gaps:
                    self._left_aligner.read_line(line)
                line += 1
            if line == stop:
                self._left_aligner.close_gaps(stop)
            while clustered < min(reached - NEARBY - LONGEST_REPEAT - 1, stop):
                if line_at(self._ahead, clustered).sizes != 0:
                    self._clusterer.cluster_line(clustered)
                clustered += 1
            if votes_too:
                self._take_votes(stop if clustered == stop else clustered - VOTING_LAG)
        self._left_aligned, self._clustered = line, clustered
        return 0

    cdef int _take_votes(self, Py_ssize_t stop) except -1 nogil:
        cdef Py_ssize_t line
        for line in range(self._voted, stop):
            if line_at(self._behind, line).most_reads >= self._least_reads:
                self._decide(line)
        self._voted = max(self._voted, stop)
        return 0

    cdef int _decide(self, Py_ssize_t line) except -1 nogil:
        cdef Line* place = line_at(self._behind, line)
        cdef const Indel* leader
        cdef const Indel* overall = NULL
        cdef Py_ssize_t sample
        cdef double fraction, most, reads
        cdef bint may_realign, is_wanted = False
        for sample in range(self._behind.samples):
            leader = commonest_of(place.cells[sample].alleles)
            if leader == NULL or reads_of(leader) < self._least_reads:
                continue
            fraction = reads_of(leader) / <double>max(self._voter.look_at(leader, sample), 1)
            # Reads in which the aligner split a longer indel may join it, if they are realigned.
            most = fraction * (1 + (size_of(leader) >= SHORTEST_MOVABLE))
            may_realign = most >= MASKING_FRACTION and reads_of(leader) >= 2
            if self._voter.is_linked and not may_realign:
                most = fraction
            if most < min(self._least_fraction, MASKING_FRACTION):
                continue
            if overall == NULL:
                place.votes = <Votes*>allocate(
                    self._behind.arena, self._behind.samples * sizeof(Votes)
                )
            self._voter.vote(&place.votes[sample], may_realign)
            place.votes[sample].is_taken = True
            if overall == NULL or reads_of(leader) > reads_of(overall):
                overall = leader
        for sample in range(self._behind.samples if overall != NULL else 0):
            if not place.votes[sample].is_taken:
                leader = commonest_of(place.cells[sample].alleles)
                self._voter.look_at(overall if leader == NULL else leader, sample)
                self._voter.vote(&place.votes[sample], False)
            reads = reads_of_all(place.cells[sample].alleles)
            is_wanted |= reads / max(place.votes[sample].total, 1) >= self._least_fraction
        for sample in range(self._behind.samples if is_wanted else 0):
            self._note_error_rates(line, sample)
        return 0

    cdef int _note_error_rates(self, Py_ssize_t line, Py_ssize_t sample) except -1 nogil:
        cdef Indel* allele = line_at(self._behind, line).cells[sample].alleles
        cdef Votes* votes = &line_at(self._behind, line).votes[sample]
        cdef const Rates* rates
        while allele != NULL:
            rates = self._error_rates.around(line, sample)
            allele.error_rate = <float>rate_of(self._behind, rates, allele, votes.total)
            votes.overall_error_rate, votes.error_spread = rates.overall, rates.spread
            allele = allele.next
        return 0

    cdef bint is_deep(self, const Votes* votes) noexcept nogil:
        """The reads that cannot tell may make up half of the depth that is asked for."""
        return votes.total > 0 and min(votes.reads, 2 * <int64_t>votes.total) >= self._min_depth


cdef Arena reused(list spare):
    cdef Arena arena
    try:
        arena = spare.pop()
    except IndexError:
        return Arena()
    arena.clear()
    return arena


cdef const Indel* commonest_of(const Indel* alleles) noexcept nogil:
    """Give the allele with most reads; among equals, the smallest."""
    cdef const Indel* best = alleles
    while alleles != NULL:
        if reads_of(alleles) > reads_of(best) or (
            reads_of(alleles) == reads_of(best) and size_of(alleles) < size_of(best)
        ):
            best = alleles
        alleles = alleles.next
    return best


cdef int64_t reads_of_all(const Indel* alleles) noexcept nogil:
    cdef int64_t reads = 0
    while alleles != NULL:
        reads += reads_of(alleles)
        alleles = alleles.next
    return reads


cdef void unmasked_counts(
    Window window, Py_ssize_t line, Py_ssize_t sample, int32_t* counts
) noexcept nogil:
    """Fill `counts` with those of a sample, less the masked calls."""
    cdef const Cell* cell
    cdef const Call* call
    cdef Py_ssize_t i
    memcpy(counts, counts_at(window, line, sample), CELL_COUNT * sizeof(int32_t))
    if line_at(window, line).is_corrected:
        cell = line_at(window, line).cells + sample
        for i in range(cell.call_count):
            call = &cell.calls[i]
            counts[ALLELE_COUNT * call.is_reverse + call.allele] -= (
                call.is_masked and call.is_counted
            )
