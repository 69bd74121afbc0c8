# The columns after the qualities, split into one value per read.

QUALITY_BYTES = ("mq", "qual2")
NAME_LISTS = ("QNAME", "RNAME", "RNEXT")
CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@cython.final
cdef class ExtraColumn:
    """How to read one of a layout's extra columns. Its name tells its type."""

    def __cinit__(self, layout, Py_ssize_t index):
        self.name = name = layout.extra_columns[index]
        self.is_numeric = name in QUALITY_BYTES or name in NUMBER_LISTS
        self.has_byte_per_read = name in QUALITY_BYTES or name == "base2"
        self.is_unnamed = name.startswith("extra")
        self.is_tag = not (
            self.is_numeric or self.has_byte_per_read or self.is_unnamed or name in NAME_LISTS
        )
        self.separator = ord(layout._quirks.tag_separator) if self.is_tag else c","
        self.missing = ord(layout._quirks.missing_tag)
        self.names_samples = len(layout.samples) > 1
        self.fields_after_bases = 1 + layout.has_qualities + index

    cdef bint split(self, Span field, Py_ssize_t depth, Item* items) noexcept nogil:
        """Fill `depth` items. False if the field does not hold exactly that many."""
        if depth == 0:
            return True
        # A list of d values takes 2d - 1 bytes.
        if self.has_byte_per_read or (self.is_unnamed and field.size == depth):
            return self._split_bytes(field, depth, items)
        if self.is_numeric and field.size > 0 and field.data[field.size - 1] == c",":
            field.size -= 1  # maq and `pileup -P` end each value with a comma.
        return self._split_list(field, depth, items)

    cdef bint _split_bytes(self, Span field, Py_ssize_t depth, Item* items) noexcept nogil:
        cdef Py_ssize_t i
        if field.size != depth:
            return False
        for i in range(depth):
            if self.is_numeric and not c"!" <= field.data[i] <= c"~":
                return False
            items[i] = Item(Span(field.data + i, 1), field.data[i] - c"!")
        return True

    cdef bint _split_list(self, Span field, Py_ssize_t depth, Item* items) noexcept nogil:
        cdef const uint8_t* at = field.data
        cdef const uint8_t* stop = field.data + field.size
        cdef Item* item
        cdef Py_ssize_t i
        for i in range(depth):
            if i > 0:
                if at == stop:
                    return False
                at += 1
            item = &items[i]
            item.text.data = at
            # samtools escapes nothing, but a lone read's value is the whole field.
            if depth == 1:
                at = stop
            elif i > 0 and is_value_of(items[i - 1].text.size, at, stop, self.separator):
                at += items[i - 1].text.size
            elif field.size > 6 * depth:
                at = <const uint8_t*>memchr(at, self.separator, stop - at)
                at = stop if at == NULL else at
            else:
                while at < stop and at[0] != self.separator:
                    at += 1
            item.text.size = at - item.text.data
            if self.is_numeric and not read_number(item):
                return False
            if self.is_tag and item.text.size == 1 and item.text.data[0] == self.missing:
                item.text = Span(NULL, 0)
        return at == stop

    cdef list values(self, Span field, Py_ssize_t depth):
        """Return one Python object per read, or None if the field does not match the depth."""
        cdef Buffer room = Buffer()
        cdef Item* items = <Item*>room.reserve(depth * sizeof(Item))
        cdef Py_ssize_t i
        if not self.split(field, depth, items):
            return None
        if self.is_numeric:
            return [items[i].number for i in range(depth)]
        return [
            None if items[i].text.data == NULL else self._text_of(span_bytes(items[i].text))
            for i in range(depth)
        ]

    cdef int32_t code_of(self, const Item* item, Vocabulary values) except -1 nogil:
        """Number a value. No field holds a line feed, so that stands for a missing one."""
        if self.is_numeric:
            return values.code_of(<const uint8_t*>&item.number, sizeof(item.number))
        if item.text.data == NULL:
            return values.code_of(b"\n", 1)
        return values.code_of(item.text.data, item.text.size)

    cdef list values_of(self, Vocabulary values, int32_t first=0):
        """Return the value of each code that `code_of` gave, from `first` on."""
        words = values.words(first)
        if self.is_numeric:
            return [int.from_bytes(word, sys.byteorder, signed=True) for word in words]
        return [None if word == b"\n" else self._text_of(word) for word in words]

    cdef str _text_of(self, bytes value):
        if self.separator == PRIVATE_SEPARATOR and value and value[0] == HEX_MARK:
            with suppress(ValueError):
                value = bytes.fromhex(value[1:].decode())
        return value.decode("utf-8", "surrogateescape")

    def for_tables(self, list values, source):
        """Escape the control characters in some values, and warn of any, naming the `source`."""
        text = "" if self.is_numeric else "".join(filter(None, values))
        if text.isprintable() or not CONTROL_CHARACTERS.search(text):
            return values
        warn(
            f"{printable(source)}: some values of {printable(self.name)} hold control characters, "
            "which tables show as escapes such as \\r and \\x1b"
        )
        escape = partial(CONTROL_CHARACTERS.sub, lambda found: printable(found[0]))
        return [value and escape(value) for value in values]

    cdef object mismatch(self, Span field, Py_ssize_t depth, Py_ssize_t sample, Py_ssize_t column):
        """Make the error for a field that `split` refused. `column` is that of the bases."""
        cause = (
            f"depth is {depth} but the {printable(self.name)} column does not hold that many "
            f"{'numbers' if self.is_numeric else 'values'}: {quote(span_bytes(field))}"
        )
        if self.names_samples:
            cause = f"sample {sample + 1}: {cause}"
        return PileupError(cause, column=column + self.fields_after_bases)


cdef inline bint is_value_of(
    Py_ssize_t size, const uint8_t* at, const uint8_t* stop, uint8_t separator
) noexcept nogil:
    """Tell quickly whether a value has this size, as barcodes all do. False may mean "unknown"."""
    cdef uint64_t word, zeros = 0, each = 0x0101010101010101ULL
    cdef Py_ssize_t i
    if not 8 <= size <= 24 or size >= stop - at or at[size] != separator:
        return False
    for i in range(3):
        memcpy(&word, at + i * (size - 8) // 2, 8)
        word ^= each * separator
        zeros |= (word - each) & ~word
    return not zeros & (each * 0x80)


cdef inline bint read_number(Item* item) noexcept nogil:
    cdef bint is_negative = item.text.size > 0 and item.text.data[0] == c"-"
    cdef int64_t size = parse_number(
        Span(item.text.data + is_negative, item.text.size - is_negative)
    )
    item.number = -size if is_negative else size
    return size >= 0
