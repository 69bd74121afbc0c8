from libc.stdint cimport int32_t, uint8_t

from pileup._buffer cimport Buffer


cdef class IndelTally:
    cdef Buffer _sightings, _sequences

    cdef uint8_t* add(
        self, Py_ssize_t site, Py_ssize_t sample, bint is_insertion, bint is_reverse, int32_t length
    ) except NULL nogil
    cdef void forget_from(self, Py_ssize_t site) noexcept nogil
    cdef tuple take(self)
