# Sum the alleles of one sample's reads at one record, by group and by molecule.
#
# The rows wait until all records of their batch are counted, which for unsorted sites is the end.
# So they are packed as LEB128, in which most numbers take one byte.


cdef struct ReadVote:
    AssignedAllele assigned
    int32_t group
    int32_t umi
    int32_t fragment  # the same for all the reads of a fragment
    int32_t priority  # among those


cdef enum:
    # The entry within its batch; the sample; 1 + the group, or 0 if the counts are missing; and
    # REF, ALT and other on each strand.
    ROW_NUMBERS = 9
    ROW_ROOM = 5 * ROW_NUMBERS


@cython.final
cdef class AlleleSums:
    """Takes `vote` for a read or `add` for several, until `write` clears it."""

    cdef AlleleLocus locus
    cdef bint _counts_molecules, _counts_fragments
    cdef Molecules _molecules
    cdef Buffer _votes, _groups, _reads, _slot_of_group

    def __cinit__(self, AlleleLocus locus not None, bint counts_molecules, bint counts_fragments):
        self.locus, self._molecules = locus, Molecules()
        self._counts_molecules, self._counts_fragments = counts_molecules, counts_fragments
        self._votes, self._groups, self._reads = Buffer(), Buffer(), Buffer()
        self._slot_of_group = Buffer()

    cdef int vote(self, ReadVote vote) except -1 nogil:
        if not (self._counts_molecules or self._counts_fragments):
            return self.add(vote.group, vote.assigned.allele, vote.assigned.strand, 1)
        (<ReadVote*>self._votes.extend(sizeof(ReadVote)))[0] = vote
        return 0

    cdef int add(self, int32_t group, int32_t allele, int strand, int32_t reads) except -1 nogil:
        self._reads_of(group)[2 * min(allele, self.locus.allele_count) + strand] += reads
        return 0

    cdef int32_t* _reads_of(self, int32_t group) except NULL nogil:
        """Give a group's reads by strand: those of each allele, and then of all third ones."""
        cdef Py_ssize_t width = 2 * (self.locus.allele_count + 1) * sizeof(int32_t)
        cdef Py_ssize_t lacking = (group + 1) * sizeof(int32_t) - self._slot_of_group.size
        if lacking > 0:
            memset(self._slot_of_group.extend(lacking), -1, lacking)
        cdef int32_t* slot = <int32_t*>self._slot_of_group.data + group
        if slot[0] < 0:
            slot[0] = <int32_t>(self._groups.size // sizeof(int32_t))
            (<int32_t*>self._groups.extend(sizeof(int32_t)))[0] = group
            memset(self._reads.extend(width), 0, width)
        return <int32_t*>(self._reads.data + slot[0] * width)

    cdef int _keep_one_per_fragment(self) except -1 nogil:
        """Leave each fragment the vote of the highest priority, unless that one cannot tell."""
        cdef ReadVote* votes = <ReadVote*>self._votes.data
        cdef int32_t i, kept = 0, count = <int32_t>(self._votes.size // sizeof(ReadVote))
        self._molecules.start(count)
        for i in range(count):
            self._molecules.vote(
                self._molecules.find(0, votes[i].fragment), 0, i, votes[i].priority
            )
        for i in range(self._molecules.count):
            votes[kept] = votes[self._molecules.winner(i)]
            kept += votes[kept].assigned.allele != CANNOT_TELL
        self._votes.size = kept * sizeof(ReadVote)
        return 0

    cdef int _count_molecules(self) except -1 nogil:
        """Count each molecule as the read that stands for it. Without UMIs, a vote is one."""
        cdef const ReadVote* votes = <ReadVote*>self._votes.data
        cdef int32_t i, molecule, group, count = <int32_t>(self._votes.size // sizeof(ReadVote))
        cdef bint has_umis = self._counts_molecules
        self._molecules.start(count)
        for i in range(count):
            molecule = self._molecules.find(votes[i].group, votes[i].umi if has_umis else i)
            self._molecules.vote(molecule, votes[i].assigned.allele, i, votes[i].assigned.quality)
        for molecule in range(self._molecules.count):
            i, group = self._molecules.winner(molecule), self._molecules.items[molecule].group
            if i >= 0:
                self.add(group, votes[i].assigned.allele, votes[i].assigned.strand, 1)
            else:
                self._reads_of(group)
        self._votes.size = 0
        return 0

    cdef int write(self, Buffer rows, Py_ssize_t entry, Py_ssize_t sample) except -1 nogil:
        """Add a row for each ALT allele and each group that has a vote."""
        cdef int32_t group, number, strand, alleles = self.locus.allele_count
        cdef int32_t others[2]
        cdef const int32_t* reads
        cdef uint8_t* out
        cdef Py_ssize_t slot
        if self._counts_fragments:
            self._keep_one_per_fragment()
        if self._votes.size > 0:
            self._count_molecules()
        for slot in range(<Py_ssize_t>(self._groups.size // sizeof(int32_t))):
            group = (<int32_t*>self._groups.data)[slot]
            reads = self._reads_of(group)
            others[0] = others[1] = 0
            for number in range(2, 2 * (alleles + 1)):
                others[number & 1] += reads[number]
            for number in range(1, alleles):
                if self.locus.alleles[number].status != COUNTED:
                    continue
                out = pack(rows.reserve(ROW_ROOM), entry + number - 1)
                out = pack(pack(out, sample), 1 + group)
                for strand in range(2):
                    out = pack(pack(out, reads[strand]), reads[2 * number + strand])
                    out = pack(out, others[strand] - reads[2 * number + strand])
                rows.size = out - rows.data
            (<int32_t*>self._slot_of_group.data)[group] = -1
        self._groups.size = self._reads.size = 0
        return 0

    cdef int write_missing(self, Buffer rows, Py_ssize_t entry, Py_ssize_t sample) except -1 nogil:
        """Add a row for each ALT allele, to say that this sample could not be counted."""
        cdef int32_t number
        cdef uint8_t* out
        for number in range(1, self.locus.allele_count):
            out = pack(pack(rows.reserve(ROW_ROOM), entry + number - 1), sample)
            memset(out, 0, ROW_NUMBERS - 2)
            rows.size = out + ROW_NUMBERS - 2 - rows.data
        return 0


cdef inline uint8_t* pack(uint8_t* out, Py_ssize_t number) noexcept nogil:
    while number >= 0x80:
        out[0] = <uint8_t>(number | 0x80)
        out, number = out + 1, number >> 7
    out[0] = <uint8_t>number
    return out + 1


cdef object unpack_rows(Buffer rows):
    """Give the rows as int32 (m, 9)."""
    cdef Py_ssize_t i, count = 0
    cdef uint32_t number = 0
    cdef int shift = 0
    for i in range(rows.size):
        count += rows.data[i] < 0x80
    cdef int32_t[::1] numbers = np.empty(count, np.int32)
    count = 0
    with nogil:
        for i in range(rows.size):
            number |= <uint32_t>(rows.data[i] & 0x7F) << shift
            shift += 7
            if rows.data[i] < 0x80:
                numbers[count] = <int32_t>number
                count, number, shift = count + 1, 0, 0
    return numbers.base.reshape(-1, ROW_NUMBERS)
