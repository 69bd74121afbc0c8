/* Turn the rows of a span into lines, a tile at a time. The including file defines transpose,
 * nonzero_bytes, marked_bytes, pack, count_bits and first_bit. */

INLINE size_t tile_count(const WindowSample *sample) {
    return (sample->tile_row_count + TILE - 1) / TILE;
}

/* Text is copied in whole vectors, since every buffer has slack. */
INLINE uint8_t *copy_text(uint8_t *out, const uint8_t *text, size_t size) {
    memcpy(out, text, 32);
    for (size_t i = 32; RARELY(i < size); i += 32) memcpy(out + i, text + i, 32);
    return out + size;
}

/* Find the rows that reach into the tiles at `offset`, and give the number of tiles. */
INLINE size_t choose_rows(const Writer *writer, int32_t offset, CursorRow *blank) {
    size_t tiles = 0;
    blank->origin = -offset;
    for (WindowSample *sample = ITEMS(WindowSample, writer->samples),
                      *end = sample + writer->settings->sample_count;
         sample < end; sample++) {
        CursorRow **rows = sample->tile_rows, *next = sample->next_row;
        size_t count = 0;
        for (size_t i = 0; i < sample->tile_row_count; i++) {
            CursorRow *row = rows[count] = rows[i];
            count += row->stop > offset;
        }
        while (next < sample->rows_end && next->first < offset + TILE) rows[count++] = next++;
        for (size_t i = 0; i < TILE; i++) rows[count + i] = blank;
        sample->next_row = next;
        sample->tile_row_count = count;
        tiles += tile_count(sample);
    }
    return tiles;
}

/* Look up the rows' extra columns once for all sites of the tiles. Give a bound on their text. */
APART size_t gather_values(Writer *writer, size_t tiles) {
    const size_t columns = (size_t)writer->settings->column_count;
    const size_t *all_edges = ITEMS(size_t, writer->value_edges);
    const uint8_t *text = writer->values.data;
    TileValues *values =
        renew(&writer->tile_values, tiles * columns * sizeof(TileValues), &writer->fault);
    size_t size = writer->needs_base_indexes ? 2 * LONGEST_NUMBER * TILE * tiles : 0;
    for (WindowSample *sample = ITEMS(WindowSample, writer->samples),
                      *end = sample + writer->settings->sample_count;
         sample < end; sample++) {
        const size_t count = sample->tile_row_count, stride = tile_count(sample);
        for (size_t i = 0; i < count; i++) {
            const size_t *edges = all_edges + sample->tile_rows[i]->cursor->first_value;
            for (size_t c = 0; c < columns; c++) {
                TileValues *tile = &values[c * stride + i / TILE];
                tile->first_bytes[i % TILE] = text[edges[c]];
                tile->texts[i % TILE] = text + edges[c];
                tile->sizes[i % TILE] = edges[c + 1] - edges[c];
            }
            size += edges[columns] - edges[0];
        }
        sample->values = values;
        values += columns * stride;
    }
    return size;
}

/* This grows by the size of each marked call that is written. */
APART size_t sum_of_next_texts(const Writer *writer) {
    size_t sum = 0;
    for (size_t i = 0; i < COUNT(CursorRow, writer->rows); i++)
        sum += ITEMS(CursorRow, writer->rows)[i].next_text;
    return sum;
}

/* Give a bound on the text of the tiles' lines, but for their marked calls. */
INLINE size_t bound_text(const Writer *writer, size_t name_size, size_t tiles, size_t values_size) {
    const Settings *settings = writer->settings;
    const size_t samples = (size_t)settings->sample_count, columns = (size_t)settings->column_count;
    const size_t line = name_size + LONGEST_NUMBER + 4 +
                        samples * (LONGEST_NUMBER + 5 + 2 * columns) + 2 * TILE * tiles;
    return TILE * (line + values_size) + SLACK;
}

INLINE uint8_t *write_base_index(const Writer *writer, ColumnKind kind, const CursorRow *row,
                                 int32_t offset, uint8_t *out) {
    const AlignedRead *read = row->cursor->read;
    const int64_t coded = ITEMS(uint32_t, writer->base_indexes)[row->origin + offset];
    const bool counts_back = kind == COLUMN_BP5 && is_reverse(read);
    return write_number(out, counts_back ? read->length - coded / 2 + coded % 2 : coded / 2 + 1);
}

APART uint8_t *write_extra_columns(const Writer *writer, const WindowSample *sample,
                                   const TileSite *sites, int32_t offset, uint8_t *out) {
    const size_t tiles = tile_count(sample);
    const TileValues *values = sample->values;
    for (int32_t c = 0; c < writer->settings->column_count; c++) {
        const ColumnKind kind = (ColumnKind)writer->settings->columns[c].kind;
        *out++ = '\t';
        for (size_t t = 0; t < tiles; t++, values++) {
            unsigned calls = nonzero_bytes(sites[t].symbols);
            if (kind == COLUMN_MQ) {
                out = pack(values->first_bytes, calls, out);
                continue;
            }
            for (; calls; calls &= calls - 1) {
                const size_t row = first_bit(calls);
                if (kind == COLUMN_BP || kind == COLUMN_BP5) {
                    out = write_base_index(writer, kind, sample->tile_rows[TILE * t + row], offset,
                                           out);
                }
                out = copy_text(out, values->texts[row], values->sizes[row]);
            }
        }
        out -= kind != COLUMN_MQ; /* the last separator */
    }
    return out;
}

INLINE uint8_t *write_symbols(const uint8_t *texts, const TileSite *site, CursorRow *const *rows,
                              uint8_t *out) {
    unsigned calls = nonzero_bytes(site->symbols);
    for (unsigned marked = marked_bytes(site->symbols); marked; marked &= marked - 1) {
        const unsigned before = (marked - 1) & ~marked;
        CursorRow *row = rows[first_bit(marked)];
        const uint8_t *text = texts + row->next_text;
        const size_t size = load_u32(text);
        row->next_text += 4 + size;
        out = copy_text(pack(site->symbols, calls & before, out), text + 4, size);
        calls &= ~(2 * before + 1);
    }
    return pack(site->symbols, calls, out);
}

/* One sample's first three columns at one site. Sets `has_calls` if it has any. */
INLINE uint8_t *write_sample(const uint8_t *texts, CursorRow *const *rows, const TileSite *sites,
                             size_t tiles, uint8_t *out, bool *has_calls) {
    size_t depth = 0;
    for (size_t t = 0; t < tiles; t++) depth += count_bits(nonzero_bytes(sites[t].symbols));
    if (depth == 0) {
        memcpy(out, "\t0\t*\t*\0", 8);
        return out + 6;
    }
    *has_calls = true;
    *out = '\t';
    out = write_number(out + 1, (int64_t)depth);
    *out++ = '\t';
    for (size_t t = 0; t < tiles; t++) out = write_symbols(texts, &sites[t], rows + TILE * t, out);
    *out++ = '\t';
    for (size_t t = 0; t < tiles; t++)
        out = pack(sites[t].qualities, nonzero_bytes(sites[t].symbols), out);
    return out;
}

INLINE uint8_t *write_samples(const Writer *writer, const TileSite *sites, int32_t offset,
                              uint8_t *out, bool *has_calls) {
    const int32_t column_count = writer->settings->column_count;
    const uint8_t *texts = writer->texts.data;
    for (const WindowSample *sample = ITEMS(WindowSample, writer->samples),
                            *end = sample + writer->settings->sample_count;
         sample < end; sample++) {
        const size_t tiles = tile_count(sample);
        bool has_own = false;
        out = write_sample(texts, sample->tile_rows, sites, tiles, out, &has_own);
        if (!has_own) {
            for (int32_t c = 0; c < column_count; c++, out += 2) memcpy(out, "\t*", 2);
        } else if (column_count) {
            out = write_extra_columns(writer, sample, sites, offset, out);
        }
        *has_calls |= has_own;
        sites += tiles;
    }
    return out;
}

/* A site whose calls are all filtered still has its line. */
INLINE bool is_covered(const TileSite *sites, size_t tiles) {
    for (size_t t = 0; t < tiles; t++) {
        if (nonzero_bytes(sites[t].qualities)) return true;
    }
    return false;
}

/* What the lines of a span start with. */
typedef struct {
    const uint8_t *name, *letters;
    const uint8_t *has_site; /* NULL if the calls show which sites have a line */
    size_t name_size;
    int64_t first_position;
    int64_t zeros; /* the sites that have a line in any case */
    /* A position's digits, but for the last two, are written out once in a hundred lines. */
    int64_t hundreds;
    size_t digit_count;
    uint8_t *digits;
} LineSpan;

/* The lines of the sites from `offset` up to `stop`. A plain file has one sample and no extra
 * column. That is a constant wherever this is used, and so at times is the number of tiles. */
INLINE uint8_t *write_sites(const Writer *writer, LineSpan *span, bool is_plain, size_t tiles,
                            int32_t offset, int32_t stop, uint8_t *out) {
    const TileSite *sites = ITEMS(TileSite, writer->tiles);
    const uint8_t *texts = writer->texts.data;
    CursorRow *const *rows = ITEMS(WindowSample, writer->samples)->tile_rows;
    for (; offset < stop; offset++, sites += tiles) {
        const int64_t position = span->first_position + offset;
        uint8_t *line = out;
        out = copy_text(out, span->name, span->name_size);
        *out++ = '\t';
        if (RARELY(position - span->hundreds >= 100)) {
            span->hundreds = position / 100 * 100;
            span->digit_count = (size_t)(write_number(span->digits, position / 100) - span->digits);
        }
        const unsigned rest = (unsigned)(position - span->hundreds), tens = rest * 103 >> 10;
        if (LIKELY(span->hundreds)) {
            memcpy(out, span->digits, 32);
            out += span->digit_count;
            *out++ = (uint8_t)('0' + tens);
            *out++ = (uint8_t)('0' + rest - 10 * tens);
        } else {
            out = write_number(out, rest);
        }
        *out++ = '\t';
        *out++ = span->letters[offset];
        bool has_calls = false;
        out = is_plain ? write_sample(texts, rows, sites, tiles, out, &has_calls)
                       : write_samples(writer, sites, offset, out, &has_calls);
        *out++ = '\n';
        if (RARELY(span->has_site)) out = span->has_site[offset] ? out : line;
        else if (RARELY(!has_calls) && offset >= span->zeros && !is_covered(sites, tiles))
            out = line;
    }
    return out;
}

APART void write_lines(Writer *writer) {
    const Settings *settings = writer->settings;
    const int32_t contig = contig_of(settings, writer->start),
                  size = (int32_t)(writer->stop - writer->start);
    const bool is_plain = settings->sample_count == 1 && settings->column_count == 0;
    uint8_t digits[32] = {0};
    LineSpan span = {
        .name = settings->contigs.text + settings->contigs.edges[contig],
        .letters = letters_at(&writer->reference, writer->start),
        .name_size =
            (size_t)(settings->contigs.edges[contig + 1] - settings->contigs.edges[contig]),
        .has_site = writer->has_chosen_sites ? writer->has_site : NULL,
        .first_position = position_of(settings, writer->start) + 1,
        .zeros = writer->zeros_until - writer->start,
        .hundreds = -100,
        .digits = digits,
    };
    Output *output = &writer->output;
    CursorRow blank = {0};
    const size_t end_of_texts = sum_of_next_texts(writer) + writer->texts.size;

    for (int32_t first = 0; first < size; first += TILE) {
        const size_t tiles = choose_rows(writer, first, &blank);
        if (tiles == 0 && first >= span.zeros) continue;
        TileSite *sites = renew(&writer->tiles, TILE * tiles * sizeof(TileSite), &writer->fault),
                 *tile = sites;
        for (const WindowSample *sample = ITEMS(WindowSample, writer->samples);
             tile < sites + tiles; sample++) {
            for (size_t t = 0; t < tile_count(sample); t++) {
                transpose(writer->planes.data, writer->plane_size, sample->tile_rows + TILE * t,
                          first, tile++, tiles);
            }
        }
        const size_t values_size = settings->column_count ? gather_values(writer, tiles) : 0;
        const size_t bound = bound_text(writer, span.name_size, tiles, values_size);
        if (bound + writer->texts.size > output->capacity - output->size) {
            /* Many reads with one long deletion make that text far too long to allow for twice. */
            const size_t needed = bound + (end_of_texts - sum_of_next_texts(writer));
            if (needed > output->capacity - output->size) grow_output(writer, needed);
        }

        uint8_t *out = output->data + output->size;
        const int32_t stop = MIN(first + TILE, size);
        out = !is_plain    ? write_sites(writer, &span, false, tiles, first, stop, out)
              : tiles == 1 ? write_sites(writer, &span, true, 1, first, stop, out)
                           : write_sites(writer, &span, true, tiles, first, stop, out);
        output->size = (size_t)(out - output->data);
    }
}
