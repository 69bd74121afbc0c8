/* Give each site of a window its rows, and count the calls that the kernel leaves. */
#include "kernel.h"

/* A longer gap is cheaper as two changes than site by site. */
#define LONGEST_SHORT_GAP 16

const uint8_t ALLELE_OF_CODE[NO_REFERENCE + 1] = {4, 0, 1, 4, 2, 4, 4, 4, 3,
                                                  4, 4, 4, 4, 4, 4, 4, 4};

void start_counter(CallCounter *counter, const Settings *settings) {
    counter->writer.settings = settings;
    counter->first = LONGEST_SPAN;
    memset(counter->no_reference, NO_REFERENCE, sizeof counter->no_reference);
}

/* `*` hides its strand, unless the case of an indel's letters on it shows that. */
static bool shows_reverse_gap(const Writer *writer, const ReadCursor *cursor,
                              const FollowingIndels *indels) {
    bool shows = writer->settings->has_reverse_gaps || indels->deleted;
    uint32_t index = cursor->operation.index;
    for (size_t number = indels->first; number < indels->stop; number++) {
        if (operation_kind(cursor->read, number) == PAD) continue;
        for (uint32_t left = operation_length(cursor->read, number); left > 0; left--)
            shows |= !cursor->read->length || base_code(cursor->bases, index++);
    }
    return shows;
}

SiteCall call_at(const Writer *writer, const ReadCursor *cursor, GenomePos pos) {
    const AlignedRead *read = cursor->read;
    const Operation *operation = &cursor->operation;
    SiteCall call = {ALLELE_N, is_reverse(read), read->mapping_quality, 0, {0}};
    if (pos + 1 == operation->pos + operation->length) call.indels = indels_after(cursor);
    if (!is_aligned(operation->kind)) {
        const uint8_t *qualities =
            pos < cursor->joined_from ? qualities_of(read) : cursor->qualities;
        if (operation->index < read->length) call.quality = qualities[operation->index];
        call.allele = operation->kind == SKIP ? ALLELE_SKIP : ALLELE_GAP;
        if (call.allele == ALLELE_GAP && call.is_reverse)
            call.is_reverse = shows_reverse_gap(writer, cursor, &call.indels);
    } else if (read->length) {
        const size_t index = operation->index + (size_t)(pos - operation->pos);
        const unsigned code = base_code(cursor->bases, index);
        call.allele = ALLELE_OF_CODE[code ? code : *codes_at(&writer->reference, pos)];
        call.quality = cursor->qualities[index];
    }
    return call;
}

GenomePos end_of_equal_gap_calls(const ReadCursor *cursor, GenomePos pos) {
    const Operation *operation = &cursor->operation;
    const GenomePos end = operation->pos + operation->length - may_precede_indel(cursor);
    return MAX(pos < cursor->joined_from ? MIN(end, cursor->joined_from) : end, pos + 1);
}

static void change_gaps(CallCounter *counter, int32_t offset, int sign, const SiteCall *call) {
    const int cell = 2 * call->is_reverse + call->allele - ALLELE_GAP;
    counter->gap_changes[offset][cell] += sign;
    counter->has_gap_changes = true;
    if (!counter->sums_qualities) return;
    counter->gap_quality_changes[offset][0][cell] += sign * MIN(call->quality, HIGHEST_QUALITY);
    counter->gap_quality_changes[offset][1][cell] += sign * call->mapping_quality;
}

void add_calls(CallCounter *counter, int32_t offset, int32_t count, const SiteCall *call) {
    const CountArrays *arrays = &counter->arrays;
    const int quality = MIN(call->quality, HIGHEST_QUALITY);
    if (count > LONGEST_SHORT_GAP && call->allele >= ALLELE_GAP) {
        change_gaps(counter, offset, 1, call);
        change_gaps(counter, offset + count, -1, call);
        return;
    }
    for (const int32_t *row = counter->rows + offset, *stop = row + count; row < stop; row++) {
        if (*row < 0) continue;
        const size_t cell = (size_t)(*row + counter->sample) * CELL_COUNT +
                            call->is_reverse * (size_t)ALLELE_COUNT + call->allele;
        arrays->alleles[cell]++;
        if (!counter->sums_qualities) continue;
        arrays->quality_sums[cell] += quality;
        arrays->mapping_quality_sums[cell] += call->mapping_quality;
    }
}

static void make_room(CallCounter *counter, size_t sites, size_t rows) {
    CountArrays *arrays = &counter->arrays;
    if (sites <= arrays->site_capacity && rows <= arrays->row_capacity) return;
    if (rows > INT32_MAX) fail(&counter->writer.fault, OUT_OF_MEMORY);
    if (arrays->grow(arrays->owner, sites, rows)) fail(&counter->writer.fault, CALLBACK_FAILED);
}

void add_rows(CallCounter *counter, size_t count) {
    CountArrays *arrays = &counter->arrays;
    const size_t first = arrays->row_count;
    make_room(counter, arrays->site_count, first + count);
    arrays->row_count += count;
    memset(arrays->depth + first, 0, count * sizeof(int32_t));
    memset(arrays->alleles + CELL_COUNT * first, 0, CELL_COUNT * count * sizeof(int32_t));
    memset(arrays->insertions + 2 * first, 0, 2 * count * sizeof(int32_t));
    memset(arrays->deletions + 2 * first, 0, 2 * count * sizeof(int32_t));
    if (!counter->sums_qualities) return;
    memset(arrays->quality_sums + CELL_COUNT * first, 0, CELL_COUNT * count * sizeof(int64_t));
    memset(arrays->mapping_quality_sums + CELL_COUNT * first, 0,
           CELL_COUNT * count * sizeof(int64_t));
}

static int32_t number_contig(CallCounter *counter, int32_t contig) {
    size_t count = COUNT(int32_t, counter->contigs);
    if (!count || ITEMS(int32_t, counter->contigs)[count - 1] != contig) {
        *(int32_t *)extend(&counter->contigs, sizeof contig, &counter->writer.fault) = contig;
        count++;
    }
    return (int32_t)count - 1;
}

/* Add the sites that `has_site` shows, and set `site_rows` as if each had `stride` rows. */
static void add_sites(CallCounter *counter, int32_t stride) {
    Writer *writer = &counter->writer;
    CountArrays *arrays = &counter->arrays;
    const int32_t size = (int32_t)(writer->stop - writer->start);
    const uint8_t *has_site = writer->has_site,
                  *letters = letters_at(&writer->reference, writer->start);
    int32_t count = 0;
    for (int32_t offset = 0; offset < size; offset++) count += has_site[offset];
    if (!count) {
        memset(counter->site_rows, -1, (size_t)size * sizeof(int32_t));
        return;
    }
    /* Below, one more than those is written to. */
    make_room(counter, arrays->site_count + (size_t)count + 1, arrays->row_count);

    const int64_t first_position = position_of(writer->settings, writer->start) + 1;
    const int32_t first_row = (int32_t)arrays->site_count * stride;
    int64_t *restrict positions = arrays->pos + arrays->site_count;
    uint8_t *restrict ref = arrays->ref + arrays->site_count;
    int32_t *restrict contig = arrays->contig + arrays->site_count, *restrict rows =
                                                                        counter->site_rows;
    if (count == size) {
        for (int32_t i = 0; i < size; i++) positions[i] = first_position + i;
        for (int32_t i = 0; i < size; i++) rows[i] = first_row + i * stride;
        memcpy(ref, letters, (size_t)size);
    } else {
        for (int32_t offset = 0, i = 0; offset < size; i += has_site[offset++]) {
            positions[i] = first_position + offset;
            ref[i] = letters[offset];
            rows[offset] = has_site[offset] ? first_row + i * stride : -1;
        }
    }
    const int32_t number = number_contig(counter, contig_of(writer->settings, writer->start));
    for (int32_t i = 0; i < count; i++) contig[i] = number;
    for (int32_t i = 0; i < count; i++) ref[i] = as_dna(ref[i]);
    arrays->site_count += (size_t)count;
}

void count_cursors(CallCounter *counter, ReadCursor **cursors, size_t count) {
    if (counter->umis) count = count_molecules(counter, cursors, count);
    counter->writer.settings->kernel->count_reads(counter, cursors, count);
}

static void count_span(CallCounter *counter) {
    Writer *writer = &counter->writer;
    const int32_t sample_count = writer->settings->sample_count;
    const size_t first_site = counter->arrays.site_count, first_row = counter->arrays.row_count;
    choose_sites(writer);
    add_sites(counter, counter->groups ? 1 : sample_count);
    if (counter->groups) {
        count_groups(counter, first_site);
        return;
    }
    add_rows(counter, (counter->arrays.site_count - first_site) * (size_t)sample_count);
    counter->rows = counter->site_rows;
    for (counter->sample = 0; counter->sample < sample_count; counter->sample++) {
        const WindowSample *sample = &ITEMS(WindowSample, writer->samples)[counter->sample];
        if (sample->span_cursor_count)
            count_cursors(counter, sample->span_cursors, sample->span_cursor_count);
    }
    if (counter->lists_indels) list_indels(counter, first_row);
}

int open_window(CallCounter *counter, const ReadWindow *window) {
    counter->arrays.site_count = counter->arrays.row_count = 0;
    counter->contigs.size = counter->indels.size = counter->indel_text.size = 0;
    if (setjmp(counter->writer.fault.exit)) return -1;
    set_up_cursors(&counter->writer, window);
    return 0;
}

static void count_spans(CallCounter *counter, const ReadWindow *window) {
    start_spans(&counter->writer, window);
    while (next_span(&counter->writer, window)) count_span(counter);
}

int count_window(CallCounter *counter, const ReadWindow *window) {
    if (setjmp(counter->writer.fault.exit)) return -1;
    count_spans(counter, window);
    return 0;
}

void free_counter(CallCounter *counter) {
    ByteBuffer *buffers[] = {
        &counter->contigs,      &counter->span_groups,   &counter->group_slots,
        &counter->group_rows,   &counter->group_cursors, &counter->molecules,
        &counter->found_indels, &counter->indel_starts,  &counter->ordered_indels,
        &counter->indels,       &counter->indel_text,
    };
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) free_buffer(buffers[i]);
    free_writer(&counter->writer);
}

/* Indels */

/* One read's, until the span's are put in order. */
typedef struct {
    CountedIndel indel;
    GenomePos start; /* of a deletion, whose sequence is not yet written */
} FoundIndel;

static CountedIndel *note_indel(CallCounter *counter, int32_t row, const SiteCall *call,
                                int64_t length, GenomePos start) {
    FoundIndel *found = extend(&counter->found_indels, sizeof *found, &counter->writer.fault);
    *found = (FoundIndel){{.row = row, .length = (int32_t)length}, start};
    found->indel.reads[call->is_reverse] = 1;
    return &found->indel;
}

static uint8_t *add_sequence(CallCounter *counter, CountedIndel *indel) {
    indel->sequence = counter->indel_text.size;
    return extend(&counter->indel_text, (size_t)indel->length, &counter->writer.fault);
}

static void check_letters(CallCounter *counter, CountedIndel *indel) {
    const uint8_t *letters = counter->indel_text.data + indel->sequence;
    indel->has_only_acgt = true;
    for (int32_t i = 0; i < indel->length; i++)
        indel->has_only_acgt &=
            letters[i] >= 'A' && ALLELE_OF_CODE[BASE_CODES[letters[i]]] != ALLELE_N;
}

static void write_inserted(const ReadCursor *cursor, const FollowingIndels *indels, uint8_t *out) {
    const AlignedRead *read = cursor->read;
    uint32_t index = index_after(&cursor->operation);
    for (size_t number = indels->first; number < indels->stop; number++) {
        const bool is_pad = operation_kind(read, number) == PAD;
        for (uint32_t left = operation_length(read, number); left > 0; left--) {
            *out++ = (uint8_t)(is_pad         ? '*'
                               : read->length ? BASE_LETTERS[base_code(cursor->bases, index++)]
                                              : 'N');
        }
    }
}

void add_indels(CallCounter *counter, const ReadCursor *cursor, GenomePos pos,
                const SiteCall *call) {
    const FollowingIndels *indels = &call->indels;
    int32_t row = counter->rows[pos - counter->writer.start];
    if (row < 0) return;
    row += counter->sample;
    counter->arrays.insertions[2 * (size_t)row + call->is_reverse] += indels->inserted > 0;
    counter->arrays.deletions[2 * (size_t)row + call->is_reverse] += indels->deleted > 0;
    if (!counter->lists_indels) return;
    check_indel_length(&counter->writer, cursor->read,
                       (uint64_t)(indels->inserted + indels->deleted));
    if (indels->inserted) {
        CountedIndel *insertion = note_indel(counter, row, call, indels->inserted, 0);
        insertion->is_insertion = true;
        write_inserted(cursor, indels, add_sequence(counter, insertion));
        check_letters(counter, insertion);
    }
    if (indels->deleted) note_indel(counter, row, call, indels->deleted, pos + 1);
}

/* Add a deletion to one of the last few indels if that is the same, to write a long one once. */
static bool joins_earlier(CallCounter *counter, const CountedIndel *deletion) {
    CountedIndel *indels = ITEMS(CountedIndel, counter->indels);
    size_t i = COUNT(CountedIndel, counter->indels);
    for (const size_t first = i - MIN(i, 32); i-- > first && indels[i].row == deletion->row;) {
        if (indels[i].is_insertion || indels[i].length != deletion->length) continue;
        indels[i].reads[0] += deletion->reads[0];
        indels[i].reads[1] += deletion->reads[1];
        return true;
    }
    return false;
}

void list_indels(CallCounter *counter, size_t first_row) {
    Fault *fault = &counter->writer.fault;
    const FoundIndel *found = ITEMS(FoundIndel, counter->found_indels);
    const size_t count = COUNT(FoundIndel, counter->found_indels),
                 rows = counter->arrays.row_count - first_row;
    if (!count) return;
    counter->found_indels.size = 0;
    uint32_t *starts = renew(&counter->indel_starts, (rows + 1) * sizeof *starts, fault);
    uint32_t *order = renew(&counter->ordered_indels, count * sizeof *order, fault);
    memset(starts, 0, (rows + 1) * sizeof *starts);
    for (size_t i = 0; i < count; i++) starts[(size_t)found[i].indel.row - first_row + 1]++;
    for (size_t row = 0; row < rows; row++) starts[row + 1] += starts[row];
    for (size_t i = 0; i < count; i++)
        order[starts[(size_t)found[i].indel.row - first_row]++] = (uint32_t)i;

    for (size_t i = 0; i < count; i++) {
        CountedIndel indel = found[order[i]].indel;
        if (!indel.is_insertion) {
            if (indel.length > LONGEST_SHORT_GAP && joins_earlier(counter, &indel)) continue;
            const uint8_t *letters =
                deleted_letters(&counter->writer, found[order[i]].start, indel.length);
            uint8_t *out = add_sequence(counter, &indel);
            for (int32_t k = 0; k < indel.length; k++) out[k] = as_dna(upper_case(letters[k]));
            check_letters(counter, &indel);
        }
        *(CountedIndel *)extend(&counter->indels, sizeof indel, fault) = indel;
    }
}
