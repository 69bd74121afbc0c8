# Numbers and names as text, without the GIL. These are inline, so `buffer.pxd` includes them.
# Each helper writes at `out` and returns the end of what it wrote. The caller reserves the room.


cdef enum:
    # The most that `put_number` and `put_field` touch.
    NUMBER_ROOM = 24
    # So many bytes can be read after the last of `Names`.
    NAME_PADDING = 32
    TABLED_COUNTS = 1000

# A tab and the digits of each count.
cdef uint8_t count_fields[TABLED_COUNTS][4]
cdef uint8_t count_field_sizes[TABLED_COUNTS]


cdef inline uint8_t* put_byte(uint8_t* out, uint8_t byte) noexcept nogil:
    out[0] = byte
    return out + 1


cdef inline uint8_t* put_bytes(uint8_t* out, const void* data, Py_ssize_t size) noexcept nogil:
    memcpy(out, data, size)
    return out + size


cdef inline uint8_t* put_name(uint8_t* out, Names names, Py_ssize_t i) noexcept nogil:
    return put_bytes(out, &names.text[names.offsets[i]], names.offsets[i + 1] - names.offsets[i])


cdef inline uint8_t* put_two_digits(uint8_t* out, uint32_t value) noexcept nogil:
    cdef uint32_t tens = (value * 103) >> 10
    out[0] = c"0" + tens
    out[1] = c"0" + value - 10 * tens
    return out + 2


cdef inline uint8_t* put_number(uint8_t* out, int64_t value) noexcept nogil:
    cdef uint64_t rest = value
    cdef uint32_t tens
    cdef uint64_t limit = 1000
    cdef uint8_t* stop
    if rest < 100:
        # No branch on the number of digits: among counts it is unpredictable.
        tens = (<uint32_t>rest * 103) >> 10
        out[0] = c"0" + tens
        out += tens > 0
        return put_byte(out, c"0" + rest - 10 * tens)
    if value < 0:
        out = put_byte(out, c"-")
        rest = 0 - rest
    stop = out + 1 + (rest >= 10) + (rest >= 100)
    while rest >= limit:
        stop += 1
        limit *= 10
    out = stop
    while rest >= 10:
        out -= 2
        put_two_digits(out, rest % 100)
        rest //= 100
    if rest > 0:
        (out - 1)[0] = c"0" + rest
    return stop


cdef inline uint8_t* put_field(uint8_t* out, int64_t value) noexcept nogil:
    """A tab, then a number."""
    return put_number(put_byte(out, c"\t"), value)


cdef inline uint8_t* put_count(uint8_t* out, int32_t count) noexcept nogil:
    """`put_field`, from a table."""
    if <uint32_t>count >= TABLED_COUNTS:
        return put_field(out, count)
    memcpy(out, count_fields[count], 4)
    return out + count_field_sizes[count]


cdef inline uint8_t* put_padded(uint8_t* out, const uint8_t* text, Py_ssize_t size) noexcept nogil:
    """`put_bytes` without a call, where `NAME_PADDING` bytes may be touched on both sides."""
    memcpy(out, text, NAME_PADDING)
    if size > NAME_PADDING:
        memcpy(out, text, size)
    return out + size
