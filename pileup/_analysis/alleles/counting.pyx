"""Take sorted lines, and count each record as soon as all the lines that it needs have come."""

from array import array

import numpy as np

cimport cython
from cpython.buffer cimport PyBUF_READ
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport INT32_MAX, INT64_MAX, int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcmp, memcpy, memmove, memset

from pileup._analysis.alleles.records cimport (
    AlleleEntry, RecordView, is_dash, is_no_alt, plain_base,
)
from pileup._analysis.events.calling cimport LONGEST_REPEAT, OVERHANG
from pileup._buffers.buffer cimport Buffer
from pileup._core cimport (
    ALLELE_COUNT, ALLELE_GAP, ALLELE_N, ALLELE_SKIP, RawIndel, copy_sequence,
)
from pileup._counts.counting cimport Molecules, Tag, TagReader, code_at, lacks_tag
from pileup._lines cimport Span, parse_number, span_bytes
from pileup._scan.walk cimport SiteBlock, Walk, advance, both_strands, forward_counts

from pileup import _options
from pileup._errors import PileupError, encode, printable, quote
from pileup._select.regions import Intervals

include "locus.pxi"
include "ref_check.pxi"
include "linking.pxi"
include "assignment.pxi"
include "clips.pxi"
include "sums.pxi"


@cython.final
cdef class AlleleCounter:
    """Counts the records of a query. A batch is the records that start in `batch_size` entries.

    Attributes:
        status: uint8, for each entry: 0, or why it has no counts. It is set with the counts.
        anchors: uint8, for the first entry of a record with a `-`: the base that VCF adds to it,
            if a line has shown that. Else 0.
        waiting: int32, for each batch: how many of its records are still to be counted.
        groups: Numbers the values of `by`.
    """

    cdef readonly object status, anchors, waiting
    cdef readonly TagReader groups
    cdef TagReader umis, fragments, handovers, left_clips, right_clips
    cdef RecordView records
    cdef AlleleLocus locus
    cdef CallLinker linker
    cdef AlleleAssigner assigner
    cdef ClipAssigner clips
    cdef AlleleSums sums
    cdef object contigs, source, reference
    cdef bytes fetched
    cdef const int32_t[::1] order
    cdef const int64_t[::1] stops
    cdef int64_t[::1] next_records
    cdef uint8_t[::1] _status, _anchors
    cdef int32_t[::1] _waiting
    cdef Py_ssize_t samples, batch_size
    cdef bint has_reference, can_link, has_tags
    cdef list batches, blocks
    cdef Buffer batch_pointers
    cdef Buffer lines, bases  # the lines of `contig` that a record may still need
    cdef int32_t contig

    def __cinit__(self, query, reading, Tag by, Tag umi, Py_ssize_t batch_size, bint can_link):
        self.records, self.contigs = RecordView(query.records), query.records.contigs
        self.order, self.source = query.order, query.source
        self.next_records, self.stops = query.bounds[:len(self.contigs)].copy(), query.bounds[1:]
        self.samples, self.batch_size = len(reading.layout.samples), batch_size
        self.has_reference, self.can_link = reading.reference is not None, can_link
        self.reference = reading.reference
        self.groups, self.umis = TagReader(by), TagReader(umi)
        fragments = reading.options.fragments
        self.fragments = engine_column(reading, _options.FRAGMENT_COLUMN)
        self.handovers = engine_column(reading, _options.HANDOVER_COLUMN)
        self.left_clips = engine_column(reading, _options.LEFT_CLIP_COLUMN)
        self.right_clips = engine_column(reading, _options.RIGHT_CLIP_COLUMN)
        self.has_tags = by is not None or umi is not None or fragments
        self.locus = AlleleLocus(self.records)
        self.linker = CallLinker(not reading.is_of_alignments)
        self.assigner = AlleleAssigner(self.locus, self.linker, reading.options.min_base_quality)
        self.clips = ClipAssigner(self.locus, self.linker, reading.options.min_base_quality)
        self.sums = AlleleSums(self.locus, umi is not None, fragments)
        self.lines, self.bases, self.blocks, self.contig = Buffer(), Buffer(), [], -1
        self._status = self.status = np.zeros(self.records.count, np.uint8)
        self._anchors = self.anchors = np.zeros(self.records.count, np.uint8)
        self.batches = [Buffer() for _ in range(0, self.records.count, batch_size)]
        self.batch_pointers = Buffer()
        for batch in self.batches:
            (<void**>self.batch_pointers.extend(sizeof(void*)))[0] = <void*>batch
        self._waiting = self.waiting = np.zeros(len(self.batches), np.int32)
        cdef Py_ssize_t i
        for i in range(self.order.shape[0]):
            self._waiting[self.order[i] // batch_size] += 1

    def add(self, SiteBlock sites not None, Py_ssize_t count, const int32_t[::1] contigs not None):
        """Take the first `count` lines of a block. `contigs` gives our numbers for its own."""
        cdef const int32_t[::1] contig = sites.counts.contig
        cdef const int64_t[::1] pos = sites.counts.pos
        cdef Py_ssize_t row
        cdef HeldLine* line
        self.blocks.append(sites)
        # These are compared only within a record, and all of a genome's would fill the memory.
        self.umis, self.fragments = TagReader(self.umis.tag), TagReader(self.fragments.tag)
        with nogil:
            for row in range(count):
                if contigs[contig[row]] != self.contig:
                    self._count_until(INT64_MAX)
                    self.contig = contigs[contig[row]]
                line = <HeldLine*>self.lines.extend(sizeof(HeldLine))
                line[0] = HeldLine(pos[row], <void*>sites, row)
            self._count_until(pos[count - 1])
        while self.blocks and (
            self.lines.size == 0 or <void*>self.blocks[0] != (<HeldLine*>self.lines.data).sites
        ):
            del self.blocks[0]

    def finish_contig(self, int32_t contig, bint is_known):
        """Count what is left of a contig that will have no more lines."""
        cdef Py_ssize_t i
        with nogil:
            if contig == self.contig:
                self._count_until(INT64_MAX)
            for i in range(self.next_records[contig], self.stops[contig]):
                self.locus.load(self.order[i])
                if not is_known:
                    self._leave_uncounted(NO_CONTIG)
                self._close(self.order[i])
            self.next_records[contig] = self.stops[contig]

    def take_rows(self, Py_ssize_t batch):
        """Give the rows of a batch, as `AlleleSums` wrote them, and forget them."""
        rows, self.batches[batch] = self.batches[batch], None
        return unpack_rows(rows)

    cdef int _count_until(self, int64_t last) except -1 nogil:
        """Count the records that need no line after `last`, and drop the lines that none needs."""
        if self.contig < 0:
            self.lines.size = 0
            return 0
        cdef const HeldLine* lines = <HeldLine*>self.lines.data
        cdef Py_ssize_t entry, start = 0, stop, count = self.lines.size // sizeof(HeldLine)
        cdef int64_t reach, end, lowest = INT64_MAX
        while self.next_records[self.contig] < self.stops[self.contig]:
            entry = self.order[self.next_records[self.contig]]
            self.locus.load(entry)
            reach = 0 if self.locus.is_one_base else REACH
            end = self.locus.pos + max(self.locus.ref.size - 1, 0) + reach
            if end > last and self.locus.is_counted:
                lowest = self.locus.pos - REACH
                break
            start, stop = find(lines, count, self.locus.pos - reach), find(lines, count, end + 1)
            if self.locus.is_counted and start < stop:
                self._count_record(entry, lines + start, stop - start)
            self._close(entry)
            self.next_records[self.contig] += 1
        start = find(lines, count, lowest)
        self.lines.size -= start * sizeof(HeldLine)
        if self.lines.size > 0:
            memmove(self.lines.data, lines + start, self.lines.size)
        return 0

    cdef int _count_record(
        self, Py_ssize_t entry, const HeldLine* lines, Py_ssize_t count
    ) except -1 nogil:
        cdef ReferenceSlice genome
        self._read_bases(lines, count, &genome)
        cdef Py_ssize_t sample, start
        cdef void* rows
        if not self.locus.ref_fits(genome):
            self._refuse_ref()
        cdef int64_t anchor = self.records.anchor_position(entry) if self.locus.has_indel else 0
        if anchor:
            self._anchors[entry] = self.locus.base_at(anchor)
        if self.locus.has_indel and not self.has_reference and is_unknown(genome):
            return self._leave_uncounted(NO_REFERENCE)
        if not (self.locus.is_one_base or self.can_link):
            return self._leave_uncounted(NOT_LINKED)
        self.locus.extend_over_repeats(genome)
        if not self.locus.is_counted:
            return 0
        cdef int64_t flank = 0 if self.locus.is_one_base else FLANK
        start = find(lines, count, self.locus.first - flank)
        lines, count = lines + start, find(lines, count, self.locus.last + flank + 1) - start
        if count == 0:
            return 0
        # Lines further away are there only if another record needs them, so they must not matter.
        self._read_bases(lines, count, &self.locus.genome)
        self.assigner.prepare()
        cdef bint reads_clips = (
            self.locus.has_long_indel and self.has_reference and self.left_clips.tag is not None
        )
        if reads_clips:
            self._fetch_for_clips()
        rows = (<void**>self.batch_pointers.data)[entry // self.batch_size]
        for sample in range(self.samples):
            if self.locus.is_one_base:
                self._count_calls(lines, sample)
            elif self.linker.link(lines, count, sample, self.locus.first, self.locus.last):
                if reads_clips and self._count_clipped(lines, count, sample):
                    self._count_ending_inside(lines, count, sample)
                self._count_reads(lines, count, sample)
            else:
                self.sums.write_missing(<Buffer>rows, entry % self.batch_size, sample)
            self.sums.write(<Buffer>rows, entry % self.batch_size, sample)
        return 0

    cdef int _count_calls(self, const HeldLine* line, Py_ssize_t sample) except -1 nogil:
        """At one base, a call is all that a read shows. Without tags, the scan has counted them."""
        cdef int32_t alleles[<int>ALLELE_COUNT]
        cdef const int32_t* counts = forward_counts(<SiteBlock>line.sites, line.row, sample)
        cdef uint8_t allele
        cdef AssignedAllele assigned
        cdef Walk walk
        for allele in range(<uint8_t>ALLELE_COUNT):
            alleles[allele] = self.assigner.allele_of_call(allele)
        cdef bint is_filtered = self.assigner.min_base_quality > 0
        if not (self.has_tags or (is_filtered and both_strands(counts, ALLELE_GAP) > 0)):
            for allele in range(<uint8_t>ALLELE_COUNT):
                if alleles[allele] != CANNOT_TELL:
                    self.sums.add(0, alleles[allele], 0, counts[allele])
                    self.sums.add(0, alleles[allele], 1, counts[<int>ALLELE_COUNT + allele])
            return 0
        self._read_tags(line, sample, &walk)
        while advance(&walk):
            assigned = AssignedAllele(alleles[walk.call.allele], walk.quality, walk.call.is_reverse)
            # -Q spares gaps, but for those of a mate that has given its quality to the other.
            if not (walk.passes or (walk.call.allele == ALLELE_GAP and walk.quality > 0)):
                assigned.allele = CANNOT_TELL
            if not is_trimmed_anchor(&walk):
                self._vote(assigned, walk.taken - 1)
        return 0

    cdef int _count_reads(
        self, const HeldLine* lines, Py_ssize_t count, Py_ssize_t sample
    ) except -1 nogil:
        cdef Py_ssize_t line = find(lines, count, self.locus.first)
        cdef int32_t index
        cdef AssignedAllele assigned
        cdef Walk walk
        if line == count or lines[line].pos != self.locus.first:
            return 0
        self._read_tags(&lines[line], sample, &walk)
        for index in range(self.linker.first_calls[line], self.linker.first_calls[line + 1]):
            if not self.linker.calls[index].is_assigned:
                self.assigner.assign(index, &assigned)
                self._vote(assigned, self.linker.calls[index].index)
        return 0

    cdef int _count_clipped(
        self, const HeldLine* lines, Py_ssize_t count, Py_ssize_t sample
    ) except -1 nogil:
        """Count the reads whose clipped bases show a long indel. Tell whether there were any."""
        cdef const LinkedCall* call
        cdef AssignedAllele assigned
        cdef Py_ssize_t line
        cdef int32_t index
        cdef int is_right_end
        cdef bint has_tags, has_any = False
        cdef Span clip
        cdef Walk walk
        for line in range(count):
            has_tags = False
            for index in range(self.linker.first_calls[line], self.linker.first_calls[line + 1]):
                call = &self.linker.calls[index]
                if call.is_start == call.is_end:
                    continue
                if not has_tags:
                    has_tags = True
                    self._read_tags(&lines[line], sample, &walk)
                    self.left_clips.split(
                        <SiteBlock>lines[line].sites, lines[line].row, sample, &walk
                    )
                    self.right_clips.split(
                        <SiteBlock>lines[line].sites, lines[line].row, sample, &walk
                    )
                is_right_end = call.is_end
                clip = (self.right_clips.items if is_right_end else self.left_clips.items)[
                    call.index
                ].text
                if clip.size == 0:
                    continue
                self.clips.assign(index, lines[line].pos, is_right_end, clip, &assigned)
                if assigned.allele > 0 and is_long_indel(&self.locus.alleles[assigned.allele]):
                    self.clips.mark_assigned(index)
                    self._vote(assigned, call.index)
                    has_any = True
        return has_any

    cdef int _count_ending_inside(
        self, const HeldLine* lines, Py_ssize_t count, Py_ssize_t sample
    ) except -1 nogil:
        """Count the reads of REF that cross the left end of the locus, and not its right one."""
        cdef AssignedAllele assigned
        cdef Py_ssize_t line
        cdef int32_t index
        cdef Walk walk
        cdef Py_ssize_t stop = find(lines, count, self.locus.last)
        for line in range(find(lines, count, self.locus.first), stop):
            self._read_tags(&lines[line], sample, &walk)
            for index in range(self.linker.first_calls[line], self.linker.first_calls[line + 1]):
                if self.linker.calls[index].is_end:
                    self.clips.assign(index, lines[line].pos, True, Span(NULL, 0), &assigned)
                    if assigned.allele == 0:
                        self._vote(assigned, self.linker.calls[index].index)
        return 0

    cdef int _fetch_for_clips(self) except -1 with gil:
        """Clipped bases may lie where no read is aligned, and so where there is no line."""
        cdef int64_t reach = FLANK + LONGEST_CLIP + self.locus.last - self.locus.first
        cdef int64_t first = max(self.locus.first - reach, 1)
        chrom = encode(self.contigs[self.contig])
        self.fetched = self.reference.fetch(chrom, first - 1, self.locus.last + reach)
        self.clips.genome = ReferenceSlice(<const uint8_t*>self.fetched, first, len(self.fetched))
        return 0

    cdef int _read_tags(self, const HeldLine* line, Py_ssize_t sample, Walk* walk) except -1 nogil:
        (<SiteBlock>line.sites).start_walk(walk, line.row, sample)
        self.groups.split(<SiteBlock>line.sites, line.row, sample, walk)
        self.fragments.split(<SiteBlock>line.sites, line.row, sample, walk)
        self.handovers.split(<SiteBlock>line.sites, line.row, sample, walk)
        return self.umis.split(<SiteBlock>line.sites, line.row, sample, walk)

    cdef inline int _vote(self, AssignedAllele assigned, Py_ssize_t call) except -1 nogil:
        """The engine says from where on a read stands for its fragment.

        At one base that read decides, as it does in the counts. Over several it may be unable to
        tell, and then another read of the fragment does.
        """
        cdef int64_t handover
        cdef int32_t priority = 0
        if lacks_tag(self.umis, call):
            assigned.allele = CANNOT_TELL
        if self.fragments.tag is not None:
            handover = parse_number(self.handovers.items[call].text)
            if 0 < handover <= self.locus.first:
                priority = INT32_MAX - <int32_t>min(self.locus.first - handover, INT32_MAX - 1)
            elif self.locus.is_one_base:
                return 0
        if assigned.allele == CANNOT_TELL and not (priority and self.locus.is_one_base):
            return 0
        cdef ReadVote vote = ReadVote(assigned, 0, 0, code_at(self.fragments, call), priority)
        if assigned.allele != CANNOT_TELL:
            vote.group, vote.umi = code_at(self.groups, call), code_at(self.umis, call)
        return self.sums.vote(vote)

    cdef int _read_bases(
        self, const HeldLine* lines, Py_ssize_t count, ReferenceSlice* genome
    ) except -1 nogil:
        """Give the reference as the lines show it, with N where there is none."""
        cdef Py_ssize_t i, size = lines[count - 1].pos - lines[0].pos + 1
        cdef uint8_t* bases = self.bases.reserve(size)
        memset(bases, c"N", size)
        for i in range(count):
            bases[lines[i].pos - lines[0].pos] = (<SiteBlock>lines[i].sites).ref[lines[i].row]
        genome[0] = ReferenceSlice(bases, lines[0].pos, size)
        return 0

    cdef int _refuse_ref(self) except -1 with gil:
        return self.locus.refuse_ref(self.contigs[self.contig], self.source)

    cdef int _leave_uncounted(self, CountStatus status) noexcept nogil:
        cdef int32_t number
        for number in range(1, self.locus.allele_count):
            if self.locus.alleles[number].status == COUNTED:
                self.locus.alleles[number].status = status
        return 0

    cdef void _close(self, Py_ssize_t entry) noexcept nogil:
        cdef int32_t number
        for number in range(1, self.locus.allele_count):
            self._status[entry + number - 1] = self.locus.alleles[number].status
        self._waiting[entry // self.batch_size] -= 1


cdef TagReader engine_column(reading, str name):
    is_there = reading.is_of_alignments and name in reading.layout.extra_columns
    return TagReader(Tag(reading, name) if is_there else None)


cdef inline Py_ssize_t find(const HeldLine* lines, Py_ssize_t count, int64_t pos) noexcept nogil:
    """Give the number of lines before a position."""
    cdef Py_ssize_t middle, low = 0
    while low < count:
        middle = (low + count) // 2
        if lines[middle].pos < pos:
            low = middle + 1
        else:
            count = middle
    return low


cdef bint is_unknown(ReferenceSlice genome) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(genome.size):
        if plain_base(genome.bases[i]) != c"N":
            return False
    return True
