"""Recognise the reads of an indel in which the aligner put the gap in another place.

Between the two places, such a read has the allele's bases as mismatches:

    reference  TTAGTAAAAC
    allele     TTAGT---AC
    read       TTA---GTAC    G and T fit the allele
"""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from pileup._analysis.events.decoder cimport Call, Cell, Indel
from pileup._analysis.events.linking cimport (
    Numbering, finish_line, follows, number_of, start_numbering
)
from pileup._analysis.events.ungapped cimport letter_from_left, letter_from_right
from pileup._analysis.events.window cimport (
    LONGEST_REPEAT, Window, cell_at, is_joined, line_at, ref_letter_at
)
from pileup._analysis.genome.depths cimport allele_of_reference
from pileup._buffers.buffer cimport Buffer


cdef struct Read:
    int32_t has_other
    int32_t fitting_mismatches


cdef int32_t shifted_reads(
    Window window, const Indel* seed, const Indel* other, Py_ssize_t sample, Buffer room, bint masks
) except -1 nogil:
    """Count the reads of `other` that fit `seed` at least as well. Perhaps mask their mismatches.

    Those are the reads with half of the mismatches that the seed would give them.
    """
    cdef Py_ssize_t line, first = other.first_line, last = other.last_line
    if other.anchor > seed.anchor:
        first = seed.anchor + 1
    else:
        last = max(last, seed.anchor + seed.deleted)
    if (
        other.inserted != seed.inserted or other.deleted != seed.deleted
        or other.anchor == seed.anchor
        or last > seed.anchor + LONGEST_REPEAT or not is_joined(window, first, last)
    ):
        return 0
    cdef Py_ssize_t i, count = cell_at(window, first, sample).depth
    for line in range(first + 1, last + 1):
        if not follows(cell_at(window, line, sample), cell_at(window, line - 1, sample)):
            return 0
        count += cell_at(window, line, sample).starts

    cdef Read* reads = <Read*>room.reserve(count * (sizeof(Read) + 2 * sizeof(int32_t)) + 1)
    cdef Read* read
    cdef Numbering numbering
    cdef Cell* cell
    cdef Call* call
    cdef int32_t places = 0, found = 0
    cdef int allele, is_masking
    memset(reads, 0, count * sizeof(Read))
    for is_masking in range(1 + masks):
        numbering = start_numbering(reads + count, count)
        for line in range(first, last + 1):
            cell, allele = cell_at(window, line, sample), mismatch_at(window, seed, other, line)
            places += allele >= 0 and not is_masking
            for i in range(cell.call_count):
                call = &cell.calls[i]
                read = &reads[number_of(&numbering, call)]
                if not is_masking:
                    read.has_other |= call.observed == other
                    read.fitting_mismatches += call.allele == allele
                elif call.allele == allele and fits(read, places):
                    call.is_masked = line_at(window, line).is_corrected = True
            finish_line(&numbering)
    for i in range(count):
        found += fits(&reads[i], places)
    return found


cdef inline bint fits(const Read* read, int32_t places) noexcept nogil:
    return read.has_other and 2 * read.fitting_mismatches >= max(places, 1)


cdef int mismatch_at(
    Window window, const Indel* seed, const Indel* other, Py_ssize_t line
) noexcept nogil:
    """Give the mismatch that a read of the seed has with the other's gap, or -1 for none."""
    cdef uint8_t letter
    if seed.anchor < line <= other.anchor:
        letter = letter_from_left(window, seed, line)
    elif other.anchor + other.deleted < line <= seed.anchor + seed.deleted:
        letter = letter_from_right(window, seed, line)
    else:
        return -1
    return -1 if letter == ref_letter_at(window, line, line) else allele_of_reference(letter)
