from libc.stdint cimport int64_t, uint8_t

from pileup._lines cimport Span
from pileup._records.call cimport SampleExtras
from pileup._records.decoder cimport Decoder, Row


cdef class Counted:
    cdef Decoder decoder
    cdef bytes memory    # owns what the pointers and spans lead to
    cdef const Row* row  # NULL in a site of several samples
    cdef uint8_t ref_byte
    cdef dict _counts

    cdef const Row* _row(self, str name) except NULL


cdef class Sample(Counted):
    cdef Py_ssize_t index
    cdef Span bases_text, qualities
    cdef SampleExtras extras
    cdef list _calls
    cdef tuple _indels

    cdef list _make_calls(self, bint with_indels_only)
    cdef tuple _tally_indels(self)
    cdef tuple _identity(self)


cdef class Site(Counted):
    cdef readonly str chrom
    cdef readonly int64_t pos
    cdef readonly object indel_call
    cdef Span line
    cdef bint is_indel_line
    cdef object place
    cdef tuple _samples

    cdef Row* _keep(self, Decoder decoder, const uint8_t* start, const uint8_t* stop) except NULL
    cdef Sample _only_sample(self, str name)
    cdef tuple _make_samples(self)
