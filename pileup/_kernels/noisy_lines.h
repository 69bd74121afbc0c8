/* Lines of one sample of which most have an indel. Trying simple windows on them costs more than it
 * saves, so all their windows are counted as mixed. */
#ifndef PILEUP_NOISY_LINES_H
#define PILEUP_NOISY_LINES_H

#include "positions.h"

/* So many close lines with an indel start the loop below. */
#define NOISY_STREAK 8
/* It ends when the lines without one, less twice those with one, come to so many. */
#define MOST_CLEAN_LINES 16

/* The bases and qualities of at least one read. */
INLINE const uint8_t *count_noisy_field(Job *job, Shape shape, Field field) {
    const uint8_t *end;
    field.stop = field.at + length_within(field.at, '!');
    field.quality = field.stop + 1;
    if (RARELY((end = check_qualities(job, shape, field.stop, field.depth)) == NULL)) return NULL;
    do {
        if (RARELY(!count_mixed_window(job, shape, &field, 0))) return NULL;
    } while (field.at < field.stop && field.quality < end);
    return LIKELY(field.at == field.stop && field.quality == end) ? end : NULL;
}

INLINE int has_indel(const Job *job, size_t site) {
    const int32_t *insertions = job->insertions + 2 * site, *deletions = job->deletions + 2 * site;
    return (insertions[0] | insertions[1] | deletions[0] | deletions[1]) != 0;
}

/* Give 0 to decline a line: it must not be tried again, since its indels may have been reported. */
INLINE int count_noisy_lines(Job *job, Prefix *prefix, Shape shape) {
    const uint8_t *line = job->at, *end = line;
    size_t site = (size_t)job->site;
    int clean_lines = 0;
    job->indel_streak = 0;
    for (; line < job->stop && site < (size_t)job->capacity; site++) {
        const uint8_t *at = read_position(job, line, prefix, site);
        Field field;
        if (RARELY(at == NULL || !REFERENCE_ALLELE[at[0]] || at[1] != '\t')) break;
        field.index = site, field.reference_allele = REFERENCE_ALLELE[at[0]] - (size_t)1;
        if (RARELY((field.at = read_depth(at + 2, &field.depth)) == NULL)) break;
        if (RARELY(field.depth - 1 >= SHALLOWEST_DEEP)) break;
        if (RARELY(job->has_skips || clean_lines >= MOST_CLEAN_LINES)) break;
        job->ref[site] = at[0], job->line_starts[site] = line - job->buffer;
        job->depth[site] = (int32_t)field.depth;
        clear(job, shape, site);
        if (RARELY((end = next_line(count_noisy_field(job, shape, field))) == NULL)) break;
        clean_lines += 1 - 3 * has_indel(job, site);
        clean_lines = clean_lines > 0 ? clean_lines : 0;
        line = end;
    }
    job->at = line, job->site = (ptrdiff_t)site;
    return end != NULL;
}

APART int count_noisy(Job *job, Prefix *prefix) {
    return count_noisy_lines(job, prefix, shape_of(1, 0));
}
APART int filter_noisy(Job *job, Prefix *prefix) {
    return count_noisy_lines(job, prefix, shape_of(1, 1));
}

#endif
