# In place of the last stage: a window's reads in, and runs of equal depth out.

import numpy as np

from pileup._errors import decode


cdef extern from "depth.h" nogil:
    ctypedef struct DepthRuns:
        int32_t* contig
        int64_t* first
        int64_t* last
        int32_t* depth

    ctypedef struct DepthContigs "ByteBuffer":
        uint8_t* data
        size_t size

    ctypedef struct CDepthCounter "DepthCounter":
        c.CWriter writer
        bint counts_gaps, counts_skips
        size_t run_count
        DepthContigs contigs
        int32_t overhung_contig

    int find_depth_changes(CDepthCounter* counter, const c.CReadWindow* window)
    void write_depth_runs(CDepthCounter* counter, const DepthRuns* runs)
    void free_depth_counter(CDepthCounter* counter)


@cython.final
cdef class DepthCounter(Stage):
    """Finds the depth in windows, for one thread."""

    cdef CDepthCounter counter

    def __cinit__(self, Settings settings not None, bint gaps, bint skips):
        self.settings = settings
        self.counter.writer.settings = &settings.values
        self.counter.counts_gaps, self.counter.counts_skips = gaps, skips
        self.supply_reference(&self.counter.writer.reference)
        self.supply_reference(&self.counter.writer.deleted_reference)

    def __dealloc__(self):
        free_depth_counter(&self.counter)

    def count(self, ReadWindow window not None):
        """Give contigs, the arrays of `DepthRuns`, a contig with reads past its end, a fault."""
        cdef CDepthCounter* counter = &self.counter
        if window.batches is None:
            raise ValueError("a window is counted once")
        with nogil:
            status = find_depth_changes(counter, &window.window)
        window.batches = None
        cdef size_t count = counter.run_count
        cdef int32_t[::1] contig = np.empty(count, np.int32)
        cdef int64_t[::1] first = np.empty(count, np.int64), last = np.empty(count, np.int64)
        cdef int32_t[:, ::1] depth = np.empty((count, self.settings.values.sample_count), np.int32)
        cdef DepthRuns runs = DepthRuns(&contig[0], &first[0], &last[0], &depth[0, 0])
        with nogil:
            write_depth_runs(counter, &runs)
        names = self.settings.genome.names
        cdef const int32_t* indexes = <const int32_t*>counter.contigs.data
        cdef size_t contig_count = counter.contigs.size // sizeof(int32_t) if count else 0
        return (
            tuple([decode(names[indexes[i]]) for i in range(contig_count)]),
            (contig.base, first.base, last.base, depth.base),
            None if counter.overhung_contig < 0 else decode(names[counter.overhung_contig]),
            self.error_of(&counter.writer.fault) if status < 0 else None,
        )
