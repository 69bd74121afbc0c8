cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._buffers.buffer cimport Buffer, Names, Vocabulary
from pileup._core cimport (
    ALLELE_COUNT, ALLELE_GAP, ALLELE_N, CALL_FOUND, Cursor, Grammar, RawCall, next_call,
    pass_plain_calls, take_mapping_quality,
)
from pileup._lines cimport LineParser, SampleFields, Span


cdef extern from "tag_values.h" nogil:
    enum: PRIVATE_SEPARATOR, HEX_MARK
    bint is_placeholder(const uint8_t* value, size_t size)


# One read's value. A missing one has no data.
cdef struct Item:
    Span text
    int64_t number


@cython.final
cdef class ExtraColumn:
    cdef readonly str name
    cdef readonly bint is_numeric
    cdef bint has_byte_per_read, is_unnamed, is_tag, names_samples
    cdef uint8_t separator, missing
    cdef Py_ssize_t fields_after_bases

    cdef bint split(self, Span field, Py_ssize_t depth, Item* items) noexcept nogil
    cdef bint _split_bytes(self, Span field, Py_ssize_t depth, Item* items) noexcept nogil
    cdef bint _split_list(self, Span field, Py_ssize_t depth, Item* items) noexcept nogil
    cdef list values(self, Span field, Py_ssize_t depth)
    cdef int32_t code_of(self, const Item* item, Vocabulary values) except -1 nogil
    cdef list values_of(self, Vocabulary values, int32_t first=*)
    cdef str _text_of(self, bytes value)
    cdef object mismatch(self, Span field, Py_ssize_t depth, Py_ssize_t sample, Py_ssize_t column)


# A walk over the calls of one sample. The fields up to `is_damaged` describe the current call.
cdef struct Walk:
    RawCall call
    int quality
    int64_t mapping_quality
    bint passes      # its base quality reaches the reader's limit
    bint is_damaged  # the mapping qualities so far did not match the calls

    const SampleFields* fields
    Cursor cursor
    Py_ssize_t taken
    Span mapping_qualities
    bint reads_mapping_qualities, mapping_is_list
    int quality_offset, min_base_quality, min_mapping_quality


@cython.final
cdef class SiteBlock:
    cdef object counts
    cdef Py_ssize_t count, sample_count
    cdef const uint8_t* ref
    cdef const int32_t* depth
    cdef const int32_t* alleles

    cdef const int32_t* _insertions
    cdef const int32_t* _deletions
    cdef const int32_t[::1] _contig
    cdef const int64_t[::1] _pos, _line_starts
    cdef const uint8_t[::1] _text
    cdef Names _contigs
    cdef LineParser _line
    cdef Py_ssize_t _parsed_site, _mapping_column
    cdef Grammar _grammar
    cdef Walk _new_walk
    cdef list _arrays

    cdef const void* _hold(self, array, dtype, tuple shape) except? NULL
    cdef int check_sample(self, Py_ssize_t sample) except -1
    cdef uint8_t* start_row(
        self, Buffer text, Py_ssize_t site, uint8_t ref, Py_ssize_t numbers
    ) except NULL nogil
    cdef bint may_have_indels(self, Py_ssize_t site, Py_ssize_t sample) noexcept nogil
    cdef int start_walk(self, Walk* walk, Py_ssize_t site, Py_ssize_t sample) except -1 nogil
    cdef int parse(self, LineParser line, Py_ssize_t site) except -1 nogil
    cdef void start_parsed_walk(
        self, Walk* walk, LineParser line, Py_ssize_t sample
    ) noexcept nogil


cdef inline const int32_t* forward_counts(
    SiteBlock sites, Py_ssize_t site, Py_ssize_t sample
) noexcept nogil:
    """A count per allele, filtered. Those of the reverse strand follow."""
    return sites.alleles + (site * sites.sample_count + sample) * 2 * ALLELE_COUNT


cdef inline int32_t both_strands(const int32_t* forward, int allele) noexcept nogil:
    return forward[allele] + forward[ALLELE_COUNT + allele]


cdef inline bint has_marks(const Walk* walk) noexcept nogil:
    """With one byte per call, there is no room for a start, an end or an indel."""
    return walk.fields.bases.size > walk.fields.depth


cdef inline bint advance(Walk* walk) noexcept nogil:
    """Go to the next call whose mapping quality passes. Its base quality may not."""
    while next_call(&walk.cursor, &walk.call) == CALL_FOUND:
        if walk.taken < walk.fields.qualities.size:
            walk.quality = walk.fields.qualities.data[walk.taken] - walk.quality_offset
        walk.taken += 1
        walk.passes = walk.quality >= walk.min_base_quality
        if not walk.reads_mapping_qualities:
            return True
        walk.mapping_quality = take_mapping_quality(&walk.mapping_qualities, walk.mapping_is_list)
        walk.is_damaged |= not 0 <= walk.mapping_quality <= 255
        if walk.mapping_quality >= walk.min_mapping_quality:
            return True
    walk.is_damaged |= walk.mapping_qualities.size > 0
    return False


cdef inline bint advance_to_marked(Walk* walk) noexcept nogil:
    """Like `advance`, but it may step over calls that are a symbol and nothing else."""
    if not walk.reads_mapping_qualities:
        walk.taken += pass_plain_calls(&walk.cursor)
    return advance(walk)


# What the analyses read from the counts of one site and sample.


cdef inline int32_t base_calls(const int32_t* cell) noexcept nogil:
    return cell[0] + cell[1] + cell[2] + cell[3] + cell[<int>ALLELE_N]


cdef inline int32_t depth_of(const int32_t* cell) noexcept nogil:
    """The denominator of `Counts.frequencies`: every call but the skips."""
    return base_calls(cell) + base_calls(cell + ALLELE_COUNT) + both_strands(cell, ALLELE_GAP)


cdef inline int32_t insertions_of(
    SiteBlock sites, Py_ssize_t site, Py_ssize_t sample
) noexcept nogil:
    cdef const int32_t* strands = sites._insertions + 2 * (site * sites.sample_count + sample)
    return strands[0] + strands[1]


cdef inline int32_t deletions_of(
    SiteBlock sites, Py_ssize_t site, Py_ssize_t sample
) noexcept nogil:
    cdef const int32_t* strands = sites._deletions + 2 * (site * sites.sample_count + sample)
    return strands[0] + strands[1]


cdef inline int allele_of_reference(uint8_t base) noexcept nogil:
    """Without a branch, for the reference is unpredictable."""
    base |= 0x20
    return (
        ALLELE_N - 4 * (base == c"a") - 3 * (base == c"c") - 2 * (base == c"g") - (base == c"t")
    )
