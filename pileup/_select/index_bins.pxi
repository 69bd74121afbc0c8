# Walk the bins of a .tbi or .csi index, of which a genome has some hundred thousand.

cdef enum:
    MOST_CHUNKS = 1 << 23
    FIRST_NAMES_KEPT = 1000


@cython.final
cdef class BinReader:
    """Reads an index from start to end, holding one piece at a time. Damage raises ValueError.

    Args:
        pieces: The index, inflated.

    Attributes:
        start: The lowest virtual offset that `read_contigs` met.
        end: The highest.
        first_chunk: Some chunk of the first contig, if there is one.
        contigs: The watched contigs that it met, and the first few others.
        has_split_names: Whether a name is a watched one followed by a space and more.
    """

    cdef object _pieces
    cdef bytes _piece
    cdef const unsigned char* _at
    cdef Py_ssize_t _left
    cdef int _min_shift, _depth
    cdef bint _is_csi
    cdef readonly uint64_t start, end
    cdef readonly object first_chunk
    cdef readonly set contigs
    cdef readonly bint has_split_names

    def __cinit__(self, pieces):
        self._pieces = iter(pieces)
        self.start = INT64_MAX
        self.contigs = set()

    def take(self, Py_ssize_t size):
        """Give the next bytes."""
        cdef Py_ssize_t part
        taken = bytearray()
        while size > 0:
            self._refill()
            part = min(size, self._left)
            taken += self._at[:part]
            self._skip(part)
            size -= part
        return taken

    def finish(self):
        """Read to the end, so that every checksum is tested."""
        for _ in self._pieces:
            pass

    def read_contigs(
        self, bytearray names not None, watched, wanted, int min_shift, int depth, bint is_csi
    ):
        """Walk the bins of all contigs, and give the chunks that may hold wanted positions.

        Args:
            names: The contigs, each ended by a zero byte.
            watched: The names to look out for, the wanted ones included.
            wanted: Gives a watched contig's lowest and highest wanted position, or None.
            min_shift: The smallest bins span 2 ** min_shift positions.
            depth: The number of levels below the bin that spans everything.
            is_csi: Whether it is a .csi index.

        Returns:
            For each chunk the virtual offsets of its start and stop, the first and last
            position of its bin, from 1, and its contig.
        """
        if not 0 <= depth <= 20:
            raise ValueError("its header is impossible")
        if not 0 <= min_shift <= 62 - 3 * depth:
            raise ValueError("its bins are of an impossible size")
        self._min_shift, self._depth, self._is_csi = min_shift, depth, is_csi
        cdef const char* at = names
        cdef const char* stop = at + len(names)
        cdef const char* name_end
        cdef int64_t low, high
        cdef Py_ssize_t count = 0
        cdef list chunks = []
        while at < stop:
            name_end = <const char*>memchr(at, 0, stop - at)
            if name_end == NULL:
                raise ValueError("its list of contigs is damaged")
            name = at[:name_end - at]
            # tabix splits at tabs only, and knows no byte-order marks.
            if at[0] == <char>0xEF or memchr(at, c" ", name_end - at) != NULL:
                name = name.removeprefix(b"\xef\xbb\xbf").strip(b" ")
                self.has_split_names |= name not in watched and name.partition(b" ")[0] in watched
            low, high = INT64_MAX, 0
            if name in watched:
                self.contigs.add(name)
                low, high = wanted(name) or (low, high)
            elif count < FIRST_NAMES_KEPT:
                self.contigs.add(name)
            self._read_contig(name, low, high, chunks)
            at = name_end + 1
            count += 1
        return chunks

    cdef int _read_contig(self, bytes name, int64_t low, int64_t high, list chunks) except -1:
        cdef uint64_t number, chunk_count, start, stop, level_start
        cdef uint64_t bin_count = self._read(4)
        cdef int level, shift
        cdef int64_t first, last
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
                self.start = min(self.start, start)
                self.end = max(self.end, stop)
                if self.first_chunk is None:
                    self.first_chunk = start, stop, first, last, name
                if first <= high and last >= low:
                    if len(chunks) == MOST_CHUNKS:
                        raise ValueError("it is too large")
                    chunks.append((start, stop, first, last, name))
        if not self._is_csi:
            self._skip(8 * self._read(4))
        return 0

    cdef inline int _refill(self) except -1:
        while self._left == 0:
            self._piece = next(self._pieces, None)
            if self._piece is None:
                raise ValueError("it is cut short")
            self._at, self._left = self._piece, len(self._piece)
        return 0

    cdef inline int _skip(self, uint64_t size) except -1:
        while size > <uint64_t>self._left:
            size -= self._left
            self._left = 0
            self._refill()
        self._at += size
        self._left -= size
        return 0

    cdef inline uint64_t _read(self, int size) except? 0xFFFF:
        cdef uint64_t value = 0
        cdef int i
        if self._left >= size:
            for i in range(size):
                value |= <uint64_t>self._at[i] << 8 * i
            self._skip(size)
            return value
        return int.from_bytes(self.take(size), "little")
