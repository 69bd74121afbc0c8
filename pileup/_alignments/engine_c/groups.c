/* Count by the value of a tag: a row for each group at a site, and one vote for each molecule. */
#include <stdlib.h>

#include "counter.h"

/* The reads of one sample and group in a span. */
typedef struct {
    int32_t sample, group;
    int32_t first, stop;               /* the offsets that they reach */
    int32_t ranked_first, ranked_stop; /* all of these offsets have a rank already */
    ptrdiff_t origin;                  /* where offset 0 is, or would be, in `group_rows` */
    size_t first_cursor, cursor_count; /* in `group_cursors` */
} SpanGroup;

static bool lacks_umi(const CallCounter *counter, const ReadCursor *cursor) {
    return counter->umis && counter->umis[cursor_number(counter, cursor)] < 0;
}

/* Give the entry of a read's group. Those of its sample are the ones from `first_of_sample` on. */
static SpanGroup *group_of(CallCounter *counter, const ReadCursor *cursor, size_t first_of_sample) {
    Fault *fault = &counter->writer.fault;
    const int32_t group = counter->groups[cursor_number(counter, cursor)];
    const size_t needed = ((size_t)group + 1) * sizeof(size_t),
                 count = COUNT(SpanGroup, counter->span_groups);
    if (needed > counter->group_slots.size) {
        const size_t added = needed - counter->group_slots.size;
        memset(extend(&counter->group_slots, added, fault), 0, added);
    }
    size_t *slot = &ITEMS(size_t, counter->group_slots)[group];
    if (*slot < first_of_sample || *slot >= count ||
        ITEMS(SpanGroup, counter->span_groups)[*slot].group != group) {
        *slot = count;
        *(SpanGroup *)extend(&counter->span_groups, sizeof(SpanGroup), fault) =
            (SpanGroup){.sample = cursor->read->sample, .group = group, .first = LONGEST_SPAN};
    }
    return &ITEMS(SpanGroup, counter->span_groups)[*slot];
}

static void rank_offsets(CallCounter *counter, const SpanGroup *group, int32_t first,
                         int32_t stop) {
    int32_t *ranks = ITEMS(int32_t, counter->group_rows);
    for (int32_t offset = first; offset < stop; offset++) {
        int32_t *rank = &ranks[group->origin + offset];
        const bool is_new = (*rank < 0) & counter->writer.has_site[offset];
        *rank = is_new ? counter->rows_at_site[offset] : *rank;
        counter->rows_at_site[offset] += is_new;
    }
}

static void rank_range(CallCounter *counter, SpanGroup *group, int32_t first, int32_t stop) {
    if (first >= group->ranked_first && first <= group->ranked_stop) {
        rank_offsets(counter, group, group->ranked_stop, stop);
        group->ranked_stop = MAX(group->ranked_stop, stop);
        return;
    }
    rank_offsets(counter, group, first, stop);
    group->ranked_first = first;
    group->ranked_stop = stop;
}

/* A site's rows are in the order of their groups' first calls. Rank those that this read opens. */
static void rank_read(CallCounter *counter, SpanGroup *group, const ReadCursor *original) {
    const Writer *writer = &counter->writer;
    const Settings *settings = writer->settings;
    GenomePos pos = MAX(original->start, writer->start);
    const GenomePos stop = MIN(original->end, writer->stop);
    if (!settings->min_base_quality && !leaves_out_skips_of(settings, original->read)) {
        rank_range(counter, group, (int32_t)(pos - writer->start), (int32_t)(stop - writer->start));
        return;
    }
    for (ReadCursor cursor = *original; pos < stop;) {
        GenomePos end = MIN(seek_site(&cursor, pos), stop);
        if (!is_aligned(cursor.operation.kind))
            end = MIN(end, end_of_equal_gap_calls(&cursor, pos));
        else if (settings->min_base_quality) end = pos + 1;
        const SiteCall call = call_at(writer, &cursor, pos);
        if (is_in_depth(counter, &call))
            rank_range(counter, group, (int32_t)(pos - writer->start),
                       (int32_t)(end - writer->start));
        pos = end;
    }
}

static void rank_sample(CallCounter *counter, const WindowSample *sample) {
    Writer *writer = &counter->writer;
    const size_t first_group = COUNT(SpanGroup, counter->span_groups);
    ReadCursor *const *cursors = sample->span_cursors;
    for (size_t i = 0; i < sample->span_cursor_count; i++) {
        if (lacks_umi(counter, cursors[i])) continue;
        SpanGroup *group = group_of(counter, cursors[i], first_group);
        group->first = (int32_t)MIN(group->first, MAX(cursors[i]->start - writer->start, 0));
        group->stop = (int32_t)MAX(group->stop, MIN(cursors[i]->end, writer->stop) - writer->start);
        group->cursor_count++;
    }
    for (size_t i = first_group; i < COUNT(SpanGroup, counter->span_groups); i++) {
        SpanGroup *group = &ITEMS(SpanGroup, counter->span_groups)[i];
        const size_t size = (size_t)(group->stop - group->first) * sizeof(int32_t);
        group->origin = (ptrdiff_t)COUNT(int32_t, counter->group_rows) - group->first;
        memset(extend(&counter->group_rows, size, &writer->fault), -1, size);
        group->first_cursor = COUNT(ReadCursor *, counter->group_cursors);
        extend(&counter->group_cursors, group->cursor_count * sizeof(ReadCursor *), &writer->fault);
        group->cursor_count = 0;
    }
    for (size_t i = 0; i < sample->span_cursor_count; i++) {
        if (lacks_umi(counter, cursors[i])) continue;
        SpanGroup *group = group_of(counter, cursors[i], first_group);
        ITEMS(ReadCursor *, counter->group_cursors)
        [group->first_cursor + group->cursor_count++] = cursors[i];
        rank_read(counter, group, cursors[i]);
    }
}

void count_groups(CallCounter *counter, size_t first_site) {
    Writer *writer = &counter->writer;
    CountArrays *arrays = &counter->arrays;
    const int32_t size = (int32_t)(writer->stop - writer->start);
    counter->span_groups.size = counter->group_cursors.size = 0;
    /* So that no group's origin is before the buffer. */
    renew(&counter->group_rows, LONGEST_SPAN * sizeof(int32_t), &writer->fault);
    memset(counter->rows_at_site, 0, (size_t)size * sizeof(int32_t));
    for (int32_t i = 0; i < writer->settings->sample_count; i++)
        rank_sample(counter, &ITEMS(WindowSample, writer->samples)[i]);

    size_t row = arrays->row_count, count = 0;
    for (int32_t offset = 0; offset < size; offset++)
        count += (size_t)counter->rows_at_site[offset];
    add_rows(counter, count);
    int32_t *first_rows = counter->rows_at_site;
    for (size_t offset = 0, site = first_site; offset < (size_t)size;
         site += writer->has_site[offset++]) {
        const size_t stop = row + (size_t)first_rows[offset];
        first_rows[offset] = (int32_t)row;
        for (; row < stop; row++) arrays->site[row] = (int64_t)site;
    }

    counter->sample = 0;
    for (size_t i = 0; i < COUNT(SpanGroup, counter->span_groups); i++) {
        const SpanGroup group = ITEMS(SpanGroup, counter->span_groups)[i];
        int32_t *rows = ITEMS(int32_t, counter->group_rows) + group.origin;
        for (int32_t offset = group.first; offset < group.stop; offset++) {
            if (rows[offset] < 0) continue;
            const int32_t own = rows[offset] += first_rows[offset];
            arrays->sample[own] = group.sample;
            arrays->group[own] = group.group;
        }
        counter->rows = rows;
        count_cursors(counter, ITEMS(ReadCursor *, counter->group_cursors) + group.first_cursor,
                      group.cursor_count);
    }
}

/* Molecules. The rule is that of molecules.pxi in `_counts`, which applies it to pileup text. */

typedef struct {
    int32_t umi;
    uint32_t rank;
    ReadCursor *cursor;
} MoleculeRead;

static int by_umi(const void *a, const void *b) {
    const MoleculeRead *one = a, *other = b;
    if (one->umi != other->umi) return one->umi < other->umi ? -1 : 1;
    return one->rank < other->rank ? -1 : one->rank > other->rank;
}

/* What the reads of one molecule show at one site. */
typedef struct {
    bool has_call, is_indel_reverse;
    int32_t reads[ALLELE_COUNT];
    int32_t insertion, deletion; /* the reads with one, less those without */
    SiteCall best[ALLELE_COUNT];
} MoleculeVotes;

static void vote(const CallCounter *counter, MoleculeVotes *votes, const SiteCall *call) {
    votes->has_call = true;
    if (counts_allele(counter, call) &&
        (!votes->reads[call->allele]++ ||
         MIN(call->quality, HIGHEST_QUALITY) > votes->best[call->allele].quality)) {
        votes->best[call->allele] = *call;
    }
    if (!counts_indels(counter, call)) return;
    votes->insertion += call->indels.inserted ? 1 : -1;
    votes->deletion += call->indels.deleted ? 1 : -1;
    votes->is_indel_reverse = call->is_reverse;
}

static void add_molecule(CallCounter *counter, const MoleculeVotes *votes, int32_t first,
                         int32_t stop) {
    const SiteCall *winner = NULL;
    for (int32_t allele = 0, most = 0; allele < ALLELE_COUNT; allele++) {
        if (votes->reads[allele] < MAX(most, 1)) continue;
        winner = votes->reads[allele] > most ? &votes->best[allele] : NULL;
        most = votes->reads[allele];
    }
    add_depth(counter, first, stop);
    if (winner) add_calls(counter, first, stop - first, winner);
    if (counter->rows[first] < 0) return;
    const size_t cell = 2 * (size_t)(counter->rows[first] + counter->sample) +
                        (winner ? winner->is_reverse : votes->is_indel_reverse);
    counter->arrays.insertions[cell] += votes->insertion > 0;
    counter->arrays.deletions[cell] += votes->deletion > 0;
}

/* One vote serves for all the sites at which no read's call changes, as in an intron. */
static void count_molecule(CallCounter *counter, const MoleculeRead *reads, size_t count) {
    const Writer *writer = &counter->writer;
    for (GenomePos pos = writer->start, next; pos < writer->stop; pos = next) {
        MoleculeVotes votes;
        memset(&votes, 0, offsetof(MoleculeVotes, best));
        next = writer->stop;
        for (; count && reads->cursor->end <= pos; count--) reads++;
        for (size_t i = 0; i < count; i++) {
            ReadCursor *cursor = reads[i].cursor;
            if (cursor->start > pos) {
                next = MIN(next, cursor->start);
                break;
            }
            if (cursor->end <= pos) continue;
            seek_site(cursor, pos);
            const SiteCall call = call_at(writer, cursor, pos);
            next = call.allele < ALLELE_GAP
                       ? pos + 1
                       : MIN(MIN(next, cursor->end), end_of_equal_gap_calls(cursor, pos));
            if (is_in_depth(counter, &call)) vote(counter, &votes, &call);
        }
        if (votes.has_call)
            add_molecule(counter, &votes, (int32_t)(pos - writer->start),
                         (int32_t)(next - writer->start));
    }
}

size_t count_molecules(CallCounter *counter, ReadCursor **cursors, size_t count) {
    if (count == 1) return !lacks_umi(counter, cursors[0]);
    MoleculeRead *reads = renew(&counter->molecules, count * sizeof *reads, &counter->writer.fault);
    for (size_t i = 0; i < count; i++)
        reads[i] = (MoleculeRead){counter->umis[cursor_number(counter, cursors[i])], (uint32_t)i,
                                  cursors[i]};
    qsort(reads, count, sizeof *reads, by_umi);
    for (size_t first = 0, stop; first < count; first = stop) {
        for (stop = first + 1; stop < count && reads[stop].umi == reads[first].umi;) stop++;
        if (reads[first].umi >= 0 && stop - first == 1) continue;
        if (reads[first].umi >= 0) count_molecule(counter, reads + first, stop - first);
        for (size_t i = first; i < stop; i++) cursors[reads[i].rank] = NULL;
    }
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (cursors[i]) cursors[kept++] = cursors[i];
    }
    return kept;
}
