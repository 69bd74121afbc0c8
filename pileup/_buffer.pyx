"""Memory that grows without the GIL."""

from libc.stdint cimport uint8_t
from libc.stdlib cimport free, realloc


cdef class Buffer:
    """Bytes, of which the first `size` are in use. Growing may move them."""

    def __dealloc__(self):
        free(self.data)

    cdef uint8_t* reserve(self, Py_ssize_t extra) except NULL nogil:
        """Make room for `extra` bytes after `size`, and return where they start."""
        cdef Py_ssize_t capacity = max(self.size + extra, 2 * self.capacity, 256)
        cdef uint8_t* data
        if self.data == NULL or self.size + extra > self.capacity:
            data = <uint8_t*>realloc(self.data, capacity)
            if data == NULL:
                with gil:
                    raise MemoryError
            self.data = data
            self.capacity = capacity
        return self.data + self.size

    cdef uint8_t* extend(self, Py_ssize_t extra) except NULL nogil:
        """Like `reserve`, and count those bytes as in use."""
        cdef uint8_t* added = self.reserve(extra)
        self.size += extra
        return added

    cdef bytes take(self):
        """Return a copy of the contents, and start again."""
        contents = (<const char*>self.data)[:self.size] if self.size else b""
        self.size = 0
        return contents
