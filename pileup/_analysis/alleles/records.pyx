"""Build and read the arrays of `VariantRecords`, in which each ALT allele is one entry."""

import numpy as np

cimport cython
from cpython.bytearray cimport PyByteArray_FromStringAndSize
from libc.stdint cimport UINT16_MAX, UINT32_MAX, int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memchr

from pileup._buffers.buffer cimport Buffer, Vocabulary, put_byte, put_bytes
from pileup._lines cimport Span, parse_number

from pileup._errors import PileupError, decode, quote

cdef enum RecordField:
    CHROM, POS, ID, REF, ALT, FIELD_COUNT


cdef enum RecordFault:
    NO_FAULT, BAD_ID, BAD_REF, BAD_ALT, TOO_MANY_ALTS


cdef enum:
    MOST_POSITION_DIGITS = 18


@cython.final
cdef class RecordView:
    """`VariantRecords` as they can be read without the GIL."""

    def __cinit__(self, records):
        self.contig, self.pos, self.count = records.contig, records.pos, len(records.pos)
        self.alt_index, self.offsets, self.text = records.alt_index, records.offsets, records.text

    cdef AlleleEntry entry(self, Py_ssize_t index) noexcept nogil:
        cdef Span rest = Span(
            &self.text[self.offsets[index]], self.offsets[index + 1] - self.offsets[index]
        )
        cdef Span name = take_until(&rest, c"\t")
        cdef Span ref = take_until(&rest, c"\t")
        return AlleleEntry(name, ref, rest)

    cdef int32_t alt_count(self, Py_ssize_t first) noexcept nogil:
        """Count the entries of the record that starts at this one."""
        cdef int32_t count = 1
        while first + count < self.count and self.alt_index[first + count] == count:
            count += 1
        return count

    cdef int64_t anchor_position(self, Py_ssize_t first) noexcept nogil:
        """Give the position of the base that VCF adds to a record with a `-`, or else 0.

        An insertion follows its position, and a deletion starts at it. The added base is the one
        before, but at a contig's start the one after.
        """
        cdef Span ref = self.entry(first).ref
        cdef Py_ssize_t index
        if is_dash(ref):
            return self.pos[first]
        for index in range(first, first + self.alt_count(first)):
            if is_dash(self.entry(index).alt):
                return self.pos[first] - 1 if self.pos[first] > 1 else 1 + ref.size
        return 0


def anchor_positions(records):
    """Give each entry the `anchor_position` of its record."""
    cdef RecordView view = RecordView(records)
    cdef int64_t[::1] found = np.empty(view.count, np.int64)
    cdef Py_ssize_t i
    for i in range(view.count):
        found[i] = found[i - 1] if i and view.alt_index[i] else view.anchor_position(i)
    return found.base


def gather_text(records, const int64_t[::1] entries not None):
    """Give the offsets and the text of some entries. NumPy would need an index for each byte."""
    cdef RecordView view = RecordView(records)
    cdef uint32_t[::1] offsets = np.zeros(entries.shape[0] + 1, np.uint32)
    cdef Py_ssize_t i
    cdef int64_t size = 0
    for i in range(entries.shape[0]):
        size += view.offsets[entries[i] + 1] - view.offsets[entries[i]]
        offsets[i + 1] = checked_offset(size)
    cdef uint8_t[::1] text = np.empty(size, np.uint8)
    for i in range(entries.shape[0]):
        put_bytes(
            &text[offsets[i]], &view.text[view.offsets[entries[i]]], offsets[i + 1] - offsets[i]
        )
    return offsets.base, text.base


def split_texts(records, const int64_t[::1] entries not None):
    """Give the offsets and the bytes of the IDs, the REFs and the ALTs of some entries."""
    cdef RecordView view = RecordView(records)
    cdef Buffer ids = Buffer(), refs = Buffer(), alts = Buffer()
    offsets = np.zeros((3, entries.shape[0] + 1), np.int64)
    cdef int64_t[:, ::1] ends = offsets
    cdef Py_ssize_t i
    cdef AlleleEntry entry
    with nogil:
        for i in range(entries.shape[0]):
            entry = view.entry(entries[i])
            put_bytes(ids.extend(entry.id.size), entry.id.data, entry.id.size)
            put_bytes(refs.extend(entry.ref.size), entry.ref.data, entry.ref.size)
            put_bytes(alts.extend(entry.alt.size), entry.alt.data, entry.alt.size)
            ends[0, i + 1], ends[1, i + 1], ends[2, i + 1] = ids.size, refs.size, alts.size
    return list(zip(offsets, (ids.take(), refs.take(), alts.take())))


@cython.final
cdef class RecordBuilder:
    """Takes records one at a time, and checks their alleles."""

    cdef Vocabulary contigs
    cdef Buffer contig, pos, alt_index, offsets, text
    cdef Py_ssize_t columns[<int>FIELD_COUNT]
    cdef Py_ssize_t last_column

    def __cinit__(self):
        self.contigs = Vocabulary()
        self.contig, self.pos, self.alt_index = Buffer(), Buffer(), Buffer()
        self.offsets, self.text = Buffer(), Buffer()
        (<uint32_t*>self.offsets.extend(sizeof(uint32_t)))[0] = 0

    def add(
        self, bytes chrom not None, int64_t pos, bytes name not None, bytes ref not None,
        bytes alts not None,
    ):
        """Add a record, whose ALTs are joined by commas. If it is not valid, return why."""
        cdef AlleleEntry entry = AlleleEntry(
            Span(name, len(name)), Span(ref, len(ref)), Span(alts, len(alts))
        )
        cdef RecordFault fault = fault_of(entry)
        if fault == NO_FAULT:
            self._add(Span(chrom, len(chrom)), pos, entry)
            return None
        if fault == BAD_ID:
            return f"the ID {quote(name)} holds a control character"
        if fault == TOO_MANY_ALTS:
            return f"a record can have at most {UINT16_MAX} ALT alleles"
        field, text = ("REF", ref) if fault == BAD_REF else ("ALT", alts)
        if not text:
            return (
                f"{field} is empty; write an indel as VCF does, with the base before it in both "
                "alleles, or as MAF does, with '-' for no bases"
            )
        return f"{field} must be bases, such as 'A' or 'ACG', not {quote(text)}"

    def use_columns(self, *columns):
        """Say where `add_line` finds CHROM, POS, ID, REF and ALT. The ID's column may be None."""
        for field, column in enumerate(columns[:FIELD_COUNT]):
            self.columns[field] = -1 if column is None else column
            self.last_column = max(self.last_column, self.columns[field])

    def add_line(self, bytes line not None):
        """Add a line if it is tidy, tab-separated and valid. Tell whether it was."""
        cdef Span fields[<int>FIELD_COUNT]
        cdef Span field, rest = Span(line, len(line))
        cdef Py_ssize_t column, i
        while rest.size and rest.data[rest.size - 1] in b"\r\n":
            rest.size -= 1
        for i in range(<int>FIELD_COUNT):
            fields[i] = Span(<const uint8_t*>b".", 1)
        for column in range(self.last_column + 1):
            field = take_until(&rest, c"\t")
            if not is_tidy(field):
                return False
            for i in range(<int>FIELD_COUNT):
                if self.columns[i] == column:
                    fields[i] = field
        field = fields[<int>POS]
        cdef int64_t pos = parse_number(field) if field.size <= MOST_POSITION_DIGITS else 0
        cdef AlleleEntry entry = AlleleEntry(fields[<int>ID], fields[<int>REF], fields[<int>ALT])
        field = fields[<int>CHROM]
        if pos < 1 or field.data[field.size - 1] in b",;" or fault_of(entry) != NO_FAULT:
            return False
        self._add(field, pos, entry)
        return True

    def finish(self):
        """Give the fields of `VariantRecords`. Each buffer is freed as soon as it is copied."""
        fields = {"contigs": tuple(map(decode, self.contigs.words()))}
        fields["text"], self.text = array_of(self.text, np.uint8), Buffer()
        fields["offsets"], self.offsets = array_of(self.offsets, np.uint32), Buffer()
        fields["pos"], self.pos = array_of(self.pos, np.int64), Buffer()
        fields["contig"], self.contig = array_of(self.contig, np.int32), Buffer()
        fields["alt_index"], self.alt_index = array_of(self.alt_index, np.uint16), Buffer()
        return fields

    cdef int _add(self, Span chrom, int64_t pos, AlleleEntry entry) except -1:
        cdef int32_t contig = self.contigs.code_of(chrom.data, chrom.size)
        cdef uint16_t index = 0
        cdef uint8_t* out
        cdef Span alt
        while entry.alt.size > 0:
            alt = take_until(&entry.alt, c",")
            out = self.text.extend(entry.id.size + entry.ref.size + alt.size + 2)
            out = put_byte(put_bytes(out, entry.id.data, entry.id.size), c"\t")
            out = put_byte(put_bytes(out, entry.ref.data, entry.ref.size), c"\t")
            put_bytes(out, alt.data, alt.size)
            (<uint32_t*>self.offsets.extend(sizeof(uint32_t)))[0] = checked_offset(self.text.size)
            (<int64_t*>self.pos.extend(sizeof(int64_t)))[0] = pos
            (<int32_t*>self.contig.extend(sizeof(int32_t)))[0] = contig
            (<uint16_t*>self.alt_index.extend(sizeof(uint16_t)))[0] = index
            index += 1
        return 0


cdef inline uint32_t checked_offset(int64_t size) except? 0:
    if size > <int64_t>UINT32_MAX:
        raise PileupError("the sites have over 4 GB of IDs and alleles; split their list")
    return <uint32_t>size


cdef object array_of(Buffer buffer, dtype):
    return np.frombuffer(PyByteArray_FromStringAndSize(<char*>buffer.data, buffer.size), dtype)


cdef inline Span take_until(Span* rest, uint8_t separator) noexcept nogil:
    """Cut off the text up to a separator or the end, and drop the separator."""
    cdef const uint8_t* end = <const uint8_t*>memchr(rest.data, separator, rest.size)
    cdef Span taken = Span(rest.data, rest.size if end == NULL else end - rest.data)
    cdef Py_ssize_t used = taken.size + (end != NULL)
    rest[0] = Span(rest.data + used, rest.size - used)
    return taken


cdef inline bint is_tidy(Span field) noexcept nogil:
    """Tell whether a table's reader would take a field just as it stands."""
    cdef Py_ssize_t i
    for i in range(field.size):
        if not c"!" <= field.data[i] <= c"~" or field.data[i] == c'"':
            return False
    return field.size > 0 and field.data[0] != c"#"


cdef RecordFault fault_of(AlleleEntry entry) noexcept nogil:
    if has_control(entry.id):
        return BAD_ID
    cdef bint is_insertion = is_dash(entry.ref)
    if not (is_insertion or is_sequence(entry.ref)):
        return BAD_REF
    if entry.alt.size == 0 or entry.alt.data[entry.alt.size - 1] == c",":
        return BAD_ALT
    cdef Span alt
    for _ in range(<int>UINT16_MAX):
        alt = take_until(&entry.alt, c",")
        if not (is_sequence(alt) if is_insertion else is_alt(alt)):
            return BAD_ALT
        if entry.alt.size == 0:
            return NO_FAULT
    return TOO_MANY_ALTS


cdef inline bint has_control(Span text) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(text.size):
        if text.data[i] < c" " or text.data[i] == 0x7F:
            return True
    return False


cdef inline bint is_alt(Span alt) noexcept nogil:
    """Accept bases, `-`, and VCF's `.`, `*`, `<DEL>` and breakends such as `G]2:9]`."""
    if is_sequence(alt) or is_dash(alt):
        return True
    if alt.size == 0 or has_control(alt):
        return False
    cdef uint8_t first = alt.data[0], last = alt.data[alt.size - 1]
    return first in b"<[]." or last in b">[]." or (first == c"*" and alt.size == 1)
