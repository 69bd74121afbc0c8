# What is asked of the engine, copied into the structs of settings.h.


cdef object shared_enum(str name, bytes members, str prefix=""):
    """Make an IntEnum from the text of a SHARED_ENUM."""
    values, value = {}, -1
    for member in members.decode().split(","):
        word, _, given = member.partition("=")
        value = int(given) if given else value + 1
        values[word.strip().removeprefix(prefix)] = value
    return IntEnum(name, values, module=__name__)


BaqMode = shared_enum("BaqMode", c.members_of_BaqMode(), "BAQ_")
ColumnKind = shared_enum("ColumnKind", c.members_of_ColumnKind(), "COLUMN_")
FilterReason = shared_enum("FilterReason", c.members_of_FilterReason(), "DROPPED_")
MateMode = shared_enum("MateMode", c.members_of_MateMode(), "MATES_")
QueueStatus = shared_enum("QueueStatus", c.members_of_QueueStatus())
SkipMode = shared_enum("SkipMode", c.members_of_SkipMode(), "SKIPS_")
Unassigned = shared_enum("Unassigned", c.members_of_Unassigned())
ZeroMode = shared_enum("ZeroMode", c.members_of_ZeroMode())

cdef object options_in = attrgetter(*c.OPTION_NAMES.decode().split())


cdef const void* lend(list owners, values) except? NULL:
    """Give the memory of an array or of bytes, which `owners` keeps alive."""
    cdef const uint8_t[::1] view = memoryview(values).cast("B")
    owners.append(view)
    return &view[0] if view.shape[0] else NULL


cdef c.NameList lend_names(list owners, names) except *:
    # Names are copied in whole vectors.
    text = b"".join(names) + bytes(<int>c.SLACK)
    edges = array("q", accumulate(map(len, names), initial=0))
    return c.NameList(
        <const uint8_t*>lend(owners, text), <const int64_t*>lend(owners, edges), len(names)
    )


cdef c.Ranges lend_ranges(list owners, spans) except *:
    starts, stops = spans
    return c.Ranges(
        <const c.GenomePos*>lend(owners, starts),
        <const c.GenomePos*>lend(owners, stops),
        len(starts),
    )


@cython.final
cdef class Settings:
    """What all stages share."""

    cdef c.CSettings values
    cdef list owners
    cdef object genome, reference
    cdef double rows_per_site  # of the last counts by group, to size the next windows

    def __cinit__(self, rules, genome, wanted, primers, reference, sample_count, str kernel):
        cdef c.CSettings* values = &self.values
        self.owners = owners = []
        self.genome, self.reference = genome, reference
        self.rows_per_site = 1e9
        values.position_bits = genome.position_bits
        values.contigs = lend_names(owners, genome.names)
        values.lengths = <const int64_t*>lend(owners, genome.sizes)
        values.has_reads = <uint8_t*>lend(owners, bytearray(len(genome.names)))
        if reference is not None:
            values.reference_lengths = <const int64_t*>lend(owners, reference.lengths)

        values.wanted = lend_ranges(owners, wanted.spans)
        values.wanted_before = <const int64_t*>lend(owners, wanted.sites_before)
        values.counted_from = wanted.counted_from
        values.counted_to = wanted.counted_to

        c.set_options(values, <const int64_t*>lend(owners, array("q", options_in(rules))))
        if primers is not None:
            values.left_primers = lend_ranges(owners, primers.left)
            values.right_primers = lend_ranges(owners, primers.right)
            values.longest_primer = primers.longest
        values.sample_count = sample_count
        values.columns = <const c.OutputColumn*>lend(owners, b"".join(rules.columns))
        values.column_count = len(rules.columns)
        values.kernel = c.find_kernel(kernel.encode())

    @property
    def has_reads(self):
        return self.values.has_reads[:self.values.contigs.count]


@cython.final
cdef class FileSettings:
    """What the decoder must know of one file."""

    cdef c.CFileSettings values
    cdef list owners

    def __cinit__(self, contig_indexes, sam_contigs, dict group_samples, int32_t other_sample):
        self.owners = owners = []
        self.values.contig_count = len(contig_indexes)
        self.values.contig_indexes = <const int32_t*>lend(owners, contig_indexes)
        self.values.is_sam = sam_contigs is not None
        if sam_contigs is not None:
            numbers = sorted(range(len(sam_contigs)), key=sam_contigs.__getitem__)
            self.values.sorted_contigs = lend_names(owners, sorted(sam_contigs))
            self.values.contig_numbers = <const int32_t*>lend(owners, array("i", numbers))
        groups = sorted(group_samples)
        self.values.read_groups = lend_names(owners, groups)
        samples = array("i", map(group_samples.get, groups))
        self.values.group_samples = <const int32_t*>lend(owners, samples)
        self.values.other_sample = other_sample
