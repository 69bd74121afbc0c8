"""What `stats` adds up for each contig and sample: calls, and how many sites have each depth."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy, memset

from pileup._scan.walk cimport (
    SiteBlock, allele_of_reference, base_calls, both_strands, deletions_of, depth_of,
    forward_counts, insertions_of,
)
from pileup._buffers.buffer cimport Buffer
from pileup._core cimport ALLELE_COUNT, ALLELE_N

# The sums of calls. The first 16 are those of A, C, G and T, by reference base and base read.
cdef enum:
    FORWARD = 16
    REVERSE = 17
    INSERTIONS = 18
    DELETIONS = 19
    SUM_COUNT = 20


# A histogram is a list of these, by ascending depth.
cdef struct DepthBar:
    int64_t depth
    int64_t sites


cdef class BlockSums:
    """The sums of one block, for each of its contigs and samples."""

    cdef int64_t[:, :, ::1] calls
    cdef int64_t[:, ::1] bar_stops
    cdef Buffer bars

    def __cinit__(self, SiteBlock sites not None):
        contig = sites.counts.contig
        cdef Py_ssize_t number, sample, start, stop, contigs = len(sites.counts.contigs)
        cdef const int64_t[::1] stops = np.bincount(contig, minlength=contigs).cumsum(dtype="i8")
        cdef const int64_t[::1] rows = contig.argsort(kind="stable").astype("i8", copy=False)
        cdef int32_t[:, ::1] depths = np.empty((sites.sample_count, sites.count), np.int32)
        cdef Buffer scratch = Buffer()
        self.calls = np.zeros((contigs, sites.sample_count, SUM_COUNT), np.int64)
        self.bar_stops = np.zeros((contigs, sites.sample_count), np.int64)
        self.bars = Buffer()
        with nogil:
            start = 0
            for number in range(contigs):
                stop = stops[number]
                add_calls(sites, &rows[0], start, stop, &self.calls[number, 0, 0], &depths[0, 0])
                for sample in range(sites.sample_count):
                    add_bars(self.bars, scratch, &depths[sample, start], stop - start)
                    self.bar_stops[number, sample] = self.bars.size // sizeof(DepthBar)
                start = stop


cdef void add_calls(
    SiteBlock sites, const int64_t* rows, Py_ssize_t start, Py_ssize_t stop, int64_t* calls,
    int32_t* depths,
) noexcept nogil:
    cdef Py_ssize_t row, site, sample
    cdef const int32_t* cell
    cdef int64_t* sums
    cdef int ref, base
    for row in range(start, stop):
        site = rows[row]
        ref = allele_of_reference(sites.ref[site])
        for sample in range(sites.sample_count):
            cell = forward_counts(sites, site, sample)
            sums = calls + sample * SUM_COUNT
            sums[<int>FORWARD] += base_calls(cell)
            sums[<int>REVERSE] += base_calls(cell + ALLELE_COUNT)
            sums[<int>INSERTIONS] += insertions_of(sites, site, sample)
            sums[<int>DELETIONS] += deletions_of(sites, site, sample)
            if ref != ALLELE_N:
                for base in range(4):
                    sums[4 * ref + base] += both_strands(cell, base)
            depths[sample * sites.count + row] = depth_of(cell)


cdef int add_bars(
    Buffer bars, Buffer scratch, const int32_t* depths, Py_ssize_t count
) except -1 nogil:
    """The work is bounded by the text's size, as no depth is above the length of its line."""
    cdef Py_ssize_t i
    cdef int32_t lowest = depths[0], highest = depths[0]
    for i in range(count):
        lowest, highest = min(lowest, depths[i]), max(highest, depths[i])
    cdef Py_ssize_t span = <Py_ssize_t><uint32_t>(highest - lowest) + 1
    cdef int32_t* sites = <int32_t*>scratch.reserve(span * sizeof(int32_t))
    memset(sites, 0, span * sizeof(int32_t))
    for i in range(count):
        sites[depths[i] - lowest] += 1
    for i in range(span):
        if sites[i]:
            (<DepthBar*>bars.extend(sizeof(DepthBar)))[0] = DepthBar(lowest + i, sites[i])
    return 0


cdef inline const DepthBar* bars_of(bytes histogram, Py_ssize_t* count) except NULL:
    count[0] = len(histogram) // sizeof(DepthBar)
    return <const DepthBar*><const char*>histogram


cdef bytes merged(bytes histogram, const DepthBar* new, Py_ssize_t count, Buffer scratch):
    cdef Py_ssize_t old_count
    cdef const DepthBar* old = bars_of(histogram, &old_count)
    cdef const DepthBar* old_stop = old + old_count
    cdef const DepthBar* new_stop = new + count
    cdef DepthBar* out = <DepthBar*>scratch.reserve((old_count + count) * sizeof(DepthBar))
    while old < old_stop or new < new_stop:
        if new == new_stop or (old < old_stop and old.depth < new.depth):
            out[0] = old[0]
            old += 1
        else:
            out[0] = new[0]
            new += 1
            if old < old_stop and old.depth == out.depth:
                out.sites += old.sites
                old += 1
        out += 1
    scratch.size = <char*>out - <char*>scratch.data
    return scratch.take()


cdef class Sums:
    """The sums of a file. Contigs are numbered from 0, and may come in any order."""

    cdef Py_ssize_t sample_count
    cdef Buffer calls, scratch
    cdef list histograms

    def __cinit__(self, Py_ssize_t sample_count):
        self.sample_count = sample_count
        self.calls, self.scratch = Buffer(), Buffer()
        self.histograms = []

    def add(self, BlockSums block not None, const int64_t[::1] numbers not None):
        """Add a block, whose contigs have these numbers."""
        if block.calls.shape[0] != numbers.shape[0] or block.calls.shape[1] != self.sample_count:
            raise ValueError("the block has other contigs or samples")
        cdef Py_ssize_t i, sample, cell, field, stop, start = 0
        cdef const DepthBar* bars = <DepthBar*>block.bars.data
        cdef int64_t* sums
        for i in range(numbers.shape[0]):
            if numbers[i] < 0:
                raise IndexError(numbers[i])
            self._grow(numbers[i] + 1)
            for sample in range(self.sample_count):
                cell = numbers[i] * self.sample_count + sample
                sums = <int64_t*>self.calls.data + cell * SUM_COUNT
                for field in range(SUM_COUNT):
                    sums[field] += block.calls[i, sample, field]
                stop = block.bar_stops[i, sample]
                self.histograms[cell] = merged(
                    self.histograms[cell], bars + start, stop - start, self.scratch
                )
                start = stop

    def as_bytes(self):
        """Give up the sums, in a form that can be pickled, for `add_bytes`."""
        return self.calls.take(), self.histograms

    def add_bytes(self, bytes calls not None, list histograms not None, numbers):
        """Add the sums of a shard, whose contigs have these numbers."""
        cdef Py_ssize_t cells = len(numbers) * self.sample_count
        if len(histograms) != cells or <size_t>len(calls) != cells * SUM_COUNT * sizeof(int64_t):
            raise ValueError("the sums have other contigs or samples")
        cdef const int64_t* added = <const int64_t*><const char*>calls
        cdef Py_ssize_t i, cell, field, count
        cdef const DepthBar* bars
        cdef int64_t* sums
        for i in range(cells):
            cell = numbers[i // self.sample_count] * self.sample_count + i % self.sample_count
            self._grow(cell // self.sample_count + 1)
            sums = <int64_t*>self.calls.data + cell * SUM_COUNT
            for field in range(SUM_COUNT):
                sums[field] += added[i * SUM_COUNT + field]
            bars = bars_of(histograms[i], &count)
            self.histograms[cell] = merged(self.histograms[cell], bars, count, self.scratch)

    def finish(self, const int64_t[::1] sizes not None, const int64_t[::1] breadths not None):
        """Give the results for s samples and n contigs, with one more column for all together.

        Args:
            sizes: For each contig, its positions if that is more than its sites.
            breadths: Depths above 0.

        Returns:
            The calls (s, n + 1, 20); and (s, n + 1, 4 + b) the sites, the positions, their
            summed depth, twice their median depth, and how many reach each of `breadths`.
        """
        cdef Py_ssize_t contigs = sizes.shape[0], samples = self.sample_count
        cdef Py_ssize_t contig, sample, count
        cdef const DepthBar* bars
        cdef int64_t positions
        self._grow(contigs)
        cdef int64_t[:, :, ::1] depths = np.zeros(
            (samples, contigs + 1, 4 + breadths.shape[0]), np.int64
        )
        for sample in range(samples):
            positions = 0
            for contig in range(contigs):
                bars = bars_of(self.histograms[contig * samples + sample], &count)
                describe(bars, count, sizes[contig], breadths, &depths[sample, contig, 0])
                positions += depths[sample, contig, 1]
            whole = self._take_histogram(sample, contigs)
            bars = bars_of(whole, &count)
            describe(bars, count, positions, breadths, &depths[sample, contigs, 0])
        return self._take_calls(contigs), depths.base

    cdef int _grow(self, Py_ssize_t contigs) except -1:
        cdef Py_ssize_t cells = contigs * self.sample_count - len(self.histograms)
        cdef Py_ssize_t size = cells * SUM_COUNT * sizeof(int64_t)
        if cells > 0:
            memset(self.calls.extend(size), 0, size)
            self.histograms += [b""] * cells
        return 0

    cdef bytes _take_histogram(self, Py_ssize_t sample, Py_ssize_t contigs):
        """Join those of all contigs in pairs, so that no long one is copied for each contig."""
        cdef Py_ssize_t i, count
        cdef const DepthBar* bars
        cdef list parts = [b""]
        for i in range(contigs):
            parts.append(self.histograms[i * self.sample_count + sample])
            self.histograms[i * self.sample_count + sample] = b""
        i = 0
        while i + 1 < len(parts):
            bars = bars_of(parts[i + 1], &count)
            parts.append(merged(parts[i], bars, count, self.scratch))
            parts[i] = parts[i + 1] = None
            i += 2
        return parts[i]

    cdef object _take_calls(self, Py_ssize_t contigs):
        cdef int64_t[:, :, ::1] calls = np.zeros((self.sample_count, contigs + 1, SUM_COUNT), "i8")
        cdef const int64_t* sums = <int64_t*>self.calls.data
        cdef Py_ssize_t contig, sample, field
        for contig in range(contigs):
            for sample in range(self.sample_count):
                memcpy(&calls[sample, contig, 0], sums, SUM_COUNT * sizeof(int64_t))
                for field in range(SUM_COUNT):
                    calls[sample, contigs, field] += sums[field]
                sums += SUM_COUNT
        self.calls, self.histograms = Buffer(), []
        return calls.base


cdef void describe(
    const DepthBar* bars, Py_ssize_t count, int64_t size, const int64_t[::1] breadths, int64_t* out
) noexcept nogil:
    """Positions beyond the sites have the depth 0."""
    cdef Py_ssize_t i, breadth
    cdef int64_t sites = 0
    for i in range(count):
        sites += bars[i].sites
    cdef int64_t positions = max(size, sites), below = positions - sites
    out[0], out[1] = sites, positions
    for i in range(count):
        out[2] += bars[i].depth * bars[i].sites
        out[3] += bars[i].depth * (below <= (positions - 1) // 2 < below + bars[i].sites)
        out[3] += bars[i].depth * (below <= positions // 2 < below + bars[i].sites)
        below += bars[i].sites
        for breadth in range(breadths.shape[0]):
            out[4 + breadth] += bars[i].sites * (bars[i].depth >= breadths[breadth])
