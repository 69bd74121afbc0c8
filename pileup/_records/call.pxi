# One read's entry at a site.

cdef object NO_EXTRAS = Extras((), None)
cdef tuple CHARACTERS = tuple(map(chr, range(256)))


@cython.final
cdef class SampleExtras:
    """The extra fields of one sample, which its calls share.

    `column` is the field number of the bases. `line_origin` is (origin, lines before it), or None.
    """

    def __cinit__(
        self, SiteDecoder decoder not None, tuple fields not None, depth, sample, column,
        line_origin,
    ):
        if len(fields) != len(decoder.extra_columns) or depth < 0:
            raise ValueError("the fields do not fit the layout")
        self.decoder, self.fields, self.depth = decoder, fields, depth
        self.sample, self.column, self.line_origin = sample, column, line_origin
        self.decoded = {}

    def __reduce__(self):
        return SampleExtras, (
            self.decoder, self.fields, self.depth, self.sample, self.column, self.line_origin
        )

    @cython.boundscheck(True)
    def value(self, Py_ssize_t call, Py_ssize_t column):
        """Return one call's value in one column."""
        return self.values(column)[call]

    @cython.boundscheck(True)
    cdef list values(self, Py_ssize_t column):
        cdef list values = self.decoded.get(column)
        if values is not None:
            return values
        cdef ExtraColumn reader = self.decoder.extra_columns[column]
        cdef bytes field = self.fields[column]
        values = reader.values(Span(field, len(field)), self.depth)
        if values is None:
            error = reader.mismatch(Span(field, len(field)), self.depth, self.sample, self.column)
            if self.line_origin is None:
                raise error
            origin, lines_before = self.line_origin
            raise origin.locate(error, lines_before)
        self.decoded[column] = values
        return values


@cython.final
@cython.no_gc
cdef class Call:
    """One read's entry at a site.

    Attributes:
        is_reverse: Whether the read is on the reverse strand. A ``*`` hides it and counts as
            forward, unless it carries a lower-case indel.
        is_match: Whether the call is written ``.`` or ``,``.
        is_start: Whether the read starts here.
        is_end: Whether the read ends here.
        insertion: The bases inserted after this position, in upper case, or None.
        deletion: The bases deleted after it, likewise. Both are Ns if only the length is known.
    """

    def __init__(self, *args, **kwargs):
        raise TypeError("calls come from Sample.calls; see pileup.parse_bases")

    @property
    def base(self):
        """Upper case, with a match resolved; ``*`` for a gap and ``>`` for a skip."""
        return CHARACTERS[self.letter]

    @property
    def text(self):
        """The call as written, with its ``^``, ``$``, indels and modifications."""
        if self.written is not None:
            return self.written.decode("ascii")
        return CHARACTERS[self.symbol] if self.symbol else as_samtools_writes(self)

    @property
    def quality(self):
        """The base quality, or None if the file has none."""
        return None if self.base_quality < 0 else self.base_quality

    @property
    def mapping_quality(self):
        """From its column, else from ``^``, else None."""
        if self.sample_extras is not None and self.sample_extras.decoder.mapping_column >= 0:
            return self.sample_extras.value(self.index, self.sample_extras.decoder.mapping_column)
        return None if self.start_quality < 0 else self.start_quality

    @property
    def modifications(self):
        """A tuple of `Modification`, those of the inserted bases included."""
        return modifications_from(self.modification_text) if self.modification_text else ()

    @property
    def extras(self):
        """This read's value in each extra column, by the column's name."""
        if self.sample_extras is None:
            return NO_EXTRAS
        names = self.sample_extras.decoder.extra_names
        return Extras(names, partial(self.sample_extras.value, self.index))

    def _extra(self, Py_ssize_t column):
        return self.sample_extras.value(self.index, column)

    def __repr__(self):
        shown = [repr(self.base)]
        for name in (
            "quality", "mapping_quality", "is_reverse", "is_match", "is_start", "is_end",
            "insertion", "deletion", "modifications", "extras",
        ):
            try:
                value = getattr(self, name)
            except PileupError:
                continue
            if value or type(value) is int:
                shown.append(f"{name}={value!r}")
        return f"Call({', '.join(shown)})"

    def __eq__(self, other):
        if not isinstance(other, Call):
            return NotImplemented
        # The repr of the extras stands for a bad column too, where reading it would raise.
        return self._values() == (<Call>other)._values() and repr(self.extras) == repr(other.extras)

    def __hash__(self):
        return hash(self._values())

    def __reduce__(self):
        return restore_call, (self._values(), self.sample_extras, self.index, self.text)

    cdef tuple _values(self):
        return (
            self.letter, self.base_quality, self.start_quality,
            self.is_reverse, self.is_match, self.is_start, self.is_end,
            self.insertion, self.deletion, self.modification_text,
        )


@pickled
def restore_call(tuple values, SampleExtras extras, index, str text=None):
    cdef Call call = Call.__new__(Call)
    call.written = None if text is None else text.encode("ascii")
    (
        call.letter, call.base_quality, call.start_quality,
        call.is_reverse, call.is_match, call.is_start, call.is_end,
        call.insertion, call.deletion, call.modification_text,
    ) = values
    call.sample_extras, call.index = extras, index
    return call


cdef Call make_call(const RawCall* raw, int quality, SampleExtras extras, Py_ssize_t index):
    cdef Call call = Call.__new__(Call)
    call.letter, call.symbol = raw.base, raw.symbol
    if raw.text.size > 1:
        call.written = span_bytes(raw.text)
    call.base_quality = quality
    call.start_quality = raw.mapping_quality
    call.is_reverse = raw.is_reverse
    call.is_match = raw.is_match
    call.is_start = raw.is_start
    call.is_end = raw.is_end
    call.sample_extras = extras
    call.index = <int>index
    if raw.insertion.length > 0:
        call.insertion = sequence_of(raw.insertion)
    if raw.deletion.length > 0:
        call.deletion = sequence_of(raw.deletion)
    if raw.modifications.size > 0 or raw.insertion.text.size > raw.insertion.length:
        call.modification_text = span_bytes(raw.modifications) + span_bytes(raw.insertion.text)
    return call


cdef str as_samtools_writes(Call call):
    """Write a call that was stored without its text."""
    symbol = "." if call.is_match else call.base
    inserted, deleted = call.insertion or "", call.deletion or ""
    if call.is_reverse:
        reverse = {".": ",", ">": "<", "*": "*" if inserted or deleted else "#"}
        symbol = reverse.get(symbol, symbol.lower())
        inserted, deleted = inserted.lower(), deleted.lower()
    noted = (call.modification_text or b"").decode("ascii")
    own = noted[:noted.find("]") + 1] if noted.startswith("[") else ""
    return "".join([
        f"^{chr(33 + call.start_quality)}" if call.is_start else "",
        symbol + own,
        f"+{len(inserted)}{noted[len(own):] or inserted}" if inserted else "",
        f"-{len(deleted)}{deleted}" if deleted else "",
        "$" if call.is_end else "",
    ])


cdef str sequence_of(RawIndel indel):
    sequence = PyBytes_FromStringAndSize(NULL, indel.length)
    copy_sequence(indel, <uint8_t*>PyBytes_AsString(sequence))
    return sequence.decode("ascii")


public(Call)
pickled(SampleExtras)
