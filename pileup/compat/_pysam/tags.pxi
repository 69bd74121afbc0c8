# A record's tags. A pointer to one is at its name, and all of it lies within the record.

cdef dict ARRAY_CODES = dict(zip(b"cCsSiIf", "bBhHiIf"))


cdef inline int64_t fixed_size(uint8_t kind) noexcept nogil:
    if kind in b"AcC":
        return 1
    if kind in b"sS":
        return 2
    return 4 if kind in b"iIf" else 8 if kind == c"d" else 0


cdef const uint8_t* end_of_tag(const Record* record, const uint8_t* tag) except NULL:
    cdef int64_t size = 0, room = record.stop - tag - 3
    cdef const uint8_t* zero
    if room > 0 and tag[2] in b"ZH":
        zero = <const uint8_t*>memchr(tag + 3, 0, room)
        size = 0 if zero == NULL else zero - tag - 2
    elif room >= 5 and tag[2] == c"B" and tag[3] in b"cCsSiIf":
        size = 5 + fixed_size(tag[3]) * <uint32_t>load_i32(tag + 4)
    elif room > 0:
        size = fixed_size(tag[2])
    if not 0 < size <= room:
        name = quote(name_of(record))
        raise PileupError(f"the read {name} is corrupt: a tag does not fit its record")
    return tag + 3 + size


cdef const uint8_t* find_tag(const Record* record, const char* name) except? NULL:
    cdef const uint8_t* tag = record.qualities + record.length
    while tag < record.stop:
        after = end_of_tag(record, tag)
        if not memcmp(tag, name, 2) and tag != record.cigar_tag:
            return tag
        tag = after
    return NULL


cdef const uint8_t* find_named_tag(const Record* record, name) except? NULL:
    cdef Py_ssize_t size
    cdef const char* letters
    if isinstance(name, bytes):
        letters, size = <bytes>name, len(<bytes>name)
    else:
        letters = PyUnicode_AsUTF8AndSize(name, &size)
    return find_tag(record, letters) if size >= 2 else NULL


cdef object tag_value(const uint8_t* tag):
    cdef uint8_t kind = tag[2]
    cdef const uint8_t* value = tag + 3
    cdef float single
    cdef double wide
    if kind == c"C":
        return value[0]
    if kind in b"ZH":
        return (<const char*>value).decode("utf-8", "surrogateescape")
    if kind == c"c":
        return <int8_t>value[0]
    if kind == c"S":
        return load_u16(value)
    if kind == c"s":
        return <int16_t>load_u16(value)
    if kind == c"I":
        return <uint32_t>load_i32(value)
    if kind == c"i":
        return load_i32(value)
    if kind == c"A":
        return chr(value[0])
    if kind == c"f":
        memcpy(&single, value, 4)
        return single
    if kind == c"d":
        memcpy(&wide, value, 8)
        return wide
    size = fixed_size(value[0]) * <uint32_t>load_i32(value + 1)
    return array(ARRAY_CODES[value[0]], value[5:5 + size])


cdef list list_tags(const Record* record, bint with_types):
    cdef list tags = []
    cdef const uint8_t* tag = record.qualities + record.length
    while tag < record.stop:
        after = end_of_tag(record, tag)
        if tag != record.cigar_tag:
            name, value = tag[:2].decode("latin-1"), tag_value(tag)
            tags.append((name, value, chr(tag[2])) if with_types else (name, value))
        tag = after
    return tags


cdef list spell_tags(const Record* record):
    cdef list texts = []
    cdef const uint8_t* tag = record.qualities + record.length
    while tag < record.stop:
        after = end_of_tag(record, tag)
        if tag != record.cigar_tag:
            kind, value = "i" if tag[2] in b"cCsSI" else chr(tag[2]), tag_value(tag)
            if tag[2] in b"fd":
                value = format(value, "g")
            elif tag[2] == c"B":
                items = [format(item, "g") for item in value] if tag[3] == c"f" else map(str, value)
                value = ",".join([chr(tag[3]), *items])
            texts.append(f"{tag[:2].decode('latin-1')}:{kind}:{value}")
        tag = after
    return texts
