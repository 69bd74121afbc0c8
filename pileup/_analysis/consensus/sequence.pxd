from libc.stdint cimport int64_t


# The same as `rule.CHANGE`.
cdef struct Change:
    int64_t contig
    int64_t pos
    int64_t sample
    int64_t deleted
    int64_t inserted
    int64_t offset
    int64_t quality
