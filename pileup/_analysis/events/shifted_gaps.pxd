from libc.stdint cimport int32_t

from pileup._analysis.events.decoder cimport Indel
from pileup._analysis.events.window cimport Window
from pileup._buffers.buffer cimport Buffer


cdef int32_t shifted_reads(
    Window window, const Indel* seed, const Indel* other, Py_ssize_t sample, Buffer room, bint masks
) except -1 nogil
