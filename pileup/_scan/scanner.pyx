"""Scan a block of lines into arrays: a kernel takes the common lines, and the core the others."""

import os

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcmp, memset

from pileup._buffers.buffer cimport ArrayStore, Buffer, IndelTally, IndelObservation, address_of
from pileup._core cimport (
    ALLELE_COUNT, CALL_FOUND, Cursor, RawCall, SiteCounter, next_call, start_calls
)
from pileup._lines cimport INDEL_LINE, LOG_LINE, SITE_LINE, LineParser, Span, span_bytes

from pileup._errors import PileupError, UsageError, decode
from pileup._pickles import public


cdef extern from "job.h" nogil:
    enum:
        MOST_KERNELS

    ctypedef struct Job:
        const uint8_t* at
        const uint8_t* stop
        Py_ssize_t site, capacity
        const uint8_t* contig
        Py_ssize_t contig_size, samples, extra_columns
        int has_qualities, lowest_quality, passing_quality, passing_mapping_quality
        int keeps_indels, has_indel_bases
        const uint8_t* buffer
        int64_t* line_starts
        int64_t* pos
        uint8_t* ref
        int32_t* depth
        int32_t* alleles
        int32_t* insertions
        int32_t* deletions
        uint8_t* genotype
        int32_t* consensus_qualities
        int64_t* quality_sums
        int64_t* mapping_quality_sums
        IndelObservation* observation
        IndelObservation* observed_stop
        void* owner
        int (*begin_contig)(Job*, ptrdiff_t) noexcept nogil
        ptrdiff_t (*count_call)(
            Job*, const uint8_t*, const uint8_t*, ptrdiff_t, int, int
        ) noexcept nogil

    ctypedef struct Kernel:
        const char* name
        void (*run)(Job*) noexcept nogil
        Lister list

    int pileup_usable_kernels(Kernel* found)


cdef enum:
    MOST_OBSERVED = 1 << 16  # between two returns of a kernel

cdef Kernel usable[MOST_KERNELS]
cdef int usable_count = pileup_usable_kernels(usable)


@public
def kernels():
    """Return the names of the kernels that this CPU can run, best first.

    The last is ``"scalar"``: the state machine alone. The environment variable ``PILEUP_KERNEL``
    forces one of them.
    """
    return [usable[i].name.decode() for i in range(usable_count)] + ["scalar"]


def chosen_kernel():
    """Return the name of the kernel to use."""
    names = kernels()
    name = os.environ.get("PILEUP_KERNEL") or names[0]
    if name not in names:
        raise UsageError(f"PILEUP_KERNEL is {name!r}, but this CPU can run only {', '.join(names)}")
    return name


cdef Lister lister_for(layout) except? NULL:
    """Give the kernel's way to list the calls of a file, or NULL if there is none."""
    kernel = chosen_kernel()
    return usable[kernels().index(kernel)].list if knows_symbols(kernel, layout) else NULL


cdef bint knows_symbols(str kernel, layout) except -1:
    return kernel != "scalar" and layout.dialect in ("samtools", "consensus")


# Something noted without the GIL, and the number of sites that came before it.
cdef struct Note:
    Py_ssize_t site
    Span text


cdef inline int note(Buffer notes, Py_ssize_t site, Span text) except -1 nogil:
    (<Note*>notes.extend(sizeof(Note)))[0] = Note(site, text)
    return 0


cdef class Scan:
    """What a block held.

    Attributes:
        columns: The arrays of `Counts`, with one row per site, and ``line_starts``.
        contigs: The names to which the ``contig`` column refers.
        indels: The arguments of `Indels`, if they were asked for.
        indel_lines: (sites before it, start, stop) for each legacy indel line.
        log_lines: (sites before it, start, stop) for each message from samtools.
        skipped_lines: Rows of (site, lines before it that are no sites), where that number changes.
        lines: How many lines were read.
        slow_sites: How many sites the state machine counted, not a kernel.
        faults: (lines before it, error) for the first bad lines.
        fault_count: How many bad lines there were.
    """

    cdef readonly dict columns
    cdef readonly tuple contigs, indels
    cdef readonly list indel_lines, log_lines, faults
    cdef readonly object skipped_lines
    cdef readonly Py_ssize_t lines, slow_sites, fault_count


@cython.final
cdef class Scanner:
    """Scans one block after another. Each thread needs its own."""

    cdef LineParser line
    cdef SiteCounter counter
    cdef void (*kernel)(Job*) noexcept nogil
    cdef Job job
    cdef bint skips_bad_lines
    cdef Py_ssize_t faults_kept, other_lines, slow_sites, sites_expected
    cdef Buffer contig_starts, indel_lines, log_lines, skipped_lines, observed
    cdef dict stores, columns
    cdef int32_t* contig
    cdef Py_ssize_t zeroed_contigs

    def __cinit__(self, layout, options, bint indels, str kernel, Py_ssize_t faults_kept):
        self.line = LineParser(layout)
        self.counter = SiteCounter(layout, options)
        self.counter.indels = IndelTally() if indels else None
        self.skips_bad_lines = options.errors == "skip"
        self.faults_kept = faults_kept
        self.sites_expected = 256
        self.contig_starts, self.skipped_lines = Buffer(), Buffer()
        self.indel_lines, self.log_lines = Buffer(), Buffer()

        samples = self.line.sample_count
        row_types = {
            "contig": ((), np.int32),
            "line_starts": ((), np.int64),
            "pos": ((), np.int64),
            "ref": ((), np.dtype("S1")),
            "depth": ((samples,), np.int32),
            "alleles": ((samples, 2, ALLELE_COUNT), np.int32),
            "insertions": ((samples, 2), np.int32),
            "deletions": ((samples, 2), np.int32),
        }
        if self.line.is_consensus:
            row_types["genotype"] = ((), np.dtype("S1"))
            row_types["consensus_qualities"] = ((3,), np.int32)
        if self.counter.sums_qualities:
            row_types["quality_sums"] = ((samples, 2, ALLELE_COUNT), np.int64)
        if self.counter.sums_mapping_qualities:
            row_types["mapping_quality_sums"] = ((samples, 2, ALLELE_COUNT), np.int64)
        self.stores = {name: ArrayStore(*row_type) for name, row_type in row_types.items()}

        self.job.samples = samples
        follows_qualities = (
            self.line.has_qualities
            and self.counter.mapping_column == 0
            and not self.counter.mapping_is_list
        )
        if (
            knows_symbols(kernel, layout)
            and layout._quirks.tag_separator != b"\t"
            and (follows_qualities or not self.counter.reads_mapping_qualities)
        ):
            self.kernel = usable[kernels().index(kernel)].run
            self._brief_kernel()

    cdef int _brief_kernel(self) except -1:
        cdef Job* job = &self.job
        cdef SiteCounter counter = self.counter
        job.extra_columns = self.line.extra_count
        job.has_qualities = self.line.has_qualities
        job.lowest_quality = counter.limits.lowest_quality
        job.passing_quality = min(max(counter.limits.passing_quality, job.lowest_quality), 127)
        job.keeps_indels = counter.limits.keeps_indels
        job.has_indel_bases = counter.grammar.has_indel_bases
        if counter.reads_mapping_qualities:
            job.passing_mapping_quality = min(c"!" + counter.limits.min_mapping_quality, 127)
        if counter.indels is not None:
            self.observed = Buffer()
            job.observation = <IndelObservation*>self.observed.reserve(
                MOST_OBSERVED * sizeof(IndelObservation)
            )
            job.observed_stop = job.observation + <int>MOST_OBSERVED
        job.owner, job.begin_contig, job.count_call = <void*>self, begin_contig, count_call
        return 0

    def scan(self, const uint8_t[::1] buffer not None, Py_ssize_t start, Py_ssize_t stop):
        """Scan `buffer[start:stop]`, up to the first bad line unless those are to be skipped."""
        if not KERNEL_PADDING <= start < stop <= buffer.shape[0] - KERNEL_PADDING:
            raise ValueError("a block must hold text, with padding on each side")
        if buffer[stop - 1] != c"\n":
            raise ValueError("a block must end with a line feed")
        cdef Scan scan = Scan()
        cdef Job* job = &self.job
        job.buffer = &buffer[0]
        job.at = &buffer[start]
        job.stop = &buffer[stop]
        job.site = job.contig_size = self.other_lines = self.slow_sites = self.zeroed_contigs = 0
        self.contig_starts.size = self.skipped_lines.size = self.indel_lines.size = 0
        self.log_lines.size = 0
        scan.faults = []
        self._allocate(self.sites_expected)

        while True:
            try:
                with nogil:
                    self._scan_lines()
                    # Most blocks have one contig, and it is numbered here without the GIL.
                    memset(self.contig, 0, job.site * sizeof(int32_t))
                    self.zeroed_contigs = job.site
            except PileupError as error:
                if scan.fault_count < self.faults_kept:
                    scan.faults.append((job.site + self.other_lines, error.with_traceback(None)))
                scan.fault_count += 1
                if self.counter.indels is not None:
                    self.counter.indels.forget_from(job.site * job.samples)
                self._pass_over(end_of_line(job), 1)
                if not self.skips_bad_lines:
                    break
            if job.at == job.stop:
                break
            if job.site == job.capacity:
                self._allocate(job.site * (stop - start) // (job.at - &buffer[start]))
        self.sites_expected = job.site
        self._hand_over(scan)
        return scan

    cdef int _take_observed(self) except -1 nogil:
        cdef IndelObservation* first = <IndelObservation*>self.observed.data
        cdef Py_ssize_t count = self.job.observation - first
        self.job.observation = first
        return self.counter.indels.add_short(first, count)

    cdef ptrdiff_t _count_call(
        self, Span text, Py_ssize_t index, int quality, int mapping_quality
    ) except -1 nogil:
        cdef RawCall call
        cdef Cursor cursor = start_calls(
            &self.counter.grammar.rules, text, self.job.ref[index // self.job.samples]
        )
        if next_call(&cursor, &call) != CALL_FOUND:
            return 0
        if self.job.observation != NULL:
            self._take_observed()
        self.counter.count_call(&call, index, quality, max(mapping_quality - c"!", 0))
        return call.text.size

    cdef int _scan_lines(self) except -1 nogil:
        """Go on until the text ends, the arrays are full or a line is bad."""
        cdef Job* job = &self.job
        cdef const uint8_t* stop
        cdef int kind
        while True:
            if self.kernel != NULL:
                self.kernel(job)
                if job.observation != NULL:
                    self._take_observed()
                    self.counter.indels.forget_from(job.site * job.samples)
            if job.at == job.stop or job.site == job.capacity:
                return 0
            if job.at[0] == c"\n":
                # Lines outside the regions arrive as blank ones, in long runs.
                stop = job.at
                while stop < job.stop and stop[0] == c"\n":
                    stop += 1
                self._pass_over(stop, stop - job.at)
                continue

            stop = end_of_line(job)
            kind = self.line.parse(job.at, stop)
            if kind == SITE_LINE:
                self.counter.count_site(self.line, job.site)
                self._store_site()
                job.at = stop
                continue
            if kind == INDEL_LINE:
                note(self.indel_lines, job.site, Span(job.at, stop - job.at))
            elif kind == LOG_LINE:
                note(self.log_lines, job.site, Span(job.at, stop - job.at))
            self._pass_over(stop, 1)

    cdef int _store_site(self) except -1 nogil:
        cdef Job* job = &self.job
        cdef Py_ssize_t sample, site = job.site
        cdef Span chrom = self.line.chrom
        if chrom.size != job.contig_size or memcmp(chrom.data, job.contig, chrom.size) != 0:
            note(self.contig_starts, site, chrom)
            job.contig = chrom.data
            job.contig_size = chrom.size
        job.line_starts[site] = job.at - job.buffer
        job.pos[site] = self.line.pos
        job.ref[site] = self.line.ref
        for sample in range(job.samples):
            job.depth[site * job.samples + sample] = self.line.samples[sample].depth
        if self.line.is_consensus:
            job.genotype[site] = self.line.consensus.genotype
            job.consensus_qualities[3 * site] = self.line.consensus.quality
            job.consensus_qualities[3 * site + 1] = self.line.consensus.snp_quality
            job.consensus_qualities[3 * site + 2] = self.line.consensus.rms_mapping_quality
        job.site += 1
        self.slow_sites += 1
        return 0

    cdef int _pass_over(self, const uint8_t* stop, Py_ssize_t lines) except -1 nogil:
        self.other_lines += lines
        self.job.at = stop
        cdef int64_t* skipped = <int64_t*>self.skipped_lines.extend(2 * sizeof(int64_t))
        skipped[0] = self.job.site
        skipped[1] = self.other_lines
        return 0

    cdef int _allocate(self, Py_ssize_t sites_expected) except -1:
        """Make new arrays, with the rows so far. A guess is cheaper than counting the lines."""
        cdef Job* job = &self.job
        cdef Py_ssize_t most_sites = job.site + (job.stop - job.at) // (2 * job.samples + 4) + 1
        cdef Py_ssize_t rows = min(most_sites, sites_expected + sites_expected // 8 + 16)
        columns = {name: (<ArrayStore>store).take(rows) for name, store in self.stores.items()}
        job.capacity = min(map(len, columns.values()))
        if job.site > 0:
            for name, column in columns.items():
                column[:job.site] = self.columns[name][:job.site]
        self.columns = columns

        self.counter.alleles = columns["alleles"]
        self.counter.insertions = columns["insertions"]
        self.counter.deletions = columns["deletions"]
        job.alleles = &self.counter.alleles[0, 0, 0, 0]
        job.insertions = &self.counter.insertions[0, 0, 0]
        job.deletions = &self.counter.deletions[0, 0, 0]
        if self.counter.sums_qualities:
            self.counter.quality_sums = columns["quality_sums"]
            job.quality_sums = &self.counter.quality_sums[0, 0, 0, 0]
        if self.counter.sums_mapping_qualities:
            self.counter.mapping_quality_sums = columns["mapping_quality_sums"]
            job.mapping_quality_sums = &self.counter.mapping_quality_sums[0, 0, 0, 0]
        self.contig = <int32_t*>address_of(columns["contig"])
        job.line_starts = <int64_t*>address_of(columns["line_starts"])
        job.pos = <int64_t*>address_of(columns["pos"])
        job.ref = <uint8_t*>address_of(columns["ref"])
        job.depth = <int32_t*>address_of(columns["depth"])
        if self.line.is_consensus:
            job.genotype = <uint8_t*>address_of(columns["genotype"])
            job.consensus_qualities = <int32_t*>address_of(columns["consensus_qualities"])
        return 0

    cdef int _hand_over(self, Scan scan) except -1:
        cdef Py_ssize_t sites = self.job.site
        scan.columns = {name: column[:sites] for name, column in self.columns.items()}
        self.columns = None
        self.counter.alleles = self.counter.insertions = self.counter.deletions = None
        self.counter.quality_sums = self.counter.mapping_quality_sums = None
        scan.contigs = self._number_contigs()
        if self.counter.indels is not None:
            scan.indels = self.counter.indels.take(self.job.samples)
        scan.indel_lines = self._places(self.indel_lines)
        scan.log_lines = self._places(self.log_lines)
        if self.other_lines > 0:
            scan.skipped_lines = np.frombuffer(self.skipped_lines.take(), np.int64).reshape(-1, 2)
        scan.lines, scan.slow_sites = sites + self.other_lines, self.slow_sites
        return 0

    cdef tuple _number_contigs(self):
        cdef const Note* starts = <Note*>self.contig_starts.data
        cdef Py_ssize_t i, count = self.contig_starts.size // sizeof(Note)
        cdef dict numbers = {}
        cdef Py_ssize_t site, stop
        cdef int32_t number
        cdef int32_t* contig = self.contig
        for i in range(count):
            stop = starts[i + 1].site if i + 1 < count else self.job.site
            # A kernel notes a contig before it knows whether the line is good.
            if stop > starts[i].site:
                number = numbers.setdefault(span_bytes(starts[i].text), len(numbers))
                if number > 0 or stop > self.zeroed_contigs:
                    for site in range(starts[i].site, stop):
                        contig[site] = number
        return tuple([decode(name) for name in numbers])

    cdef list _places(self, Buffer noted):
        cdef const Note* notes = <Note*>noted.data
        cdef Py_ssize_t i, start, count = noted.size // sizeof(Note)
        places = []
        for i in range(count):
            start = notes[i].text.data - self.job.buffer
            places.append((notes[i].site, start, start + notes[i].text.size))
        return places


# What a kernel calls. If memory runs out it declines the line, and the core meets the same fault.


cdef int begin_contig(Job* job, ptrdiff_t site) noexcept nogil:
    cdef Span name = Span(job.contig, job.contig_size)
    return note((<Scanner>job.owner).contig_starts, site, name) == 0


cdef ptrdiff_t count_call(
    Job* job, const uint8_t* at, const uint8_t* stop, ptrdiff_t index, int quality,
    int mapping_quality,
) noexcept nogil:
    cdef Span text = Span(at, stop - at)
    return (<Scanner>job.owner)._count_call(text, index, quality, mapping_quality)


cdef inline const uint8_t* end_of_line(const Job* job) noexcept nogil:
    return <const uint8_t*>memchr(job.at, c"\n", job.stop - job.at) + 1
