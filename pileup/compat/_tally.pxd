from libc.stdint cimport int32_t, uint8_t

from pileup._lines cimport Span


cdef extern from "Python.h":
    const char* PyUnicode_AsUTF8AndSize(object text, Py_ssize_t* size) except NULL
    Py_ssize_t PyUnicode_GetLength(object text)


# A slot is a base and a strand. The letters come between the gap and the skip.
cdef enum:
    GAP_SLOT = 0
    SKIP_SLOT = 54
    SLOT_COUNT = 56


cdef struct Selection:
    int lowest_quality  # as a byte; from 0, calls beyond the last quality are left out
    bint without_starts
    bint without_ends
    bint indels_apart   # a base with an indel counts as that indel only


cdef struct Tally:
    int32_t counts[SLOT_COUNT]
    uint8_t order[SLOT_COUNT + 1]  # the slots in use, by first appearance, then scratch
    int32_t used
    int32_t matches
    int32_t insertions[2]
    int32_t deletions[2]


cdef inline int forward_slot(uint8_t base) noexcept nogil:
    """The slot of a RawCall's base. That of the reverse strand is the next."""
    if base >= c"A":
        return 2 * (base - c"A" + 1)
    return GAP_SLOT if base == c"*" else SKIP_SLOT


cdef inline uint8_t base_of_slot(int slot) noexcept nogil:
    if slot < GAP_SLOT + 2:
        return c"*"
    return c"A" + slot // 2 - 1 if slot < SKIP_SLOT else c">"


cdef inline int lowest_passing_byte(double limit) noexcept nogil:
    if not limit <= 255:
        return 256
    return 0 if limit <= 0 else <int>limit + (<int>limit < limit)


cdef inline Span text_span(object text, str name) except *:
    """Borrow the bytes of an ASCII str, which the caller must keep alive."""
    cdef Span span
    if not isinstance(text, str):
        refuse_text(text, name)
    span.data = <const uint8_t*>PyUnicode_AsUTF8AndSize(text, &span.size)
    if span.size != PyUnicode_GetLength(text):
        refuse_text(text, name)
    return span


cdef inline int reference_byte(Span ref) except -1:
    return ref.data[0] if ref.size == 1 else refuse_reference(ref)


cdef int refuse_text(object text, str name) except -1
cdef int refuse_reference(Span ref) except -1
cdef Py_ssize_t tally_calls(
    Tally* tally, Span bases, Span qualities, uint8_t ref, Py_ssize_t depth, Selection selection
) except -1
