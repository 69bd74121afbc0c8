from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._core cimport ALLELE_COUNT, Grammar, RawCall, RawIndel, SiteCounter
from pileup._lines cimport LineParser, Span


# What a record keeps of the scan, for one sample.
cdef struct SampleCounts:
    int32_t alleles[2 * ALLELE_COUNT]
    int32_t depth


cdef class SiteParser:
    cdef LineParser line
    cdef SiteCounter counter

    cdef int count(self, SampleCounts* rows) except -1


cdef class SiteDecoder:
    cdef readonly object layout
    cdef readonly tuple filters
    cdef object options
    cdef Grammar grammar
    cdef tuple sample_names, extra_names, extra_columns
    cdef Py_ssize_t sample_count, mapping_column
    cdef int quality_offset, min_base_quality, min_mapping_quality
    cdef bint has_qualities
    cdef SiteParser spare

    cdef SiteParser borrow(self)
    cdef void give_back(self, SiteParser parser) noexcept


cdef class SampleExtras:
    cdef SiteDecoder decoder
    cdef tuple fields
    cdef Py_ssize_t depth, sample, column
    cdef object line_origin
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


cdef class CountedRecord:
    cdef SiteDecoder decoder
    cdef bytes memory    # owns what the pointers and spans lead to
    cdef const SampleCounts* row  # NULL in a site of several samples
    cdef uint8_t ref_byte
    cdef dict _counts

    cdef const SampleCounts* _row(self, str name) except NULL


cdef class Sample(CountedRecord):
    cdef Py_ssize_t index
    cdef Span bases_text, qualities
    cdef SampleExtras extras
    cdef list _calls
    cdef tuple _indels

    cdef list _make_calls(self, bint with_indels_only)
    cdef tuple _tally_indels(self)
    cdef tuple _identity(self)


cdef class Site(CountedRecord):
    cdef readonly str chrom
    cdef readonly int64_t pos
    cdef readonly object indel_call
    cdef Span line
    cdef bint is_indel_line
    cdef object line_origin
    cdef tuple _samples

    cdef SampleCounts* _keep(
        self, SiteDecoder decoder, const uint8_t* start, const uint8_t* stop
    ) except NULL
    cdef Sample _only_sample(self, str name)
    cdef tuple _make_samples(self)
