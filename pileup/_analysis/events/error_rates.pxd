cimport cython
from libc.stdint cimport int32_t, int64_t

from pileup._analysis.events.decoder cimport Indel
from pileup._analysis.events.window cimport Window
from pileup._buffers.buffer cimport Buffer


# Errors are counted in classes, for deletions and for insertions. Class n, from 1 to LONGEST_RUN,
# is one base less or more in a homopolymer of n bases.
cdef enum:
    OTHER_BASE = 0  # an inserted base that lengthens no run
    LONGEST_RUN = 16
    TWO_BASES = 17
    MORE_BASES = 18
    CLASS_COUNT = 19
    TRIALS_PER_LINE = 7
    STRIP = 64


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


# The trials of one class. Those that may be winsorized or be a median are kept apart, and the
# sums are over the others.
cdef struct Sums:
    double lines  # with those kept apart
    double errors
    double depth
    double errors_squared
    double errors_by_depth
    double depth_squared


cdef struct KeptTrial:
    Trial trial
    int32_t kind
    int32_t error_class


# One sample's errors on STRIP positions. Four tiles look at each strip.
cdef struct Strip:
    Py_ssize_t first
    Py_ssize_t run
    Py_ssize_t sample
    Sums sums[2][CLASS_COUNT]
    Py_ssize_t kept_count
    KeptTrial kept[STRIP * TRIALS_PER_LINE]


@cython.final
cdef class ErrorRates:
    cdef Window window
    cdef Buffer _rates, _trials, _strips
    cdef Sums _sums[2][CLASS_COUNT]
    cdef int32_t _counts[2][CLASS_COUNT]
    cdef double _excess, _squares

    cdef const Rates* around(self, Py_ssize_t line, Py_ssize_t sample) except NULL nogil
    cdef void _add_strip(self, const Strip* strip) noexcept nogil
    cdef inline Trial* _trials_of(self, int kind, int error_class) noexcept nogil
    cdef double _median(self, int kind, int shortest, int longest) noexcept nogil
    cdef Fit _fit(self, int kind, int error_class, double predicted) noexcept nogil


cdef double rate_of(
    Window window, const Rates* rates, const Indel* allele, int32_t depth
) noexcept nogil
