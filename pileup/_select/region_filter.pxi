# Pick lines by contig and position, without looking any further along them.

cdef extern from "line_ends.h" nogil:
    Py_ssize_t find_line_ends(const char* text, Py_ssize_t size, uint16_t* ends)


cdef enum:
    NAMES_PER_BLOCK = 16
    LONGEST_NAME_MET = 64
    PREFIX_WORDS = 8
    SEARCH_SIZE = 8192


# The start of a line, up to the last two digits of its position. A hundred lines share it.
cdef struct LinePrefix:
    uint64_t words[PREFIX_WORDS]
    uint64_t masks[PREFIX_WORDS]
    Py_ssize_t size
    int64_t position


# What one pass over a block knows so far. The positions from `low` to `high` are all
# wanted, or all unwanted.
cdef struct FilterState:
    LinePrefix prefix
    int64_t low, high
    bint is_wanted
    char met[NAMES_PER_BLOCK][LONGEST_NAME_MET]
    Py_ssize_t met_sizes[NAMES_PER_BLOCK]
    Py_ssize_t met_count


cdef void take_prefix(LinePrefix* prefix, const uint8_t* line, const SiteKey* key) noexcept nogil:
    """Remember how a line starts. One that is untidy gives no prefix."""
    cdef Py_ssize_t size = key.position.data + key.position.size - 2 - line
    prefix.size = 0
    if key.is_certain and 0 < size <= 8 * PREFIX_WORDS and two_digits(line + size) >= 0:
        memcpy(prefix.words, line, size)
        memset(prefix.masks, 0, sizeof(prefix.masks))
        memset(prefix.masks, 0xFF, size)
        prefix.size = size
        prefix.position = key.pos - key.pos % 100


cdef inline int two_digits(const uint8_t* at) noexcept nogil:
    """Give the value of two digits before a tab, or else -1."""
    cdef unsigned char tens = at[0] - c"0", units = at[1] - c"0"
    return 10 * tens + units if tens < 10 and units < 10 and at[2] == c"\t" else -1


cdef inline int64_t position_by_prefix(
    const LinePrefix* prefix, const uint8_t* line, const uint8_t* block_end
) noexcept nogil:
    """Give a line's position if it has this prefix, or else 0."""
    cdef uint64_t word, difference = 0
    cdef Py_ssize_t i
    if prefix.size == 0 or block_end - line < prefix.size + 8:
        return 0
    for i in range((prefix.size + 7) >> 3):
        memcpy(&word, line + 8 * i, 8)
        difference |= (word ^ prefix.words[i]) & prefix.masks[i]
    cdef int rest = two_digits(line + prefix.size)
    return prefix.position + rest if difference == 0 and rest >= 0 else 0


cdef void note_contig(FilterState* state, Span name) noexcept nogil:
    cdef Py_ssize_t count = state.met_count
    if count == NAMES_PER_BLOCK or name.size > LONGEST_NAME_MET:
        return
    if (
        count == 0
        or name.size != state.met_sizes[count - 1]
        or memcmp(name.data, state.met[count - 1], name.size) != 0
    ):
        memcpy(state.met[count], name.data, name.size)
        state.met_sizes[count] = name.size
        state.met_count += 1


@cython.final
cdef class RegionFilter:
    """The wanted intervals. Several threads may apply one filter at once.

    Args:
        intervals: Maps a contig to its first and its last positions, sorted and disjoint.
    """

    cdef bytes _name_text
    cdef const char* _names
    cdef Py_ssize_t _count
    cdef int64_t[::1] _name_bounds, _bounds, _starts, _ends
    cdef unsigned char[::1] _seen

    def __cinit__(self, dict intervals not None):
        names = sorted(intervals)
        name_bounds, bounds = array("q", [0]), array("q", [0])
        starts, ends = array("q"), array("q")
        for name in names:
            starts.extend(intervals[name][0])
            ends.extend(intervals[name][1])
            if len(starts) != len(ends):
                raise ValueError("each interval needs a start and an end")
            name_bounds.append(name_bounds[len(name_bounds) - 1] + len(<bytes?>name))
            bounds.append(len(starts))
        self._name_text = b"".join(names)
        self._names = self._name_text
        self._count = len(names)
        self._name_bounds, self._bounds, self._starts, self._ends = (
            name_bounds, bounds, starts, ends
        )
        self._seen = bytearray(len(names))

    def seen(self):
        """Give those of the contigs that some line was on."""
        cdef Py_ssize_t i
        return {
            self._names[self._name_bounds[i]:self._name_bounds[i + 1]]
            for i in range(self._count)
            if self._seen[i]
        }

    def apply(self, unsigned char[::1] lines not None, LineParser parser):
        """Shrink each unwanted line to a line feed, in place. A line that is no site stays.

        `parser` decides where a line splits in two ways. Without it, the likelier way holds.

        Returns:
            The size of what is left, and the first few contigs met.
        """
        if lines.shape[0] == 0 or lines[lines.shape[0] - 1] != c"\n":
            raise ValueError("the text must end in a line feed")
        cdef uint8_t* text = &lines[0]
        cdef Py_ssize_t i, size
        cdef FilterState state
        memset(&state, 0, sizeof(state))
        with nogil:
            size = self._filter(text, lines.shape[0], &state, parser)
        return size, [state.met[i][:state.met_sizes[i]] for i in range(state.met_count)]

    cdef Py_ssize_t _filter(
        self, uint8_t* text, Py_ssize_t size, FilterState* state, LineParser parser
    ) noexcept nogil:
        cdef uint16_t[SEARCH_SIZE + 1] ends
        cdef Py_ssize_t i, done = 0, dropped = 0
        cdef const uint8_t* line = text
        cdef const uint8_t* end
        cdef int64_t position
        cdef bint keep, is_keeping = False
        # Consecutive lines that are all kept, or all dropped, are written together.
        cdef const uint8_t* run = text
        cdef uint8_t* out = text
        while done < size:
            for i in range(find_line_ends(<char*>text + done, min(size - done, SEARCH_SIZE), ends)):
                end = text + done + ends[i]
                position = position_by_prefix(&state.prefix, line, text + size)
                if position > 0 and state.low <= position <= state.high:
                    keep = state.is_wanted
                else:
                    keep = self._keeps(line, end, state, parser)
                if keep != is_keeping:
                    out = flush(out, run, line, dropped)
                    run, dropped, is_keeping = line, 0, keep
                dropped += not keep
                line = end + 1
            done += SEARCH_SIZE
        return flush(out, run, text + size, dropped) - text

    cdef bint _keeps(
        self, const uint8_t* line, const uint8_t* end, FilterState* state, LineParser parser
    ) noexcept nogil:
        """Parse a line's contig and position, and look them up."""
        cdef SiteKey key
        if not read_key(line, end, &key):
            return True
        if not key.is_certain and parser is not None and parser.try_parse(line, end) != BAD_LINE:
            key.chrom, key.pos = parser.chrom, parser.pos
        note_contig(state, key.chrom)
        take_prefix(&state.prefix, line, &key)
        state.is_wanted = self._find_position(
            self._find_contig(key.chrom), key.pos, &state.low, &state.high
        )
        return state.is_wanted

    cdef Py_ssize_t _find_contig(self, Span name) noexcept nogil:
        cdef Py_ssize_t middle, first = 0, last = self._count
        cdef Span candidate
        cdef Py_ssize_t order
        while first < last:
            middle = (first + last) // 2
            candidate.data = <const uint8_t*>self._names + self._name_bounds[middle]
            candidate.size = self._name_bounds[middle + 1] - self._name_bounds[middle]
            order = compare(candidate, name)
            if order == 0:
                self._seen[middle] = True
                return middle
            if order < 0:
                first = middle + 1
            else:
                last = middle
        return -1

    cdef bint _find_position(
        self, Py_ssize_t contig, int64_t position, int64_t* low, int64_t* high
    ) noexcept nogil:
        """Tell whether a position is wanted, and find the interval or gap that it lies in."""
        low[0], high[0] = 0, INT64_MAX
        if contig < 0:
            return False
        cdef Py_ssize_t middle, first = self._bounds[contig], last = self._bounds[contig + 1]
        while first < last:
            middle = (first + last) // 2
            if position > self._ends[middle]:
                low[0] = self._ends[middle] + 1
                first = middle + 1
            elif position < self._starts[middle]:
                high[0] = self._starts[middle] - 1
                last = middle
            else:
                low[0], high[0] = self._starts[middle], self._ends[middle]
                return True
        return False


cdef inline Py_ssize_t compare(Span a, Span b) noexcept nogil:
    cdef int order = memcmp(a.data, b.data, min(a.size, b.size))
    return order if order else a.size - b.size


cdef inline uint8_t* flush(
    uint8_t* out, const uint8_t* start, const uint8_t* stop, Py_ssize_t dropped
) noexcept nogil:
    """Write a run of lines that are all kept, or else `dropped` line feeds in their place."""
    if dropped:
        memset(out, c"\n", dropped)
        return out + dropped
    if out != start:
        memmove(out, start, stop - start)
    return out + (stop - start)
