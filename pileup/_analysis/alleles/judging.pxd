cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._analysis.alleles.linking cimport Linker
from pileup._analysis.alleles.locus cimport Change, Locus
from pileup._buffers.buffer cimport Buffer
from pileup._lines cimport Span


cdef enum:
    CANNOT_TELL = -1
    # The record's alleles are numbered from 0. Others have a number from here on.
    THIRD_ALLELE = 1 << 17


cdef struct Verdict:
    int32_t allele
    int32_t quality
    uint8_t strand


# What a read shows from one position to another.
cdef struct Shown:
    int64_t first
    int64_t last
    Span bases
    const uint8_t* corrected  # the same, with the reference's base where no allele replaces it
    int32_t mismatches        # between the two
    bint has_indel


@cython.final
cdef class Judge:
    cdef Locus locus
    cdef Linker linker
    cdef int min_base_quality
    cdef Buffer _texts, _core, _wide

    cdef int prepare(self) except -1 nogil
    cdef int32_t allele_of_call(self, uint8_t allele) noexcept nogil
    cdef int judge(self, int32_t step, Verdict* verdict) except -1 nogil
    cdef bint _can_tell(self, int32_t step, Verdict* verdict) noexcept nogil
    cdef int32_t _judge_inexact(self, int32_t step, const Shown* core) except -2 nogil
    cdef int _spell(self, int32_t step, Shown* shown, Buffer room) except -1 nogil
    cdef int32_t _allele_spelled(self, const uint8_t* bases, Py_ssize_t size) noexcept nogil
    cdef int32_t _realign(self, const Shown* wide) noexcept nogil
    cdef bint _may_hide_gap(self, const Shown* wide) noexcept nogil
    cdef bint _fits_better(
        self, const Shown* wide, const Change* change, Py_ssize_t offset, int64_t pos,
        Py_ssize_t size,
    ) noexcept nogil
