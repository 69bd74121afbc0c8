"""Tally insertions and deletions by sequence."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy

from pileup._buffer cimport Buffer

ctypedef int (*Comparison)(const void*, const void*) noexcept nogil


cdef struct Sighting:
    Py_ssize_t site
    Py_ssize_t sample
    Py_ssize_t offset  # of the sequence in a buffer that may still move
    const uint8_t* sequence
    int32_t length
    int32_t reads[2]
    bint is_insertion


cdef int by_sequence(const Sighting* a, const Sighting* b) noexcept nogil:
    if a.is_insertion != b.is_insertion:
        return b.is_insertion - a.is_insertion
    return memcmp(a.sequence, b.sequence, min(a.length, b.length)) or a.length - b.length


cdef int commonest_first(const Sighting* a, const Sighting* b) noexcept nogil:
    if a.is_insertion != b.is_insertion:
        return b.is_insertion - a.is_insertion
    return (b.reads[0] + b.reads[1]) - (a.reads[0] + a.reads[1]) or by_sequence(a, b)


cdef Py_ssize_t merge(Sighting* sightings, Py_ssize_t count) noexcept nogil:
    """Pool equal indels within each sample of each site, in place. Return how many are left."""
    cdef Py_ssize_t i, first_kept, start = 0, stop = 0, kept = 0
    while start < count:
        while (
            stop < count
            and sightings[stop].site == sightings[start].site
            and sightings[stop].sample == sightings[start].sample
        ):
            stop += 1
        qsort(sightings + start, stop - start, sizeof(Sighting), <Comparison>by_sequence)
        first_kept = kept
        for i in range(start, stop):
            if kept > first_kept and by_sequence(&sightings[kept - 1], &sightings[i]) == 0:
                sightings[kept - 1].reads[0] += sightings[i].reads[0]
                sightings[kept - 1].reads[1] += sightings[i].reads[1]
            else:
                sightings[kept] = sightings[i]
                kept += 1
        qsort(
            sightings + first_kept, kept - first_kept, sizeof(Sighting), <Comparison>commonest_first
        )
        start = stop
    return kept


cdef class IndelTally:
    """Collects the indels of a block, in the order of their sites and samples."""

    def __cinit__(self):
        self._sightings = Buffer()
        self._sequences = Buffer()

    cdef uint8_t* add(
        self, Py_ssize_t site, Py_ssize_t sample, bint is_insertion, bint is_reverse, int32_t length
    ) except NULL nogil:
        """Note one read's indel, and return where to write its sequence."""
        cdef Py_ssize_t offset = self._sequences.size
        cdef uint8_t* sequence = self._sequences.extend(length)
        cdef Sighting* sighting = <Sighting*>self._sightings.extend(sizeof(Sighting))
        sighting.site = site
        sighting.sample = sample
        sighting.offset = offset
        sighting.length = length
        sighting.reads[0] = not is_reverse
        sighting.reads[1] = is_reverse
        sighting.is_insertion = is_insertion
        return sequence

    cdef void forget_from(self, Py_ssize_t site) noexcept nogil:
        """Drop what was added for this site and later ones, as when a line turns out bad."""
        cdef Sighting* last
        while self._sightings.size > 0:
            last = <Sighting*>(self._sightings.data + self._sightings.size) - 1
            if last.site < site:
                break
            self._sequences.size = last.offset
            self._sightings.size -= sizeof(Sighting)

    cdef tuple take(self):
        """Return the arguments of `Indels`, and start again."""
        cdef Sighting* sightings = <Sighting*>self._sightings.data
        cdef Py_ssize_t i, size = 0, count = self._sightings.size // sizeof(Sighting)
        with nogil:
            for i in range(count):
                sightings[i].sequence = self._sequences.data + sightings[i].offset
            count = merge(sightings, count)
            for i in range(count):
                size += sightings[i].length

        cdef int64_t[::1] site = np.empty(count, np.int64)
        cdef int32_t[::1] sample = np.empty(count, np.int32)
        cdef uint8_t[::1] is_insertion = np.empty(count, np.uint8)
        cdef int32_t[::1] forward = np.empty(count, np.int32)
        cdef int32_t[::1] reverse = np.empty(count, np.int32)
        cdef int64_t[::1] offsets = np.zeros(count + 1, np.int64)
        cdef uint8_t[::1] text = np.empty(size, np.uint8)
        for i in range(count):
            site[i] = sightings[i].site
            sample[i] = <int32_t>sightings[i].sample
            is_insertion[i] = sightings[i].is_insertion
            forward[i] = sightings[i].reads[0]
            reverse[i] = sightings[i].reads[1]
            memcpy(&text[offsets[i]], sightings[i].sequence, sightings[i].length)
            offsets[i + 1] = offsets[i] + sightings[i].length
        self.forget_from(0)
        return (
            site.base, sample.base, is_insertion.base.view(bool), forward.base, reverse.base,
            offsets.base, text.base,
        )
