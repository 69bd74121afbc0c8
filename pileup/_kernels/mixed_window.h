/* Count a window of any symbols, short indels and modifications, in a time that does not depend
 * on how many there are.
 *
 * Every byte that is not plainly right is a doubt. The masks are exact up to the first doubt, since
 * shifts and borrows carry nonsense only upwards. The calls before it are counted here, and the
 * state machine is asked to read the one that holds it.
 */
#ifndef PILEUP_MIXED_WINDOW_H
#define PILEUP_MIXED_WINDOW_H

#include "sums.h"

/* The bits of the codes of `classify`. Where a byte is no symbol, they are the byte's own. */
typedef struct {
    Mask valid, ones, twos, fours, reverse;
} Codes;

INLINE Codes codes_of(Window text) {
    Codes codes;
    codes.valid = classify(&text);
    codes.ones = bit_plane(text, 0), codes.twos = bit_plane(text, 1);
    codes.fours = bit_plane(text, 2), codes.reverse = bit_plane(text, 3);
    return codes;
}

INLINE Mask having(Codes codes, int allele) {
    return (allele & 4 ? codes.fours : ~codes.fours) & (allele & 2 ? codes.twos : ~codes.twos) &
           (allele & 1 ? codes.ones : ~codes.ones);
}

INLINE Mask between(Window text, int lowest, int highest) {
    return below(text, splat(highest + 1)) & ~below(text, splat(lowest));
}

/* The bytes of modifications such as `[+m204+h7]`, with their brackets. */
INLINE Mask find_modifications(Window text, Mask opens, Mask closes, Mask signs, Mask *doubts) {
    Mask inside = (closes << 1) - opens, letters = (signs & inside) << 1;
    *doubts |= (opens & ~inside) | ((opens << 1) & ~signs) | (letters & ~between(text, 'a', 'z'));
    *doubts |= inside & ~(opens | closes | signs | letters | between(text, '0', '9'));
    return inside;
}

/* The byte after each indel, from the place of its length, which is one digit from 1 to 7. */
INLINE Mask after_indels(Mask digits, Codes codes) {
    Mask after = 0;
    int length;
    for (length = 0; length < 8; length += 2) {
        Mask these = digits & (length & 4 ? codes.fours : ~codes.fours) &
                     (length & 2 ? codes.twos : ~codes.twos);
        after |= (these + (these & codes.ones)) << (1 + length);
    }
    return after;
}

INLINE void add_by_strand(int32_t *counts, size_t stride, Mask calls, Mask reverse) {
    counts[0] += (int32_t)count_bits(calls & ~reverse);
    counts[stride] += (int32_t)count_bits(calls & reverse);
}

INLINE int report_indels(Job *job, Field field, Mask carriers, Mask reverse) {
    Sighting *sighting = job->sighting;
    if (RARELY(job->sightings_stop - sighting < WINDOW)) return 0;
    for (; carriers; carriers &= carriers - 1, sighting++) {
        size_t place = first_bit(carriers);
        sighting->sequence = field.at + place + 3;
        sighting->index = (uint32_t)field.index;
        sighting->length = (uint8_t)(field.at[place + 2] - '0');
        sighting->is_insertion = field.at[place + 1] == '+';
        sighting->is_reverse = (reverse >> place) & 1;
    }
    job->sighting = sighting;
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

/* Count at least one call at `field->at` and step over it, or give 0 to decline the line. */
INLINE int count_mixed_window(Job *job, Shape shape, Field *field) {
    const Window text = load(field->at);
    const Codes codes = codes_of(text);
    const Mask letters = codes.valid & ~(codes.fours & (codes.twos | codes.ones));
    const Mask pluses = equal(text, splat('+'));
    const uint8_t *start = field->at;
    int32_t *cells = job->alleles + CELLS * field->index;
    size_t size = (size_t)(field->stop - start), doubt;
    Mask bytes = size >= WINDOW ? ALL : low_bits(size);
    Marks marks = find_marks(text, bytes);
    Mask symbols = marks.symbols, doubts = (marks.starts << 1) & outside(text, '!');
    Mask signs = (pluses | equal(text, splat('-'))) & symbols;
    Mask opens = equal(text, splat('[')) & symbols, after = 0;
    Mask digits, sequences, counted, carriers, unusual;
    int allele;

    if (opens) {
        Mask closes = equal(text, splat(']')) & symbols;
        symbols &= ~find_modifications(text, opens, closes, signs, &doubts);
        signs &= symbols;
        after = closes << 1;
    }
    digits = signs << 1;
    sequences = after_indels(digits, codes);
    after |= sequences;
    sequences -= digits << 1;
    symbols &= ~(signs | digits | sequences);
    doubts |=
        (digits & ~between(text, '1', '7')) | (sequences & ~letters) | (symbols & ~codes.valid);
    doubts |= (marks.starts & ~(symbols >> 2)) | (marks.ends & ~((symbols << 1) | after));
    doubts |= (opens | signs) & ~(symbols << 1);
    /* The strand of a `*` depends on its indel. */
    doubts |= job->spells_indels ? signs & ((having(codes, GAP) & ~codes.reverse) << 1) : signs;

    doubt = first_bit(doubts);
    if (size >= WINDOW || RARELY(doubts)) {
        size = last_call(symbols & low_bits(doubt), marks.starts);
        symbols &= bytes = low_bits(size);
    }

    counted = carriers = symbols;
    if (shape.reads_qualities) {
        counted = carriers = deposit(passing_bases(job, shape, *field), symbols, bytes);
        if (job->keeps_indels) {
            carriers = deposit(passing_reads(job, shape, *field), symbols, bytes);
            counted |= carriers & (having(codes, GAP) | having(codes, SKIP));
        }
    }
    carriers &= signs >> 1;
    UNROLLED for (allele = 0; allele < ALLELES; allele++) {
        add_by_strand(cells + allele, REVERSE, counted & having(codes, allele), codes.reverse);
    }
    add_by_strand(cells + field->reference_allele, REVERSE, counted & having(codes, MATCH),
                  codes.reverse);
    add_by_strand(job->insertions + 2 * field->index, 1, carriers & (pluses >> 1), codes.reverse);
    add_by_strand(job->deletions + 2 * field->index, 1, carriers & ~(pluses >> 1), codes.reverse);
    if (job->sighting && !report_indels(job, *field, carriers, codes.reverse)) return 0;
    if (wants_sums(job, shape))
        sum_window(job, *field, text, usual_symbols(*field), symbols, counted);

    unusual = symbols & ~(field->reference_allele == N ? letters : having(codes, MATCH));
    job->mixed_windows = (signs | opens | (count_bits(unusual) > 2)) != 0
                             ? MIXED_WINDOWS_EXPECTED
                             : job->mixed_windows - (job->mixed_windows > 0);
    job->has_skips = !job->keeps_indels & (count_bits(symbols & having(codes, SKIP)) > 2);
    field->at += size;
    field->quality += count_bits(symbols);
    /* A `^` at the very end is in doubt only for want of the next window. */
    if (RARELY(doubt < WINDOW - 2 || size == 0)) {
        return count_singly(job, field, start + (doubt < WINDOW ? doubt : 0));
    }
    return 1;
}

#endif
