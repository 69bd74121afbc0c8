cimport cython
from libc.stdint cimport int32_t, int64_t

from pileup._analysis.events.window cimport Indel, Window
from pileup._buffers.buffer cimport Buffer


# Errors are counted in classes, for deletions and for insertions. Class n, from 1 to LONGEST_RUN,
# is one base less or more in a homopolymer of n bases.
cdef enum:
    OTHER_BASE = 0  # an inserted base that lengthens no run
    LONGEST_RUN = 16
    TWO_BASES = 17
    MORE_BASES = 18
    CLASS_COUNT = 19


# The errors of one class around a tile. The sums include the prior.
cdef struct Fit:
    double errors
    double depth
    double prior_errors
    double limiting_rate  # by which the lines were winsorized


# One sample's errors around one tile.
cdef struct Rates:
    int64_t tile
    Py_ssize_t run
    Fit by_class[2][CLASS_COUNT]  # deletions, and insertions
    double overall  # the indels of any class, per read and line
    double spread  # the squared coefficient of variation among sites of one class


# The reads with an error of one class at one line.
cdef struct Trial:
    int32_t errors
    int32_t depth


# One sample's errors at one line, as deletions and insertions. Four tiles look at each line.
cdef struct LineErrors:
    Py_ssize_t line
    Py_ssize_t sample
    int32_t depth
    int32_t run  # the length of the homopolymer that starts after the line, or 0
    int32_t other_base
    int32_t in_run[2]
    int32_t two_bases[2]
    int32_t more_bases[2]


@cython.final
cdef class ErrorRates:
    cdef Window window
    cdef Buffer _rates, _trials, _recent_lines
    cdef int32_t _counts[2][CLASS_COUNT]
    cdef double _excess, _squares

    cdef const Rates* around(self, Py_ssize_t line, Py_ssize_t sample) except NULL nogil
    cdef int _add_line(self, Py_ssize_t line, Py_ssize_t sample) except -1 nogil
    cdef inline void _add_trial(
        self, int kind, int error_class, int32_t errors, int32_t depth
    ) noexcept nogil
    cdef inline Trial* _trials_of(self, int kind, int error_class) noexcept nogil
    cdef double _median(self, int kind, int shortest, int longest) noexcept nogil
    cdef Fit _fit(self, int kind, int error_class, double predicted) noexcept nogil


cdef double rate_of(
    Window window, const Rates* rates, const Indel* allele, int32_t depth
) noexcept nogil
