"""Tie each call to the read that it belongs to, by its rank in the line or by its name."""

from collections import deque

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from cpython.object cimport PyObject
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcmp, memset

from pileup._buffers.buffer cimport NUMBER_ROOM, Buffer, put_byte, put_number
from pileup._core cimport (
    ALLELE_GAP, CALL_FOUND, Cursor, Grammar, RawCall, copy_sequence, next_call, start_calls,
    take_plain_calls,
)
from pileup._lines cimport SITE_LINE, LineParser, SampleFields, Span, parse_number, span_bytes

from pileup._analysis.reads.result import Read
from pileup._core import grammar_for
from pileup._errors import decode, quote

include "open_read.pxi"


cdef enum:
    # A named read that stays unseen for longer is over. Most introns are longer, so one that a
    # filter hides splits its read and does not pass for bases.
    MOST_HIDDEN = 50
    # Among more reads of one name, a search for each call would be slow, and a guess.
    MOST_OF_ONE_NAME = 500


class UnmatchedCalls(Exception):
    """The line `ReadRebuilder.site` does not go on from the one before it."""


@cython.final
@cython.internal
cdef class SampleReads:
    """The reads of one sample that are under way."""

    cdef str sample
    cdef Py_ssize_t index, left_out

    # By rank. The rebuilder's queue keeps the reads alive.
    cdef Buffer ranked  # PyObject*, in the order of the line before

    # By name
    cdef list previous  # those of the line before, in its order
    cdef dict by_name   # ordered sets of them, with those that a filter hides for now
    cdef Py_ssize_t named_count
    cdef int64_t first_pos  # where there was last no read to go on from


@cython.final
cdef class ReadRebuilder:
    """Takes checked lines in order of position, and gives reads in the order in which they start.

    With the method "none", each of a site's first `most_calls` calls is a read of its own.
    Iterating takes the reads that have ended, up to the first that has not.
    """

    cdef readonly Py_ssize_t site  # the line in hand, among those last added
    cdef readonly bytes ambiguous_name  # the first that was shared by reads that looked alike

    cdef LineParser line
    cdef Grammar grammar
    cdef readonly bint follows_ranks
    cdef bint follows_names
    cdef Py_ssize_t name_column, mq_column, mapq_column, flag_column, position_column
    cdef bint has_identities
    cdef int quality_offset, min_mapping_quality
    cdef Py_ssize_t most_calls
    cdef ReadMaker maker
    cdef Buffer entries, items, plain, spare
    cdef list samples
    cdef object queue, ready
    cdef OpenRead oldest
    cdef bytes contig
    cdef str chrom
    cdef int64_t pos

    def __cinit__(self, layout, options, str method not None, name_column=None, most_calls=0):
        columns = {name: index for index, name in enumerate(layout.extra_columns)}
        self.line = LineParser(layout)
        self.grammar = grammar_for(layout)
        self.follows_ranks = method == "rank"
        self.follows_names = method == "name"
        if self.follows_names and name_column not in range(self.line.extra_count):
            raise ValueError(f"there is no extra column {name_column}")
        self.name_column = name_column if self.follows_names else UNKNOWN
        self.mq_column = columns.get("mq", UNKNOWN)
        self.mapq_column = columns.get("MAPQ", UNKNOWN)
        self.flag_column = columns.get("FLAG", UNKNOWN)
        self.position_column = columns.get("POS", UNKNOWN)
        self.quality_offset = options.quality_offset
        self.has_identities = not columns.keys().isdisjoint(("mq", "MAPQ", "FLAG", "POS"))
        self.most_calls = min(most_calls, options.max_line_bytes)
        self.maker = ReadMaker(options.min_base_quality)
        self.min_mapping_quality = options.min_mapping_quality
        self.entries, self.items, self.plain, self.spare = Buffer(), Buffer(), Buffer(), Buffer()
        self.queue, self.ready = deque(), deque()
        self.samples = []
        self.contig = b""
        cdef SampleReads active
        for sample in layout.samples:
            active = SampleReads()
            active.sample, active.ranked, active.previous, active.by_name = sample, Buffer(), [], {}
            active.index = len(self.samples)
            self.samples.append(active)

    def add_lines(self, bytes text not None, const int64_t[::1] starts not None):
        """Follow the reads through the lines that begin at `starts`. May raise UnmatchedCalls."""
        cdef const uint8_t* first = text
        cdef const uint8_t* stop
        cdef Py_ssize_t site, size = len(text)
        for site in range(starts.shape[0]):
            self.site = site
            if not 0 <= starts[site] < size:
                raise ValueError("a line starts outside the text")
            stop = <const uint8_t*>memchr(first + starts[site], c"\n", size - starts[site])
            if stop == NULL or self.line.parse(first + starts[site], stop) != SITE_LINE:
                raise ValueError("a line is no site")
            self._add_line()

    def close_reads(self):
        """End the reads that are under way: the next line, if any, does not go on from here."""
        cdef SampleReads active
        for active in self.samples:
            active.ranked.size = 0
            active.previous = []
        while self.oldest is not None:
            self._release_oldest()

    @property
    def left_out(self):
        """For each sample, its calls beyond `most_calls`."""
        return [(<SampleReads>active).left_out for active in self.samples]

    def __iter__(self):
        return self

    def __next__(self):
        if not self.ready:
            raise StopIteration
        return self.maker.make(self.ready.popleft())

    cdef int _add_line(self) except -1:
        cdef Span chrom = self.line.chrom
        cdef bint is_new_contig = not are_equal(chrom, Span(self.contig, len(self.contig)))
        cdef bint goes_on = not is_new_contig and self.line.pos == self.pos + 1
        cdef Py_ssize_t sample
        cdef const SampleFields* fields
        if is_new_contig or not (self.follows_names or (self.follows_ranks and goes_on)):
            self.close_reads()
        if is_new_contig:
            self.contig = span_bytes(chrom)
            self.chrom = decode(self.contig)
        elif self.line.pos <= self.pos:
            raise ValueError("the lines are not in order")
        self.pos = self.line.pos

        for sample in range(self.line.sample_count):
            fields = &self.line.samples[sample]
            if fields.depth > fields.bases.size:
                raise ValueError("a line has not been checked")
            if self.follows_ranks:
                self._follow_ranks(self.samples[sample], fields, goes_on)
            elif self.follows_names:
                self._follow_names(self.samples[sample], self._read_entries(fields), fields.depth)
            else:
                self._stack(self.samples[sample], self._read_entries(fields), fields.depth)
        while self.oldest is not None and (self.oldest.is_closed or self._is_overdue(self.oldest)):
            self._release_oldest()
        return 0

    # The columns

    cdef CallEntry* _read_entries(self, const SampleFields* fields) except NULL:
        cdef Py_ssize_t i
        cdef CallEntry* entries = <CallEntry*>self.entries.reserve(fields.depth * sizeof(CallEntry))
        cdef Cursor cursor = start_calls(&self.grammar.rules, fields.bases, self.line.ref)
        self._read_extras(fields, entries)
        for i in range(fields.depth):
            self._read_call(&cursor, fields, i, &entries[i])
        return entries

    cdef inline int _read_call(
        self, Cursor* cursor, const SampleFields* fields, Py_ssize_t index, CallEntry* entry
    ) except -1:
        if next_call(cursor, &entry.call) != CALL_FOUND:
            raise ValueError("a line has not been checked")
        entry.strand = entry.call.is_reverse
        if entry.call.allele == ALLELE_GAP and not entry.call.is_reverse:
            entry.strand = UNKNOWN
        entry.quality = NO_QUALITY
        if fields.qualities.size == fields.depth:
            entry.quality = fields.qualities.data[index] - self.quality_offset
        return 0

    cdef int _read_extras(self, const SampleFields* fields, CallEntry* entries) except -1:
        """A column that does not match the depth, as old releases wrote, is passed over."""
        cdef Py_ssize_t i, depth = fields.depth
        cdef Span* items = <Span*>self.items.reserve(depth * sizeof(Span))
        if depth == 0:
            return 0
        for i in range(depth):
            entries[i].name.data = NULL
            entries[i].identity = ReadFields(UNKNOWN, UNKNOWN, UNKNOWN)
        if split_list(fields, self.mapq_column, items):
            for i in range(depth):
                entries[i].identity.mapping_quality = parse_number(items[i])
        elif self.mq_column != UNKNOWN and fields.extras[self.mq_column].size == depth:
            for i in range(depth):
                entries[i].identity.mapping_quality = fields.extras[self.mq_column].data[i] - c"!"
        if split_list(fields, self.flag_column, items):
            for i in range(depth):
                entries[i].identity.flag = parse_number(items[i])
        if split_list(fields, self.position_column, items):
            for i in range(depth):
                entries[i].identity.position = parse_number(items[i])
        if self.follows_names:
            if not split_list(fields, self.name_column, items):
                names = span_bytes(fields.extras[self.name_column]).count(b",") + 1
                raise UnmatchedCalls(f"depth is {depth} but the list of read names has {names}")
            for i in range(depth):
                entries[i].name = items[i]
        return 0

    # By rank

    cdef int _follow_ranks(
        self, SampleReads active, const SampleFields* fields, bint goes_on
    ) except -1:
        cdef Py_ssize_t depth = fields.depth, i = 0, run_end = 0, rank = 0, kept = 0, taken
        cdef PyObject** before = <PyObject**>active.ranked.data
        cdef Py_ssize_t known = active.ranked.size // sizeof(PyObject*)
        self.spare.size = 0
        cdef PyObject** after = <PyObject**>self.spare.reserve(depth * sizeof(PyObject*))
        cdef uint8_t* bases = self.plain.reserve(4 * depth)
        cdef uint8_t* strands = bases + depth
        cdef const uint8_t* qualities = fields.qualities.data
        cdef uint8_t quality_offset = self.quality_offset
        cdef Cursor single, cursor = start_calls(&self.grammar.rules, fields.bases, self.line.ref)
        cdef CallEntry* entries = NULL
        cdef CallEntry entry
        cdef const char* conflict
        cdef OpenRead read
        entry.name.data = NULL
        entry.identity = ReadFields(UNKNOWN, UNKNOWN, UNKNOWN)
        if self.has_identities:
            entries = <CallEntry*>self.entries.reserve(depth * sizeof(CallEntry))
            self._read_extras(fields, entries)
        if fields.qualities.size != depth:
            qualities = <uint8_t*>memset(bases + 3 * depth, NO_QUALITY, depth)
            quality_offset = 0
        memset(bases, cursor.ref_base, depth)

        while i < depth:
            if i >= run_end:
                run_end = i + take_plain_calls(&cursor, bases + i, strands + i, strands + depth + i)
            taken = extend_plainly(
                before + rank, after + kept, min(run_end - i, known - rank), self.pos,
                bases + i, strands + i, qualities + i, quality_offset,
                entries + i if entries != NULL else NULL,
            )
            i, rank, kept = i + taken, rank + taken, kept + taken
            if i == depth:
                break
            if i < run_end:
                single = cursor
                single.at = cursor.at - (run_end - i)
                self._read_call(&single, fields, i, &entry)
            else:
                self._read_call(&cursor, fields, i, &entry)
            if entries != NULL:
                entry.identity = entries[i].identity
            if entry.call.is_start or not goes_on:
                read = self._begin(active, &entry)
            else:
                if rank == known:
                    self._refuse(active, fields, None)
                read = <OpenRead>before[rank]
                rank += 1
                conflict = find_conflict(read, &entry, self.pos)
                if conflict != NULL:
                    self._refuse(active, fields, f"the read of call {i + 1} {conflict.decode()}")
            read.add(&entry, self.pos)
            after[kept] = <PyObject*>read
            kept += not read.is_closed
            i += 1
        if rank < known:
            self._refuse(active, fields, None)
        self.spare.size = kept * sizeof(PyObject*)
        active.ranked, self.spare = self.spare, active.ranked
        return 0

    cdef int _refuse(self, SampleReads active, const SampleFields* fields, str cause) except -1:
        """A missing call shifts the others, so it is the cause of any conflict that follows."""
        cdef const CallEntry* entries = self._read_entries(fields)
        cdef Py_ssize_t i, continuing = 0, known = active.ranked.size // sizeof(PyObject*)
        for i in range(fields.depth):
            continuing += not entries[i].call.is_start
        if continuing != known:
            cause = (
                f"the reads under way ({known}) and the calls without '^' ({continuing}) "
                "differ in number"
            )
        if len(self.samples) > 1:
            cause = f"sample {active.index + 1}: {cause}"
        raise UnmatchedCalls(cause)

    # Not at all

    cdef int _stack(self, SampleReads active, const CallEntry* entries, Py_ssize_t depth) except -1:
        cdef Py_ssize_t i, stacked = 0
        for i in range(depth):
            if not self._passes(mapping_quality_of(&entries[i])):
                continue
            if stacked < self.most_calls:
                self._begin(active, &entries[i]).add(&entries[i], self.pos)
                stacked += 1
            else:
                active.left_out += 1
        return 0

    # By name

    cdef int _follow_names(
        self, SampleReads active, const CallEntry* entries, Py_ssize_t depth
    ) except -1:
        cdef list reads = self._in_same_order(active, entries, depth)
        cdef Py_ssize_t i
        if active.named_count == 0:
            active.first_pos = self.pos
        if reads is None:
            return self._search_names(active, entries, depth)
        for i in range(depth):
            if reads[i] is None:
                reads[i] = self._find(active, &entries[i], None)
            self._extend(active, reads[i], &entries[i], i)
        active.previous = reads
        return 0

    cdef list _in_same_order(self, SampleReads active, const CallEntry* entries, Py_ssize_t depth):
        """If no call is hidden here or in the line before, give each one's read; None if new."""
        cdef list reads = [None] * depth
        cdef Py_ssize_t i = 0, found = 0
        cdef OpenRead read
        for read in active.previous:
            if read.is_closed:
                continue
            while i < depth and entries[i].call.is_start:
                i += 1
            if i == depth or not are_equal(read.name_text, entries[i].name):
                return None
            if not self._can_take(read, &entries[i]):
                return None
            reads[i] = read
            i += 1
            found += 1
        while i < depth and entries[i].call.is_start:
            i += 1
        return reads if i == depth and found == active.named_count else None

    cdef int _search_names(
        self, SampleReads active, const CallEntry* entries, Py_ssize_t depth
    ) except -1:
        cdef list reads = [None] * depth
        cdef list also_fit = []
        cdef Py_ssize_t i, expected = 0, known = len(active.previous)
        cdef bint has_gaps = False
        cdef OpenRead read
        for i in range(depth):
            # A `*` fits either mate, so it waits until the calls that show a strand are placed.
            if entries[i].strand == UNKNOWN and not entries[i].call.is_start:
                has_gaps = True
                continue
            read = <OpenRead>active.previous[expected] if expected < known else None
            if read is None or not self._is_plainly_next(read, &entries[i]):
                read = self._find(active, &entries[i], also_fit)
            if read.end == self.pos - 1 and read.start < self.pos:
                expected = read.rank + 1
            reads[i] = self._extend(active, read, &entries[i], i)
        if has_gaps:
            for i in range(depth):
                if reads[i] is None:
                    read = self._find(active, &entries[i], also_fit)
                    reads[i] = self._extend(active, read, &entries[i], i)
        active.previous = reads
        # Reads that look alike keep their order, which settles it only if all of them show.
        for read in also_fit:
            if read.end != self.pos and self.ambiguous_name is None:
                self.ambiguous_name = read.name
        return 0

    cdef inline bint _is_plainly_next(self, OpenRead read, const CallEntry* entry) noexcept:
        return (
            not read.shares_name
            and not entry.call.is_start
            and are_equal(read.name_text, entry.name)
            and self._can_take(read, entry)
        )

    cdef inline bint _can_take(self, OpenRead read, const CallEntry* entry) noexcept:
        return (
            not read.is_closed
            and read.end < self.pos
            and not self._is_overdue(read)
            and find_conflict(read, entry, self.pos) == NULL
        )

    cdef inline bint _is_overdue(self, OpenRead read) noexcept:
        return self.pos - max(read.end, read.deleted_until) > MOST_HIDDEN + 1

    cdef OpenRead _find(self, SampleReads active, const CallEntry* entry, list also_fit):
        """Give the read that a call belongs to, perhaps a new one. Note others that fit as well."""
        cdef dict same_name = active.by_name.setdefault(span_bytes(entry.name), {})
        cdef OpenRead read, best = None
        if not entry.call.is_start and self.pos > active.first_pos:
            if len(same_name) > MOST_OF_ONE_NAME:
                raise UnmatchedCalls(
                    f"more than {MOST_OF_ONE_NAME} reads are called "
                    f"{quote(span_bytes(entry.name))}, and calls are missing: "
                    "make the pileup with `samtools mpileup -Q0`"
                )
            for read in same_name:
                if not self._can_take(read, entry):
                    continue
                if best is None or best.deleted_until < self.pos <= read.deleted_until:
                    best = read
                elif not read.deleted_until < self.pos <= best.deleted_until:
                    also_fit.append(read)
        if best is None:
            best = self._begin(active, entry)
            if len(same_name) == 1:
                (<OpenRead>next(iter(same_name))).shares_name = True
            best.shares_name = len(same_name) > 0
            same_name[best] = None
            active.named_count += 1
        return best

    cdef inline OpenRead _extend(
        self, SampleReads active, OpenRead read, const CallEntry* entry, Py_ssize_t rank
    ):
        read.add(entry, self.pos)
        read.rank = rank
        if read.is_closed:
            forget(active, read)
        return read

    # The order of the results

    cdef OpenRead _begin(self, SampleReads active, const CallEntry* entry):
        cdef OpenRead read = new_read(entry, self.chrom, self.pos, active.sample)
        read.sample_index = active.index
        if self.oldest is None:
            self.oldest = read
        else:
            self.queue.append(read)
        return read

    cdef int _release_oldest(self) except -1:
        cdef OpenRead read = self.oldest
        if self.follows_names and not read.is_closed:
            forget(self.samples[read.sample_index], read)
        read.is_closed = True
        if self._passes(read.mapping_quality):
            self.ready.append(read)
        self.oldest = self.queue.popleft() if self.queue else None
        return 0

    cdef inline bint _passes(self, int64_t mapping_quality) noexcept:
        return self.min_mapping_quality == 0 or mapping_quality >= self.min_mapping_quality


cdef inline Py_ssize_t extend_plainly(
    PyObject** reads, PyObject** kept, Py_ssize_t count, int64_t pos,
    const uint8_t* bases, const uint8_t* strands, const uint8_t* qualities, uint8_t quality_offset,
    const CallEntry* entries,
) noexcept:
    """Add calls of one symbol to their reads, up to the first that needs a closer look."""
    cdef Py_ssize_t i
    cdef PyObject* read
    cdef ReadBase* step
    for i in range(count):
        read = reads[i]
        step = (<OpenRead>read).next_step
        if (
            (<OpenRead>read).strand != strands[i]
            or (<OpenRead>read).deleted_until >= pos
            or step == (<OpenRead>read).end_of_room
            or (entries != NULL and not are_same(&(<OpenRead>read).identity, &entries[i].identity))
        ):
            return i
        (<OpenRead>read).next_step = step + 1
        (<OpenRead>read).end = pos
        step[0] = ReadBase(bases[i], qualities[i] - quality_offset)
        kept[i] = read
    return count


cdef inline bint are_same(const ReadFields* one, const ReadFields* other) noexcept:
    return memcmp(one, other, sizeof(ReadFields)) == 0


cdef int forget(SampleReads active, OpenRead read) except -1:
    cdef dict same_name = active.by_name[read.name]
    del same_name[read]
    active.named_count -= 1
    if not same_name:
        del active.by_name[read.name]
    return 0


cdef inline const char* find_conflict(OpenRead read, const CallEntry* entry, int64_t pos) noexcept:
    """Say why a call cannot be a read's, or give NULL."""
    # Without a branch on the strand itself, which is unpredictable: only 0 and 1 add up to 1.
    if read.strand + entry.strand == 1:
        return "changes its strand"
    if pos <= read.deleted_until and entry.call.allele != ALLELE_GAP:
        return "has a base inside its own deletion"
    if differ(read.identity.mapping_quality, entry.identity.mapping_quality):
        return "changes its mapping quality"
    if differ(read.identity.flag, entry.identity.flag):
        return "changes its FLAG"
    if differ(read.identity.position, entry.identity.position):
        return "changes its POS"
    return NULL


cdef inline bint differ(int64_t one, int64_t other) noexcept:
    return one != other and one != UNKNOWN and other != UNKNOWN


cdef inline bint are_equal(Span one, Span other) noexcept:
    return one.size == other.size and memcmp(one.data, other.data, one.size) == 0


cdef bint split_list(const SampleFields* fields, Py_ssize_t column, Span* items) noexcept:
    """Cut an extra column at its commas, and tell whether it has one item per call."""
    if column == UNKNOWN:
        return False
    cdef const uint8_t* at = fields.extras[column].data
    cdef const uint8_t* stop = at + fields.extras[column].size
    cdef const uint8_t* comma
    cdef Py_ssize_t i
    for i in range(fields.depth):
        comma = <const uint8_t*>memchr(at, c",", stop - at)
        if comma == NULL:
            items[i] = Span(at, stop - at)
            return i + 1 == fields.depth
        items[i] = Span(at, comma - at)
        at = comma + 1
    return False
