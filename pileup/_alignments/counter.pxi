# In place of the last stage: a window's reads in, and the arrays of its counts out.

import numpy as np

from pileup._buffers.buffer cimport ArrayStore, IndelObservation, IndelTally, address_of

from pileup._errors import decode


cdef extern from "counter.h" nogil:
    enum:
        ALLELE_COUNT

    ctypedef struct Items "ByteBuffer":
        uint8_t* data
        size_t size

    ctypedef struct CountArrays:
        int (*grow)(void*, size_t, size_t) noexcept nogil
        void* owner
        size_t site_count, site_capacity, row_count, row_capacity
        int32_t* contig
        int64_t* pos
        uint8_t* ref
        int32_t* depth
        int32_t* alleles
        int32_t* insertions
        int32_t* deletions
        int64_t* quality_sums
        int64_t* mapping_quality_sums
        int64_t* site
        int32_t* sample
        int32_t* group

    ctypedef struct CountedIndel:
        int32_t row, length
        int32_t reads[2]
        size_t sequence
        bint is_insertion, has_only_acgt

    ctypedef struct CounterWriter "Writer":
        c.Fault fault
        c.ContigSlice reference, deleted_reference
        Items values, value_edges
        bint needs_values

    ctypedef struct CCallCounter "CallCounter":
        CounterWriter writer
        CountArrays arrays
        Items contigs, indels, indel_text
        int min_base_quality, min_mapping_quality
        bint keeps_indels, sums_qualities, lists_indels
        const int32_t* groups
        const int32_t* umis

    void start_counter(CCallCounter* counter, const c.CSettings* settings)
    int open_window(CCallCounter* counter, const c.CReadWindow* window)
    int count_window(CCallCounter* counter, const c.CReadWindow* window)
    void free_counter(CCallCounter* counter)


cdef enum:
    LONGEST_OBSERVED_INDEL = 7  # what `IndelTally.add_short` takes
    OBSERVATIONS_AT_ONCE = 256


@cython.final
cdef class CallCounter(Stage):
    """Counts windows, for one thread."""

    cdef CCallCounter* counter
    cdef IndelTally indels
    cdef dict site_stores, row_stores, site_arrays, row_arrays

    def __cinit__(self, Settings settings not None, options, bint lists_indels):
        self.counter = counter = <CCallCounter*>calloc(1, sizeof(CCallCounter))
        if counter == NULL:
            raise MemoryError
        self.settings = settings
        start_counter(counter, &settings.values)
        counter.min_base_quality = options.min_base_quality
        counter.min_mapping_quality = options.min_mapping_quality
        counter.keeps_indels, counter.sums_qualities = options.keep_indels, options.qualities
        counter.lists_indels = lists_indels
        counter.arrays.grow, counter.arrays.owner = grow_counts, <void*>self
        self.indels = IndelTally() if lists_indels else None
        self.supply_reference(&counter.writer.reference)
        self.supply_reference(&counter.writer.deleted_reference)

        self.site_stores = {
            "contig": ArrayStore((), np.int32),
            "pos": ArrayStore((), np.int64),
            "ref": ArrayStore((), np.dtype("S1")),
        }
        self.row_stores = stores = {
            "depth": ArrayStore((), np.int32),
            "alleles": ArrayStore((2, ALLELE_COUNT), np.int32),
            "insertions": ArrayStore((2,), np.int32),
            "deletions": ArrayStore((2,), np.int32),
        }
        if options.qualities:
            for name in ("quality_sums", "mapping_quality_sums"):
                stores[name] = ArrayStore((2, ALLELE_COUNT), np.int64)
        if settings.values.counts_groups:
            stores["site"] = ArrayStore((), np.int64)
            stores["sample"], stores["group"] = ArrayStore((), np.int32), ArrayStore((), np.int32)

    def __dealloc__(self):
        if self.counter != NULL:
            free_counter(self.counter)
        free(self.counter)

    def tag_values(self, ReadWindow window not None):
        """Start on a window, and give the extra columns of its reads.

        That is their text, and where each value starts in it: read by read, column by column. A
        separator follows each value.
        """
        cdef CounterWriter* writer = &self.counter.writer
        writer.needs_values = True
        self._open(window)
        edges = (<const char*>writer.value_edges.data)[:writer.value_edges.size]
        text = (<const char*>writer.values.data)[:writer.values.size] if writer.values.size else b""
        return text, np.frombuffer(edges, np.uintp)

    def count(self, ReadWindow window not None, int32_t[::1] groups=None, int32_t[::1] umis=None):
        """Give a window's contigs, its columns, its indels, and the fault that ended it, if any.

        After `tag_values`, `groups` and `umis` number the values of its reads.
        """
        cdef CCallCounter* counter = self.counter
        cdef const c.CSettings* settings = &self.settings.values
        if not counter.writer.needs_values:
            self._open(window)
        if settings.counts_groups != (groups is not None):
            raise ValueError("the rules and the caller differ on whether there are groups")
        counter.groups = NULL if groups is None else &groups[0]
        counter.umis = NULL if umis is None else &umis[0]
        self.site_arrays, self.row_arrays = {}, {}
        counter.arrays.site_capacity = counter.arrays.row_capacity = 0
        self._grow(window.window.lines + 1, max(window.window.rows, 1))
        with nogil:
            status = count_window(counter, &window.window)
            if self.indels is not None:
                self._tally_indels()
        window.batches = None

        cdef size_t sites = counter.arrays.site_count, rows = counter.arrays.row_count
        columns = {name: array[:sites] for name, array in self.site_arrays.items()}
        for name, array in self.row_arrays.items():
            columns[name] = array[:rows]
            if groups is None:
                columns[name] = array[:rows].reshape(sites, settings.sample_count, *array.shape[1:])
        self.site_arrays = self.row_arrays = None
        if groups is not None and sites:
            self.settings.rows_per_site = 1.25 * rows / sites
        cdef const int32_t* contigs = <int32_t*>counter.contigs.data
        names = self.settings.genome.names
        return (
            tuple([decode(names[contigs[i]]) for i in range(counter.contigs.size // 4)]),
            columns,
            None if self.indels is None else self.indels.take(settings.sample_count),
            self.error_of(&counter.writer.fault) if status < 0 else None,
        )

    cdef int _open(self, ReadWindow window) except -1:
        if window.batches is None:
            raise ValueError("a window is counted once")
        with nogil:
            status = open_window(self.counter, &window.window)
        if status < 0:
            raise self.error_of(&self.counter.writer.fault)
        return 0

    cdef int _grow(self, size_t sites, size_t rows) except -1:
        cdef CountArrays* arrays = &self.counter.arrays
        if sites > arrays.site_capacity:
            sites = max(sites, arrays.site_capacity * 3 // 2)
            made = moved(self.site_arrays, arrays.site_count, self.site_stores, sites)
            self.site_arrays = made
            arrays.site_capacity = min(map(len, made.values()))
            arrays.contig = <int32_t*>address_of(made["contig"])
            arrays.pos = <int64_t*>address_of(made["pos"])
            arrays.ref = <uint8_t*>address_of(made["ref"])
        if rows > arrays.row_capacity:
            rows = max(rows, arrays.row_capacity * 3 // 2)
            made = self.row_arrays = moved(self.row_arrays, arrays.row_count, self.row_stores, rows)
            arrays.row_capacity = min(map(len, made.values()))
            arrays.depth = <int32_t*>address_of(made["depth"])
            arrays.alleles = <int32_t*>address_of(made["alleles"])
            arrays.insertions = <int32_t*>address_of(made["insertions"])
            arrays.deletions = <int32_t*>address_of(made["deletions"])
            arrays.quality_sums = <int64_t*>address_of(made.get("quality_sums"))
            arrays.mapping_quality_sums = <int64_t*>address_of(made.get("mapping_quality_sums"))
            arrays.site = <int64_t*>address_of(made.get("site"))
            arrays.sample = <int32_t*>address_of(made.get("sample"))
            arrays.group = <int32_t*>address_of(made.get("group"))
        return 0

    cdef int _tally_indels(self) except -1 nogil:
        """Hand the window's indels to the tally that pileup text uses."""
        cdef CountedIndel* indel = <CountedIndel*>self.counter.indels.data
        cdef const uint8_t* sequence
        cdef IndelObservation short[OBSERVATIONS_AT_ONCE]
        cdef Py_ssize_t waiting = 0
        cdef bint is_short
        for _ in range(self.counter.indels.size // sizeof(CountedIndel)):
            sequence = self.counter.indel_text.data + indel.sequence
            is_short = indel.has_only_acgt and indel.length <= LONGEST_OBSERVED_INDEL
            if waiting == OBSERVATIONS_AT_ONCE or (waiting and not is_short):
                self.indels.add_short(short, waiting)
                waiting = 0
            if is_short:
                short[waiting] = IndelObservation(
                    sequence, indel.row, indel.length, indel.is_insertion, indel.reads[1]
                )
                waiting += 1
            else:
                memcpy(
                    self.indels.add(indel.row, indel.is_insertion, False, indel.length), sequence,
                    indel.length,
                )
                self.indels.last().support.reads = indel.reads
            indel += 1
        return self.indels.add_short(short, waiting)


cdef dict moved(dict arrays, Py_ssize_t used, dict stores, Py_ssize_t size):
    """Give arrays of at least `size` rows, which start with those in use."""
    made = {name: (<ArrayStore>store).take(size) for name, store in stores.items()}
    for name, array in arrays.items():
        made[name][:used] = array[:used]
    return made


cdef int grow_counts(void* owner, size_t sites, size_t rows) noexcept with gil:
    try:
        return (<CallCounter>owner)._grow(sites, rows)
    except BaseException as error:
        (<CallCounter>owner).callback_error = error
        return -1
