#include "depth.h"

#define DIGIT_BITS 10
#define DIGIT_COUNT (1 << DIGIT_BITS)

static inline void add_stretch(DepthCounter *counter, const AlignedRead *read, GenomePos start,
                               GenomePos stop, int32_t change) {
    DepthChange *pair = extend(&counter->changes, 2 * sizeof *pair, &counter->writer.fault);
    pair[0] = (DepthChange){(uint64_t)(start - counter->start), read->sample, change};
    pair[1] = (DepthChange){(uint64_t)(stop - counter->start), read->sample, -change};
}

/* Add what lies between the gaps and skips that do not count. */
static void add_stretches(DepthCounter *counter, const AlignedRead *read, GenomePos start,
                          GenomePos stop) {
    const unsigned left_out =
        (unsigned)!counter->counts_gaps << DELETION | (unsigned)!counter->counts_skips << SKIP;
    const size_t size = counter->changes.size;
    GenomePos from = start;
    Operation operation = first_operation(read);
    do {
        if (!(left_out >> operation.kind & 1)) continue;
        if (from < operation.pos) add_stretch(counter, read, from, operation.pos, 1);
        from = MAX(from, operation.pos + operation.length);
    } while (next_operation(read, &operation) && operation.pos < stop);
    if (from < stop) add_stretch(counter, read, from, stop, 1);
    if (counter->changes.size == size) add_stretch(counter, read, start, stop, 0);
}

/* A read that adds no depth still gives a run, since its contig is one that has reads. */
static inline void add_read(DepthCounter *counter, const AlignedRead *read, GenomePos start,
                            GenomePos stop) {
    const Settings *settings = counter->writer.settings;
    const int32_t contig = contig_of(settings, read->position);
    const GenomePos contig_end = contig_start(settings, contig) + settings->lengths[contig];
    start = MAX(start, counter->start);
    stop = MIN(stop, counter->stop);
    if (stop > contig_end) {
        const bool is_first = counter->overhung_contig < 0 || contig < counter->overhung_contig;
        if (is_first && next_wanted(settings, MAX(start, contig_end)) < stop)
            counter->overhung_contig = contig;
        stop = contig_end;
    }
    if (start >= stop) return;
    if (read->has_gaps && !read->is_below_min_mapq) add_stretches(counter, read, start, stop);
    else add_stretch(counter, read, start, stop, !read->is_below_min_mapq);
}

static void add_reads(DepthCounter *counter, const ReadWindow *window) {
    Writer *writer = &counter->writer;
    if (writer->settings->mate_mode != MATES_ONE_CALL) {
        const WindowRead *reads = ITEMS(WindowRead, window->reads);
        for (size_t i = 0; i < COUNT(WindowRead, window->reads); i++)
            add_read(counter, reads[i].read, reads[i].read->start, reads[i].read->end);
        return;
    }
    set_up_cursors(writer, window);
    for (int32_t i = 0; i < writer->settings->sample_count; i++) {
        const WindowSample *sample = &ITEMS(WindowSample, writer->samples)[i];
        for (size_t k = 0; k < sample->cursor_count; k++) {
            const ReadCursor *cursor = sample->cursors[k];
            add_read(counter, cursor->read, cursor->start, cursor->end);
        }
    }
}

/* Give the first wanted site that has a read but no base in the reference, or the window's stop. */
static GenomePos first_fault_of_reference(const Settings *settings, const ReadWindow *window) {
    const WindowRead *reads = ITEMS(WindowRead, window->reads);
    GenomePos first = window->stop;
    for (size_t i = 0; settings->reference_lengths && i < COUNT(WindowRead, window->reads); i++) {
        const AlignedRead *read = reads[i].read;
        const GenomePos lacking = first_site_without_reference(settings, read->position);
        if (lacking >= read->end) continue;
        const GenomePos site = next_wanted(settings, MAX(MAX(read->start, window->start), lacking));
        if (site < read->end) first = MIN(first, site);
    }
    return first;
}

/* A radix sort, by those digits in which any offsets differ. Neighbours mostly share their high
 * digits, so the two halves take turns: then a counter is not needed again at once. */
static void sort_changes(DepthCounter *counter) {
    const size_t half = COUNT(DepthChange, counter->changes) / 2;
    renew(&counter->spare_changes, counter->changes.size, &counter->writer.fault);
    const DepthChange *changes = ITEMS(DepthChange, counter->changes);
    uint64_t differing = 0;
    for (size_t i = 1; i < 2 * half; i++) differing |= changes[i].offset ^ changes[0].offset;
    for (int shift = 0; shift < 64 && differing >> shift; shift += DIGIT_BITS) {
        while (!(differing >> shift & 1)) shift++;
        const ByteBuffer unsorted = counter->changes;
        const DepthChange *from = ITEMS(DepthChange, unsorted);
        DepthChange *to = ITEMS(DepthChange, counter->spare_changes);
        size_t next[DIGIT_COUNT][2] = {{0}}, before = 0;
        for (size_t i = 0; i < half; i++) {
            next[(from[i].offset >> shift) % DIGIT_COUNT][0]++;
            next[(from[half + i].offset >> shift) % DIGIT_COUNT][1]++;
        }
        for (size_t digit = 0; digit < DIGIT_COUNT; digit++) {
            const size_t in_first = next[digit][0], in_second = next[digit][1];
            next[digit][0] = before;
            next[digit][1] = before + in_first;
            before += in_first + in_second;
        }
        for (size_t i = 0; i < half; i++) {
            to[next[(from[i].offset >> shift) % DIGIT_COUNT][0]++] = from[i];
            to[next[(from[half + i].offset >> shift) % DIGIT_COUNT][1]++] = from[half + i];
        }
        counter->changes = counter->spare_changes;
        counter->spare_changes = unsorted;
    }
}

/* Runs lie between the neighbouring sites of a contig at which there is a change. */
static void count_runs(DepthCounter *counter) {
    const Settings *settings = counter->writer.settings;
    const DepthChange *changes = ITEMS(DepthChange, counter->changes);
    const size_t count = COUNT(DepthChange, counter->changes);
    size_t runs = 0;
    for (size_t i = 0; i < count;) {
        const int32_t contig = contig_of(settings, counter->start + (GenomePos)changes[i].offset);
        const uint64_t end = (uint64_t)(contig_start(settings, contig + 1) - counter->start);
        *(int32_t *)extend(&counter->contigs, sizeof contig, &counter->writer.fault) = contig;
        for (i++; i < count && changes[i].offset < end; i++)
            runs += changes[i].offset != changes[i - 1].offset;
    }
    counter->run_count = runs;
}

int find_depth_changes(DepthCounter *counter, const ReadWindow *window) {
    Writer *writer = &counter->writer;
    counter->changes.size = counter->contigs.size = counter->run_count = 0;
    counter->overhung_contig = -1;
    if (setjmp(writer->fault.exit)) return -1;
    const size_t size = (size_t)writer->settings->sample_count * sizeof(int32_t);
    memset(renew(&counter->depths, size, &writer->fault), 0, size);
    counter->start = window->start;
    counter->stop = first_fault_of_reference(writer->settings, window);
    add_reads(counter, window);
    sort_changes(counter);
    count_runs(counter);
    if (counter->stop < window->stop) {
        writer->fault.pos = counter->stop;
        fail(&writer->fault, REFERENCE_LACKS_SITE);
    }
    return 0;
}

void write_depth_runs(DepthCounter *counter, const DepthRuns *runs) {
    const Settings *settings = counter->writer.settings;
    const size_t samples = (size_t)settings->sample_count;
    const DepthChange *change = ITEMS(DepthChange, counter->changes);
    int32_t *depths = ITEMS(int32_t, counter->depths), contig = 0;
    for (size_t run = 0; run < counter->run_count; change++) {
        const GenomePos start = counter->start + (GenomePos)change[0].offset,
                        stop = counter->start + (GenomePos)change[1].offset;
        const bool is_same_contig = contig_of(settings, start) == contig_of(settings, stop);
        depths[change->sample] += change->change;
        /* Whether two changes share a site is unpredictable, so the row is written either way. */
        runs->contig[run] = contig;
        runs->first[run] = position_of(settings, start) + 1;
        runs->last[run] = position_of(settings, stop);
        if (samples == 1) runs->depth[run] = depths[0];
        else if (start < stop) memcpy(runs->depth + run * samples, depths, counter->depths.size);
        contig += !is_same_contig;
        run += is_same_contig & (start < stop);
    }
}

void free_depth_counter(DepthCounter *counter) {
    free_writer(&counter->writer);
    free_buffer(&counter->changes);
    free_buffer(&counter->spare_changes);
    free_buffer(&counter->depths);
    free_buffer(&counter->contigs);
}
