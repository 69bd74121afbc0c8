"""Replaces `sequenza.pileup` and `sequenza.c_pileup` of sequenza-utils 3.0.0."""

cimport cython
from cpython.dict cimport PyDict_Copy
from libc.stdint cimport int32_t, uint8_t

from pileup._lines cimport Span
from pileup.compat._tally cimport (
    Selection,
    Tally,
    forward_slot,
    lowest_passing_byte,
    reference_byte,
    tally_calls,
    text_span,
)

from pileup.compat import _errors

__all__ = ["acgt"]

cdef const char* BASES = b"ACGT"
cdef tuple KEYS = ("A", "C", "G", "T", "Z")
cdef dict NO_COUNTS = dict.fromkeys(KEYS, 0)


# A plain built-in function is quicker to call than Cython's own kind.
@cython.binding(False)
def acgt(pileup, quality, depth, reference, double qlimit=53, bint noend=False, bint nostart=False):
    """acgt(pileup, quality, depth, reference, qlimit=53, noend=False, nostart=False)
--

Count the A, C, G and T calls of one sample at one site.

    Args:
        pileup: The bases column.
        quality: The qualities column.
        depth: Not used.
        reference: The reference base, in either case.
        qlimit: The lowest quality that counts, as an ASCII code: 53 is phred 20.
        noend: Leave out the last base of each read.
        nostart: Leave out the first base of each read.

    Returns:
        The counts under "A", "C", "G" and "T", and under "Z" a list of the four counts of the
        forward strand.

    Raises:
        PileupError: The bases are malformed, or outnumber the qualities.
    """
    cdef Span bases = text_span(pileup, "bases")
    cdef Span qualities = text_span(quality, "qualities")
    cdef uint8_t ref = reference_byte(text_span(reference, "reference"))
    cdef Selection selection = Selection(lowest_passing_byte(qlimit), nostart, noend, False)
    cdef Tally tally
    cdef Py_ssize_t calls = tally_calls(&tally, bases, qualities, ref, qualities.size, selection)
    if calls > qualities.size:
        raise _errors.TooShortError(f"more calls ({calls}) than qualities ({qualities.size})")

    # Making the result costs more than counting, and a copy is the fastest way to a new dict.
    cdef dict counts = PyDict_Copy(NO_COUNTS)
    cdef int32_t[4] forward
    cdef int i, slot
    for i in range(4):
        slot = forward_slot(BASES[i])
        forward[i] = tally.counts[slot]
        if tally.counts[slot] + tally.counts[slot + 1] > 0:
            counts[KEYS[i]] = tally.counts[slot] + tally.counts[slot + 1]
    counts["Z"] = [forward[0], forward[1], forward[2], forward[3]]
    return counts
