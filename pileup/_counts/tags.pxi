# The extra columns that sort reads into groups and molecules.

FLAG_OF_COLUMN = {"mq": "-s", "bp": "-O", "bp5": "--output-BP-5"}
# In other tags, such as the strand in XS, `-` and `N` are values like any other.
BARCODE_TAGS = ("BC", "BX", "CB", "CR", "OX", "RX", "UB", "UR", "XC", "XM")


def with_tags(options, by, umi):
    """Check the arguments `by` and `umi`, and ask alignments for their columns."""
    for argument, name, example in (("by", by, "RG"), ("umi", umi, "UB")):
        if not isinstance(name, str | None):
            raise TypeError(f"{argument} must name one column, such as {example!r}, not {name!r}")
        if name == "":
            raise UsageError(f"{argument} must name a tag, such as {example!r}")
    return options.with_columns(*filter(None, (by, umi)))


def tags_of(reading, by, umi):
    """Give the `Tag` for each of these two names, or None for None."""
    return (
        None if by is None else Tag(reading, by),
        None if umi is None else Tag(reading, umi, is_umi=True),
    )


@cython.final
cdef class Tag:
    """One of the extra columns of a reading. All of its threads share this.

    If it `has_placeholders`, a read with one counts as a read without the tag.
    """

    def __cinit__(self, reading, name, bint is_umi=False):
        layout = reading.layout
        self.has_placeholders = is_umi or name in BARCODE_TAGS
        self.name, self.source_name = str(name), reading.name
        if name in layout.extra_columns:
            self.index = layout.extra_columns.index(name)
        elif reading.is_blank:
            layout = replace(layout, extra_columns=(name,))
        elif reading.is_of_alignments:
            raise UsageError(
                f"{name!r} is neither a tag, such as 'RG', nor a field, such as 'FLAG'"
            )
        else:
            raise PileupError(no_such_column(name, layout.extra_columns), reading.name)
        self.column = ExtraColumn(layout, self.index)

    def group_names(self, Vocabulary values not None, int32_t first=0):
        """Name the groups whose values `ExtraColumn.code_of` numbered, from `first` on."""
        return self.column.for_tables(self.column.values_of(values, first), self.source_name)

    def warn_if_absent(self):
        """Call this when the reading has ended."""
        if self.has_reads and not self.has_values:
            upper = self.name.upper()
            hint = f"; case matters, so did you mean {upper!r}?" if upper != self.name else ""
            warn(
                f"{printable(self.source_name)}: none of the reads counted has the tag "
                f"{self.name!r}{hint}"
            )


@cython.final
cdef class TagReader:
    """Numbers the values of a tag, in the order in which they are asked for. One per thread."""

    def __cinit__(self, Tag tag):
        self.tag, self.vocabulary, self._items = tag, Vocabulary(), Buffer()

    cdef int split(
        self, SiteBlock sites, Py_ssize_t site, Py_ssize_t sample, const Walk* walk
    ) except -1 nogil:
        """Find the value of each call of a walk."""
        cdef Py_ssize_t i, depth = walk.fields.depth
        if self.tag is None:
            return 0
        self.items = <Item*>self._items.reserve(depth * sizeof(Item))
        if not self.tag.column.split(walk.fields.extras[self.tag.index], depth, self.items):
            self._refuse(sites, site, sample, walk)
        if self.tag.has_placeholders:
            for i in range(depth):
                if is_placeholder(self.items[i].text.data, self.items[i].text.size):
                    self.items[i].text.data = NULL
        if not self.tag.has_values:
            for i in range(depth):
                self.tag.has_reads = True
                if self.items[i].text.data != NULL:
                    self.tag.has_values = True
        return 0

    cdef int _refuse(
        self, SiteBlock sites, Py_ssize_t site, Py_ssize_t sample, const Walk* walk
    ) except -1 with gil:
        error = self.tag.column.mismatch(
            walk.fields.extras[self.tag.index], walk.fields.depth, sample, walk.fields.column
        )
        raise sites.counts._error_at(site, error.cause, error.column)

    cpdef list values(self, int32_t first):
        """Give the value of each code from `first` on."""
        return [] if self.tag is None else self.tag.group_names(self.vocabulary, first)


def number_tags(
    Tag by, Tag umi, Py_ssize_t column_count, bytes text not None, const size_t[::1] edges not None
):
    """Number each read's group and UMI, from `CallCounter.tag_values`. Give the groups' names too.

    A read without a UMI has -1.
    """
    cdef Vocabulary groups = Vocabulary()
    return (
        None if by is None else number_values(by, groups, column_count, text, edges, False),
        None if umi is None else number_values(umi, Vocabulary(), column_count, text, edges, True),
        [] if by is None else by.group_names(groups),
    )


cdef object number_values(
    Tag tag, Vocabulary values, Py_ssize_t column_count, const uint8_t* text,
    const size_t[::1] edges, bint needs_value,
):
    cdef Py_ssize_t read, at, size, reads = (edges.shape[0] - 1) // column_count
    cdef int32_t[::1] numbers = np.empty(reads, np.int32)
    cdef Item item
    cdef bint has_values = False
    with nogil:
        for read in range(reads):
            at = read * column_count + tag.index
            # The separator follows a value, but in the column of -s it is the value.
            size = edges[at + 1] - edges[at] - 1 + tag.column.has_byte_per_read
            tag.column.split(Span(text + edges[at], size), 1, &item)
            if tag.has_placeholders and is_placeholder(item.text.data, item.text.size):
                item.text.data = NULL
            has_values |= item.text.data != NULL
            if needs_value and item.text.data == NULL:
                numbers[read] = -1
            else:
                numbers[read] = tag.column.code_of(&item, values)
    if reads:
        tag.has_reads = True
    if has_values:
        tag.has_values = True
    return numbers.base


def order_groups(int32_t[::1] group not None, names):
    """Number the groups of some rows anew, in order of appearance, and give their names so."""
    cdef int32_t[::1] numbers = np.full(len(names), -1, np.int32)
    cdef int32_t[::1] old = np.empty(len(names), np.int32)
    cdef int32_t count = 0
    cdef Py_ssize_t row
    with nogil:
        for row in range(group.shape[0]):
            if numbers[group[row]] < 0:
                numbers[group[row]], old[count] = count, group[row]
                count += 1
            group[row] = numbers[group[row]]
    return [names[old[row]] for row in range(count)]


def no_such_column(name, columns):
    flag = printable(FLAG_OF_COLUMN.get(name, f"--output-extra {name}"))
    cause = f"there is no column {name!r}: make the file with `samtools mpileup {flag}`"
    if not columns:
        return cause
    return (
        f"{cause}. Its extra columns are {printable(', '.join(columns))}. If it was made so, say "
        f"that in mpileup_flags, as in '{flag}', since a pileup does not name its columns"
    )
