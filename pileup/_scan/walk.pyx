"""A scanned block as compiled consumers need it: its counts, and its calls on demand."""

import re
import sys
from contextlib import suppress
from functools import partial

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy, memmove

from pileup._buffers.buffer cimport (
    NUMBER_ROOM, Buffer, Names, Vocabulary, put_byte, put_bytes, put_field, put_name, put_number,
)
from pileup._core cimport (
    ALLELE_COUNT, ALLELE_GAP, ALLELE_SKIP, CALL_FOUND, Cursor, Grammar, RawCall, next_call,
    pass_plain_calls, start_calls, upper_case,
)
from pileup._lines cimport (
    SITE_LINE, LineParser, SampleFields, Span, byte_before, parse_number, span_bytes,
)

from pileup._core import grammar_for
from pileup._errors import PileupError, UsageError, decode, printable, quote, warn
from pileup._layout import NUMBER_LISTS, mapping_quality_column

include "depths.pxi"
include "extra_columns.pxi"
include "reference_fill.pxi"
include "line_copies.pxi"
include "skips.pxi"


@cython.final
cdef class SiteBlock:
    """The sites of one block. Use it only during that block's conversion."""

    def __cinit__(self, scanned, layout, options, bint needs_mapping_qualities=False):
        self.counts = counts = scanned.counts
        self.count = n = len(counts)
        self.sample_count = s = len(layout.samples)
        self._arrays = []
        self.ref = <const uint8_t*>self._hold(counts.ref, "S1", (n,))
        self.depth = <const int32_t*>self._hold(counts.depth, np.int32, (n, s))
        self.alleles = <const int32_t*>self._hold(counts.alleles, np.int32, (n, s, 2, ALLELE_COUNT))
        self._insertions = <const int32_t*>self._hold(counts.insertions, np.int32, (n, s, 2))
        self._deletions = <const int32_t*>self._hold(counts.deletions, np.int32, (n, s, 2))
        self._contig, self._pos = counts.contig, counts.pos
        self._contigs = Names(counts.contigs)

        self._text = memoryview(scanned.block.buffer)[:scanned.block.stop]
        self._line_starts = scanned.line_starts
        self._line = LineParser(layout)
        self._parsed_site = -1
        self._grammar = grammar_for(layout)

        self._new_walk.quality_offset = options.quality_offset
        self._new_walk.min_base_quality = options.min_base_quality
        self._new_walk.min_mapping_quality = options.min_mapping_quality
        column = mapping_quality_column(layout)
        if column and (needs_mapping_qualities or options.min_mapping_quality > 0):
            self._new_walk.reads_mapping_qualities = True
            self._new_walk.mapping_is_list = column == "MAPQ"
            self._mapping_column = layout.extra_columns.index(column)

    cdef const void* _hold(self, array, dtype, tuple shape) except? NULL:
        """Return where an array's items lie, which stay there while this object lives."""
        array = np.ascontiguousarray(array, dtype).reshape(shape)
        self._arrays.append(array)
        cdef const uint8_t[::1] memory = array.reshape(-1).view(np.uint8)
        return &memory[0]

    cdef int check_sample(self, Py_ssize_t sample) except -1:
        if not 0 <= sample < self.sample_count:
            raise UsageError(f"there is no sample {sample + 1}: the file has {self.sample_count}")
        return 0

    cdef uint8_t* start_row(
        self, Buffer text, Py_ssize_t site, uint8_t ref, Py_ssize_t numbers
    ) except NULL nogil:
        """Write a site's contig, position and `ref`, with room after them for so many numbers."""
        cdef uint8_t* out = text.reserve(self._contigs.longest + (numbers + 2) * NUMBER_ROOM)
        out = put_field(put_name(out, self._contigs, self._contig[site]), self._pos[site])
        return put_byte(put_byte(out, c"\t"), ref)

    cdef bint may_have_indels(self, Py_ssize_t site, Py_ssize_t sample) noexcept nogil:
        """Tell from the counts alone. They leave out the indels of the calls that were dropped."""
        cdef Py_ssize_t cell = 2 * (site * self.sample_count + sample)
        return (
            self._new_walk.min_base_quality > 0
            or self._insertions[cell] or self._insertions[cell + 1]
            or self._deletions[cell] or self._deletions[cell + 1]
        )

    cdef int start_walk(self, Walk* walk, Py_ssize_t site, Py_ssize_t sample) except -1 nogil:
        """Put `walk` before a sample's first call. A walk of another site ends all of this one."""
        if site != self._parsed_site:
            self.parse(self._line, site)
            self._parsed_site = site
        self.start_parsed_walk(walk, self._line, sample)
        return 0

    cdef int parse(self, LineParser line, Py_ssize_t site) except -1 nogil:
        """With a parser for each, several threads may walk the sites at once."""
        cdef const uint8_t* start = &self._text[self._line_starts[site]]
        cdef const uint8_t* stop = <const uint8_t*>memchr(
            start, c"\n", self._text.shape[0] - self._line_starts[site]
        )
        if stop == NULL or line.parse(start, stop) != SITE_LINE:
            refuse_changed_block()
        return 0

    cdef void start_parsed_walk(
        self, Walk* walk, LineParser line, Py_ssize_t sample
    ) noexcept nogil:
        walk[0] = self._new_walk
        walk.fields = &line.samples[sample]
        walk.cursor = start_calls(&self._grammar.rules, walk.fields.bases, line.ref)
        if walk.reads_mapping_qualities:
            walk.mapping_qualities = walk.fields.extras[self._mapping_column]


cdef int refuse_changed_block() except -1 with gil:
    raise RuntimeError("the block has changed since it was scanned")
