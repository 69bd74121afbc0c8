cimport cython
from libc.stdint cimport int32_t, uint32_t

from pileup._buffers.buffer cimport Buffer, Vocabulary
from pileup._scan.walk cimport ExtraColumn, Item, SiteBlock, Walk


@cython.final
cdef class Tag:
    cdef readonly str name
    cdef ExtraColumn column
    cdef Py_ssize_t index
    cdef object source_name
    cdef readonly bint has_placeholders
    cdef public bint has_reads, has_values


@cython.final
cdef class TagReader:
    cdef Tag tag
    cdef Vocabulary vocabulary
    cdef Item* items
    cdef Buffer _items

    cdef int split(
        self, SiteBlock sites, Py_ssize_t site, Py_ssize_t sample, const Walk* walk
    ) except -1 nogil
    cdef int _refuse(
        self, SiteBlock sites, Py_ssize_t site, Py_ssize_t sample, const Walk* walk
    ) except -1 with gil
    cpdef list values(self, int32_t first)


cdef inline int32_t code_at(TagReader reader, Py_ssize_t call) except -1 nogil:
    """Number the value of one of the calls that were last split. Without a tag, all are 0."""
    if reader.tag is None:
        return 0
    return reader.tag.column.code_of(&reader.items[call], reader.vocabulary)


cdef inline bint lacks_tag(TagReader reader, Py_ssize_t call) noexcept nogil:
    return reader.tag is not None and reader.items[call].text.data == NULL


cdef struct Molecule:
    int32_t group
    int32_t umi
    int32_t first_votes  # -1 until a read votes


# The reads of one molecule that show one allele.
cdef struct AlleleVotes:
    uint32_t allele
    int32_t reads
    int32_t best_read
    int32_t best_quality
    int32_t next


@cython.final
cdef class Molecules:
    cdef int32_t count
    cdef Molecule* items
    cdef AlleleVotes* _votes
    cdef int32_t* _slots
    cdef int32_t _votes_count
    cdef int _bits
    cdef Buffer _room

    cdef int start(self, Py_ssize_t reads) except -1 nogil
    cdef int32_t find(self, int32_t group, int32_t umi) noexcept nogil
    cdef void vote(
        self, int32_t molecule, uint32_t allele, int32_t read, int32_t quality
    ) noexcept nogil
    cdef int32_t winner(self, int32_t molecule) noexcept nogil
