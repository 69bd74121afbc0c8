"""The rows of each program's table."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from pileup._buffers.buffer cimport (
    NUMBER_ROOM, Buffer, Indel, IndelTally, Support, put_byte, put_bytes, put_field, put_number,
    read_count,
)
from pileup._core cimport (
    ALLELE_A, ALLELE_C, ALLELE_COUNT, ALLELE_G, ALLELE_GAP, ALLELE_N, ALLELE_T, RawIndel,
    copy_sequence, upper_case,
)
from pileup._lines cimport Span
from pileup._scan.walk cimport SiteBlock, Walk, advance, both_strands, forward_counts, has_marks

cdef const uint8_t* BASES = b"ACGT"

include "indels.pxi"
include "base_counts.pxi"
include "iarc.pxi"
include "varscan.pxi"
