/* Check and count the columns of one sample.
 *
 * Functions take the start of a field and return the byte after it, or NULL to decline the line.
 * No load starts beyond the text's last line feed by more than two windows.
 */
#ifndef PILEUP_SAMPLES_H
#define PILEUP_SAMPLES_H

#include <string.h>

#include "mixed_window.h"
#include "simple_window.h"

INLINE size_t length_within(const uint8_t *at, int lowest) {
    size_t length = 0;
    Mask stops;
    while ((stops = outside(load(at + length), lowest)) == 0) length += WINDOW;
    return length + first_bit(stops);
}

/* Up to `most` digits and the tab after them. */
INLINE const uint8_t *read_number(const uint8_t *at, int most, int64_t *number) {
    const uint8_t *start = at;
    int64_t value = 0;
    while (at - start < most && (uint8_t)(*at - '0') < 10) value = 10 * value + (*at++ - '0');
    *number = value;
    return at > start && *at == '\t' ? at + 1 : NULL;
}

/* The qualities after a bases field, and the mapping qualities if they are to be used. */
INLINE const uint8_t *check_qualities(const Job *job, Shape shape, const uint8_t *at,
                                      size_t depth) {
    if (!shape.is_plain && !job->has_qualities) return at;
    if (RARELY(*at != '\t' || length_within(at + 1, job->lowest_quality) != depth)) return NULL;
    at += 1 + depth;
    if (shape.reads_qualities && !shape.is_plain && job->passing_mapping_quality) {
        if (*at != '\t' || length_within(at + 1, '!') != depth) return NULL;
    }
    return at;
}

INLINE void clear(const Job *job, Shape shape, size_t index) {
    clear_cells(job->alleles + CELLS * index);
    memset(job->insertions + 2 * index, 0, 2 * sizeof(int32_t));
    memset(job->deletions + 2 * index, 0, 2 * sizeof(int32_t));
    if (wants_sums(job, shape)) {
        int64_t *sums[2];
        int i, cell;
        sums[0] = job->quality_sums, sums[1] = job->mapping_quality_sums;
        /* In pieces, since for so many bytes a compiler may choose `rep stos`, which starts slowly.
         */
        for (i = 0; i < 2 && sums[i]; i++) {
            UNROLLED for (cell = 0; cell < CELLS; cell += 2) {
                memset(sums[i] + CELLS * index + cell, 0, 2 * sizeof(int64_t));
            }
        }
    }
}

INLINE int count_mixed_windows(Job *job, Shape shape, Field *field) {
    const uint8_t *qualities_stop = field->stop + 1 + field->depth;
    do {
        if (job->has_skips && count_simple_window(job, shape, field, load(field->at),
                                                  usual_symbols(*field), WITH_SKIPS)) {
            continue;
        }
        if (!count_mixed_window(job, shape, field, 1)) return 0;
    } while (field->at < field->stop && field->quality < qualities_stop && job->mixed_windows);
    return 1;
}

/* These are out of line, so that the loops over simple windows keep their values in registers. */
APART int count_mixed(Job *job, Field *field) {
    return count_mixed_windows(job, shape_of(0, 0), field);
}
APART int filter_mixed(Job *job, Field *field) {
    return count_mixed_windows(job, shape_of(0, 1), field);
}

#define SHALLOWEST_DEEP 300

/* A field of any length. Tell whether it holds as many calls as it should. */
INLINE int count_windows(Job *job, Shape shape, Field field, int starts_mixed) {
    const uint8_t *qualities_stop = field.stop + 1 + field.depth;
    const UsualSymbols usual = usual_symbols(field);
    do {
        if (field.depth > SHALLOWEST_DEEP && !starts_mixed && !wants_sums(job, shape)) {
            count_bare_windows(job, shape, &field, usual);
        }
        if (starts_mixed ||
            !count_simple_window(job, shape, &field, load(field.at), usual, ANY_FIELD)) {
            Field rest = field;
            if (!(shape.reads_qualities ? filter_mixed : count_mixed)(job, &rest)) return 0;
            field.at = rest.at, field.quality = rest.quality;
            starts_mixed = 0;
        }
    } while (field.at < field.stop && field.quality < qualities_stop);
    return field.at == field.stop && field.quality == qualities_stop;
}

APART int count_rest(Job *job, const Field *field) {
    return count_windows(job, shape_of(0, 0), *field, 0);
}
APART int filter_rest(Job *job, const Field *field) {
    return count_windows(job, shape_of(0, 1), *field, 0);
}

/* A short field that is no simple window. */
INLINE int count_mixed_field(Job *job, Shape shape, Field field) {
    const uint8_t *qualities_stop = field.quality + field.depth;
    if (!(shape.reads_qualities ? filter_mixed : count_mixed)(job, &field)) return 0;
    if (RARELY(field.at < field.stop) && field.quality < qualities_stop) {
        return (shape.reads_qualities ? filter_rest : count_rest)(job, &field);
    }
    return field.at == field.stop && field.quality == qualities_stop;
}

/* At depth 0 each column is a star or empty. */
INLINE const uint8_t *skip_placeholders(const uint8_t *at, ptrdiff_t columns) {
    at += *at == '*';
    while (--columns > 0) {
        if (*at++ != '\t') return NULL;
        at += *at == '*';
    }
    return at;
}

/* Three extra columns may be a sample of another file, joined to this one. The core checks a
 * number whose next field but one is that long (a star, after 0), and any field with a space. */
APART const uint8_t *skip_columns_unless_sample(const uint8_t *at, ptrdiff_t columns) {
    int64_t last = -1, last_but_one = -1;
    for (; columns > 0; columns--) {
        size_t size;
        if (*at++ != '\t') return NULL;
        size = length_within(at, '!');
        if (last_but_one == 0 ? *at == '*' : last_but_one == (int64_t)size) return NULL;
        last_but_one = last;
        if (size > 18 || read_number(at, 18, &last) == NULL) last = -1;
        at += size;
    }
    return at;
}

INLINE const uint8_t *skip_columns(const uint8_t *at, ptrdiff_t columns) {
    if (columns >= 3) return skip_columns_unless_sample(at, columns);
    for (; columns > 0; columns--) {
        if (*at++ != '\t') return NULL;
        at += length_within(at, ' ');
    }
    return at;
}

/* A depth and its tab. Whether it has one digit or two is no branch. */
INLINE const uint8_t *read_depth(const uint8_t *at, size_t *depth) {
    size_t first = at[0] - (size_t)'0', second = at[1] - (size_t)'0', has_two_digits = second < 10;
    int64_t number;
    *depth = first + ((9 * first + second) & (0 - has_two_digits));
    if (LIKELY(first <= 9 && at[1 + has_two_digits] == '\t')) return at + 2 + has_two_digits;
    at = read_number(at, 9, &number), *depth = (size_t)number;
    return at;
}

/* One sample's columns, from its depth on. */
INLINE const uint8_t *count_sample(Job *job, Shape shape, const uint8_t *at,
                                   size_t reference_allele, size_t index) {
    Field field;
    TextWindow text;
    size_t size;

    field.index = index, field.reference_allele = reference_allele;
    if (RARELY((field.at = read_depth(at, &field.depth)) == NULL)) return NULL;
    job->depth[index] = (int32_t)field.depth;
    clear(job, shape, index);
    if (RARELY(field.depth == 0)) {
        return skip_placeholders(field.at, 1 + job->has_qualities + job->extra_columns);
    }

    text = load(field.at);
    size = first_bit(outside(text, '!'));
    if (size == WINDOW) {
        /* Each call takes a byte at least. The windows will check the bytes that this steps over.
         */
        if (RARELY(field.depth >= (size_t)(job->stop - field.at))) return NULL;
        field.stop = field.at + field.depth + length_within(field.at + field.depth, '!');
        field.quality = field.stop + 1;
        if (RARELY((at = check_qualities(job, shape, field.stop, field.depth)) == NULL))
            return NULL;
        if (RARELY(!count_windows(job, shape, field, job->mixed_windows))) return NULL;
    } else {
        field.stop = field.at + size;
        field.quality = field.stop + 1;
        if (RARELY((at = check_qualities(job, shape, field.stop, field.depth)) == NULL))
            return NULL;
        if (LIKELY(
                count_simple_window(job, shape, &field, text, usual_symbols(field), SHORT_FIELD))) {
            if (RARELY(field.quality != field.stop + 1 + field.depth)) return NULL;
        } else if (RARELY(!count_mixed_field(job, shape, field))) {
            return NULL;
        }
    }
    return shape.is_plain ? at : skip_columns(at, job->extra_columns);
}

#endif
