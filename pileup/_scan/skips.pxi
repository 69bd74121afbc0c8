# Take the skips out of pileup text, as the engine leaves them out of the lines that it writes.


@cython.final
cdef class SkipRemover:
    """Shortens a block's lines in place. One that has nothing else becomes blank. One per thread.

    A bad line stays as it is, for the scanner to report.
    """

    cdef LineParser line
    cdef Grammar grammar
    cdef list columns
    cdef Buffer is_kept, bases, sizes, items
    cdef uint8_t lowest_quality
    # Text before `copied` has been dealt with, and what is left of it ends at `out`.
    cdef const uint8_t* copied
    cdef uint8_t* out
    cdef void** extra_columns

    def __cinit__(self, layout, options):
        self.line, self.grammar = LineParser(layout), grammar_for(layout)
        self.lowest_quality = options.quality_offset
        self.is_kept, self.bases, self.sizes, self.items = Buffer(), Buffer(), Buffer(), Buffer()
        cdef Buffer pointers = Buffer()
        self.columns = [ExtraColumn(layout, index) for index in range(self.line.extra_count)]
        self.extra_columns = <void**>pointers.reserve(len(self.columns) * sizeof(void*))
        for index, column in enumerate(self.columns):
            self.extra_columns[index] = <void*>column
        self.columns.append(pointers)

    def remove(self, uint8_t[::1] buffer not None, Py_ssize_t start, Py_ssize_t stop):
        """Return where the lines end now."""
        if not 0 <= start < stop <= buffer.shape[0] or buffer[stop - 1] != c"\n":
            raise ValueError("a block must end with a line feed")
        cdef const uint8_t* at = &buffer[start]
        cdef const uint8_t* last = at + (stop - start)
        cdef const uint8_t* end
        self.copied = self.out = &buffer[start]
        with nogil:
            while at < last:
                end = at + 1 if at[0] == c"\n" else <uint8_t*>memchr(at, c"\n", last - at) + 1
                if end > at + 1 and self.line.try_parse(at, end) == SITE_LINE:
                    self._shorten_line(at, end)
                at = end
            self._copy_to(last)
        return self.out - &buffer[0]

    cdef inline void _copy_to(self, const uint8_t* stop) noexcept nogil:
        if self.out != self.copied:
            memmove(self.out, self.copied, stop - self.copied)
        self.out += stop - self.copied
        self.copied = stop

    cdef int _shorten_line(self, const uint8_t* start, const uint8_t* stop) except -1 nogil:
        cdef Py_ssize_t sample, kept = 0
        cdef const SampleFields* fields = self.line.samples
        cdef bint has_skips = False
        for sample in range(self.line.sample_count):
            has_skips |= may_have_skips(fields[sample].bases)
        if not has_skips:
            return 0
        cdef Py_ssize_t* sizes = <Py_ssize_t*>self.sizes.reserve(
            2 * self.line.sample_count * sizeof(Py_ssize_t)
        )
        self.is_kept.size = self.bases.size = 0
        for sample in range(self.line.sample_count):
            if not self._find_skips(&fields[sample], sizes + 2 * sample):
                return 0
            kept += sizes[2 * sample]
        if kept == 0:
            self._copy_to(start)
            self.copied = stop - 1
            return 0
        cdef const uint8_t* is_kept = self.is_kept.data
        cdef const uint8_t* bases = self.bases.data
        for sample in range(self.line.sample_count):
            if sizes[2 * sample] < fields[sample].depth:
                self._rewrite_sample(
                    &fields[sample], is_kept, sizes[2 * sample], Span(bases, sizes[2 * sample + 1])
                )
            is_kept += fields[sample].depth
            bases += sizes[2 * sample + 1]
        return 0

    cdef bint _find_skips(self, const SampleFields* fields, Py_ssize_t* sizes) except -1 nogil:
        """Note the calls that stay, and their number and size. False if the sample is malformed."""
        cdef Cursor cursor = start_calls(&self.grammar.rules, fields.bases, c"N")
        cdef RawCall call
        cdef Py_ssize_t i, run, taken = 0, kept = 0, size = 0
        cdef const uint8_t* plain
        cdef uint8_t* is_kept = self.is_kept.reserve(fields.bases.size)
        cdef uint8_t* bases = self.bases.reserve(fields.bases.size)
        cdef uint8_t symbol, stays, faults = 0
        while cursor.at < cursor.stop:
            plain = cursor.at
            run = pass_plain_calls(&cursor)
            for i in range(run):
                symbol = plain[i]
                stays = (symbol | 2) != c">"
                is_kept[taken + i], bases[size] = stays, symbol
                size += stays
                kept += stays
            taken += run
            if cursor.at < cursor.stop:
                if next_call(&cursor, &call) != CALL_FOUND:
                    return False
                is_kept[taken] = stays = call.allele != ALLELE_SKIP
                memcpy(bases + size, call.text.data, call.text.size)
                taken, kept, size = taken + 1, kept + stays, size + stays * call.text.size
        for i in range(fields.qualities.size):
            symbol = fields.qualities.data[i]
            faults |= (symbol < self.lowest_quality) | (symbol > c"~")
        sizes[0], sizes[1] = kept, size
        self.is_kept.size += taken
        self.bases.size += size
        if self.line.has_qualities and fields.qualities.size != taken:
            return False
        return taken == fields.depth and not faults

    cdef int _rewrite_sample(
        self, const SampleFields* fields, const uint8_t* is_kept, Py_ssize_t kept, Span bases
    ) except -1 nogil:
        cdef uint8_t digits[NUMBER_ROOM]
        cdef Py_ssize_t i
        cdef const uint8_t* depth_stop = fields.bases.data
        while not c"0" <= byte_before(depth_stop) <= c"9":
            depth_stop -= 1
        cdef const uint8_t* depth_start = depth_stop
        while c"0" <= byte_before(depth_start) <= c"9":
            depth_start -= 1
        self._replace(
            Span(depth_start, depth_stop - depth_start),
            Span(&digits[0], put_number(digits, kept) - &digits[0]),
        )
        self._replace(fields.bases, bases if kept else Span(b"*", 1))
        if self.line.has_qualities:
            self._keep_bytes(fields.qualities, is_kept, kept)
        for i in range(self.line.extra_count):
            self._keep_values(<ExtraColumn>self.extra_columns[i], fields, i, is_kept, kept)
        return 0

    cdef inline void _replace(self, Span field, Span text) noexcept nogil:
        self._copy_to(field.data)
        self.out = put_bytes(self.out, text.data, min(text.size, field.size))
        self.copied += field.size

    cdef void _keep_bytes(self, Span field, const uint8_t* is_kept, Py_ssize_t kept) noexcept nogil:
        cdef Py_ssize_t i
        if kept == 0:
            self._replace(field, Span(b"*", 1))
            return
        self._copy_to(field.data)
        cdef uint8_t* out = self.out
        for i in range(field.size):
            out[0] = field.data[i]
            out += is_kept[i]
        self.out, self.copied = out, field.data + field.size

    cdef int _keep_values(
        self, ExtraColumn column, const SampleFields* fields, Py_ssize_t index,
        const uint8_t* is_kept, Py_ssize_t kept,
    ) except -1 nogil:
        """A column that does not match the depth is an error only to those who read it."""
        cdef Span field = fields.extras[index]
        cdef Item* items = <Item*>self.items.reserve(fields.depth * sizeof(Item))
        cdef Py_ssize_t i, left = kept
        cdef Span value
        if kept == 0:
            self._replace(field, Span(b"*", 1))
        elif column.has_byte_per_read or (column.is_unnamed and field.size == fields.depth):
            if field.size == fields.depth:
                self._keep_bytes(field, is_kept, kept)
        elif column.split(field, fields.depth, items):
            self._copy_to(field.data)
            for i in range(fields.depth):
                if is_kept[i]:
                    value = items[i].text if items[i].text.data else Span(&column.missing, 1)
                    memmove(self.out, value.data, value.size)
                    self.out += value.size
                    left -= 1
                    if left:
                        self.out = put_byte(self.out, column.separator)
            self.copied = field.data + field.size
        return 0


cdef inline bint may_have_skips(Span bases) noexcept nogil:
    return bases.size > 0 and (
        memchr(bases.data, c">", bases.size) != NULL or memchr(bases.data, c"<", bases.size) != NULL
    )
