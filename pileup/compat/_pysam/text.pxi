# The columns and calls of pileup text, as far as they run for every column and every read.


@cython.boundscheck(True)
cdef inline bint passes(
    Sample sample, Py_ssize_t index, int min_base_quality, list is_kept
) except -1:
    if index < sample.qualities.size:
        if sample.qualities.data[index] - sample.decoder.quality_offset < min_base_quality:
            return False
    return is_kept is None or is_kept[index]


@cython.no_gc
@cython.nonecheck(True)
cdef class TextPileupRead:
    """One read at one column."""

    cdef readonly Call _call
    cdef readonly object _chrom, _columns

    def __init__(self, Call call not None, chrom, columns):
        self._call, self._chrom, self._columns = call, chrom, columns

    def __reduce__(self):
        return type(self), (self._call, self._chrom, self._columns)

    @property
    def alignment(self):
        return TextSegment(self)

    @property
    def is_del(self):
        """1 for a gap and, as in pysam, for a skip too."""
        return 1 if self._call.letter < c"A" else 0

    @property
    def is_refskip(self):
        return 1 if self._call.letter == c">" else 0

    @property
    def indel(self):
        """The length of the insertion that follows, or minus that of the deletion."""
        inserted = (self._call.insertion or "").replace("*", "")
        return len(inserted) or -len(self._call.deletion or "")

    @property
    def is_head(self):
        return int(self._call.is_start)

    @property
    def is_tail(self):
        return int(self._call.is_end)

    @property
    def query_position(self):
        """The offset in the read, from 0. None for a gap or a skip."""
        return None if self.is_del else self.query_position_or_next

    @property
    def query_position_or_next(self):
        return int(self._columns.value(self._call, "bp", "query_position")) - 1


@cython.nonecheck(True)
cdef class ColumnOfSite:
    """The part of `TextColumn` that runs for every column."""

    cdef public object reference_name
    cdef public int64_t reference_pos, pos, nsegments, n
    cdef public int _min_base_quality
    cdef readonly object _columns
    cdef Sample _sample
    cdef list _is_kept
    cdef object _site, _index

    def __init__(self, Site site not None, sample, columns, list is_kept, int quality):
        self._sample = site.samples[sample]
        self._columns, self._is_kept, self._min_base_quality = columns, is_kept, quality
        self.reference_name = site.chrom
        self.reference_pos = self.pos = site.pos - 1
        # As in pysam, this is not lowered by the limit on base qualities.
        self.nsegments = self.n = self._sample.row.depth if is_kept is None else sum(is_kept)
        self._site, self._index = site, sample

    def __reduce__(self):
        return type(self), (
            self._site, self._index, self._columns, self._is_kept, self._min_base_quality
        )

    @property
    def pileups(self):
        cdef TextPileupRead read
        cdef list reads = []
        for call in self._calls():
            read = TextPileupRead.__new__(TextPileupRead)
            read._call, read._chrom, read._columns = call, self.reference_name, self._columns
            reads.append(read)
        return reads

    def get_query_sequences(self, mark_matches=False, mark_ends=False, add_indels=False):
        """Give each read's base, in lower case on the reverse strand."""
        return spell_calls(
            self._sample, self._min_base_quality, self._is_kept, mark_matches, mark_ends, add_indels
        )

    def _calls(self):
        cdef list calls = self._sample.calls
        return [
            calls[i]
            for i in range(len(calls))
            if passes(self._sample, i, self._min_base_quality, self._is_kept)
        ]


@cython.nonecheck(True)
cdef list spell_calls(
    Sample sample, int min_base_quality, list is_kept, bint mark_matches, bint mark_ends,
    bint add_indels,
):
    cdef Cursor cursor = start_calls(
        &sample.decoder.grammar.rules, sample.bases_text, sample.ref_byte
    )
    cdef RawCall call
    cdef Py_ssize_t index = -1
    cdef list texts = []
    cdef str text
    if not (mark_ends or add_indels) and is_kept is None:
        return spell_symbols(sample, cursor, min_base_quality, mark_matches)
    while next_call(&cursor, &call) == CALL_FOUND:
        index += 1
        if not passes(sample, index, min_base_quality, is_kept):
            continue
        text = ""
        if call.allele < ALLELE_GAP or add_indels:
            text = <str>CHARACTERS[symbol_of(&call, mark_matches)]
        if add_indels and (call.insertion.length > 0 or call.deletion.length > 0):
            text += spell_indel(make_call(&call, 0, None, 0))
        if mark_ends and call.is_start:
            text = "^" + CHARACTERS[call.text.data[1]] + text
        if mark_ends and call.is_end:
            text += "$"
        texts.append(text)
    return texts


cdef list spell_symbols(Sample sample, Cursor cursor, int min_base_quality, bint mark_matches):
    """Do the same where each entry is one character or none: as a string, which Python splits."""
    cdef bytearray room = bytearray(sample.bases_text.size + 1)
    cdef uint8_t* out = room
    cdef Py_ssize_t i, index = 0, kept = 0, gaps = 0
    cdef int passing = min_base_quality + sample.decoder.quality_offset
    cdef const uint8_t* run
    cdef Meaning meaning
    cdef RawCall call
    while True:
        run = cursor.at
        for i in range(pass_plain_calls(&cursor)):
            meaning = cursor.rules.meanings[run[i]]
            call.allele, call.is_match = meaning.allele, meaning.is_match
            call.base = cursor.ref_base if meaning.is_match else meaning.base
            call.is_reverse = meaning.is_reverse
            out[index], index = symbol_of(&call, mark_matches), index + 1
        if next_call(&cursor, &call) != CALL_FOUND:
            break
        out[index], index = symbol_of(&call, mark_matches), index + 1
    for i in range(index):
        out[kept] = out[i]
        gaps += (out[i] == c"*") | (out[i] | 2 == c">")
        kept += i >= sample.qualities.size or sample.qualities.data[i] >= passing
    symbols = list((<char*>out)[:kept].decode("ascii"))
    return ["" if symbol in "*<>" else symbol for symbol in symbols] if gaps else symbols


cdef inline uint8_t symbol_of(const RawCall* call, bint mark_matches) noexcept:
    if call.allele >= ALLELE_GAP:
        return c"<" if call.base == c">" and call.is_reverse else call.base
    if mark_matches and call.is_match:
        return c"," if call.is_reverse else c"."
    return call.base | (0x20 * call.is_reverse)


cdef str spell_indel(Call call):
    if call.insertion:
        inserted = call.insertion.replace("*", "")
        text = f"+{len(inserted)}{inserted}"
    else:
        text = f"-{len(call.deletion)}{call.deletion}"
    return text.lower() if call.is_reverse else text
