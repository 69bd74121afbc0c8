# What follows from a record's CIGAR: clips, aligned pairs, the reference by MD, and base counts.

cdef tuple CIGAR_KINDS = tuple(CIGAR_OPS)


cdef str spell_cigar(const Record* record):
    cdef int64_t i
    return "".join([
        f"{length_at(record, i)}{CIGAR_LETTERS[kind_at(record, i)]}"
        for i in range(record.operation_count)
    ])


cdef int64_t aligned_start(const Record* record) except -1:
    cdef int64_t number, start = 0
    for number in range(record.operation_count):
        if kind_at(record, number) == SOFT_CLIP:
            start += length_at(record, number)
        elif kind_at(record, number) != HARD_CLIP:
            break
        elif start != 0 and start != record.length:
            raise ValueError("Invalid clipping in CIGAR string")
    return start


cdef int64_t aligned_stop(const Record* record) except? -1:
    cdef int64_t number, stop = record.length
    if not record.length:
        for number in range(record.operation_count):
            kind = kind_at(record, number)
            if TAKES_BASES >> kind & 1 and (kind != SOFT_CLIP or stop == 0):
                stop += length_at(record, number)
        return stop
    for number in range(record.operation_count - 1, 0, -1):
        if kind_at(record, number) == SOFT_CLIP:
            stop -= length_at(record, number)
        elif kind_at(record, number) != HARD_CLIP:
            break
        elif stop != record.length:
            raise ValueError("Invalid clipping in CIGAR string")
    return stop


cdef list aligned_blocks(const Record* record):
    cdef int64_t number, position = load_i32(record.start + POSITION_AT)
    cdef list blocks = []
    for number in range(record.operation_count):
        kind, length = kind_at(record, number), length_at(record, number)
        if ALIGNED >> kind & 1:
            blocks.append((position, position + length))
        position += length * (TAKES_SITES >> kind & 1)
    return blocks


cdef list reference_positions(const Record* record, bint has_every_base):
    cdef int64_t number, i, position = load_i32(record.start + POSITION_AT)
    cdef list positions = []
    for number in range(record.operation_count):
        kind, length = kind_at(record, number), length_at(record, number)
        if ALIGNED >> kind & 1:
            for i in range(position, position + length):
                positions.append(i)
        elif has_every_base and TAKES_BASES >> kind & 1:
            positions += [None] * length
        position += length * (TAKES_SITES >> kind & 1)
    return positions


cdef list aligned_pairs(const Record* record, bint matches_only, str reference, bint with_kinds):
    """As in pysam, padding counts as inserted bases here."""
    cdef int64_t number, i, index = 0, known = 0, position = load_i32(record.start + POSITION_AT)
    cdef bint has_base, has_site, has_letter
    cdef list pairs = []
    for number in range(record.operation_count):
        kind, length = kind_at(record, number), length_at(record, number)
        has_base, has_site = (TAKES_BASES | 1 << PAD) >> kind & 1, TAKES_SITES >> kind & 1
        has_letter = has_site and kind != SKIP
        if has_base and has_site if matches_only else has_base or has_site:
            for i in range(length):
                base = <object>(index + i) if has_base else None
                site = <object>(position + i) if has_site else None
                if reference is None:
                    pairs.append((base, site, CIGAR_KINDS[kind]) if with_kinds else (base, site))
                    continue
                letter = reference[known + i] if has_letter else None
                pairs.append(
                    (base, site, letter, CIGAR_KINDS[kind]) if with_kinds else (base, site, letter)
                )
        index += length * has_base
        position += length * has_site
        known += length * has_letter
    return pairs


cdef str reference_by_md(const Record* record):
    cdef const uint8_t* tag = find_tag(record, b"MD")
    if tag == NULL or not record.length or not record.operation_count:
        lacking = "MD tag" if tag == NULL else "CIGAR field" if record.length else "SEQ field"
        raise ValueError(f"{lacking} not present")
    if tag[2] not in b"ZA":
        raise TypeError(f"Tagged field MD:{chr(tag[2])}:<value> does not have expected type MD:Z")

    cdef int64_t number, i, index = 0, at = 0, size = total_length(record, ALIGNED | 1 << DELETION)
    cdef bytearray room = bytearray(b"-") * size
    cdef char* letters = room
    for number in range(record.operation_count):
        kind, length = kind_at(record, number), length_at(record, number)
        for i in range(min(length, record.length - index) if ALIGNED >> kind & 1 else 0):
            letters[at + i] = BASE_LETTERS[code_at(record, index + i)]
        index += length * ((TAKES_BASES | 1 << PAD) >> kind & 1)
        at += length * ((ALIGNED | 1 << DELETION) >> kind & 1)

    cdef bytes md = tag[3:4] if tag[2] == c"A" else <bytes>(tag + 3)
    cdef int64_t matches = 0
    cdef bint is_deleted = False
    cdef uint8_t symbol
    at = 0
    for symbol in md:
        if c"0" <= symbol <= c"9":
            matches, is_deleted = min(10 * matches + symbol - c"0", <int64_t>1 << 40), False
            continue
        at, matches = at + matches, 0
        is_deleted = symbol == c"^" or (is_deleted and c"A" <= symbol <= c"Z")
        if symbol != c"^":
            if at < size:
                letters[at] = symbol if is_deleted else symbol | 0x20
            at += 1
    if at + matches != size:
        raise AssertionError(
            f"Invalid MD tag: MD length {at + matches} mismatch with CIGAR length {size}"
        )
    return room.decode("latin-1")


def count_flagless(list records not None, unsigned flags):
    """Count the records that have none of some flags."""
    cdef Record record
    cdef Py_ssize_t count = 0
    for data in records:
        parse_record(&record, data)
        count += not record.flags & flags
    return count


def count_bases(list records not None, counts, int64_t start, unsigned flags, int min_quality):
    """Add the aligned bases from `start` on to the `counts` of A, C, G and T."""
    cdef unsigned long[::1] adenines = counts[0], cytosines = counts[1]
    cdef unsigned long[::1] guanines = counts[2], thymines = counts[3]
    cdef unsigned long* rows[16]
    cdef uint8_t[16] is_counted
    cdef bint is_good
    cdef Record record
    cdef int64_t number, i, index, site, size = min(map(len, counts))
    for i in range(16):
        rows[i], is_counted[i] = &adenines[0], i in (1, 2, 4, 8)
    rows[2], rows[4], rows[8] = &cytosines[0], &guanines[0], &thymines[0]
    for data in records:
        parse_record(&record, data)
        if record.flags & flags or (min_quality and not has_qualities(&record)):
            continue
        index, site = 0, load_i32(record.start + POSITION_AT) - start
        for number in range(record.operation_count):
            kind, length = kind_at(&record, number), length_at(&record, number)
            if ALIGNED >> kind & 1:
                for i in range(max(-site, 0), min(length, size - site, record.length - index)):
                    code = code_at(&record, index + i)
                    is_good = record.qualities[index + i] >= min_quality
                    rows[code][site + i] += is_counted[code] & is_good
            index += length * (TAKES_BASES >> kind & 1)
            site += length * (TAKES_SITES >> kind & 1)
