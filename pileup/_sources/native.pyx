"""The compiled parts of reading bytes: BGZF blocks, the index of a FASTA file, and pipes."""

import os

cimport cython
from cpython.bytearray cimport PyByteArray_AsString
from cpython.bytes cimport PyBytes_AsString, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from libc.errno cimport EINTR, errno
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint32_t, uintptr_t
from libc.stdlib cimport free, malloc
from libc.string cimport memchr, memcmp, memcpy

from pileup._errors import PileupError, quote

include "bgzf.pxi"
include "fasta_index.pxi"


cdef extern from * nogil:
    """
    #include <errno.h>
    #ifndef _WIN32
    #include <poll.h>
    #include <unistd.h>
    #endif

    /* As read(), but fail with EINTR after waiting 100 ms: a signal may have come just before. */
    static Py_ssize_t read_soon(int descriptor, void *into, size_t size) {
    #ifdef _WIN32
        errno = ENOSYS;
        return -1;
    #else
        struct pollfd input = {descriptor, POLLIN, 0};
        const int ready = poll(&input, 1, 100);
        if (ready == 0) errno = EINTR;
        return ready > 0 ? read(descriptor, into, size) : -1;
    #endif
    }
    """
    Py_ssize_t read_soon(int descriptor, void* into, size_t size)


def fill_from_pipe(int descriptor, uint8_t[::1] view not None):
    """Read until the view is full, or the pipe ends or pauses. Give 0 only at its end.

    A pipe gives 64 KB at a time, and in Python each read would take the GIL.
    """
    cdef Py_ssize_t count = 0, filled = 0, size = view.shape[0]
    cdef int error = 0
    while True:
        with nogil:
            while filled < size:
                count = read_soon(descriptor, &view[filled], size - filled)
                if count <= 0:
                    error = errno
                    break
                filled += count
        if filled or count == 0:
            return filled
        if error != EINTR:
            raise OSError(error, os.strerror(error))
        PyErr_CheckSignals()
