/* Check and count line after line. Whatever is not plainly right is declined: the state machine
 * then counts that line or words its error. */
#ifndef PILEUP_LINES_H
#define PILEUP_LINES_H

#include "samples.h"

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

/* In a sorted file, a line starts like the one before it up to the position's last two digits. */
typedef struct {
    const uint8_t *text;
    Mask shared;
    size_t size;
    int64_t hundreds;
} Prefix;

/* The contig and the position of any line, with their tabs. */
APART const uint8_t *read_new_place(Job *job, const uint8_t *line, Prefix *prefix, size_t site) {
    const size_t size = length_within(line, '!');
    const uint8_t *at;
    int64_t pos;
    if (size == 0 || line[size] != '\t') return NULL;
    if ((at = read_number(line + size + 1, 18, &pos)) == NULL || pos == 0) return NULL;
    if (size != (size_t)job->contig_size || memcmp(line, job->contig, size) != 0) {
        job->contig = line, job->contig_size = (ptrdiff_t)size;
        if (!job->begin_contig(job, (ptrdiff_t)site)) {
            job->contig_size = 0;
            return NULL;
        }
    }
    job->pos[site] = pos;
    prefix->text = line;
    prefix->size = (size_t)(at - line) - (pos < 10 ? 2 : 3);
    prefix->shared = low_bits(prefix->size < WINDOW ? prefix->size : 0);
    prefix->hundreds = pos - pos % 100;
    if (prefix->size >= WINDOW) prefix->size = 0, prefix->hundreds = -100;
    return at;
}

INLINE const uint8_t *read_place(Job *job, const uint8_t *line, Prefix *prefix, size_t site) {
    const uint8_t *at = line + prefix->size;
    const size_t tens = at[0] - (size_t)'0', ones = at[1] - (size_t)'0';
    const int64_t pos = prefix->hundreds + (int64_t)(uint8_t)(10 * tens + ones);
    Mask changed = (HalfMask)differing(load(line), load(prefix->text));
    if (RARELY(prefix->size > WINDOW / 2)) changed = differing(load(line), load(prefix->text));
    if (RARELY((changed & prefix->shared) || tens > 9 || ones > 9 || at[2] != '\t' || pos < 1)) {
        return read_new_place(job, line, prefix, site);
    }
    job->pos[site] = pos;
    return at + 3;
}

/* All of a line's samples but the last, each with the tab after it. */
INLINE const uint8_t *count_cohort(Job *job, Shape shape, const uint8_t *at, size_t allele,
                                   size_t index, int is_shallow) {
    const size_t last = index + (size_t)job->samples - 1;
    const Job fixed = *job; /* which no store can change, so that it stays in registers */
    for (; index < last; index++) {
        if (is_shallow) {
            const uint8_t *next;
            while (LIKELY((next = count_shallow_sample(&fixed, shape, at, allele, index)) != NULL)) {
                at = next;
                if (++index == last) return at;
            }
        }
        at = count_sample(job, shape, at, allele, index);
        if (RARELY(at == NULL || *at++ != '\t')) return NULL;
    }
    return at;
}

APART const uint8_t *count_cohort_apart(Job *job, int reads_qualities, const uint8_t *at,
                                        size_t allele, size_t index, int is_shallow) {
    if (reads_qualities) return count_cohort(job, shape_of(0, 1), at, allele, index, is_shallow);
    return count_cohort(job, shape_of(0, 0), at, allele, index, is_shallow);
}

INLINE void count_lines(Job *job, Shape shape) {
    const size_t samples = shape.is_plain ? 1 : (size_t)job->samples;
    const int may_be_shallow = job->has_qualities && !job->extra_columns && !job->quality_sums;
    const size_t shallow_line_size = may_be_shallow ? 16 + 30 * samples : 0;
    const uint8_t *line = job->at;
    size_t site = (size_t)job->site;
    int is_shallow = 0; /* going by the line before */
    Prefix prefix;
    prefix.text = line, prefix.shared = 0, prefix.size = 0, prefix.hundreds = -100;

    for (; line < job->stop && site < (size_t)job->capacity; site++) {
        size_t allele;
        const uint8_t *at = read_place(job, line, &prefix, site);
        if (RARELY(at == NULL)) break;
        allele = REFERENCE_ALLELE[at[0]] - (size_t)1;
        if (RARELY(allele > N || at[1] != '\t')) break;
        job->ref[site] = at[0];
        job->line_starts[site] = line - job->buffer;
        at += 2;
        if (!shape.is_plain && job->genotype && (at = read_consensus(job, at, site)) == NULL) break;
        if (samples > 1) {
            at = count_cohort_apart(job, shape.reads_qualities, at, allele, site * samples,
                                    is_shallow && allele != N);
            if (RARELY(at == NULL)) break;
        }
        at = count_sample(job, shape, at, allele, (site + 1) * samples - 1);
        if (RARELY(at == NULL)) break;
        if (RARELY(*at != '\n') && (*at != '\r' || *++at != '\n')) break;
        is_shallow = (size_t)(at - line) < shallow_line_size;
        line = at + 1;
    }
    job->at = line;
    job->site = (ptrdiff_t)site;
}

APART void count_plain_lines(Job *job) { count_lines(job, shape_of(1, 0)); }
APART void weigh_plain_lines(Job *job) { count_lines(job, shape_of(1, 1)); }
APART void count_any_lines(Job *job) { count_lines(job, shape_of(0, 0)); }
APART void weigh_any_lines(Job *job) { count_lines(job, shape_of(0, 1)); }

INLINE void run(Job *job) {
    const int is_plain = job->samples == 1 && job->has_qualities && !job->extra_columns &&
                         !job->genotype && !job->quality_sums;
    if (job->passing_quality > job->lowest_quality || job->passing_mapping_quality ||
        job->quality_sums) {
        (is_plain ? weigh_plain_lines : weigh_any_lines)(job);
    } else {
        (is_plain ? count_plain_lines : count_any_lines)(job);
    }
}

#endif
