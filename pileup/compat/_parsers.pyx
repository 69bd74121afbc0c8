"""The compiled parts of the replaced parsers of text."""

import collections

cimport cython
from cpython.dict cimport PyDict_Copy, PyDict_SetItem
from cpython.list cimport PyList_GetSlice
from cpython.object cimport PyObject, PyObject_GenericSetAttr
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_Substring
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcmp, memset

from pileup._core cimport (
    CALL_FOUND, FIELD_ENDED, Cursor, Grammar, RawCall, Step, describe_malformed, next_call,
    start_calls, upper_case,
)
from pileup._lines cimport Fields, Span, next_field, parse_number, span_bytes, start_fields

from pileup._core import count_calls, shared_grammar
from pileup._errors import PileupError, quote
from pileup.compat._errors import TooShortError

include "_fields.pxi"
include "_tally.pxi"
include "_acgt.pxi"
include "_pile_records.pxi"
include "_snp_record.pxi"
