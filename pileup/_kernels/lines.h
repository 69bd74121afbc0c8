/* Check and count line after line. Whatever is not plainly right is declined: the state machine
 * then counts that line or words its error. */
#ifndef PILEUP_LINES_H
#define PILEUP_LINES_H

#include "noisy_lines.h"
#include "short_runs.h"

INLINE const uint8_t *read_consensus(const Job *job, const uint8_t *at, size_t site) {
    int i;
    if (!REFERENCE_ALLELE[at[0]] || at[1] != '\t') return NULL;
    job->genotype[site] = at[0];
    at += 2;
    for (i = 0; i < 3; i++) {
        int64_t quality;
        if ((at = read_number(at, 9, &quality)) == NULL) return NULL;
        job->consensus_qualities[3 * site + i] = (int32_t)quality;
    }
    return at;
}

/* All of a line's samples. */
INLINE const uint8_t *count_cohort(Job *job, Shape shape, const uint8_t *at, size_t allele,
                                   size_t index) {
    const size_t last = index + (size_t)job->samples - 1;
    for (;; index++) {
        at = count_sample(job, shape, at, allele, index);
        if (index == last) return at;
        if (RARELY(at == NULL || *at++ != '\t')) return NULL;
    }
}

APART const uint8_t *count_cohort_apart(Job *job, int reads_qualities, const uint8_t *at,
                                        size_t allele, size_t index) {
    if (reads_qualities) return count_cohort(job, shape_of(0, 1), at, allele, index);
    return count_cohort(job, shape_of(0, 0), at, allele, index);
}

#define LONGEST_PAUSE 255

INLINE void count_lines(Job *job, Shape shape) {
    const size_t samples = shape.is_plain ? 1 : (size_t)job->samples;
    const int may_be_short = shape.is_plain || (job->has_qualities && !job->quality_sums &&
                                                !job->passing_mapping_quality && !job->genotype);
    const uint8_t *line = job->at;
    size_t site = (size_t)job->site;
    size_t size = SIZE_MAX;     /* of the samples of the line before */
    size_t pause = 0, wait = 0; /* lines until short ones are tried again, after a failure */
    Prefix prefix;
    prefix.text = line, prefix.shared = 0, prefix.size = 0, prefix.hundreds = -100;

    while (line < job->stop && site < (size_t)job->capacity) {
        size_t allele;
        const uint8_t *first, *at = read_position(job, line, &prefix, site);
        if (RARELY(at == NULL)) break;
        allele = REFERENCE_ALLELE[at[0]] - (size_t)1;
        if (RARELY(allele > N || at[1] != '\t')) break;
        job->ref[site] = at[0];
        job->line_starts[site] = line - job->buffer;
        at += 2;
        if (!shape.is_plain && job->genotype && (at = read_consensus(job, at, site)) == NULL) break;
        first = at;
        if (samples == 1) {
            at = count_sample(job, shape, at, allele, site);
        } else if (may_be_short && !job->extra_columns && size < SHORT_SIZE * samples &&
                   allele != N) {
            const int width = width_of(size, samples);
            at = SHORT_COHORT_COUNTERS[shape.reads_qualities][width](job, at, allele,
                                                                     site * samples);
        } else {
            at = count_cohort_apart(job, shape.reads_qualities, at, allele, site * samples);
        }
        if (RARELY((at = next_line(at)) == NULL)) break;
        size = (size_t)(at - first) - 1, line = at, site++;

        if (shape.is_plain && RARELY(job->indel_streak >= NOISY_STREAK)) {
            job->at = line, job->site = (ptrdiff_t)site;
            if (!(shape.reads_qualities ? filter_noisy : count_noisy)(job, &prefix)) return;
            line = job->at, site = (size_t)job->site;
        } else if (samples == 1 && may_be_short && wait-- == 0) {
            if (!shape.is_plain) size = 4 + 2 * (size_t)job->depth[site - 1];
            job->at = line, job->site = (ptrdiff_t)site;
            if (size < SHORT_SIZE && prefix.size <= WINDOW / 2) {
                const int filters = shape.reads_qualities, is_half = size + 3 < HALF_SIZE;
                if (job->depth[site - 1] > FEW_READS || job->keeps_indels) {
                    SHORT_LINE_COUNTERS[filters][is_half][allele != N](job, &prefix);
                } else if (!(filters ? filter_few_reads : count_few_reads)(job, &prefix)) {
                    return;
                }
            }
            wait = pause / 4;
            pause = (size_t)job->site < site + 4 ? (2 * pause + 1) & LONGEST_PAUSE : 0;
            line = job->at, site = (size_t)job->site;
        }
    }
    job->at = line;
    job->site = (ptrdiff_t)site;
}

APART void count_plain_lines(Job *job) { count_lines(job, shape_of(1, 0)); }
APART void filter_plain_lines(Job *job) { count_lines(job, shape_of(1, 1)); }
APART void count_any_lines(Job *job) { count_lines(job, shape_of(0, 0)); }
APART void filter_any_lines(Job *job) { count_lines(job, shape_of(0, 1)); }

INLINE void run(Job *job) {
    const int is_plain = job->samples == 1 && job->has_qualities && !job->extra_columns &&
                         !job->genotype && !job->quality_sums;
    if (job->passing_quality > job->lowest_quality || job->passing_mapping_quality ||
        job->quality_sums) {
        (is_plain ? filter_plain_lines : filter_any_lines)(job);
    } else {
        (is_plain ? count_plain_lines : count_any_lines)(job);
    }
}

#endif
