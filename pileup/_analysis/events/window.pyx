"""The last few hundred lines, numbered from the start of the reading, and what is noted on them."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memmove, memset

from pileup._analysis.events.decoder cimport Cell, Decoder, Line, drops_second_mates
from pileup._analysis.genome.depths cimport allele_of_reference
from pileup._buffers.buffer cimport Arena, Buffer, allocate
from pileup._core cimport ALLELE_GAP
from pileup._scan.walk cimport Sites, both_strands, forward_counts

cdef enum:
    CELLS_TOGETHER = 48  # Votes go along the cells of many lines, and need few of their calls.


@cython.final
cdef class EventBlock:
    """A block that outlives its scan, with what a worker `made` of it.

    `sites` must be over a text of its own. `wanted` is a mask of the sites to answer for.
    The lines that have indels are decoded at once, since this runs in a worker thread.
    """

    def __cinit__(self, Sites sites not None, made, wanted, Arena arena not None):
        self.sites, self.counts, self.made, self.wanted = sites, sites.counts, made, wanted
        self.lines, self.arena = Buffer(), arena
        cdef Decoder decoder = Decoder(sites._line.layout)
        cdef Line* lines = <Line*>self.lines.extend(sites.count * sizeof(Line))
        cdef Py_ssize_t row, run = 0, indels = 0, room = 0
        cdef Cell* cells = NULL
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
                    if room == 0:
                        room = max(CELLS_TOGETHER // sites.sample_count, 1)
                        cells = <Cell*>allocate(arena, room * sites.sample_count * sizeof(Cell))
                    lines[row].cells, cells, room = cells, cells + sites.sample_count, room - 1
                    decoder.decode(&lines[row], arena)
            for row in range(2 * sites.count * sites.sample_count):
                indels += sites._insertions[row] + sites._deletions[row]
        self.indels = indels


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
    """The lines from `start` up to `stop`. The caller keeps their blocks alive.

    A window allocates as it is looked through, so each thread needs its own.
    """

    def __cinit__(self, layout):
        self.samples, self._lines, self._decoder = len(layout.samples), Buffer(), Decoder(layout)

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

    cdef void share_lines(self, Window other) noexcept nogil:
        """Show the lines of another window, until that one changes."""
        self.start, self.stop, self._origin = other.start, other.stop, other._origin
