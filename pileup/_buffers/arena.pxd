cimport cython
from libc.stdint cimport uint8_t

from pileup._buffers.buffer cimport Buffer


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
