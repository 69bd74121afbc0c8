"""The indels of one sample at one site, by sequence, whatever the quality of their calls."""

cimport cython
from libc.stdint cimport uint8_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy, memset

from pileup._buffer cimport Buffer
from pileup._core cimport RawIndel, copy_sequence, upper_case
from pileup._lines cimport Span
from pileup._walk cimport Walk


@cython.final
cdef class IndelAlleles:
    """Call `clear`, `add` for each call, and `merge`; then read `count` `items`.

    Sequences are either `as_written`, or in upper case and without pads.
    """

    def __cinit__(self, bint as_written):
        self._as_written = as_written
        self._items, self._names = Buffer(), Buffer()

    cdef void clear(self) noexcept nogil:
        self.count = self._items.size = self._names.size = 0

    cdef int add(self, const Walk* walk) except -1 nogil:
        if walk.call.insertion.length > 0:
            self._add(walk, c"+", walk.call.insertion)
        if walk.call.deletion.length > 0:
            self._add(walk, c"-", walk.call.deletion)
        return 0

    cdef int _add(self, const Walk* walk, uint8_t sign, RawIndel indel) except -1 nogil:
        cdef bint is_reverse = walk.call.is_reverse or is_lower_case(indel)
        cdef uint8_t* name = self._names.reserve(1 + indel.length)
        cdef Py_ssize_t size = 1 + indel.length
        name[0] = sign
        if self._as_written and indel.text.size == indel.length:
            memcpy(name + 1, indel.text.data, indel.length)
        else:
            copy_sequence(indel, name + 1)
            if not self._as_written:
                size = remove_pads(name, size)
            elif is_reverse:
                lower(name, size)
        self._names.size += size

        cdef Indel* item = <Indel*>self._items.extend(sizeof(Indel))
        memset(item, 0, sizeof(Indel))
        item.name.size = size  # The names may still move, so `merge` points at them.
        add_read(&item.support, walk, is_reverse, True)
        return 0

    cdef void merge(self) noexcept nogil:
        """Leave one item per name: insertions first, alphabetically, upper case before lower."""
        cdef Py_ssize_t i, added = self._items.size // sizeof(Indel)
        cdef const uint8_t* name = self._names.data
        self.items = <Indel*>self._items.data
        for i in range(added):
            self.items[i].name.data = name
            name += self.items[i].name.size
        if added > 1:
            qsort(self.items, added, sizeof(Indel), compare_indels)
        for i in range(added):
            if self.count > 0 and compare_indels(&self.items[self.count - 1], &self.items[i]) == 0:
                add_support(&self.items[self.count - 1].support, &self.items[i].support)
            else:
                self.items[self.count] = self.items[i]
                self.count += 1


cdef int compare_ignoring_case(Span first, Span second) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(min(first.size, second.size)):
        if upper_case(first.data[i]) != upper_case(second.data[i]):
            return upper_case(first.data[i]) - upper_case(second.data[i])
    return (first.size > second.size) - (first.size < second.size)


cdef int compare_indels(const void* first, const void* second) noexcept nogil:
    cdef Span one = (<const Indel*>first).name, other = (<const Indel*>second).name
    return compare_ignoring_case(one, other) or memcmp(one.data, other.data, one.size)


cdef void add_support(Support* total, const Support* more) noexcept nogil:
    total.reads[0] += more.reads[0]
    total.reads[1] += more.reads[1]
    total.quality_sum += more.quality_sum
    total.mapping_quality_sum += more.mapping_quality_sum


cdef bint is_lower_case(RawIndel indel) noexcept nogil:
    """A plain `*` hides its read's strand, but the indel after it does not."""
    cdef Py_ssize_t i
    for i in range(indel.text.size):
        if indel.text.data[i] not in b"*#=":
            return indel.text.data[i] >= c"a"
    return False


cdef Py_ssize_t remove_pads(uint8_t* name, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i, kept = 0
    for i in range(size):
        name[kept] = name[i]
        kept += name[i] != c"*"
    return kept


cdef void lower(uint8_t* name, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        if c"A" <= name[i] <= c"Z":
            name[i] += c"a" - c"A"
