/* Count a window whose calls are the usual symbols, but for one or two, with no indel.
 *
 * A wrongly predicted branch costs as much as a whole window, so nothing here branches on `^` or
 * `$`.
 */
#ifndef PILEUP_SIMPLE_WINDOW_H
#define PILEUP_SIMPLE_WINDOW_H

#include "sums.h"

/* The cell of the first of `symbols`: 0 if there is none, and a huge number if it is no symbol. */
INLINE size_t first_cell(const uint8_t *table, const uint8_t *at, Mask symbols) {
    return (table[at[first_bit(symbols)]] - (size_t)1) & (0 - (size_t)(symbols != 0));
}

/* In a deep line the reads that end come first, and those that start come last. Count the windows
 * between them, for as long as they hold only symbols, of which at most two are unusual. */
INLINE void count_bare_windows(const Job *job, Shape shape, Field *field, UsualSymbols usual) {
    const uint8_t *table = shape.reads_qualities && job->keeps_indels ? CELL_OF_BASE : CELL_OF;
    const uint8_t *last_quality = field->stop + field->depth;
    int32_t *cells = job->alleles + CELLS * field->index;
    size_t forwards = 0, reverses = 0;
    while (field->stop - field->at > WINDOW && last_quality - field->quality >= WINDOW) {
        const TextWindow text = load(field->at);
        const Mask forward = equal(text, usual.forward), reverse = equal(text, usual.reverse);
        const Mask first = ~(forward | reverse), second = first & (first - 1);
        const Mask counted = shape.reads_qualities ? passing_bases(job, shape, *field) : ALL;
        const size_t cell = first_cell(table, field->at, first);
        if (RARELY((cell >> 4) || !CELL_OF[field->at[WINDOW]])) break;
        if (RARELY(second)) {
            const size_t second_cell = first_cell(table, field->at, second);
            if ((second & (second - 1)) | (second_cell >> 4)) break;
            cells[second_cell] += (second & counted) != 0;
        }
        cells[cell] += ((first ^ second) & counted) != 0;
        forwards += count_bits(forward & counted), reverses += count_bits(reverse & counted);
        field->at += WINDOW, field->quality += WINDOW;
    }
    cells[usual.allele] += (int32_t)forwards, cells[usual.allele + REVERSE] += (int32_t)reverses;
}

/* A short field fits in the window, and its bytes are known to be printable. */
typedef enum { ANY_FIELD, SHORT_FIELD, WITH_SKIPS } Expectation;

/* Count the calls of the window at `field->at` and step over them, or change nothing and give 0. */
INLINE int count_simple_window(Job *job, Shape shape, Field *field, TextWindow text,
                               UsualSymbols usual, Expectation expected) {
    const int is_short = expected == SHORT_FIELD;
    const Mask forward_skips = expected == WITH_SKIPS ? equal(text, splat('>')) : 0;
    const Mask reverse_skips = expected == WITH_SKIPS ? equal(text, splat('<')) : 0;
    int32_t *cells = job->alleles + CELLS * field->index;
    const uint8_t *table = shape.reads_qualities && job->keeps_indels ? CELL_OF_BASE : CELL_OF;
    size_t size = (size_t)(field->stop - field->at);
    const int goes_on = !is_short && size >= WINDOW;
    Mask bytes = goes_on ? ALL : low_bits(size), counted;
    EndMasks marks = find_marks(text, bytes);
    Mask forward = equal(text, usual.forward), reverse = equal(text, usual.reverse);
    Mask first = marks.symbols & ~(forward | reverse | forward_skips | reverse_skips);
    Mask second = first & (first - 1);
    Mask faults = marks.starts & ~(marks.symbols >> 2) & (goes_on ? ALL >> 2 : ALL);
    size_t cell = is_short ? first_cell(table, field->at, first) : 0, second_cell = 0;

    faults |= marks.ends & ~(marks.symbols << 1);
    if (is_short) {
        faults |= second;
    } else {
        faults |= (marks.starts << 1) & outside(text, '!');
        if (RARELY(first)) {
            faults |= second & (second - 1);
            cell = first_cell(table, field->at, first);
            second_cell = first_cell(table, field->at, second);
        }
    }
    if (RARELY(faults | (cell | second_cell) >> 4)) return 0;

    if (goes_on && LIKELY((marks.symbols >> 63) && CELL_OF[field->at[WINDOW]])) {
        size = WINDOW; /* As a branch, so that the next window need not wait for this one. */
    } else if (goes_on) {
        size = last_call(marks.symbols, marks.starts);
        marks.symbols &= bytes = low_bits(size);
    }
    counted = marks.symbols;
    if (shape.reads_qualities) counted = deposit(passing_bases(job, shape, *field), counted, bytes);
    if (is_short) {
        cells[usual.allele] = (int32_t)count_bits(counted & forward);
        cells[usual.allele + REVERSE] = (int32_t)count_bits(counted & reverse);
        cells[cell] += (first & counted) != 0;
    } else {
        cells[usual.allele] += (int32_t)count_bits(counted & forward);
        cells[usual.allele + REVERSE] += (int32_t)count_bits(counted & reverse);
        if (RARELY(first)) {
            cells[cell] += ((first ^ second) & counted) != 0;
            cells[second_cell] += (second & counted) != 0;
        }
    }
    if (expected == WITH_SKIPS) {
        cells[SKIP] += (int32_t)count_bits(counted & forward_skips);
        cells[SKIP + REVERSE] += (int32_t)count_bits(counted & reverse_skips);
        job->mixed_windows = forward_skips | reverse_skips
                                 ? MIXED_WINDOWS_EXPECTED
                                 : job->mixed_windows - (job->mixed_windows > 0);
    }
    if (wants_sums(job, shape)) sum_window(job, *field, text, usual, marks.symbols, counted);
    field->at += size;
    field->quality += count_bits(marks.symbols);
    return 1;
}

#endif
