# Turn the text that `Calls` keeps packed into arrays.


@cython.final
@cython.internal
cdef class KeptItems:
    """A walk over one column of an `ExtraFields`: for each cell, the values of the calls kept."""

    cdef ExtraColumn column
    cdef object fields
    cdef const uint8_t[::1] text, kept
    cdef const int32_t[::1] lengths, depths
    cdef Py_ssize_t index, width, calls, cell, start, seen, count
    cdef Buffer room
    cdef Span field
    cdef Item* items

    def __cinit__(self, ExtraColumn column not None, fields, Py_ssize_t index):
        self.column, self.fields, self.index, self.room = column, fields, index, Buffer()
        self.text, self.lengths, self.depths = fields.text, fields.lengths, fields.depths
        self.kept = None if fields.kept is None else fields.kept.view(np.uint8)
        self.width = len(fields.layout.extra_columns)
        self.calls = fields.depths.sum() if fields.kept is None else np.count_nonzero(fields.kept)

    cdef int advance(self) except -1 nogil:
        """Fill `count` `items`. Give 0 at the end, and at a field that does not match its depth."""
        if self.cell == self.depths.shape[0]:
            return 0
        cdef Py_ssize_t i, depth = self.depths[self.cell]
        for i in range(self.width):
            if i == self.index:
                self.field = Span(&self.text[self.start], self.lengths[self.cell * self.width + i])
            self.start += self.lengths[self.cell * self.width + i]
        self.items = <Item*>self.room.reserve(depth * sizeof(Item))
        if not self.column.split(self.field, depth, self.items):
            return 0
        self.count = depth
        if self.kept is not None:
            self.count = 0
            for i in range(depth):
                self.items[self.count] = self.items[i]
                self.count += self.kept[self.seen + i]
        self.seen += depth
        self.cell += 1
        return 1

    cdef int finish(self, error_at) except -1:
        """Raise for a bad field. `error_at(site, cause, column)` makes the error."""
        if self.cell == self.depths.shape[0]:
            return 0
        site, sample = divmod(self.cell, len(self.fields.layout.samples))
        error = self.column.mismatch(
            self.field, self.depths[self.cell], sample, self.fields.bases_columns[self.cell]
        )
        raise error_at(site, error.cause, error.column)


def split_column(ExtraColumn column not None, fields, Py_ssize_t index, error_at):
    """Return a value per call: int64 numbers; or for text, the arguments of `Texts`."""
    cdef KeptItems walk = KeptItems(column, fields, index)
    cdef int64_t[::1] numbers = np.zeros(walk.calls + 1, np.int64)  # or, for text, offsets
    cdef uint8_t[::1] is_present = np.empty(0 if column.is_numeric else walk.calls, np.uint8)
    cdef Buffer values = Buffer()
    cdef Span text
    cdef Py_ssize_t i, done = 0
    with nogil:
        while walk.advance():
            for i in range(walk.count):
                if column.is_numeric:
                    numbers[done] = walk.items[i].number
                else:
                    text = walk.items[i].text
                    is_present[done] = text.data != NULL
                    if is_present[done]:
                        memcpy(values.extend(text.size), text.data, text.size)
                    numbers[done + 1] = values.size
                done += 1
    walk.finish(error_at)
    if column.is_numeric:
        return numbers.base[:done]
    return numbers.base, values.take(), is_present.base.view(bool)


def code_column(ExtraColumn column not None, fields, Py_ssize_t index, error_at):
    """Return an int32 code per call, and the value of each code."""
    cdef KeptItems walk = KeptItems(column, fields, index)
    cdef Vocabulary values = Vocabulary()
    cdef int32_t[::1] codes = np.empty(walk.calls, np.int32)
    cdef Py_ssize_t i, done = 0
    with nogil:
        while walk.advance():
            for i in range(walk.count):
                codes[done + i] = column.code_of(&walk.items[i], values)
            done += walk.count
    walk.finish(error_at)
    return codes.base, column.values_of(values)


def flat_modifications(modifications):
    """Return the arguments of `ModificationArrays` for a `SparseText`."""
    cdef const int64_t[::1] owners = modifications.owners
    cdef const int32_t[::1] lengths = modifications.lengths
    cdef const uint8_t[::1] text = modifications.text
    cdef Py_ssize_t i, start = 0, count = 0
    for i in range(text.shape[0]):
        count += (text[i] == c"+") | (text[i] == c"-")
    cdef int64_t[::1] call = np.empty(count, np.int64)
    cdef uint32_t[::1] strand = np.empty(count, np.uint32), code = np.empty(count, np.uint32)
    cdef int32_t[::1] score = np.empty(count, np.int32), offset = np.empty(count, np.int32)
    cdef Vocabulary numbered = Vocabulary()
    cdef RawModification found
    cdef Span rest
    cdef int64_t number
    count = 0
    with nogil:
        for i in range(owners.shape[0]):
            rest, found.offset = Span(&text[start], lengths[i]), 0
            start += lengths[i]
            while next_modification(&rest, &found):
                call[count], strand[count], offset[count] = owners[i], found.strand, found.offset
                code[count] = found.code.data[0]
                if found.code.data[0] <= c"9":
                    code[count] = 128 + numbered.code_of(found.code.data, found.code.size)
                number = parse_number(found.score)
                if found.score.size > 0 and not 0 <= number <= INT32_MAX:
                    number = INT32_MAX
                score[count] = <int32_t>number
                count += 1
    codes = code.base.view("U1")
    if numbered.count > 0:
        names = [*map(chr, range(128)), *[str(int(word)) for word in numbered.words()]]
        codes = np.array(names)[code.base]
    return call.base, codes, strand.base.view("U1"), score.base, offset.base
