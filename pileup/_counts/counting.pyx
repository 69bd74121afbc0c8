"""Count a block's calls, or its molecules, by their value in an extra column."""

from dataclasses import replace

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from pileup._buffers.buffer cimport (
    NAME_PADDING, NUMBER_ROOM, Buffer, Names, Vocabulary, count_fields, put_byte, put_bytes,
    put_count, put_field, put_name, put_number, put_padded,
)
from pileup._core cimport ALLELE_COUNT, ALLELE_GAP, CELL_COUNT
from pileup._lines cimport Span
from pileup._scan.walk cimport ExtraColumn, Item, SiteBlock, Walk, advance, is_placeholder

from pileup._errors import PileupError, UsageError, printable, warn

include "tags.pxi"
include "molecules.pxi"
include "tsv.pxi"


# What a call adds to its row, if it counts.
cdef struct RowBase:
    int32_t quality
    uint8_t mapping_quality
    uint8_t allele
    uint8_t strand


# A molecule has an indel if more of its reads have one than not. Each read adds or takes 1.
cdef struct IndelVotes:
    int32_t insertion
    int32_t deletion
    uint8_t strand


def count_groups(SiteBlock sites not None, Tag by, Tag umi, bint keeps_indels):
    """Return the arrays of `GroupedCounts` that have a row per group, and the groups' values.

    The groups are those of this block alone. Without `by`, a sample's calls are one group.
    """
    cdef GroupRows counter = GroupRows(sites, by, umi, keeps_indels)
    with nogil:
        counter.find_rows()
    arrays = counter.make_arrays()
    with nogil:
        counter.count()
    return arrays, counter.groups.values(0)


@cython.final
@cython.internal
cdef class GroupRows:
    """Makes two passes: one gives each call its row, so that the other knows the arrays' size."""

    cdef SiteBlock sites
    cdef TagReader groups, umis
    cdef Molecules molecules
    cdef Buffer row_of_call, group_of_row, latest_rows, bases, indel_votes
    cdef Py_ssize_t rows
    cdef bint keeps_indels, sums_qualities, sums_mapping_qualities
    cdef int64_t[::1] site_of
    cdef int32_t[::1] sample_of, depth
    cdef int32_t[:, :, ::1] alleles
    cdef int32_t[:, ::1] insertions, deletions
    cdef int64_t[:, :, ::1] quality_sums, mapping_quality_sums

    def __cinit__(self, SiteBlock sites, Tag by, Tag umi, bint keeps_indels):
        self.sites, self.keeps_indels = sites, keeps_indels
        self.groups, self.umis, self.molecules = TagReader(by), TagReader(umi), Molecules()
        self.row_of_call, self.group_of_row, self.latest_rows = Buffer(), Buffer(), Buffer()
        self.bases, self.indel_votes = Buffer(), Buffer()
        self.sums_qualities = sites.counts.quality_sums is not None
        self.sums_mapping_qualities = sites.counts.mapping_quality_sums is not None

    cdef int find_rows(self) except -1 nogil:
        """Give each group of a sample a row, in the order of their first calls."""
        cdef Py_ssize_t site, sample
        cdef Walk walk
        for site in range(self.sites.count):
            for sample in range(self.sites.sample_count):
                self.sites.start_walk(&walk, site, sample)
                self.groups.split(self.sites, site, sample, &walk)
                self.umis.split(self.sites, site, sample, &walk)
                self._find_rows_of(walk.fields.depth)
        return 0

    cdef inline int _find_rows_of(self, Py_ssize_t depth) except -1 nogil:
        cdef Py_ssize_t i, first_row = self.rows, rows = self.rows
        cdef int32_t* row_of = <int32_t*>self.row_of_call.extend(depth * sizeof(int32_t))
        cdef int32_t group
        self.group_of_row.reserve(depth * sizeof(int32_t))
        i = (self.groups.vocabulary.count + depth) * sizeof(int32_t) - self.latest_rows.size
        if i > 0:
            memset(self.latest_rows.extend(i), -1, i)
        cdef int32_t* group_of = <int32_t*>self.group_of_row.data
        cdef int32_t* latest = <int32_t*>self.latest_rows.data
        for i in range(depth):
            if lacks_tag(self.umis, i):
                row_of[i] = -1
                continue
            group = code_at(self.groups, i)
            if latest[group] < first_row:
                latest[group], group_of[rows] = <int32_t>rows, group
                rows += 1
            row_of[i] = latest[group]
        self.rows, self.group_of_row.size = rows, rows * sizeof(int32_t)
        return 0

    cdef dict make_arrays(self):
        rows, shape = self.rows, (self.rows, 2, ALLELE_COUNT)
        arrays = {"group": np.frombuffer(self.group_of_row.take(), np.int32).copy()}
        self.site_of = arrays["site"] = np.empty(rows, np.int64)
        self.sample_of = arrays["sample"] = np.empty(rows, np.int32)
        self.depth = arrays["depth"] = np.zeros(rows, np.int32)
        self.alleles = arrays["alleles"] = np.zeros(shape, np.int32)
        self.insertions = arrays["insertions"] = np.zeros((rows, 2), np.int32)
        self.deletions = arrays["deletions"] = np.zeros((rows, 2), np.int32)
        if self.sums_qualities:
            self.quality_sums = arrays["quality_sums"] = np.zeros(shape, np.int64)
        if self.sums_mapping_qualities:
            self.mapping_quality_sums = arrays["mapping_quality_sums"] = np.zeros(shape, np.int64)
        return arrays

    cdef int count(self) except -1 nogil:
        cdef const int32_t* row_of = <int32_t*>self.row_of_call.data
        cdef Py_ssize_t site, sample
        cdef Walk walk
        for site in range(self.sites.count):
            for sample in range(self.sites.sample_count):
                self.sites.start_walk(&walk, site, sample)
                if self.umis.tag is None:
                    self._count_calls(&walk, row_of, site, sample)
                else:
                    self._count_molecules(&walk, row_of, site, sample)
                row_of += walk.fields.depth
        return 0

    cdef inline void _count_calls(
        self, Walk* walk, const int32_t* row_of, Py_ssize_t site, Py_ssize_t sample
    ) noexcept nogil:
        cdef Py_ssize_t i, row
        for i in range(walk.fields.depth):
            self._add_depth(row_of[i], site, sample)
        while advance(walk):
            row = row_of[walk.taken - 1]
            self._add_base(row, base_of(walk), self._counts_base(walk))
            if walk.call.insertion.length > 0:
                self.insertions[row, walk.call.is_reverse] += walk.passes or self.keeps_indels
            if walk.call.deletion.length > 0:
                self.deletions[row, walk.call.is_reverse] += walk.passes or self.keeps_indels

    cdef int _count_molecules(
        self, Walk* walk, const int32_t* row_of, Py_ssize_t site, Py_ssize_t sample
    ) except -1 nogil:
        cdef int32_t i, row, molecule, depth = walk.fields.depth
        cdef Py_ssize_t room = depth * (sizeof(RowBase) + sizeof(int32_t))
        cdef RowBase* bases = <RowBase*>self.bases.reserve(room)
        cdef int32_t* molecule_of = <int32_t*>(bases + depth)
        cdef IndelVotes* indels = <IndelVotes*>self.indel_votes.reserve(depth * sizeof(IndelVotes))
        memset(indels, 0, depth * sizeof(IndelVotes))
        self.umis.split(self.sites, site, sample, walk)
        self.molecules.start(depth)
        for i in range(depth):
            if row_of[i] >= 0:
                molecule_of[i] = self.molecules.find(row_of[i], code_at(self.umis, i))
        while advance(walk):
            i = <int32_t>walk.taken - 1
            if row_of[i] < 0:
                continue
            molecule = molecule_of[i]
            if self._counts_base(walk):
                bases[i] = base_of(walk)
                self.molecules.vote(molecule, walk.call.allele, i, walk.quality)
            if walk.passes or self.keeps_indels:
                indels[molecule].insertion += 1 if walk.call.insertion.length > 0 else -1
                indels[molecule].deletion += 1 if walk.call.deletion.length > 0 else -1
                indels[molecule].strand = walk.call.is_reverse
        for molecule in range(self.molecules.count):
            row, i = self.molecules.items[molecule].group, self.molecules.winner(molecule)
            self._add_depth(row, site, sample)
            if i >= 0:
                self._add_base(row, bases[i], True)
                indels[molecule].strand = bases[i].strand
            self.insertions[row, indels[molecule].strand] += indels[molecule].insertion > 0
            self.deletions[row, indels[molecule].strand] += indels[molecule].deletion > 0
        return 0

    cdef inline bint _counts_base(self, const Walk* walk) noexcept nogil:
        return walk.passes | (self.keeps_indels & (walk.call.allele >= ALLELE_GAP))

    cdef inline void _add_depth(
        self, Py_ssize_t row, Py_ssize_t site, Py_ssize_t sample
    ) noexcept nogil:
        self.site_of[row], self.sample_of[row] = site, <int32_t>sample
        self.depth[row] += 1

    cdef inline void _add_base(self, Py_ssize_t row, RowBase base, bint counts) noexcept nogil:
        self.alleles[row, base.strand, base.allele] += counts
        if self.sums_qualities:
            self.quality_sums[row, base.strand, base.allele] += counts * base.quality
        if self.sums_mapping_qualities:
            self.mapping_quality_sums[row, base.strand, base.allele] += (
                counts * base.mapping_quality
            )


cdef inline RowBase base_of(const Walk* walk) noexcept nogil:
    return RowBase(
        walk.quality, <uint8_t>walk.mapping_quality, walk.call.allele, walk.call.is_reverse
    )
