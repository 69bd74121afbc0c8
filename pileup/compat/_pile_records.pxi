# The work of `piletools`, where Python's own calls would cost more than the original takes.

cpdef int fill(record, line) except -1:
    """Set the attributes of a `PileRecord`."""
    cdef const uint8_t* start = NULL
    cdef Py_ssize_t size = 0
    cdef SixColumns columns
    if type(line) is bytes:
        start, size = <bytes>line, len(<bytes>line)
    elif type(line) is str and (<str>line).isascii():
        start = <const uint8_t*>PyUnicode_AsUTF8AndSize(line, &size)
    if start == NULL or not read_columns(start, start + size, &columns) or columns.bases.size == 0:
        return fill_slowly(record, line)
    record.chrom = part(line, start, columns.chrom)
    record.pos = read_integer(columns.pos, 2)
    record.ref = part(line, start, columns.ref)
    record.coverage = depth = read_integer(columns.depth, 4)
    if not depth:
        record.bases = record.qual = ""
    else:
        record.bases = part(line, start, columns.bases)
        record.qual = part(line, start, columns.qualities)
    return 0


cdef inline object part(line, const uint8_t* start, Span field):
    if type(line) is bytes:
        return span_bytes(field)
    return PyUnicode_Substring(line, field.data - start, field.data - start + field.size)


cdef int fill_slowly(record, line) except -1:
    chrom, pos, ref, depth, bases, qual = split_site(line)
    if not isinstance(line, str):
        chrom, ref, bases, qual = [
            (<str>text).encode("utf-8", "surrogateescape") for text in (chrom, ref, bases, qual)
        ]
    record.chrom, record.pos, record.ref, record.coverage = chrom, pos, ref, depth
    record.bases, record.qual = (bases, qual) if depth else ("", "")
    return 0


cdef class PileRecordIterator:
    """An iterator that gives a filled `record_type` for each line that is not blank."""

    cdef object _handle, _lines, _record_type, _new
    cdef Py_ssize_t _number

    def __init__(self, handle, record_type):
        self._handle, self._lines = handle, None
        self._record_type, self._new = record_type, object.__new__

    def __iter__(self):
        return self

    def __next__(self):
        with cython.critical_section(self):
            if self._lines is None:
                self._lines = iter(self._handle)
            lines = self._lines
        for line in lines:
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
