# Find and inflate BGZF blocks, as section 4.1 of the SAM specification lays them out.

cdef enum:
    HEADER_SIZE = 18  # as bgzip writes it; other subfields beside the size make it longer
    EXTRA_START = 12
    EMPTY_BODY_SIZE = 10  # with the CRC and the size of the text
    LEAST_MEMORY = 1024  # that a block is taken to hold, so that empty ones cannot pile up


cdef inline Py_ssize_t load_u16(const uint8_t* at) noexcept nogil:
    return at[0] | at[1] << 8


cdef inline uint32_t text_size_of(const uint8_t* block, Py_ssize_t size) noexcept nogil:
    return <uint32_t>load_u16(block + size - 4) | <uint32_t>load_u16(block + size - 2) << 16


cdef inline bint has_magic(const uint8_t* data, Py_ssize_t available) noexcept nogil:
    return available >= EXTRA_START and memcmp(data, b"\x1f\x8b\x08\x04", 4) == 0


cdef Py_ssize_t measure_block(const uint8_t* data, Py_ssize_t available) noexcept nogil:
    """Give the size that a header states, or 0 if there is no whole header."""
    if not has_magic(data, available):
        return 0
    cdef Py_ssize_t size, at = EXTRA_START, stop = EXTRA_START + load_u16(data + 10)
    while at + 6 <= stop <= available:
        if memcmp(data + at, b"BC\x02\x00", 4) == 0:
            size = load_u16(data + at + 4) + 1
            return size if size >= stop + EMPTY_BODY_SIZE else 0
        at += 4 + load_u16(data + at + 2)
    return 0


def header_size(const uint8_t[::1] data not None):
    """Tell how many bytes `block_size` needs, as far as `data` shows."""
    if data.shape[0] < EXTRA_START or not has_magic(&data[0], data.shape[0]):
        return HEADER_SIZE
    return max(<Py_ssize_t>HEADER_SIZE, EXTRA_START + load_u16(&data[10]))


def block_size(const uint8_t[::1] data not None):
    """Read the size of the block whose header starts `data`. Give 0 if none does."""
    return measure_block(&data[0], data.shape[0]) if data.shape[0] else 0


def corrupt_block(offset):
    """Make the error for a block that cannot be read."""
    return PileupError(f"the BGZF data is corrupt in the block at byte {offset}")


cdef int raise_corrupt(int64_t offset) except -1 with gil:
    raise corrupt_block(offset)


cdef int raise_no_memory() except -1 with gil:
    raise MemoryError


@cython.final
cdef class Inflater:
    """Inflates a block, and tests its CRC and both its sizes. Any thread may use it.

    Args:
        in_python: Takes a block and the size of its text. Gives the text, or None if it is corrupt.
        addresses: Of the three functions of libdeflate that are declared in native.pxd. With
            them, `in_python` is not used and the GIL is not needed.
    """

    def __cinit__(self, in_python, addresses=None):
        self._in_python = in_python
        if addresses is not None:
            self._alloc = <AllocDecompressor><uintptr_t>addresses[0]
            self._free = <FreeDecompressor><uintptr_t>addresses[1]
            self._decompress = <GzipDecompress><uintptr_t>addresses[2]

    @property
    def needs_gil(self):
        return self._decompress == NULL

    cdef bint inflate(self, const uint8_t* block, Py_ssize_t size, uint8_t* text) except -1 nogil:
        """Give False if the block is corrupt."""
        if self._decompress == NULL:
            return self._call_python(block, size, text)
        # The binding has made Python's allocator the default, and that one needs the GIL.
        cdef LibdeflateOptions options = LibdeflateOptions(sizeof(LibdeflateOptions), malloc, free)
        cdef void* state = self._alloc(&options)
        if state == NULL:
            raise_no_memory()
        cdef size_t used = 0
        cdef int status = self._decompress(
            state, block, size, text, text_size_of(block, size), &used, NULL
        )
        self._free(state)
        return status == 0 and used == <size_t>size

    cdef bint _call_python(
        self, const uint8_t* block, Py_ssize_t size, uint8_t* text
    ) except -1 with gil:
        cdef Py_ssize_t text_size = text_size_of(block, size)
        cdef const uint8_t[::1] inflated = self._in_python(block[:size], text_size)
        if inflated is None or inflated.shape[0] != text_size:
            return False
        if text_size:
            memcpy(text, &inflated[0], text_size)
        return True


def find_blocks(
    Inflater inflater not None,
    bytearray data not None,
    Py_ssize_t start,
    Py_ssize_t stop,
    int64_t offset,
    int64_t last=INT64_MAX,
):
    """Give the whole blocks at the start of `data[start:stop]`, which must not change after that.

    Args:
        offset: The byte of the file that `start` stands for.
        last: The byte at which the last wanted block starts or ends.

    Raises:
        PileupError: The first block is impossible. A later one only ends the result.
    """
    if not 0 <= start <= stop <= len(data):
        raise ValueError("the range is outside the data")
    cdef BgzfBlocks blocks = BgzfBlocks.__new__(BgzfBlocks)
    # The view keeps the bytes from moving.
    blocks._data, blocks._inflater, blocks.offset = memoryview(data), inflater, offset
    blocks._at = <const uint8_t*>PyByteArray_AsString(data) + start
    cdef const uint8_t* at = blocks._at
    cdef Py_ssize_t size, available = stop - start
    while offset <= last and 0 < (size := measure_block(at, available)) <= available:
        if text_size_of(at, size) > BLOCK_LIMIT or offset < last < offset + size - 1:
            if blocks.size == 0:
                raise corrupt_block(offset)
            break
        blocks._add(size)
        at += size
        offset += size
        available -= size
    return blocks


@cython.final
cdef class BgzfBlocks:
    """Consecutive whole blocks, still compressed. Taking or inflating some removes them.

    Attributes:
        offset: The byte of the file at which they start.
        size: Their bytes in the file.
        text_size: Their bytes of text.
        last_offset: The byte of the file at which the last starts.
        last_text_size: Its bytes of text.
        memory: About how many bytes they take, compressed or inflated.
    """

    cdef void _add(self, Py_ssize_t size) noexcept:
        self.last_offset = self.offset + self.size
        self.last_text_size = text_size_of(self._at + self.size, size)
        self.size += size
        self.text_size += self.last_text_size
        self.memory += max(self.last_text_size, size, <Py_ssize_t>LEAST_MEMORY)

    def take(self, Py_ssize_t room):
        """Split off the first block, and as many more as are sure to fit in so much memory."""
        cdef BgzfBlocks taken = BgzfBlocks.__new__(BgzfBlocks)
        taken._data, taken._inflater = self._data, self._inflater
        taken._at, taken.offset = self._at, self.offset
        while taken.size < self.size and (taken.size == 0 or taken.memory + BLOCK_LIMIT <= room):
            taken._add(measure_block(self._at + taken.size, self.size - taken.size))
        self._at += taken.size
        self.offset += taken.size
        self.size -= taken.size
        self.text_size -= taken.text_size
        self.memory -= taken.memory
        return taken

    cdef Py_ssize_t inflate_next(self, uint8_t* text) except -1 nogil:
        """Inflate the first block, which must exist, and give the size of its text."""
        cdef Py_ssize_t size = measure_block(self._at, self.size)
        cdef Py_ssize_t text_size = text_size_of(self._at, size)
        if not self._inflater.inflate(self._at, size, text):
            raise_corrupt(self.offset)
        self._at += size
        self.offset += size
        self.size -= size
        self.text_size -= text_size
        self.memory -= max(text_size, size, <Py_ssize_t>LEAST_MEMORY)
        return text_size

    def inflate_into(self, bytearray buffer not None, Py_ssize_t start):
        """Write all the text from `start` on, and tell where it stops."""
        if not 0 <= start <= len(buffer) - self.text_size:
            raise ValueError("the text does not fit the buffer")
        cdef uint8_t* text = <uint8_t*>PyByteArray_AsString(buffer)
        with nogil:
            while self.size:
                start += self.inflate_next(text + start)
        return start

    def inflate(self):
        """Give all the text."""
        inflated = PyBytes_FromStringAndSize(NULL, self.text_size)
        cdef uint8_t* text = <uint8_t*>PyBytes_AsString(inflated)
        with nogil:
            while self.size:
                text += self.inflate_next(text)
        return inflated
