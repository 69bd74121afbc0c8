from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy


cdef extern from *:
    const uint64_t ONES "0x0101010101010101ULL"


cdef struct Span:
    const uint8_t* data
    Py_ssize_t size


cdef enum LineKind:
    SITE_LINE
    INDEL_LINE    # of `pileup -c` or `pileup -i`
    LOG_LINE      # a message from samtools, mixed in by `2>&1`
    IGNORED_LINE  # blank, a comment or a title
    BAD_LINE      # never returned by `parse`, which raises instead


cdef enum:
    MOST_INDEL_FIELDS = 15


# A walk over the fields of one line.
cdef struct Fields:
    const uint8_t* at
    const uint8_t* stop
    bint by_tabs
    bint has_more
    Py_ssize_t taken


# Where a line lies, by its first fields.
cdef struct SiteKey:
    Span chrom
    Span position  # as written
    int64_t pos
    Span ref
    bint is_certain  # else the line splits in two ways, and only its layout can tell which is right


cdef struct SampleFields:
    int32_t depth
    bint is_tidy       # the splitter has seen `depth` printable qualities, in a whole line
    Span bases         # empty at depth 0, like the qualities and the extras
    Span qualities     # empty if the file has none
    Span* extras       # one per extra column
    Py_ssize_t column  # the field number of the bases, from 1


cdef struct ConsensusFields:
    uint8_t genotype
    int32_t quality
    int32_t snp_quality
    int32_t rms_mapping_quality


cdef inline bytes span_bytes(Span span):
    return (<const char*>span.data)[:span.size]


cdef inline uint8_t byte_before(const uint8_t* at) noexcept nogil:
    return (at - 1)[0]


cdef inline uint64_t word_at(const uint8_t* at) noexcept nogil:
    cdef uint64_t word
    memcpy(&word, at, 8)
    return word


cdef inline uint64_t last_bytes(Py_ssize_t count) noexcept nogil:
    """Give the mask of a word's last 0 to 8 bytes."""
    cdef const char* masks = b"\0\0\0\0\0\0\0\0\xff\xff\xff\xff\xff\xff\xff\xff"
    return word_at(<const uint8_t*>masks + count)


cdef Fields start_fields(const uint8_t* start, const uint8_t* stop) noexcept nogil
cdef Span next_field(Fields* fields) noexcept nogil
cdef int64_t parse_number(Span field) noexcept nogil
cdef bint read_key(const uint8_t* start, const uint8_t* stop, SiteKey* key) noexcept nogil


cdef class LineParser:
    cdef readonly object layout
    cdef Py_ssize_t sample_count, extra_count
    cdef bint has_qualities, is_consensus, is_maq, is_gatk

    # The line last parsed. The spans point into it.
    cdef Span chrom
    cdef int64_t pos
    cdef uint8_t ref
    cdef const uint8_t* ref_field
    cdef ConsensusFields consensus
    cdef SampleFields* samples
    cdef Span indel_fields[MOST_INDEL_FIELDS]
    cdef Py_ssize_t indel_field_count

    cdef Span* _extras
    cdef Py_ssize_t _first_tab_separated_tag
    cdef bint _short_empty_samples, _may_be_tidy
    cdef Fields _fields, _line
    cdef const char* _fault
    cdef Span _faulty_field

    cdef int parse(self, const uint8_t* start, const uint8_t* stop) except -1 nogil
    cdef LineKind try_parse(self, const uint8_t* start, const uint8_t* stop) noexcept nogil

    cdef LineKind _read_again(self) noexcept nogil
    cdef LineKind _read_line(self) noexcept nogil
    cdef LineKind _read_consensus(self) noexcept nogil
    cdef inline LineKind _read_sample(self, SampleFields* sample) noexcept nogil
    cdef LineKind _read_any_sample(self, SampleFields* sample) noexcept nogil
    cdef LineKind _read_extras(self, SampleFields* sample) noexcept nogil
    cdef LineKind _read_empty_sample(self, SampleFields* sample) noexcept nogil
    cdef LineKind _read_gatk_sample(self, SampleFields* sample) noexcept nogil
    cdef LineKind _read_indel_line(self) noexcept nogil
    cdef LineKind _refuse(self, const char* fault, Span field) noexcept nogil
    cdef int _excuse_or_raise(self) except -1 with gil
