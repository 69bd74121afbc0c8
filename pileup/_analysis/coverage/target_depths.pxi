# The mean, median, minimum and breadth of each target, from a histogram of its depths.
#
# There is one histogram, which the targets and samples use in turn. A target that goes on past the
# rows at hand saves the bins that it has used, so memory does not grow with a target's length.


cdef struct DepthBin:
    int64_t depth  # -1 ends the saved bins of one target and sample
    int64_t positions


@cython.final
cdef class TargetDepths:
    """Takes the rows of an `IntervalBuilder`, a contig at a time. The results start as zeros.

    Args:
        targets: A `TargetList`.
        order: Its targets of a length above 0, sorted by contig and start.
        thresholds: The depths whose breadth is wanted.
        samples: How many there are.
    """

    cdef readonly object mean, median, min, breadth
    cdef double[:, ::1] _mean, _median
    cdef int32_t[:, ::1] _min
    cdef double[:, :, ::1] _breadth
    cdef const int64_t[::1] starts, ends, order, thresholds
    cdef Py_ssize_t next_target, stop_target  # in `order`
    cdef Buffer open_targets, saved_bins, bins_to_restore
    cdef Buffer histogram  # int64: the positions of each depth
    cdef int64_t lowest, highest  # of the depths in it

    def __cinit__(self, targets, const int64_t[::1] order not None, thresholds, Py_ssize_t samples):
        self.starts, self.ends, self.order = targets.start, targets.end, order
        self.thresholds = np.array(thresholds, np.int64)
        shape = len(targets.start), samples
        self._mean = self.mean = np.zeros(shape)
        self._median = self.median = np.zeros(shape)
        self._min = self.min = np.zeros(shape, np.int32)
        self._breadth = self.breadth = np.zeros((*shape, len(thresholds)))
        self.open_targets, self.histogram = Buffer(), Buffer()
        self.saved_bins, self.bins_to_restore = Buffer(), Buffer()
        self.lowest, self.highest = INT64_MAX, -1

    def turn_to(self, Py_ssize_t first, Py_ssize_t stop):
        """End a contig. The next one's targets are those of this range of `order`."""
        if not 0 <= first <= stop <= self.order.shape[0]:
            raise IndexError(stop)
        with nogil:
            self._add_rows(NULL, 0, INT64_MAX)
        self.next_target, self.stop_target = first, stop

    def add(self, const int64_t[:, ::1] rows not None):
        """Take the contig's next rows."""
        if rows.shape[0] == 0 or rows.shape[1] != 3 + self._mean.shape[1]:
            raise ValueError("a row needs a contig, a start, an end and each sample's depth")
        cdef int64_t reach = rows[rows.shape[0] - 1, 2]
        with nogil:
            while (
                self.next_target < self.stop_target
                and self.starts[self.order[self.next_target]] < reach
            ):
                (<int64_t*>self.open_targets.extend(sizeof(int64_t)))[0] = (
                    self.order[self.next_target]
                )
                self.next_target += 1
            self._add_rows(&rows[0, 0], rows.shape[0], reach)

    cdef int _add_rows(self, const int64_t* rows, Py_ssize_t count, int64_t reach) except -1 nogil:
        """Give the open targets their rows, and finish those that end by `reach`."""
        cdef Py_ssize_t size = self.saved_bins.size, samples = self._mean.shape[1]
        cdef DepthBin* saved = <DepthBin*>self.bins_to_restore.reserve(size)
        cdef const DepthBin* saved_end = saved + size // sizeof(DepthBin)
        memcpy(saved, self.saved_bins.reserve(0) - size, size)
        self.saved_bins.size = 0
        cdef int64_t* targets = <int64_t*>self.open_targets.data
        cdef Py_ssize_t i, sample, first, kept = 0, width = 3 + samples
        cdef int64_t start, end
        cdef const int64_t* row
        cdef const int64_t* rows_end = rows + count * width if count else rows
        for i in range(<Py_ssize_t>(self.open_targets.size // sizeof(int64_t))):
            start, end = self.starts[targets[i]], self.ends[targets[i]]
            first = first_row_past(rows, count, width, start)
            for sample in range(samples):
                # The targets that were open before come first.
                while saved < saved_end and saved.depth >= 0:
                    self._count(saved.depth, saved.positions)
                    saved += 1
                saved += saved < saved_end
                row = rows + first * width if count else rows
                while row != rows_end and row[1] < end:
                    self._count(row[3 + sample], min(row[2], end) - max(row[1], start))
                    row += width
                if end <= reach:
                    self._finish(targets[i], sample)
                else:
                    self._save()
                self._clear()
            targets[kept] = targets[i]
            kept += end > reach
        self.open_targets.size = kept * sizeof(int64_t)
        return 0

    cdef inline int _count(self, int64_t depth, int64_t positions) except -1 nogil:
        if depth == 0:
            return 0
        cdef Py_ssize_t lacking = (depth + 1) * sizeof(int64_t) - self.histogram.size
        if lacking > 0:
            memset(self.histogram.extend(lacking), 0, lacking)
        (<int64_t*>self.histogram.data)[depth] += positions
        self.lowest, self.highest = min(self.lowest, depth), max(self.highest, depth)
        return 0

    cdef int _save(self) except -1 nogil:
        cdef const int64_t* positions = <int64_t*>self.histogram.data
        cdef int64_t depth
        for depth in range(self.lowest, self.highest + 1):
            if positions[depth]:
                (<DepthBin*>self.saved_bins.extend(sizeof(DepthBin)))[0] = DepthBin(
                    depth, positions[depth]
                )
        (<DepthBin*>self.saved_bins.extend(sizeof(DepthBin)))[0] = DepthBin(-1, 0)
        return 0

    cdef void _clear(self) noexcept nogil:
        if self.highest >= 0:
            memset(
                <int64_t*>self.histogram.data + self.lowest, 0,
                (self.highest - self.lowest + 1) * sizeof(int64_t),
            )
        self.lowest, self.highest = INT64_MAX, -1

    cdef void _finish(self, Py_ssize_t target, Py_ssize_t sample) noexcept nogil:
        """Turn the histogram into the positions of each depth or more. It lacks the depth 0."""
        if self.highest < 0:
            return
        cdef int64_t* positions = <int64_t*>self.histogram.data
        cdef int64_t length = self.ends[target] - self.starts[target]
        cdef int64_t depth = self.highest, covered = 0, upper_middle = 0, lower_middle = 0
        cdef double total = 0
        cdef Py_ssize_t i
        while depth >= self.lowest:
            total += <double>depth * positions[depth]
            if covered < (length + 1) // 2 <= covered + positions[depth]:
                upper_middle = depth
            if covered <= length // 2 < covered + positions[depth]:
                lower_middle = depth
            covered += positions[depth]
            positions[depth] = covered
            depth -= 1
        self._mean[target, sample] = total / length
        self._median[target, sample] = (lower_middle + upper_middle) / 2.0
        self._min[target, sample] = <int32_t>self.lowest if covered == length else 0
        for i in range(self.thresholds.shape[0]):
            depth = max(self.thresholds[i], self.lowest)
            if depth <= self.highest:
                self._breadth[target, sample, i] = positions[depth] / <double>length


cdef inline Py_ssize_t first_row_past(
    const int64_t* rows, Py_ssize_t count, Py_ssize_t width, int64_t position
) noexcept nogil:
    cdef Py_ssize_t middle, low = 0
    while low < count:
        middle = (low + count) // 2
        if rows[middle * width + 2] <= position:
            low = middle + 1
        else:
            count = middle
    return low
