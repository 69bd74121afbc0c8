# Make lines what `samtools mpileup -f` would have written, or check those that it did write.


cdef enum:
    FIRST_FETCH = 1 << 10
    LARGEST_FETCH = 1 << 18
    # A loop of a fixed length is vectorised whole. It may run into the padding of a block.
    STRIDE = 32

# The letter that samtools takes each byte of a FASTA file for.
cdef uint8_t LETTERS[256]
for _byte in range(256):
    LETTERS[_byte] = _byte & ~0x20 if _byte & ~0x20 in b"ACGTRYKMSWBDHV" else c"N"


@cython.final
cdef class ReferenceFiller:
    """Changes a block in place, which it can since no line changes its size. One per thread."""

    cdef object reference
    cdef LineParser line
    cdef Grammar grammar
    cdef bint writes_matches
    # The part of the reference that was last fetched.
    cdef bytes contig, bases
    cdef Span contig_text, text
    cdef int64_t first, length, fetch_size
    cdef str fault

    def __cinit__(self, reference, layout):
        self.reference = reference
        self.line, self.grammar = LineParser(layout), grammar_for(layout)
        self.writes_matches = layout.dialect in ("samtools", "consensus")

    def fill(self, uint8_t[::1] buffer not None, Py_ssize_t start, Py_ssize_t stop):
        """Return where it stopped, and if that is at a line that does not fit, the cause."""
        if not 0 <= start < stop <= buffer.shape[0] - STRIDE or buffer[stop - 1] != c"\n":
            raise ValueError("a block must end with a line feed, and have padding after it")
        cdef const uint8_t* at = &buffer[start]
        cdef const uint8_t* last = at + (stop - start)
        cdef const uint8_t* end
        self.fault = None
        with nogil:
            while at < last:
                if at[0] == c"\n":
                    at += 1
                    continue
                end = <const uint8_t*>memchr(at, c"\n", last - at) + 1
                # A bad line is the scanner's to report.
                if self.line.try_parse(at, end) == SITE_LINE and not self._fill_line():
                    break
                at = end
        return at - &buffer[0], self.fault

    cdef int _fill_line(self) except -1 nogil:
        cdef Py_ssize_t sample
        cdef uint8_t given = self.line.ref, base = self._base_at(self.line.pos)
        if base == 0:
            return self._accept_outside()
        if upper_case(given) != c"N":
            return upper_case(given) == upper_case(base) or self._refuse(base)
        (<uint8_t*>self.line.ref_field)[0] = base
        if self.writes_matches:
            for sample in range(self.line.sample_count):
                self._fill_sample(&self.line.samples[sample], LETTERS[base])
        return True

    cdef int _fill_sample(self, const SampleFields* sample, uint8_t letter) except -1 nogil:
        if sample.bases.size == sample.depth:
            write_matches(<uint8_t*>sample.bases.data, sample.depth, letter)
            return 0
        cdef Cursor cursor = start_calls(&self.grammar.rules, sample.bases, c"N")
        cdef RawCall call
        cdef uint8_t* text
        cdef uint8_t base
        cdef Py_ssize_t i
        while True:
            text = <uint8_t*>cursor.at
            write_matches(text, pass_plain_calls(&cursor), letter)
            if next_call(&cursor, &call) != CALL_FOUND:
                return 0
            write_matches(<uint8_t*>call.text.data + 2 * call.is_start, 1, letter)
            text = <uint8_t*>call.deletion.text.data
            for i in range(call.deletion.text.size):
                base = upper_case(self._base_at(self.line.pos + 1 + i))
                if upper_case(text[i]) == c"N" and base != 0:
                    text[i] = base | (text[i] & 0x20) if base >= c"A" else base

    cdef inline int _base_at(self, int64_t pos) except -1 nogil:
        """Give the reference's byte on the line's contig, or 0 if it has none."""
        cdef Span chrom = self.line.chrom
        if (
            chrom.size != self.contig_text.size
            or memcmp(chrom.data, self.contig_text.data, chrom.size) != 0
            or (pos <= self.length and not 0 <= pos - self.first < self.text.size)
        ):
            self._fetch(pos)
        return self.text.data[pos - self.first] if pos <= self.length else 0

    cdef int _fetch(self, int64_t pos) except -1 with gil:
        contig = span_bytes(self.line.chrom)
        # The more of the lines follow each other, the further it pays to read ahead.
        goes_on = contig == self.contig and 0 <= pos - self.first < 2 * self.fetch_size
        self.fetch_size = min(2 * self.fetch_size, LARGEST_FETCH) if goes_on else FIRST_FETCH
        self.contig_text.size = 0
        self.first = min(pos, self.line.pos)
        self.bases = self.reference.fetch(contig, self.first - 1, pos + self.fetch_size)
        self.length = self.reference.index.get(contig, (0,))[0]
        self.contig = contig
        self.contig_text = Span(self.contig, len(self.contig))
        self.text = Span(self.bases, len(self.bases))
        return 0

    cdef int _refuse(self, uint8_t base) except -1 with gil:
        place = printable(f"{decode(self.contig)}:{self.line.pos}")
        self.fault = (
            f"{place} is {chr(self.line.ref)} here but {chr(base)} in the reference "
            f"{printable(self.reference.name)}, so the pileup was made with another"
        )
        return False

    cdef int _accept_outside(self) except -1 with gil:
        """Check a line for which the reference has no base."""
        cdef Py_ssize_t sample
        cdef bint has_reads = False
        for sample in range(self.line.sample_count):
            has_reads |= self.line.samples[sample].depth > 0
        if not has_reads:
            return True
        self.fault = self.reference.describe_lack(self.contig, self.line.pos)
        return False


cdef inline void write_matches(uint8_t* symbols, Py_ssize_t count, uint8_t letter) noexcept nogil:
    cdef uint8_t i, inside, symbol, match, lower = letter | 0x20
    while count > 0:
        inside = <uint8_t>min(count, <Py_ssize_t>STRIDE)
        for i in range(<int>STRIDE):
            symbol = symbols[i]
            match = c"." if symbol == letter else c","
            symbols[i] = match if (i < inside) & (symbol | 0x20 == lower) else symbol
        symbols, count = symbols + <int>STRIDE, count - STRIDE
