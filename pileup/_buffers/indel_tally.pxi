# The one tally of insertions and deletions by sequence.


ctypedef int (*Comparison)(const void*, const void*) noexcept nogil

cdef enum:
    # Among so few of one owner, comparing each with each is quicker than sorting.
    FEW = 24


cdef int by_sequence(const Indel* a, const Indel* b) noexcept nogil:
    if a.is_insertion != b.is_insertion:
        return b.is_insertion - a.is_insertion
    return memcmp(a.sequence, b.sequence, min(a.length, b.length)) or a.length - b.length


cdef int commonest_first(const Indel* a, const Indel* b) noexcept nogil:
    if a.is_insertion != b.is_insertion:
        return b.is_insertion - a.is_insertion
    return <int>(read_count(&b.support) - read_count(&a.support)) or by_sequence(a, b)


cdef inline void add_support(Support* total, const Support* more) noexcept nogil:
    total.reads[0] += more.reads[0]
    total.reads[1] += more.reads[1]
    total.quality_sum += more.quality_sum
    total.mapping_quality_sum += more.mapping_quality_sum


cdef inline uint64_t key_of(const IndelObservation* observation) noexcept nogil:
    """A number that sorts a short indel as `by_sequence` does. It reads past the sequence."""
    cdef const uint8_t* text = observation.sequence
    cdef uint64_t key = (
        <uint64_t>text[0] << 56 | <uint64_t>text[1] << 48 | <uint64_t>text[2] << 40
        | <uint64_t>text[3] << 32 | <uint64_t>text[4] << 24 | <uint64_t>text[5] << 16
        | <uint64_t>text[6] << 8 | <uint64_t>text[7]
    )
    key &= 0x5F5F5F5F5F5F5F5FULL & ~(0xFFFFFFFFFFFFFFFFULL >> 8 * observation.length)
    return key | <uint64_t>(not observation.is_insertion) << 63


cdef inline uint64_t rank_of(const Indel* indel) noexcept nogil:
    return <uint64_t>(not indel.is_insertion) << 63 | <uint64_t>(
        (1LL << 62) - read_count(&indel.support)
    )


cdef inline void order_commonest_first(
    const Indel* items, Py_ssize_t count, const Indel** ordered
) noexcept nogil:
    """Sort a few short indels without a branch, which would mostly be predicted wrongly."""
    cdef uint64_t ranks[FEW]
    cdef Py_ssize_t i, j, place
    for i in range(count):
        ranks[i] = rank_of(&items[i])
    for i in range(count):
        place = 0
        for j in range(count):
            place += ranks[j] < ranks[i] + (items[j].key < items[i].key)
        ordered[place] = &items[i]


cdef inline void start_indel(
    Indel* indel, Py_ssize_t owner, uint64_t key, Py_ssize_t offset, int32_t length,
    bint is_insertion,
) noexcept nogil:
    indel.owner, indel.key, indel.offset = owner, key, offset
    indel.length, indel.is_insertion = length, is_insertion
    indel.support.reads[0] = indel.support.reads[1] = 0
    indel.support.quality_sum = indel.support.mapping_quality_sum = 0


cdef Py_ssize_t merge_equal(Indel* items, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, kept = 1
    qsort(items, count, sizeof(Indel), <Comparison>by_sequence)
    for i in range(1, count):
        if by_sequence(&items[kept - 1], &items[i]) == 0:
            add_support(&items[kept - 1].support, &items[i].support)
        else:
            items[kept] = items[i]
            kept += 1
    return kept


@cython.final
cdef class IndelTally:
    """`add` indels in the order of their owners, `pool` them, and read `count` `items`.

    Two indels are pooled if they are of one kind and their sequences are equal, byte for byte.
    """

    def __cinit__(self):
        self._observed = Buffer()
        self._sequences = Buffer()

    cdef uint8_t* add(
        self, Py_ssize_t owner, bint is_insertion, bint is_reverse, int32_t length
    ) except NULL nogil:
        """Note one read's indel, and return where to write its sequence."""
        cdef Py_ssize_t offset = self._sequences.size
        cdef uint8_t* sequence = self._sequences.extend(length)
        cdef Indel* added = <Indel*>self._observed.extend(sizeof(Indel))
        start_indel(added, owner, 0, offset, length, is_insertion)
        added.support.reads[is_reverse] = 1
        return sequence

    cdef int add_short(self, const IndelObservation* observed, Py_ssize_t count) except -1 nogil:
        """Note a kernel's indels, in upper case. Most pool at once."""
        self._observed.reserve(count * sizeof(Indel))
        self._sequences.reserve((count + 1) * sizeof(uint64_t))
        cdef Indel* items = <Indel*>self._observed.data
        cdef uint8_t* text = self._sequences.data
        cdef Py_ssize_t size = self._observed.size // sizeof(Indel), offset = self._sequences.size
        cdef Py_ssize_t i, j, found, first = size, owner = -1
        cdef const IndelObservation* observation
        cdef uint64_t key, letters
        if count > 0:
            owner = observed[0].index
            while first > max(0, size - FEW) and items[first - 1].owner == owner:
                first -= 1
        for i in range(count):
            observation = &observed[i]
            first = first if observation.index == owner else size
            owner, key, found = observation.index, key_of(observation), size
            for j in range(first, min(size, first + FEW)):
                found = j if items[j].key == key else found
            start_indel(
                &items[size], owner, key if size < first + FEW else 0, offset, observation.length,
                observation.is_insertion,
            )
            memcpy(&letters, observation.sequence, sizeof(letters))
            letters &= 0x5F5F5F5F5F5F5F5FULL
            memcpy(text + offset, &letters, sizeof(letters))
            items[found].support.reads[observation.is_reverse] += 1
            offset += observation.length * (found == size)
            size += found == size
        self._observed.size, self._sequences.size = size * sizeof(Indel), offset
        return 0

    cdef Indel* last(self) noexcept nogil:
        """Give the indel just added, to note its qualities or to lower its length."""
        return <Indel*>(self._observed.data + self._observed.size) - 1

    cdef void forget_from(self, Py_ssize_t owner) noexcept nogil:
        """Drop what was added for this owner and later ones, as when a line turns out bad."""
        while self._observed.size > 0 and self.last().owner >= owner:
            self._sequences.size = self.last().offset
            self._observed.size -= sizeof(Indel)

    cdef void clear(self) noexcept nogil:
        self.count = self._observed.size = self._sequences.size = 0

    cdef void pool(self, IndelOrder order) noexcept nogil:
        """Leave one item for the equal indels of an owner, those of each owner in `order`.

        The items are valid until `clear`, which must come before the next `add`.
        """
        cdef Py_ssize_t i
        self.items = <Indel*>self._observed.data
        for i in range(<Py_ssize_t>(self._observed.size // sizeof(Indel))):
            self.items[i].key = 0
        self._merge(order)

    cdef Py_ssize_t _merge(self, IndelOrder order) noexcept nogil:
        """Pool and sort for each owner that has an item without a key. Return the bases in all."""
        cdef Indel* items = <Indel*>self._observed.data
        cdef Py_ssize_t i, size, start = 0, stop = 0, kept = 0, bases = 0
        cdef Py_ssize_t count = self._observed.size // sizeof(Indel)
        while stop < count:
            if items[stop].key != 0:
                if kept < stop:
                    items[kept] = items[stop]
                bases += items[stop].length
                kept, stop = kept + 1, stop + 1
                continue
            start = kept
            while start > 0 and items[start - 1].owner == items[stop].owner:
                start -= 1
                bases -= items[start].length
            items[kept] = items[stop]
            kept, stop = kept + 1, stop + 1
            while stop < count and items[stop].owner == items[start].owner:
                items[kept] = items[stop]
                kept, stop = kept + 1, stop + 1
            for i in range(start, kept):
                items[i].sequence, items[i].key = self._sequences.data + items[i].offset, 0
            if kept - start > 1:
                size = merge_equal(items + start, kept - start)
                qsort(items + start, size, sizeof(Indel), <Comparison>order)
                kept = start + size
            for i in range(start, kept):
                bases += items[i].length
        self.items, self.count = items, kept
        return bases

    cdef tuple take(self, Py_ssize_t samples):
        """Return the arguments of `Indels`, and start again. Owners count samples, site by site."""
        cdef Py_ssize_t size
        with nogil:
            size = self._merge(commonest_first)

        cdef Py_ssize_t count = self.count
        cdef int64_t[::1] site = np.empty(count, np.int64)
        cdef int32_t[::1] sample = np.empty(count, np.int32)
        cdef uint8_t[::1] is_insertion = np.empty(count, np.uint8)
        cdef int32_t[::1] forward = np.empty(count, np.int32)
        cdef int32_t[::1] reverse = np.empty(count, np.int32)
        cdef int64_t[::1] offsets = np.empty(count + 1, np.int64)
        cdef uint8_t[::1] text = np.empty(size + sizeof(uint64_t), np.uint8)
        cdef const Indel* ordered[FEW]
        cdef const Indel* items = self.items
        cdef const Indel* item
        cdef const uint8_t* sequences = self._sequences.data
        cdef Py_ssize_t i, start = 0, stop, offset = 0
        with nogil:
            while start < count:
                stop = start + 1
                ordered[0] = &items[start]
                if items[start].key != 0:
                    while stop < count and items[stop].owner == items[start].owner:
                        stop += 1
                    order_commonest_first(items + start, stop - start, ordered)
                for i in range(start, stop):
                    item = ordered[i - start]
                    site[i] = item.owner if samples == 1 else item.owner // samples
                    sample[i] = <int32_t>(item.owner - site[i] * samples)
                    is_insertion[i] = item.is_insertion
                    forward[i], reverse[i] = item.support.reads[0], item.support.reads[1]
                    if item.key != 0:
                        memcpy(&text[offset], sequences + item.offset, sizeof(uint64_t))
                    else:
                        memcpy(&text[offset], item.sequence, item.length)
                    offsets[i] = offset
                    offset += item.length
                start = stop
            offsets[count] = offset
        self.clear()
        return (
            site.base, sample.base, is_insertion.base.view(bool), forward.base, reverse.base,
            offsets.base, text.base[:size],
        )
