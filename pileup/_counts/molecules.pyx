"""Let the reads that share a group and a UMI vote on their molecule's allele.

The allele with the most reads wins, and a tie has no winner. The best of the winning reads then
stands for the molecule, with its strand and its qualities.
"""

cimport cython
from libc.stdint cimport int32_t, uint32_t, uint64_t
from libc.string cimport memset

from pileup._buffers.buffer cimport Buffer


@cython.final
cdef class Molecules:
    """The molecules of one sample at one site, numbered in the order of their first reads."""

    def __cinit__(self):
        self._room = Buffer()

    cdef int start(self, Py_ssize_t reads) except -1 nogil:
        """Forget the last site, and make room for so many reads."""
        self._bits = 2
        while (<Py_ssize_t>1 << self._bits) < 2 * reads:
            self._bits += 1
        cdef Py_ssize_t slots = <Py_ssize_t>1 << self._bits
        self._slots = <int32_t*>self._room.reserve(
            slots * sizeof(int32_t) + reads * (sizeof(Molecule) + sizeof(Tally))
        )
        memset(self._slots, -1, slots * sizeof(int32_t))
        self.items = <Molecule*>(self._slots + slots)
        self._tallies = <Tally*>(self.items + reads)
        self.count = self._tally_count = 0
        return 0

    cdef int32_t find(self, int32_t group, int32_t umi) noexcept nogil:
        """Give the number of a read's molecule, which is `count - 1` if it is new."""
        cdef uint64_t key = <uint64_t>group << 32 | <uint32_t>umi
        cdef uint64_t place = (key * 0x9E3779B97F4A7C15ULL) >> (64 - self._bits)
        cdef const Molecule* known
        while self._slots[place] >= 0:
            known = &self.items[self._slots[place]]
            if known.group == group and known.umi == umi:
                return self._slots[place]
            place = (place + 1) & ((<uint64_t>1 << self._bits) - 1)
        self._slots[place] = self.count
        self.items[self.count] = Molecule(group, umi, -1)
        self.count += 1
        return self.count - 1

    cdef void vote(
        self, int32_t molecule, uint32_t allele, int32_t read, int32_t quality
    ) noexcept nogil:
        cdef int32_t* link = &self.items[molecule].first_tally
        while link[0] >= 0 and self._tallies[link[0]].allele != allele:
            link = &self._tallies[link[0]].next
        if link[0] < 0:
            link[0] = self._tally_count
            self._tallies[link[0]] = Tally(allele, 0, read, quality, -1)
            self._tally_count += 1
        cdef Tally* tally = &self._tallies[link[0]]
        tally.reads += 1
        if quality > tally.best_quality:
            tally.best_read, tally.best_quality = read, quality

    cdef int32_t winner(self, int32_t molecule) noexcept nogil:
        """Give the read that stands for a molecule, or -1 for a tie and if none has voted."""
        cdef int32_t at = self.items[molecule].first_tally, most = 0, read = -1
        cdef const Tally* tally
        while at >= 0:
            tally = &self._tallies[at]
            if tally.reads >= most:
                read, most = tally.best_read if tally.reads > most else -1, tally.reads
            at = tally.next
        return read
