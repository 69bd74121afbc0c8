# The lines of a BED file as arrays, in the file's order.


cdef enum:
    MOST_COORDINATE_DIGITS = 18


@cython.final
cdef class TargetListBuilder:
    """Takes targets one at a time."""

    cdef Vocabulary contigs
    cdef Buffer contig, start, end, name_offsets, names

    def __cinit__(self):
        self.contigs = Vocabulary()
        self.contig, self.start, self.end = Buffer(), Buffer(), Buffer()
        self.name_offsets, self.names = Buffer(), Buffer()
        (<int64_t*>self.name_offsets.extend(sizeof(int64_t)))[0] = 0

    def add(self, bytes chrom not None, int64_t start, int64_t end, bytes name not None):
        """Add a target, with the coordinates of BED."""
        self._add(Span(chrom, len(chrom)), start, end, Span(name, len(name)))

    def add_line(self, bytes line not None):
        """Add a line if it is plain and valid BED with tabs. Tell whether it was."""
        cdef Span fields[4]
        cdef const uint8_t* at = line
        cdef const uint8_t* stop = at + len(line)
        cdef int column
        while at < stop and (stop - 1)[0] in b"\r\n":
            stop -= 1
        # A quoted cell may run over several lines.
        if memchr(at, c'"', stop - at) != NULL:
            return False
        for column in range(4):
            fields[column].data = at
            while at < stop and c"!" <= at[0] <= c"~":
                at += 1
            fields[column].size = at - fields[column].data
            if at < stop and at[0] != c"\t":
                return False
            at += at < stop
        cdef Span chrom = fields[0]
        if chrom.size == 0 or chrom.data[0] == c"#" or chrom.data[chrom.size - 1] in b",;":
            return False
        cdef int64_t start = plain_coordinate(fields[1]), end = plain_coordinate(fields[2])
        if not 0 <= start <= end:
            return False
        self._add(chrom, start, end, fields[3])
        return True

    def finish(self):
        """Give the fields of `TargetList`."""
        return (
            tuple(map(decode, self.contigs.words())),
            np.frombuffer(self.contig.take(), np.int32),
            np.frombuffer(self.start.take(), np.int64),
            np.frombuffer(self.end.take(), np.int64),
            np.frombuffer(self.name_offsets.take(), np.int64),
            self.names.take(),
        )

    cdef int _add(self, Span chrom, int64_t start, int64_t end, Span name) except -1:
        cdef int32_t contig = self.contigs.code_of(chrom.data, chrom.size)
        if name.size == 0:
            name = Span(<const uint8_t*>b".", 1)
        (<int32_t*>self.contig.extend(sizeof(int32_t)))[0] = contig
        (<int64_t*>self.start.extend(sizeof(int64_t)))[0] = start
        (<int64_t*>self.end.extend(sizeof(int64_t)))[0] = end
        put_bytes(self.names.extend(name.size), name.data, name.size)
        (<int64_t*>self.name_offsets.extend(sizeof(int64_t)))[0] = self.names.size
        return 0


cdef inline int64_t plain_coordinate(Span field) noexcept:
    """Give -1 for anything but digits."""
    return parse_number(field) if 0 < field.size <= MOST_COORDINATE_DIGITS else -1
