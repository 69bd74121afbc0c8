# The last few hundred lines, numbered from the start of the reading, and what is noted on them.


cdef inline WindowLine* line_at(LineWindow window, Py_ssize_t line) noexcept nogil:
    return &window._origin[line]


cdef inline bint is_joined(LineWindow window, Py_ssize_t line, Py_ssize_t other) noexcept nogil:
    """Tell whether `other` exists, with no position missing between the two."""
    return (
        window.start <= other < window.stop
        and line_at(window, other).segment == line_at(window, line).segment
    )


cdef inline uint8_t letter_at(LineWindow window, Py_ssize_t line) noexcept nogil:
    return LETTERS[line_at(window, line).ref_allele]


cdef inline uint8_t ref_letter_at(
    LineWindow window, Py_ssize_t line, Py_ssize_t other
) noexcept nogil:
    """Give the `ref_allele` of `other` as a letter, or N unless it is joined to `line`."""
    return letter_at(window, other) if is_joined(window, line, other) else c"N"


cdef inline const int32_t* counts_at(
    LineWindow window, Py_ssize_t line, Py_ssize_t sample
) noexcept nogil:
    return forward_counts(<SiteBlock>line_at(window, line).sites, line_at(window, line).row, sample)


cdef inline SampleCalls* cell_at(
    LineWindow window, Py_ssize_t line, Py_ssize_t sample
) except NULL nogil:
    cdef WindowLine* site = line_at(window, line)
    if site.cells == NULL:
        site.cells = <SampleCalls*>allocate(window.arena, window.samples * sizeof(SampleCalls))
        window._decoder.decode(site, window.arena)
    return site.cells + sample


cdef enum:
    CELLS_TOGETHER = 48  # Read assignment goes along many lines' cells, and reads few calls.


@cython.final
cdef class EventBlock:
    """A block that outlives its scan, with what a worker has `prepared` from it.

    `sites` must be over a text of its own. `wanted` is a mask of the sites to answer for.
    The lines that have indels are decoded at once, since this runs in a worker thread.
    """

    cdef readonly object counts, prepared, wanted
    cdef readonly Py_ssize_t indels
    cdef SiteBlock sites
    cdef Py_ssize_t first
    cdef bint starts_in_intron, ends_in_intron
    cdef Buffer lines
    cdef Arena arena

    def __cinit__(
        self, SiteBlock sites not None, prepared, wanted, Arena arena not None,
        LineDecoder decoder not None,
    ):
        self.sites, self.counts, self.prepared, self.wanted = sites, sites.counts, prepared, wanted
        self.lines, self.arena = Buffer(), arena
        cdef WindowLine* lines = <WindowLine*>self.lines.extend(sites.count * sizeof(WindowLine))
        cdef Py_ssize_t row, segment = 0, indels = 0, room = 0
        cdef SampleCalls* cells = NULL
        cdef bint is_intron = False, follows_intron
        with nogil:
            memset(lines, 0, sites.count * sizeof(WindowLine))
            for row in range(sites.count):
                # The engine writes no line in an intron, so in text too it ends a segment.
                follows_intron, is_intron = is_intron, (
                    depth_of(forward_counts(sites, row, 0)) == 0
                    and decoder.has_only_skips(sites, row)
                )
                self.starts_in_intron |= is_intron and row == 0
                if row > 0 and (
                    is_intron or follows_intron
                    or sites._pos[row] != sites._pos[row - 1] + 1
                    or sites._contig[row] != sites._contig[row - 1]
                ):
                    segment = row
                lines[row].sites, lines[row].row = <void*>sites, <int32_t>row
                lines[row].segment = segment
                if describe_line(&lines[row], sites, row, &indels):
                    if room == 0:
                        room = max(CELLS_TOGETHER // sites.sample_count, 1)
                        cells = <SampleCalls*>allocate(
                            arena, room * sites.sample_count * sizeof(SampleCalls)
                        )
                    lines[row].cells, cells, room = cells, cells + sites.sample_count, room - 1
                    decoder.decode(&lines[row], arena)
        self.indels, self.ends_in_intron = indels, is_intron


def count_low_depths(SiteBlock sites not None, wanted, int64_t min_depth, int64_t min_reads):
    """Count each sample's wanted sites: with reads, below `min_depth`, and else `min_reads`."""
    cdef int32_t[:, ::1] found = np.zeros((3, sites.sample_count), np.int32)
    cdef const uint8_t[::1] is_wanted = wanted.view(np.uint8)
    cdef int32_t* covered = &found[0, 0]
    cdef Py_ssize_t site, sample, cell, samples = sites.sample_count
    cdef int32_t depth
    cdef const int32_t* counts
    cdef bint is_filtered = (
        sites._new_walk.min_base_quality > 0 or sites._new_walk.reads_mapping_qualities
    )
    with nogil:
        for site in range(sites.count):
            for sample in range(samples if is_wanted[site] else 0):
                cell, counts = site * samples + sample, forward_counts(sites, site, sample)
                if is_filtered:
                    depth = depth_of(counts)
                else:
                    depth = sites.depth[cell] - both_strands(counts, ALLELE_SKIP)
                covered[sample] += depth > 0
                covered[samples + sample] += (depth > 0) & (depth < min_depth)
                if min_reads > min_depth:
                    covered[2 * samples + sample] += max(min_depth, 1) <= depth < min_reads
    return found.base


cdef inline bint describe_line(
    WindowLine* line, SiteBlock sites, Py_ssize_t row, Py_ssize_t* all_indels
) noexcept nogil:
    """Note what the counts tell, and add up the indels. Tell whether to decode the line now."""
    cdef Py_ssize_t sample, i, first = 2 * row * sites.sample_count
    cdef int32_t gaps = 0
    cdef int64_t reads, indels = 0, most = 0
    cdef int allele
    for i in range(first, first + 2 * sites.sample_count):
        indels += <int64_t>sites._insertions[i] + sites._deletions[i]
    all_indels[0] += indels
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
cdef class LineWindow:
    """The lines from `start` up to `stop`. The caller keeps their blocks alive.

    A window allocates as it is looked through, so each thread needs its own.
    """

    cdef Py_ssize_t start, stop, samples
    cdef WindowLine* _origin  # where line 0 would lie
    cdef Arena arena  # it lasts as long as any line that is looked at through this window
    cdef Buffer _lines
    cdef LineDecoder _decoder

    def __cinit__(self, layout):
        self.samples, self._lines = len(layout.samples), Buffer()
        self._decoder = LineDecoder(layout)

    cdef int append(self, EventBlock block, bint is_contiguous) except -1 nogil:
        """With `is_contiguous`, the block starts at the position after the last line's."""
        cdef Py_ssize_t i, count = block.sites.count
        cdef Py_ssize_t segment = self.stop
        if is_contiguous:
            segment = line_at(self, self.stop - 1).segment
        cdef WindowLine* added = <WindowLine*>self._lines.extend(block.lines.size)
        memcpy(added, block.lines.data, block.lines.size)
        for i in range(count):
            added[i].segment = segment if added[i].segment == 0 else self.stop + added[i].segment
        self._origin = <WindowLine*>self._lines.data - self.start
        block.first = self.stop
        self.stop += count
        return 0

    cdef void drop_before(self, Py_ssize_t start) noexcept nogil:
        if start > self.start:
            self._lines.size = (self.stop - start) * sizeof(WindowLine)
            memmove(self._lines.data, line_at(self, start), self._lines.size)
            self.start, self._origin = start, <WindowLine*>self._lines.data - start

    cdef void share_lines(self, LineWindow other) noexcept nogil:
        """Show the lines of another window, until that one changes."""
        self.start, self.stop, self._origin = other.start, other.stop, other._origin
