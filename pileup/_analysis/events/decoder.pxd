cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t

from pileup._buffers.buffer cimport Arena, Buffer
from pileup._lines cimport LineParser
from pileup._scan.scanner cimport Lister, Listing
from pileup._scan.walk cimport Sites, Walk


# A change after the line `anchor`: `inserted` letters in place of `deleted` ones. It is either an
# observed indel, as some reads show it, or the allele of a cluster of those.
cdef struct Indel:
    Py_ssize_t anchor
    int32_t inserted
    int32_t deleted
    const uint8_t* letters  # the inserted ones and then the deleted ones, in A, C, G, T and N
    int32_t reads[2]        # by strand
    int32_t gap_only[2]     # those among them whose `-2AG` samtools dropped, leaving the gaps
    Py_ssize_t first_line   # on which a read has it
    Py_ssize_t last_line    # on which a read has it, or a gap of it; at first, its number of gaps
    Indel* next             # of the same anchor and sample
    Indel* allele           # of an observed indel, once it is clustered
    int32_t cluster_reads   # of an observed indel: those of its whole cluster
    int32_t second_mates    # of an allele: the votes that repeat that of an overlapping mate
    float error_rate        # of an allele that was voted on: how often a read has it by error
    bint has_majority       # of an allele, once the votes are in


# Plain matches are only counted. Every other call is listed as one of these.
cdef struct Call:
    int32_t index
    uint8_t allele
    uint8_t is_reverse
    uint8_t is_start
    uint8_t is_end
    uint8_t is_counted        # in the block's counts
    uint8_t is_masked         # it is misaligned or a second mate's gap, and must not count
    uint8_t is_claimed        # its read has voted for a like indel nearby
    uint8_t has_zero_quality  # which samtools gives to one of two overlapping mates
    uint8_t to_marked         # a step that passes over no call with a start, an end or an indel
    uint8_t quality           # or an assumed one, where the file has none
    Indel* observed           # until it is left-aligned, it may be of no letters


# One sample of a line, whatever the base qualities.
cdef struct Cell:
    Call* calls
    int32_t call_count
    int32_t first_marked  # see `Call.to_marked`
    int32_t depth
    int32_t bases[2]
    int32_t skips[2]
    int32_t gaps
    int32_t starts
    int32_t ends
    int32_t second_mates    # under -Q, the bases and gaps of quality 0; all are among the `calls`
    int32_t weak_matches    # the plain matches of quality 0, or below -Q
    uint8_t starts_come_last
    uint8_t has_loose_gaps  # most are of a deletion whose ends the lines do not show
    Indel* observed         # those anchored here
    Indel* alleles


# The reads of one sample at an event. Those that cannot tell are in `reads` alone.
cdef struct Votes:
    int32_t ref_reads[2]
    int32_t total
    int32_t reads
    float overall_error_rate  # for these two, see `error_rates.Rates`
    float error_spread
    bint is_taken  # for the sake of this sample's own alleles


cdef struct Line:
    void* sites
    Cell* cells    # NULL until it is decoded
    Votes* votes   # one for each sample, if an event is anchored here
    Py_ssize_t run  # the first of the lines before it that have no position missing
    int32_t row
    uint32_t sizes  # the `size_bit` of each observed indel anchored here
    uint32_t shared_sizes  # those that several have
    uint8_t ref
    uint8_t ref_allele  # the reference's allele, or without one the commonest
    uint8_t has_indels
    uint8_t most_reads  # of an allele anchored here, up to 2
    uint8_t is_corrected  # a call is masked, or gaps are loose


@cython.final
cdef class Decoder:
    cdef LineParser _parser
    cdef Lister _lister
    cdef Buffer _listed, _observed, _hard_indels, _kept_qualities

    cdef int decode(self, Line* line, Arena arena) except -1 nogil
    cdef int _decode_sample(self, Walk* walk, Line* line, Cell* cell, Arena arena) except -1 nogil
    cdef int _list_call(self, const Walk* walk, Listing* listing, Arena arena) except -1 nogil


cdef inline bint drops_second_mates(Sites sites) noexcept nogil:
    """Under -Q their bases do not count, so neither may their indels and gaps."""
    return sites._new_walk.min_base_quality > 0


cdef inline int32_t reads_of(const Indel* indel) noexcept nogil:
    return indel.reads[0] + indel.reads[1]


cdef inline int32_t size_of(const Indel* indel) noexcept nogil:
    return max(indel.inserted, indel.deleted)


cdef inline uint32_t size_bit(bint is_insertion, int32_t size) noexcept nogil:
    return <uint32_t>1 << (16 * is_insertion + min(size, 15))


cdef uint8_t reference_letter(uint8_t written) noexcept nogil
