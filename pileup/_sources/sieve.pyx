"""Pick lines by contig and position, without looking any further along them."""

cimport cython
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memchr, memcmp, memmove, memset

from array import array

cdef enum:
    MOST_DIGITS = 18
    NAMES_PER_BLOCK = 16


cdef struct Name:
    const char* start
    Py_ssize_t size


cdef struct Key:
    Name contig
    int64_t position
    const char* rest
    char separator


cdef inline const char* skip_spaces(const char* at, const char* end) noexcept nogil:
    while at < end and at[0] == c" ":
        at += 1
    return at


cdef inline const char* read_position(const char* at, const char* end, Key* key) noexcept nogil:
    cdef int64_t position = 0
    if end - at > MOST_DIGITS:
        end = at + MOST_DIGITS
    while at < end and c"0" <= at[0] <= c"9":
        position = 10 * position + (at[0] - c"0")
        at += 1
    key.position = position
    return at


cdef bint read_key(const char* at, const char* end, Key* key) noexcept nogil:
    """Read the first two fields of a line. False unless they are a site's and more follows."""
    if end - at >= 3 and memcmp(at, b"\xef\xbb\xbf", 3) == 0:
        at += 3
    at = skip_spaces(at, end)
    key.separator = c"\t"
    cdef const char* after = <const char*>memchr(at, c"\t", end - at)
    if after == NULL:
        key.separator = c" "
        after = <const char*>memchr(at, c" ", end - at)
        if after == NULL:
            return False
    key.contig.start = at
    key.contig.size = after - at
    while key.contig.size and at[key.contig.size - 1] == c" ":
        key.contig.size -= 1
    at = read_position(skip_spaces(after + 1, end), end, key)
    if key.separator == c"\t":
        at = skip_spaces(at, end)
    key.rest = at + 1
    return key.contig.size > 0 and key.position > 0 and at < end and at[0] == key.separator


cdef inline bint read_next_key(const char* at, const char* end, Key* key) noexcept nogil:
    """The same, for a tidy line on the contig that `key` already holds."""
    cdef Py_ssize_t i, size = key.contig.size
    if end - at <= size or at[size] != c"\t":
        return False
    for i in range(size):
        if at[i] != key.contig.start[i]:
            return False
    at = read_position(at + size + 1, end, key)
    return key.position > 0 and at < end and at[0] == c"\t"


def locate(bytes line not None):
    """Give a line's contig, its position and whether it is an indel line, or else None."""
    cdef const char* start = line
    cdef const char* end = start + len(line)
    cdef Key key
    if not read_key(start, end, &key):
        return None
    cdef const char* at = skip_spaces(key.rest, end)
    cdef bint is_indel = end - at > 1 and at[0] == c"*" and at[1] in b" \t"
    return key.contig.start[:key.contig.size], key.position, is_indel


@cython.final
cdef class Sieve:
    """The wanted intervals. Several threads may apply one sieve at once.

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

    def apply(self, unsigned char[::1] lines not None):
        """Shrink each unwanted line to a line feed, in place. A line that is no site stays.

        Returns:
            The size of what is left, and the first few contigs met.
        """
        if lines.shape[0] == 0 or lines[lines.shape[0] - 1] != c"\n":
            raise ValueError("the text must end in a line feed")
        cdef char* text = <char*>&lines[0]
        cdef char[NAMES_PER_BLOCK][64] met
        cdef Py_ssize_t[NAMES_PER_BLOCK] met_sizes
        cdef Py_ssize_t i, met_count = 0, contig = -1
        cdef const char* at = text
        cdef const char* stop = text + lines.shape[0]
        cdef const char* end
        cdef char* out = text
        # Writing lags, so that the line which `key` points into stays intact.
        cdef const char* run = text
        cdef Py_ssize_t dropped = 0
        cdef Key key, other
        # Every position from `low` to `high` has the same verdict.
        cdef int64_t low = 1, high = 0
        cdef bint wanted = False, keep, has_key = False, keeping = False
        with nogil:
            while at < stop:
                end = <const char*>memchr(at, c"\n", stop - at)
                keep = False
                if not (has_key and read_next_key(at, end, &key)):
                    if read_key(at, end, &other):
                        if not has_key or compare(other.contig, key.contig) != 0:
                            contig = self._find_contig(other.contig)
                            low, high = 1, 0
                            if met_count < NAMES_PER_BLOCK and other.contig.size <= 64:
                                memmove(met[met_count], other.contig.start, other.contig.size)
                                met_sizes[met_count] = other.contig.size
                                met_count += 1
                        key = other
                        has_key = True
                    else:
                        keep = True
                if not keep:
                    if not low <= key.position <= high:
                        wanted = self._judge(contig, key.position, &low, &high)
                    keep = wanted
                if keep != keeping:
                    out = flush(out, run, at, dropped)
                    run, dropped, keeping, has_key = at, 0, keep, False
                dropped += not keep
                at = end + 1
            out = flush(out, run, stop, dropped)
        return out - text, [met[i][:met_sizes[i]] for i in range(met_count)]

    cdef Py_ssize_t _find_contig(self, Name name) noexcept nogil:
        cdef Py_ssize_t middle, first = 0, last = self._count
        cdef Name candidate
        cdef Py_ssize_t order
        while first < last:
            middle = (first + last) // 2
            candidate.start = self._names + self._name_bounds[middle]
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

    cdef bint _judge(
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


cdef inline Py_ssize_t compare(Name a, Name b) noexcept nogil:
    cdef int order = memcmp(a.start, b.start, min(a.size, b.size))
    return order if order else a.size - b.size


cdef inline char* flush(
    char* out, const char* start, const char* stop, Py_ssize_t dropped
) noexcept nogil:
    """Write a run of lines that are all kept, or else `dropped` line feeds in their place."""
    if dropped:
        memset(out, c"\n", dropped)
        return out + dropped
    if out != start:
        memmove(out, start, stop - start)
    return out + (stop - start)
