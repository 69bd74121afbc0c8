cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy


cdef int raise_no_memory() except -1 with gil
cdef void* address_of(array) except? NULL


@cython.final
cdef class Buffer:
    cdef uint8_t* data
    cdef Py_ssize_t size, capacity

    cdef int _grow(self, Py_ssize_t capacity) except -1 nogil
    cdef bytes take(self)

    cdef inline uint8_t* reserve(self, Py_ssize_t extra) except NULL nogil:
        """Make room for `extra` bytes after `size`, and return where they start."""
        if self.data == NULL or self.size + extra > self.capacity:
            self._grow(max(self.size + extra, 2 * self.capacity, 256))
        return self.data + self.size

    cdef inline uint8_t* extend(self, Py_ssize_t extra) except NULL nogil:
        """Like `reserve`, and count those bytes as in use."""
        cdef uint8_t* added = self.reserve(extra)
        self.size += extra
        return added


cdef class ArrayStore:
    cdef tuple row_shape
    cdef object dtype
    cdef list arrays

    cpdef object take(self, Py_ssize_t rows)


@cython.final
cdef class Arena:
    cdef uint8_t* _free
    cdef Py_ssize_t _room, _chunks_used
    cdef Buffer _chunks
    cdef uint8_t _padding[64]  # so that two threads' arenas share no cache line

    cdef int _grow(self, Py_ssize_t size) except -1 nogil
    cdef void clear(self) noexcept nogil


cdef inline void* allocate(Arena arena, Py_ssize_t size) except NULL nogil:
    """Give zeroed memory."""
    size = (size + 8) & ~7
    if size > arena._room:
        arena._grow(size)
    arena._free += size
    arena._room -= size
    return arena._free - size


cdef struct Word:
    Py_ssize_t offset
    Py_ssize_t size
    uint32_t hash
    int32_t next  # the code that last followed it


@cython.final
cdef class Vocabulary:
    cdef int32_t count, _last
    cdef Buffer _words, _text, _slots
    cdef uint32_t _mask

    cdef int32_t code_of(self, const uint8_t* text, Py_ssize_t size) except -1 nogil
    cdef int32_t _look_up(self, const uint8_t* text, Py_ssize_t size) except -1 nogil
    cdef list words(self, int32_t first=*)
    cdef int _spread(self, uint32_t slots) except -1 nogil


# The reads that show one allele. The sums stay 0 unless the caller adds to them.
cdef struct Support:
    int32_t reads[2]  # by strand
    int64_t quality_sum
    int64_t mapping_quality_sum


cdef struct Indel:
    Py_ssize_t owner         # such as a sample at a site
    uint64_t key             # see `key_of`; 0 until it is known to differ from the owner's others
    Py_ssize_t offset        # of the sequence, in a buffer that may still move
    const uint8_t* sequence  # set by `pool`
    int32_t length
    bint is_insertion
    Support support


cdef extern from "job.h" nogil:
    ctypedef struct IndelObservation:
        const uint8_t* sequence
        uint32_t index
        uint8_t length, is_insertion, is_reverse


ctypedef int (*IndelOrder)(const Indel*, const Indel*) noexcept nogil

cdef int by_sequence(const Indel* a, const Indel* b) noexcept nogil
cdef int commonest_first(const Indel* a, const Indel* b) noexcept nogil


cdef inline int64_t read_count(const Support* support) noexcept nogil:
    return support.reads[0] + support.reads[1]


@cython.final
cdef class IndelTally:
    cdef Indel* items
    cdef Py_ssize_t count

    cdef Buffer _observed, _sequences

    cdef uint8_t* add(
        self, Py_ssize_t owner, bint is_insertion, bint is_reverse, int32_t length
    ) except NULL nogil
    cdef int add_short(self, const IndelObservation* observed, Py_ssize_t count) except -1 nogil
    cdef Indel* last(self) noexcept nogil
    cdef void forget_from(self, Py_ssize_t owner) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef void pool(self, IndelOrder order) noexcept nogil
    cdef Py_ssize_t _merge(self, IndelOrder order) noexcept nogil
    cdef tuple take(self, Py_ssize_t samples)


cdef class Names:
    cdef const uint8_t[::1] text
    cdef const int64_t[::1] offsets
    cdef Py_ssize_t longest


include "formatting.pxi"
