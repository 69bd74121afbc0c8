"""The engine's three stages as objects that own their memory, and that word its faults.

A `Decoder` makes a `Batch` of reads from records, a `Queue` cuts the batches of all files into
windows, and a `Writer` writes the lines of a `Window`. Each works without the GIL.
"""

from array import array
from itertools import accumulate

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from pileup._alignments cimport engine_types as c

from pileup._errors import PileupError, quote
from pileup._sources import blocks

c.prepare_engine()


cdef const void* lend(list owners, values) except? NULL:
    """Give the memory of an array or of bytes, which `owners` keeps alive."""
    cdef const uint8_t[::1] view = memoryview(values).cast("B")
    owners.append(view)
    return &view[0] if view.shape[0] else NULL


cdef c.Names lend_names(list owners, names) except *:
    # Names are copied in whole vectors.
    text = b"".join(names) + bytes(<int>c.SLACK)
    edges = array("q", accumulate(map(len, names), initial=0))
    return c.Names(
        <const uint8_t*>lend(owners, text), <const int64_t*>lend(owners, edges), len(names)
    )


cdef c.Ranges lend_ranges(list owners, spans) except *:
    starts, stops = spans
    return c.Ranges(
        <const c.Place*>lend(owners, starts), <const c.Place*>lend(owners, stops), len(starts)
    )


@cython.final
cdef class Settings:
    """What all stages share."""

    cdef c.CSettings values
    cdef list owners
    cdef object genome, reference

    def __cinit__(self, rules, genome, wanted, primers, reference, sample_count, str kernel):
        cdef c.CSettings* values = &self.values
        self.owners = owners = []
        self.genome, self.reference = genome, reference
        values.position_bits = genome.position_bits
        values.contigs = lend_names(owners, genome.names)
        values.lengths = <const int64_t*>lend(owners, genome.sizes)
        values.has_reads = <uint8_t*>lend(owners, bytearray(len(genome.names)))
        if reference is not None:
            values.reference_lengths = <const int64_t*>lend(owners, reference.lengths)
        values.excuses_reference = rules.is_as_samtools

        values.wanted = lend_ranges(owners, wanted.spans)
        values.wanted_before = <const int64_t*>lend(owners, wanted.sites_before)
        values.counted_from = wanted.counted_from
        values.zero_mode = rules.zero_mode

        values.exclude_flags, values.include_flags = rules.exclude_flags, rules.include_flags
        values.min_mapping_quality = rules.min_mapping_quality
        values.mapping_quality_coefficient = rules.mapping_quality_coefficient
        values.max_depth = rules.max_depth
        values.keeps_orphans = rules.keeps_orphans
        values.has_illumina_qualities = rules.has_illumina_qualities
        values.baq_mode, values.mate_mode = rules.baq_mode, rules.mate_mode
        values.trim_5_prime, values.trim_3_prime = rules.trim_ends
        if primers is not None:
            values.left_primers = lend_ranges(owners, primers.left)
            values.right_primers = lend_ranges(owners, primers.right)
            values.longest_primer = primers.longest
        values.low_quality = rules.low_quality

        values.sample_count = sample_count
        values.min_base_quality, values.missing_tag = rules.min_base_quality, ord(rules.missing_tag)
        values.no_insertions, values.no_deletions = rules.no_insertions, rules.no_deletions
        values.no_ends = rules.no_ends
        values.no_inserted_modifications = rules.no_inserted_modifications
        values.has_reverse_gaps = rules.has_reverse_gaps
        values.has_modifications = rules.has_modifications
        values.columns = <const c.ExtraColumn*>lend(owners, b"".join(rules.columns))
        values.column_count = len(rules.columns)
        values.max_line_bytes = rules.max_line_bytes
        values.reads_tags = rules.reads_tags
        values.kernel = c.find_kernel(kernel.encode())

    @property
    def has_reads(self):
        return self.values.has_reads[:self.values.contigs.count]


@cython.final
cdef class Source:
    """What the decoder must know of one file."""

    cdef c.CSource values
    cdef list owners

    def __cinit__(self, contig_indexes, sam_contigs, dict group_samples, int32_t other_sample):
        self.owners = owners = []
        self.values.contig_count = len(contig_indexes)
        self.values.contig_indexes = <const int32_t*>lend(owners, contig_indexes)
        self.values.is_sam = sam_contigs is not None
        if sam_contigs is not None:
            numbers = sorted(range(len(sam_contigs)), key=sam_contigs.__getitem__)
            self.values.sorted_contigs = lend_names(owners, sorted(sam_contigs))
            self.values.contig_numbers = <const int32_t*>lend(owners, array("i", numbers))
        groups = sorted(group_samples)
        self.values.read_groups = lend_names(owners, groups)
        samples = array("i", map(group_samples.get, groups))
        self.values.group_samples = <const int32_t*>lend(owners, samples)
        self.values.other_sample = other_sample


cdef class Stage:
    """What the stages have in common: their settings, and callbacks that may raise."""

    cdef Settings settings
    cdef object callback_error

    cdef void supply_reference(self, c.Reference* reference) noexcept:
        reference.fetch, reference.owner = fetch_reference, <void*>self

    cdef object error_of(self, const c.Fault* fault, previous=None):
        if fault.kind == c.CALLBACK_FAILED:
            error, self.callback_error = self.callback_error, None
            return error
        if fault.kind == c.OUT_OF_MEMORY:
            return MemoryError()
        if fault.kind == c.REFERENCE_LACKS_SITE:
            return self.settings.reference.lack_at(fault.place)
        read = describe(self.settings, fault.read_name, fault.place)
        if fault.cause == NULL:
            return out_of_order(read, previous)
        if previous and not fault.read_name[0]:
            read = f"the read after {previous}"
        return PileupError(f"{read} {fault.cause.decode()}")


cdef int fetch_reference(
    void* owner, int32_t contig, int64_t start, int64_t stop, uint8_t* letters
) noexcept with gil:
    cdef Stage stage = <Stage>owner
    cdef bytes fetched
    try:
        fetched = stage.settings.reference.fetch(contig, start, stop)
        memcpy(letters, <const char*>fetched, min(len(fetched), stop - start))
        return 0
    except BaseException as error:
        stage.callback_error = error
        return -1


cdef str describe(Settings settings, bytes name, c.Place place):
    read = f"the read {quote(name)}" if name else "a read"
    return read if place < 0 else f"{read} at {settings.genome.describe(place)}"


cdef object describe_record(Settings settings, const c.RecordLabel* label):
    if label.order < 0:
        return None
    return describe(settings, label.name[:label.name_size], label.position)


def out_of_order(read, previous):
    """Word the fault of a file that is not sorted."""
    return PileupError(
        f"the reads are not sorted by position: {read} comes after {previous}; use `samtools sort`"
    )


def size_of_whole_records(const uint8_t[::1] text not None):
    """Give the size of the whole BAM records at the start of some text."""
    cdef size_t size = 0
    if text.shape[0]:
        with nogil:
            size = c.measure_whole_records(&text[0], text.shape[0])
    return size


@cython.final
cdef class BatchMemory:
    """A batch's arrays, which the next batch uses again: fresh pages cost as much as decoding."""

    cdef c.CBatch batch

    def __dealloc__(self):
        c.free_batch(&self.batch)


@cython.final
@cython.no_gc
cdef class Batch:
    """Reads, with the text that they point into. Both are given back when no window needs them."""

    cdef BatchMemory memory
    cdef Settings settings
    cdef object block, buffers
    cdef list spare_memory

    def __dealloc__(self):
        if self.spare_memory is not None:
            self.spare_memory.append(self.memory)
            self.buffers.give_back(self.block)

    @property
    def size(self):
        return self.block.stop - self.block.start

    @property
    def ends_run(self):
        return self.memory.batch.ends_run

    @property
    def orders(self):
        cdef c.CBatch* batch = &self.memory.batch
        return None if batch.first.order < 0 else (batch.first.order, batch.last.order)

    @property
    def last_position(self):
        return self.memory.batch.last.position

    @property
    def first_read(self):
        return describe_record(self.settings, &self.memory.batch.first)

    @property
    def last_read(self):
        return describe_record(self.settings, &self.memory.batch.last)


@cython.final
cdef class Decoder(Stage):
    """Decodes records, for one thread at a time."""

    cdef c.CDecoder decoder
    cdef list spare_memory

    def __cinit__(self, Settings settings not None):
        self.settings, self.spare_memory = settings, []
        self.decoder.settings = &settings.values
        self.supply_reference(&self.decoder.reference)

    def __dealloc__(self):
        c.free_decoder(&self.decoder)

    def decode(self, Source source not None, block, buffers, int32_t last_contig):
        cdef uint8_t[::1] text = block.buffer
        cdef Py_ssize_t start = block.start, stop = block.stop
        if not 0 <= start <= stop <= text.shape[0] - c.SLACK:
            raise ValueError("a block must have padding after it")
        cdef Batch batch = Batch.__new__(Batch)
        batch.memory = self.spare_memory.pop() if self.spare_memory else BatchMemory()
        batch.settings, batch.block, batch.buffers = self.settings, block, buffers
        batch.spare_memory = self.spare_memory
        cdef c.CBatch* reads = &batch.memory.batch
        with nogil:
            status = c.decode_records(
                &self.decoder, &source.values, &text[start], stop - start, last_contig, reads
            )
        if status < 0:
            raise self.error_of(&self.decoder.fault, batch.last_read)
        return batch


@cython.final
cdef class Window:
    """Some lines that any thread can write."""

    cdef c.CWindow window
    cdef list batches

    def __dealloc__(self):
        c.free_buffer(&self.window.reads)

    @property
    def start(self):
        return self.window.start

    def cancel(self):
        """Do nothing, since a window waits for no other."""


@cython.final
cdef class Queue(Stage):
    """Takes each file's batches in order, and gives windows. A file's reads are a track."""

    cdef c.CQueue queue
    cdef c.Track* tracks
    cdef list batches  # for each track, those that it still needs
    cdef Window window

    def __cinit__(self, Settings settings not None, Py_ssize_t track_count):
        self.settings = settings
        self.batches = [[] for _ in range(track_count)]
        self.tracks = <c.Track*>calloc(track_count, sizeof(c.Track))
        if self.tracks == NULL:
            raise MemoryError
        c.start_queue(&self.queue, &settings.values, self.tracks, track_count)
        self.window = Window()

    def __dealloc__(self):
        c.free_queue(&self.queue)
        free(self.tracks)

    def advance(self, int64_t budget, bint is_hurried):
        cdef c.CWindow* window = &self.window.window
        with nogil:
            progress = c.next_window(&self.queue, window, budget, is_hurried)
        if progress == c.FAILED:
            raise self.error_of(&self.queue.fault)
        return <int>progress

    def take_window(self):
        cdef Window window = self.window
        window.batches, self.window = [], Window()
        for track in range(len(self.batches)):
            window.batches += self.batches[track]
            self.release_batches(track)
        return window

    cdef int release_batches(self, Py_ssize_t track) except -1:
        self.batches[track] = [
            batch
            for batch in self.batches[track]
            if c.is_batch_needed(&self.queue, &self.tracks[track], &(<Batch>batch).memory.batch)
        ]
        return 0

    @property
    def turn(self):
        return self.queue.turn

    cdef c.Track* waiting_track(self) except NULL:
        if self.queue.turn >= <size_t>len(self.batches):
            raise ValueError("it is no track's turn")
        return &self.tracks[self.queue.turn]

    def add(self, Batch batch not None):
        cdef c.Track* track = self.waiting_track()
        track.batch, track.next_read = &batch.memory.batch, 0
        self.batches[self.queue.turn].append(batch)
        self.release_batches(self.queue.turn)

    def skip_to(self, c.Place place):
        cdef c.Track* track = self.waiting_track()
        track.horizon = max(track.horizon, place)

    def note_seek(self, c.Place complete_from, bint is_backwards):
        c.note_seek(self.waiting_track(), complete_from, is_backwards)

    @property
    def first_needed(self):
        return c.first_needed(&self.queue, self.waiting_track())

    @property
    def furthest_end(self):
        return self.waiting_track().furthest_end

    @property
    def doubtful_position(self):
        return self.waiting_track().doubtful_position

    def tallies(self):
        return [self.tracks[track].tally for track in range(len(self.batches))]


@cython.final
cdef class Writer(Stage):
    """Writes windows, for one thread."""

    cdef c.CWriter writer
    cdef object buffers, block

    def __cinit__(self, Settings settings not None, buffers):
        self.settings, self.buffers = settings, buffers
        self.writer.settings = &settings.values
        self.writer.output.grow, self.writer.output.owner = grow_output, <void*>self
        self.supply_reference(&self.writer.reference)
        self.supply_reference(&self.writer.deleted_reference)

    def __dealloc__(self):
        c.free_writer(&self.writer)

    def write(self, Window window not None):
        cdef c.Output* output = &self.writer.output
        if window.batches is None:
            raise ValueError("a window is written once")
        output.size = 0
        # The text is mostly a little shorter than its cost, and the writer wants some room.
        self.take_block(min(window.window.cost, 16 * self.buffers.chunk_size) * 9 // 8)
        with nogil:
            status = c.write_window(&self.writer, &window.window)
        block, self.block, window.batches = self.block, None, None
        block.stop = block.start + output.size
        return block, self.error_of(&self.writer.fault) if status < 0 else None

    cdef int take_block(self, size_t size) except -1:
        """Move the text so far to a buffer with room for `size` bytes or more."""
        cdef c.Output* output = &self.writer.output
        block = self.buffers.take(size)
        cdef uint8_t[::1] text = block.buffer
        cdef Py_ssize_t start = block.start
        if output.size:
            memcpy(&text[start], output.data, output.size)
        output.data, output.capacity = &text[start], text.shape[0] - start - blocks.PADDING
        self.block = block
        return 0


cdef int grow_output(void* owner, size_t size) noexcept with gil:
    try:
        return (<Writer>owner).take_block(size)
    except BaseException as error:
        (<Writer>owner).callback_error = error
        return -1
