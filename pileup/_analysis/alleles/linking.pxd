cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._buffers.buffer cimport Buffer


cdef struct Line:
    int64_t pos
    void* sites
    Py_ssize_t row


# One call, and where its read has its neighbouring calls: -1 for nowhere.
cdef struct Step:
    int32_t before
    int32_t after
    int32_t index     # among the calls of its line
    int32_t inserted  # where the bases that follow it start in `Linker.insertions`
    int32_t inserted_size
    uint8_t allele
    uint8_t quality
    uint8_t strand
    uint8_t is_end


@cython.final
cdef class Linker:
    cdef Step* steps
    cdef int32_t* first_steps  # of each line, and then the number of steps
    cdef Buffer insertions
    cdef bint _checks_strands
    cdef Buffer _steps, _first_steps

    cdef int link(
        self, const Line* lines, Py_ssize_t count, Py_ssize_t sample, int64_t first, int64_t last
    ) except -1 nogil
    cdef int _add_line(
        self, const Line* line, Py_ssize_t sample, int32_t earlier, bint may_lack_starts
    ) except -1 nogil
