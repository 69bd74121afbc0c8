# Calls as the rows of a tab-separated table.


cdef inline uint8_t* put_letter(uint8_t* out, uint8_t letter) noexcept nogil:
    return put_byte(put_byte(out, c"\t"), letter)


cdef inline uint8_t* put_quality(uint8_t* out, int16_t quality) noexcept nogil:
    return put_letter(out, c".") if quality < 0 else put_field(out, quality)


# A column of numbers if `numbers` is not NULL, and else of text.
cdef struct DetailCells:
    const int64_t* numbers
    const int64_t* offsets
    const uint8_t* text


cdef inline uint8_t* put_cell(
    uint8_t* out, const DetailCells* cells, Py_ssize_t row
) noexcept nogil:
    if cells.numbers != NULL:
        return put_field(out, cells.numbers[row])
    cdef int64_t start = cells.offsets[row], size = cells.offsets[row + 1] - start
    if size == 0:
        return put_letter(out, c".")
    return put_bytes(put_byte(out, c"\t"), cells.text + start, size)


cdef DetailCells cells_of(column) except *:
    """Point into a column, which the caller keeps alive."""
    cdef const int64_t[::1] numbers
    cdef const uint8_t[::1] text
    if isinstance(column, Texts):
        numbers, text = column.offsets, column.data
        return DetailCells(NULL, &numbers[0], &text[0])
    numbers = column
    return DetailCells(&numbers[0], NULL, NULL)


def format_calls(calls, bint extras):
    """Return the rows that `pileup calls` prints for a batch fresh from the scanner."""
    cdef Names contigs = Names(calls.contigs), samples = Names(calls.samples)
    cdef const int32_t[::1] contig = calls.contig
    cdef const int64_t[::1] pos = calls.pos, offsets = calls.offsets
    cdef const uint8_t[::1] ref = calls.ref.view(np.uint8), base = calls.base.view(np.uint8)
    cdef const int16_t[::1] quality = calls.quality
    cdef const int16_t[::1] mapping_quality = calls._table_mapping_quality(extras)
    cdef const uint8_t[::1] is_reverse = calls.is_reverse.view(np.uint8)
    cdef const uint8_t[::1] is_start = calls.is_start.view(np.uint8)
    cdef const uint8_t[::1] is_end = calls.is_end.view(np.uint8)

    details = list(calls._detail_columns(extras).values())
    cdef Buffer text = Buffer(), site_fields = Buffer(), detail_room = Buffer()
    cdef Py_ssize_t site, sample, call, i, detail_count = len(details)
    cdef Py_ssize_t sample_count = len(calls.samples)
    cdef DetailCells* cells = <DetailCells*>detail_room.reserve(detail_count * sizeof(DetailCells))
    cdef Py_ssize_t row_room = (6 + detail_count) * NUMBER_ROOM
    for i in range(detail_count):
        cells[i] = cells_of(details[i])
        if isinstance(details[i], Texts):
            row_room += np.diff(details[i].offsets).max(initial=0)

    cdef uint8_t* prefix = site_fields.reserve(contigs.longest + samples.longest + 2 * NUMBER_ROOM)
    cdef const int64_t* bounds = &offsets[0]
    cdef Py_ssize_t prefix_size
    cdef uint8_t* out
    with nogil:
        text.reserve(48 * base.shape[0])
        for site in range(pos.shape[0]):
            for sample in range(sample_count):
                out = put_field(put_name(prefix, contigs, contig[site]), pos[site])
                out = put_name(put_byte(put_letter(out, ref[site]), c"\t"), samples, sample)
                prefix_size = out - prefix
                for call in range(bounds[0], bounds[1]):
                    out = put_bytes(text.reserve(prefix_size + row_room), prefix, prefix_size)
                    out = put_quality(put_letter(out, base[call]), quality[call])
                    out = put_quality(out, mapping_quality[call])
                    out = put_letter(out, c"0" + is_reverse[call])
                    out = put_letter(put_letter(out, c"0" + is_start[call]), c"0" + is_end[call])
                    for i in range(detail_count):
                        out = put_cell(out, &cells[i], call)
                    text.size = put_byte(out, c"\n") - text.data
                bounds += 1
    return text.take()
