# Check each record's REF against the reference, and find the positions that it needs.


cdef enum:
    # One fetch from the reference costs as much as this many more bases in the same fetch.
    LARGEST_GAP_FETCHED = 1 << 12
    LARGEST_FETCH = 1 << 20


@cython.final
cdef class RefCheck:
    """A pass over the records, in the order of the genome.

    Args:
        records: The records.
        order: The first entry of each, sorted by contig and position.
        reference: A `Reference`, or None. Then an indel needs all that its repeat might take.
        source: What errors call the records.
    """

    cdef RecordView records
    cdef const int32_t[::1] order
    cdef AlleleLocus locus
    cdef object contigs, reference, source
    cdef bytes bases
    cdef ReferenceSlice genome
    cdef int64_t fetched_until
    cdef Buffer starts, ends

    def __cinit__(self, records, const int32_t[::1] order not None, reference, source):
        self.records, self.contigs, self.order = RecordView(records), records.contigs, order
        self.reference, self.source = reference, source
        self.locus, self.starts, self.ends = AlleleLocus(self.records), Buffer(), Buffer()

    def intervals_of(self, int32_t contig, Py_ssize_t start, Py_ssize_t stop):
        """Give the positions needed on a contig, whose records lie in that range of `order`."""
        cdef AlleleLocus locus = self.locus
        cdef Py_ssize_t i
        cdef int64_t first, last
        cdef str chrom = self.contigs[contig]
        self.fetched_until = self.genome.size = 0
        for i in range(start, stop):
            locus.load(self.order[i])
            first, last = locus.pos, locus.pos + locus.ref.size - 1
            if self.reference is not None:
                if last + REACH > self.fetched_until:
                    self._fetch(chrom, i, stop, last)
                if not locus.ref_fits(self.genome):
                    locus.refuse_ref(chrom, self.source)
            if not locus.is_counted:
                continue
            if locus.has_indel and self.reference is None:
                first, last = first - REACH, last + REACH
            elif not locus.is_one_base:
                locus.extend_over_repeats(self.genome)
                first, last = min(first, locus.first - FLANK), max(last, locus.last + FLANK)
            self._add(max(first, 1), last)
        intervals = Intervals()
        intervals.starts, self.starts = array_of(self.starts), Buffer()
        intervals.ends, self.ends = array_of(self.ends), Buffer()
        return intervals

    cdef int _fetch(self, str chrom, Py_ssize_t i, Py_ssize_t stop, int64_t last) except -1:
        """Get the bases around a record, and around those that follow closely."""
        cdef int64_t pos, first = max(self.locus.pos - REACH, 1)
        for i in range(i + 1, stop):
            pos = self.records.pos[self.order[i]]
            if pos - last > LARGEST_GAP_FETCHED or pos - first > LARGEST_FETCH:
                break
            last = max(last, pos)
        self.fetched_until = last + 2 * REACH
        self.bases = self.reference.fetch(encode(chrom), first - 1, self.fetched_until)
        self.genome = ReferenceSlice(<const uint8_t*>self.bases, first, len(self.bases))
        return 0

    cdef int _add(self, int64_t first, int64_t last) except -1:
        """An indel can reach back over the intervals of earlier records."""
        cdef Py_ssize_t count = self.starts.size // sizeof(int64_t)
        while count > 0 and (<int64_t*>self.ends.data)[count - 1] + 1 >= first:
            count -= 1
            first = min(first, (<int64_t*>self.starts.data)[count])
            last = max(last, (<int64_t*>self.ends.data)[count])
        self.starts.size = self.ends.size = count * sizeof(int64_t)
        (<int64_t*>self.starts.extend(sizeof(int64_t)))[0] = first
        (<int64_t*>self.ends.extend(sizeof(int64_t)))[0] = last
        return 0


cdef object array_of(Buffer numbers):
    made = array("q")
    if numbers.size > 0:
        made.frombytes(PyMemoryView_FromMemory(<char*>numbers.data, numbers.size, PyBUF_READ))
    return made
