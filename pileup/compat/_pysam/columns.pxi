# pysam's PileupColumn and PileupRead over alignments, and the iterators of reads and of columns.
#
# A column is only a position and a `ColumnReads`, which its neighbours share. Its calls are worked
# out when they are asked for, so it stays valid, and costs nothing if only its depth is used.

cdef enum:
    SPARE_READS = 16
    REFERENCE_AHEAD = 1024
    MOST_REFERENCE_AHEAD = 1 << 16
    HIGHEST_MARKED_QUALITY = 93
    CODE_OF_N = 15
    NO_BASE = 32

cdef tuple CHARACTERS = tuple(map(chr, range(256)))
cdef bytes CODES_OF_LETTERS = bytes([
    BASE_LETTERS[:16].find(letter) & 15 for letter in bytes(range(256)).upper().replace(b"U", b"T")
])


cdef struct PlacedRead:
    PyObject* read
    # The same read with the qualities that its mate leaves it, which count from a position on.
    PyObject* adjusted
    int64_t adjusted_from
    int64_t number, start, end
    # The CIGAR operation that was last looked at: its sites, and the index of its first base.
    int64_t operation, operation_start, operation_end, index
    unsigned kind


cdef struct ReadCall:
    PyObject* read
    const Record* record
    int64_t index  # of the base, or of the next one
    int quality


cdef inline bint shows_base(const ReadCall* call) noexcept:
    return call.index < call.record.length


cdef inline void rewind(PlacedRead* placed) noexcept:
    placed.operation, placed.kind, placed.index = -1, DELETION, 0
    placed.operation_start = placed.operation_end = placed.start


cdef void move_to(PlacedRead* placed, const Record* record, int64_t position) noexcept:
    if position < placed.operation_start:
        rewind(placed)
    while position >= placed.operation_end:
        if placed.operation >= 0 and TAKES_BASES >> placed.kind & 1:
            placed.index += length_at(record, placed.operation)
        placed.operation += 1
        placed.kind = kind_at(record, placed.operation)
        placed.operation_start = placed.operation_end
        if TAKES_SITES >> placed.kind & 1:
            placed.operation_end += length_at(record, placed.operation)


cdef inline bint find_call(PlacedRead* placed, PileupColumn column, ReadCall* call) noexcept:
    """Give False if the read has ended, or its base is below the column's least quality."""
    cdef int64_t position = column.reference_pos
    if position >= placed.end:
        return False
    call.read = placed.adjusted if position >= placed.adjusted_from else placed.read
    call.record = &(<AlignedSegment>call.read).record
    if not placed.operation_start <= position < placed.operation_end:
        move_to(placed, call.record, position)
    call.index = placed.index
    if ALIGNED >> placed.kind & 1:
        call.index += position - placed.operation_start
    call.quality = call.record.qualities[call.index] if shows_base(call) else 0
    return call.quality >= column.min_base_quality


cdef inline int64_t indel_at(
    const PlacedRead* placed, const Record* record, int64_t position
) noexcept:
    return 0 if position + 1 < placed.operation_end else indel_after(record, placed.operation)


cdef int64_t indel_after(const Record* record, int64_t operation) noexcept:
    """Give the length of the insertion that follows, or minus that of a deletion that starts."""
    cdef int64_t number, indel = 0
    cdef unsigned kind, first
    if operation + 1 == record.operation_count:
        return 0
    first = kind_at(record, operation + 1)
    for number in range(operation + 1, record.operation_count):
        kind = kind_at(record, number)
        if first == DELETION == kind and kind_at(record, operation) != DELETION:
            indel -= length_at(record, number)
        elif first != INSERTION and first != PAD:
            break
        elif kind == INSERTION:
            indel += length_at(record, number)
        elif kind != PAD:
            break
    return indel


@cython.final
@cython.no_gc
cdef class ColumnReads:
    """The reads of some neighbouring columns, in the file's order. Reads are only ever added."""

    cdef PlacedRead* placed
    cdef Py_ssize_t count, capacity
    cdef object header, contig_name
    cdef int32_t contig
    cdef bytes reference  # from `reference_start` to where all the reads have ended, or None
    cdef int64_t reference_start

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.count):
            Py_XDECREF(self.placed[i].read)
            Py_XDECREF(self.placed[i].adjusted)
        PyMem_Free(self.placed)

    cdef int reserve(self, Py_ssize_t capacity) except -1:
        self.placed = <PlacedRead*>PyMem_Malloc(capacity * sizeof(PlacedRead))
        if self.placed == NULL:
            raise MemoryError
        self.capacity = capacity
        return 0

    cdef void append(self, const PlacedRead* placed) noexcept:
        self.placed[self.count] = placed[0]
        Py_XINCREF(placed.read)
        Py_XINCREF(placed.adjusted)
        self.count += 1

    cdef uint8_t letter_at(self, int64_t position) noexcept:
        position -= self.reference_start
        if self.reference is None or not 0 <= position < len(self.reference):
            return c"N"
        return (<const uint8_t*>self.reference)[position]


cdef PlacedRead place_read(AlignedSegment read, int64_t number) noexcept:
    cdef PlacedRead placed
    read.is_in_columns = True
    placed.read, placed.adjusted, placed.adjusted_from = <PyObject*>read, NULL, INT64_MAX
    placed.number, placed.start = number, load_i32(read.record.start + POSITION_AT)
    placed.end = placed.start + total_length(&read.record, TAKES_SITES)
    rewind(&placed)
    return placed


cdef extern from "structmember.h":
    enum:
        T_OBJECT_EX
        READONLY

    ctypedef struct PyMemberDef:
        const char* name
        int kind "type"
        Py_ssize_t offset
        int flags

    object PyDescr_NewMember(PyTypeObject* owner, PyMemberDef* member)
    int PyList_SetItem(object items, Py_ssize_t index, PyObject* item) except -1


cdef enum:
    ALIGNMENT_SLOT
    POSITION_SLOT
    IS_DEL_SLOT
    IS_REFSKIP_SLOT
    SLOT_COUNT


@cython.no_gc
cdef class PileupRead:
    """One read at one column."""

    cdef PyObject* slots[SLOT_COUNT]
    cdef readonly int64_t query_position_or_next, indel
    cdef readonly uint8_t is_head, is_tail, level

    def __dealloc__(self):
        for i in range(SLOT_COUNT):
            Py_XDECREF(self.slots[i])

    def __reduce__(self):
        return call_of, (
            self.alignment, self.query_position_or_next, self.indel, self.is_del, self.is_refskip,
            self.is_head, self.is_tail,
        )

    def __str__(self):
        fields = self.alignment, self.query_position, self.indel, self.level, self.is_del
        return "\t".join(map(str, (*fields, self.is_head, self.is_tail, self.is_refskip)))


cdef PyMemberDef[SLOT_COUNT] SLOT_MEMBERS


cdef int add_slot(int slot, const char* name) except -1:
    """The interpreter reads a slot itself, in a fraction of the time that a property takes."""
    cdef PileupRead call = PileupRead.__new__(PileupRead)
    cdef PyMemberDef* member = &SLOT_MEMBERS[slot]
    member.name, member.kind, member.flags = name, T_OBJECT_EX, READONLY
    member.offset = <char*>&call.slots[slot] - <char*><PyObject*>call
    setattr(PileupRead, name.decode(), PyDescr_NewMember(<PyTypeObject*>PileupRead, member))
    return 0


add_slot(ALIGNMENT_SLOT, b"alignment")
add_slot(POSITION_SLOT, b"query_position")
add_slot(IS_DEL_SLOT, b"is_del")
add_slot(IS_REFSKIP_SLOT, b"is_refskip")


cdef inline PyObject* held(object thing) noexcept:
    Py_XINCREF(<PyObject*>thing)
    return <PyObject*>thing


cdef inline PileupRead make_call_of_read(object read, int64_t index, unsigned kind):
    cdef PileupRead call = PileupRead.__new__(PileupRead)
    cdef bint is_aligned = ALIGNED >> kind & 1
    call.query_position_or_next = index
    call.slots[ALIGNMENT_SLOT] = held(read)
    call.slots[POSITION_SLOT] = held(index) if is_aligned else held(None)
    call.slots[IS_DEL_SLOT] = held(0) if is_aligned else held(1)
    call.slots[IS_REFSKIP_SLOT] = held(1) if kind == SKIP else held(0)
    return call


def call_of(alignment, index, indel, is_del, is_refskip, is_head, is_tail):
    call = make_call_of_read(alignment, index, SKIP if is_refskip else DELETION if is_del else 0)
    call.indel, call.is_head, call.is_tail = indel, is_head, is_tail
    return call


cdef enum CallValue:
    CALL_QUALITY
    CALL_MAPPING_QUALITY
    CALL_POSITION
    CALL_NAME


@cython.no_gc
cdef class PileupColumn:
    """The reads at one position. It stays valid after the loop has moved on."""

    cdef ColumnReads reads
    cdef Py_ssize_t count
    cdef int64_t min_base_quality
    cdef readonly int64_t reference_pos, nsegments

    def __cinit__(self):
        self.reads = NO_READS

    def __reduce__(self):
        cdef PlacedRead* placed
        reads = []
        for i in range(self.count):
            placed = &self.reads.placed[i]
            if placed.end > self.reference_pos:
                is_adjusted = self.reference_pos >= placed.adjusted_from
                reads.append(<object>(placed.adjusted if is_adjusted else placed.read))
        return column_of, (
            reads, self.reference_pos, self.min_base_quality, self.reads.reference,
            self.reads.reference_start,
        )

    def __str__(self):
        top = f"{self.reference_id}\t{self.reference_pos}\t{self.nsegments}\n"
        return top + "\n".join(map(str, self.pileups))

    def __repr__(self):
        return f"<PileupColumn {self.reference_name!r} {self.pos}: {self.nsegments} reads>"

    def __len__(self):
        return self.get_num_aligned()

    @property
    def reference_id(self):
        return self.reads.contig

    @property
    def reference_name(self):
        return self.reads.contig_name

    def set_min_base_quality(self, min_base_quality):
        self.min_base_quality = min_base_quality

    @property
    def pileups(self):
        """The calls whose base has `min_base_quality` or more."""
        cdef list calls = []
        cdef PileupRead one
        cdef ReadCall call
        cdef PlacedRead* placed
        cdef Py_ssize_t i
        cdef int64_t position = self.reference_pos
        with cython.critical_section(self.reads):
            for i in range(self.count):
                placed = &self.reads.placed[i]
                if not find_call(placed, self, &call):
                    continue
                one = make_call_of_read(<object>call.read, call.index, placed.kind)
                one.indel = indel_at(placed, call.record, position)
                one.is_head, one.is_tail = position == placed.start, position + 1 == placed.end
                calls.append(one)
        return calls

    def get_num_aligned(self):
        """Count the calls that `pileups` has."""
        cdef ReadCall call
        cdef Py_ssize_t i, count = 0
        with cython.critical_section(self.reads):
            for i in range(self.count):
                count += find_call(&self.reads.placed[i], self, &call)
        return count

    cdef list values(self, CallValue wanted):
        cdef list values = []
        cdef ReadCall call
        cdef Py_ssize_t i
        with cython.critical_section(self.reads):
            for i in range(self.count):
                if not find_call(&self.reads.placed[i], self, &call):
                    continue
                if wanted == CALL_QUALITY:
                    values.append(call.quality)
                elif wanted == CALL_MAPPING_QUALITY:
                    values.append(call.record.start[MAPPING_QUALITY_AT])
                elif wanted == CALL_POSITION:
                    values.append(call.index)
                else:
                    values.append((<AlignedSegment>call.read).cached_name())
        return values

    def get_query_qualities(self):
        return self.values(CALL_QUALITY)

    def get_mapping_qualities(self):
        return self.values(CALL_MAPPING_QUALITY)

    def get_query_positions(self):
        return self.values(CALL_POSITION)

    def get_query_names(self):
        return self.values(CALL_NAME)

    def get_query_sequences(
        self, bint mark_matches=False, bint mark_ends=False, bint add_indels=False
    ):
        """Give each call's base, in lower case on the reverse strand."""
        cdef list texts = []
        cdef ReadCall call
        cdef PlacedRead* placed
        cdef Py_ssize_t i
        cdef int64_t indel, position = self.reference_pos
        cdef unsigned code, matching = 0
        cdef bint is_reverse
        cdef str text
        if not (mark_matches or mark_ends or add_indels):
            return self.plain_bases() or ""
        if mark_matches and self.reads.reference is not None:
            matching = CODES_OF_LETTERS[self.reads.letter_at(position)]
        with cython.critical_section(self.reads):
            for i in range(self.count):
                placed = &self.reads.placed[i]
                if not find_call(placed, self, &call):
                    continue
                is_reverse = call.record.flags & FLAG_REVERSE != 0
                if ALIGNED >> placed.kind & 1:
                    code = code_at(call.record, call.index) if shows_base(&call) else CODE_OF_N
                    text = spell_letter(BASE_LETTERS[0 if code == matching else code], is_reverse)
                elif add_indels:
                    text = "*" if placed.kind == DELETION else "<" if is_reverse else ">"
                else:
                    text = ""
                if add_indels and (indel := indel_at(placed, call.record, position)):
                    text += self.spell_indel(&call, indel, ALIGNED >> placed.kind & 1)
                if mark_ends and position == placed.start:
                    code = min(call.record.start[MAPPING_QUALITY_AT], HIGHEST_MARKED_QUALITY)
                    text = f"^{CHARACTERS[33 + code]}{text}"
                if mark_ends and position + 1 == placed.end:
                    text += "$"
                texts.append(text)
        return texts or ""  # As pysam does.

    cdef list plain_bases(self):
        """The usual case, without a branch on the strand or the quality: neither is predictable."""
        cdef ReadCall call
        cdef PlacedRead* placed
        cdef Py_ssize_t i, count = 0
        cdef unsigned code
        cdef bint passes
        cdef bytes room = PyBytes_FromStringAndSize(NULL, self.count + 1)
        cdef uint8_t* kinds = <uint8_t*>room
        with cython.critical_section(self.reads):
            for i in range(self.count):
                placed = &self.reads.placed[i]
                if placed.end <= self.reference_pos:
                    continue
                passes = find_call(placed, self, &call)
                code = NO_BASE
                if ALIGNED >> placed.kind & 1:
                    code = code_at(call.record, call.index) if shows_base(&call) else CODE_OF_N
                    code |= call.record.flags & FLAG_REVERSE
                kinds[count] = code
                count += passes
        cdef list texts = PyList_New(count)
        for i in range(count):
            PyList_SetItem(texts, i, held(<object>BASE_TEXTS[kinds[i]]))
        return texts

    cdef str spell_indel(self, const ReadCall* call, int64_t indel, bint follows_base):
        cdef list texts = [f"{indel:+d}"]
        cdef int64_t i, index = call.index + follows_base
        cdef uint8_t letter
        for i in range(max(indel, -indel)):
            if indel < 0:
                letter = self.reads.letter_at(self.reference_pos + 1 + i)
            elif index + i < call.record.length:
                letter = BASE_LETTERS[code_at(call.record, index + i)]
            else:
                letter = c"N"
            texts.append(spell_letter(letter, call.record.flags & FLAG_REVERSE != 0))
        return "".join(texts)


cdef ColumnReads NO_READS = ColumnReads()

add_old_names(PileupColumn, {"pos": "reference_pos", "tid": "reference_id", "n": "nsegments"})


cdef inline str spell_letter(uint8_t letter, bint is_reverse):
    if letter == c"=":
        return "," if is_reverse else "."
    if c"a" <= letter | 0x20 <= c"z":
        letter = letter & ~0x20 | 0x20 * is_reverse
    return <str>CHARACTERS[letter]


# By a base's code, plus FLAG_REVERSE.
cdef PyObject* BASE_TEXTS[NO_BASE + 1]
cdef int kind_of_base
for kind_of_base in range(NO_BASE):
    BASE_TEXTS[kind_of_base] = held(
        spell_letter(BASE_LETTERS[kind_of_base & 15], kind_of_base >= FLAG_REVERSE)
    )
BASE_TEXTS[NO_BASE] = held("")


def column_of(list segments, int64_t position, min_base_quality, bytes reference, reference_start):
    cdef PileupColumn column = PileupColumn.__new__(PileupColumn)
    cdef ColumnReads reads = ColumnReads.__new__(ColumnReads)
    cdef PlacedRead placed
    reads.reserve(len(segments))
    reads.reference, reads.reference_start = reference, reference_start
    for read in segments:
        placed = place_read(<AlignedSegment?>read, 0)
        if not placed.start <= position < placed.end:
            raise ValueError("a read does not cover its column")
        reads.append(&placed)
        reads.contig, reads.contig_name = read.reference_id, read.reference_name
    column.reads, column.count, column.nsegments = reads, reads.count, reads.count
    column.reference_pos, column.min_base_quality = position, min_base_quality
    return column


cdef class IteratorRow:
    """Reads, from lists of records."""

    cdef object batches, header
    cdef list records
    cdef readonly Py_ssize_t _taken, _bytes_taken

    def __init__(self, batches, header):
        self._restart(batches, header)

    def _restart(self, batches, header):
        self.batches, self.header, self.records = batches, header, []
        self._taken = self._bytes_taken = 0

    def __iter__(self):
        return self

    @cython.critical_section
    def __next__(self):
        while self._taken >= len(self.records):
            self.records = next(self.batches)
            self._taken = self._bytes_taken = 0
        cdef bytes record = self.records[self._taken]
        self._taken += 1
        self._bytes_taken += len(record)
        return make_segment(record, self.header)

    def _take_records(self):
        """Give the records that are at hand, or else the next list. None at the end."""
        if self._taken >= len(self.records):
            records = next(self.batches, None)
            if records is None:
                return None
            self.records, self._taken, self._bytes_taken = records, 0, 0
        rest, self._taken = self.records[self._taken:], len(self.records)
        self._bytes_taken += sum(map(len, rest))
        return rest


cdef class IteratorColumn:
    """Columns, from what a `ReadQuery` gives: lists of kept reads, each list on one contig."""

    cdef object query, batches, header
    cdef int64_t start, stop, min_base_quality
    cdef list batch
    cdef Py_ssize_t taken

    cdef AlignedSegment next_read  # None at the end
    cdef PlacedRead next_placed
    cdef int32_t next_contig

    cdef ColumnReads reads
    cdef int64_t position, depth, first_end, last_end, reference_end, reference_ahead
    cdef bint has_started, uses_reference

    def __init__(self, query, header, int64_t start, int64_t stop, int64_t min_base_quality):
        self.query, self.batches, self.header = query, iter(query), header
        self.start, self.stop, self.min_base_quality = start, stop, min_base_quality
        self.batch, self.reads, self.next_contig = [], NO_READS, -1

    def __iter__(self):
        return self

    def add_reference(self, fastafile):
        """Use a reference from the next contig on, or from the start if none has been read."""
        self.query.fastafile = fastafile

    def has_reference(self):
        return self.query.fastafile

    addReference, hasReference = add_reference, has_reference

    @property
    def seq_len(self):
        return max(self.query.reference_length, 0)

    @cython.critical_section
    def __next__(self):
        if not self.has_started:
            self.has_started = True
            self.take_next_read()
        while True:
            if self.position >= self.first_end:
                self.count_depth()
            if not self.depth:
                if self.next_read is None:
                    raise StopIteration
                if self.reads is NO_READS or self.next_contig != self.reads.contig:
                    self.start_contig()
                self.position = max(self.next_placed.start, self.start)
            if self.position >= self.stop:
                self.finish()
                raise StopIteration
            while (
                self.next_read is not None
                and self.next_placed.start <= self.position
                and self.next_contig == self.reads.contig
            ):
                self.add_next_read()
                self.take_next_read()
            if self.depth:
                break
        cdef PileupColumn column = PileupColumn.__new__(PileupColumn)
        column.reads, column.count, column.nsegments = self.reads, self.reads.count, self.depth
        column.reference_pos, column.min_base_quality = self.position, self.min_base_quality
        self.position += 1
        return column

    cdef void finish(self) noexcept:
        self.reads, self.next_read, self.depth = NO_READS, None, 0
        self.batch, self.batches = [], None

    cdef void count_depth(self) noexcept:
        cdef Py_ssize_t i
        cdef int64_t end, depth = 0, first_end = INT64_MAX
        for i in range(self.reads.count):
            end = self.reads.placed[i].end
            depth += end > self.position
            first_end = min(first_end, end if end > self.position else INT64_MAX)
        self.depth, self.first_end = depth, first_end

    cdef int start_contig(self) except -1:
        self.reads = ColumnReads.__new__(ColumnReads)
        self.reads.contig, self.reads.contig_name = self.next_contig, self.next_read.reference_name
        self.uses_reference = self.query.reference_length >= 0
        self.last_end = self.reference_end = 0
        self.reference_ahead = REFERENCE_AHEAD
        return 0

    cdef int renew_reads(self) except -1:
        """Leave the reads that have ended to the columns that have been given."""
        cdef ColumnReads old = self.reads, reads = ColumnReads.__new__(ColumnReads)
        cdef Py_ssize_t i
        reads.reserve(self.depth + self.depth // 2 + SPARE_READS)
        reads.contig, reads.contig_name = old.contig, old.contig_name
        reads.reference, reads.reference_start = old.reference, old.reference_start
        with cython.critical_section(old):
            for i in range(old.count):
                if old.placed[i].end > self.position:
                    reads.append(&old.placed[i])
        self.reads = reads
        return 0

    cdef int add_next_read(self) except -1:
        cdef int64_t end = self.next_placed.end
        if end <= self.position:
            return 0
        cdef bint needs_reference = self.uses_reference and end > self.reference_end
        if self.reads.count == self.reads.capacity or needs_reference:
            self.renew_reads()
        if needs_reference:
            self.reference_end = end + self.reference_ahead
            self.reference_ahead = min(2 * self.reference_ahead, MOST_REFERENCE_AHEAD)
            self.reads.reference_start = self.position
            self.reads.reference = self.query.fetch_reference(
                self.reads.contig_name, self.position, self.reference_end
            )
        self.reads.append(&self.next_placed)
        self.depth += 1
        self.first_end = min(self.first_end, end)
        return 0

    cdef int take_next_read(self) except -1:
        self.next_read = None
        try:
            while self.taken >= len(self.batch):
                self.batch, self.taken = next(self.batches), 0
        except StopIteration:
            return 0
        except BaseException:
            # The columns that are left would lack reads.
            self.finish()
            raise
        item = self.batch[self.taken]
        self.taken += 1
        if type(item) is tuple:
            item, number, qualities, position = item
            self.adjust_mate(number, qualities, position)
        self.next_read = make_segment(item, self.header)
        cdef int32_t contig = load_i32(self.next_read.record.start + CONTIG_AT)
        number = self.next_placed.number + 1 if contig == self.next_contig else 0
        self.next_placed, self.next_contig = place_read(self.next_read, number), contig
        return 0

    cdef int adjust_mate(self, int64_t number, bytes qualities, int64_t position) except -1:
        cdef Py_ssize_t middle, low = 0, high = self.reads.count
        while low < high:
            middle = (low + high) // 2
            if self.reads.placed[middle].number < number:
                low = middle + 1
            else:
                high = middle
        if low == self.reads.count or self.reads.placed[low].number != number:
            return 0
        cdef PlacedRead* placed = &self.reads.placed[low]
        cdef AlignedSegment adjusted, first = <AlignedSegment>placed.read
        cdef Py_ssize_t at = first.record.qualities - first.record.start
        if placed.adjusted != NULL or len(qualities) != first.record.length:
            raise ValueError("a read's mate does not fit it")
        data = PyBytes_FromStringAndSize(NULL, len(first.data))
        memcpy(<char*>data, first.record.start, len(data))
        memcpy(<char*>data + at, <const char*>qualities, len(qualities))
        adjusted = make_segment(data, self.header)
        adjusted.name, adjusted.sequence, adjusted.is_in_columns = first.name, first.sequence, True
        Py_XINCREF(<PyObject*>adjusted)
        placed.adjusted, placed.adjusted_from = <PyObject*>adjusted, position
        return 0
