"""Turn the depths of sorted sites into runs of equal depth, or sums over windows and targets."""

import numpy as np

cimport cython
from libc.math cimport llrint
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcpy, memset

from pileup._buffers.buffer cimport (
    NUMBER_ROOM, Buffer, Names, Vocabulary, put_byte, put_bytes, put_field, put_name,
    put_two_digits,
)
from pileup._lines cimport Span, parse_number

from pileup._errors import decode
from pileup._select import regions

include "target_list.pxi"
include "target_depths.pxi"
include "tables.pxi"

cdef int64_t UNKNOWN_END = regions.LAST_POSITION


@cython.final
cdef class IntervalBuilder:
    """Walks along the wanted parts of one contig after another. Positions are as in BED.

    A row is open from `start` to `done`. As a stretch with no site can give any number of rows,
    the sites are set first, and the rows are then taken in bounded batches.
    """

    cdef readonly int64_t start
    cdef int64_t done, window, window_end
    cdef bint wants_zeros, has_depth
    cdef int64_t[::1] values
    cdef Py_ssize_t sample_count

    cdef const int64_t[::1] span_stops, span_starts, span_ends, firsts, lasts
    cdef const int32_t[::1] site_contig
    cdef const int32_t[:, ::1] depth
    cdef Py_ssize_t contig, finished_count, span, site

    cdef int64_t[:, ::1] rows
    cdef Py_ssize_t row_count

    def __cinit__(self, Py_ssize_t samples, int64_t window, bint zeros, Py_ssize_t batch_rows):
        """A `window` of 0 asks for runs."""
        self.sample_count, self.window = samples, window
        self.wants_zeros = zeros or window > 0
        self.values = np.zeros(samples, np.int64)
        self.span_stops = np.zeros(0, np.int64)
        # One step closes at most two rows.
        self.rows = np.empty((batch_rows + 2, 3 + samples), np.int64)

    def begin_at(self, int64_t position):
        """Leave out the first contig up to a position."""
        self.start = self.done = position
        self.window_end = 0

    def open_row(self):
        """Give the start, the end so far and the values of the row that is open."""
        return np.array([self.start, self.done, *self.values.base], np.int64)

    def add_to_window(self, sums):
        """Add to the sums of the window that the next site lies in."""
        np.add(self.values.base, sums, out=self.values.base)

    def close_row(self):
        """End the open row here, and give it as `take` does."""
        self.row_count = 0
        self._close()
        return self.rows.base[:1] if self.row_count else None

    def set_sites(self, spans, Py_ssize_t contig_count, sites, bint ends_last):
        """Set the next work. Its first contig is the one that was left open, if any was.

        Args:
            spans: The `SpanTable` of the contigs.
            contig_count: How many they are.
            sites: The contig, first and last position and depths of each run of sites, in order.
                What lies outside the spans is left out.
            ends_last: Whether to finish the last contig too.
        """
        self.span_stops = np.bincount(spans.contig, minlength=contig_count).cumsum(dtype=np.int64)
        self.span_starts, self.span_ends = spans.starts, spans.ends
        self.site_contig, self.firsts, self.lasts, self.depth = sites
        if any([column is None for column in (spans.starts, spans.ends, *sites)]):
            raise ValueError("a column is missing")
        if not (
            self.site_contig.shape[0] == self.firsts.shape[0] == self.depth.shape[0]
            and self.lasts.shape[0] == self.firsts.shape[0]
            and self.depth.shape[1] == self.sample_count
            and len(spans.contig) == self.span_starts.shape[0] == self.span_ends.shape[0]
        ):
            raise ValueError("the columns differ in length")
        self.contig = self.site = self.span = 0
        self.finished_count = contig_count - (not ends_last)
        if contig_count:
            self.span = spans.ends[:self.span_stops[0]].searchsorted(self.done, "right")

    def take(self):
        """Give the next rows of (contig, start, end, a value per sample), or None if all are out.

        They are valid until the next call.
        """
        self.row_count = 0
        with nogil:
            self._work()
        return self.rows.base[:self.row_count] if self.row_count else None

    cdef void _work(self) noexcept nogil:
        cdef Py_ssize_t last
        while self.contig < self.span_stops.shape[0]:
            while self.site < self.firsts.shape[0] and self.site_contig[self.site] == self.contig:
                if not self._skip_to(self.firsts[self.site] - 1):
                    return
                self._add_sites(&self.depth[self.site, 0], self.lasts[self.site])
                self.site += self.done >= self.lasts[self.site]
            if self.contig == self.finished_count:
                return
            last = self.span_stops[self.contig] - 1
            if last >= self.span and self.span_ends[last] == UNKNOWN_END:
                last -= 1
            if not self._skip_to(self.span_ends[last] if last >= self.span else 0):
                return
            self._close()
            self.span = self.span_stops[self.contig]
            self.contig += 1
            self.start = self.done = self.window_end = 0

    cdef inline bint _skip_to(self, int64_t position) noexcept nogil:
        """Pass positions that have no line. Tell whether that is done, with room for a step."""
        while self.row_count + 2 <= self.rows.shape[0]:
            if self.done >= position:
                return True
            if self.span == self.span_stops[self.contig]:
                self.start = self.done = position
            elif self.done < self.span_starts[self.span] - 1:
                self.start = self.done = min(self.span_starts[self.span] - 1, position)
            else:
                if self.has_depth and not self.window:
                    self._close()
                self._move_to(self._within_window(min(position, self.span_ends[self.span])))
        return False

    cdef inline void _add_sites(self, const int32_t* depth, int64_t last) noexcept nogil:
        """Go through sites of equal depth: to the last, or to the edge of a span or window."""
        cdef Py_ssize_t sample
        cdef int64_t* values = &self.values[0]
        cdef int64_t difference = 0, any_depth = 0
        if self.done >= last:
            return
        if self.span == self.span_stops[self.contig]:
            self.start = self.done = last
            return
        if self.done < self.span_starts[self.span] - 1:
            self.start = self.done = min(self.span_starts[self.span] - 1, last)
            return
        last = self._within_window(min(last, self.span_ends[self.span]))
        if self.window:
            for sample in range(self.sample_count):
                values[sample] += depth[sample] * (last - self.done)
        else:
            for sample in range(self.sample_count):
                difference |= values[sample] ^ depth[sample]
            if difference:
                self._close()
                for sample in range(self.sample_count):
                    values[sample] = depth[sample]
                    any_depth |= depth[sample]
                self.has_depth = any_depth != 0
        self._move_to(last)

    cdef inline int64_t _within_window(self, int64_t position) noexcept nogil:
        if not self.window:
            return position
        if self.window_end <= self.done:
            self.window_end = (self.done // self.window + 1) * self.window
        return min(position, self.window_end)

    cdef inline void _move_to(self, int64_t position) noexcept nogil:
        """Lengthen the row, and close it if its span or its window ends there."""
        self.done = position
        if position == self.span_ends[self.span]:
            self._close()
            self.span += 1
        elif position == self.window_end:
            self._close()

    cdef inline void _close(self) noexcept nogil:
        cdef int64_t* row = &self.rows[self.row_count, 0]
        cdef int64_t* values = &self.values[0]
        cdef Py_ssize_t sample
        row[0], row[1], row[2] = self.contig, self.start, self.done
        for sample in range(self.sample_count):
            row[3 + sample] = values[sample]
            values[sample] = 0
        self.row_count += self.start < self.done and (self.has_depth or self.wants_zeros)
        self.start = self.done
        self.has_depth = False
