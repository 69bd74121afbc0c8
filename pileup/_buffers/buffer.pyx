"""Memory that grows without the GIL, and memory that is used again."""

from array import array as int_array
from itertools import accumulate

import numpy as np

cimport cython
from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_FillInfo, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytearray cimport PyByteArray_FromStringAndSize
from cpython.list cimport PyList_GetItem
from cpython.object cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc, qsort, realloc
from libc.string cimport memcmp, memcpy, memset

from pileup._errors import encode

include "arena.pxi"
include "indel_tally.pxi"
include "vocabulary.pxi"


cdef extern from "Python.h":
    """
    /* Without the GIL a count has two halves, and their sum can be read wrong while they change. */
    #ifndef Py_GIL_DISABLED
    #define has_one_reference(item) (Py_REFCNT(item) == 1)
    #elif PY_VERSION_HEX >= 0x030E0000
    #define has_one_reference(item) PyUnstable_Object_IsUniquelyReferenced(item)
    #else
    #define has_one_reference(item) 0
    #endif
    """
    bint has_one_reference(PyObject* item)

cdef enum:
    MOST_ARRAYS_WATCHED = 8
    LARGEST_ARRAY_WATCHED = 16 << 20  # bytes

cdef int tabled
for tabled in range(TABLED_COUNTS):
    count_field_sizes[tabled] = put_field(count_fields[tabled], tabled) - &count_fields[tabled][0]


cdef int raise_no_memory() except -1 with gil:
    raise MemoryError


cdef void* address_of(array) except? NULL:
    """Where an array's data lies, or NULL for None. The caller keeps the array alive."""
    cdef Py_buffer view
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


def untouched_bytes(Py_ssize_t size):
    """Give an uncleared bytearray, whose pages come in as it is filled, without the GIL."""
    return PyByteArray_FromStringAndSize(NULL, size)


@cython.final
cdef class Buffer:
    """Bytes, of which the first `size` are in use. Growing may move them."""

    def __dealloc__(self):
        free(self.data)

    def __getbuffer__(self, Py_buffer* view, int flags):
        """Lend the contents without a copy. The buffer must not grow after that."""
        PyBuffer_FillInfo(view, self, self.data, self.size, True, flags)

    cdef int _grow(self, Py_ssize_t capacity) except -1 nogil:
        cdef uint8_t* data = <uint8_t*>realloc(self.data, capacity)
        if data == NULL:
            raise_no_memory()
        self.data, self.capacity = data, capacity
        return 0

    cdef bytes take(self):
        """Return a copy of the contents, and start again."""
        contents = (<const char*>self.data)[:self.size] if self.size else b""
        self.size = 0
        return contents


cdef class ArrayStore:
    """Makes arrays of one type of row, and uses again those that nothing else refers to.

    Fresh pages cost as much as parsing, and malloc returns a block's arrays to the system.
    Threads may share a store.
    """

    def __cinit__(self, tuple row_shape, dtype):
        self.row_shape, self.dtype = row_shape, dtype
        self.arrays = []

    cpdef object take(self, Py_ssize_t rows):
        """Give an uninitialised array with at least so many rows, and at most twice as many."""
        with cython.critical_section(self):
            array = pop_unused(self.arrays, rows)
        if array is None:
            array = np.empty((rows + rows // 16, *self.row_shape), self.dtype)
        is_watched = array.nbytes <= LARGEST_ARRAY_WATCHED
        with cython.critical_section(self):
            if len(self.arrays) >= MOST_ARRAYS_WATCHED:
                del self.arrays[0]
            if is_watched:
                self.arrays.append(array)
        return array


cdef object pop_unused(list arrays, Py_ssize_t rows):
    cdef Py_ssize_t i
    # Freeing an array may let another thread in, so none is freed before the search is over.
    cdef list wrong_sizes = []
    for i in reversed(range(len(arrays))):
        # Every view of an array, and every buffer exported from one, holds a reference to it.
        if has_one_reference(PyList_GetItem(arrays, i)):
            array = arrays.pop(i)
            if rows <= len(array) <= 2 * rows:
                return array
            wrong_sizes.append(array)
    return None


cdef class Names:
    """Strings as bytes that can be read without the GIL."""

    def __cinit__(self, names):
        encoded = [encode(name) for name in names]
        sizes = [0, *map(len, encoded)]
        self.text = b"".join(encoded) + bytes(<int>NAME_PADDING)
        self.offsets = int_array("q", accumulate(sizes))
        self.longest = max(sizes)
