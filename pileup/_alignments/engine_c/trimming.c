/* Primers and read ends. A trimmed read keeps its CIGAR, and shows only a range of its sites.
 *
 * That range does not depend on the read's indels, so it may start or end in a deletion. Otherwise
 * the reads with a deletion would lose sites that the reads without it keep.
 *
 * An indel is written on the base before it, and is told from the reference by the base after it.
 * So with `keeps_anchors`, the trimmed base next to each end is shown too, as a skip, which
 * counts for no base. No other read starts or ends with a skip. */
#include "decoder.h"

/* The ranges include their slack, and a read that starts in several loses the longest. */
static GenomePos after_left_primers(const Settings *settings, GenomePos start) {
    const Ranges *primers = &settings->left_primers;
    GenomePos after = start;
    for (size_t i = first_above(primers->starts, primers->count, start);
         i-- > 0 && primers->starts[i] > start - settings->longest_primer;) {
        after = MAX(after, primers->stops[i]);
    }
    return after;
}

static GenomePos before_right_primers(const Settings *settings, GenomePos end) {
    const Ranges *primers = &settings->right_primers;
    GenomePos before = end;
    for (size_t i = first_above(primers->starts, primers->count, end - 1);
         i-- > 0 && primers->starts[i] >= end - settings->longest_primer;) {
        if (primers->stops[i] >= end) before = primers->starts[i];
    }
    return before;
}

/* Give the range of the read's fragment. Its primers are at those ends, and a read that stops
 * short of one has no primer there, even where it ends in that of another amplicon. */
static void find_fragment_ends(const Settings *settings, const AlignedRead *read, GenomePos *start,
                               GenomePos *end) {
    const unsigned telling = FLAG_PAIRED | FLAG_MATE_UNMAPPED | FLAG_SUPPLEMENTARY | FLAG_REVERSE |
                             FLAG_MATE_REVERSE,
                   flags = read->flags & telling;
    const int32_t contig = contig_of(settings, read->position);
    const GenomePos mate_start = contig_start(settings, contig) + read->mate_position;
    *start = read->position;
    *end = read->alignment_end;
    if (read->mate_contig != contig || read->mate_position < 0) return;
    if (flags == (FLAG_PAIRED | FLAG_REVERSE)) *start = MIN(*start, mate_start);
    if (flags == (FLAG_PAIRED | FLAG_MATE_REVERSE) && mate_start >= read->position) {
        const int64_t length = MAX(read->template_length, -read->template_length);
        /* Without TLEN, the mate is taken to be as long as this read. */
        *end = MAX(*end, length ? read->position + length : mate_start + (*end - *start));
    }
}

/* Give the site that has `count` of the read's bases and deleted sites before it. */
static GenomePos site_after(const AlignedRead *read, int64_t count) {
    Operation operation = first_operation(read);
    do {
        if (!takes_sites(operation.kind) || operation.kind == SKIP) continue;
        if (count < operation.length) return operation.pos + count;
        count -= operation.length;
    } while (next_operation(read, &operation));
    return read->alignment_end;
}

static int64_t count_unspliced_sites(const AlignedRead *read) {
    int64_t count = read->alignment_end - read->position;
    for (size_t i = 0; read->has_gaps && i < read->operation_count; i++) {
        if (operation_kind(read, i) == SKIP) count -= operation_length(read, i);
    }
    return count;
}

static bool has_base_at(const AlignedRead *read, GenomePos site) {
    Operation operation = first_operation(read);
    return seek_aligned(read, &operation, site) && operation.pos <= site;
}

void trim_read(const Settings *settings, AlignedRead *read) {
    const int64_t left = is_reverse(read) ? settings->trim_3_prime : settings->trim_5_prime;
    const int64_t right = is_reverse(read) ? settings->trim_5_prime : settings->trim_3_prime;
    GenomePos low, high;
    find_fragment_ends(settings, read, &low, &high);
    low = after_left_primers(settings, low);
    high = before_right_primers(settings, high);
    read->starts_in_primer = low > read->start;
    read->ends_in_primer = high < read->end;
    if (left) low = MAX(low, site_after(read, left));
    if (right) {
        const int64_t kept = count_unspliced_sites(read) - right;
        high = MIN(high, kept > 0 ? site_after(read, kept) : read->start);
    }
    if (low <= read->start && high >= read->end) return;

    /* A trimmed end never lies in an intron. */
    GenomePos start = NOWHERE, end = 0;
    Operation operation = first_operation(read);
    do {
        if (!takes_sites(operation.kind) || operation.kind == SKIP) continue;
        const GenomePos first = MAX(operation.pos, low);
        const GenomePos stop = MIN(operation.pos + operation.length, high);
        if (first < stop) {
            start = MIN(start, first);
            end = stop;
        }
    } while (next_operation(read, &operation));

    if (start >= end) {
        read->reason = DROPPED_TRIMMED_AWAY;
        return;
    }
    if (low > read->start) {
        read->has_left_anchor = settings->keeps_anchors && has_base_at(read, start - 1);
        read->start = start - read->has_left_anchor;
    }
    if (high < read->end) {
        read->has_right_anchor = settings->keeps_anchors && has_base_at(read, end);
        read->end = end + read->has_right_anchor;
    }
}
