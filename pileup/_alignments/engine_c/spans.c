/* Sort a window's reads into samples, and go through its wanted sites span by span. */
#include "writer.h"

/* What is made of a span is to stay in the cache. */
#define SPAN_COST (1 << 17)
#define SHORTEST_SPAN 64
#define LONGEST_FETCH (1 << 16)
/* Going over so many sites that are not wanted, or have no read, costs less than a new span. */
#define LONGEST_UNWANTED 32
#define LONGEST_UNCOVERED 128

/* A stable merge sort, which is quick on the little disorder that trimming brings. */
static void sort_by_start(ReadCursor **cursors, size_t count, ReadCursor **spare) {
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

static bool is_sorted(ReadCursor *const *cursors, size_t count) {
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
    WindowSample *samples =
        renew(&writer->samples, sample_count * sizeof(WindowSample), &writer->fault);
    memset(samples, 0, sample_count * sizeof(WindowSample));
    const bool may_split = settings->mate_mode == MATES_ONE_CALL;
    size_t copied = 0, most = count;
    for (size_t i = 0; i < count; i++) {
        const bool has_mate = reads[i].mate;
        samples[reads[i].read->sample].cursor_count += 1 + (has_mate & may_split);
        most += has_mate & may_split;
        if (has_mate) copied += 2 * (size_t)reads[i].read->length;
    }
    ReadCursor *cursor = renew(&writer->cursors, most * sizeof(ReadCursor), &writer->fault);
    ReadCursor **order = renew(&writer->order, 2 * most * sizeof(ReadCursor *), &writer->fault);
    for (WindowSample *sample = samples; sample < samples + sample_count; sample++) {
        sample->cursors = order;
        order += sample->cursor_count;
        sample->cursor_count = 0;
    }

    uint8_t *copy = renew(&writer->copies, copied, &writer->fault);
    writer->values.size = 0;
    *(size_t *)renew(&writer->value_edges, sizeof(size_t), &writer->fault) = 0;
    for (size_t i = 0; i < count; i++) {
        const AlignedRead *read = reads[i].read;
        *cursor = (ReadCursor){.read = read,
                               .bases = read->bases,
                               .qualities = qualities_of(read),
                               .start = read->start,
                               .end = read->end,
                               .operation = first_operation(read)};
        if (reads[i].mate) copy = reconcile_mates(writer, cursor, reads[i].mate, copy);
        if (cursor->start >= cursor->end) continue;
        if (writer->needs_values) write_values(writer, cursor);
        WindowSample *sample = &samples[read->sample];
        sample->cursors[sample->cursor_count++] = cursor++;
        if (cursor[-1].resumes_at) {
            *cursor = cursor[-1];
            cursor->start = cursor->resumes_at;
            cursor->end = read->end;
            if (writer->needs_values) write_values(writer, cursor);
            sample->cursors[sample->cursor_count++] = cursor++;
        }
    }
    for (WindowSample *sample = samples; sample < samples + sample_count; sample++) {
        if (!is_sorted(sample->cursors, sample->cursor_count))
            sort_by_start(sample->cursors, sample->cursor_count, order);
    }
}

/* Drop the cursors that end before `pos`. Give a site from there, before which none has a line
 * for its reads' sake. If that is `pos` itself, it has. */
static GenomePos next_covered(Writer *writer, GenomePos pos) {
    const Settings *settings = writer->settings;
    GenomePos covered = NOWHERE;
    for (int32_t i = 0; i < settings->sample_count; i++) {
        WindowSample *sample = &ITEMS(WindowSample, writer->samples)[i];
        ReadCursor **cursors = sample->cursors;
        size_t kept = 0;
        for (size_t k = 0; k < sample->unfinished; k++) {
            cursors[kept] = cursors[k];
            kept += cursors[k]->end > pos;
        }
        for (; sample->started < sample->cursor_count && cursors[sample->started]->start <= pos;
             sample->started++) {
            cursors[kept] = cursors[sample->started];
            kept += cursors[kept]->end > pos;
        }
        sample->unfinished = kept;
        if (sample->started < sample->cursor_count)
            covered = MIN(covered, cursors[sample->started]->start);
        for (size_t k = 0; k < kept && covered > pos; k++) {
            GenomePos first = MAX(cursors[k]->start, pos);
            if (has_exons(settings, cursors[k]->read)) {
                const GenomePos end = seek_site(cursors[k], first);
                if (cursors[k]->operation.kind == SKIP) first = end;
            }
            covered = MIN(covered, first);
        }
    }
    return covered;
}

/* Give where the sites end that a read gives a line, going on from `reach` up to `stop` at most. */
static GenomePos extend_reach(const Writer *writer, const ReadCursor *cursor, GenomePos reach) {
    if (!has_exons(writer->settings, cursor->read)) return MAX(reach, cursor->end);
    Operation operation = cursor->operation;
    const GenomePos stop = MIN(cursor->end, writer->stop);
    for (GenomePos pos = MAX(cursor->start, writer->start), end;
         pos < MIN(stop, reach + LONGEST_UNCOVERED); pos = end) {
        end = MIN(seek_operation(cursor->read, &operation, pos), stop);
        if (operation.kind != SKIP) reach = MAX(reach, end);
    }
    return reach;
}

/* Start the cursors of the span, and end it where a long stretch has no line. */
static void start_cursors(Writer *writer) {
    WindowSample *samples = ITEMS(WindowSample, writer->samples),
                 *samples_end = samples + writer->settings->sample_count;
    GenomePos reach = MAX(writer->start, writer->zeros_until), earlier;
    for (const WindowSample *sample = samples; sample < samples_end; sample++) {
        for (size_t i = 0; i < sample->unfinished && reach < writer->stop; i++)
            reach = extend_reach(writer, sample->cursors[i], reach);
    }
    do {
        earlier = reach;
        for (WindowSample *sample = samples; sample < samples_end; sample++) {
            while (sample->started < sample->cursor_count &&
                   sample->cursors[sample->started]->start <
                       MIN(writer->stop, reach + LONGEST_UNCOVERED)) {
                ReadCursor *cursor = sample->cursors[sample->started++];
                sample->cursors[sample->unfinished++] = cursor;
                reach = extend_reach(writer, cursor, reach);
            }
        }
    } while (reach > earlier && earlier < writer->stop && samples_end > samples + 1);
    writer->stop = MIN(writer->stop, reach);
}

/* List the reads that have a call in the span. */
static void choose_cursors(Writer *writer) {
    const Settings *settings = writer->settings;
    WindowSample *samples = ITEMS(WindowSample, writer->samples),
                 *end = samples + settings->sample_count;
    size_t count = 0;
    for (const WindowSample *sample = samples; sample < end; sample++) count += sample->unfinished;
    ReadCursor **chosen =
        renew(&writer->span_cursors, count * sizeof(ReadCursor *), &writer->fault);
    for (WindowSample *sample = samples; sample < end; sample++) {
        sample->span_cursors = chosen;
        for (size_t i = 0; i < sample->unfinished && sample->cursors[i]->start < writer->stop;
             i++) {
            ReadCursor *cursor = *chosen = sample->cursors[i];
            chosen += !(leaves_out_skips_of(settings, cursor->read) &&
                        seek_site(cursor, MAX(cursor->start, writer->start)) >= writer->stop &&
                        cursor->operation.kind == SKIP);
        }
        sample->span_cursor_count = (size_t)(chosen - sample->span_cursors);
    }
}

static void set_sites(Writer *writer, GenomePos start, GenomePos stop, bool has_site) {
    start = MAX(start, writer->start);
    stop = MIN(stop, writer->stop);
    if (start < stop)
        memset(writer->has_site + (start - writer->start), has_site, (size_t)(stop - start));
}

void choose_sites(Writer *writer) {
    const Settings *settings = writer->settings;
    set_sites(writer, writer->start, writer->stop, false);
    set_sites(writer, writer->start, writer->zeros_until, true);
    /* All the sites of the span before this are set. */
    GenomePos complete = MAX(writer->start, writer->zeros_until);
    for (int32_t i = 0; i < settings->sample_count && complete < writer->stop; i++) {
        const WindowSample *sample = &ITEMS(WindowSample, writer->samples)[i];
        GenomePos reach = complete;
        for (size_t k = 0; k < sample->span_cursor_count && reach < writer->stop; k++) {
            const ReadCursor *cursor = sample->span_cursors[k];
            if (!has_exons(settings, cursor->read)) {
                if (complete == reach && cursor->start <= reach) complete = MAX(reach, cursor->end);
                set_sites(writer, MAX(cursor->start, reach), cursor->end, true);
                reach = MAX(reach, cursor->end);
                continue;
            }
            Operation operation = cursor->operation;
            const GenomePos stop = MIN(cursor->end, writer->stop);
            for (GenomePos pos = MAX(cursor->start, reach), end; pos < stop; pos = end) {
                end = MIN(seek_operation(cursor->read, &operation, pos), stop);
                if (operation.kind != SKIP) set_sites(writer, pos, end, true);
            }
        }
    }
    const Ranges *wanted = &settings->wanted;
    for (size_t index = writer->wanted_index; wanted->stops[index] < writer->stop; index++) {
        const GenomePos stop = MIN(wanted->starts[index + 1], writer->stop);
        for (GenomePos pos = wanted->stops[index]; pos < stop; pos++)
            writer->has_site[pos - writer->start] = false;
    }
}

/* Give where a span may stop, taking in the wanted ranges that follow closely. */
static GenomePos wanted_stop(const Writer *writer, GenomePos stop) {
    const Ranges *wanted = &writer->settings->wanted;
    size_t index = writer->wanted_index;
    while (index + 1 < wanted->count &&
           wanted->starts[index + 1] < MIN(stop, wanted->stops[index] + LONGEST_UNWANTED))
        index++;
    return MIN(stop, wanted->stops[index]);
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

static GenomePos zeros_until(const Settings *settings, int32_t contig) {
    const bool has_zeros =
        settings->zero_mode == ZEROS_EVERYWHERE ||
        (settings->zero_mode == ZEROS_ON_CONTIGS_WITH_READS && settings->has_reads[contig]);
    return contig_start(settings, contig) + (has_zeros ? settings->lengths[contig] : 0);
}

void start_spans(Writer *writer, const ReadWindow *window) {
    const Ranges *wanted = &writer->settings->wanted;
    const int64_t fitting = SPAN_COST / (window->cost / window->lines + 1) / TILE * TILE;
    writer->span_size = MIN(MAX(fitting, SHORTEST_SPAN), LONGEST_SPAN);
    writer->wanted_index = first_above(wanted->stops, wanted->count, window->start);
    writer->stop = window->start;
}

bool next_span(Writer *writer, const ReadWindow *window) {
    const Settings *settings = writer->settings;
    const Ranges *wanted = &settings->wanted;
    size_t index = writer->wanted_index;
    GenomePos pos = writer->stop, covered, contig_stop;
    for (;; pos = MIN(covered, contig_stop)) {
        while (index < wanted->count && wanted->stops[index] <= pos) index++;
        if (index == wanted->count || (pos = MAX(pos, wanted->starts[index])) >= window->stop)
            return false;
        contig_stop = contig_start(settings, (int64_t)contig_of(settings, pos) + 1);
        covered = next_covered(writer, pos);
        writer->zeros_until = zeros_until(settings, contig_of(settings, pos));
        if (covered == pos || pos < writer->zeros_until) break;
    }
    const GenomePos lacking = first_site_without_reference(settings, pos);
    if (covered == pos && pos >= lacking) {
        writer->fault.pos = pos;
        fail(&writer->fault, REFERENCE_LACKS_SITE);
    }
    writer->wanted_index = index;
    writer->start = pos;
    writer->stop = wanted_stop(writer, MIN(MIN(pos + writer->span_size, window->stop),
                                           MIN(contig_stop, MAX(lacking, covered))));
    start_cursors(writer);
    choose_cursors(writer);
    if (pos < writer->reference.start || writer->stop > writer->reference.stop) {
        const GenomePos stop = MAX(writer->stop, likely_stop(settings, index, pos, window->stop));
        load_reference(&writer->reference, settings, pos, stop, &writer->fault);
    }
    return true;
}
