cimport cython
from libc.stdint cimport int32_t

from pileup._analysis.events.decoder cimport Indel
from pileup._analysis.events.window cimport Window
from pileup._buffers.buffer cimport Buffer


cdef enum:
    MOST_UNANNOUNCED = 8


# Reads that have a gap from or until a line.
cdef struct Gaps:
    Py_ssize_t line
    int32_t reads


cdef struct OpenGaps:
    void* announced  # a Buffer of Gaps, by their last line
    Gaps unannounced[MOST_UNANNOUNCED]  # by their first line
    int unannounced_count
    Py_ssize_t run


@cython.final
cdef class LeftAligner:
    cdef Window window
    cdef list _buffers
    cdef Buffer _room
    cdef OpenGaps* _open
    cdef Py_ssize_t has_open_gaps  # in how many samples

    cdef int read_line(self, Py_ssize_t line) except -1 nogil
    cdef int close_gaps(self, Py_ssize_t line) except -1 nogil
    cdef int _read_sample(self, Py_ssize_t line, Py_ssize_t sample) except -1 nogil
    cdef int _follow_gaps(
        self, Py_ssize_t line, Py_ssize_t sample, int32_t unannounced, bint is_cut
    ) except -1 nogil
    cdef int _end_gaps(
        self, Gaps gaps, Py_ssize_t stop, Py_ssize_t sample, bint is_cut
    ) except -1 nogil


cdef void left_align(
    Window window, Indel* indel, Py_ssize_t sample, Py_ssize_t lowest, bint is_common
) noexcept nogil
cdef Py_ssize_t repeat_end(Window window, const Indel* indel) noexcept nogil
cdef bint is_same(const Indel* one, const Indel* other) noexcept nogil
cdef Indel* add_indel(Indel** indels, Indel* indel) noexcept nogil
