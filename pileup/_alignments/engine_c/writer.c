/* Write a window's lines, a span at a time. */
#include "kernel.h"

void grow_output(Writer *writer, size_t extra) {
    Output *output = &writer->output;
    /* Room to spare, so that the lines after a very long one do not have it copied. */
    const size_t capacity =
        MAX(output->size + extra + extra / 4, output->capacity + output->capacity / 2);
    if (output->grow(output->owner, capacity)) fail(&writer->fault, CALLBACK_FAILED);
}

/* Give each read of the span its place in the planes, with a blank tile on either side. */
static void lay_out_rows(Writer *writer) {
    WindowSample *samples = ITEMS(WindowSample, writer->samples),
                 *samples_end = samples + writer->settings->sample_count;
    size_t count = 0;
    for (WindowSample *sample = samples; sample < samples_end; sample++)
        count += sample->span_cursor_count;
    const size_t slots = count + TILE * (size_t)(samples_end - samples);
    CursorRow *row = renew(&writer->rows, count * sizeof(CursorRow), &writer->fault);
    CursorRow **tile_rows = renew(&writer->tile_rows, slots * sizeof(CursorRow *), &writer->fault);
    ptrdiff_t size = TILE;
    for (WindowSample *sample = samples; sample < samples_end; sample++) {
        sample->next_row = row;
        for (size_t i = 0; i < sample->span_cursor_count; i++, row++) {
            row->cursor = sample->span_cursors[i];
            row->first = (int32_t)(MAX(row->cursor->start, writer->start) - writer->start);
            row->stop = (int32_t)(MIN(row->cursor->end, writer->stop) - writer->start);
            row->origin = size - row->first;
            size += row->stop - row->first + TILE;
        }
        sample->rows_end = row;
        sample->tile_rows = tile_rows;
        sample->tile_row_count = 0;
        tile_rows += sample->span_cursor_count + TILE;
    }
    writer->plane_size = (size_t)size + SLACK;
    renew(&writer->planes, 2 * writer->plane_size, &writer->fault);
    if (writer->needs_base_indexes)
        renew(&writer->base_indexes, 4 * writer->plane_size, &writer->fault);
    writer->texts.size = 0;
}

static void write_spans(Writer *writer, const ReadWindow *window) {
    const Settings *settings = writer->settings;
    start_spans(writer, window);
    while (next_span(writer, window)) {
        /* Mostly the calls alone show which sites have a line. */
        writer->has_chosen_sites = settings->skip_mode != SKIPS_KEPT ||
                                   writer->stop > settings->wanted.stops[writer->wanted_index];
        if (writer->has_chosen_sites) choose_sites(writer);
        lay_out_rows(writer);
        settings->kernel->write_rows(writer);
        settings->kernel->write_lines(writer);
    }
}

int write_window(Writer *writer, const ReadWindow *window) {
    if (setjmp(writer->fault.exit)) return -1;
    for (int32_t i = 0; i < writer->settings->column_count; i++) {
        const uint8_t kind = writer->settings->columns[i].kind;
        writer->needs_base_indexes |= kind == COLUMN_BP || kind == COLUMN_BP5;
    }
    writer->needs_values = writer->settings->column_count;
    set_up_cursors(writer, window);
    write_spans(writer, window);
    return 0;
}

void free_writer(Writer *writer) {
    ByteBuffer *buffers[] = {
        &writer->cursors,        &writer->order,       &writer->samples,      &writer->copies,
        &writer->mate_qualities, &writer->values,      &writer->value_edges,  &writer->rows,
        &writer->tile_rows,      &writer->tiles,       &writer->texts,        &writer->planes,
        &writer->base_indexes,   &writer->tile_values, &writer->span_cursors,
    };
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) free_buffer(buffers[i]);
    free_reference(&writer->reference);
    free_reference(&writer->deleted_reference);
    free_baq(&writer->baq);
}
