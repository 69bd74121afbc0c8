/* Check and count line after line. Whatever is not plainly right is declined: the state machine
 * then counts that line or words its error. */
#ifndef PILEUP_LINES_H
#define PILEUP_LINES_H

#include "samples.h"
#include "short_samples.h"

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
    const Mask changed = differing(load(line), load(prefix->text));
    if (RARELY((changed & prefix->shared) || tens > 9 || ones > 9 || at[2] != '\t' || pos < 1)) {
        return read_new_place(job, line, prefix, site);
    }
    job->pos[site] = pos;
    return at + 3;
}

/* The sizes of samples, in bytes, up to which each short way is worth trying. */
enum { SHALLOW_SIZE = 12, HALF_SIZE = 32, SHORT_SIZE = 110 };

/* Count lines of one sample for as long as they are short and keep to the prefix. */
INLINE void count_short_lines(Job *job, const Prefix *prefix, Tools tools, int has_reference) {
    const Window known = load(prefix->text);
    const HalfMask shared = (HalfMask)prefix->shared;
    const size_t first = (size_t)job->site, size = prefix->size;
    const Job fixed = *job; /* which no store can change */
    const uint8_t *line = job->at;
    int32_t *cells = job->alleles + CELLS * first;
    size_t site;
    for (site = first; line < fixed.stop && site < (size_t)fixed.capacity; site++, cells += CELLS) {
        const uint8_t *at = line + size;
        size_t allele = REFERENCE_ALLELE[at[3]] - (size_t)1;
        uint64_t digits;
        int64_t pos;
        /* Two digits, a tab, the reference and a tab. */
        memcpy(&digits, at, 8);
        digits ^= 0x0900093030;
        if (RARELY(((digits + 0x7676) & 0x8080) | (digits & 0xFF00FF8080))) break;
        pos = prefix->hundreds + (uint8_t)((digits & 0xFFFF) * (10 * 256 + 1) >> 8);
        if (RARELY(((HalfMask)differing(load(line), known) & shared) || pos < 1)) break;
        if (RARELY(has_reference ? allele >= N : allele != N)) break;
        fixed.pos[site] = pos, fixed.ref[site] = at[3];
        fixed.line_starts[site] = line - fixed.buffer;
        if (!has_reference) {
            const uint8_t *bases = at + 7 + (at[6] != '\t');
            allele = ALLELE_OF_CELL[tools.cell_of[bases[2 * (bases[0] == '^')]]];
            tools.forward = splat(FORWARD_SYMBOLS[allele]);
            tools.reverse = splat(REVERSE_SYMBOLS[allele]);
        }
        at = count_short_sample(&tools, at + 5, allele, fixed.depth + site, cells);
        if (RARELY(at == NULL)) break;
        if (fixed.extra_columns && (at = skip_columns(at, fixed.extra_columns)) == NULL) break;
        if (RARELY(*at != '\n')) break;
        line = at + 1;
    }
    clear_indels(job, first, site);
    job->at = line, job->site = (ptrdiff_t)site;
}

#define SHORT_LINES(name, filters, is_half, has_reference)                         \
    APART void name(Job *job, const Prefix *prefix) {                              \
        count_short_lines(job, prefix, tools_for(job, filters, is_half), has_reference); \
    }
SHORT_LINES(count_letters, 0, 0, 0)
SHORT_LINES(count_matches, 0, 0, 1)
SHORT_LINES(count_few_letters, 0, 1, 0)
SHORT_LINES(count_few_matches, 0, 1, 1)
SHORT_LINES(weigh_letters, 1, 0, 0)
SHORT_LINES(weigh_matches, 1, 0, 1)
SHORT_LINES(weigh_few_letters, 1, 1, 0)
SHORT_LINES(weigh_few_matches, 1, 1, 1)
static void (*const SHORT_LINE_COUNTERS[2][2][2])(Job *, const Prefix *) = {
    {{count_letters, count_matches}, {count_few_letters, count_few_matches}},
    {{weigh_letters, weigh_matches}, {weigh_few_letters, weigh_few_matches}},
};

APART const uint8_t *count_other_sample(Job *job, int filters, const uint8_t *at, size_t allele,
                                        size_t index) {
    if (filters) return count_sample(job, shape_of(1, 1), at, allele, index);
    return count_sample(job, shape_of(1, 0), at, allele, index);
}

/* All of a line's samples but the last, each with the tab after it, if most are short. */
INLINE const uint8_t *count_short_cohort(Job *job, Tools tools, int is_shallow, const uint8_t *at,
                                         size_t allele, size_t index) {
    int32_t *depth = job->depth + index, *const last = depth + job->samples - 1;
    int32_t *cells = job->alleles + CELLS * index;
    clear_indels(job, index, index + (size_t)job->samples - 1);
    for (; depth < last; depth++, cells += CELLS) {
        const uint8_t *end = (is_shallow ? count_shallow_sample : count_short_sample)(
            &tools, at, allele, depth, cells);
        if (RARELY(end == NULL || *end != '\t')) {
            end = count_other_sample(job, tools.filters, at, allele, (size_t)(depth - job->depth));
            if (RARELY(end == NULL || *end != '\t')) return NULL;
        }
        at = end + 1;
    }
    return at;
}

#define SHORT_COHORT(name, filters, is_half, is_shallow)                                    \
    APART const uint8_t *name(Job *job, const uint8_t *at, size_t allele, size_t index) {   \
        return count_short_cohort(job, tools_for(job, filters, is_half), is_shallow, at, allele, \
                                  index);                                                   \
    }
SHORT_COHORT(count_shallow_cohort, 0, 1, 1)
SHORT_COHORT(count_thin_cohort, 0, 1, 0)
SHORT_COHORT(count_usual_cohort, 0, 0, 0)
SHORT_COHORT(weigh_shallow_cohort, 1, 1, 1)
SHORT_COHORT(weigh_thin_cohort, 1, 1, 0)
SHORT_COHORT(weigh_usual_cohort, 1, 0, 0)
static const uint8_t *(*const SHORT_COHORT_COUNTERS[2][3])(Job *, const uint8_t *, size_t, size_t) = {
    {count_shallow_cohort, count_thin_cohort, count_usual_cohort},
    {weigh_shallow_cohort, weigh_thin_cohort, weigh_usual_cohort},
};

/* The same for any samples. */
INLINE const uint8_t *count_cohort(Job *job, Shape shape, const uint8_t *at, size_t allele,
                                   size_t index) {
    const size_t last = index + (size_t)job->samples - 1;
    for (; index < last; index++) {
        at = count_sample(job, shape, at, allele, index);
        if (RARELY(at == NULL || *at++ != '\t')) return NULL;
    }
    return at;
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
    size_t size = SIZE_MAX;      /* of the samples of the line before */
    size_t pause = 0, wait = 0; /* lines until short ones are tried again, after a failure */
    Prefix prefix;
    prefix.text = line, prefix.shared = 0, prefix.size = 0, prefix.hundreds = -100;

    while (line < job->stop && site < (size_t)job->capacity) {
        size_t allele;
        const uint8_t *first, *at = read_place(job, line, &prefix, site);
        if (RARELY(at == NULL)) break;
        allele = REFERENCE_ALLELE[at[0]] - (size_t)1;
        if (RARELY(allele > N || at[1] != '\t')) break;
        job->ref[site] = at[0];
        job->line_starts[site] = line - job->buffer;
        at += 2;
        if (!shape.is_plain && job->genotype && (at = read_consensus(job, at, site)) == NULL) break;
        first = at;
        if (samples > 1) {
            if (may_be_short && !job->extra_columns && size < SHORT_SIZE * samples && allele != N) {
                const int width = (size >= SHALLOW_SIZE * samples) + (size >= HALF_SIZE * samples);
                at = SHORT_COHORT_COUNTERS[shape.reads_qualities][width](job, at, allele, site * samples);
            } else {
                at = count_cohort_apart(job, shape.reads_qualities, at, allele, site * samples);
            }
            if (RARELY(at == NULL)) break;
        }
        at = count_sample(job, shape, at, allele, (site + 1) * samples - 1);
        if (RARELY(at == NULL)) break;
        if (RARELY(*at != '\n') && (*at != '\r' || *++at != '\n')) break;
        size = (size_t)(at - first), line = at + 1, site++;

        if (samples == 1 && may_be_short && wait-- == 0) {
            if (!shape.is_plain) size = 4 + 2 * (size_t)job->depth[site - 1];
            job->at = line, job->site = (ptrdiff_t)site;
            if (size < SHORT_SIZE && prefix.size <= WINDOW / 2) {
                SHORT_LINE_COUNTERS[shape.reads_qualities][size < HALF_SIZE][allele != N](job, &prefix);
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
