/* Cut the genome into windows whose text is of about the size of a block. */
#include "queue.h"

#define SMALLEST_QUOTA 8
/* Each read is set up anew in each window, so deep lines may take many budgets to reach this. */
#define FEWEST_SITES 64
#define MOST_BUDGETS 16
/* In bytes of text. A sample's counts take more memory than its text. */
#define LINE_COST 16
#define SAMPLE_COST 10
#define READ_COST 8
#define VALUE_COST 12
/* Counts do not grow with the depth, so this is what bounds the reads of a deep window. */
#define COUNTED_READ_COST 64

void start_queue(ReadQueue *queue, const Settings *settings, FileQueue *files, size_t file_count) {
    queue->settings = settings;
    queue->files = files;
    queue->file_count = file_count;
    queue->start = next_wanted(settings, 0);
    queue->quota = SMALLEST_QUOTA;
    queue->goal = NOWHERE;
    for (size_t i = 0; i < file_count; i++) {
        note_seek(&files[i], -1, true);
        files[i].counted_position = -1;
    }
}

/* Count the wanted sites before a position, leaving out what hangs over the end of a contig. */
static int64_t wanted_before(const Settings *settings, GenomePos pos) {
    const size_t index = first_above(settings->wanted.stops, settings->wanted.count, pos);
    const int64_t *before = settings->wanted_before + index;
    if (index == settings->wanted.count) return before[0];
    return before[0] + MIN(MAX(pos - settings->wanted.starts[index], 0), before[1] - before[0]);
}

/* Count a spliced read's sites from `start` up to `stop` that are in no skip. */
static int64_t count_exon_sites(const AlignedRead *read, GenomePos start, GenomePos stop) {
    Operation operation = first_operation(read);
    int64_t sites = 0;
    for (GenomePos pos = start, end; pos < stop; pos = end) {
        end = MIN(seek_operation(read, &operation, pos), stop);
        sites += operation.kind == SKIP ? 0 : end - pos;
    }
    return sites;
}

static double cost_of_lines(const Settings *settings, double lines, double reads, double calls) {
    const double line_cost =
        LINE_COST + (SAMPLE_COST + 2. * settings->column_count) * settings->sample_count;
    return lines * line_cost + reads * READ_COST +
           calls * (2 + VALUE_COST * (double)settings->column_count);
}

static double cost_of_counts(const ReadQueue *queue, ReadWindow *window, double new_reads,
                             double calls) {
    const Settings *settings = queue->settings;
    const double sites = (double)window->lines;
    const double rows = settings->counts_groups ? MIN(calls, sites * queue->rows_per_site)
                                                : sites * settings->sample_count;
    window->rows = (int64_t)MIN(rows, 1e18);
    return sites * LINE_COST + rows * settings->count_row_size + new_reads * COUNTED_READ_COST;
}

/* Each read begins and ends a run of depth. The query bounds the memory of the reads themselves. */
static GenomePos estimate_by_reads(const ReadQueue *queue, ReadWindow *window) {
    int64_t reads = 0, new_reads = 0;
    GenomePos last_end = window->start;
    for (const FileQueue *file = queue->files; file < queue->files + queue->file_count; file++) {
        const LiveRead *live = ITEMS(LiveRead, file->live);
        for (size_t i = 0; i < COUNT(LiveRead, file->live) && live[i].position < window->stop;
             i++) {
            last_end = MAX(last_end, MIN(live[i].end, window->stop));
            reads++;
            new_reads += live[i].position >= window->start;
        }
    }
    window->lines = MIN(2 * reads, last_end - window->start);
    const int64_t runs = MIN(2 * new_reads, window->lines),
                  run_size = LINE_COST + (int64_t)sizeof(int32_t) * queue->settings->sample_count;
    window->cost = new_reads * COUNTED_READ_COST + runs * run_size;
    return last_end;
}

/* Estimate the window's lines and cost, and give where its last read ends. */
static GenomePos estimate(const ReadQueue *queue, ReadWindow *window) {
    if (queue->cuts_by_reads) return estimate_by_reads(queue, window);
    const Settings *settings = queue->settings;
    const int64_t wanted =
        wanted_before(settings, window->stop) - wanted_before(settings, window->start);
    int64_t calls = 0, exon_calls = 0, reads = 0, new_reads = 0, all_covered = 0, most_covered = 0;
    GenomePos last_end = window->start;
    for (const FileQueue *file = queue->files; file < queue->files + queue->file_count; file++) {
        const LiveRead *live = ITEMS(LiveRead, file->live);
        int64_t covered = 0;
        GenomePos reach = window->start;
        for (size_t i = 0; i < COUNT(LiveRead, file->live) && live[i].position < window->stop;
             i++) {
            const GenomePos start = MAX(live[i].position, window->start),
                            end = MIN(live[i].end, window->stop);
            const int64_t sites = MIN(end - start, live[i].wanted_sites);
            calls += sites;
            exon_calls += has_exons(settings, live[i].read)
                              ? MIN(count_exon_sites(live[i].read, start, end), sites)
                              : sites;
            covered += MIN(MAX(end - MAX(start, reach), 0), live[i].wanted_sites);
            reach = MAX(reach, end);
            reads++;
            new_reads += live[i].position >= window->start;
        }
        all_covered += covered;
        most_covered = MAX(most_covered, covered);
        last_end = MAX(last_end, reach);
    }
    const int64_t spanned = MAX(MIN(all_covered, wanted), most_covered),
                  with_calls = MIN(spanned, exon_calls);
    window->lines = settings->zero_mode == NO_ZERO_LINES ? with_calls : MAX(wanted, with_calls);
    double shown = (double)exon_calls;
    if (settings->skip_mode == SKIPS_BESIDE_OTHER_CALLS && spanned)
        shown += (double)(calls - exon_calls) * (double)window->lines / (double)spanned;
    const double lines = (double)window->lines,
                 cost = settings->count_row_size
                            ? cost_of_counts(queue, window, (double)new_reads, shown)
                            : cost_of_lines(settings, lines, (double)reads, shown);
    window->cost = (int64_t)MIN(cost, 1e18);
    return last_end;
}

/* Move the window's stop back until it fits. False if it did already. */
static bool shrink(const ReadQueue *queue, ReadWindow *window, GenomePos last_end, int64_t budget) {
    const Settings *settings = queue->settings;
    const GenomePos first_stop = window->stop;
    while (window->cost > budget + budget / 2) {
        const int64_t first = contig_of(settings, window->start),
                      last = contig_of(settings, window->stop - 1);
        if (first < last) {
            window->stop = contig_start(settings, (first + last + 1) / 2);
        } else {
            const GenomePos contig_end = contig_start(settings, first) + settings->lengths[first];
            const GenomePos end =
                settings->zero_mode == NO_ZERO_LINES ? last_end : MAX(last_end, contig_end);
            const int64_t sites = MIN(window->stop, end) - window->start;
            const double fitting = (double)sites * (double)budget / (double)window->cost;
            const int64_t kept =
                (int64_t)MAX(MAX(fitting, MIN(FEWEST_SITES, MOST_BUDGETS * fitting)), 1);
            if (kept >= sites) break;
            window->stop = window->start + kept;
        }
        last_end = estimate(queue, window);
    }
    return window->stop < first_stop;
}

/* Hand the window its reads, and keep those that a later one needs. */
static void cut(ReadQueue *queue, ReadWindow *window) {
    window->reads.size = 0;
    queue->start = next_wanted(queue->settings, window->stop);
    for (FileQueue *file = queue->files; file < queue->files + queue->file_count; file++) {
        LiveRead *live = ITEMS(LiveRead, file->live);
        const size_t count = COUNT(LiveRead, file->live);
        WindowRead *given = reserve(&window->reads, count * sizeof(WindowRead), &queue->fault);
        size_t kept = 0, i = 0;
        for (; i < count && live[i].position < window->stop; i++) {
            given[i] = (WindowRead){live[i].read, live[i].read->mate};
            live[kept] = live[i];
            kept += live[kept].end > queue->start;
        }
        window->reads.size += i * sizeof(WindowRead);
        file->reads_ahead = count - i;
        for (; i < count; i++) {
            live[kept] = live[i];
            kept += live[kept].end > queue->start;
        }
        file->live.size = kept * sizeof(LiveRead);
    }
}

static QueueStatus fill_window(ReadQueue *queue, ReadWindow *window, int64_t budget,
                               bool must_flush) {
    const Ranges *wanted = &queue->settings->wanted;
    while (queue->start != NOWHERE) {
        for (; queue->turn < queue->file_count; queue->turn++) {
            FileQueue *file = &queue->files[queue->turn];
            const QueueStatus progress = admit_reads(queue, file, must_flush);
            if (progress != READY) return progress;
            queue->goal = MIN(queue->goal, file->complete_to);
        }
        const bool is_all_read = queue->goal == NOWHERE;
        window->start = queue->start;
        window->stop = MIN(queue->goal, wanted->stops[wanted->count - 1]);
        queue->turn = 0;
        queue->goal = NOWHERE;
        const GenomePos last_end = estimate(queue, window);
        if (window->lines && window->cost < budget / 2 && !is_all_read && !must_flush) {
            queue->quota = MIN(2 * queue->quota, SIZE_MAX / 4);
            continue;
        }
        if (shrink(queue, window, last_end, budget))
            queue->quota = MAX(queue->quota / 4 * 3, SMALLEST_QUOTA);
        cut(queue, window);
        if (window->lines) return READY;
    }
    return FINISHED;
}

QueueStatus next_window(ReadQueue *queue, ReadWindow *window, int64_t budget, bool must_flush) {
    if (setjmp(queue->fault.exit)) return FAILED;
    return fill_window(queue, window, budget, must_flush);
}

void free_queue(ReadQueue *queue) {
    for (size_t i = 0; i < queue->file_count; i++) {
        free_buffer(&queue->files[i].live);
        free_buffer(&queue->files[i].ends);
        free_buffer(&queue->files[i].names);
        free_buffer(&queue->files[i].named_ends);
    }
    free_buffer(&queue->spare_names);
}
