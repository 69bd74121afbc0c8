/* Add up the reads of a span. The including file defines write_bases, marked_bytes, add_symbols,
 * add_four_counts and add_four_sums. */

/* 1 to 4 for A, C, G and T. The other codes are counted one by one. */
static const uint8_t COUNTED_SYMBOLS[16] = {MARKED, 1,      2,      MARKED, 3,      MARKED,
                                            MARKED, MARKED, 4,      MARKED, MARKED, MARKED,
                                            MARKED, MARKED, MARKED, MARKED};

INLINE size_t cell_of_gap(size_t row, size_t gap_cell) {
    return row * CELL_COUNT + gap_cell / 2 * ALLELE_COUNT + ALLELE_GAP + gap_cell % 2;
}

APART void flush_gap_qualities(CallCounter *counter, int kind, int64_t *cells) {
    int64_t sums[GAP_CELLS] = {0};
    for (int32_t offset = counter->first; offset < counter->stop; offset++) {
        const int32_t row = counter->rows[offset];
        for (size_t i = 0; i < GAP_CELLS; i++) {
            sums[i] += counter->gap_quality_changes[offset][kind][i];
            if (row >= 0) cells[cell_of_gap((size_t)(row + counter->sample), i)] += sums[i];
        }
    }
}

APART void flush_gaps(CallCounter *counter) {
    const int32_t *rows = counter->rows, first = counter->first, stop = counter->stop;
    const size_t sample = (size_t)counter->sample, count = (size_t)(stop - first + 1);
    int32_t *alleles = counter->arrays.alleles, calls[GAP_CELLS] = {0};
    for (int32_t offset = first; offset < stop; offset++) {
        const int32_t row = rows[offset];
        for (size_t i = 0; i < GAP_CELLS; i++) calls[i] += counter->gap_changes[offset][i];
        if (row < 0) continue;
        for (size_t i = 0; i < GAP_CELLS; i++)
            alleles[cell_of_gap((size_t)row + sample, i)] += calls[i];
    }
    memset(counter->gap_changes[first], 0, count * sizeof counter->gap_changes[0]);
    counter->has_gap_changes = false;
    if (!counter->sums_qualities) return;
    flush_gap_qualities(counter, 0, counter->arrays.quality_sums);
    flush_gap_qualities(counter, 1, counter->arrays.mapping_quality_sums);
    memset(counter->gap_quality_changes[first], 0, count * sizeof counter->gap_quality_changes[0]);
}

INLINE void flush_totals(CallCounter *counter, bool sums_qualities) {
    const CountArrays arrays = counter->arrays;
    const int32_t *rows = counter->rows, first = counter->first, stop = counter->stop;
    const size_t sample = (size_t)counter->sample, count = (size_t)(stop - first);
    for (int32_t offset = first, depth = 0; offset < stop; offset++) {
        depth += counter->depth_changes[offset];
        if (rows[offset] < 0) continue;
        const size_t row = (size_t)rows[offset] + sample;
        arrays.depth[row] += depth - counter->below_mpileup_quality[offset];
        for (size_t strand = 0; strand < 2; strand++) {
            const size_t cell = row * CELL_COUNT + strand * ALLELE_COUNT;
            add_four_counts(arrays.alleles + cell, &counter->totals[CALL_TOTALS][strand][offset]);
            if (!sums_qualities) continue;
            add_four_sums(arrays.quality_sums + cell,
                          &counter->totals[QUALITY_TOTALS][strand][offset]);
            add_four_sums(arrays.mapping_quality_sums + cell,
                          &counter->totals[MAPPING_QUALITY_TOTALS][strand][offset]);
        }
    }
    memset(counter->depth_changes + first, 0, (count + 1) * sizeof(int32_t));
    if (counter->writer.settings->min_base_quality)
        memset(counter->below_mpileup_quality + first, 0, count * sizeof(int32_t));
    for (int kind = 0; kind < (sums_qualities ? KINDS_OF_TOTAL : 1); kind++) {
        for (int strand = 0; strand < 2; strand++)
            memset(&counter->totals[kind][strand][first], 0, count * sizeof(uint64_t));
    }
}

APART void flush_counts(CallCounter *counter) {
    if (counter->first >= counter->stop) return;
    if (counter->has_gap_changes) flush_gaps(counter);
    if (counter->sums_qualities) flush_totals(counter, true);
    else flush_totals(counter, false);
    counter->first = LONGEST_SPAN;
    counter->stop = counter->reads_in_totals = 0;
}

APART void count_marked_bases(CallCounter *counter, const ReadCursor *cursor, int32_t offset,
                              const uint8_t *symbols, int32_t count) {
    for (int32_t i = 0; i < count; i++) {
        if (symbols[i] != MARKED) continue;
        const SiteCall call = call_at(&counter->writer, cursor, counter->writer.start + offset + i);
        add_calls(counter, offset + i, 1, &call);
    }
}

/* Count the calls of a gap, a skip, or a read without a sequence, from `pos` up to `stop`. */
APART void count_other_calls(CallCounter *counter, const ReadCursor *cursor, GenomePos pos,
                             GenomePos stop) {
    for (GenomePos end; pos < stop; pos = end) {
        const SiteCall call = call_at(&counter->writer, cursor, pos);
        const int32_t offset = (int32_t)(pos - counter->writer.start);
        end = MIN(end_of_equal_gap_calls(cursor, pos), stop);
        if (!is_in_depth(counter, &call)) continue;
        add_depth(counter, offset, offset + (int32_t)(end - pos));
        if (counts_allele(counter, &call)) add_calls(counter, offset, (int32_t)(end - pos), &call);
        if (counts_indels(counter, &call)) add_indels(counter, cursor, pos, &call);
    }
}

INLINE void count_bases(CallCounter *counter, const ReadCursor *cursor, GenomePos pos,
                        int32_t count, bool sums_qualities) {
    const AlignedRead *read = cursor->read;
    const int32_t offset = (int32_t)(pos - counter->writer.start);
    const size_t index = cursor->operation.index + (size_t)(pos - cursor->operation.pos);
    const uint8_t in_depth_from = counter->writer.settings->min_base_quality;
    add_depth(counter, offset, offset + count);
    if (RARELY(in_depth_from)) {
        int32_t *restrict below = counter->below_mpileup_quality + offset;
        const uint8_t *restrict qualities = cursor->qualities + index;
        for (int32_t i = 0; i < count; i++) below[i] += qualities[i] < in_depth_from;
    }
    if (read->mapping_quality < counter->min_mapping_quality ||
        counter->min_base_quality > HIGHEST_QUALITY) {
        return;
    }
    uint8_t symbols[LONGEST_SPAN + SLACK], letters[LONGEST_SPAN + SLACK];
    write_bases(cursor->bases, cursor->qualities, index, counter->no_reference, (size_t)count,
                COUNTED_SYMBOLS, (uint8_t)MAX(in_depth_from, counter->min_base_quality), symbols,
                letters);
    memset(symbols + count, 0, TILE);
    const int strand = is_reverse(read);
    add_symbols(symbols, letters, (size_t)count, read->mapping_quality,
                &counter->totals[CALL_TOTALS][strand][offset],
                sums_qualities ? &counter->totals[QUALITY_TOTALS][strand][offset] : NULL,
                &counter->totals[MAPPING_QUALITY_TOTALS][strand][offset]);
    unsigned marked = 0;
    for (int32_t i = 0; i < count; i += TILE) marked |= marked_bytes(symbols + i);
    if (RARELY(marked)) count_marked_bases(counter, cursor, offset, symbols, count);
}

INLINE void count_read(CallCounter *counter, ReadCursor *cursor, bool sums_qualities) {
    const Writer *writer = &counter->writer;
    const GenomePos stop = MIN(cursor->end, writer->stop);
    for (GenomePos pos = MAX(cursor->start, writer->start), end; pos < stop; pos = end) {
        const GenomePos operation_end = seek_site(cursor, pos);
        end = MIN(operation_end, stop);
        if (RARELY(!is_aligned(cursor->operation.kind) || !cursor->read->length)) {
            count_other_calls(counter, cursor, pos, end);
            continue;
        }
        count_bases(counter, cursor, pos, (int32_t)(end - pos), sums_qualities);
        if (end == operation_end && may_precede_indel(cursor)) {
            const SiteCall call = call_at(writer, cursor, end - 1);
            if (is_in_depth(counter, &call) && counts_indels(counter, &call))
                add_indels(counter, cursor, end - 1, &call);
        }
    }
}

APART void count_reads(CallCounter *counter, ReadCursor *const *cursors, size_t count) {
    /* So many reads cannot overflow 16 bits. */
    const int32_t most_reads = counter->sums_qualities ? UINT16_MAX / UINT8_MAX : UINT16_MAX;
    for (size_t i = 0; i < count; i++) {
        /* A flush at each gap in the coverage spares it the sites between. */
        if (counter->reads_in_totals == most_reads ||
            cursors[i]->start > counter->writer.start + counter->stop) {
            flush_counts(counter);
        }
        counter->reads_in_totals++;
        if (counter->sums_qualities) count_read(counter, cursors[i], true);
        else count_read(counter, cursors[i], false);
    }
    flush_counts(counter);
    counter->reads_in_totals = 0;
}
