# cython: infer_types=True
"""pysam's reads, columns and calls: all that runs for every read or every position."""

from array import array
from enum import IntEnum

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.list cimport PyList_New
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.object cimport PyTypeObject
from cpython.ref cimport Py_XDECREF, Py_XINCREF, PyObject
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.stdint cimport INT64_MAX, int8_t, int16_t, int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memchr, memcmp, memcpy

from pileup._core cimport (
    ALLELE_GAP, CALL_FOUND, Cursor, Meaning, RawCall, next_call, pass_plain_calls, start_calls
)
from pileup._records.site cimport Call, Sample, Site, make_call

from pileup._errors import PileupError, quote
from pileup._pickles import pickled
from pileup.compat._pysam import conversion
from pileup.compat._pysam.text_reads import TextSegment

include "segment.pxi"
include "tags.pxi"
include "cigar.pxi"
include "columns.pxi"
include "text.pxi"

for _restorer in TextPileupRead, call_of, column_of, segment_of:
    pickled(_restorer)
