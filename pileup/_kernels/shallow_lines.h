/* Lines of one sample with up to nine reads, call by call.
 *
 * From one line to the next the depth seldom changes, so the end of the loop over the calls is
 * foreseen, and a mismatch or a gap costs no more than a match.
 */
#ifndef PILEUP_SHALLOW_LINES_H
#define PILEUP_SHALLOW_LINES_H

#include "positions.h"

/* Up to this depth, starting the loop below pays. */
#define FEW_READS 6

APART const uint8_t *count_other_sample(Job *job, int filters, const uint8_t *at, size_t allele,
                                        size_t index) {
    if (filters) return count_sample(job, shape_of(1, 1), at, allele, index);
    return count_sample(job, shape_of(1, 0), at, allele, index);
}

/* What follows a call's symbol: an indel of up to nine letters, and `$`. It stops short of anything
 * else, which then is neither a symbol nor a tab. */
INLINE const uint8_t *count_suffix(const Job *job, const uint8_t *at, size_t cell, int passes,
                                   size_t site) {
    const size_t length = at[1] - (size_t)'0';
    size_t i;
    /* The strand of a `*` depends on its indel. */
    if (((*at == '+') | (*at == '-')) && length - 1 < 9 && cell != GAP && job->has_indel_bases &&
        !job->observation) {
        for (i = 0; i < length; i++) {
            if (!REFERENCE_ALLELE[at[2 + i]]) return at;
        }
        (*at == '+' ? job->insertions : job->deletions)[2 * site + (cell >= REVERSE)] += passes;
        at += 2 + length;
    }
    return at + (*at == '$');
}

/* The bases and qualities of at least one read. NULL means only that they are of another kind. */
INLINE const uint8_t *count_calls(const Job *job, int filters, const uint8_t *at, size_t depth,
                                  size_t allele, size_t site) {
    const uint8_t *cell_of = CELL_BY_REFERENCE[allele];
    const uint8_t *qualities = filters ? at + length_within(at, '!') + 1 : NULL;
    int32_t *cells = job->alleles + CELLS * site;
    size_t taken = 0, cell = 0;
    int passes = 1;
    HalfMask faults;
    do {
        if (RARELY(!cell_of[*at])) {
            if (taken > 0) at = count_suffix(job, at, cell, passes, site);
            if (*at == '^' && at[1] >= '!' && at[1] <= '~') at += 2;
            if (!cell_of[*at]) return NULL;
        }
        cell = cell_of[*at++] - (size_t)1;
        passes = !filters || qualities[taken] >= job->passing_quality;
        cells[cell] += passes;
    } while (++taken < depth);
    if (RARELY(*at != '\t')) at = count_suffix(job, at, cell, passes, site);
    faults = (HalfMask)outside(load(at + 1), job->lowest_quality) & (HalfMask)low_bits(depth);
    return RARELY(*at != '\t' || faults) ? NULL : at + 1 + depth;
}

/* Go on for as long as the lines are shallow and keep to the prefix. Give 0 to decline a line:
 * it must not be tried again, since its indels may have been reported. */
INLINE int count_shallow_lines(Job *job, const Prefix *prefix, int filters) {
    const ShortPrefix known = short_prefix(prefix);
    const Job fixed = *job; /* which no store can change */
    const uint8_t *line = job->at, *end = line;
    size_t site = (size_t)job->site;
    for (; line < fixed.stop && site < (size_t)fixed.capacity; site++) {
        const uint8_t *at = line + known.size;
        const size_t allele = REFERENCE_ALLELE[at[3]] - (size_t)1, depth = at[5] - (size_t)'0';
        const int64_t pos = read_short_position(&known, line, 1);
        if (RARELY(pos < 1 || allele > N)) break;
        store_site(&fixed, site, line, pos, at[3]);
        fixed.depth[site] = (int32_t)depth;
        clear(&fixed, shape_of(1, 0), site);
        if (RARELY(depth == 0)) {
            end = skip_placeholders(at + 7, 2 + fixed.extra_columns);
        } else {
            end = count_calls(&fixed, filters, at + 7, depth, allele, site);
            if (RARELY(end == NULL)) end = count_other_sample(job, filters, at + 5, allele, site);
            if (RARELY(fixed.extra_columns) && end) end = skip_columns(end, fixed.extra_columns);
        }
        if (RARELY((end = next_line(end)) == NULL)) break;
        line = end;
    }
    job->at = line, job->site = (ptrdiff_t)site;
    return end != NULL;
}

APART int count_few_reads(Job *job, const Prefix *prefix) {
    return count_shallow_lines(job, prefix, 0);
}
APART int filter_few_reads(Job *job, const Prefix *prefix) {
    return count_shallow_lines(job, prefix, 1);
}

#endif
