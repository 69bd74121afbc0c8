"""Tie each call to the read that it belongs to, by its rank in the line or by its name."""

from collections import deque

cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcmp, memset

from pileup._analysis.reads.track cimport (
    NO_QUALITY, UNKNOWN, Entry, Identity, ReadMaker, Step, Track, mapping_quality_of, new_track,
)
from pileup._buffers.buffer cimport Buffer
from pileup._core cimport (
    ALLELE_GAP, CALL_FOUND, Cursor, Grammar, next_call, start_calls, take_plain_calls,
)
from pileup._lines cimport SITE_LINE, LineParser, SampleFields, Span, parse_number, span_bytes

from pileup._core import grammar_for
from pileup._errors import decode, quote

cdef enum:
    # A named read that stays unseen for longer is over. Most introns are longer, so one that a
    # filter hides splits its read and does not pass for bases.
    PATIENCE = 50
    # Among more reads of one name, a search for each call would be slow, and a guess.
    MOST_NAMESAKES = 500


class LostTrack(Exception):
    """The line `Follower.site` does not go on from the one before it."""


@cython.final
@cython.internal
cdef class Lane:
    """The reads of one sample that are under way."""

    cdef str sample
    cdef Py_ssize_t index, left_out

    # By rank. The follower's queue keeps the tracks alive.
    cdef Buffer ranked  # PyObject*, in the order of the line before

    # By name
    cdef list previous  # those of the line before, in its order
    cdef dict by_name   # ordered sets of them, with those that a filter hides for now
    cdef Py_ssize_t named_count
    cdef int64_t first_pos  # where there was last no read to go on from


@cython.final
cdef class Follower:
    """Takes checked lines in order of position, and gives reads in the order in which they start.

    With the method "none", each of a site's first `most_calls` calls is a read of its own.
    Iterating takes the reads that have ended, up to the first that has not.
    """

    cdef readonly Py_ssize_t site  # the line in hand, among those last added
    cdef readonly bytes doubtful_name  # the first that was shared by reads that looked alike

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
    cdef list lanes
    cdef object queue, ready
    cdef Track oldest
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
        self.lanes = []
        self.contig = b""
        cdef Lane lane
        for sample in layout.samples:
            lane = Lane()
            lane.sample, lane.ranked, lane.previous, lane.by_name = sample, Buffer(), [], {}
            lane.index = len(self.lanes)
            self.lanes.append(lane)

    def add_lines(self, bytes text not None, const int64_t[::1] starts not None):
        """Follow the reads through the lines that begin at `starts`. May raise LostTrack."""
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
        cdef Lane lane
        for lane in self.lanes:
            lane.ranked.size = 0
            lane.previous = []
        while self.oldest is not None:
            self._release_oldest()

    @property
    def left_out(self):
        """For each sample, its calls beyond `most_calls`."""
        return [(<Lane>lane).left_out for lane in self.lanes]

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
                self._follow_ranks(self.lanes[sample], fields, goes_on)
            elif self.follows_names:
                self._follow_names(self.lanes[sample], self._read_entries(fields), fields.depth)
            else:
                self._stack(self.lanes[sample], self._read_entries(fields), fields.depth)
        while self.oldest is not None and (self.oldest.is_closed or self._is_lost(self.oldest)):
            self._release_oldest()
        return 0

    # The columns

    cdef Entry* _read_entries(self, const SampleFields* fields) except NULL:
        cdef Py_ssize_t i
        cdef Entry* entries = <Entry*>self.entries.reserve(fields.depth * sizeof(Entry))
        cdef Cursor cursor = start_calls(&self.grammar.rules, fields.bases, self.line.ref)
        self._read_extras(fields, entries)
        for i in range(fields.depth):
            self._read_call(&cursor, fields, i, &entries[i])
        return entries

    cdef inline int _read_call(
        self, Cursor* cursor, const SampleFields* fields, Py_ssize_t index, Entry* entry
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

    cdef int _read_extras(self, const SampleFields* fields, Entry* entries) except -1:
        """A column that does not match the depth, as old releases wrote, is passed over."""
        cdef Py_ssize_t i, depth = fields.depth
        cdef Span* items = <Span*>self.items.reserve(depth * sizeof(Span))
        if depth == 0:
            return 0
        for i in range(depth):
            entries[i].name.data = NULL
            entries[i].identity = Identity(UNKNOWN, UNKNOWN, UNKNOWN)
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
                raise LostTrack(f"depth is {depth} but the list of read names has {names}")
            for i in range(depth):
                entries[i].name = items[i]
        return 0

    # By rank

    cdef int _follow_ranks(self, Lane lane, const SampleFields* fields, bint goes_on) except -1:
        cdef Py_ssize_t depth = fields.depth, i = 0, run_end = 0, rank = 0, kept = 0, taken
        cdef PyObject** before = <PyObject**>lane.ranked.data
        cdef Py_ssize_t known = lane.ranked.size // sizeof(PyObject*)
        self.spare.size = 0
        cdef PyObject** after = <PyObject**>self.spare.reserve(depth * sizeof(PyObject*))
        cdef uint8_t* bases = self.plain.reserve(4 * depth)
        cdef uint8_t* strands = bases + depth
        cdef const uint8_t* qualities = fields.qualities.data
        cdef uint8_t quality_offset = self.quality_offset
        cdef Cursor single, cursor = start_calls(&self.grammar.rules, fields.bases, self.line.ref)
        cdef Entry* entries = NULL
        cdef Entry entry
        cdef const char* conflict
        cdef Track track
        entry.name.data = NULL
        entry.identity = Identity(UNKNOWN, UNKNOWN, UNKNOWN)
        if self.has_identities:
            entries = <Entry*>self.entries.reserve(depth * sizeof(Entry))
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
                track = self._begin(lane, &entry)
            else:
                if rank == known:
                    self._refuse(lane, fields, None)
                track = <Track>before[rank]
                rank += 1
                conflict = find_conflict(track, &entry, self.pos)
                if conflict != NULL:
                    self._refuse(lane, fields, f"the read of call {i + 1} {conflict.decode()}")
            track.add(&entry, self.pos)
            after[kept] = <PyObject*>track
            kept += not track.is_closed
            i += 1
        if rank < known:
            self._refuse(lane, fields, None)
        self.spare.size = kept * sizeof(PyObject*)
        lane.ranked, self.spare = self.spare, lane.ranked
        return 0

    cdef int _refuse(self, Lane lane, const SampleFields* fields, str cause) except -1:
        """A missing call shifts the others, so it is the cause of any conflict that follows."""
        cdef const Entry* entries = self._read_entries(fields)
        cdef Py_ssize_t i, continuing = 0, known = lane.ranked.size // sizeof(PyObject*)
        for i in range(fields.depth):
            continuing += not entries[i].call.is_start
        if continuing != known:
            cause = (
                f"the reads under way ({known}) and the calls without '^' ({continuing}) "
                "differ in number"
            )
        if len(self.lanes) > 1:
            cause = f"sample {lane.index + 1}: {cause}"
        raise LostTrack(cause)

    # Not at all

    cdef int _stack(self, Lane lane, const Entry* entries, Py_ssize_t depth) except -1:
        cdef Py_ssize_t i, stacked = 0
        for i in range(depth):
            if not self._passes(mapping_quality_of(&entries[i])):
                continue
            if stacked < self.most_calls:
                self._begin(lane, &entries[i]).add(&entries[i], self.pos)
                stacked += 1
            else:
                lane.left_out += 1
        return 0

    # By name

    cdef int _follow_names(self, Lane lane, const Entry* entries, Py_ssize_t depth) except -1:
        cdef list tracks = self._in_same_order(lane, entries, depth)
        cdef Py_ssize_t i
        if lane.named_count == 0:
            lane.first_pos = self.pos
        if tracks is None:
            return self._search_names(lane, entries, depth)
        for i in range(depth):
            if tracks[i] is None:
                tracks[i] = self._find(lane, &entries[i], None)
            self._extend(lane, tracks[i], &entries[i], i)
        lane.previous = tracks
        return 0

    cdef list _in_same_order(self, Lane lane, const Entry* entries, Py_ssize_t depth):
        """If no call is hidden here or in the line before, give each one's read; None if new."""
        cdef list tracks = [None] * depth
        cdef Py_ssize_t i = 0, found = 0
        cdef Track track
        for track in lane.previous:
            if track.is_closed:
                continue
            while i < depth and entries[i].call.is_start:
                i += 1
            if i == depth or not are_equal(track.name_text, entries[i].name):
                return None
            if not self._can_take(track, &entries[i]):
                return None
            tracks[i] = track
            i += 1
            found += 1
        while i < depth and entries[i].call.is_start:
            i += 1
        return tracks if i == depth and found == lane.named_count else None

    cdef int _search_names(self, Lane lane, const Entry* entries, Py_ssize_t depth) except -1:
        cdef list tracks = [None] * depth
        cdef list rivals = []
        cdef Py_ssize_t i, expected = 0, known = len(lane.previous)
        cdef bint has_gaps = False
        cdef Track track
        for i in range(depth):
            # A `*` fits either mate, so it waits until the calls that show a strand are placed.
            if entries[i].strand == UNKNOWN and not entries[i].call.is_start:
                has_gaps = True
                continue
            track = <Track>lane.previous[expected] if expected < known else None
            if track is None or not self._is_plainly_next(track, &entries[i]):
                track = self._find(lane, &entries[i], rivals)
            if track.end == self.pos - 1 and track.start < self.pos:
                expected = track.rank + 1
            tracks[i] = self._extend(lane, track, &entries[i], i)
        if has_gaps:
            for i in range(depth):
                if tracks[i] is None:
                    track = self._find(lane, &entries[i], rivals)
                    tracks[i] = self._extend(lane, track, &entries[i], i)
        lane.previous = tracks
        # Reads that look alike keep their order, which settles it only if all of them show.
        for track in rivals:
            if track.end != self.pos and self.doubtful_name is None:
                self.doubtful_name = track.name
        return 0

    cdef inline bint _is_plainly_next(self, Track track, const Entry* entry) noexcept:
        return (
            not track.has_namesake
            and not entry.call.is_start
            and are_equal(track.name_text, entry.name)
            and self._can_take(track, entry)
        )

    cdef inline bint _can_take(self, Track track, const Entry* entry) noexcept:
        return (
            not track.is_closed
            and track.end < self.pos
            and not self._is_lost(track)
            and find_conflict(track, entry, self.pos) == NULL
        )

    cdef inline bint _is_lost(self, Track track) noexcept:
        return self.pos - max(track.end, track.deleted_until) > PATIENCE + 1

    cdef Track _find(self, Lane lane, const Entry* entry, list rivals):
        """Give the read that a call belongs to, perhaps a new one. Note others that fit as well."""
        cdef dict namesakes = lane.by_name.setdefault(span_bytes(entry.name), {})
        cdef Track track, best = None
        if not entry.call.is_start and self.pos > lane.first_pos:
            if len(namesakes) > MOST_NAMESAKES:
                raise LostTrack(
                    f"more than {MOST_NAMESAKES} reads are called {quote(span_bytes(entry.name))}, "
                    "and calls are missing: make the pileup with `samtools mpileup -Q0`"
                )
            for track in namesakes:
                if not self._can_take(track, entry):
                    continue
                if best is None or best.deleted_until < self.pos <= track.deleted_until:
                    best = track
                elif not track.deleted_until < self.pos <= best.deleted_until:
                    rivals.append(track)
        if best is None:
            best = self._begin(lane, entry)
            if len(namesakes) == 1:
                (<Track>next(iter(namesakes))).has_namesake = True
            best.has_namesake = len(namesakes) > 0
            namesakes[best] = None
            lane.named_count += 1
        return best

    cdef inline Track _extend(self, Lane lane, Track track, const Entry* entry, Py_ssize_t rank):
        track.add(entry, self.pos)
        track.rank = rank
        if track.is_closed:
            forget(lane, track)
        return track

    # The order of the results

    cdef Track _begin(self, Lane lane, const Entry* entry):
        cdef Track track = new_track(entry, self.chrom, self.pos, lane.sample)
        track.lane = lane.index
        if self.oldest is None:
            self.oldest = track
        else:
            self.queue.append(track)
        return track

    cdef int _release_oldest(self) except -1:
        cdef Track track = self.oldest
        if self.follows_names and not track.is_closed:
            forget(self.lanes[track.lane], track)
        track.is_closed = True
        if self._passes(track.mapping_quality):
            self.ready.append(track)
        self.oldest = self.queue.popleft() if self.queue else None
        return 0

    cdef inline bint _passes(self, int64_t mapping_quality) noexcept:
        return self.min_mapping_quality == 0 or mapping_quality >= self.min_mapping_quality


cdef inline Py_ssize_t extend_plainly(
    PyObject** tracks, PyObject** kept, Py_ssize_t count, int64_t pos,
    const uint8_t* bases, const uint8_t* strands, const uint8_t* qualities, uint8_t quality_offset,
    const Entry* entries,
) noexcept:
    """Add calls of one symbol to their tracks, up to the first that needs a closer look."""
    cdef Py_ssize_t i
    cdef PyObject* track
    cdef Step* step
    for i in range(count):
        track = tracks[i]
        step = (<Track>track).next_step
        if (
            (<Track>track).strand != strands[i]
            or (<Track>track).deleted_until >= pos
            or step == (<Track>track).end_of_room
            or (entries != NULL and not are_same(&(<Track>track).identity, &entries[i].identity))
        ):
            return i
        (<Track>track).next_step = step + 1
        (<Track>track).end = pos
        step[0] = Step(bases[i], qualities[i] - quality_offset)
        kept[i] = track
    return count


cdef inline bint are_same(const Identity* one, const Identity* other) noexcept:
    return memcmp(one, other, sizeof(Identity)) == 0


cdef int forget(Lane lane, Track track) except -1:
    cdef dict namesakes = lane.by_name[track.name]
    del namesakes[track]
    lane.named_count -= 1
    if not namesakes:
        del lane.by_name[track.name]
    return 0


cdef inline const char* find_conflict(Track track, const Entry* entry, int64_t pos) noexcept:
    """Say why a call cannot be a read's, or give NULL."""
    # Without a branch on the strand itself, which is unpredictable: only 0 and 1 add up to 1.
    if track.strand + entry.strand == 1:
        return "changes its strand"
    if pos <= track.deleted_until and entry.call.allele != ALLELE_GAP:
        return "has a base inside its own deletion"
    if differ(track.identity.mapping_quality, entry.identity.mapping_quality):
        return "changes its mapping quality"
    if differ(track.identity.flag, entry.identity.flag):
        return "changes its FLAG"
    if differ(track.identity.position, entry.identity.position):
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
