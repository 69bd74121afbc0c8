/* Find the calls in a window of any symbols, short indels and modifications, in a time that does
 * not depend on how many there are.
 *
 * A byte that fits none of the common patterns is unknown. The masks are exact up to the first
 * such byte, since shifts and borrows carry errors only upwards. The kernel counts the calls before
 * it, and the state machine reads the call that holds it.
 */
#ifndef PILEUP_CALL_MASKS_H
#define PILEUP_CALL_MASKS_H

#include "field.h"

/* The bits of the codes of `classify`. Where a byte is no symbol, they are the byte's own. */
typedef struct {
    Mask valid, ones, twos, fours, reverse;
} Codes;

INLINE Codes codes_of(TextWindow text) {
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

INLINE Mask letters_of(Codes codes) {
    return codes.valid & ~(codes.fours & (codes.twos | codes.ones));
}

INLINE Mask between(TextWindow text, int lowest, int highest) {
    return below(text, splat(highest + 1)) & ~below(text, splat(lowest));
}

/* The bytes of modifications such as `[+m204+h7]`, with their brackets. */
INLINE Mask find_modifications(TextWindow text, Mask opens, Mask closes, Mask signs,
                               Mask *unknown) {
    Mask inside = (closes << 1) - opens, letters = (signs & inside) << 1;
    *unknown |= (opens & ~inside) | ((opens << 1) & ~signs) | (letters & ~between(text, 'a', 'z'));
    *unknown |= inside & ~(opens | closes | signs | letters | between(text, '0', '9'));
    return inside;
}

/* The byte after each indel, from the offset of its length, which is one digit from 1 to 7. */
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

/* A window's complete calls, which fill its first `size` bytes. */
typedef struct {
    Codes codes;
    EndMasks marks;
    Mask symbols; /* one for each call */
    Mask signs, pluses, opens;
    Mask bytes;
    size_t size;
    size_t first_unknown; /* WINDOW if there is none */
} CallMasks;

/* `size` is what is left of the field. */
INLINE CallMasks find_calls(TextWindow text, size_t size, int has_indel_bases) {
    const Codes codes = codes_of(text);
    /* Of these bytes, only the signs have the bit of the reverse strand, and `+` that of two. */
    const Mask of_indels = among(text, SIGNS_AND_LENGTHS);
    Mask bytes = size >= WINDOW ? ALL : low_bits(size);
    Mask symbols = bytes, signs = of_indels & codes.reverse & bytes;
    Mask opens = 0, after = 0, unknown = 0, digits, sequences;
    EndMasks marks = {0, 0, 0};
    CallMasks masks;
    /* Long reads seldom start or end. */
    const int has_marks = (bytes & ~(codes.valid | of_indels)) != 0;

    if (has_marks) {
        marks = find_marks(text, bytes);
        symbols = marks.symbols, unknown = (marks.starts << 1) & outside(text, '!');
        opens = equal(text, splat('[')) & symbols;
        if (opens) {
            Mask closes = equal(text, splat(']')) & symbols;
            symbols &= ~find_modifications(text, opens, closes, signs & symbols, &unknown);
            after = closes << 1;
        }
        signs &= symbols;
    }
    digits = signs << 1;
    sequences = after_indels(digits, codes);
    after |= sequences;
    sequences -= digits << 1;
    symbols &= ~(signs | digits | sequences);
    unknown |= (digits & ~(of_indels & ~codes.reverse)) | (sequences & ~letters_of(codes));
    unknown |= (symbols & ~codes.valid) | (signs & ~(symbols << 1));
    if (has_marks) {
        unknown |= (marks.starts & ~(symbols >> 2)) | (marks.ends & ~((symbols << 1) | after));
        unknown |= opens & ~(symbols << 1);
    }
    /* The strand of a `*` depends on its indel. */
    unknown |= has_indel_bases ? signs & ((having(codes, GAP) & ~codes.reverse) << 1) : signs;

    masks.first_unknown = first_bit(unknown);
    if (size >= WINDOW || RARELY(unknown)) {
        size = last_call(symbols & low_bits(masks.first_unknown), marks.starts);
        symbols &= bytes = low_bits(size);
    }
    masks.codes = codes, masks.marks = marks, masks.symbols = symbols;
    masks.signs = signs, masks.pluses = signs & codes.twos, masks.opens = opens;
    masks.bytes = bytes, masks.size = size;
    return masks;
}

/* A `^` at the very end is unknown only because its call is in the next window. */
INLINE int needs_state_machine(CallMasks masks) {
    return masks.first_unknown < WINDOW - 2 || masks.size == 0;
}

#endif
