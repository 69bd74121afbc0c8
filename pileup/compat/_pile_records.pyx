"""The work of `piletools`, where Python's own calls would cost more than the original takes."""

from libc.stdint cimport uint8_t

from pileup._lines cimport span_bytes
from pileup.compat._fields cimport Columns, read_columns, read_integer, span_text

from pileup._errors import PileupError
from pileup.compat._fields import split_site
from pileup.compat._lines import locate


cpdef int fill(record, line) except -1:
    """Set the attributes of a `PileRecord`."""
    cdef bint is_text = isinstance(line, str)
    if not is_text and not isinstance(line, bytes):
        split_site(line)  # to raise its error
    cdef bytes text = (<str>line).encode("utf-8", "surrogateescape") if is_text else bytes(line)
    cdef const uint8_t* start = text
    cdef Columns columns
    if not read_columns(start, start + len(text), &columns) or columns.bases.size == 0:
        split_site(line)
    record.chrom = span_text(columns.chrom) if is_text else span_bytes(columns.chrom)
    record.pos = read_integer(columns.pos, 2)
    record.ref = span_text(columns.ref) if is_text else span_bytes(columns.ref)
    record.coverage = depth = read_integer(columns.depth, 4)
    if depth == 0:
        record.bases = record.qual = ""
    elif is_text:
        record.bases, record.qual = span_text(columns.bases), span_text(columns.qualities)
    else:
        record.bases, record.qual = span_bytes(columns.bases), span_bytes(columns.qualities)
    return 0


cdef class Records:
    """An iterator that gives a filled `record_type` for each line that is not blank."""

    cdef object _handle, _lines, _record_type, _new
    cdef Py_ssize_t _number

    def __init__(self, handle, record_type):
        self._handle, self._lines = handle, None
        self._record_type, self._new = record_type, object.__new__

    def __iter__(self):
        return self

    def __next__(self):
        if self._lines is None:
            self._lines = iter(self._handle)
        for line in self._lines:
            self._number += 1
            record = self._new(self._record_type)
            try:
                fill(record, line)
            except PileupError as error:
                if line.strip():
                    raise locate(error, self._handle, self._number)
            else:
                return record
        raise StopIteration
