/* Count a window of any symbols, short indels and modifications. */
#ifndef PILEUP_MIXED_WINDOW_H
#define PILEUP_MIXED_WINDOW_H

#include "call_masks.h"
#include "sums.h"

INLINE void add_by_strand(int32_t *counts, size_t stride, Mask calls, Mask reverse) {
    counts[0] += (int32_t)count_bits(calls & ~reverse);
    counts[stride] += (int32_t)count_bits(calls & reverse);
}

/* The indel that follows a symbol. */
INLINE IndelObservation observed_at(const uint8_t *symbol, size_t index, Mask is_reverse) {
    IndelObservation observation;
    observation.sequence = symbol + 3, observation.index = (uint32_t)index;
    observation.length = (uint8_t)(symbol[2] - '0');
    observation.is_insertion = symbol[1] == '+', observation.is_reverse = (uint8_t)is_reverse;
    return observation;
}

INLINE int report_indels(Job *job, Field field, Mask carriers, Mask reverse) {
    IndelObservation *observation = job->observation;
    if (RARELY(job->observed_stop - observation < WINDOW)) return 0;
    for (; carriers; carriers &= carriers - 1, observation++) {
        size_t offset = first_bit(carriers);
        *observation = observed_at(field.at + offset, field.index, reverse >> offset & 1);
    }
    job->observation = observation;
    return 1;
}

/* Have the state machine read calls until it is past `last`. */
APART int count_singly(Job *job, Field *field, const uint8_t *last) {
    const uint8_t *qualities_stop = field->stop + 1 + field->depth;
    while (field->at <= last && field->at < field->stop) {
        ptrdiff_t size;
        if (field->quality >= qualities_stop) return 0;
        size = job->count_call(job, field->at, field->stop, (ptrdiff_t)field->index,
                               job->has_qualities ? *field->quality : 0,
                               job->passing_mapping_quality ? field->quality[field->depth + 1] : 0);
        if (size == 0) return 0;
        field->at += size;
        field->quality++;
    }
    return 1;
}

/* Count at least one call at `field->at` and step over it, or give 0 to decline the line. It
 * `guesses` what kind the next windows are, if the caller cares. */
INLINE int count_mixed_window(Job *job, Shape shape, Field *field, int guesses) {
    const TextWindow text = load(field->at);
    const uint8_t *start = field->at;
    const CallMasks masks = find_calls(text, (size_t)(field->stop - start), job->has_indel_bases);
    const Codes codes = masks.codes;
    const Mask symbols = masks.symbols, signs = masks.signs, pluses = masks.pluses;
    const Mask bytes = masks.bytes;
    int32_t *cells = job->alleles + CELLS * field->index;
    Mask counted, carriers;
    int allele;

    counted = carriers = symbols;
    if (shape.reads_qualities) {
        counted = carriers = deposit(passing_bases(job, shape, *field), symbols, bytes);
        if (job->keeps_indels) {
            carriers = deposit(passing_reads(job, shape, *field), symbols, bytes);
            counted |= carriers & (having(codes, GAP) | having(codes, SKIP));
        }
    }
    carriers &= signs >> 1;
    UNROLLED for (allele = A; allele <= T; allele++) {
        add_by_strand(cells + allele, REVERSE, counted & having(codes, allele), codes.reverse);
    }
    add_by_strand(cells + GAP, REVERSE, counted & having(codes, GAP), codes.reverse);
    job->has_skips = 0;
    if (symbols & (having(codes, N) | having(codes, SKIP))) {
        add_by_strand(cells + N, REVERSE, counted & having(codes, N), codes.reverse);
        add_by_strand(cells + SKIP, REVERSE, counted & having(codes, SKIP), codes.reverse);
        job->has_skips = !job->keeps_indels & (count_bits(symbols & having(codes, SKIP)) > 2);
    }
    add_by_strand(cells + field->reference_allele, REVERSE, counted & having(codes, MATCH),
                  codes.reverse);
    add_by_strand(job->insertions + 2 * field->index, 1, carriers & (pluses >> 1), codes.reverse);
    add_by_strand(job->deletions + 2 * field->index, 1, carriers & ~(pluses >> 1), codes.reverse);
    if (job->observation && !report_indels(job, *field, carriers, codes.reverse)) return 0;
    if (wants_sums(job, shape))
        sum_window(job, *field, text, usual_symbols(*field), symbols, counted);

    if (guesses) {
        const Mask usual = field->reference_allele == N ? letters_of(codes) : having(codes, MATCH);
        job->mixed_windows = (signs | masks.opens | (count_bits(symbols & ~usual) > 2)) != 0
                                 ? MIXED_WINDOWS_EXPECTED
                                 : job->mixed_windows - (job->mixed_windows > 0);
        if (signs && field->index != job->last_indel) {
            job->indel_streak = field->index - job->last_indel < 4 ? job->indel_streak + 1 : 0;
            job->last_indel = field->index;
        }
    }
    field->at += masks.size;
    field->quality += count_bits(symbols);
    if (RARELY(needs_state_machine(masks))) {
        Field rest = *field; /* so that the field itself can stay in registers */
        const size_t last = masks.first_unknown < WINDOW ? masks.first_unknown : 0;
        if (!count_singly(job, &rest, start + last)) return 0;
        field->at = rest.at, field->quality = rest.quality;
    }
    return 1;
}

#endif
