# pysam's AlignedSegment, over one BAM record that never changes.

cdef enum:
    # Where a record's fields lie, counting the four bytes of its size.
    CONTIG_AT = 4
    POSITION_AT = 8
    NAME_SIZE_AT = 12
    MAPPING_QUALITY_AT = 13
    BIN_AT = 14
    OPERATION_COUNT_AT = 16
    FLAGS_AT = 18
    LENGTH_AT = 20
    MATE_CONTIG_AT = 24
    MATE_POSITION_AT = 28
    TEMPLATE_LENGTH_AT = 32
    NAME_AT = 36

cdef enum:
    FLAG_UNMAPPED = 0x4
    FLAG_REVERSE = 0x10
    NO_QUALITY = 0xFF

cdef enum:
    # Kinds of CIGAR operation, and sets of them as bits.
    INSERTION = 1
    DELETION = 2
    SKIP = 3
    SOFT_CLIP = 4
    HARD_CLIP = 5
    PAD = 6
    ALIGNED = 1 << 0 | 1 << 7 | 1 << 8
    TAKES_BASES = ALIGNED | 1 << INSERTION | 1 << SOFT_CLIP
    TAKES_SITES = ALIGNED | 1 << DELETION | 1 << SKIP

cdef const char* BASE_LETTERS = b"=ACMGRSVTWYHKDBN"
cdef str CIGAR_LETTERS = "MIDNSHP=XB??????"
cdef char[256][2] LETTER_PAIRS
cdef int pair
for pair in range(256):
    LETTER_PAIRS[pair][0], LETTER_PAIRS[pair][1] = BASE_LETTERS[pair >> 4], BASE_LETTERS[pair & 15]
cdef object COMPLEMENTS = str.maketrans("ACMGRSVTWYHKDB", "TGKCYSBAWRDMHV")
cdef bytes QUALITY_LETTERS = bytes([(quality + 33) % 256 for quality in range(256)])

KEY_NAMES = [
    "name", "flag", "ref_name", "ref_pos", "map_quality", "cigar", "next_ref_name", "next_ref_pos",
    "length", "seq", "qual", "tags",
]
CIGAR_OPS = IntEnum(
    "CIGAR_OPS",
    "CMATCH CINS CDEL CREF_SKIP CSOFT_CLIP CHARD_CLIP CPAD CEQUAL CDIFF CBACK",
    start=0,
    module="pileup.compat.pysam",
)


cdef inline int32_t load_i32(const uint8_t* at) noexcept nogil:
    cdef int32_t value
    memcpy(&value, at, 4)
    return value


cdef inline unsigned load_u16(const uint8_t* at) noexcept nogil:
    return at[0] | at[1] << 8


cdef struct Record:
    const uint8_t* start
    const uint8_t* cigar
    const uint8_t* bases
    const uint8_t* qualities
    const uint8_t* stop
    const uint8_t* cigar_tag  # CG, if it holds the CIGAR and so is no tag to the user
    int64_t operation_count, length
    unsigned flags


cdef inline unsigned kind_at(const Record* record, int64_t number) noexcept nogil:
    return record.cigar[4 * number] & 15


cdef inline int64_t length_at(const Record* record, int64_t number) noexcept nogil:
    return <uint32_t>load_i32(record.cigar + 4 * number) >> 4


cdef inline unsigned code_at(const Record* record, int64_t index) noexcept nogil:
    return record.bases[index >> 1] >> (4 - 4 * (index & 1)) & 15


cdef inline int64_t total_length(const Record* record, unsigned kinds) noexcept nogil:
    cdef int64_t number, total = 0
    for number in range(record.operation_count):
        total += length_at(record, number) * (kinds >> kind_at(record, number) & 1)
    return total


cdef inline bint has_qualities(const Record* record) noexcept nogil:
    return record.length > 0 and record.qualities[0] != NO_QUALITY


cdef int parse_record(Record* record, bytes data) except -1:
    cdef const uint8_t* start = data
    cdef int64_t bases_at, size = len(data)
    if size <= NAME_AT:
        raise PileupError("this is no BAM record")
    record.operation_count = load_u16(start + OPERATION_COUNT_AT)
    record.length = <uint32_t>load_i32(start + LENGTH_AT)
    record.flags = load_u16(start + FLAGS_AT)
    bases_at = NAME_AT + start[NAME_SIZE_AT] + 4 * record.operation_count
    if bases_at + (record.length + 1) // 2 + record.length > size:
        raise PileupError("this is no BAM record")
    record.start, record.stop, record.cigar_tag = start, start + size, NULL
    record.cigar, record.bases = start + NAME_AT + start[NAME_SIZE_AT], start + bases_at
    record.qualities = record.bases + (record.length + 1) // 2
    if record.operation_count and kind_at(record, 0) == SOFT_CLIP:
        if length_at(record, 0) == record.length and load_i32(start + POSITION_AT) >= 0:
            take_cigar_from_tag(record)
    return 0


cdef int take_cigar_from_tag(Record* record) except -1:
    """BAM has room for 65,535 operations. A longer CIGAR is in the CG tag."""
    cdef const uint8_t* tag = find_tag(record, b"CG")
    if tag != NULL and tag[2] == c"B" and tag[3] | 0x20 == c"i":
        if <uint32_t>load_i32(tag + 4) >= record.operation_count:
            record.cigar_tag, record.cigar = tag, tag + 8
            record.operation_count = <uint32_t>load_i32(tag + 4)
    return 0


cdef str name_of(const Record* record):
    cdef const char* name = <const char*>record.start + NAME_AT
    cdef Py_ssize_t size = record.start[NAME_SIZE_AT]
    while size and not name[size - 1]:
        size -= 1
    return name[:size].decode("utf-8", "surrogateescape")


cdef str spell_bases(const Record* record):
    cdef char[512] small_room
    cdef Py_ssize_t i, pairs = (record.length + 1) // 2
    cdef bytearray room = None if pairs <= 256 else bytearray(2 * pairs)
    cdef char* letters = small_room
    if room is not None:
        letters = room
    for i in range(pairs):
        memcpy(letters + 2 * i, LETTER_PAIRS[record.bases[i]], 2)
    return letters[:record.length].decode("ascii")


cdef bint holds_qualities(object values, const Record* record) except -1:
    cdef Py_buffer view
    PyObject_GetBuffer(values, &view, PyBUF_SIMPLE)
    cdef Py_ssize_t size = view.len
    cdef bint is_same = size == record.length and not memcmp(view.buf, record.qualities, size)
    PyBuffer_Release(&view)
    return is_same


cdef AlignedSegment make_segment(bytes data, object header):
    cdef AlignedSegment read = AlignedSegment.__new__(AlignedSegment)
    parse_record(&read.record, data)
    read.data, read.header = data, header
    return read


def segment_of(bytes record not None, header):
    return make_segment(record, header)


cdef object refusal_to_change():
    return AttributeError(
        "a read of pileup.compat.pysam cannot be changed; read.to_pysam() gives one that can"
    )


@cython.no_gc
cdef class AlignedSegment:
    """One read. Its members are those of pysam's class, but it cannot be changed."""

    cdef Record record
    cdef bytes data
    cdef readonly object header
    cdef str name, sequence
    cdef object qualities, quality_letters
    cdef bint is_in_columns

    def __cinit__(self):
        self.record.start = self.record.qualities = self.record.stop = BLANK_RECORD

    def __setattr__(self, name, value):
        raise refusal_to_change()

    def __delattr__(self, name):
        raise refusal_to_change()

    def set_tag(self, tag, value, value_type=None, replace=True):
        raise refusal_to_change()

    def set_tags(self, tags):
        raise refusal_to_change()

    def __reduce__(self):
        return segment_of, (self.data, self.header)

    def __copy__(self):
        return make_segment(self.data, self.header)

    def __deepcopy__(self, memo):
        return make_segment(self.data, self.header)

    def __hash__(self):
        return hash(self.data)

    def __eq__(self, other):
        if isinstance(other, AlignedSegment):
            return self.data == (<AlignedSegment>other).data
        return self.to_pysam() == other if conversion.is_real_read(other) else NotImplemented

    def compare(self, AlignedSegment other):
        """Give 0 for an equal read, and else -1 or 1."""
        return -1 if other is None else (self.data > other.data) - (self.data < other.data)

    def __str__(self):
        start = self.first_fields(self.cigarstring, self.next_reference_name or "*")
        return f"{start}\t{self.query_sequence}\t{self.query_qualities}\t{self.get_tags()}"

    cdef str first_fields(self, cigar, mate_contig):
        cdef const uint8_t* start = self.record.start
        return (
            f"{self.cached_name()}\t{self.record.flags}\t{self.contig_at(CONTIG_AT) or '*'}\t"
            f"{load_i32(start + POSITION_AT) + <int64_t>1}\t{start[MAPPING_QUALITY_AT]}\t{cigar}\t"
            f"{mate_contig}\t{load_i32(start + MATE_POSITION_AT) + <int64_t>1}\t"
            f"{load_i32(start + TEMPLATE_LENGTH_AT)}"
        )

    cdef object contig_at(self, int field):
        cdef int32_t number = load_i32(self.record.start + field)
        cdef tuple names = self.header.references
        return names[number] if 0 <= number < len(names) else self.header.get_reference_name(number)

    def __repr__(self):
        return (
            f"<AlignedSegment({self.query_name!r}, flags={self.flag}={self.flag:#x}, "
            f"ref={self.reference_name!r}, zpos={self.reference_start}, "
            f"mapq={self.mapping_quality}, cigar={self.cigarstring!r}, ...)>"
        )

    def to_pysam(self):
        """Give a copy that belongs to the real pysam, and can be changed."""
        return conversion.real_read(self)

    def to_string(self):
        """Give the read's line of SAM."""
        cdef const uint8_t* start = self.record.start
        mate_contig = self.contig_at(MATE_CONTIG_AT) or "*"
        if load_i32(start + MATE_CONTIG_AT) == load_i32(start + CONTIG_AT) >= 0:
            mate_contig = "="
        fields = [self.first_fields(spell_cigar(&self.record) or "*", mate_contig)]
        fields += self.query_sequence or "*", self.query_qualities_str or "*"
        return "\t".join(fields + spell_tags(&self.record))

    def tostring(self, htsfile=None):
        return self.to_string()

    def to_dict(self):
        fields = self.to_string().split("\t")
        return dict(zip(KEY_NAMES, [*fields[:11], fields[11:]]))

    @classmethod
    def fromstring(cls, sam, header):
        """Read a line of SAM. With a header of the real pysam, the read is the real pysam's."""
        if not hasattr(header, "to_pysam"):
            return conversion.real_pysam("this header").AlignedSegment.fromstring(sam, header)
        return make_segment(conversion.record_of_line(sam, header), header)

    @classmethod
    def from_dict(cls, sam_dict, header):
        fields = [*(sam_dict[key] for key in KEY_NAMES[:11]), *sam_dict.get("tags", ())]
        return cls.fromstring("\t".join(fields), header)

    # The fixed fields

    cdef str cached_name(self):
        if self.name is None:
            self.name = name_of(&self.record)
        return self.name

    @property
    def query_name(self):
        return self.cached_name()

    @property
    def flag(self):
        return self.record.flags

    @property
    def reference_id(self):
        return load_i32(self.record.start + CONTIG_AT)

    @property
    def reference_name(self):
        return self.contig_at(CONTIG_AT)

    @property
    def reference_start(self):
        return load_i32(self.record.start + POSITION_AT)

    @property
    def mapping_quality(self):
        return self.record.start[MAPPING_QUALITY_AT]

    @property
    def bin(self):
        return load_u16(self.record.start + BIN_AT)

    @property
    def next_reference_id(self):
        return load_i32(self.record.start + MATE_CONTIG_AT)

    @property
    def next_reference_name(self):
        return self.contig_at(MATE_CONTIG_AT)

    @property
    def next_reference_start(self):
        return load_i32(self.record.start + MATE_POSITION_AT)

    @property
    def template_length(self):
        return load_i32(self.record.start + TEMPLATE_LENGTH_AT)

    @property
    def is_paired(self):
        return self.record.flags & 0x1 != 0

    @property
    def is_proper_pair(self):
        return self.record.flags & 0x2 != 0

    @property
    def is_unmapped(self):
        return self.record.flags & 0x4 != 0

    @property
    def is_mapped(self):
        return self.record.flags & 0x4 == 0

    @property
    def mate_is_unmapped(self):
        return self.record.flags & 0x8 != 0

    @property
    def mate_is_mapped(self):
        return self.record.flags & 0x8 == 0

    @property
    def is_reverse(self):
        return self.record.flags & 0x10 != 0

    @property
    def is_forward(self):
        return self.record.flags & 0x10 == 0

    @property
    def mate_is_reverse(self):
        return self.record.flags & 0x20 != 0

    @property
    def mate_is_forward(self):
        return self.record.flags & 0x20 == 0

    @property
    def is_read1(self):
        return self.record.flags & 0x40 != 0

    @property
    def is_read2(self):
        return self.record.flags & 0x80 != 0

    @property
    def is_secondary(self):
        return self.record.flags & 0x100 != 0

    @property
    def is_qcfail(self):
        return self.record.flags & 0x200 != 0

    @property
    def is_duplicate(self):
        return self.record.flags & 0x400 != 0

    @property
    def is_supplementary(self):
        return self.record.flags & 0x800 != 0

    # Bases and qualities

    @property
    def query_length(self):
        return self.record.length

    @property
    def query_sequence(self):
        if self.sequence is None and self.record.length:
            self.sequence = spell_bases(&self.record)
        return self.sequence

    @property
    def query_qualities(self):
        if not has_qualities(&self.record):
            return None
        # pysam copies a read for each column, so no column may see what was done to another's.
        if self.qualities is None or (
            self.is_in_columns and not holds_qualities(self.qualities, &self.record)
        ):
            self.qualities = array("B", self.record.qualities[:self.record.length])
        return self.qualities

    @property
    def query_qualities_str(self):
        if self.quality_letters is None and has_qualities(&self.record):
            letters = self.record.qualities[:self.record.length].translate(QUALITY_LETTERS)
            self.quality_letters = letters.decode("latin-1")
        return self.quality_letters

    @property
    def query_alignment_start(self):
        return aligned_start(&self.record)

    @property
    def query_alignment_end(self):
        return aligned_stop(&self.record)

    @property
    def query_alignment_length(self):
        return aligned_stop(&self.record) - aligned_start(&self.record)

    cdef object without_clips(self, whole):
        if whole is None:
            return None
        return whole[aligned_start(&self.record):aligned_stop(&self.record)]

    @property
    def query_alignment_sequence(self):
        return self.without_clips(self.query_sequence)

    @property
    def query_alignment_qualities(self):
        return self.without_clips(self.query_qualities)

    @property
    def query_alignment_qualities_str(self):
        return self.without_clips(self.query_qualities_str)

    def get_forward_sequence(self):
        """Give the bases as they were sequenced."""
        bases = self.query_sequence
        is_turned = bases and self.record.flags & FLAG_REVERSE
        return bases[::-1].translate(COMPLEMENTS) if is_turned else bases

    def get_forward_qualities(self):
        values = self.query_qualities
        return values[::-1] if values and self.record.flags & FLAG_REVERSE else values

    @property
    def modified_bases(self):
        return conversion.modified_bases(self.data, self.is_reverse, 0)

    @property
    def modified_bases_forward(self):
        is_reverse = self.record.flags & FLAG_REVERSE
        return conversion.modified_bases(self.data, False, self.record.length if is_reverse else 0)

    # The CIGAR

    @property
    def cigartuples(self):
        return self.cigar or None

    @property
    def cigar(self):
        cdef const Record* record = &self.record
        return [(kind_at(record, i), length_at(record, i)) for i in range(record.operation_count)]

    @property
    def cigarstring(self):
        return spell_cigar(&self.record) or None

    @property
    def reference_length(self):
        if self.record.flags & FLAG_UNMAPPED or not self.record.operation_count:
            return None
        return max(total_length(&self.record, TAKES_SITES), 1)

    @property
    def reference_end(self):
        if self.record.flags & FLAG_UNMAPPED or not self.record.operation_count:
            return None
        start = load_i32(self.record.start + POSITION_AT)
        return start + max(total_length(&self.record, TAKES_SITES), 1)

    def infer_query_length(self, always=False):
        """Count the bases by the CIGAR; with `always`, hard clips too."""
        cdef unsigned kinds = TAKES_BASES | (1 << HARD_CLIP if always else 0)
        return total_length(&self.record, kinds) if self.record.operation_count else None

    def infer_read_length(self):
        return self.infer_query_length(True)

    def get_reference_positions(self, full_length=False):
        return reference_positions(&self.record, full_length)

    def get_aligned_pairs(self, matches_only=False, with_seq=False, with_cigar=False):
        reference = reference_by_md(&self.record) if with_seq else None
        return aligned_pairs(&self.record, matches_only, reference, with_cigar)

    def get_reference_sequence(self):
        """Rebuild the reference from the MD tag. Mismatches are in lower case."""
        return reference_by_md(&self.record)

    def get_blocks(self):
        return aligned_blocks(&self.record)

    def get_overlap(self, uint32_t start, uint32_t end):
        """Count the aligned bases within a range of the reference."""
        if not self.record.operation_count:
            return None
        blocks = aligned_blocks(&self.record)
        return sum([max(min(stop, end) - max(first, start), 0) for first, stop in blocks])

    def get_cigar_stats(self):
        """Count the bases and the operations of each kind. The last count of bases is NM."""
        bases, operations = array("I", [0]) * 11, array("I", [0]) * 11
        for kind, length in self.cigar:
            bases[kind] += length
            operations[kind] += 1
        cdef const uint8_t* tag = find_tag(&self.record, b"NM")
        if tag != NULL and isinstance(distance := tag_value(tag), int):
            bases[10] = distance % 2**32
        return bases, operations

    # Tags

    def has_tag(self, tag):
        return find_named_tag(&self.record, tag) != NULL

    def get_tag(self, tag, with_value_type=False):
        cdef const uint8_t* found = find_named_tag(&self.record, tag)
        if found == NULL:
            raise KeyError(f"tag '{tag}' not present")
        if not with_value_type:
            return tag_value(found)
        return tag_value(found), found[2:4 if found[2] == c"B" else 3].decode("ascii")

    def get_tags(self, with_value_type=False):
        return list_tags(&self.record, with_value_type)


cdef uint8_t[NAME_AT] BLANK_RECORD


cdef int add_old_names(type owner, dict names, wrap=None) except -1:
    """Add the names of pysam 0.7, which many programs still use."""
    for old, new in names.items():
        setattr(owner, old, wrap(vars(owner)[new]) if wrap else vars(owner)[new])
    return 0


add_old_names(AlignedSegment, {
    "qname": "query_name", "tid": "reference_id", "rname": "reference_id",
    "pos": "reference_start", "mapq": "mapping_quality", "rnext": "next_reference_id",
    "mrnm": "next_reference_id", "pnext": "next_reference_start", "mpos": "next_reference_start",
    "tlen": "template_length", "isize": "template_length", "seq": "query_sequence",
    "qual": "query_qualities_str", "alen": "reference_length", "aend": "reference_end",
    "rlen": "query_length", "query": "query_alignment_sequence",
    "qqual": "query_alignment_qualities_str", "qstart": "query_alignment_start",
    "qend": "query_alignment_end", "qlen": "query_alignment_length", "opt": "get_tag",
    "overlap": "get_overlap", "setTag": "set_tag",
})
add_old_names(AlignedSegment, {
    "blocks": "get_blocks", "aligned_pairs": "get_aligned_pairs", "tags": "get_tags",
    "inferred_length": "infer_query_length", "positions": "get_reference_positions",
}, property)
