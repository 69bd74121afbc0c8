"""The compiled parts of reading bytes: BGZF blocks, and the index of a FASTA file."""

cimport cython
from cpython.bytearray cimport PyByteArray_AsString
from cpython.bytes cimport PyBytes_AsString, PyBytes_FromStringAndSize
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint32_t, uintptr_t
from libc.stdlib cimport free, malloc
from libc.string cimport memchr, memcmp, memcpy

from pileup._errors import PileupError, quote

include "bgzf.pxi"
include "fasta_index.pxi"
