/* Sort a window's reads into samples, and go through its wanted sites span by span. */
#include "kernel.h"

/* The rows of a span are to stay in the cache. */
#define SPAN_COST (1 << 17)
#define SHORTEST_SPAN 64
#define LONGEST_SPAN 2048
#define LONGEST_FETCH (1 << 16)

void grow_output(Writer *writer, size_t extra) {
    Output *output = &writer->output;
    const size_t capacity = MAX(output->size + extra, output->capacity + output->capacity / 2);
    if (output->grow(output->owner, capacity)) fail(&writer->fault, CALLBACK_FAILED);
}

/* A stable merge sort, which is quick on the little disorder that trimming brings. */
static void sort_by_start(Cursor **cursors, size_t count, Cursor **spare) {
    if (count < 2) return;
    const size_t half = count / 2;
    sort_by_start(cursors, half, spare);
    sort_by_start(cursors + half, count - half, spare);
    size_t first = half;
    while (first > 0 && cursors[first - 1]->start > cursors[half]->start) first--;
    memcpy(spare, cursors + first, (half - first) * sizeof *spare);
    for (size_t left = 0, right = half, out = first; left < half - first; out++) {
        const bool is_right_earlier = right < count && cursors[right]->start < spare[left]->start;
        cursors[out] = is_right_earlier ? cursors[right++] : spare[left++];
    }
}

static bool is_sorted(Cursor *const *cursors, size_t count) {
    for (size_t i = 1; i < count; i++) {
        if (cursors[i]->start < cursors[i - 1]->start) return false;
    }
    return true;
}

void set_up_cursors(Writer *writer, const ReadWindow *window) {
    const Settings *settings = writer->settings;
    const WindowRead *reads = ITEMS(WindowRead, window->reads);
    const size_t count = COUNT(WindowRead, window->reads),
                 sample_count = (size_t)settings->sample_count;
    Sample *samples = renew(&writer->samples, sample_count * sizeof(Sample), &writer->fault);
    Cursor *cursor = renew(&writer->cursors, count * sizeof(Cursor), &writer->fault);
    Cursor **order = renew(&writer->order, 2 * count * sizeof(Cursor *), &writer->fault);
    memset(samples, 0, sample_count * sizeof(Sample));
    size_t copied = 0;
    for (size_t i = 0; i < count; i++) {
        samples[reads[i].read->sample].cursor_count++;
        if (reads[i].mate) copied += 2 * (size_t)reads[i].read->length;
    }
    for (Sample *sample = samples; sample < samples + sample_count; sample++) {
        sample->cursors = order;
        order += sample->cursor_count;
        sample->cursor_count = 0;
    }

    uint8_t *copy = renew(&writer->copies, copied, &writer->fault);
    writer->values.size = 0;
    *(size_t *)renew(&writer->value_edges, sizeof(size_t), &writer->fault) = 0;
    for (size_t i = 0; i < count; i++) {
        const Read *read = reads[i].read;
        *cursor = (Cursor){read,      read->bases, qualities_of(read),    read->start,
                           read->end, 0,           first_operation(read), 0,
                           0};
        if (reads[i].mate) copy = reconcile_mates(writer, cursor, reads[i].mate, copy);
        if (cursor->start >= cursor->end) continue;
        if (settings->column_count) write_values(writer, cursor);
        Sample *sample = &samples[read->sample];
        sample->cursors[sample->cursor_count++] = cursor++;
    }
    for (Sample *sample = samples; sample < samples + sample_count; sample++) {
        if (!is_sorted(sample->cursors, sample->cursor_count))
            sort_by_start(sample->cursors, sample->cursor_count, order);
    }
}

/* Drop the cursors that end before `place`, and give the first site from there that has a read. */
static GenomePos next_covered(Writer *writer, GenomePos place) {
    GenomePos covered = NOWHERE;
    for (int32_t i = 0; i < writer->settings->sample_count; i++) {
        Sample *sample = &ITEMS(Sample, writer->samples)[i];
        Cursor **cursors = sample->cursors;
        size_t kept = 0;
        for (size_t k = 0; k < sample->unfinished; k++) {
            cursors[kept] = cursors[k];
            kept += cursors[k]->end > place;
        }
        for (; sample->started < sample->cursor_count && cursors[sample->started]->start <= place;
             sample->started++) {
            cursors[kept] = cursors[sample->started];
            kept += cursors[kept]->end > place;
        }
        sample->unfinished = kept;
        if (kept) covered = MIN(covered, MAX(cursors[0]->start, place));
        else if (sample->started < sample->cursor_count)
            covered = MIN(covered, cursors[sample->started]->start);
    }
    return covered;
}

/* Give each read of the span its place in the planes, with a blank tile on either side. */
static void lay_out_rows(Writer *writer) {
    Sample *samples = ITEMS(Sample, writer->samples),
           *samples_end = samples + writer->settings->sample_count;
    size_t count = 0;
    for (Sample *sample = samples; sample < samples_end; sample++) {
        while (sample->started < sample->cursor_count &&
               sample->cursors[sample->started]->start < writer->stop) {
            sample->cursors[sample->unfinished++] = sample->cursors[sample->started++];
        }
        count += sample->unfinished;
    }
    const size_t slots = count + TILE * (size_t)(samples_end - samples);
    Row *row = renew(&writer->rows, count * sizeof(Row), &writer->fault);
    Row **tile_rows = renew(&writer->tile_rows, slots * sizeof(Row *), &writer->fault);
    ptrdiff_t size = TILE;
    GenomePos last_stop = writer->zeros_until;
    for (Sample *sample = samples; sample < samples_end; sample++) {
        sample->next_row = row;
        for (size_t i = 0; i < sample->unfinished; i++, row++) {
            row->cursor = sample->cursors[i];
            row->first = (int32_t)(MAX(row->cursor->start, writer->start) - writer->start);
            row->stop = (int32_t)(MIN(row->cursor->end, writer->stop) - writer->start);
            row->origin = size - row->first;
            size += row->stop - row->first + TILE;
            last_stop = MAX(last_stop, writer->start + row->stop);
        }
        sample->rows_end = row;
        sample->tile_rows = tile_rows;
        sample->tile_row_count = 0;
        tile_rows += sample->unfinished + TILE;
    }
    writer->stop = MIN(writer->stop, last_stop);
    writer->plane_size = (size_t)size + SLACK;
    renew(&writer->planes, 2 * writer->plane_size, &writer->fault);
    if (writer->needs_base_indexes)
        renew(&writer->base_indexes, 4 * writer->plane_size, &writer->fault);
    writer->texts.size = 0;
}

/* Give how far it pays to fetch the reference: over the wanted ranges that lie close together. */
static GenomePos likely_stop(const Settings *settings, size_t index, GenomePos start,
                             GenomePos stop) {
    const Ranges *wanted = &settings->wanted;
    stop = MIN(stop, start + LONGEST_FETCH);
    while (index + 1 < wanted->count &&
           wanted->starts[index + 1] < MIN(stop, wanted->stops[index] + REFERENCE_AHEAD))
        index++;
    return MIN(MIN(stop, wanted->stops[index]) + SLACK, reference_end(settings, start));
}

/* Give where reads begin to be a fault: at the end of a reference that has less than the header. */
static GenomePos first_lacking(const Settings *settings, GenomePos place) {
    const int32_t contig = contig_of(settings, place);
    const bool lacks = settings->reference_lengths && !settings->is_as_samtools &&
                       settings->reference_lengths[contig] < settings->lengths[contig];
    return lacks ? reference_end(settings, place) : NOWHERE;
}

static GenomePos zeros_until(const Settings *settings, int32_t contig) {
    const bool has_zeros =
        settings->zero_mode == ZEROS_EVERYWHERE ||
        (settings->zero_mode == ZEROS_ON_CONTIGS_WITH_READS && settings->has_reads[contig]);
    return contig_start(settings, contig) + (has_zeros ? settings->lengths[contig] : 0);
}

static void write_spans(Writer *writer, const ReadWindow *window) {
    const Settings *settings = writer->settings;
    const Ranges *wanted = &settings->wanted;
    const int64_t fitting = SPAN_COST / (window->cost / window->lines + 1) / TILE * TILE;
    const int64_t span_size = MIN(MAX(fitting, SHORTEST_SPAN), LONGEST_SPAN);
    size_t index = first_above(wanted->stops, wanted->count, window->start);
    for (GenomePos place = window->start;;) {
        while (index < wanted->count && wanted->stops[index] <= place) index++;
        if (index == wanted->count || (place = MAX(place, wanted->starts[index])) >= window->stop)
            return;
        const int32_t contig = contig_of(settings, place);
        const GenomePos covered = next_covered(writer, place),
                        lacking = first_lacking(settings, place);
        writer->zeros_until = zeros_until(settings, contig);
        if (covered > place && place >= writer->zeros_until) {
            place = MIN(covered, contig_start(settings, (int64_t)contig + 1));
            continue;
        }
        if (covered == place && place >= lacking) {
            writer->fault.place = place;
            fail(&writer->fault, REFERENCE_LACKS_SITE);
        }
        writer->start = place;
        writer->stop = MIN(MIN(place + span_size, window->stop), wanted->stops[index]);
        writer->stop = MIN(writer->stop, MAX(lacking, covered));
        lay_out_rows(writer);
        if (place < writer->reference.start || writer->stop > writer->reference.stop) {
            const GenomePos stop =
                MAX(writer->stop, likely_stop(settings, index, place, window->stop));
            load_reference(&writer->reference, settings, place, stop, &writer->fault);
        }
        settings->kernel->write_rows(writer);
        settings->kernel->write_lines(writer);
        place = writer->stop;
    }
}

int write_window(Writer *writer, const ReadWindow *window) {
    if (setjmp(writer->fault.exit)) return -1;
    for (int32_t i = 0; i < writer->settings->column_count; i++) {
        const uint8_t kind = writer->settings->columns[i].kind;
        writer->needs_base_indexes |= kind == COLUMN_BP || kind == COLUMN_BP5;
    }
    set_up_cursors(writer, window);
    write_spans(writer, window);
    return 0;
}

void free_writer(Writer *writer) {
    Buffer *buffers[] = {
        &writer->cursors,        &writer->order,       &writer->samples,     &writer->copies,
        &writer->mate_qualities, &writer->values,      &writer->value_edges, &writer->rows,
        &writer->tile_rows,      &writer->tiles,       &writer->texts,       &writer->planes,
        &writer->base_indexes,   &writer->tile_values,
    };
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) free_buffer(buffers[i]);
    free_reference(&writer->reference);
    free_reference(&writer->deleted_reference);
    free_baq(&writer->baq);
}
