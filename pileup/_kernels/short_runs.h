/* Loops over short samples. Each is compiled once for each way of reading, so that it keeps its
 * values in registers and tests for nothing else. */
#ifndef PILEUP_SHORT_RUNS_H
#define PILEUP_SHORT_RUNS_H

#include "shallow_lines.h"
#include "short_samples.h"

/* The sizes of samples, in bytes, up to which each short way is worth trying. */
enum { SHALLOW_SIZE = 12, HALF_SIZE = 32, SHORT_SIZE = 110 };

/* Count lines of one sample for as long as they are short and keep to the prefix. */
INLINE void count_short_lines(Job *job, const Prefix *prefix, Constants consts, int has_reference) {
    const ShortPrefix known = short_prefix(prefix);
    const size_t first = (size_t)job->site;
    const Job fixed = *job; /* which no store can change */
    const uint8_t *line = job->at;
    int32_t *cells = job->alleles + CELLS * first;
    size_t site;
    for (site = first; line < fixed.stop && site < (size_t)fixed.capacity; site++, cells += CELLS) {
        const uint8_t *at = line + known.size;
        int32_t *depth = fixed.depth + site;
        size_t allele = REFERENCE_ALLELE[at[3]] - (size_t)1;
        const int64_t pos = read_short_position(&known, line, 0);
        if (RARELY(pos < 1 || (has_reference ? allele >= N : allele != N))) break;
        store_site(&fixed, site, line, pos, at[3]);
        if (!has_reference) {
            const uint8_t *bases = at + 7 + (at[6] != '\t');
            allele = ALLELE_OF_CELL[consts.cell_of[bases[2 * (bases[0] == '^')]]];
            consts.forward = splat(FORWARD_SYMBOLS[allele]);
            consts.reverse = splat(REVERSE_SYMBOLS[allele]);
        }
        at = count_short_sample(&consts, at + 5, allele, depth, cells);
        if (RARELY(at == NULL)) break;
        if (RARELY(fixed.extra_columns) && !(at = skip_columns(at, fixed.extra_columns))) break;
        if (RARELY(*at != '\n')) break;
        line = at + 1;
    }
    clear_indels(job, first, site);
    job->at = line, job->site = (ptrdiff_t)site;
}

/* 0 for shallow samples, 1 for those that fit half a window, and 2 for the others. */
INLINE int width_of(size_t size, size_t samples) {
    return (size >= SHALLOW_SIZE * samples) + (size >= HALF_SIZE * samples);
}

#define LINES(filters, is_half, has_reference) count_lines_##filters##is_half##has_reference
#define DEFINE_LINES(filters, is_half, has_reference)                                        \
    APART void LINES(filters, is_half, has_reference)(Job *job, const Prefix *prefix) {      \
        count_short_lines(job, prefix, constants_for(job, filters, is_half), has_reference); \
    }
#define LIST_LINES(filters, is_half, has_reference) \
    [filters][is_half][has_reference] = LINES(filters, is_half, has_reference),
#define EACH_WIDTH(DO, filters, has_reference) \
    DO(filters, 0, has_reference) DO(filters, 1, has_reference)
#define EACH_WAY(DO) \
    EACH_WIDTH(DO, 0, 0) EACH_WIDTH(DO, 0, 1) EACH_WIDTH(DO, 1, 0) EACH_WIDTH(DO, 1, 1)
EACH_WAY(DEFINE_LINES)
static void (*const SHORT_LINE_COUNTERS[2][2][2])(Job *, const Prefix *) = {EACH_WAY(LIST_LINES)};

/* All of a line's samples, if most are short. */
INLINE const uint8_t *count_short_cohort(Job *job, Constants consts, int is_shallow,
                                         const uint8_t *at, size_t allele, size_t index) {
    int32_t *depth = job->depth + index, *const last = depth + job->samples - 1;
    int32_t *cells = job->alleles + CELLS * index;
    clear_indels(job, index, index + (size_t)job->samples);
    for (;; depth++, cells += CELLS) {
        const uint8_t *end = is_shallow ? count_shallow_sample(&consts, at, allele, depth, cells)
                                        : count_short_sample(&consts, at, allele, depth, cells);
        if (RARELY(end == NULL || *end != '\t' || depth == last)) {
            if (depth == last && end != NULL && *end == '\n') return end;
            end = count_other_sample(job, consts.filters, at, allele, (size_t)(depth - job->depth));
            if (depth == last) return end;
            if (RARELY(end == NULL || *end != '\t')) return NULL;
        }
        at = end + 1;
    }
}

#define SHORT_COHORT(name, filters, is_half, is_shallow)                                         \
    APART const uint8_t *name(Job *job, const uint8_t *at, size_t allele, size_t index) {        \
        const Constants consts = constants_for(job, filters, is_half);                           \
        return count_short_cohort(job, consts, is_shallow, at, allele, index);                   \
    }
SHORT_COHORT(count_shallow_cohort, 0, 1, 1)
SHORT_COHORT(count_thin_cohort, 0, 1, 0)
SHORT_COHORT(count_usual_cohort, 0, 0, 0)
SHORT_COHORT(filter_shallow_cohort, 1, 1, 1)
SHORT_COHORT(filter_thin_cohort, 1, 1, 0)
SHORT_COHORT(filter_usual_cohort, 1, 0, 0)
static const uint8_t *(*const SHORT_COHORT_COUNTERS[2][3])(Job *, const uint8_t *, size_t,
                                                           size_t) = {
    {count_shallow_cohort, count_thin_cohort, count_usual_cohort},
    {filter_shallow_cohort, filter_thin_cohort, filter_usual_cohort},
};

#endif
