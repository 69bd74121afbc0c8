/* Count the bases of a span's reads in the planes. */
#include "methylation.h"

/* A byte b of ML stands for the probability (2b + 1) / 512. */
#define CERTAIN 512

/* For each of BAM's 16 base codes, where its plane starts. */
typedef struct {
    uint32_t starts[16];
} PlaneTable;

static PlaneTable table_of(const size_t planes[4], unsigned strand) {
    PlaneTable table;
    for (unsigned code = 0; code < 16; code++)
        table.starts[code] = (uint32_t)plane_start(IGNORED, 0);
    for (unsigned base = BASE_A; base <= BASE_T; base++)
        table.starts[1 << on_strand(base, strand)] = (uint32_t)plane_start(planes[base], strand);
    return table;
}

static PlaneTable bisulfite_table(unsigned strand) {
    const size_t planes[4] = {NO_CALL + BASE_A, modified_plane(0), NO_CALL + BASE_G,
                              CANONICAL + BASE_C};
    PlaneTable table = table_of(planes, strand);
    /* `=` is the reference's base, and only its cytosines get a row. */
    table.starts[0] = (uint32_t)plane_start(modified_plane(0), strand);
    return table;
}

/* What a base is on the read's own strand, unless it is listed. As for modkit, one that has a call
 * only on the opposite strand is nothing on this one. */
static PlaneTable own_strand_table(const MethylationRead *own) {
    size_t planes[4];
    for (unsigned base = BASE_A; base <= BASE_T; base++) {
        planes[base] = own->implicit[0] >> base & 1   ? CANONICAL + base
                       : own->implicit[1] >> base & 1 ? IGNORED
                                                      : NO_CALL + base;
    }
    return table_of(planes, own->strand);
}

static PlaneTable opposite_strand_table(const MethylationRead *own) {
    size_t planes[4];
    for (unsigned base = BASE_A; base <= BASE_T; base++)
        planes[base] = own->implicit[1] >> (3 - base) & 1 ? CANONICAL + base : IGNORED;
    return table_of(planes, !own->strand);
}

/* Aligned bases of a read, from `index` up to `stop`. `counts` is at the first one's site. */
typedef struct {
    const uint8_t *bases, *qualities;
    size_t index, stop;
    uint32_t *counts;
    uint8_t min_quality;
} AlignedBases;

static void count_bases(const AlignedBases *run, const PlaneTable *table) {
    const uint32_t *restrict starts = table->starts;
    const uint8_t *restrict bases = run->bases, *restrict qualities = run->qualities;
    uint32_t *restrict counts = run->counts;
    const size_t stop = run->stop;
    const uint8_t min_quality = run->min_quality;
    size_t i = run->index;
    if (i % 2) counts++ [starts[bases[i / 2] & 15]] += qualities[i] >= min_quality;
    i += i % 2;
    for (; min_quality && i + 1 < stop; i += 2, counts += 2) {
        counts[starts[bases[i / 2] >> 4]] += qualities[i] >= min_quality;
        counts[starts[bases[i / 2] & 15] + 1] += qualities[i + 1] >= min_quality;
    }
    for (; i + 1 < stop; i += 2, counts += 2) {
        const unsigned pair = bases[i / 2];
        counts[starts[pair >> 4]]++;
        (counts + 1)[starts[pair & 15]]++;
    }
    if (i < stop) counts[starts[bases[i / 2] >> 4]] += qualities[i] >= min_quality;
}

/* Give the plane of the likeliest state, from a base's modifications on one strand. The unmodified
 * base has the probability that they leave. Gives IGNORED if there is none on that strand. */
static size_t likeliest_plane(const MethylationCounter *counter, const ReadModification *first,
                              const ReadModification *stop, uint8_t strand, unsigned base) {
    int64_t rest = CERTAIN, best = -1;
    size_t best_number = 0;
    for (const ReadModification *one = first; one < stop; one++) {
        if (one->strand != strand) continue;
        const int64_t probability = one->probability < 0 ? CERTAIN : 2 * one->probability + 1;
        const size_t number = find_code(counter, base, one->code);
        rest -= probability;
        best_number = probability > best ? number : best_number;
        best = MAX(best, probability);
    }
    if (best < 0) return IGNORED;
    const size_t plane = best > rest ? modified_plane(best_number) : CANONICAL + base;
    return MAX(best, rest) < counter->min_probability ? FAILED_CALL : plane;
}

static size_t first_listed_from(const AlignedRead *read, size_t low, size_t index) {
    size_t high = read->modification_count;
    if (low == high || read->modifications[low].index >= index) return low;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (read->modifications[middle].index < index) low = middle + 1;
        else high = middle;
    }
    return low;
}

/* Move each listed base from the plane of an unlisted one to its own. */
static void count_listed(const MethylationCounter *counter, const MethylationRead *own,
                         const AlignedBases *run, const PlaneTable tables[2]) {
    const AlignedRead *read = own->cursor->read;
    const unsigned strand = own->strand;
    const ReadModification *end = read->modifications + read->modification_count;
    const ReadModification *next =
        read->modifications + first_listed_from(read, own->cursor->next_modification, run->index);
    while (next < end && next->index < run->stop) {
        const ReadModification *first = next;
        const size_t index = first->index;
        while (++next < end && next->index == index) {
        }
        const unsigned code = base_code(run->bases, index);
        if (BASE_OF_CODE[code] == OTHER_BASE || run->qualities[index] < run->min_quality) continue;
        const unsigned base = on_strand(BASE_OF_CODE[code], strand);
        uint32_t *counts = run->counts + (index - run->index);
        const size_t same = likeliest_plane(counter, first, next, '+', base);
        const size_t opposite = likeliest_plane(counter, first, next, '-', 3 - base);
        if (same != IGNORED || !(own->implicit[0] >> base & 1)) counts[tables[0].starts[code]]--;
        counts[plane_start(same, strand)]++;
        if (opposite == IGNORED) continue;
        counts[tables[1].starts[code]]--;
        counts[plane_start(opposite, !strand)]++;
    }
    own->cursor->next_modification = (uint32_t)(next - read->modifications);
}

/* `change` is 1 for the sites that a read covers, and -1 for an intron among them. */
static void count_listing(const MethylationCounter *counter, const MethylationRead *own,
                          GenomePos start, GenomePos stop, int change) {
    for (size_t i = 0; i < own->list_count; i++) {
        const ListedCode list = ITEMS(ListedCode, counter->lists)[own->first_list + i];
        uint32_t *changes = plane_of(counter, listing_plane(list.number), list.strand);
        changes[start - counter->start] += (uint32_t)change;
        changes[stop - counter->start] -= (uint32_t)change;
    }
}

static void count_read(const MethylationCounter *counter, const MethylationRead *own,
                       const PlaneTable tables[2]) {
    ReadCursor *cursor = own->cursor;
    const AlignedRead *read = cursor->read;
    const GenomePos low = MAX(cursor->start, counter->start),
                    high = MIN(cursor->end, counter->stop);
    /* A mate's better base replaces this read's, but not for the tags, which are of this read. */
    AlignedBases run = {.bases = counter->is_bisulfite ? cursor->bases : read->bases,
                        .qualities = cursor->qualities,
                        .min_quality = (uint8_t)counter->writer.settings->low_quality};
    count_listing(counter, own, low, high, 1);
    for (Operation *operation = &cursor->operation;; next_operation(read, operation)) {
        if (!takes_sites(operation->kind)) continue;
        const GenomePos end = operation->pos + operation->length;
        const GenomePos start = MAX(operation->pos, low), stop = MIN(end, high);
        if (start >= stop) continue;
        if (operation->kind == SKIP) {
            count_listing(counter, own, start, stop, -1);
        } else if (operation->kind == DELETION) {
            /* As in a pileup, a deleted base has the quality of the next. */
            const size_t next = operation->index;
            const bool counts = (next < read->length ? run.qualities[next] : 0) >= run.min_quality;
            uint32_t *deleted = plane_of(counter, DELETED, own->strand);
            for (GenomePos at = start; at < stop; at++) deleted[at - counter->start] += counts;
        } else {
            run.index = operation->index + (size_t)(start - operation->pos);
            run.stop = run.index + (size_t)(stop - start);
            run.counts = ITEMS(uint32_t, counter->planes) + (start - counter->start);
            count_bases(&run, &tables[0]);
            if (own->implicit[1]) count_bases(&run, &tables[1]);
            if (own->list_count && read->modification_count)
                count_listed(counter, own, &run, tables);
        }
        if (end >= high) return;
    }
}

void count_methylation_span(MethylationCounter *counter, const MethylationRead *reads,
                            size_t count) {
    const size_t plane_count = modified_plane(COUNT(BaseAndCode, counter->codes));
    const size_t bytes = (size_t)(counter->stop - counter->start + 1) * sizeof(uint32_t);
    for (size_t i = 0; i < 2 * plane_count; i++) memset(plane_of(counter, i / 2, i % 2), 0, bytes);
    const PlaneTable bisulfite[2][2] = {{bisulfite_table(0)}, {bisulfite_table(1)}};
    for (const MethylationRead *own = reads; own < reads + count; own++) {
        if (own->cursor->start >= counter->stop || own->cursor->end <= counter->start) continue;
        if (counter->is_bisulfite) {
            count_read(counter, own, bisulfite[own->strand]);
        } else {
            const PlaneTable tables[2] = {own_strand_table(own), opposite_strand_table(own)};
            count_read(counter, own, tables);
        }
    }
}
