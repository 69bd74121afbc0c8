# Read the plain lines of a long list of targets. targets.py has the rules, and reads all others.

cdef enum:
    MOST_DIGITS = 15


@cython.final
cdef class PlainTargets:
    """Collects lines of tab-separated fields: a contig that is known, and then whole numbers.

    Attributes:
        takes_intervals: Whether a third field that is a number is an end, as in BED.
        takes_positions: Whether the second field is a position if no field or an allele follows.
        ignores_other_fields: Whether it is a position whatever follows.
    """

    cdef public bint takes_intervals, takes_positions, ignores_other_fields
    cdef dict edges
    cdef bytes contig
    cdef Buffer contig_edges

    def __cinit__(self):
        self.edges, self.contig = {}, b""

    def allow(self, bytes contig not None):
        """Take the lines of this contig too."""
        if contig not in self.edges:
            self.edges[contig] = Buffer()

    def add_line(self, bytes line not None):
        """Give False for a line that is not taken."""
        cdef const uint8_t* start = line
        cdef const uint8_t* stop = start + len(line)
        cdef const uint8_t* at = <const uint8_t*>memchr(start, c"\t", stop - start)
        if at == NULL or not self._choose_contig(Span(start, at - start)):
            return False
        while stop > at + 1 and byte_before(stop) in b"\r\n":
            stop -= 1
        cdef int64_t first = take_number(&at, stop), last = first
        cdef const uint8_t* third = at
        if first < 0 or memchr(at, c'"', stop - at) or memchr(at, c" ", stop - at):
            return False
        if not (self.ignores_other_fields or (self.takes_positions and is_allele(third, stop))):
            last, first = take_number(&at, stop), first + 1
            if not self.takes_intervals:
                return False
        if not 0 < first <= last:
            return False
        cdef int64_t* edges = <int64_t*>self.contig_edges.extend(2 * sizeof(int64_t))
        edges[0], edges[1] = first, last
        return True

    def take(self):
        """Give each contig with the first and last position of each of its lines, as int64."""
        return [
            (name, memoryview(edges)) for name, edges in self.edges.items() if (<Buffer>edges).size
        ]

    cdef bint _choose_contig(self, Span name) except -1:
        if name.size == len(self.contig) and memcmp(name.data, <char*>self.contig, name.size) == 0:
            return name.size > 0
        contig = span_bytes(name)
        if contig not in self.edges:
            return False
        self.contig, self.contig_edges = contig, self.edges[contig]
        return True


cdef inline int64_t take_number(const uint8_t** tab, const uint8_t* stop) noexcept nogil:
    """Read the field after a tab, and move on to the next tab. Give -1 unless it is digits."""
    cdef const uint8_t* at = tab[0] + 1
    cdef int64_t number = 0
    while at < stop and at <= tab[0] + <int>MOST_DIGITS and c"0" <= at[0] <= c"9":
        number = 10 * number + (at[0] - c"0")
        at += 1
    if at == tab[0] + 1 or (at < stop and at[0] != c"\t"):
        return -1
    tab[0] = at
    return number


cdef inline bint is_allele(const uint8_t* tab, const uint8_t* stop) noexcept nogil:
    """Tell whether the field after a tab is bases in upper case, or there is none."""
    cdef const uint8_t* at = tab + 1
    while at < stop and at[0] in b"ACGT":
        at += 1
    return tab == stop or (at > tab + 1 and (at == stop or at[0] == c"\t"))
