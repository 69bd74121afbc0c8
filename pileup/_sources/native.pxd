cimport cython
from libc.stdint cimport int64_t, uint8_t

cdef enum:
    BLOCK_LIMIT = 1 << 16  # of a BGZF block, and of its text


# As in libdeflate.h, version 1.19 and later.
cdef struct LibdeflateOptions:
    size_t size
    void* (*malloc)(size_t) noexcept nogil
    void (*free)(void*) noexcept nogil

ctypedef void* (*AllocDecompressor)(const LibdeflateOptions*) noexcept nogil
ctypedef void (*FreeDecompressor)(void*) noexcept nogil
ctypedef int (*GzipDecompress)(
    void*, const void*, size_t, void*, size_t, size_t*, size_t*
) noexcept nogil


@cython.final
cdef class Inflater:
    cdef object _in_python
    cdef AllocDecompressor _alloc
    cdef FreeDecompressor _free
    cdef GzipDecompress _decompress

    cdef bint inflate(self, const uint8_t* block, Py_ssize_t size, uint8_t* text) except -1 nogil
    cdef bint _call_python(
        self, const uint8_t* block, Py_ssize_t size, uint8_t* text
    ) except -1 with gil


@cython.final
cdef class BgzfBlocks:
    cdef readonly int64_t offset, last_offset
    cdef readonly Py_ssize_t size, text_size, last_text_size, memory
    cdef object _data
    cdef const uint8_t* _at
    cdef Inflater _inflater

    cdef void _add(self, Py_ssize_t size) noexcept
    cdef Py_ssize_t inflate_next(self, uint8_t* text) except -1 nogil
