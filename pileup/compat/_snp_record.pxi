# The compiled part of snp-pipeline's Record: counted at once, turned into objects on demand.


cdef extern from "Python.h":
    object PyObject_GenericGetDict(object instance, void* context)


cdef enum Strands:
    FORWARD = 1
    REVERSE = 2
    BOTH = 3


# In the order of ATTRIBUTES.
cdef enum AttributeKind:
    CHROM
    POSITION
    REFERENCE_BASE
    RAW_DEPTH
    GOOD_DEPTH
    BASE_GOOD_DEPTH
    MOST_COMMON_GOOD_BASES
    FORWARD_GOOD_DEPTH
    REVERSE_GOOD_DEPTH
    FORWARD_BASE_GOOD_DEPTH
    REVERSE_BASE_GOOD_DEPTH


ATTRIBUTES = (
    "chrom",
    "position",
    "reference_base",
    "raw_depth",
    "good_depth",
    "base_good_depth",
    "most_common_good_bases",
    "forward_good_depth",
    "reverse_good_depth",
    "forward_base_good_depth",
    "reverse_base_good_depth",
)

cdef list SLOT_NAMES = [chr(base_of_slot(slot)) for slot in range(SLOT_COUNT)]
cdef object Counter = collections.Counter
# Counter.__init__ is Python code, and takes longer than all the rest of a record.
cdef object new_dict = dict.__new__


cdef class CountedSite:
    """What `Attribute` reads from."""

    cdef object _chrom, _position, _reference_base, _raw_depth
    cdef BaseCounts _tally

    def __init__(self, arg, double min_base_quality):
        if isinstance(arg, str):
            columns = split_columns(arg) or ()
        elif isinstance(arg, list):
            columns = arg
        else:
            raise TypeError(f"a Record is made from a str or a list, not {type(arg).__name__}")
        if len(columns) < 4:
            raise TooShortError(f"expected at least four columns but found {len(columns)}")
        self._chrom, self._reference_base = columns[0], columns[2]
        self._position, self._raw_depth = int(columns[1]), int(columns[3])
        if self._raw_depth == 0 or len(columns) == 4:
            return
        if len(columns) == 5:
            raise TooShortError("the bases column has no qualities column after it")
        bases, qualities, ref = columns[4], columns[5], columns[2]
        self._count(
            text_span(bases, "bases"),
            text_span(qualities, "qualities"),
            text_span(ref, "reference"),
            min_base_quality,
        )

    cdef int _count(self, Span bases, Span qualities, Span ref, double min_base_quality) except -1:
        cdef CallFilter wanted = CallFilter(
            lowest_passing_byte(min_base_quality + 33), False, False, False
        )
        cdef Py_ssize_t depth = qualities.size if self._raw_depth == qualities.size else -1
        tally_calls(&self._tally, bases, qualities, reference_byte(ref), depth, wanted)
        return 0

    def _attributes(self):
        """Return the instance's dictionary, once every attribute is in it."""
        values = {name: getattr(self, name) for name in ATTRIBUTES}
        attributes = PyObject_GenericGetDict(self, NULL)
        values.update(attributes)
        attributes.clear()
        attributes.update(values)
        return attributes


cdef inline bint is_good(int slot, Strands strands) noexcept:
    return slot < SKIP_SLOT and strands & (1 << (slot & 1))


cdef inline int32_t depth_of_base(const BaseCounts* tally, int slot, Strands strands) noexcept:
    if strands == BOTH:
        return tally.counts[slot] + tally.counts[slot ^ 1]
    return tally.counts[slot]


cdef int32_t good_depth(const BaseCounts* tally, Strands strands) noexcept:
    cdef int32_t total = 0
    cdef int i
    for i in range(tally.used):
        if is_good(tally.order[i], strands):
            total += tally.counts[tally.order[i]]
    return total


cdef object base_depths(const BaseCounts* tally, Strands strands):
    counter = new_dict(Counter)
    cdef int i, slot
    for i in range(tally.used):
        slot = tally.order[i]
        if is_good(slot, strands):
            PyDict_SetItem(counter, SLOT_NAMES[slot], depth_of_base(tally, slot, strands))
    return counter


cdef list most_common_bases(const BaseCounts* tally):
    cdef int[SLOT_COUNT] ranked
    cdef int slot, place, found = 0
    cdef int32_t depth
    # An insertion sort. The slots come in ASCII order, which therefore settles ties.
    for slot in range(0, SKIP_SLOT, 2):
        depth = depth_of_base(tally, slot, BOTH)
        if depth > 0:
            place = found
            while place > 0 and depth_of_base(tally, ranked[place - 1], BOTH) < depth:
                ranked[place] = ranked[place - 1]
                place -= 1
            ranked[place] = slot
            found += 1
    return [SLOT_NAMES[ranked[place]] for place in range(found)] or None


@cython.final
cdef class Attribute:
    """One of a record's attributes. Having no `__set__`, it gives way to an assigned value."""

    cdef object name
    cdef int kind

    def __set_name__(self, owner, name):
        self.kind = ATTRIBUTES.index(name)
        self.name = name

    def __get__(self, instance, owner):
        if instance is None:
            return self
        cdef CountedSite site = <CountedSite?>instance
        if self.kind == CHROM:
            return site._chrom
        elif self.kind == POSITION:
            return site._position
        elif self.kind == REFERENCE_BASE:
            return site._reference_base
        elif self.kind == RAW_DEPTH:
            return site._raw_depth
        elif self.kind == GOOD_DEPTH:
            return good_depth(&site._tally, BOTH)
        elif self.kind == FORWARD_GOOD_DEPTH:
            return good_depth(&site._tally, FORWARD)
        elif self.kind == REVERSE_GOOD_DEPTH:
            return good_depth(&site._tally, REVERSE)
        elif self.kind == BASE_GOOD_DEPTH:
            value = base_depths(&site._tally, BOTH)
        elif self.kind == FORWARD_BASE_GOOD_DEPTH:
            value = base_depths(&site._tally, FORWARD)
        elif self.kind == REVERSE_BASE_GOOD_DEPTH:
            value = base_depths(&site._tally, REVERSE)
        else:
            value = most_common_bases(&site._tally)
        # The caller may change a Counter or a list, and must get the same one next time.
        PyObject_GenericSetAttr(instance, self.name, value)
        return value


@cython.final
cdef class BlockRecords:
    """An iterator over the records in a block of whole lines."""

    cdef readonly Py_ssize_t lines_passed
    cdef bytes text
    cdef const uint8_t* at
    cdef const uint8_t* stop
    cdef object record_type, new_record, chrom
    cdef Span chrom_text
    cdef double min_base_quality

    def __cinit__(self, bytes text not None, type record_type not None, double min_base_quality):
        if not issubclass(record_type, CountedSite):
            raise TypeError("the record type must derive from CountedSite")
        self.text = text
        self.at = text
        self.stop = self.at + len(text)
        self.record_type = record_type
        self.new_record = CountedSite.__new__
        self.min_base_quality = min_base_quality

    def __iter__(self):
        return self

    def __next__(self):
        cdef SixColumns columns
        cdef const uint8_t* line_end
        while self.at < self.stop:
            line_end = self.at
            if line_end[0] != c"\n":
                line_end = <const uint8_t*>memchr(self.at, c"\n", self.stop - self.at)
                if line_end == NULL:
                    break
                if read_columns(self.at, line_end, &columns):
                    record = self.make_record(&columns)
                    self.at = line_end + 1
                    self.lines_passed += 1
                    return record
            self.at = line_end + 1
            self.lines_passed += 1
        raise StopIteration

    cdef CountedSite make_record(self, const SixColumns* columns):
        if (
            self.chrom is None
            or columns.chrom.size != self.chrom_text.size
            or memcmp(columns.chrom.data, self.chrom_text.data, columns.chrom.size) != 0
        ):
            self.chrom, self.chrom_text = span_text(columns.chrom), columns.chrom
        cdef CountedSite site = self.new_record(self.record_type)
        site._chrom = self.chrom
        site._position = read_integer(columns.pos, 2)
        site._reference_base = span_text(columns.ref)
        site._raw_depth = read_integer(columns.depth, 4)
        if site._raw_depth != 0:
            site._count(columns.bases, columns.qualities, columns.ref, self.min_base_quality)
        return site
