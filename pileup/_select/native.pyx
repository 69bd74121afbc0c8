"""The compiled parts of choosing sites: the region filter, binning indexes and lists of targets."""

from array import array
from itertools import chain

cimport cython
from libc.stdint cimport INT32_MAX, INT64_MAX, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy, memmove, memset

from pileup._buffers.buffer cimport Buffer
from pileup._lines cimport BAD_LINE, LineParser, SiteKey, Span, byte_before, read_key, span_bytes

include "region_filter.pxi"
include "index_bins.pxi"
include "target_lines.pxi"
