from libc.stdint cimport int32_t, uint8_t

from pileup._core cimport RawCall, RawIndel
from pileup._records.decoder cimport Decoder


cdef class SampleExtras:
    cdef Decoder decoder
    cdef tuple fields
    cdef Py_ssize_t depth, sample, column
    cdef object place
    cdef dict decoded

    cdef list values(self, Py_ssize_t column)


cdef class Call:
    cdef uint8_t letter
    cdef readonly bint is_reverse, is_match, is_start, is_end
    cdef int32_t base_quality, start_quality, index
    cdef readonly str insertion, deletion
    cdef bytes modification_text
    cdef uint8_t symbol  # 0 in a pickle of version 1
    cdef bytes written   # None if the symbol is all
    cdef SampleExtras sample_extras

    cdef tuple _values(self)


cdef Call make_call(const RawCall* raw, int quality, SampleExtras extras, Py_ssize_t index)
cdef str sequence_of(RawIndel indel)
