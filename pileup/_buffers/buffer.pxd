cimport cython
from libc.stdint cimport uint8_t


cdef int raise_no_memory() except -1 with gil


@cython.final
cdef class Buffer:
    cdef uint8_t* data
    cdef Py_ssize_t size, capacity

    cdef uint8_t* reserve(self, Py_ssize_t extra) except NULL nogil
    cdef int _grow(self, Py_ssize_t capacity) except -1 nogil
    cdef uint8_t* extend(self, Py_ssize_t extra) except NULL nogil
    cdef bytes take(self)


cdef class ArrayStore:
    cdef tuple row_shape
    cdef object dtype
    cdef list arrays

    cpdef object take(self, Py_ssize_t rows)
