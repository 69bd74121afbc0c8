# The inner loop of a reader: from a scanned block to one Site after another.


@cython.final
cdef class BlockSites:
    """The sites of a scanned block. A record is made only when it is taken.

    Attributes:
        indel_lines: (sites before it, text) for each legacy indel line.
    """

    cdef readonly list indel_lines
    cdef SiteDecoder decoder
    cdef bytes text
    cdef const uint8_t* first_byte
    cdef const uint8_t* last_byte
    cdef Py_ssize_t text_offset
    cdef bint has_only_sites
    cdef tuple contigs
    cdef const int64_t[::1] line_starts, pos
    cdef const int32_t[::1] contig
    cdef const uint8_t[::1] ref
    cdef const int32_t[:, ::1] depth
    cdef const int32_t[:, :, :, ::1] alleles
    cdef object origin, lean_origin

    def __cinit__(self, SiteDecoder decoder not None, scanned):
        counts, block = scanned.counts, scanned.block
        self.decoder = decoder
        self.text = bytes(block.view())
        self.first_byte = self.text
        self.last_byte = self.first_byte + len(self.text) - 1
        self.text_offset = block.start
        self.line_starts = scanned.line_starts
        self.contigs, self.contig, self.pos = counts.contigs, counts.contig, counts.pos
        self.ref, self.depth, self.alleles = counts.ref.view("u1"), counts.depth, counts.alleles
        self.indel_lines = [
            (sites, bytes(block.buffer[start:stop])) for sites, start, stop in scanned.indel_lines
        ]
        self.has_only_sites = counts._origin.skipped_lines is None
        if decoder.extra_names:
            self.origin = counts._origin

    def __len__(self):
        return self.pos.shape[0]

    def __getitem__(self, Py_ssize_t i):
        if not 0 <= i < self.pos.shape[0]:
            raise IndexError(i)
        return self.make(i)

    cdef Site make(self, Py_ssize_t i):
        cdef Site site = Site.__new__(Site)
        cdef const uint8_t* start = self.first_byte + (self.line_starts[i] - self.text_offset)
        cdef const uint8_t* stop
        if self.has_only_sites and i + 1 < self.pos.shape[0]:
            stop = start + (self.line_starts[i + 1] - self.line_starts[i] - 1)
        else:
            stop = <const uint8_t*>memchr(start, c"\n", self.last_byte + 1 - start)
        cdef SampleCounts* rows = site._keep(self.decoder, start, stop)
        cdef Py_ssize_t sample
        for sample in range(self.depth.shape[1]):
            memcpy(rows[sample].alleles, &self.alleles[i, sample, 0, 0], sizeof(rows.alleles))
            rows[sample].depth = self.depth[i, sample]
        site.chrom = self.contigs[self.contig[i]]
        site.pos = self.pos[i]
        site.ref_byte = self.ref[i]
        if self.origin is not None:
            site.line_origin = self._line_origin(i)
        return site

    cdef tuple _line_origin(self, Py_ssize_t i):
        """An extra column may yet turn out bad, and the error must name the line."""
        if self.has_only_sites:
            return self.origin, i
        with cython.critical_section(self):
            if self.lean_origin is None:
                # A record must not keep alive what grows with the block.
                self.lean_origin = replace(self.origin, skipped_lines=None)
            origin = self.lean_origin
        return origin, self.origin.lines_before(i)


def attach(Site site not None, indel_call):
    """Give a site its indel call, before any user has seen it."""
    site.indel_call = indel_call


@cython.final
cdef class PendingSites:
    """The sites of one block that a reader hands out without asking its `SiteSupplier`."""

    cdef BlockSites sites
    cdef Py_ssize_t next_site, stop_site

    def __bool__(self):
        with cython.critical_section(self):
            return self.next_site < self.stop_site

    def start(self, BlockSites sites, Py_ssize_t start, Py_ssize_t stop):
        if not 0 <= start <= stop <= (0 if sites is None else len(sites)):
            raise IndexError(stop)
        with cython.critical_section(self):
            # Freeing the old sites may let another thread in.
            self.next_site = self.stop_site = 0
            self.sites = sites
            self.next_site, self.stop_site = start, stop


cdef class Reader:
    """An iterator over the sites of a file, as `open` gives it.

    The file is closed at its end, on an error, on leaving a ``with`` block, and when the reader
    is dropped. Threads may share a reader: each site goes to one of them.
    """

    cdef PendingSites pending
    cdef object supplier

    def __cinit__(self, source, **options):
        from pileup._records.opening import SiteSupplier

        self.pending = PendingSites()
        self.supplier = SiteSupplier(source, options, self.pending)

    @property
    def layout(self):
        """The columns of the file."""
        return self.supplier.reading.layout

    @property
    def name(self):
        """The file's name, as errors give it."""
        return self.supplier.reading.name

    def close(self):
        """Stop reading. The records already given stay valid."""
        self.supplier.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def __repr__(self):
        return f"<Reader of {printable(self.name)}: {self.layout}>"

    def __iter__(self):
        return self

    def __next__(self):
        cdef PendingSites pending = self.pending
        # Another thread may start the next range while a site is made.
        cdef BlockSites sites = None
        cdef Py_ssize_t claimed = 0
        while True:
            # No Python code runs between finding a site and claiming it, so threads may share.
            with cython.critical_section(pending):
                if pending.next_site < pending.stop_site:
                    sites, claimed = pending.sites, pending.next_site
                    pending.next_site += 1
            if sites is not None:
                return sites.make(claimed)
            site = self.supplier.advance()
            if site is not None:
                return site


public(Reader)
