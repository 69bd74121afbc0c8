# The lines that `pileup coverage` writes.


cdef enum:
    PARTS_OF_A_MEAN = 10_000


def format_coverage(contigs, const int64_t[:, ::1] table not None, bint means):
    """Return `CoverageRows` as text. Means have up to four decimals."""
    cdef Names names = Names(contigs)
    cdef Py_ssize_t row, i, contig_count = len(contigs)
    cdef Py_ssize_t room = names.longest + 2 * table.shape[1] * NUMBER_ROOM
    cdef const int64_t* cells
    cdef Buffer text = Buffer()
    cdef uint8_t* out
    if table.shape[1] < 3:
        raise ValueError("a row needs a contig, a start and an end")
    with nogil:
        for row in range(table.shape[0]):
            cells = &table[row, 0]
            if not 0 <= cells[0] < contig_count:
                with gil:
                    raise IndexError(cells[0])
            out = put_name(text.reserve(room), names, cells[0])
            out = put_field(put_field(out, cells[1]), cells[2])
            for i in range(3, table.shape[1]):
                if means:
                    out = put_mean(out, cells[i] / <double>(cells[2] - cells[1]))
                else:
                    out = put_field(out, cells[i])
            text.size = put_byte(out, c"\n") - text.data
    return text.take()


def format_targets(coverage, Py_ssize_t first, Py_ssize_t stop):
    """Return a range of the targets of a `TargetCoverage` as text."""
    cdef Names contigs = Names(coverage.contigs), samples = Names(coverage.samples)
    cdef const int32_t[::1] contig = coverage.contig
    cdef const int64_t[::1] start = coverage.start, end = coverage.end
    cdef const int64_t[::1] offsets = coverage._name_offsets
    cdef const uint8_t[::1] names = coverage._names
    cdef const double[:, ::1] mean = coverage.mean, median = coverage.median
    cdef const int32_t[:, ::1] lowest = coverage.min
    cdef const double[:, :, ::1] breadth = coverage.breadth
    cdef Py_ssize_t room = contigs.longest + samples.longest + (8 + breadth.shape[2]) * NUMBER_ROOM
    cdef Py_ssize_t target, sample, i, size
    cdef Buffer text = Buffer()
    cdef uint8_t* out
    with nogil:
        for target in range(max(first, 0), min(stop, start.shape[0])):
            size = offsets[target + 1] - offsets[target]
            for sample in range(mean.shape[1]):
                out = put_name(text.reserve(room + size), contigs, contig[target])
                out = put_field(put_field(out, start[target]), end[target])
                out = put_bytes(put_byte(out, c"\t"), &names[offsets[target]], size)
                out = put_name(put_byte(out, c"\t"), samples, sample)
                out = put_mean(put_mean(out, mean[target, sample]), median[target, sample])
                out = put_field(out, lowest[target, sample])
                for i in range(breadth.shape[2]):
                    out = put_mean(out, breadth[target, sample, i])
                text.size = put_byte(out, c"\n") - text.data
    return text.take()


cdef inline uint8_t* put_mean(uint8_t* out, double mean) noexcept nogil:
    cdef int64_t parts = llrint(mean * <int>PARTS_OF_A_MEAN)
    cdef int rest = parts % PARTS_OF_A_MEAN
    out = put_field(out, parts // PARTS_OF_A_MEAN)
    if rest > 0:
        out = put_two_digits(put_two_digits(put_byte(out, c"."), rest // 100), rest % 100)
        while (out - 1)[0] == c"0":
            out -= 1
    return out
