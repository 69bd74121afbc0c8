cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t

from pileup._buffers.buffer cimport Buffer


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
