# The bases that a read of an indel allele shows where the aligner left the gap out, or put it
# elsewhere. With the reference GACTTG and the deletion of C, such a read is one of these:
#
#     GACTTG
#     GATTG     laid out from the left: the mismatches follow the anchor
#      GATTG    laid out from the right: they come before the deletion's end
#
# Both functions give 0 beyond the lines that they may look at.

from libc.stdint cimport uint8_t

from pileup._analysis.events.decoder cimport Indel
from pileup._analysis.events.window cimport LONGEST_REPEAT, LOOK_BEHIND, Window, ref_letter_at


cdef inline uint8_t letter_from_left(
    Window window, const Indel* allele, Py_ssize_t line
) noexcept nogil:
    """For a line after the anchor."""
    if line - allele.anchor <= allele.inserted:
        return allele.letters[line - allele.anchor - 1]
    line += allele.deleted - allele.inserted
    if line > allele.anchor + LONGEST_REPEAT:
        return 0
    return ref_letter_at(window, allele.anchor, line)


cdef inline uint8_t letter_from_right(
    Window window, const Indel* allele, Py_ssize_t line
) noexcept nogil:
    """For a line up to the last deleted one, or up to the anchor of an insertion."""
    cdef Py_ssize_t back = allele.anchor + allele.deleted - line
    if back < allele.inserted:
        return allele.letters[allele.inserted - 1 - back]
    if back - allele.inserted > LOOK_BEHIND:
        return 0
    return ref_letter_at(window, allele.anchor, allele.anchor - back + allele.inserted)
