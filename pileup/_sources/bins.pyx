"""Walk the bins of a .tbi or .csi index, of which a genome has some hundred thousand."""

cimport cython
from libc.stdint cimport int64_t, uint64_t


@cython.final
cdef class BinReader:
    """Reads an index contig by contig. Any damage raises ValueError.

    Args:
        data: The index, inflated.
        offset: Where the first contig's bins start.
        min_shift: The smallest bins span 2 ** min_shift positions.
        depth: The number of levels below the bin that spans everything.
        is_csi: Whether it is a .csi index.

    Attributes:
        end: The highest virtual offset among the contigs read so far.
    """

    cdef const unsigned char[::1] _data
    cdef Py_ssize_t _offset
    cdef int _min_shift, _depth
    cdef bint _is_csi
    cdef readonly uint64_t end

    def __cinit__(
        self,
        const unsigned char[::1] data not None,
        Py_ssize_t offset,
        int min_shift,
        int depth,
        bint is_csi,
    ):
        if not (0 <= offset <= data.shape[0] and 0 <= depth <= 20):
            raise ValueError("its header is impossible")
        if not 0 <= min_shift <= 62 - 3 * depth:
            raise ValueError("its bins are of an impossible size")
        self._data, self._offset = data, offset
        self._min_shift, self._depth, self._is_csi = min_shift, depth, is_csi

    def next_contig(self, int64_t low, int64_t high):
        """Give the next contig's chunks, from the bins that reach into `low` to `high`.

        Returns:
            For each chunk the virtual offsets of its start and stop, then the first and last
            position of its bin, from 1.
        """
        cdef uint64_t number, chunk_count, start, stop, level_start
        cdef uint64_t bin_count = self._read(4)
        cdef int level, shift
        cdef int64_t first, last
        chunks = []
        for _ in range(bin_count):
            number = self._read(4)
            if self._is_csi:
                self._read(8)
            chunk_count = self._read(4)
            level = level_start = 0
            while level <= self._depth and number > 8 * level_start:
                level_start = 8 * level_start + 1
                level += 1
            if level > self._depth:
                # One bin past the last holds statistics.
                if number != level_start + 1:
                    raise ValueError("it has a bin that cannot exist")
                self._skip(16 * chunk_count)
                continue
            shift = self._min_shift + 3 * (self._depth - level)
            first = ((number - level_start) << shift) + 1
            last = (number - level_start + 1) << shift
            while chunk_count:
                chunk_count -= 1
                start = self._read(8)
                stop = self._read(8)
                if stop < start:
                    raise ValueError("it has a chunk that ends before it starts")
                self.end = max(self.end, stop)
                if first <= high and last >= low:
                    chunks.append((start, stop, first, last))
        if not self._is_csi:
            self._skip(8 * self._read(4))
        return chunks

    cdef int _skip(self, uint64_t size) except -1:
        if size > <uint64_t>(self._data.shape[0] - self._offset):
            raise ValueError("it is cut short")
        self._offset += size
        return 0

    cdef uint64_t _read(self, int size) except? 0xFFFF:
        cdef uint64_t value = 0
        cdef int i
        self._skip(size)
        for i in range(size):
            value = value << 8 | self._data[self._offset - 1 - i]
        return value
