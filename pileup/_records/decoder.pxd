from libc.stdint cimport int32_t

from pileup._core cimport ALLELE_COUNT, Grammar, SiteCounter
from pileup._lines cimport LineParser


# What a record keeps of the scan, for one sample.
cdef struct Row:
    int32_t alleles[2 * ALLELE_COUNT]
    int32_t depth


cdef class Workbench:
    cdef LineParser line
    cdef SiteCounter counter

    cdef int count(self, Row* rows) except -1


cdef class Decoder:
    cdef readonly object layout
    cdef readonly tuple filters
    cdef object options
    cdef Grammar grammar
    cdef tuple sample_names, extra_names, extra_columns
    cdef Py_ssize_t sample_count, mapping_column
    cdef int quality_offset, min_base_quality, min_mapping_quality
    cdef bint has_qualities
    cdef Workbench spare

    cdef Workbench borrow(self)
    cdef void give_back(self, Workbench bench) noexcept
