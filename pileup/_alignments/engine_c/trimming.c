/* Primers and read ends. A trimmed read keeps its CIGAR, and shows only a stretch of it. */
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

static int64_t count_aligned_bases(const Read *read) {
    int64_t count = 0;
    for (size_t i = 0; i < read->operation_count; i++) {
        if (is_aligned(operation_kind(read, i))) count += operation_length(read, i);
    }
    return count;
}

void trim_read(const Settings *settings, Read *read) {
    const int64_t left = is_reverse(read) ? settings->trim_3_prime : settings->trim_5_prime;
    const int64_t right = is_reverse(read) ? settings->trim_5_prime : settings->trim_3_prime;
    const GenomePos low = after_left_primers(settings, read->start);
    const GenomePos high = before_right_primers(settings, read->end);
    const bool trims_left = left || low > read->start, trims_right = right || high < read->end;
    read->meets_primer = low > read->start || high < read->end;
    if (!trims_left && !trims_right) return;

    /* A trimmed end comes to lie on an aligned base, never in a gap. */
    const int64_t stop_rank = count_aligned_bases(read) - right;
    GenomePos start = NOWHERE, end = 0;
    int64_t rank = 0;
    Operation operation = first_operation(read);
    do {
        if (!is_aligned(operation.kind)) continue;
        const GenomePos first = MAX(operation.place + MAX(left - rank, 0), low);
        const GenomePos stop =
            MIN(operation.place + MIN((int64_t)operation.length, stop_rank - rank), high);
        if (first < stop) {
            start = MIN(start, first);
            end = stop;
        }
        rank += operation.length;
    } while (next_operation(read, &operation));

    if (start >= end) {
        read->reason = DROPPED_TRIMMED_AWAY;
        return;
    }
    if (trims_left) read->start = start;
    if (trims_right) read->end = end;
}
