# Memory for many small things that never move, and all end at once.


cdef enum:
    CHUNK_SIZE = 1 << 14


cdef struct ArenaChunk:
    void* memory
    Py_ssize_t size


@cython.final
@cython.no_gc_clear
cdef class Arena:
    """See `allocate` in the .pxd file. After `clear`, the same memory is used again."""

    def __cinit__(self):
        self._chunks = Buffer()

    def __dealloc__(self):
        cdef Py_ssize_t i
        if self._chunks is None:
            return
        for i in range(self._chunks.size // <Py_ssize_t>sizeof(ArenaChunk)):
            free((<ArenaChunk*>self._chunks.data)[i].memory)

    cdef int _grow(self, Py_ssize_t size) except -1 nogil:
        if self._chunks_used * <Py_ssize_t>sizeof(ArenaChunk) == self._chunks.size:
            (<ArenaChunk*>self._chunks.extend(sizeof(ArenaChunk)))[0] = ArenaChunk(NULL, 0)
        cdef ArenaChunk* chunk = <ArenaChunk*>self._chunks.data + self._chunks_used
        size = max(size, <Py_ssize_t>CHUNK_SIZE)
        if not size <= chunk.size <= 2 * size:
            free(chunk.memory)
            chunk[0] = ArenaChunk(malloc(size), 0)
            if chunk.memory == NULL:
                raise_no_memory()
            chunk.size = size
        self._free, self._room = <uint8_t*>memset(chunk.memory, 0, chunk.size), chunk.size
        self._chunks_used += 1
        return 0

    cdef void clear(self) noexcept nogil:
        self._chunks_used = self._room = 0
