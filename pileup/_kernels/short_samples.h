/* The commonest samples, with as few instructions as they can take: three columns, a depth of one
 * or two digits, and no indel.
 *
 * Each function takes the start of the depth and returns the byte after the qualities,
 * which is the caller's to check. NULL means only that the sample is of another kind. The caller
 * also clears the counts of indels.
 */
#ifndef PILEUP_SHORT_SAMPLES_H
#define PILEUP_SHORT_SAMPLES_H

#include <string.h>

#include "field.h"

/* What a loop keeps in registers. The flags are constants wherever they are used. */
typedef struct {
    Splat lowest_printable, lowest_quality; /* plus one, as in `outside` */
    Splat one, passing_quality, start, end, forward, reverse;
    const uint8_t *cell_of;
    int filters, is_half;
} Constants;

INLINE Constants constants_for(const Job *job, int filters, int is_half) {
    Constants consts;
    consts.one = splat(1), consts.lowest_printable = splat('!' + 1);
    consts.lowest_quality = splat(job->lowest_quality + 1);
    consts.passing_quality = splat(job->passing_quality);
    consts.start = splat('^'), consts.end = splat('$');
    consts.forward = splat('.'), consts.reverse = splat(',');
    consts.cell_of = filters && job->keeps_indels ? CELL_OF_BASE : CELL_OF;
    consts.filters = filters, consts.is_half = is_half;
    return consts;
}

INLINE Mask same(const Constants *consts, TextWindow text, Splat byte) {
    return consts->is_half ? half_equal(text, byte) : equal(text, byte);
}

INLINE Mask under(const Constants *consts, TextWindow text, Splat byte) {
    return consts->is_half ? half_below(text, byte) : below(text, byte);
}

/* A sample is bound by the chain from its start to the next one's. So the window starts two bytes
 * on, at the bases or the tab before them, and need not wait for the depth to be read. */
INLINE const uint8_t *count_short_sample(const Constants *consts, const uint8_t *at, size_t allele,
                                         int32_t *depth_cell, int32_t *cells) {
    const TextWindow text = load(at + 2);
    const Mask stops = under(consts, plus(text, consts->one), consts->lowest_printable) & ~(Mask)1;
    const size_t size = first_bit(stops), has_two_digits = at[1] != '\t';
    const size_t first = at[0] - (size_t)'0', second = (at[1] - (size_t)'0') & (0 - has_two_digits);
    const size_t depth = first + ((9 * first + second) & (0 - has_two_digits));
    if (RARELY(first > 9 || second > 9 || stops == 0)) return NULL;
    if (RARELY(at[1 + has_two_digits] != '\t' || at[2 + size] != '\t')) return NULL;

    const Mask field = low_bits(size) ^ has_two_digits;
    const TextWindow qualities = load(at + 3 + size);
    const Mask carets = same(consts, text, consts->start) & field;
    const Mask starts = carets & ~(carets << 1), rest = field & ~(3 * starts);
    const Mask ends = same(consts, text, consts->end) & rest, symbols = rest ^ ends;
    const Mask forward = same(consts, text, consts->forward);
    const Mask reverse = same(consts, text, consts->reverse);
    Mask other = symbols & ~(forward | reverse), counted = symbols;
    Mask faults =
        under(consts, plus(qualities, consts->one), consts->lowest_quality) & low_bits(depth);
    faults |= count_bits(symbols) ^ depth;
    if (RARELY(faults | (starts & ~(symbols >> 2)) | (ends & ~(symbols << 1)))) return NULL;

    if (consts->filters) {
        counted =
            deposit(~under(consts, qualities, consts->passing_quality), symbols, low_bits(size));
    }
    *depth_cell = (int32_t)depth;
    clear_cells(cells);
    cells[allele] = (int32_t)count_bits(counted & forward);
    cells[allele + REVERSE] = (int32_t)count_bits(counted & reverse);
    for (; RARELY(other); other &= other - 1) {
        const size_t offset = first_bit(other), cell = consts->cell_of[at[2 + offset]];
        if (cell == 0) return NULL;
        cells[cell - 1] += (int32_t)(counted >> offset & 1);
    }
    return at + 3 + depth + size;
}

#define DEEPEST_SHALLOW 9

/* No read, or a few matches and nothing else. Few such samples have a `^` or `$`, so the depth
 * alone foretells their end, and half a window confirms it. */
INLINE const uint8_t *count_shallow_sample(const Constants *consts, const uint8_t *at,
                                           size_t allele, int32_t *depth_cell, int32_t *cells) {
    const size_t depth = at[0] - (size_t)'0', width = depth + (depth == 0);
    const TextWindow text = load(at + 2);
    const HalfMask forward = half_equal(text, consts->forward);
    const HalfMask reverse = half_equal(text, consts->reverse);
    HalfMask calls, faults, stars, placeholders;

    if (RARELY(depth > DEEPEST_SHALLOW || at[1] != '\t' || at[2 + width] != '\t')) return NULL;
    calls = (HalfMask)low_bits(depth);
    memcpy(&placeholders, at + 1, 4), memcpy(&stars, "\t*\t*", 4);
    faults = half_below(plus(text, consts->one), consts->lowest_quality) >> (depth + 1);
    faults = calls & (faults | ~(forward | reverse));
    faults |= (placeholders ^ stars) & (0 - (HalfMask)(depth == 0));
    if (RARELY(faults)) return NULL;

    if (consts->filters) calls &= ~half_below(text, consts->passing_quality) >> (depth + 1);
    *depth_cell = (int32_t)depth;
    clear_cells(cells);
    cells[allele] = (int32_t)count_bits(calls & forward);
    cells[allele + REVERSE] = (int32_t)count_bits(calls & reverse);
    return at + 3 + 2 * width;
}

INLINE void clear_indels(const Job *job, size_t index, size_t stop) {
    memset(job->insertions + 2 * index, 0, 2 * sizeof(int32_t) * (stop - index));
    memset(job->deletions + 2 * index, 0, 2 * sizeof(int32_t) * (stop - index));
}

#endif
