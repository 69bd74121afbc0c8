"""The one tally of insertions and deletions by sequence."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy

from pileup._buffers.buffer cimport Buffer

ctypedef int (*Comparison)(const void*, const void*) noexcept nogil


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


@cython.final
cdef class IndelTally:
    """`add` indels in the order of their sites and samples, `pool` them, read `count` `items`.

    Indels are the same if their kinds and bytes are, so the caller's spelling decides what pools.
    """

    def __cinit__(self):
        self._sightings = Buffer()
        self._sequences = Buffer()

    cdef uint8_t* add(
        self, Py_ssize_t site, Py_ssize_t sample, bint is_insertion, bint is_reverse, int32_t length
    ) except NULL nogil:
        """Note one read's indel, and return where to write its sequence."""
        cdef Py_ssize_t offset = self._sequences.size
        cdef uint8_t* sequence = self._sequences.extend(length)
        cdef Indel* sighting = <Indel*>self._sightings.extend(sizeof(Indel))
        sighting.site = site
        sighting.sample = sample
        sighting.offset = offset
        sighting.length = length
        sighting.support.reads[0] = not is_reverse
        sighting.support.reads[1] = is_reverse
        sighting.support.quality_sum = sighting.support.mapping_quality_sum = 0
        sighting.is_insertion = is_insertion
        return sequence

    cdef Indel* last(self) noexcept nogil:
        """Give the indel just added, to note its qualities or to lower its length."""
        return <Indel*>(self._sightings.data + self._sightings.size) - 1

    cdef void forget_from(self, Py_ssize_t site) noexcept nogil:
        """Drop what was added for this site and later ones, as when a line turns out bad."""
        while self._sightings.size > 0 and self.last().site >= site:
            self._sequences.size = self.last().offset
            self._sightings.size -= sizeof(Indel)

    cdef void clear(self) noexcept nogil:
        self.count = self._sightings.size = self._sequences.size = 0

    cdef void pool(self, IndelOrder order) noexcept nogil:
        """Leave one item for equal indels of a sample at a site, those of each sample in `order`.

        The items are valid until `clear`, which must come before the next `add`.
        """
        cdef Indel* items = <Indel*>self._sightings.data
        cdef Py_ssize_t i, first_kept, start = 0, stop = 0, kept = 0
        cdef Py_ssize_t count = self._sightings.size // sizeof(Indel)
        while start < count:
            while (
                stop < count
                and items[stop].site == items[start].site
                and items[stop].sample == items[start].sample
            ):
                items[stop].sequence = self._sequences.data + items[stop].offset
                stop += 1
            if stop - start > 1:
                qsort(items + start, stop - start, sizeof(Indel), <Comparison>by_sequence)
            first_kept = kept
            for i in range(start, stop):
                if kept > first_kept and by_sequence(&items[kept - 1], &items[i]) == 0:
                    add_support(&items[kept - 1].support, &items[i].support)
                else:
                    items[kept] = items[i]
                    kept += 1
            if kept - first_kept > 1:
                qsort(items + first_kept, kept - first_kept, sizeof(Indel), <Comparison>order)
            start = stop
        self.items, self.count = items, kept

    cdef tuple take(self):
        """Return the arguments of `Indels`, and start again."""
        cdef Py_ssize_t i, size = 0
        with nogil:
            self.pool(commonest_first)
            for i in range(self.count):
                size += self.items[i].length

        cdef const Indel* items = self.items
        cdef Py_ssize_t count = self.count
        cdef int64_t[::1] site = np.empty(count, np.int64)
        cdef int32_t[::1] sample = np.empty(count, np.int32)
        cdef uint8_t[::1] is_insertion = np.empty(count, np.uint8)
        cdef int32_t[::1] forward = np.empty(count, np.int32)
        cdef int32_t[::1] reverse = np.empty(count, np.int32)
        cdef int64_t[::1] offsets = np.zeros(count + 1, np.int64)
        cdef uint8_t[::1] text = np.empty(size, np.uint8)
        for i in range(count):
            site[i] = items[i].site
            sample[i] = <int32_t>items[i].sample
            is_insertion[i] = items[i].is_insertion
            forward[i] = items[i].support.reads[0]
            reverse[i] = items[i].support.reads[1]
            memcpy(&text[offsets[i]], items[i].sequence, items[i].length)
            offsets[i + 1] = offsets[i] + items[i].length
        self.clear()
        return (
            site.base, sample.base, is_insertion.base.view(bool), forward.base, reverse.base,
            offsets.base, text.base,
        )
