# In place of the writer: a window's reads in, and the rows of bedMethyl out.


cdef extern from "methylation.h" nogil:
    ctypedef struct MethylationBuffer "ByteBuffer":
        uint8_t* data
        size_t size

    ctypedef struct MotifPattern:
        pass

    ctypedef struct GroupName:
        const uint8_t* text
        size_t size

    ctypedef struct CMethylationCounter "MethylationCounter":
        c.CWriter writer
        bint is_bisulfite
        int32_t min_probability, group_column
        const MotifPattern* motifs
        size_t motif_count
        c.Ranges own_sites
        MethylationBuffer rows, groups, totals

    enum:
        LONGEST_MOTIF

    int count_methylation(CMethylationCounter* counter, const c.CReadWindow* window)
    void free_methylation_counter(CMethylationCounter* counter)


MAX_MOTIF_LENGTH = LONGEST_MOTIF


@cython.final
cdef class MethylationCounter(Stage):
    """Counts the modified bases of windows, for one thread."""

    cdef CMethylationCounter counter
    cdef list owners

    def __cinit__(
        self, Settings settings not None, motifs, is_bisulfite, min_probability, group_column,
        own_sites,
    ):
        cdef CMethylationCounter* counter = &self.counter
        self.settings, self.owners = settings, []
        counter.writer.settings = &settings.values
        self.supply_reference(&counter.writer.reference)
        self.supply_reference(&counter.writer.deleted_reference)
        packed = b"".join([
            bytes([len(letters), offset]) + letters.encode().ljust(LONGEST_MOTIF)
            for letters, offset in motifs
        ])
        counter.motifs = <const MotifPattern*>lend(self.owners, packed)
        counter.motif_count = len(motifs)
        counter.is_bisulfite, counter.group_column = is_bisulfite, group_column
        counter.min_probability = -(-512 * min_probability // 1)
        counter.own_sites = settings.values.wanted
        if own_sites is not None:
            counter.own_sites = lend_ranges(self.owners, own_sites)

    def __dealloc__(self):
        free_methylation_counter(&self.counter)

    def count(self, ReadWindow window not None):
        cdef CMethylationCounter* counter = &self.counter
        if window.batches is None:
            raise ValueError("a window is counted once")
        with nogil:
            status = count_methylation(counter, &window.window)
        window.batches = None
        cdef const GroupName* groups = <const GroupName*>counter.groups.data
        cdef size_t group_count = counter.groups.size // sizeof(GroupName)
        return (
            bytearray_of(&counter.rows),
            [groups[i].text[:groups[i].size] for i in range(group_count)],
            bytearray_of(&counter.totals),
            self.error_of(&counter.writer.fault) if status < 0 else None,
        )


cdef bytearray bytearray_of(const MethylationBuffer* buffer):
    return <bytearray>(<char*>buffer.data)[:buffer.size] if buffer.size else bytearray()
