# What is asked of the engine, copied into the structs of settings.h.


cdef const void* lend(list owners, values) except? NULL:
    """Give the memory of an array or of bytes, which `owners` keeps alive."""
    cdef const uint8_t[::1] view = memoryview(values).cast("B")
    owners.append(view)
    return &view[0] if view.shape[0] else NULL


cdef c.Names lend_names(list owners, names) except *:
    # Names are copied in whole vectors.
    text = b"".join(names) + bytes(<int>c.SLACK)
    edges = array("q", accumulate(map(len, names), initial=0))
    return c.Names(
        <const uint8_t*>lend(owners, text), <const int64_t*>lend(owners, edges), len(names)
    )


cdef c.Ranges lend_ranges(list owners, spans) except *:
    starts, stops = spans
    return c.Ranges(
        <const c.GenomePos*>lend(owners, starts), <const c.GenomePos*>lend(owners, stops), len(starts)
    )


@cython.final
cdef class Settings:
    """What all stages share."""

    cdef c.CSettings values
    cdef list owners
    cdef object genome, reference

    def __cinit__(self, rules, genome, wanted, primers, reference, sample_count, str kernel):
        cdef c.CSettings* values = &self.values
        self.owners = owners = []
        self.genome, self.reference = genome, reference
        values.position_bits = genome.position_bits
        values.contigs = lend_names(owners, genome.names)
        values.lengths = <const int64_t*>lend(owners, genome.sizes)
        values.has_reads = <uint8_t*>lend(owners, bytearray(len(genome.names)))
        if reference is not None:
            values.reference_lengths = <const int64_t*>lend(owners, reference.lengths)
        values.excuses_reference = rules.is_as_samtools

        values.wanted = lend_ranges(owners, wanted.spans)
        values.wanted_before = <const int64_t*>lend(owners, wanted.sites_before)
        values.counted_from = wanted.counted_from
        values.zero_mode = rules.zero_mode

        values.exclude_flags, values.include_flags = rules.exclude_flags, rules.include_flags
        values.min_mapping_quality = rules.min_mapping_quality
        values.mapping_quality_coefficient = rules.mapping_quality_coefficient
        values.max_depth = rules.max_depth
        values.keeps_orphans = rules.keeps_orphans
        values.has_illumina_qualities = rules.has_illumina_qualities
        values.baq_mode, values.mate_mode = rules.baq_mode, rules.mate_mode
        values.trim_5_prime, values.trim_3_prime = rules.trim_ends
        if primers is not None:
            values.left_primers = lend_ranges(owners, primers.left)
            values.right_primers = lend_ranges(owners, primers.right)
            values.longest_primer = primers.longest
        values.low_quality = rules.low_quality

        values.sample_count = sample_count
        values.min_base_quality, values.missing_tag = rules.min_base_quality, ord(rules.missing_tag)
        values.no_insertions, values.no_deletions = rules.no_insertions, rules.no_deletions
        values.no_ends = rules.no_ends
        values.no_inserted_modifications = rules.no_inserted_modifications
        values.has_reverse_gaps = rules.has_reverse_gaps
        values.has_modifications = rules.has_modifications
        values.columns = <const c.ExtraColumn*>lend(owners, b"".join(rules.columns))
        values.column_count = len(rules.columns)
        values.max_line_bytes = rules.max_line_bytes
        values.reads_tags = rules.reads_tags
        values.kernel = c.find_kernel(kernel.encode())

    @property
    def has_reads(self):
        return self.values.has_reads[:self.values.contigs.count]


@cython.final
cdef class Source:
    """What the decoder must know of one file."""

    cdef c.CSource values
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
