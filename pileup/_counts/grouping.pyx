"""Count a block's calls by their value in an extra column."""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from pileup._buffers.buffer cimport Buffer
from pileup._buffers.vocabulary cimport Vocabulary
from pileup._core cimport ALLELE_GAP, ALLELE_COUNT
from pileup._scan.extra_columns cimport ExtraColumn, Item
from pileup._scan.walk cimport Sites, Walk, advance


def count_groups(
    Sites sites not None, ExtraColumn column not None, Py_ssize_t index, bint keeps_indels
):
    """Return the arrays of `GroupedCounts` that have a row per group, and the groups' values.

    `index` is that of `column` among the extra columns. The groups are those of this block alone.
    """
    cdef Vocabulary groups = Vocabulary()
    cdef Buffer row_of_call = Buffer(), group_of_row = Buffer()
    cdef Py_ssize_t rows = find_rows(sites, column, index, groups, row_of_call, group_of_row)

    cdef int64_t[::1] site_of = np.empty(rows, np.int64)
    cdef int32_t[::1] sample_of = np.empty(rows, np.int32), depth = np.zeros(rows, np.int32)
    cdef int32_t[:, :, ::1] alleles = np.zeros((rows, 2, ALLELE_COUNT), np.int32)
    cdef int32_t[:, ::1] insertions = np.zeros((rows, 2), np.int32)
    cdef int32_t[:, ::1] deletions = np.zeros((rows, 2), np.int32)
    cdef const Py_ssize_t* row_of = <Py_ssize_t*>row_of_call.data
    cdef Py_ssize_t site, sample, row, i
    cdef Walk walk
    with nogil:
        for site in range(sites.count):
            for sample in range(sites.sample_count):
                sites.start_walk(&walk, site, sample)
                for i in range(walk.fields.depth):
                    row = row_of[i]
                    site_of[row], sample_of[row] = site, <int32_t>sample
                    depth[row] += 1
                while advance(&walk):
                    row = row_of[walk.taken - 1]
                    alleles[row, walk.call.is_reverse, walk.call.allele] += walk.passes or (
                        keeps_indels and walk.call.allele >= ALLELE_GAP
                    )
                    if walk.call.insertion.length > 0:
                        insertions[row, walk.call.is_reverse] += walk.passes or keeps_indels
                    if walk.call.deletion.length > 0:
                        deletions[row, walk.call.is_reverse] += walk.passes or keeps_indels
                row_of += walk.fields.depth
    arrays = {
        "site": site_of.base,
        "sample": sample_of.base,
        "group": np.frombuffer(group_of_row.take(), np.int32).copy(),
        "depth": depth.base,
        "alleles": alleles.base,
        "insertions": insertions.base,
        "deletions": deletions.base,
    }
    return arrays, column.values_of(groups)


cdef Py_ssize_t find_rows(
    Sites sites, ExtraColumn column, Py_ssize_t index, Vocabulary groups, Buffer row_of_call,
    Buffer group_of_row,
) except -1:
    """Give each group of a sample a row, in the order of their first calls. Return how many."""
    cdef Buffer item_room = Buffer(), latest_rows = Buffer()
    cdef Py_ssize_t site = 0, sample = 0, i, depth = 0, first_row, rows = 0
    cdef Py_ssize_t* row_of
    cdef Py_ssize_t* latest
    cdef int32_t* group_of
    cdef int32_t group
    cdef Item* items
    cdef Walk walk
    cdef bint fits = True
    with nogil:
        for site in range(sites.count):
            for sample in range(sites.sample_count):
                sites.start_walk(&walk, site, sample)
                depth = walk.fields.depth
                items = <Item*>item_room.reserve(depth * sizeof(Item))
                fits = column.split(walk.fields.extras[index], depth, items)
                if not fits:
                    break
                row_of = <Py_ssize_t*>row_of_call.extend(depth * sizeof(Py_ssize_t))
                group_of_row.reserve(depth * sizeof(int32_t))
                i = (groups.count + depth) * sizeof(Py_ssize_t) - latest_rows.size
                if i > 0:
                    memset(latest_rows.extend(i), -1, i)
                group_of, latest = <int32_t*>group_of_row.data, <Py_ssize_t*>latest_rows.data
                first_row = rows
                for i in range(depth):
                    group = column.code_of(&items[i], groups)
                    if latest[group] < first_row:
                        latest[group], group_of[rows] = rows, group
                        rows += 1
                    row_of[i] = latest[group]
                group_of_row.size = rows * sizeof(int32_t)
            if not fits:
                break
    if not fits:
        error = column.mismatch(walk.fields.extras[index], depth, sample, walk.fields.column)
        raise sites.counts._error_at(site, error.cause, error.column)
    return rows
