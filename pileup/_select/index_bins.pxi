# The one parser of binning indexes: .bai, .tbi and .csi. A genome's has some 100,000 bins.

cdef enum:
    MOST_CHUNKS = 1 << 23
    FIRST_NAMES_KEPT = 1000
    BAI_SHIFT = 14
    BAI_FIRST_LEAF = 4681  # the number of the first of the smallest bins


# Positions count from 1, and both ends are included. Offsets are virtual.
cdef struct IndexChunk:
    int64_t start, stop
    int64_t first, last  # the positions of its bin


# No record that reaches the position, which counts from 0, lies before the offset.
cdef struct LinearEntry:
    int64_t contig, position, offset


cdef struct ContigSummary:
    int64_t start, stop  # the offsets of all its records, or two zeros
    int64_t mapped, unmapped  # or -1, if the index does not say
    IndexChunk sample  # one of a smallest bin, by which to check that the index fits


@cython.final
cdef class BinReader:
    """Reads an index from start to end, holding one piece at a time. Damage raises ValueError.

    The caller reads the header with `take`, and then calls `read_alignments` or `read_tabix`.

    Args:
        pieces: The index, inflated.

    Attributes:
        start: The lowest virtual offset that `read_tabix` met.
        end: The highest.
        first_chunk: Some chunk of the first contig, if there is one.
        contigs: The watched contigs that it met, and the first few others.
        has_split_names: Whether a name is a watched one followed by a space and more.
    """

    cdef object _pieces
    cdef bytes _piece, _joined
    cdef const unsigned char* _at
    cdef Py_ssize_t _left
    cdef int _min_shift
    cdef int64_t _first_leaf
    cdef bint _is_csi
    cdef Buffer _chunks, _entries
    cdef readonly int64_t start, end
    cdef readonly object first_chunk
    cdef readonly set contigs
    cdef readonly bint has_split_names

    def __cinit__(self, pieces):
        self._pieces = iter(pieces)
        self._min_shift, self._first_leaf = BAI_SHIFT, BAI_FIRST_LEAF
        self._chunks, self._entries = Buffer(), Buffer()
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

    def read_csi_header(self):
        """Read what follows the magic number of a .csi index. Give the size of tabix's part."""
        min_shift, depth, size = self._read_u32(), self._read_u32(), self._read_u32()
        if depth > 20 or size > INT32_MAX:
            raise ValueError("its header is impossible")
        if min_shift > 62 - 3 * depth:
            raise ValueError("its bins are of an impossible size")
        self._min_shift, self._is_csi = min_shift, True
        self._first_leaf = ((<int64_t>1 << 3 * depth) - 1) // 7
        return size

    def finish(self):
        """Read to the end, so that every checksum is tested. Give the number of unplaced records.

        That is None if the index does not say, and -1 if more follows than zeros.
        """
        rest, has_more = b"", False
        for piece in chain([self._at[:self._left]] if self._left else [], self._pieces):
            rest += piece
            rest, has_more = rest[:8], has_more or bool(rest[8:].strip(b"\0"))
        if len(rest) < 8:
            return -1 if rest.strip(b"\0") else None
        return -1 if has_more else int.from_bytes(rest, "little")

    def read_alignments(self, const uint8_t[::1] is_wanted not None, bint keeps_chunks):
        """Read the count of contigs, and their bins.

        Returns:
            Arrays of int64: a `ContigSummary` for each contig; the `LinearEntry` rows of the
            wanted ones; with `keeps_chunks`, their `IndexChunk` rows. Last, a list of how many of
            those come before each contig, and in all.
        """
        cdef Buffer summaries = Buffer()
        cdef ContigSummary summary
        cdef int64_t contig, high
        cdef bint wanted
        edges = [0]
        for contig in range(self._read_u32()):
            wanted = contig < is_wanted.shape[0] and is_wanted[contig]
            high = INT64_MAX if wanted and keeps_chunks else 0
            self._read_contig(&summary, contig if wanted else -1, 1, high)
            memcpy(summaries.extend(sizeof(summary)), &summary, sizeof(summary))
            if keeps_chunks:
                edges.append(self._chunks.size // sizeof(IndexChunk))
        return memoryview(summaries), memoryview(self._entries), memoryview(self._chunks), edges

    def read_tabix(self, bytearray names not None, watched, wanted):
        """Walk the bins of all contigs, and give the chunks that may hold wanted positions.

        Args:
            names: The contigs, each ended by a zero byte.
            watched: The names to look out for, the wanted ones included.
            wanted: Gives a watched contig's lowest and highest wanted position, or None.

        Returns:
            For each chunk the fields of an `IndexChunk`, and its contig.
        """
        cdef const char* at = names
        cdef const char* stop = at + len(names)
        cdef const char* name_end
        cdef int64_t low, high
        cdef Py_ssize_t i, count = 0
        cdef ContigSummary summary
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
            self._read_contig(&summary, -1, low, high)
            if summary.stop:
                self.start, self.end = min(self.start, summary.start), max(self.end, summary.stop)
                self.first_chunk = self.first_chunk or named_chunk(&summary.sample, name)
            for i in range(len(chunks), self._chunks.size // <Py_ssize_t>sizeof(IndexChunk)):
                chunks.append(named_chunk(<IndexChunk*>self._chunks.data + i, name))
            at = name_end + 1
            count += 1
        return chunks

    cdef int _read_contig(
        self, ContigSummary* summary, int64_t contig, int64_t low, int64_t high
    ) except -1:
        """Keep the chunks of the bins that reach from `low` to `high`, and unless `contig` is -1,
        the linear index."""
        cdef int64_t _, count, i, start = INT64_MAX, stop = 0, smallest = INT64_MAX
        cdef Py_ssize_t head_size = 16 if self._is_csi else 8
        cdef const uint8_t* at
        cdef IndexChunk chunk
        summary[0] = ContigSummary(0, 0, -1, -1, IndexChunk(0, 0, 0, 0))
        for _ in range(self._read_u32()):
            at = self._next(head_size)
            count = load_u32(at + head_size - 4)
            if not self._find_bin(load_u32(at), &chunk):
                self._read_counts(summary, count)
                continue
            if contig >= 0 and self._is_csi and count:
                self._add_entry(contig, chunk.first - 1, load_offset(at + 4))
            for i in range(count):
                at = self._next(16)
                chunk.start, chunk.stop = load_offset(at), load_offset(at + 8)
                if chunk.stop < chunk.start:
                    raise ValueError("it has a chunk that ends before it starts")
                start, stop = min(start, chunk.start), max(stop, chunk.stop)
                if chunk.last - chunk.first < smallest:
                    summary.sample, smallest = chunk, chunk.last - chunk.first
                if chunk.first <= high and chunk.last >= low:
                    if self._chunks.size == MOST_CHUNKS * sizeof(chunk):
                        raise ValueError("it is too large")
                    memcpy(self._chunks.extend(sizeof(chunk)), &chunk, sizeof(chunk))
        summary.start, summary.stop = min(start, stop), stop
        count = 0 if self._is_csi else self._read_u32()
        if contig < 0 or summary.stop == 0:
            return self._skip(8 * count)
        for i in range(count):
            self._add_entry(contig, i << BAI_SHIFT, load_offset(self._next(8)))
        return 0

    cdef inline bint _find_bin(self, int64_t number, IndexChunk* chunk) except -1:
        """Set the positions of a bin. Give False for the pseudo-bin, which holds counts."""
        # From the smallest bins up, since most are those.
        cdef int shift = self._min_shift
        cdef int64_t level_start = self._first_leaf
        if number > 8 * level_start:
            if number != 8 * level_start + 2:
                raise ValueError("it has a bin that cannot exist")
            return False
        while number < level_start:
            level_start, shift = level_start >> 3, shift + 3
        chunk.first = ((number - level_start) << shift) + 1
        chunk.last = (number - level_start + 1) << shift
        return True

    cdef int _read_counts(self, ContigSummary* summary, int64_t chunk_count) except -1:
        if chunk_count != 2:
            return self._skip(16 * chunk_count)
        self._skip(16)
        summary.mapped = load_offset(self._next(8))
        summary.unmapped = load_offset(self._next(8))
        return 0

    cdef inline int _add_entry(self, int64_t contig, int64_t position, int64_t offset) except -1:
        (<LinearEntry*>self._entries.extend(sizeof(LinearEntry)))[0] = LinearEntry(
            contig, position, offset
        )
        return 0

    cdef int _refill(self) except -1:
        while self._left == 0:
            self._piece = next(self._pieces, None)
            if self._piece is None:
                raise ValueError("it is cut short")
            self._at, self._left = self._piece, len(self._piece)
        return 0

    cdef inline int _skip(self, int64_t size) except -1:
        while size > self._left:
            size -= self._left
            self._left = 0
            self._refill()
        self._at += size
        self._left -= size
        return 0

    cdef inline const uint8_t* _next(self, Py_ssize_t size) except NULL:
        """Give the next few bytes, which are valid until the next call."""
        if self._left < size:
            return self._join_pieces(size)
        self._at += size
        self._left -= size
        return self._at - size

    cdef const uint8_t* _join_pieces(self, Py_ssize_t size) except NULL:
        self._joined = bytes(self.take(size))
        return self._joined

    cdef inline int64_t _read_u32(self) except -1:
        return load_u32(self._next(4))


cdef inline int64_t load_u32(const uint8_t* at) noexcept:
    cdef uint32_t value
    memcpy(&value, at, 4)
    return value


cdef inline int64_t load_offset(const uint8_t* at) except -1:
    cdef int64_t value
    memcpy(&value, at, 8)
    if value < 0:
        raise ValueError("it has an impossible offset")
    return value


cdef tuple named_chunk(const IndexChunk* chunk, bytes name):
    return chunk.start, chunk.stop, chunk.first, chunk.last, name
