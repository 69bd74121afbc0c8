"""The lines that `coverage` and `filter` write."""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr

from pileup._buffer cimport Buffer
from pileup._lines cimport SampleFields, Span
from pileup._walk cimport Sites, Walk
from pileup._text cimport NUMBER_ROOM, put_byte, put_bytes, put_field


def format_bedgraph(
    bytes contig not None,
    const int64_t[:] starts not None,
    const int64_t[:] ends not None,
    const int64_t[:, :] values not None,
    int64_t unit,
):
    """Return bedGraph rows. `unit`, a power of ten, is the value that is written as 1."""
    if not (starts.shape[0] == ends.shape[0] == values.shape[0] and 0 < unit <= 10**9):
        raise ValueError("the columns differ in length, or the unit is out of range")
    cdef const char* name = contig
    cdef Py_ssize_t row, sample, name_size = len(contig)
    cdef Py_ssize_t room = name_size + (2 * values.shape[1] + 3) * NUMBER_ROOM
    cdef int64_t rest, place
    cdef Buffer text = Buffer()
    cdef uint8_t* out
    with nogil:
        for row in range(starts.shape[0]):
            out = put_bytes(text.reserve(room), name, name_size)
            out = put_field(put_field(out, starts[row]), ends[row])
            for sample in range(values.shape[1]):
                if unit == 1:
                    out = put_field(out, values[row, sample])
                    continue
                out = put_field(out, values[row, sample] // unit)
                rest = values[row, sample] % unit
                if rest > 0:
                    out = put_byte(out, c".")
                place = unit // 10
                while rest > 0 and place > 0:
                    out = put_byte(out, <uint8_t>(c"0" + rest // place))
                    rest %= place
                    place //= 10
            text.size = put_byte(out, c"\n") - text.data
    return text.take()


cdef inline int add_column(Buffer text, Span column) except -1 nogil:
    """Only a sample with no reads has empty columns, which samtools writes as stars."""
    cdef uint8_t* out = put_byte(text.reserve(column.size + 2), c"\t")
    if column.size == 0:
        out = put_byte(out, c"*")
    text.size = put_bytes(out, column.data, column.size) - text.data
    return 0


cdef int add_samples(
    Buffer text, Sites sites, Py_ssize_t site, const int64_t[::1] samples
) except -1 nogil:
    cdef Walk walk
    cdef const SampleFields* fields
    cdef Py_ssize_t i, extra
    text.size = sites.start_row(text, site, sites.ref[site], 0) - text.data
    for i in range(samples.shape[0]):
        sites.start_walk(&walk, site, samples[i])
        fields = walk.fields
        text.size = put_field(text.reserve(NUMBER_ROOM), fields.depth) - text.data
        add_column(text, fields.bases)
        if sites._line.has_qualities:
            add_column(text, fields.qualities)
        for extra in range(sites._line.extra_count):
            add_column(text, fields.extras[extra])
    text.extend(1)[0] = c"\n"
    return 0


def copy_lines(
    Sites sites not None, const int64_t[::1] rows not None, const int64_t[::1] samples=None
):
    """Return the lines of some sites as they are or, given `samples`, with only their columns."""
    cdef Buffer text = Buffer()
    cdef Py_ssize_t i, start, size
    cdef const uint8_t* line
    cdef bint is_whole = samples is None
    if not is_whole:
        for i in range(samples.shape[0]):
            sites.check_sample(samples[i])
    with nogil:
        text.reserve(sites._text.shape[0] * rows.shape[0] // max(sites.count, 1))
        for i in range(rows.shape[0]):
            if not 0 <= rows[i] < sites.count:
                with gil:
                    raise IndexError(rows[i])
            if not is_whole:
                add_samples(text, sites, rows[i], samples)
                continue
            start = sites._line_starts[rows[i]]
            line = &sites._text[start]
            size = <const uint8_t*>memchr(line, c"\n", sites._text.shape[0] - start) + 1 - line
            put_bytes(text.extend(size), line, size)
    return text.take()
