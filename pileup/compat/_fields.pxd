from libc.stdint cimport uint8_t

from pileup._lines cimport Span


# The first sample's part of a line. At depth 0 the last two may be empty.
cdef struct Columns:
    Span chrom
    Span pos
    Span ref
    Span depth
    Span bases
    Span qualities


cdef inline str span_text(Span span):
    return (<const char*>span.data)[:span.size].decode("utf-8", "surrogateescape")


cdef bint read_columns(const uint8_t* start, const uint8_t* stop, Columns* columns) except -1
cdef object read_integer(Span field, int column)
