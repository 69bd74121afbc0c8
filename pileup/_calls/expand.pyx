"""Expand the lines of a scanned block into arrays with one entry per call."""

import numpy as np

cimport cython
from libc.stdint cimport INT32_MAX, int16_t, int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memchr, memcpy, memset

from pileup._buffers.buffer cimport (
    NUMBER_ROOM, Buffer, Names, Vocabulary, put_byte, put_bytes, put_field, put_name,
)
from pileup._core cimport (
    CALL_FOUND, Cursor, Grammar, RawCall, RawIndel, RawModification, copy_sequence, next_call,
    next_modification, start_calls, take_plain_calls,
)
from pileup._lines cimport LineParser, SampleFields, Span, byte_before, parse_number
from pileup._scan.walk cimport ExtraColumn, Item

from pileup._core import grammar_for
from pileup._tables.columns import Texts

include "unpack.pxi"
include "tsv.pxi"


cdef class SparseTextBuilder:
    """Collects the arguments of a `SparseText`."""

    cdef Buffer owners, lengths, text

    def __cinit__(self):
        self.owners, self.lengths, self.text = Buffer(), Buffer(), Buffer()

    cdef int note(self, Py_ssize_t owner, Py_ssize_t length) except -1 nogil:
        (<int64_t*>self.owners.extend(sizeof(int64_t)))[0] = owner
        (<int32_t*>self.lengths.extend(sizeof(int32_t)))[0] = <int32_t>length
        return 0

    cdef int add_indel(self, Py_ssize_t owner, RawIndel indel) except -1 nogil:
        if indel.text.size > 0:
            copy_sequence(indel, self.text.extend(indel.length))
        return self.note(owner, indel.length)

    cdef tuple take(self):
        return (
            np.frombuffer(self.owners.take(), np.int64),
            np.frombuffer(self.lengths.take(), np.int32),
            np.frombuffer(self.text.take(), np.uint8),
        )


cdef inline int append(Buffer buffer, Span text) except -1 nogil:
    memcpy(buffer.extend(text.size), text.data, text.size)
    return 0


cdef inline bint find_last_columns(
    SampleFields* fields, const uint8_t* end, int32_t depth
) noexcept nogil:
    """Find a checked line's bases and qualities from its end, unless it is untidy there.

    The depth tells where they lie, which is quicker than splitting the line again.
    """
    if depth < 2 or byte_before(end) <= c" " or byte_before(end - 1) <= c" ":
        return False
    cdef const uint8_t* separator = end - depth - 1
    if byte_before(separator) <= c" ":
        return False
    cdef const uint8_t* bases = separator - depth
    while byte_before(bases) > c" ":
        bases -= 1
    fields.depth = depth
    fields.bases = Span(bases, separator - bases)
    fields.qualities = Span(separator + 1, depth)
    return True


cdef class CallArrays:
    """Every call of a block, whatever the filters.

    Attributes:
        arrays: The arrays of `Calls` that have one entry per call.
        sparse_texts: The arguments of a `SparseText` for insertions, deletions and modifications.
        extras: The arguments of an `ExtraFields`, after the layout.
    """

    cdef readonly dict arrays
    cdef readonly tuple sparse_texts, extras

    cdef LineParser line
    cdef Grammar grammar
    cdef int16_t quality_offset
    cdef uint8_t[::1] base, is_reverse, is_match, is_start, is_end
    cdef int16_t[::1] quality, start_quality
    cdef SparseTextBuilder insertions, deletions, modifications
    cdef Buffer extra_text, extra_lengths, extra_columns

    def __cinit__(self, layout, int16_t quality_offset, scanned):
        self.line = LineParser(layout)
        self.grammar = grammar_for(layout)
        self.quality_offset = quality_offset
        self.insertions, self.deletions = SparseTextBuilder(), SparseTextBuilder()
        self.modifications = SparseTextBuilder()
        self.extra_text, self.extra_lengths, self.extra_columns = Buffer(), Buffer(), Buffer()
        self._allocate(scanned.counts.depth.sum(dtype=np.int64))

        cdef const uint8_t[::1] text = scanned.block.buffer
        cdef const int64_t[::1] starts = scanned.line_starts
        cdef const uint8_t* stop = &text[0] + <Py_ssize_t>scanned.block.stop
        cdef const uint8_t[::1] ref = scanned.counts.ref.view(np.uint8)
        cdef const int32_t[:, ::1] depth = scanned.counts.depth
        cdef const uint8_t* start
        cdef const uint8_t* end
        cdef SampleFields last
        cdef Py_ssize_t site, sample, first = 0
        cdef bint ends_in_qualities = (
            layout.dialect in ("samtools", "consensus")
            and (len(layout.samples), layout.has_qualities, layout.extra_columns) == (1, True, ())
        )
        with nogil:
            for site in range(starts.shape[0]):
                start = &text[starts[site]]
                end = <const uint8_t*>memchr(start, c"\n", stop - start)
                if ends_in_qualities and find_last_columns(&last, end, depth[site, 0]):
                    self._expand(&last, ref[site], first)
                    first += depth[site, 0]
                    continue
                self.line.parse(start, end)
                for sample in range(self.line.sample_count):
                    self._expand(&self.line.samples[sample], ref[site], first)
                    first += self.line.samples[sample].depth

        self.sparse_texts = self.insertions.take(), self.deletions.take(), self.modifications.take()
        self.extras = (
            np.frombuffer(self.extra_text.take(), np.uint8),
            np.frombuffer(self.extra_lengths.take(), np.int32),
            np.frombuffer(self.extra_columns.take(), np.int32),
        )

    cdef int _allocate(self, Py_ssize_t calls) except -1:
        """Most calls are a bare symbol, so what only the others set gets its default in bulk."""
        self.base = base = np.empty(calls, np.uint8)
        self.is_reverse = is_reverse = np.empty(calls, np.uint8)
        self.is_match = is_match = np.ones(calls, np.uint8)
        self.is_start = is_start = np.zeros(calls, np.uint8)
        self.is_end = is_end = np.zeros(calls, np.uint8)
        self.quality = quality = np.empty(calls, np.int16)
        self.start_quality = start_quality = np.empty(calls, np.int16)
        memset(&self.start_quality[0], -1, calls * sizeof(int16_t))
        if not self.line.has_qualities:
            quality.fill(-1)
        self.arrays = {
            "base": base.view("S1"),
            "quality": quality,
            "is_reverse": is_reverse.view(bool),
            "is_match": is_match.view(bool),
            "is_start": is_start.view(bool),
            "is_end": is_end.view(bool),
            "_start_quality": start_quality,
        }
        return 0

    cdef int _expand(
        self, const SampleFields* fields, uint8_t ref, Py_ssize_t first
    ) except -1 nogil:
        """The scan has made sure that the bases and the qualities hold `depth` calls."""
        cdef Cursor cursor = start_calls(&self.grammar.rules, fields.bases, ref)
        cdef RawCall call
        cdef Py_ssize_t i = first
        memset(&self.base[first], cursor.ref_base, fields.depth)
        while True:
            i += take_plain_calls(&cursor, &self.base[i], &self.is_reverse[i], &self.is_match[i])
            if cursor.at == cursor.stop or next_call(&cursor, &call) != CALL_FOUND:
                break
            self._store(&call, i)
            i += 1

        cdef int16_t* quality = &self.quality[first]
        cdef Span written = fields.qualities
        cdef int16_t offset = self.quality_offset
        for i in range(written.size):
            quality[i] = written.data[i] - offset

        for i in range(self.line.extra_count):
            append(self.extra_text, fields.extras[i])
            append_number(self.extra_lengths, fields.extras[i].size)
        if self.line.extra_count > 0:
            append_number(self.extra_columns, fields.column)
        return 0

    cdef int _store(self, const RawCall* call, Py_ssize_t i) except -1 nogil:
        self.base[i] = call.base
        self.is_reverse[i] = call.is_reverse
        self.is_match[i] = call.is_match
        self.is_start[i] = call.is_start
        self.is_end[i] = call.is_end
        self.start_quality[i] = <int16_t>call.mapping_quality
        if call.insertion.length > 0:
            self.insertions.add_indel(i, call.insertion)
        if call.deletion.length > 0:
            self.deletions.add_indel(i, call.deletion)

        cdef Span inserted = call.insertion.text
        if inserted.size <= call.insertion.length:
            inserted.size = 0  # It has no brackets.
        if call.modifications.size + inserted.size > 0:
            append(self.modifications.text, call.modifications)
            append(self.modifications.text, inserted)
            self.modifications.note(i, call.modifications.size + inserted.size)
        return 0


cdef inline int append_number(Buffer numbers, Py_ssize_t number) except -1 nogil:
    (<int32_t*>numbers.extend(sizeof(int32_t)))[0] = <int32_t>number
    return 0
