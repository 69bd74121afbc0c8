cimport cython
from libc.stdint cimport int32_t

from pileup._analysis.alleles.judging cimport Verdict
from pileup._analysis.alleles.locus cimport Locus
from pileup._buffers.buffer cimport Buffer
from pileup._counts.counting cimport Molecules


cdef struct Vote:
    Verdict verdict
    int32_t group
    int32_t umi
    int32_t fragment  # the same for two mates, and for no other read


@cython.final
cdef class Tally:
    cdef Locus locus
    cdef bint _counts_molecules, _counts_fragments
    cdef Molecules _molecules
    cdef Buffer _votes, _groups, _reads, _slot_of_group

    cdef int vote(self, Vote vote) except -1 nogil
    cdef int add(self, int32_t group, int32_t allele, int strand, int32_t reads) except -1 nogil
    cdef int32_t* _reads_of(self, int32_t group) except NULL nogil
    cdef int _keep_better_mates(self) except -1 nogil
    cdef int _elect(self) except -1 nogil
    cdef int write(self, Buffer rows, Py_ssize_t entry, Py_ssize_t sample) except -1 nogil
    cdef int write_missing(self, Buffer rows, Py_ssize_t entry, Py_ssize_t sample) except -1 nogil
