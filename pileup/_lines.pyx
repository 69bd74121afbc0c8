"""Split a line into its fields, in every dialect and however the file was saved."""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp, memset

from pileup._errors import PileupError, quote

LOG_PREFIXES = (b"[mpileup]", b"<mpileup>", b"[warning]", b"[W::")
COMMENT_PREFIXES = (b"#", b"[REDUCE RESULT]")
QUOTING_ADVICE = (
    "a spreadsheet or a CSV writer seems to have saved this file: "
    "use the one that samtools wrote, or save it with tabs and without quotes"
)

cdef const char* WRONG_WIDTH = "the line has {found} fields, but this file's lines have {expected}"
cdef Span NOTHING = Span(<const uint8_t*>b"", 0)


def split_fields(bytes line not None, bint at_any_blank=False, Py_ssize_t most=1 << 22):
    """Return the fields of a line, without the spaces around them. A blank line has none.

    With `at_any_blank`, spaces end a field even in a line that has tabs.
    Only the first `most` are returned, since a list takes many times the memory of a line.
    """
    cdef const uint8_t* start = line
    cdef Fields fields = start_fields(start, start + len(line))
    if at_any_blank:
        fields = by_blanks(fields)
    found = []
    while fields.has_more and fields.taken != most:
        found.append(span_bytes(next_field(&fields)))
    return found


def count_fields(bytes line not None):
    """Count a line's fields up to the last that is neither empty nor a lone `*`."""
    cdef const uint8_t* start = line
    cdef Fields fields = start_fields(start, start + len(line))
    cdef Py_ssize_t count = 0
    while fields.has_more:
        if not is_placeholder(next_field(&fields)):
            count = fields.taken
    return count


cdef Fields start_fields(const uint8_t* start, const uint8_t* stop) noexcept nogil:
    """Fields end at tabs. In a line with no tab between words, they end at runs of spaces."""
    return fields_of(start, stop)


cdef inline Fields fields_of(const uint8_t* start, const uint8_t* stop) noexcept nogil:
    # Files joined with `cat` have byte-order marks in the middle.
    if stop - start >= 3 and memcmp(start, b"\xef\xbb\xbf", 3) == 0:
        start += 3
    while start < stop and byte_before(stop) in b"\r\n":
        stop -= 1
    while start < stop and start[0] == c" ":
        start += 1
    cdef Fields fields = Fields(start, stop, True, True, 0)
    cdef Fields words = by_blanks(fields)
    if memchr(start, c"\t", words.stop - start) == NULL:
        return words
    return fields


cdef inline Fields by_blanks(Fields fields) noexcept nogil:
    """Make the fields of a line end at any run of spaces and tabs."""
    while fields.at < fields.stop and byte_before(fields.stop) in b" \t":
        fields.stop -= 1
    while fields.at < fields.stop and fields.at[0] in b" \t":
        fields.at += 1
    fields.by_tabs = False
    fields.has_more = fields.at < fields.stop
    return fields


cdef inline bint is_mixed(Fields line) noexcept nogil:
    """An editor may have turned only some of the tabs into spaces."""
    return line.by_tabs and has_space(Span(line.at, line.stop - line.at))


cdef inline bint has_space(Span text) noexcept nogil:
    return memchr(text.data, c" ", text.size) != NULL


cdef inline Span next_word(Fields* fields) noexcept nogil:
    cdef const uint8_t* start = fields.at
    cdef const uint8_t* stop = start
    while stop < fields.stop and stop[0] not in b" \t":
        stop += 1
    fields.at = stop
    while fields.at < fields.stop and fields.at[0] in b" \t":
        fields.at += 1
    fields.has_more = fields.at < fields.stop
    return Span(start, stop - start)


cdef inline Span take_field(Fields* fields, bint is_short) noexcept nogil:
    """`next_field`, inline. For a byte or two, calling memchr would be most of the work."""
    if not fields.has_more:
        return Span(fields.stop, 0)
    fields.taken += 1
    if not fields.by_tabs:
        return next_word(fields)
    cdef const uint8_t* start = fields.at
    cdef const uint8_t* stop = NULL
    if is_short and fields.stop - start > 2 and start[0] != c"\t":
        stop = start + 1 + (start[1] != c"\t")
    if stop == NULL or stop[0] != c"\t":
        stop = <const uint8_t*>memchr(start, c"\t", fields.stop - start)
    if stop == NULL:
        stop = fields.at = fields.stop
        fields.has_more = False
    else:
        fields.at = stop + 1
        while fields.at < fields.stop and fields.at[0] == c" ":
            fields.at += 1
    while start < stop and byte_before(stop) == c" ":
        stop -= 1
    return Span(start, stop - start)


cdef inline bint take_tidy_sample(
    Fields* fields, SampleFields* sample, bint may_be_empty
) noexcept nogil:
    """Take a depth, bases and qualities as samtools writes them, or else nothing."""
    cdef const uint8_t* at = fields.at
    cdef const uint8_t* stop = fields.stop
    if not (fields.by_tabs and fields.has_more) or stop - at < 5:
        return False
    cdef Span digits = Span(at, 1 + (at[1] != c"\t"))
    while at + digits.size < stop and at[digits.size] != c"\t":
        digits.size += 1
    cdef int64_t depth = parse_depth(digits)
    cdef int64_t width = max(depth, 1)  # At depth 0, each is a star.
    if depth < (not may_be_empty) or width > min((stop - at - digits.size) // 2 - 1, INT32_MAX):
        return False
    cdef const uint8_t* bases = at + digits.size + 1
    cdef const uint8_t* tab = bases + 1
    if tab[0] != c"\t":
        tab = <const uint8_t*>memchr(bases, c"\t", stop - width - bases)
    if tab == NULL or bases[0] <= c'"' or byte_before(tab) == c" ":
        return False
    if (depth == 0) & ((tab != bases + 1) | (bases[0] != c"*") | (tab[1] != c"*")):
        return False
    at = tab + 1 + width
    if at < stop and (at[0] != c"\t" or at + 1 < stop and at[1] == c" "):
        return False
    if not is_printable(tab + 1, width):
        return False
    sample.depth, sample.column = <int32_t>depth, fields.taken + 2
    sample.bases, sample.qualities = Span(bases, (tab - bases) * (depth > 0)), Span(tab + 1, depth)
    fields.taken += 3
    fields.at, fields.has_more = at + (at < stop), at < stop
    return True


cdef inline bint is_printable(const uint8_t* at, Py_ssize_t size) noexcept nogil:
    """It reads in words, so that a short field needs no loop. Seven bytes must precede it."""
    cdef Py_ssize_t done
    cdef uint64_t faults = unprintable(word_at(at + min(size - 8, 0)))
    faults |= unprintable(word_at(at + size - 8))
    for done in range(8, size - 8, 8):
        faults |= unprintable(word_at(at + done))
    return not faults & last_bytes(min(size, 8)) & 0x80 * ONES


cdef inline uint64_t unprintable(uint64_t word) noexcept nogil:
    """Set the top bit of each byte that is outside `!` to `~`. Other bits are noise."""
    cdef uint64_t low = word & 0x7F * ONES
    return word | (low + ONES) | ~(low + (0x80 - 0x21) * ONES)


cdef Span next_field(Fields* fields) noexcept nogil:
    """Take one field; past the last, an empty one."""
    return take_field(fields, False)


cdef inline int64_t parse_depth(Span field) noexcept nogil:
    """`parse_number`, with no branch on whether there is one digit or two."""
    cdef unsigned int first, last
    if 1 <= field.size <= 2:
        first, last = field.data[0] - c"0", field.data[field.size - 1] - c"0"
        if first <= 9 and last <= 9:
            return last + 10 * first * (field.size - 1)
    return parse_number(field)


cdef int64_t parse_number(Span field) noexcept nogil:
    """Return the value of up to 18 digits, or -1 for anything else."""
    cdef int64_t value = 0
    cdef Py_ssize_t i
    if not 0 < field.size <= 18:
        return -1
    for i in range(field.size):
        if not c"0" <= field.data[i] <= c"9":
            return -1
        value = 10 * value + (field.data[i] - c"0")
    return value


def locate(bytes line not None):
    """Give a line's contig, its position and whether it is an indel line, or else None."""
    cdef const uint8_t* start = line
    cdef SiteKey key
    if not read_key(start, start + len(line), &key):
        return None
    return span_bytes(key.chrom), key.pos, is_star(key.ref)


cdef bint read_key(const uint8_t* start, const uint8_t* stop, SiteKey* key) noexcept nogil:
    """Find the contig and position that a LineParser would. False if it would find none."""
    cdef Fields line = start_fields(start, stop)
    cdef Fields fields = line, words
    cdef SiteKey other
    if not take_key(&fields, key):
        words = by_blanks(line)
        return is_mixed(line) and take_key(&words, key)
    if not has_space(key.chrom):
        return True
    words = by_blanks(line)
    if take_key(&words, &other) and other.ref.size == 1:
        if not (key.ref.size == 1 and is_count(next_field(&fields)) and fields.has_more):
            key[0] = other
        key.is_certain = False
    return True


cdef inline bint take_key(Fields* fields, SiteKey* key) noexcept nogil:
    key.chrom = next_field(fields)
    key.position = next_field(fields)
    key.pos = parse_number(key.position)
    key.is_certain = True
    if key.chrom.size == 0 or key.pos < 1 or not fields.has_more:
        return False
    key.ref = next_field(fields)
    return True


cdef inline Span peek_field(Fields fields) noexcept nogil:
    return next_field(&fields)


cdef inline bint is_letter(uint8_t byte) noexcept nogil:
    return c"a" <= (byte | 0x20) <= c"z"


cdef inline bint is_star(Span field) noexcept nogil:
    return field.size == 1 and field.data[0] == c"*"


cdef inline bint is_placeholder(Span field) noexcept nogil:
    return field.size == 0 or is_star(field)


cdef inline bint is_quoted(Span field) noexcept nogil:
    return field.size > 2 and field.data[0] == c'"' and field.data[field.size - 1] == c'"'


cdef inline bint is_count(Span field) noexcept nogil:
    return 0 <= parse_number(field) <= INT32_MAX


cdef bint starts_site(Fields fields) noexcept nogil:
    """Tell whether a name, a number and one letter come next."""
    next_field(&fields)
    cdef Span position = next_field(&fields)
    cdef Span ref = next_field(&fields)
    return parse_number(position) > 0 and ref.size == 1 and is_letter(ref.data[0])


cdef bint is_name(Span field) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(field.size):
        if field.data[i] < c" " or field.data[i] == 0x7F:
            return False
    return field.size > 0


cdef bint is_indel_allele(Span field) noexcept nogil:
    """`*`, or a sign and a sequence."""
    cdef Py_ssize_t i
    for i in range(1, field.size):
        if not (is_letter(field.data[i]) or field.data[i] == c"="):
            return False
    return is_star(field) or (field.size > 1 and field.data[0] in b"+-")


cdef bint is_indel_genotype(Span field) noexcept nogil:
    cdef const uint8_t* slash = <const uint8_t*>memchr(field.data, c"/", field.size)
    cdef Span first = Span(field.data, slash - field.data)
    cdef Span second = Span(slash + 1, field.size - first.size - 1)
    # A Java comment in GATK writes `*/*` with a backslash, and people have copied it.
    if first.size > 0 and byte_before(slash) == c"\\":
        first.size -= 1
    return is_indel_allele(first) and is_indel_allele(second)


cdef inline Span without_at_sign(Span field) noexcept nogil:
    """maq starts each string with an `@` that is no data."""
    if field.size > 0 and field.data[0] == c"@":
        return Span(field.data + 1, field.size - 1)
    return field


cdef class LineParser:
    """Finds the fields of one line after another. Each thread needs its own."""

    def __cinit__(self, layout):
        self.layout = layout
        self.sample_count = len(layout.samples)
        self.extra_count = len(layout.extra_columns)
        self.has_qualities = layout.has_qualities
        self.is_consensus = layout.dialect == "consensus"
        self.is_maq = layout.dialect == "maq"
        self._may_be_tidy = self.has_qualities and not self.is_maq
        self.is_gatk = layout.dialect == "gatk"
        self._short_empty_samples = layout._quirks.short_empty_samples
        self._first_tab_separated_tag = self.extra_count
        if layout._quirks.tag_separator == b"\t":
            self._first_tab_separated_tag -= layout._quirks.tag_columns
        if self.sample_count == 0 or (self.is_gatk and self.sample_count > 1):
            raise ValueError(f"a {layout.dialect} layout cannot have {self.sample_count} samples")
        self.samples = <SampleFields*>PyMem_Calloc(self.sample_count, sizeof(SampleFields))
        self._extras = <Span*>PyMem_Calloc(self.sample_count * self.extra_count + 1, sizeof(Span))
        if self.samples == NULL or self._extras == NULL:
            raise MemoryError
        cdef Py_ssize_t i
        for i in range(self.sample_count):
            self.samples[i].extras = self._extras + i * self.extra_count

    def __dealloc__(self):
        PyMem_Free(self.samples)
        PyMem_Free(self._extras)

    cdef int parse(self, const uint8_t* start, const uint8_t* stop) except -1 nogil:
        """Read a line, with or without its ending, and return its LineKind.

        What the bases and the qualities hold is left for the core to check.
        """
        cdef LineKind kind = self.try_parse(start, stop)
        return self._excuse_or_raise() if kind == BAD_LINE else kind

    cdef LineKind try_parse(self, const uint8_t* start, const uint8_t* stop) noexcept nogil:
        """Like `parse`, but give BAD_LINE for an error, and for a comment, title or log line."""
        cdef Fields line = fields_of(start, stop)
        self._fields, self._line = line, line
        if not line.has_more:
            return IGNORED_LINE
        cdef LineKind kind = self._read_line()
        return self._read_again() if kind == BAD_LINE else kind

    cdef LineKind _read_again(self) noexcept nogil:
        """Try the rarer ways to read a line."""
        cdef LineKind kind = BAD_LINE
        cdef Fields line = self._line
        if self.sample_count > 1 and 1 <= self.extra_count <= 2:
            # The first short sample of samtools 0.1.17 to 0.1.19 may lie far into the file.
            self._short_empty_samples = not self._short_empty_samples
            self._fields = line
            kind = self._read_line()
            self._short_empty_samples = not self._short_empty_samples
        if kind == BAD_LINE and is_mixed(line):
            self._fields = self._line = by_blanks(line)
            kind = self._read_line()
        if kind == BAD_LINE:
            self._fields = self._line = line
            self._read_line()  # to report the first fault
        return kind

    cdef LineKind _read_line(self) noexcept nogil:
        cdef Fields* fields = &self._fields
        cdef Span field
        cdef Py_ssize_t i

        self.chrom = take_field(fields, False)
        if not is_name(self.chrom):
            return self._refuse("{text} is not a contig name", self.chrom)
        field = take_field(fields, False)
        if not fields.has_more:
            return self._refuse(WRONG_WIDTH, NOTHING)
        self.pos = parse_number(field)
        if self.pos < 1:
            return self._refuse("the position must be a whole number from 1, not {text}", field)
        field = take_field(fields, True)
        if field.size != 1 or not (is_letter(field.data[0]) or field.data[0] in b"*-."):
            return self._refuse("the reference base must be one letter, not {text}", field)
        self.ref, self.ref_field = field.data[0], field.data
        if self.ref in b"Uu":  # of a reference that is RNA
            self.ref -= c"U" - c"T"

        if self.ref == c"*":
            field = peek_field(fields[0])
            if memchr(field.data, c"/", field.size) != NULL:
                return self._read_indel_line()
        if self.is_gatk:
            return self._read_gatk_sample(self.samples)
        if self.is_consensus and self._read_consensus() == BAD_LINE:
            return BAD_LINE
        for i in range(self.sample_count):
            if self._read_sample(&self.samples[i]) == BAD_LINE:
                return BAD_LINE
        while fields.has_more:
            if not is_placeholder(next_field(fields)):
                return self._refuse(WRONG_WIDTH, NOTHING)
        return SITE_LINE

    cdef LineKind _read_consensus(self) noexcept nogil:
        cdef int32_t qualities[3]
        cdef int i
        cdef Span field = next_field(&self._fields)
        if field.size != 1 or field.data[0] & ~0x20 not in b"ACGTNRYKMSWBDHV":
            return self._refuse("the consensus call must be one IUPAC letter, not {text}", field)
        cdef uint8_t genotype = field.data[0]
        for i in range(3):
            field = next_field(&self._fields)
            if not is_count(field):
                return self._refuse("a consensus quality must be a whole number, not {text}", field)
            qualities[i] = <int32_t>parse_number(field)
        self.consensus = ConsensusFields(genotype, qualities[0], qualities[1], qualities[2])
        return SITE_LINE

    cdef inline LineKind _read_sample(self, SampleFields* sample) noexcept nogil:
        sample.is_tidy = self._may_be_tidy and take_tidy_sample(
            &self._fields, sample, self.extra_count == 0
        )
        if not sample.is_tidy:
            return self._read_any_sample(sample)
        return self._read_extras(sample) if self.extra_count > 0 else SITE_LINE

    cdef LineKind _read_any_sample(self, SampleFields* sample) noexcept nogil:
        cdef Fields* fields = &self._fields
        cdef Py_ssize_t i
        if not fields.has_more:
            return self._refuse(WRONG_WIDTH, NOTHING)
        cdef Span field = take_field(fields, True)
        cdef int64_t depth = parse_depth(field)
        if not 0 <= depth <= INT32_MAX:
            return self._refuse("the depth must be a whole number, not {text}", field)
        sample.depth = <int32_t>depth
        sample.column = fields.taken + 1
        if depth == 0:
            return self._read_empty_sample(sample)

        sample.bases = next_field(fields)
        if is_quoted(sample.bases):
            return self._refuse("the bases {text} are in quotes", sample.bases)
        sample.qualities = next_field(fields) if self.has_qualities else NOTHING
        if sample.qualities.size != depth:
            if is_quoted(sample.qualities):
                return self._refuse("the qualities {text} are in quotes", sample.qualities)
            if sample.qualities.size == 0 and has_space(sample.bases):
                return self._refuse("the bases {text} hold a space", sample.bases)
        if self._read_extras(sample) == BAD_LINE:
            return BAD_LINE

        if self.is_maq:
            if sample.bases.size == 0 or sample.bases.data[0] != c"@":
                return self._refuse("maq's bases must start with '@', unlike {text}", sample.bases)
            sample.bases = without_at_sign(sample.bases)
            sample.qualities = without_at_sign(sample.qualities)
            for i in range(self.extra_count):
                sample.extras[i] = without_at_sign(sample.extras[i])
        return SITE_LINE

    cdef LineKind _read_extras(self, SampleFields* sample) noexcept nogil:
        cdef Fields* fields = &self._fields
        cdef Span field
        cdef Py_ssize_t i, last_column = sample.column + self.has_qualities + self.extra_count
        for i in range(self.extra_count):
            sample.extras[i] = field = next_field(fields)
            if i >= self._first_tab_separated_tag:
                last_column += sample.depth - 1
                while fields.has_more and fields.taken < last_column - (self.extra_count - 1 - i):
                    field = next_field(fields)
                sample.extras[i].size = field.data + field.size - sample.extras[i].data
        if fields.taken < last_column:
            return self._refuse(WRONG_WIDTH, NOTHING)
        return SITE_LINE

    cdef LineKind _read_empty_sample(self, SampleFields* sample) noexcept nogil:
        """Depth 0 is followed by stars, by empty fields, or by nothing once those are trimmed."""
        cdef Fields* fields = &self._fields
        cdef Py_ssize_t i, extras = self.extra_count
        cdef Span field = peek_field(fields[0])
        sample.bases = sample.qualities = NOTHING
        for i in range(self.extra_count):
            sample.extras[i] = NOTHING
        if not fields.by_tabs and is_count(field):
            return SITE_LINE  # The empty fields are lost in a run of spaces.
        if self._short_empty_samples and is_star(field):
            extras -= 1
        for _ in range(1 + self.has_qualities):
            field = next_field(fields)
            if not is_placeholder(without_at_sign(field) if self.is_maq else field):
                return self._refuse("depth is 0 but the column holds {text}", field)
        for _ in range(extras):
            next_field(fields)
        return SITE_LINE

    cdef LineKind _read_gatk_sample(self, SampleFields* sample) noexcept nogil:
        """GATK writes no depth, and free text may follow the qualities."""
        cdef Py_ssize_t i
        if self.chrom.data[0] == c'"':
            self._fields.taken = 1
            return self._refuse("the line is in quotes, from {text} on", self.chrom)
        sample.column = 4
        sample.bases = next_field(&self._fields)
        sample.qualities = next_field(&self._fields)
        if sample.bases.size > INT32_MAX:
            return self._refuse("too many bases: {text}", sample.bases)
        if sample.bases.size == 0 and self.chrom.data[0] == c"#":
            return self._refuse(WRONG_WIDTH, NOTHING)  # a comment of three words
        sample.depth = <int32_t>sample.bases.size
        for i in range(self.extra_count):
            sample.extras[i] = next_field(&self._fields)
        if starts_site(self._fields):
            return self._refuse("a line break seems to be missing in this line", NOTHING)
        return SITE_LINE

    cdef LineKind _read_indel_line(self) noexcept nogil:
        cdef Fields fields = self._line
        cdef Span field
        cdef Py_ssize_t i, width = 0
        cdef const char* kinds
        memset(self.indel_fields, 0, sizeof(self.indel_fields))
        while fields.has_more:
            field = next_field(&fields)
            if fields.taken <= MOST_INDEL_FIELDS:
                self.indel_fields[fields.taken - 1] = field
            if not is_placeholder(field):
                width = fields.taken
        self.indel_field_count = width

        # After the genotype: n is a number, m a number or -1, a an allele.
        if width == 8:
            kinds = "nnnn"
        elif width == 12:
            kinds = "nnaannnn"
        elif width == 13:
            kinds = "nnmnaannn"
        elif width == 15:
            kinds = "nnmnaannnnn"
        else:
            return self._refuse("an indel line has 8, 12, 13 or 15 fields, not {found}", NOTHING)

        field = next_field(&self._fields)
        if not is_indel_genotype(field):
            return self._refuse("{text} is not an indel genotype such as '*/+AG'", field)
        for i in range(width - 4):
            field = next_field(&self._fields)
            if kinds[i] == c"a":
                if not is_indel_allele(field):
                    return self._refuse("{text} is not an indel allele such as '+AG'", field)
            elif kinds[i] == c"m" and field.size == 2 and memcmp(field.data, b"-1", 2) == 0:
                continue
            elif not is_count(field):
                return self._refuse("the indel line needs a whole number here, not {text}", field)
        return INDEL_LINE

    cdef LineKind _refuse(self, const char* fault, Span field) noexcept nogil:
        self._fault = fault
        self._faulty_field = field
        return BAD_LINE

    cdef int _excuse_or_raise(self) except -1 with gil:
        """A line that is no site may still be a comment, a title or a log line."""
        line = span_bytes(Span(self._line.at, self._line.stop - self._line.at))
        if line.startswith(LOG_PREFIXES):
            return LOG_LINE
        if line.startswith(COMMENT_PREFIXES):
            return IGNORED_LINE
        if line.strip() in [title.strip() for title in self.layout._quirks.titles]:
            return IGNORED_LINE

        cdef Fields fields = self._line
        while fields.has_more:
            next_field(&fields)
        per_sample = 2 + self.has_qualities + self.extra_count
        cause = self._fault.decode().format(
            text=quote(span_bytes(self._faulty_field)),
            found=fields.taken,
            expected=3 + 4 * self.is_consensus + self.sample_count * per_sample - self.is_gatk,
        )
        if self._faulty_field.data == NOTHING.data:
            raise PileupError(f"{cause.replace(' 1 fields', ' 1 field')}: {quote(line)}")
        if span_bytes(self._faulty_field).startswith(b'"'):
            cause += f"; {QUOTING_ADVICE}"
        raise PileupError(cause, column=self._fields.taken)
