cimport cython
from libc.stdint cimport int32_t

from pileup._buffers.buffer cimport Buffer, Vocabulary
from pileup._scan.extra_columns cimport ExtraColumn, Item
from pileup._scan.walk cimport Sites, Walk


@cython.final
cdef class Tag:
    cdef readonly str name
    cdef ExtraColumn column
    cdef Py_ssize_t index
    cdef object source_name
    cdef bint has_reads, has_values


@cython.final
cdef class TagReader:
    cdef Tag tag
    cdef Vocabulary vocabulary
    cdef Item* items
    cdef Buffer _items

    cdef int split(
        self, Sites sites, Py_ssize_t site, Py_ssize_t sample, const Walk* walk
    ) except -1 nogil
    cdef int _refuse(
        self, Sites sites, Py_ssize_t site, Py_ssize_t sample, const Walk* walk
    ) except -1 with gil
    cpdef list values(self, int32_t first)


cdef inline int32_t code_at(TagReader reader, Py_ssize_t call) except -1 nogil:
    """Number the value of one of the calls that were last split. Without a tag, all are 0."""
    if reader.tag is None:
        return 0
    return reader.tag.column.code_of(&reader.items[call], reader.vocabulary)


cdef inline bint lacks_tag(TagReader reader, Py_ssize_t call) noexcept nogil:
    return reader.tag is not None and reader.items[call].text.data == NULL
