# What the records of one file share: its layout, its filters, and a parser for its lines.


@cython.final
cdef class SiteParser:
    """A line parser, and a counter with room for one site."""

    def __cinit__(self, layout, options):
        self.line = LineParser(layout)
        self.counter = SiteCounter(layout, options)
        shape = (1, self.line.sample_count, 2)
        self.counter.alleles = np.empty((*shape, ALLELE_COUNT), np.int32)
        self.counter.insertions = np.empty(shape, np.int32)
        self.counter.deletions = np.empty(shape, np.int32)

    cdef int count(self, SampleCounts* rows) except -1:
        """Check the samples that `line` holds, and fill a row for each."""
        cdef Py_ssize_t i
        self.counter.count_site(self.line, 0)
        for i in range(self.line.sample_count):
            memcpy(rows[i].alleles, &self.counter.alleles[0, i, 0, 0], sizeof(rows[i].alleles))
            rows[i].depth = self.line.samples[i].depth
        return 0


@cython.final
cdef class SiteDecoder:
    """How to read the lines of one layout. See `decoder_for`."""

    def __cinit__(self, layout, min_base_quality, min_mapping_quality, quality_offset):
        self.layout = layout
        self.filters = (min_base_quality, min_mapping_quality, quality_offset)
        self.min_base_quality, self.min_mapping_quality, self.quality_offset = self.filters
        self.options = Options(
            min_base_quality=min_base_quality,
            min_mapping_quality=min_mapping_quality,
            quality_offset=quality_offset,
        )
        self.grammar = grammar_for(layout)
        self.has_qualities = layout.has_qualities
        self.sample_names = tuple(layout.samples)
        self.sample_count = len(layout.samples)
        self.extra_names = tuple(layout.extra_columns)
        self.extra_columns = tuple([ExtraColumn(layout, i) for i in range(len(self.extra_names))])
        name = mapping_quality_column(layout)
        self.mapping_column = -1 if name is None else self.extra_names.index(name)

    def __reduce__(self):
        return shared_decoder, (self.layout, *self.filters)

    cdef SiteParser borrow(self):
        """Give a parser that no other thread is using."""
        cdef SiteParser parser
        with cython.critical_section(self):
            parser = self.spare
            self.spare = None
        return SiteParser(self.layout, self.options) if parser is None else parser

    cdef void give_back(self, SiteParser parser) noexcept:
        with cython.critical_section(self):
            self.spare = parser


@pickled
@functools.lru_cache(maxsize=32)
def shared_decoder(layout, min_base_quality, min_mapping_quality, quality_offset):
    return SiteDecoder(layout, min_base_quality, min_mapping_quality, quality_offset)


def decoder_for(layout, options):
    """Return the SiteDecoder of a file. It holds none of the options but the filters."""
    return shared_decoder(
        layout, options.min_base_quality, options.min_mapping_quality, options.quality_offset
    )
