cimport cython
from libc.stdint cimport int32_t, uint8_t

from pileup._analysis.events.decoder cimport Cell, Decoder, Line
from pileup._buffers.buffer cimport Arena, Buffer, allocate
from pileup._scan.walk cimport Sites, forward_counts


# How far the stages look, in lines. Each runs so far behind the one before it that all it may look
# at is settled, and it never looks further, so no result depends on where a block ends.
cdef enum:
    LONGEST_REPEAT = 256  # an indel moves left, and reads are followed to the right, this far
    OVERHANG = 12  # the most bases that an aligner is taken to put across an indel without a gap
    CLUSTER_REACH = 32
    NEARBY = 2 * CLUSTER_REACH
    LOOK_BEHIND = 3 * CLUSTER_REACH
    RATE_REACH = 320  # error rates are measured this far on each side


@cython.final
cdef class EventBlock:
    cdef readonly object counts, made, wanted
    cdef readonly Py_ssize_t indels
    cdef Sites sites
    cdef Py_ssize_t first
    cdef Buffer lines
    cdef Arena arena


@cython.final
cdef class Window:
    cdef Py_ssize_t start, stop, samples
    cdef Line* _origin  # where line 0 would lie
    cdef Arena arena  # it lasts as long as any line that is looked at through this window
    cdef Buffer _lines
    cdef Decoder _decoder

    cdef int append(self, EventBlock block, bint goes_on) except -1 nogil
    cdef void drop_before(self, Py_ssize_t start) noexcept nogil
    cdef void share_lines(self, Window other) noexcept nogil


cdef inline Line* line_at(Window window, Py_ssize_t line) noexcept nogil:
    return &window._origin[line]


cdef inline bint is_joined(Window window, Py_ssize_t line, Py_ssize_t other) noexcept nogil:
    """Tell whether `other` exists, with no position missing between the two."""
    return (
        window.start <= other < window.stop
        and line_at(window, other).run == line_at(window, line).run
    )


cdef inline uint8_t letter_at(Window window, Py_ssize_t line) noexcept nogil:
    cdef const char* letters = "ACGTN"
    return letters[line_at(window, line).ref_allele]


cdef inline uint8_t ref_letter_at(Window window, Py_ssize_t line, Py_ssize_t other) noexcept nogil:
    """Give the `ref_allele` of `other` as a letter, or N unless it is joined to `line`."""
    return letter_at(window, other) if is_joined(window, line, other) else c"N"


cdef inline const int32_t* counts_at(
    Window window, Py_ssize_t line, Py_ssize_t sample
) noexcept nogil:
    return forward_counts(<Sites>line_at(window, line).sites, line_at(window, line).row, sample)


cdef inline Cell* cell_at(Window window, Py_ssize_t line, Py_ssize_t sample) except NULL nogil:
    cdef Line* place = line_at(window, line)
    if place.cells == NULL:
        place.cells = <Cell*>allocate(window.arena, window.samples * sizeof(Cell))
        window._decoder.decode(place, window.arena)
    return place.cells + sample
