cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._buffers.buffer cimport IndelTally
from pileup._lines cimport LineParser, SampleFields, Span


# The order of `ALLELES`.
cdef enum Allele:
    ALLELE_A, ALLELE_C, ALLELE_G, ALLELE_T, ALLELE_N, ALLELE_GAP, ALLELE_SKIP, ALLELE_COUNT


cdef enum:
    STATE_COUNT = 16
    CELL_COUNT = 14  # a sample's counts: each allele forward, and then each in reverse


cdef struct Transition:
    uint8_t action
    uint8_t state


cdef struct Meaning:
    uint8_t base
    uint8_t allele
    uint8_t is_reverse
    uint8_t is_match


cdef struct GrammarTables:
    Transition transitions[STATE_COUNT][256]
    Meaning meanings[256]
    uint8_t cells[5][256]  # by the reference's allele and a symbol; CELL_COUNT for other bytes


# A walk over one bases field.
cdef struct Cursor:
    const GrammarTables* rules
    const uint8_t* at
    const uint8_t* stop
    uint8_t ref_base
    uint8_t ref_allele
    uint8_t state  # in which the last call was found malformed


cdef struct RawIndel:
    int32_t length  # 0 for none
    Span text       # as written, modifications included; empty if only the length is given


cdef struct RawCall:
    Span text                # the whole entry, from `^` to `$`
    uint8_t symbol           # as written
    uint8_t base             # upper case, matches resolved, `*` for a gap, `>` for a skip
    uint8_t allele
    uint8_t is_reverse
    uint8_t is_match
    uint8_t is_start
    uint8_t is_end
    int32_t mapping_quality  # from `^`, else -1
    Span modifications       # with the brackets; empty for none
    RawIndel insertion
    RawIndel deletion


cdef struct RawModification:
    uint8_t strand
    Span code       # a letter, or the digits of a ChEBI number
    Span score      # empty for none
    int32_t offset  # how many inserted bases came before it


cdef enum Step:
    FIELD_ENDED = 0
    CALL_FOUND = 1
    MALFORMED = 2


cdef class Grammar:
    cdef GrammarTables rules
    cdef readonly bint bare_insertions, bare_deletions
    cdef bint has_indel_bases  # neither kind of indel is bare


cdef inline uint8_t upper_case(uint8_t byte) noexcept nogil:
    return byte - 32 if c"a" <= byte <= c"z" else byte


cdef inline Cursor start_calls(const GrammarTables* rules, Span bases, uint8_t ref) noexcept nogil:
    cdef uint8_t base = upper_case(ref) if c"A" <= upper_case(ref) <= c"Z" else c"N"
    cdef uint8_t allele = rules.meanings[base].allele
    if allele > ALLELE_N:
        allele = ALLELE_N
    return Cursor(rules, bases.data, bases.data + bases.size, base, allele, 0)


cdef Step next_call(Cursor* cursor, RawCall* call) noexcept nogil
cdef Py_ssize_t pass_plain_calls(Cursor* cursor) noexcept nogil
cdef Py_ssize_t take_plain_calls(
    Cursor* cursor, uint8_t* base, uint8_t* is_reverse, uint8_t* is_match
) noexcept nogil
cdef void copy_sequence(RawIndel indel, uint8_t* out) noexcept nogil
cdef bint next_modification(Span* text, RawModification* found) noexcept nogil
cdef str describe_malformed(Cursor cursor, Span bases)
cdef int64_t take_mapping_quality(Span* column, bint is_list) noexcept nogil


# Which calls count. The qualities of bases are bytes, as written.
cdef struct Limits:
    int lowest_quality
    int passing_quality
    int min_mapping_quality
    bint keeps_indels


cdef inline bint counts_base(const Limits* limits, uint8_t allele, int quality) noexcept nogil:
    return quality >= limits.passing_quality or (limits.keeps_indels and allele >= ALLELE_GAP)


cdef inline bint counts_indels(const Limits* limits, int quality) noexcept nogil:
    return quality >= limits.passing_quality or limits.keeps_indels


cdef Limits limits_of(options) except *


@cython.final
cdef class SiteCounter:
    cdef int32_t[:, :, :, ::1] alleles
    cdef int32_t[:, :, ::1] insertions, deletions
    cdef int64_t[:, :, :, ::1] quality_sums, mapping_quality_sums
    cdef IndelTally indels

    cdef Grammar grammar
    cdef Limits limits
    cdef Py_ssize_t mapping_column
    cdef bint has_qualities, mapping_is_list, names_samples
    cdef bint sums_qualities, sums_mapping_qualities, reads_mapping_qualities, counts_all_calls

    cdef int count_site(self, LineParser line, Py_ssize_t site) except -1 nogil
    cdef int count_call(
        self, const RawCall* call, Py_ssize_t index, int quality, int64_t mapping_quality
    ) except -1 nogil
    cdef inline bint _count_sample(
        self, const SampleFields* fields, uint8_t ref, Py_ssize_t index
    ) except -1 nogil
    cdef bint _count_calls(
        self, const SampleFields* fields, Cursor cursor, Py_ssize_t index
    ) except -1 nogil
    cdef int _refuse(self, const SampleFields* fields, Py_ssize_t sample) except -1 with gil
