#include "methylation.h"

#include <stdlib.h>

#include "modifications.h"

#define METHYLATION_SPAN 1024
/* A little more, so that one site's counters fall in different sets of the cache. */
#define PLANE_SIZE (METHYLATION_SPAN + 16)
#define MOST_CODES 1000
#define NEARBY_SITES (1 << 16)
/* A byte b of ML stands for the probability (2b + 1) / 512. */
#define CERTAIN 512

/* Bases are numbered as A, C, G and T, so the complement of b is 3 - b. */
enum { BASE_A, BASE_C, BASE_G, BASE_T, OTHER_BASE };
static const uint8_t BASE_OF_CODE[16] = {4, 0, 1, 4, 2, 4, 4, 4, 3, 4, 4, 4, 4, 4, 4, 4};

/* The first two kinds have a plane for each base. Then each code has two planes: its calls, and
 * the change from site to site in the number of reads whose MM tag has that code. */
enum { NO_CALL = 0, CANONICAL = 4, DELETED = 8, FAILED_CALL, IGNORED, FIRST_CODE_PLANE };

typedef struct {
    int32_t code;
    uint8_t base;
} BaseAndCode;

/* One code of a read's MM tag, on the reference's forward (0) or reverse (1) strand. */
typedef struct {
    uint32_t number, strand;
} ListedCode;

typedef struct {
    Cursor *cursor;
    GroupName group;
    size_t first_list, list_count; /* in `lists` */
    uint8_t strand;                /* its own, or for bisulfite the one that was converted */
    uint8_t implicit[2]; /* for + and - lists: a bit for each base that is unmodified if unlisted */
} MethylationRead;

static size_t plane_start(size_t plane, unsigned strand) {
    return (2 * plane + strand) * PLANE_SIZE;
}

static uint32_t *plane_of(const MethylationCounter *counter, size_t plane, unsigned strand) {
    return ITEMS(uint32_t, counter->planes) + plane_start(plane, strand);
}

static size_t modified_plane(size_t code_number) { return FIRST_CODE_PLANE + 2 * code_number; }

static size_t listing_plane(size_t code_number) { return modified_plane(code_number) + 1; }

static unsigned on_strand(unsigned base, unsigned strand) { return strand ? 3 - base : base; }

/* Gives the number of codes if this one is new. */
static size_t find_code(const MethylationCounter *counter, unsigned base, int32_t code) {
    const BaseAndCode *codes = ITEMS(BaseAndCode, counter->codes);
    const size_t count = COUNT(BaseAndCode, counter->codes);
    size_t number = 0;
    while (number < count && (codes[number].code != code || codes[number].base != base)) number++;
    return number;
}

/* The rows of a site have the letters first, and then the ChEBI numbers. */
static int64_t rank_of(BaseAndCode entry) {
    return 4 * (entry.code > 0 ? entry.code : 256 - (int64_t)entry.code) + entry.base;
}

static size_t add_code(MethylationCounter *counter, unsigned base, int32_t code) {
    const size_t number = find_code(counter, base, code);
    if (number < COUNT(BaseAndCode, counter->codes)) return number;
    const BaseAndCode entry = {code, (uint8_t)base};
    *(BaseAndCode *)extend(&counter->codes, sizeof entry, &counter->writer.fault) = entry;
    extend(&counter->code_order, sizeof(size_t), &counter->writer.fault);
    size_t *order = ITEMS(size_t, counter->code_order), at = number;
    for (; at && rank_of(ITEMS(BaseAndCode, counter->codes)[order[at - 1]]) > rank_of(entry); at--)
        order[at] = order[at - 1];
    return order[at] = number;
}

/* A read's set-up */

/* Note the codes that a read's MM tag has. False if it has no such tag. */
static bool note_lists(MethylationCounter *counter, MethylationRead *own) {
    const Read *read = own->cursor->read;
    Fault *fault = &counter->writer.fault;
    const uint8_t *tag = find_modification_tag(read, fault);
    if (!tag || read->has_invalid_modifications) return tag != NULL;
    ModificationList list;
    for (const uint8_t *at = tag + 1; (at = parse_list_header(at, &list)) != NULL;
         at = (const uint8_t *)strchr((const char *)at, ';') + 1) {
        const unsigned is_opposite = list.strand == '-';
        const unsigned named = BASE_OF_CODE[BASE_CODES[list.base]];
        for (unsigned base = BASE_A; base <= BASE_T; base++) {
            if (named != OTHER_BASE && named != base) continue;
            own->implicit[is_opposite] |= (uint8_t)(list.is_implicit << base);
            for (size_t i = 0; i < list.code_count; i++, own->list_count++) {
                const size_t number =
                    add_code(counter, on_strand(base, is_opposite), listed_code(&list, i));
                if (number >= MOST_CODES)
                    fail_at(fault, read, "and those near it have over 1000 modification codes");
                *(ListedCode *)extend(&counter->lists, sizeof(ListedCode), fault) =
                    (ListedCode){(uint32_t)number, own->strand ^ is_opposite};
            }
        }
    }
    return true;
}

static int first_letter_of(const Read *read, const char *name, Fault *fault) {
    const uint8_t *tag = find_tag(read, name, fault);
    /* Other aligners use these names for numbers. */
    return tag && (*tag == 'Z' || *tag == 'A') ? tag[1] : 0;
}

/* Whether it is the reverse strand whose cytosines were converted, so that G reads as A. */
static bool is_reverse_converted(const Read *read, Fault *fault) {
    static const struct {
        char name[3], forward, reverse;
    } tags[] = {{"XG", 'C', 'G'}, {"YD", 'f', 'r'}, {"ZS", '+', '-'}};
    for (size_t i = 0; i < sizeof tags / sizeof *tags; i++) {
        const int letter = first_letter_of(read, tags[i].name, fault);
        if (letter == tags[i].forward || letter == tags[i].reverse)
            return letter == tags[i].reverse;
    }
    /* In a directional library the first read is the converted strand, and the second its copy. */
    const unsigned second_of_pair = FLAG_PAIRED | 0x80;
    return is_reverse(read) != ((read->flags & second_of_pair) == second_of_pair);
}

static GroupName group_of(const MethylationCounter *counter, const Cursor *cursor) {
    const Writer *writer = &counter->writer;
    if (counter->group_column < 0) return (GroupName){(const uint8_t *)"", 0};
    const size_t *edges =
        ITEMS(size_t, writer->value_edges) + cursor->first_value + counter->group_column;
    return (GroupName){writer->values.data + edges[0], edges[1] - edges[0] - 1};
}

/* The shorter first, so that numbers are in order. */
static int compare_groups(GroupName a, GroupName b) {
    return a.size != b.size ? (a.size < b.size ? -1 : 1) : memcmp(a.text, b.text, a.size);
}

static int by_group_and_start(const void *a, const void *b) {
    const MethylationRead *one = a, *other = b;
    const int order = compare_groups(one->group, other->group);
    const GenomePos start = one->cursor->start, other_start = other->cursor->start;
    return order ? order : (start > other_start) - (start < other_start);
}

static void set_up_reads(MethylationCounter *counter, const Sample *sample,
                         MethylationTotals *totals) {
    Fault *fault = &counter->writer.fault;
    MethylationRead *reads = renew(&counter->reads, sample->cursor_count * sizeof *reads, fault);
    size_t count = 0;
    counter->lists.size = counter->codes.size = counter->code_order.size = 0;
    if (counter->is_bisulfite) add_code(counter, BASE_C, 'm');
    for (size_t i = 0; i < sample->cursor_count; i++) {
        Cursor *cursor = sample->cursors[i];
        const Read *read = cursor->read;
        if (!read->length) continue;
        MethylationRead *own = &reads[count++];
        *own = (MethylationRead){.cursor = cursor,
                                 .group = group_of(counter, cursor),
                                 .first_list = COUNT(ListedCode, counter->lists),
                                 .strand = is_reverse(read)};
        if (counter->is_bisulfite) own->strand = is_reverse_converted(read, fault);
        else totals->tagged_reads += note_lists(counter, own);
    }
    totals->reads = (int64_t)count;
    counter->reads.size = count * sizeof *reads;
    if (counter->group_column >= 0) qsort(reads, count, sizeof *reads, by_group_and_start);
    const size_t plane_count = modified_plane(COUNT(BaseAndCode, counter->codes));
    renew(&counter->planes, plane_start(plane_count, 0) * sizeof(uint32_t), fault);
}

/* Counting a read */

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
static size_t likeliest_plane(const MethylationCounter *counter, const Modification *first,
                              const Modification *stop, uint8_t strand, unsigned base) {
    int64_t rest = CERTAIN, best = -1;
    size_t best_number = 0;
    for (const Modification *one = first; one < stop; one++) {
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

static size_t first_listed_from(const Read *read, size_t low, size_t index) {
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
    const Read *read = own->cursor->read;
    const unsigned strand = own->strand;
    const Modification *end = read->modifications + read->modification_count;
    const Modification *next =
        read->modifications + first_listed_from(read, own->cursor->next_modification, run->index);
    while (next < end && next->index < run->stop) {
        const Modification *first = next;
        const size_t index = first->index;
        while (++next < end && next->index == index) {}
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
    Cursor *cursor = own->cursor;
    const Read *read = cursor->read;
    const GenomePos low = MAX(cursor->start, counter->start),
                    high = MIN(cursor->end, counter->stop);
    /* A mate's better base replaces this read's, but not for the tags, which are of this read. */
    AlignedBases run = {.bases = counter->is_bisulfite ? cursor->bases : read->bases,
                        .qualities = cursor->qualities,
                        .min_quality = (uint8_t)counter->writer.settings->low_quality};
    count_listing(counter, own, low, high, 1);
    for (Operation *operation = &cursor->operation;; next_operation(read, operation)) {
        if (!takes_sites(operation->kind)) continue;
        const GenomePos end = operation->place + operation->length;
        const GenomePos start = MAX(operation->place, low), stop = MIN(end, high);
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
            run.index = operation->index + (size_t)(start - operation->place);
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

/* From planes to rows */

/* Give the reference's codes at the span, with a motif's length on each side. */
static const uint8_t *reference_around(MethylationCounter *counter, const ReadWindow *window) {
    Writer *writer = &counter->writer;
    const Settings *settings = writer->settings;
    const GenomePos origin = counter->start - position_of(settings, counter->start);
    const GenomePos start = MAX(counter->start - LONGEST_MOTIF, origin);
    const GenomePos stop = MIN(counter->stop + LONGEST_MOTIF, reference_end(settings, origin));
    const size_t size = METHYLATION_SPAN + 2 * LONGEST_MOTIF;
    uint8_t *codes = renew(&counter->reference_codes, size, &writer->fault);
    memset(codes, NO_REFERENCE, size);
    codes += LONGEST_MOTIF;
    if (start >= stop) return codes;
    if (start < writer->reference.start || stop > writer->reference.stop) {
        /* One fetch serves all the samples and groups of a window, unless it is long. */
        const bool is_short = window->stop - window->start < NEARBY_SITES;
        const GenomePos first = is_short ? MAX(window->start - LONGEST_MOTIF, origin) : start;
        const GenomePos last =
            is_short ? window->stop + LONGEST_MOTIF : stop + 8 * METHYLATION_SPAN;
        load_reference(&writer->reference, settings, first,
                       MIN(last, reference_end(settings, origin)), &writer->fault);
    }
    memcpy(codes + (start - counter->start), codes_at(&writer->reference, start),
           (size_t)(stop - start));
    return codes;
}

static uint8_t code_on_strand(unsigned code, unsigned strand) {
    const unsigned complement = (code & 1) << 3 | (code & 2) << 1 | (code & 4) >> 1 | code >> 3;
    return (uint8_t)(strand ? complement : code);
}

/* Clear `matches` where the reference, `distance` further along a strand, is not the letter. */
static void match_letter(uint8_t *restrict matches, const uint8_t *restrict reference, size_t size,
                         unsigned strand, ptrdiff_t distance, uint8_t letter) {
    const uint8_t others = (uint8_t)~code_on_strand(BASE_CODES[letter], strand);
    reference += strand ? -distance : distance;
    for (size_t i = 0; i < size; i++) matches[i] &= (reference[i] & others) == 0;
}

static int64_t sum_where(const uint32_t *counts, const uint8_t *mask, size_t size) {
    /* In two halves, so that no sum overflows. */
    uint32_t low = 0, high = 0;
    for (size_t i = 0; i < size; i++) {
        const uint32_t count = counts[i] & (0u - mask[i]);
        low += count & 0xFFFF;
        high += count >> 16;
    }
    return low + ((int64_t)high << 16);
}

/* Masks with a byte for each site of the span. Those of the motifs come last, by strand. */
enum { WANTED_MASK, SCRATCH_MASK, ROW_MASK, FIRST_MOTIF_MASK };

static uint8_t *mask_of(const MethylationCounter *counter, size_t number) {
    return counter->site_masks.data + number * METHYLATION_SPAN;
}

static void count_conversion(const MethylationCounter *counter, const uint8_t *reference,
                             unsigned strand, MethylationTotals *totals) {
    const size_t size = (size_t)(counter->stop - counter->start);
    uint8_t *is_outside_cpg =
        memcpy(mask_of(counter, SCRATCH_MASK), mask_of(counter, WANTED_MASK), size);
    match_letter(is_outside_cpg, reference, size, strand, 0, 'C');
    match_letter(is_outside_cpg, reference, size, strand, 1, 'H');
    totals->converted +=
        sum_where(plane_of(counter, CANONICAL + BASE_C, strand), is_outside_cpg, size);
    totals->unconverted +=
        sum_where(plane_of(counter, modified_plane(0), strand), is_outside_cpg, size);
}

/* Set a strand's bit in the row mask at the wanted sites that have a valid call and a motif. */
static void mark_rows(const MethylationCounter *counter, const uint8_t *reference, unsigned strand,
                      MethylationTotals *totals) {
    const size_t size = (size_t)(counter->stop - counter->start);
    const uint8_t *is_wanted = mask_of(counter, WANTED_MASK);
    uint32_t valid[METHYLATION_SPAN];
    unsigned bases_seen = 0;
    memset(valid, 0, size * sizeof *valid);
    for (size_t number = 0; number < COUNT(BaseAndCode, counter->codes); number++) {
        const unsigned base = ITEMS(BaseAndCode, counter->codes)[number].base;
        const uint32_t *modified = plane_of(counter, modified_plane(number), strand);
        const uint32_t *canonical = plane_of(counter, CANONICAL + base, strand);
        const uint32_t once = bases_seen >> base & 1 ? 0 : UINT32_MAX;
        for (size_t i = 0; i < size; i++) valid[i] += modified[i] + (canonical[i] & once);
        bases_seen |= 1u << base;
        uint32_t *listing = plane_of(counter, listing_plane(number), strand), sum = 0;
        for (size_t i = 0; !counter->is_bisulfite && i < size; i++) listing[i] = sum += listing[i];
    }
    if (counter->is_bisulfite) {
        count_conversion(counter, reference, strand, totals);
    } else {
        totals->valid_calls += sum_where(valid, is_wanted, size);
        totals->failed_calls += sum_where(plane_of(counter, FAILED_CALL, strand), is_wanted, size);
    }

    uint8_t *restrict has_motif = mask_of(counter, SCRATCH_MASK);
    memset(has_motif, !counter->motif_count, size);
    for (size_t number = 0; number < counter->motif_count; number++) {
        const Motif *motif = &counter->motifs[number];
        uint8_t *matches =
            memset(mask_of(counter, FIRST_MOTIF_MASK + 2 * number + strand), 1, size);
        for (int i = 0; i < motif->length; i++)
            match_letter(matches, reference, size, strand, i - motif->offset, motif->letters[i]);
        for (size_t i = 0; i < size; i++) has_motif[i] |= matches[i];
    }
    uint8_t *restrict has_rows = mask_of(counter, ROW_MASK);
    const uint8_t bit = (uint8_t)(1 << strand);
    for (size_t i = 0; i < size; i++)
        has_rows[i] |= (uint8_t)(bit & -((valid[i] != 0) & has_motif[i] & is_wanted[i]));
}

static void add_site_rows(MethylationCounter *counter, size_t offset, unsigned strand,
                          int32_t sample) {
    const uint32_t *counts = plane_of(counter, 0, strand) + offset;
    const BaseAndCode *codes = ITEMS(BaseAndCode, counter->codes);
    const size_t code_count = COUNT(BaseAndCode, counter->codes),
                 motif_count = MAX(counter->motif_count, 1);
    uint32_t all_bases = 0;
    for (size_t plane = NO_CALL; plane < DELETED; plane++)
        all_bases += counts[plane_start(plane, 0)];
    for (size_t i = 0; i < code_count; i++) all_bases += counts[plane_start(modified_plane(i), 0)];

    for (size_t i = 0; i < code_count; i++) {
        const size_t number = ITEMS(size_t, counter->code_order)[i], base = codes[number].base;
        const uint32_t own = counts[plane_start(modified_plane(number), 0)],
                       canonical = counts[plane_start(CANONICAL + base, 0)],
                       no_call = counts[plane_start(NO_CALL + base, 0)];
        uint32_t modified = 0;
        for (size_t other = 0; other < code_count; other++)
            modified +=
                codes[other].base == base ? counts[plane_start(modified_plane(other), 0)] : 0;
        const bool is_listed =
            counter->is_bisulfite || counts[plane_start(listing_plane(number), 0)];
        if (!is_listed || canonical + modified == 0) continue;
        for (size_t motif = 0; motif < motif_count; motif++) {
            if (motif_count > 1 && !mask_of(counter, FIRST_MOTIF_MASK + 2 * motif + strand)[offset])
                continue;
            MethylationRow *row = extend(&counter->rows, sizeof *row, &counter->writer.fault);
            *row = (MethylationRow){
                .place = counter->start + (GenomePos)offset,
                .sample = sample,
                .group = (int32_t)COUNT(GroupName, counter->groups) - 1,
                .code = codes[number].code,
                .motif = (int32_t)motif,
                .modified = (int32_t)own,
                .canonical = (int32_t)canonical,
                .other_modified = (int32_t)(modified - own),
                .deleted = (int32_t)counts[plane_start(DELETED, 0)],
                .failed = (int32_t)counts[plane_start(FAILED_CALL, 0)],
                .different = (int32_t)(all_bases - no_call - canonical - modified),
                .no_call = (int32_t)no_call,
                .strand = (uint8_t)"+-"[strand],
                .base = (uint8_t)"ACGT"[base],
            };
        }
    }
}

static void add_span_rows(MethylationCounter *counter, const ReadWindow *window, int32_t sample) {
    const size_t size = (size_t)(counter->stop - counter->start);
    const uint8_t *reference = counter->motif_count ? reference_around(counter, window) : NULL;
    const uint8_t *has_rows = memset(mask_of(counter, ROW_MASK), 0, size);
    for (unsigned strand = 0; strand < 2; strand++)
        mark_rows(counter, reference, strand, &ITEMS(MethylationTotals, counter->totals)[sample]);
    /* Listed first, since a branch at each site could not be predicted. */
    uint16_t marked[2 * METHYLATION_SPAN + 1];
    size_t count = 0;
    for (size_t i = 0; i < size; i++) {
        marked[count] = (uint16_t)(2 * i);
        count += has_rows[i] & 1;
        marked[count] = (uint16_t)(2 * i + 1);
        count += has_rows[i] >> 1;
    }
    for (size_t i = 0; i < count; i++) add_site_rows(counter, marked[i] / 2, marked[i] % 2, sample);
}

/* Spans */

/* Give the first site from `place` on where a read has a base, or NOWHERE. */
static GenomePos next_base_of(Cursor *cursor, GenomePos place) {
    if (place >= cursor->end) return NOWHERE;
    place = MAX(place, cursor->start);
    while (!takes_sites(cursor->operation.kind) ||
           cursor->operation.place + cursor->operation.length <= place) {
        next_operation(cursor->read, &cursor->operation);
    }
    Operation operation = cursor->operation;
    const bool goes_on = seek_aligned(cursor->read, &operation, place);
    return goes_on && operation.place < cursor->end ? MAX(operation.place, place) : NOWHERE;
}

/* Fill the wanted mask, and end the span at its last wanted site. */
static void mark_wanted(MethylationCounter *counter) {
    const Ranges *wanted = &counter->writer.settings->wanted;
    uint8_t *mask =
        memset(mask_of(counter, WANTED_MASK), 0, (size_t)(counter->stop - counter->start));
    GenomePos stop = counter->start;
    for (size_t i = first_above(wanted->stops, wanted->count, counter->start);
         i < wanted->count && wanted->starts[i] < counter->stop; i++) {
        const GenomePos start = MAX(wanted->starts[i], counter->start);
        stop = MIN(wanted->stops[i], counter->stop);
        memset(mask + (start - counter->start), 1, (size_t)(stop - start));
    }
    counter->stop = stop;
}

static void count_span(MethylationCounter *counter, const MethylationRead *reads, size_t count) {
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

/* Count the reads of one group, which are sorted by start and get rearranged. Spans start where a
 * read has a base, so introns and the stretches between reads cost nothing. */
static void count_group(MethylationCounter *counter, const ReadWindow *window, GenomePos stop,
                        MethylationRead *reads, size_t count, int32_t sample) {
    const Settings *settings = counter->writer.settings;
    size_t started = 0, active = 0; /* The first `active` reads have started, and may go on. */
    for (GenomePos place = window->start; (place = next_wanted(settings, place)) < stop;) {
        while (started < count && reads[started].cursor->start <= place)
            reads[active++] = reads[started++];
        GenomePos first = started < count ? reads[started].cursor->start : NOWHERE, reach = place;
        size_t kept = 0;
        for (size_t i = 0; i < active; i++) {
            if (reads[i].cursor->end <= place) continue;
            const GenomePos next = next_base_of(reads[i].cursor, place);
            first = MIN(first, next);
            reach = MAX(reach, reads[i].cursor->end);
            reads[kept++] = reads[i];
        }
        active = kept;
        if (first > place) {
            place = first;
            continue;
        }
        const GenomePos limit = MIN(place + METHYLATION_SPAN, stop);
        for (; started < count && reads[started].cursor->start < MIN(reach + 1, limit); started++) {
            reach = MAX(reach, reads[started].cursor->end);
            reads[active++] = reads[started];
        }
        counter->start = place;
        counter->stop = MIN(reach, limit);
        mark_wanted(counter);
        count_span(counter, reads, active);
        add_span_rows(counter, window, sample);
        place = counter->stop;
    }
}

/* Give the first wanted site of the window that has a read but is beyond the reference. */
static GenomePos first_fault_site(const Writer *writer, const ReadWindow *window) {
    GenomePos found = window->stop;
    for (int32_t i = 0; i < writer->settings->sample_count; i++) {
        const Sample *sample = &ITEMS(Sample, writer->samples)[i];
        for (size_t k = 0; k < sample->cursor_count; k++) {
            const Cursor *cursor = sample->cursors[k];
            const GenomePos lacking = first_site_without_reference(writer->settings, cursor->start);
            if (lacking >= cursor->end) continue;
            const GenomePos site =
                next_wanted(writer->settings, MAX(MAX(lacking, cursor->start), window->start));
            if (site < cursor->end) found = MIN(found, site);
        }
    }
    return found;
}

static void count_samples(MethylationCounter *counter, const ReadWindow *window) {
    Writer *writer = &counter->writer;
    const size_t totals_size = (size_t)writer->settings->sample_count * sizeof(MethylationTotals);
    MethylationTotals *totals = renew(&counter->totals, totals_size, &writer->fault);
    memset(totals, 0, totals_size);
    renew(&counter->site_masks, (FIRST_MOTIF_MASK + 2 * counter->motif_count) * METHYLATION_SPAN,
          &writer->fault);
    writer->needs_values = counter->group_column >= 0;
    set_up_cursors(writer, window);
    const GenomePos stop = first_fault_site(writer, window);
    for (int32_t sample = 0; sample < writer->settings->sample_count; sample++) {
        set_up_reads(counter, &ITEMS(Sample, writer->samples)[sample], &totals[sample]);
        MethylationRead *reads = ITEMS(MethylationRead, counter->reads);
        const size_t count = counter->codes.size ? COUNT(MethylationRead, counter->reads) : 0;
        for (size_t first = 0, end; first < count; first = end) {
            const GroupName group = reads[first].group;
            end = counter->group_column < 0 ? count : first + 1;
            while (end < count && !compare_groups(reads[end].group, group)) end++;
            *(GroupName *)extend(&counter->groups, sizeof group, &writer->fault) = group;
            count_group(counter, window, stop, reads + first, end - first, sample);
        }
    }
    if (stop == window->stop) return;
    writer->fault.place = stop;
    fail(&writer->fault, REFERENCE_LACKS_SITE);
}

int count_methylation(MethylationCounter *counter, const ReadWindow *window) {
    counter->rows.size = counter->groups.size = 0;
    if (setjmp(counter->writer.fault.exit)) return -1;
    count_samples(counter, window);
    return 0;
}

void free_methylation_counter(MethylationCounter *counter) {
    Buffer *buffers[] = {
        &counter->rows,       &counter->groups, &counter->totals,
        &counter->reads,      &counter->lists,  &counter->codes,
        &counter->code_order, &counter->planes, &counter->reference_codes,
        &counter->site_masks,
    };
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) free_buffer(buffers[i]);
    free_writer(&counter->writer);
}
