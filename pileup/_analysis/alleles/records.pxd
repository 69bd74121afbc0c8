cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t

from pileup._lines cimport Span


cdef struct AlleleEntry:
    Span id
    Span ref
    Span alt


@cython.final
cdef class RecordView:
    cdef Py_ssize_t count
    cdef const int32_t[::1] contig
    cdef const int64_t[::1] pos
    cdef const uint32_t[::1] offsets
    cdef const uint16_t[::1] alt_index
    cdef const uint8_t[::1] text

    cdef AlleleEntry entry(self, Py_ssize_t index) noexcept nogil
    cdef int32_t alt_count(self, Py_ssize_t first) noexcept nogil
    cdef int64_t anchor_position(self, Py_ssize_t first) noexcept nogil


cdef inline uint8_t plain_base(uint8_t letter) noexcept nogil:
    """Give A, C, G or T for either case of it, T for U, and else N."""
    letter &= 0xDF
    return letter if letter in b"ACGT" else c"T" if letter == c"U" else c"N"


cdef inline bint is_no_alt(Span alt) noexcept nogil:
    return alt.size == 1 and alt.data[0] == c"."


cdef inline bint is_dash(Span allele) noexcept nogil:
    """MAF writes `-` for no bases."""
    return allele.size == 1 and allele.data[0] == c"-"


cdef inline bint is_sequence(Span text) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(text.size):
        if text.data[i] & 0xDF not in b"ACGTUNRYKMSWBDHV":
            return False
    return text.size > 0
