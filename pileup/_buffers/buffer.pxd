cimport cython
from libc.stdint cimport uint8_t


cdef int raise_no_memory() except -1 with gil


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
