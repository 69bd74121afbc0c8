# The interval of the genome in which a record's alleles differ.
#
# An indel in a repeat can be written in several places, so the locus takes in the whole repeat and
# one base on each side. For the deletion of one CA, wherever the record puts it:
#
#     reference   G G T C A C A C A G T T
#     locus           T C A C A C A G
#     REF             T C A C A C A G
#     ALT             T C A C A G


cdef enum:
    LONGEST_ALLELE = 1000
    LONG_INDEL = 10  # from which on reads are also assigned by their clipped bases
    FLANK = OVERHANG  # the bases on each side in which an aligner may have put the gap
    REACH = LONGEST_REPEAT + FLANK + 1  # no record needs a line that is further from its REF


# Why an ALT allele has no counts. The order is that of `batches.REASONS`.
cdef enum CountStatus:
    COUNTED, NOT_BASES, REPEATED, TOO_LONG, NO_CONTIG, NO_REFERENCE, NOT_LINKED


# Bases of the reference, of which the first is at `start`.
cdef struct ReferenceSlice:
    const uint8_t* bases
    int64_t start
    Py_ssize_t size


# An allele without the bases that it shares with REF: `bases` replace `start` up to `stop`.
cdef struct TrimmedAllele:
    int64_t start
    int64_t stop
    Span bases
    CountStatus status
    bint is_allele  # False for one that is not counted, and for an ALT of "."


@cython.final
cdef class AlleleLocus:
    """One record at a time: call `load`, and then `extend_over_repeats` if it `has_indel`."""

    cdef RecordView records
    cdef int64_t pos
    cdef Span ref
    cdef int32_t allele_count
    cdef TrimmedAllele* alleles  # REF, and then each ALT
    cdef bint is_counted, is_one_base, has_indel, has_long_indel
    cdef int64_t first, last                    # a read must span these to tell the alleles apart
    cdef int64_t first_replaced, last_replaced  # it must have these bases, and not only the length
    cdef ReferenceSlice genome
    cdef Buffer _alleles

    def __cinit__(self, RecordView records not None):
        self.records, self._alleles = records, Buffer()

    cdef int load(self, Py_ssize_t entry) except -1 nogil:
        """Take the record that starts at an entry."""
        cdef int32_t number
        cdef TrimmedAllele* change
        cdef AlleleEntry fields = self.records.entry(entry)
        self.pos, self.ref = self.records.pos[entry], without_dash(fields.ref)
        self.allele_count = 1 + self.records.alt_count(entry)
        self.alleles = <TrimmedAllele*>self._alleles.reserve(
            self.allele_count * sizeof(TrimmedAllele)
        )
        self.alleles[0] = TrimmedAllele(self.pos, self.pos, Span(NULL, 0), COUNTED, True)
        self.is_counted = self.has_indel = self.has_long_indel = False
        self.first_replaced, self.last_replaced = INT64_MAX, 0
        self.genome.size = 0
        for number in range(1, self.allele_count):
            change = &self.alleles[number]
            if number > 1:
                fields = self.records.entry(entry + number - 1)
            change[0] = self._change_of(without_dash(fields.alt), number)
            if change.status != COUNTED:
                continue
            self.is_counted = True
            self.has_indel |= length_change(change) != 0
            self.has_long_indel |= is_long_indel(change)
            if change.bases.size > 0 and change.stop > change.start:
                self.first_replaced = min(self.first_replaced, change.start)
                self.last_replaced = max(self.last_replaced, change.stop - 1)
        self.first, self.last = self.first_replaced, self.last_replaced
        self.is_one_base = self.first == self.last and not self.has_indel
        return 0

    cdef TrimmedAllele _change_of(self, Span alt, int32_t number) noexcept nogil:
        # Without a REF, the bases are inserted after the position.
        cdef int64_t start = self.pos + (self.ref.size == 0)
        cdef TrimmedAllele change = TrimmedAllele(start, start + self.ref.size, alt, COUNTED, False)
        cdef Py_ssize_t i
        if max(alt.size, self.ref.size) > LONGEST_ALLELE:
            change.status = TOO_LONG
            return change
        if is_no_alt(alt):
            change.bases = self.ref
            return change
        while change.bases.size and change.stop > change.start and (
            self.base_at(change.stop - 1) == plain_base(change.bases.data[change.bases.size - 1])
        ):
            change.stop, change.bases.size = change.stop - 1, change.bases.size - 1
        while change.bases.size and change.stop > change.start and (
            self.base_at(change.start) == plain_base(change.bases.data[0])
        ):
            change.start += 1
            change.bases = Span(change.bases.data + 1, change.bases.size - 1)
        if change.bases.size == 0 and change.stop == change.start:
            change.status = REPEATED
        for i in range(1, number):
            if self.alleles[i].is_allele and is_same(&self.alleles[i], &change):
                change.status = REPEATED
        for i in range(alt.size):
            if plain_base(alt.data[i]) == c"N":
                change.status = NOT_BASES
        change.is_allele = change.status == COUNTED
        return change

    cdef void extend_over_repeats(self, ReferenceSlice genome) noexcept nogil:
        """Give `first` and `last` their final values. `genome` must outlast their use."""
        cdef int32_t number
        cdef bint fits = True
        self.genome = genome
        for number in range(1, self.allele_count):
            if self.alleles[number].is_allele and length_change(&self.alleles[number]) != 0:
                fits &= self._cover_repeat(&self.alleles[number])
        if not fits:
            self.is_counted = False
            for number in range(1, self.allele_count):
                self.alleles[number].status = TOO_LONG

    cdef bint _cover_repeat(self, const TrimmedAllele* change) noexcept nogil:
        """Slide the gap each way while the longer allele repeats itself. False if it never ends."""
        cdef int64_t grown = length_change(change), size = max(grown, -grown)
        cdef const TrimmedAllele* longer = change if grown > 0 else &self.alleles[0]
        cdef int64_t left = change.start - 1, right = change.stop
        while change.start - left <= LONGEST_REPEAT and (
            c"N" != self.base_at(left) == self.allele_base(longer, left + size)
        ):
            left -= 1
        while right - change.stop < LONGEST_REPEAT and (
            c"N" != self.base_at(right) == self.allele_base(longer, right + min(grown, 0))
        ):
            right += 1
        self.first, self.last = min(self.first, left), max(self.last, right)
        return change.start - left <= LONGEST_REPEAT and right - change.stop < LONGEST_REPEAT

    cdef bint ref_fits(self, ReferenceSlice genome) noexcept nogil:
        """Compare REF with the bases that are known. One that is masked by N fits any."""
        cdef int64_t pos, stop = min(self.pos + self.ref.size, genome.start + genome.size)
        cdef uint8_t known, given
        self.genome = genome
        for pos in range(max(self.pos, genome.start), stop):
            known, given = plain_base(genome.bases[pos - genome.start]), self.base_at(pos)
            # The REF of a structural variant is often a mere N.
            if known != c"N" and known != given and (given != c"N" or self.is_counted):
                return False
        return True

    cdef int refuse_ref(self, str chrom, source) except -1:
        """Raise the error for a REF that did not fit. `source` names where the sites came from."""
        cdef int64_t pos
        known = bytes([
            self.genome.bases[pos - self.genome.start]
            if 0 <= pos - self.genome.start < self.genome.size else ord("N")
            for pos in range(self.pos, self.pos + self.ref.size)
        ])
        raise PileupError(
            f"REF is {quote(span_bytes(self.ref))} at {printable(chrom)}:{self.pos}, but the "
            f"reference has {quote(known.upper())}: the sites are of another genome build, or "
            "their positions do not count from 1",
            source,
        )

    cdef uint8_t base_at(self, int64_t pos) noexcept nogil:
        """Give a base of the reference, or N if it is not known."""
        if 0 <= pos - self.pos < self.ref.size:
            return plain_base(self.ref.data[pos - self.pos])
        if 0 <= pos - self.genome.start < self.genome.size:
            return plain_base(self.genome.bases[pos - self.genome.start])
        return c"N"

    cdef uint8_t allele_base(self, const TrimmedAllele* change, int64_t pos) noexcept nogil:
        """Give a base of the genome with one allele applied, numbered as it is to the left."""
        if pos < change.start:
            return self.base_at(pos)
        if pos - change.start < change.bases.size:
            return plain_base(change.bases.data[pos - change.start])
        return self.base_at(pos - length_change(change))


cdef inline bint is_long_indel(const TrimmedAllele* change) noexcept nogil:
    return max(length_change(change), -length_change(change)) >= LONG_INDEL


cdef inline Span without_dash(Span allele) noexcept nogil:
    allele.size -= is_dash(allele)
    return allele


cdef bint is_same(const TrimmedAllele* one, const TrimmedAllele* other) noexcept nogil:
    cdef Py_ssize_t i
    if one.start != other.start or one.stop != other.stop or one.bases.size != other.bases.size:
        return False
    for i in range(one.bases.size):
        if plain_base(one.bases.data[i]) != plain_base(other.bases.data[i]):
            return False
    return True


cdef inline int64_t length_change(const TrimmedAllele* change) noexcept nogil:
    return change.bases.size - (change.stop - change.start)
