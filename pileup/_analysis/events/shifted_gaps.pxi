# Recognise the reads of an indel in which the aligner put the gap in another place.
#
# Between the two places, such a read has the allele's bases as mismatches:
#
#     reference  TTAGTAAAAC
#     allele     TTAGT---AC
#     read       TTA---GTAC    G and T fit the allele


cdef struct ShiftedRead:
    int32_t has_other
    int32_t fitting_mismatches


cdef int32_t shifted_reads(
    LineWindow window, const AnchoredIndel* seed, const AnchoredIndel* other, Py_ssize_t sample,
    Buffer room, bint masks,
) except -1 nogil:
    """Count the reads of `other` that fit `seed` at least as well. Perhaps mask their mismatches.

    The two have different anchors. A read fits the seed if it has half of the mismatches that the
    seed would give it.
    """
    cdef Py_ssize_t line, first = other.first_line, last = other.last_line
    if other.anchor > seed.anchor:
        first = seed.anchor + 1
    else:
        last = max(last, seed.anchor + seed.deleted)
    if (
        other.inserted != seed.inserted or other.deleted != seed.deleted
        or last > seed.anchor + LONGEST_REPEAT or not is_joined(window, first, last)
    ):
        return 0
    cdef Py_ssize_t i, count = cell_at(window, first, sample).depth
    for line in range(first + 1, last + 1):
        if not follows(cell_at(window, line, sample), cell_at(window, line - 1, sample)):
            return 0
        count += cell_at(window, line, sample).starts

    cdef ShiftedRead* reads = <ShiftedRead*>room.reserve(
        count * (sizeof(ShiftedRead) + 2 * sizeof(int32_t)) + 1
    )
    cdef ShiftedRead* read
    cdef ReadNumbering numbering
    cdef SampleCalls* cell
    cdef DecodedCall* call
    cdef int32_t places = 0, found = 0
    cdef int allele, is_masking
    memset(reads, 0, count * sizeof(ShiftedRead))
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
                elif call.allele == allele and fits_seed(read, places):
                    call.is_masked = line_at(window, line).is_corrected = True
            finish_line(&numbering)
    for i in range(count):
        found += fits_seed(&reads[i], places)
    return found


cdef inline bint fits_seed(const ShiftedRead* read, int32_t places) noexcept nogil:
    return read.has_other and 2 * read.fitting_mismatches >= max(places, 1)


cdef int mismatch_at(
    LineWindow window, const AnchoredIndel* seed, const AnchoredIndel* other, Py_ssize_t line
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


# The bases that a read of an indel allele shows where the aligner left the gap out, or put it
# elsewhere. With the reference GACTTG and the deletion of C, such a read is one of these:
#
#     GACTTG
#     GATTG     laid out from the left: the mismatches follow the anchor
#      GATTG    laid out from the right: they come before the deletion's end
#
# Both functions give 0 beyond the lines that they may look at.


cdef inline uint8_t letter_from_left(
    LineWindow window, const AnchoredIndel* allele, Py_ssize_t line
) noexcept nogil:
    """For a line after the anchor."""
    if line - allele.anchor <= allele.inserted:
        return allele.letters[line - allele.anchor - 1]
    line += allele.deleted - allele.inserted
    if line > allele.anchor + LONGEST_REPEAT:
        return 0
    return ref_letter_at(window, allele.anchor, line)


cdef inline uint8_t letter_from_right(
    LineWindow window, const AnchoredIndel* allele, Py_ssize_t line
) noexcept nogil:
    """For a line up to the last deleted one, or up to the anchor of an insertion."""
    cdef Py_ssize_t back = allele.anchor + allele.deleted - line
    if back < allele.inserted:
        return allele.letters[allele.inserted - 1 - back]
    if back - allele.inserted > LOOK_BEHIND:
        return 0
    return ref_letter_at(window, allele.anchor, allele.anchor - back + allele.inserted)
