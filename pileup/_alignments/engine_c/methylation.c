/* Find each read's strand, group and codes, and go through a window span by span. */
#include "methylation.h"

#include <stdlib.h>

#include "modifications.h"

#define MOST_CODES 1000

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
    const AlignedRead *read = own->cursor->read;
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

static int first_letter_of(const AlignedRead *read, const char *name, Fault *fault) {
    const uint8_t *tag = find_tag(read, name, fault);
    /* Other aligners use these names for numbers. */
    return tag && (*tag == 'Z' || *tag == 'A') ? tag[1] : 0;
}

/* Whether it is the reverse strand whose cytosines were converted, so that G reads as A. */
static bool is_reverse_converted(const AlignedRead *read, Fault *fault) {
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

static GroupName group_of(const MethylationCounter *counter, const ReadCursor *cursor) {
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

static void set_up_reads(MethylationCounter *counter, const WindowSample *sample,
                         MethylationTotals *totals) {
    Fault *fault = &counter->writer.fault;
    MethylationRead *reads = renew(&counter->reads, sample->cursor_count * sizeof *reads, fault);
    size_t count = 0;
    counter->lists.size = counter->codes.size = counter->code_order.size = 0;
    if (counter->is_bisulfite) add_code(counter, BASE_C, 'm');
    for (size_t i = 0; i < sample->cursor_count; i++) {
        ReadCursor *cursor = sample->cursors[i];
        const AlignedRead *read = cursor->read;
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

/* Spans */

/* Give the first site from `pos` on where a read has a base, or NOWHERE. */
static GenomePos next_base_of(ReadCursor *cursor, GenomePos pos) {
    if (pos >= cursor->end) return NOWHERE;
    pos = MAX(pos, cursor->start);
    while (!takes_sites(cursor->operation.kind) ||
           cursor->operation.pos + cursor->operation.length <= pos) {
        next_operation(cursor->read, &cursor->operation);
    }
    Operation operation = cursor->operation;
    const bool goes_on = seek_aligned(cursor->read, &operation, pos);
    return goes_on && operation.pos < cursor->end ? MAX(operation.pos, pos) : NOWHERE;
}

/* Fill a mask of the span's sites, and give where the last that is in the ranges ends. */
static GenomePos mark_ranges(MethylationCounter *counter, size_t number, const Ranges *ranges) {
    uint8_t *mask = memset(mask_of(counter, number), 0, (size_t)(counter->stop - counter->start));
    GenomePos stop = counter->start;
    for (size_t i = first_above(ranges->stops, ranges->count, counter->start);
         i < ranges->count && ranges->starts[i] < counter->stop; i++) {
        const GenomePos start = MAX(ranges->starts[i], counter->start);
        stop = MIN(ranges->stops[i], counter->stop);
        memset(mask + (start - counter->start), 1, (size_t)(stop - start));
    }
    return stop;
}

/* Count the reads of one group, which are sorted by start and get rearranged. Spans start where a
 * read has a base, so introns and the stretches between reads cost nothing. */
static void count_group(MethylationCounter *counter, const ReadWindow *window, GenomePos stop,
                        MethylationRead *reads, size_t count, int32_t sample) {
    const Settings *settings = counter->writer.settings;
    size_t started = 0, active = 0; /* The first `active` reads have started, and may go on. */
    for (GenomePos pos = window->start; (pos = next_wanted(settings, pos)) < stop;) {
        while (started < count && reads[started].cursor->start <= pos)
            reads[active++] = reads[started++];
        GenomePos first = started < count ? reads[started].cursor->start : NOWHERE, reach = pos;
        size_t kept = 0;
        for (size_t i = 0; i < active; i++) {
            if (reads[i].cursor->end <= pos) continue;
            const GenomePos next = next_base_of(reads[i].cursor, pos);
            first = MIN(first, next);
            reach = MAX(reach, reads[i].cursor->end);
            reads[kept++] = reads[i];
        }
        active = kept;
        if (first > pos) {
            pos = first;
            continue;
        }
        const GenomePos limit = MIN(pos + METHYLATION_SPAN, stop);
        for (; started < count && reads[started].cursor->start < MIN(reach + 1, limit); started++) {
            reach = MAX(reach, reads[started].cursor->end);
            reads[active++] = reads[started];
        }
        counter->start = pos;
        counter->stop = MIN(reach, limit);
        counter->stop = mark_ranges(counter, WANTED_MASK, &settings->wanted);
        mark_ranges(counter, OWN_MASK, &counter->own_sites);
        count_methylation_span(counter, reads, active);
        add_methylation_rows(counter, window, sample);
        pos = counter->stop;
    }
}

/* Give the first wanted site of the window that has a read but is beyond the reference. */
static GenomePos first_fault_site(const Writer *writer, const ReadWindow *window) {
    GenomePos found = window->stop;
    for (int32_t i = 0; i < writer->settings->sample_count; i++) {
        const WindowSample *sample = &ITEMS(WindowSample, writer->samples)[i];
        for (size_t k = 0; k < sample->cursor_count; k++) {
            const ReadCursor *cursor = sample->cursors[k];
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
        set_up_reads(counter, &ITEMS(WindowSample, writer->samples)[sample], &totals[sample]);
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
    writer->fault.pos = stop;
    fail(&writer->fault, REFERENCE_LACKS_SITE);
}

int count_methylation(MethylationCounter *counter, const ReadWindow *window) {
    counter->rows.size = counter->groups.size = 0;
    if (setjmp(counter->writer.fault.exit)) return -1;
    count_samples(counter, window);
    return 0;
}

void free_methylation_counter(MethylationCounter *counter) {
    ByteBuffer *buffers[] = {
        &counter->rows,       &counter->groups, &counter->totals,
        &counter->reads,      &counter->lists,  &counter->codes,
        &counter->code_order, &counter->planes, &counter->reference_codes,
        &counter->site_masks,
    };
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) free_buffer(buffers[i]);
    free_writer(&counter->writer);
}
