/* Sum the qualities of a window's calls by allele and strand. */
#ifndef PILEUP_SUMS_H
#define PILEUP_SUMS_H

#include "field.h"

#define MOST_VISITED 8

INLINE int wants_sums(const Job *job, Shape shape) {
    return shape.reads_qualities && !shape.is_plain && job->quality_sums != NULL;
}

INLINE void sum_cell(const Job *job, Field field, size_t cell, Mask calls) {
    size_t count = count_bits(calls);
    cell += CELLS * field.index;
    job->quality_sums[cell] +=
        (int64_t)(sum_where(field.quality, calls) - count * (size_t)job->lowest_quality);
    if (job->mapping_quality_sums) {
        job->mapping_quality_sums[cell] +=
            (int64_t)(sum_where(field.quality + field.depth + 1, calls) - count * '!');
    }
}

/* Sum the calls that are one of two symbols, and give the others. */
INLINE Mask sum_pair(const Job *job, Field field, TextWindow text, UsualSymbols pair, Mask symbols,
                     Mask counted) {
    Mask forward = equal(text, pair.forward) & counted,
         reverse = equal(text, pair.reverse) & counted;
    sum_cell(job, field, pair.allele, extract(forward, symbols));
    sum_cell(job, field, pair.allele + REVERSE, extract(reverse, symbols));
    return counted & ~(forward | reverse);
}

/* `counted` are those of the valid `symbols` that pass the filters. */
INLINE void sum_window(const Job *job, Field field, TextWindow text, UsualSymbols usual,
                       Mask symbols, Mask counted) {
    Mask others = sum_pair(job, field, text, usual, symbols, counted);
    if (count_bits(others) > MOST_VISITED) {
        UsualSymbols skips;
        skips.forward = splat('>'), skips.reverse = splat('<'), skips.allele = SKIP;
        others = sum_pair(job, field, text, skips, symbols, others);
    }
    for (; others; others &= others - 1) {
        const size_t offset = first_bit(others);
        const size_t cell = CELLS * field.index + CELL_OF[field.at[offset]] - 1;
        const uint8_t *quality = field.quality + bits_before(symbols, offset);
        job->quality_sums[cell] += *quality - job->lowest_quality;
        if (job->mapping_quality_sums)
            job->mapping_quality_sums[cell] += quality[field.depth + 1] - '!';
    }
}

#endif
