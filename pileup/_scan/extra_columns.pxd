cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._buffers.buffer cimport Vocabulary
from pileup._lines cimport Span


# One read's value. A missing one has no data.
cdef struct Item:
    Span text
    int64_t number


@cython.final
cdef class ExtraColumn:
    cdef readonly str name
    cdef readonly bint is_numeric
    cdef bint has_byte_per_read, is_unnamed, is_tag, names_samples
    cdef uint8_t separator, missing
    cdef Py_ssize_t fields_after_bases

    cdef bint split(self, Span field, Py_ssize_t depth, Item* items) noexcept nogil
    cdef bint _split_bytes(self, Span field, Py_ssize_t depth, Item* items) noexcept nogil
    cdef bint _split_list(self, Span field, Py_ssize_t depth, Item* items) noexcept nogil
    cdef list values(self, Span field, Py_ssize_t depth)
    cdef int32_t code_of(self, const Item* item, Vocabulary values) except -1 nogil
    cdef list values_of(self, Vocabulary values, int32_t first=*)
    cdef object mismatch(self, Span field, Py_ssize_t depth, Py_ssize_t sample, Py_ssize_t column)
