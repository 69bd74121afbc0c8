cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._analysis.alleles.records cimport RecordView
from pileup._analysis.events.calling cimport LONGEST_REPEAT, OVERHANG
from pileup._buffers.buffer cimport Buffer
from pileup._lines cimport Span


cdef enum:
    LONGEST_ALLELE = 1000
    FLANK = OVERHANG  # the bases on each side in which an aligner may have put the gap
    REACH = LONGEST_REPEAT + FLANK + 1  # no record needs a line that is further from its REF


# Why an ALT allele has no counts. The order is that of `stream.REASONS`.
cdef enum Status:
    COUNTED, NOT_BASES, REPEATED, TOO_LONG, NO_CONTIG, NO_REFERENCE, NOT_LINKED


# Bases of the reference, of which the first is at `start`.
cdef struct Stretch:
    const uint8_t* bases
    int64_t start
    Py_ssize_t size


# An allele without the bases that it shares with REF: `bases` replace `start` up to `stop`.
cdef struct Change:
    int64_t start
    int64_t stop
    Span bases
    Status status
    bint is_allele  # False for one that is not counted, and for an ALT of "."


@cython.final
cdef class Locus:
    cdef RecordView records
    cdef int64_t pos
    cdef Span ref
    cdef int32_t allele_count
    cdef Change* alleles  # REF, and then each ALT
    cdef bint is_counted, is_one_base, has_indel
    cdef int64_t first, last                    # a read must span these to tell the alleles apart
    cdef int64_t first_replaced, last_replaced  # it must have these bases, and not only the length
    cdef Stretch genome
    cdef Buffer _alleles

    cdef int load(self, Py_ssize_t entry) except -1 nogil
    cdef Change _change_of(self, Span alt, int32_t number) noexcept nogil
    cdef void extend_over_repeats(self, Stretch genome) noexcept nogil
    cdef bint _cover_repeat(self, const Change* change) noexcept nogil
    cdef int refuse_ref(self, str chrom, source) except -1
    cdef bint ref_fits(self, Stretch genome) noexcept nogil
    cdef uint8_t base_at(self, int64_t pos) noexcept nogil
    cdef uint8_t allele_base(self, const Change* change, int64_t pos) noexcept nogil


cdef inline int64_t length_change(const Change* change) noexcept nogil:
    return change.bases.size - (change.stop - change.start)
