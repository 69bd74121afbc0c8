# Let the reads that share a group and a UMI vote on their molecule's allele.
#
# The allele with the most reads wins, and a tie has no winner. The best of the winning reads then
# stands for the molecule, with its strand and its qualities.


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
            slots * sizeof(int32_t) + reads * (sizeof(Molecule) + sizeof(AlleleVotes))
        )
        memset(self._slots, -1, slots * sizeof(int32_t))
        self.items = <Molecule*>(self._slots + slots)
        self._votes = <AlleleVotes*>(self.items + reads)
        self.count = self._votes_count = 0
        return 0

    cdef int32_t find(self, int32_t group, int32_t umi) noexcept nogil:
        """Give the number of a read's molecule, which is `count - 1` if it is new."""
        cdef uint64_t key = <uint64_t>group << 32 | <uint32_t>umi
        cdef uint64_t slot = (key * 0x9E3779B97F4A7C15ULL) >> (64 - self._bits)
        cdef const Molecule* known
        while self._slots[slot] >= 0:
            known = &self.items[self._slots[slot]]
            if known.group == group and known.umi == umi:
                return self._slots[slot]
            slot = (slot + 1) & ((<uint64_t>1 << self._bits) - 1)
        self._slots[slot] = self.count
        self.items[self.count] = Molecule(group, umi, -1)
        self.count += 1
        return self.count - 1

    cdef void vote(
        self, int32_t molecule, uint32_t allele, int32_t read, int32_t quality
    ) noexcept nogil:
        cdef int32_t* link = &self.items[molecule].first_votes
        while link[0] >= 0 and self._votes[link[0]].allele != allele:
            link = &self._votes[link[0]].next
        if link[0] < 0:
            link[0] = self._votes_count
            self._votes[link[0]] = AlleleVotes(allele, 0, read, quality, -1)
            self._votes_count += 1
        cdef AlleleVotes* votes = &self._votes[link[0]]
        votes.reads += 1
        if quality > votes.best_quality:
            votes.best_read, votes.best_quality = read, quality

    cdef int32_t winner(self, int32_t molecule) noexcept nogil:
        """Give the read that stands for a molecule, or -1 for a tie and if none has voted."""
        cdef int32_t at = self.items[molecule].first_votes, most = 0, read = -1
        cdef const AlleleVotes* votes
        while at >= 0:
            votes = &self._votes[at]
            if votes.reads >= most:
                read, most = votes.best_read if votes.reads > most else -1, votes.reads
            at = votes.next
        return read
