/* Write each read of a span as a row. The including file defines write_bases. */

/* The symbol of each base code, by strand. The code 0 is a match. */
static const uint8_t SYMBOLS[2][17] = {".ACMGRSVTWYHKDBN", ",acmgrsvtwyhkdbn"};

INLINE void fill(uint8_t *out, uint8_t byte, size_t count) {
    for (size_t i = 0; i < count; i += TILE) memset(out + i, byte, TILE);
}

/* A gap or a skip has the quality of the next base. */
INLINE void write_gap(const Writer *writer, const ReadCursor *cursor, const uint8_t *qualities,
                      uint8_t *symbols, size_t count) {
    const Settings *settings = writer->settings;
    const AlignedRead *read = cursor->read;
    const uint8_t quality =
        cursor->operation.index < read->length ? qualities[cursor->operation.index] : 0;
    const uint8_t symbol = cursor->operation.kind == SKIP ? (is_reverse(read) ? '<' : '>')
                           : is_reverse(read) && settings->has_reverse_gaps ? '#'
                                                                            : '*';
    const bool is_left_out =
        cursor->operation.kind == SKIP && settings->skip_mode == SKIPS_LEFT_OUT;
    fill(symbols, quality >= settings->min_base_quality && !is_left_out ? symbol : 0, count);
    fill(symbols + writer->plane_size, quality_letter(quality), count);
}

/* A read without a sequence has N of quality 0. */
APART void write_unknown_bases(const Writer *writer, const AlignedRead *read, const uint8_t *codes,
                               uint8_t *symbols, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const uint8_t symbol = SYMBOLS[is_reverse(read)][codes[i] == CODE_OF_N ? 0 : CODE_OF_N];
        symbols[i] = writer->settings->min_base_quality ? 0 : symbol;
    }
    fill(symbols + writer->plane_size, quality_letter(0), count);
}

INLINE void show_as_skip(const AlignedRead *read, uint8_t *symbol) {
    if (*symbol) *symbol = is_reverse(read) ? '<' : '>';
}

INLINE void mark(Writer *writer, ReadCursor *cursor, GenomePos pos, uint8_t *symbol) {
    if (*symbol == 0 || *symbol == MARKED) return;
    write_marked_call(writer, cursor, pos, *symbol);
    *symbol = MARKED;
}

INLINE void mark_modifications(Writer *writer, ReadCursor *cursor, GenomePos pos, uint32_t index,
                               uint8_t *symbols, size_t count) {
    const AlignedRead *read = cursor->read;
    for (uint32_t next = cursor->next_modification; next < read->modification_count; next++) {
        const uint32_t modified = read->modifications[next].index;
        if (modified >= index + count) return;
        if (modified < index) cursor->next_modification = next + 1;
        else mark(writer, cursor, pos + (modified - index), symbols + (modified - index));
    }
}

/* Write the sites from `pos` to `stop` of the cursor's operation. */
INLINE void write_run(Writer *writer, ReadCursor *cursor, GenomePos pos, GenomePos stop,
                      size_t at) {
    const AlignedRead *read = cursor->read;
    const Operation *operation = &cursor->operation;
    const bool has_bases = is_aligned(operation->kind);
    const uint32_t index = operation->index + (has_bases ? (uint32_t)(pos - operation->pos) : 0);
    const size_t count = (size_t)(stop - pos);
    uint8_t *symbols = writer->planes.data + at;
    if (LIKELY(has_bases && read->length)) {
        write_bases(cursor->bases, cursor->qualities, index, codes_at(&writer->reference, pos),
                    count, SYMBOLS[is_reverse(read)], writer->settings->min_base_quality, symbols,
                    symbols + writer->plane_size);
    } else if (has_bases) {
        write_unknown_bases(writer, read, codes_at(&writer->reference, pos), symbols, count);
    } else {
        const size_t unjoined = (size_t)MIN(MAX(cursor->joined_from - pos, 0), stop - pos);
        if (unjoined) write_gap(writer, cursor, qualities_of(read), symbols, unjoined);
        write_gap(writer, cursor, cursor->qualities, symbols + unjoined, count - unjoined);
    }
    if (writer->needs_base_indexes) {
        uint32_t *indexes = ITEMS(uint32_t, writer->base_indexes) + at;
        for (uint32_t i = 0; i < count; i++)
            indexes[i] = has_bases ? 2 * (index + i) : 2 * index + 1;
    }

    if (read->has_left_anchor && pos == read->start) show_as_skip(read, symbols);
    if (read->has_right_anchor && stop == read->end) show_as_skip(read, symbols + count - 1);
    if (pos == cursor->start) mark(writer, cursor, pos, symbols);
    if (read->modification_count && has_bases)
        mark_modifications(writer, cursor, pos, index, symbols, count);
    const bool may_have_indel =
        stop == operation->pos + operation->length && may_precede_indel(cursor);
    if (may_have_indel || stop == cursor->end) mark(writer, cursor, stop - 1, symbols + count - 1);
}

APART void write_rows(Writer *writer) {
    uint8_t *symbols = writer->planes.data, *qualities = symbols + writer->plane_size;
    memset(symbols, 0, TILE);
    memset(qualities, 0, TILE);
    for (CursorRow *row = ITEMS(CursorRow, writer->rows),
                   *end = row + COUNT(CursorRow, writer->rows);
         row < end; row++) {
        ReadCursor *cursor = row->cursor;
        row->next_text = writer->texts.size;
        for (GenomePos pos = writer->start + row->first, stop = writer->start + row->stop;
             pos < stop;) {
            const GenomePos run_stop = MIN(seek_site(cursor, pos), stop);
            write_run(writer, cursor, pos, run_stop, (size_t)(row->origin + (pos - writer->start)));
            pos = run_stop;
        }
        memset(symbols + (row->origin + row->stop), 0, TILE);
        memset(qualities + (row->origin + row->stop), 0, TILE);
    }
}
