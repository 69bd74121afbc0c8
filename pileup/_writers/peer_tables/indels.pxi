# Indels under the names that the other programs give them, whatever their calls' quality.


cdef inline void add_read(
    Support* support, const Walk* walk, bint is_reverse, bint counts
) noexcept nogil:
    """No branch on whether the read `counts`: qualities are unpredictable."""
    support.reads[is_reverse] += counts
    support.quality_sum += counts * walk.quality
    support.mapping_quality_sum += counts * walk.mapping_quality


cdef inline Span name_of(const Indel* indel) noexcept nogil:
    """The sign, then the sequence."""
    return Span(indel.sequence, indel.length)


cdef int add_indels(IndelTally tally, const Walk* walk, bint as_written) except -1 nogil:
    """Tally a call's indels: either `as_written`, or in upper case and without pads."""
    if walk.call.insertion.length > 0:
        add_indel(tally, walk, c"+", walk.call.insertion, as_written)
    if walk.call.deletion.length > 0:
        add_indel(tally, walk, c"-", walk.call.deletion, as_written)
    return 0


cdef int add_indel(
    IndelTally tally, const Walk* walk, uint8_t sign, RawIndel indel, bint as_written
) except -1 nogil:
    cdef int32_t size = 1 + indel.length
    cdef uint8_t* name = tally.add(0, sign == c"+", walk.call.is_reverse, size)
    cdef Indel* added = tally.last()
    added.support.quality_sum = walk.quality
    added.support.mapping_quality_sum = walk.mapping_quality
    name[0] = sign
    if as_written and indel.text.size == indel.length:
        memcpy(name + 1, indel.text.data, indel.length)
    else:
        copy_sequence(indel, name + 1)
        if not as_written:
            added.length = <int32_t>remove_pads(name, size)
        elif walk.call.is_reverse:
            lower(name, size)
    return 0


cdef int compare_ignoring_case(const Indel* first, const Indel* second) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(min(first.length, second.length)):
        if upper_case(first.sequence[i]) != upper_case(second.sequence[i]):
            return upper_case(first.sequence[i]) - upper_case(second.sequence[i])
    return first.length - second.length


cdef int alphabetically(const Indel* first, const Indel* second) noexcept nogil:
    """Insertions come first, and upper case before lower."""
    return (
        compare_ignoring_case(first, second)
        or memcmp(first.sequence, second.sequence, first.length)
    )


cdef Py_ssize_t remove_pads(uint8_t* name, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i, kept = 0
    for i in range(size):
        name[kept] = name[i]
        kept += name[i] != c"*"
    return kept


cdef void lower(uint8_t* name, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        if c"A" <= name[i] <= c"Z":
            name[i] += c"a" - c"A"
