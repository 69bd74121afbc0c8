# The table of `VarScan readcounts`.

cdef Span NO_NAME = Span(BASES, 0)


def varscan_header(min_base_quality):
    """Return the header, which names the quality limit."""
    entry = b"base:reads:strands:avg_qual:map_qual:plus_reads:minus_reads"
    return b"chrom\tposition\tref_base\tdepth\tq%d_depth\t%s\n" % (min_base_quality, entry)


def format_varscan(SiteBlock sites not None, Py_ssize_t sample, int64_t min_depth, list variants):
    """Return the rows of one sample.

    Args:
        variants: None for every site that is deep enough. Otherwise, for each site, None to leave
            it out, or the allele to put second, which may be empty.
    """
    sites.check_sample(sample)
    cdef VarScanRows rows = VarScanRows(sites, sample)
    cdef Py_ssize_t site
    cdef bytes variant
    if variants is None:
        with nogil:
            for site in range(sites.count):
                if rows.depth(site) >= min_depth:
                    rows.write(site, NO_NAME)
        return rows.text.take()

    for site, variant in zip(range(sites.count), variants, strict=True):
        if variant is not None and rows.depth(site) >= min_depth:
            rows.write(site, Span(variant, len(variant)))
        elif variant is not None:
            rows.write_depth_only(site)
    return rows.text.take()


@cython.final
@cython.internal
cdef class VarScanRows:
    cdef SiteBlock sites
    cdef Py_ssize_t sample
    cdef Buffer text

    # The site being written.
    cdef uint8_t ref
    cdef Support matches
    cdef Support mismatches[<int>ALLELE_N]
    cdef IndelTally indels
    cdef int64_t passing, matches_with_indel

    def __cinit__(self, SiteBlock sites not None, Py_ssize_t sample):
        self.sites = sites
        self.sample = sample
        self.text = Buffer()
        self.indels = IndelTally()

    cdef int32_t depth(self, Py_ssize_t site) noexcept nogil:
        return self.sites.depth[site * self.sites.sample_count + self.sample]

    cdef int write_depth_only(self, Py_ssize_t site) except -1 nogil:
        cdef uint8_t* out = self.sites.start_row(
            self.text, site, upper_case(self.sites.ref[site]), 2
        )
        self.text.size = put_bytes(put_field(out, self.depth(site)), b"\t\n", 2) - self.text.data
        return 0

    cdef int write(self, Py_ssize_t site, Span variant) except -1 nogil:
        """Write the reference's entry, then `variant`'s if it has a name, then the others."""
        self.tally(site)
        cdef uint8_t* out = self.sites.start_row(self.text, site, self.ref, 2)
        self.text.size = put_field(put_field(out, self.depth(site)), self.passing) - self.text.data
        self.write_matches(c":")
        if variant.size > 0:
            self.write_variant(variant)

        cdef Py_ssize_t i
        cdef Span name
        for i in range(self.indels.count):
            name = name_of(&self.indels.items[i])
            if not is_same(name, variant):
                self.write_entry(name, &self.indels.items[i].support, c":")
        for i in range(<int>ALLELE_N):
            if read_count(&self.mismatches[i]) > 0 and not is_same(Span(BASES + i, 1), variant):
                self.write_entry(Span(BASES + i, 1), &self.mismatches[i], c":")
        put_bytes(self.text.extend(2), b"\t\n", 2)
        return 0

    cdef int tally(self, Py_ssize_t site) except -1 nogil:
        self.ref = upper_case(self.sites.ref[site])
        self.passing = self.matches_with_indel = 0
        memset(&self.matches, 0, sizeof(self.matches))
        memset(self.mismatches, 0, sizeof(self.mismatches))
        self.indels.clear()

        cdef Walk walk
        cdef bint is_match
        self.sites.start_walk(&walk, site, self.sample)
        if not walk.reads_mapping_qualities:
            walk.mapping_quality = 1  # what VarScan shows when it has none
        while advance(&walk):
            self.passing += walk.passes
            is_match = walk.call.is_match or (
                walk.call.allele < ALLELE_N and walk.call.base == self.ref
            )
            if walk.call.insertion.length > 0 or walk.call.deletion.length > 0:
                add_indels(self.indels, &walk, as_written=False)
                if is_match:
                    self.matches_with_indel += 1
                    continue
            if is_match:
                add_read(&self.matches, &walk, walk.call.is_reverse, walk.passes)
            elif walk.call.allele < ALLELE_N:
                add_read(
                    &self.mismatches[walk.call.allele], &walk, walk.call.is_reverse, walk.passes
                )
        self.indels.pool(alphabetically)
        if walk.is_damaged:
            self.refuse_mapping_qualities(site)
        return 0

    cdef int refuse_mapping_qualities(self, Py_ssize_t site) except -1 with gil:
        cause = f"depth is {self.depth(site)} but there are not that many mapping qualities"
        if self.sites.sample_count > 1:
            cause = f"sample {self.sample + 1}: {cause}"
        raise self.sites.counts._error_at(site, cause)

    cdef int write_matches(self, uint8_t separator) except -1 nogil:
        """The reference's entry has one number more than the others."""
        self.write_entry(Span(&self.ref, 1), &self.matches, separator)
        cdef uint8_t* out = put_byte(self.text.reserve(2 * NUMBER_ROOM), separator)
        self.text.size = put_number(out, self.matches_with_indel) - self.text.data
        return 0

    cdef int write_variant(self, Span variant) except -1 nogil:
        if is_same(Span(&self.ref, 1), variant):
            return self.write_matches(c"\t")
        cdef Support support
        cdef Py_ssize_t i
        memset(&support, 0, sizeof(support))
        for i in range(self.indels.count):
            if is_same(name_of(&self.indels.items[i]), variant):
                support = self.indels.items[i].support
        for i in range(<int>ALLELE_N):
            if is_same(Span(BASES + i, 1), variant):
                support = self.mismatches[i]
        return self.write_entry(variant, &support, c"\t")

    cdef int write_entry(
        self, Span name, const Support* support, uint8_t separator
    ) except -1 nogil:
        cdef int64_t reads = read_count(support)
        cdef uint8_t* out = put_byte(self.text.reserve(name.size + 7 * NUMBER_ROOM), c"\t")
        out = put_number(put_byte(put_bytes(out, name.data, name.size), separator), reads)
        out = put_number(put_byte(out, separator), (support.reads[0] > 0) + (support.reads[1] > 0))
        out = put_number(put_byte(out, separator), support.quality_sum // max(reads, 1))
        out = put_number(put_byte(out, separator), support.mapping_quality_sum // max(reads, 1))
        out = put_number(put_byte(out, separator), support.reads[0])
        out = put_number(put_byte(out, separator), support.reads[1])
        self.text.size = out - self.text.data
        return 0


cdef inline bint is_same(Span first, Span second) noexcept nogil:
    return first.size == second.size and memcmp(first.data, second.data, first.size) == 0
