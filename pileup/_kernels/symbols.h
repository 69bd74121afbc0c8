/* What the bytes of a line stand for. */
#ifndef PILEUP_SYMBOLS_H
#define PILEUP_SYMBOLS_H

#include <stdint.h>

/* A sample has a cell for each allele on the forward strand, and then for each on the reverse. */
enum { A, C, G, T, N, GAP, SKIP, ALLELES, REVERSE = ALLELES, CELLS = 2 * ALLELES };

#define EACH_LETTER(ENTRY)                                                               \
    ENTRY('A', A), ENTRY('C', C), ENTRY('G', G), ENTRY('T', T), ENTRY('N', N),           \
    ENTRY('R', N), ENTRY('Y', N), ENTRY('K', N), ENTRY('M', N), ENTRY('S', N),           \
    ENTRY('W', N), ENTRY('B', N), ENTRY('D', N), ENTRY('H', N), ENTRY('V', N)

/* One more than the allele of a reference letter, or 0. */
#define IN_EITHER_CASE(upper, allele) [upper] = 1 + allele, [upper + 32] = 1 + allele
static const uint8_t REFERENCE_ALLELE[256] = {EACH_LETTER(IN_EITHER_CASE)};

/* One more than a symbol's cell, or 0, by the reference's allele. */
#define BY_STRAND(upper, allele) [upper] = 1 + allele, [upper + 32] = 1 + REVERSE + allele
#define BASE_CELLS(ref) EACH_LETTER(BY_STRAND), ['.'] = 1 + ref, [','] = 1 + REVERSE + ref
#define ALL_CELLS(ref) \
    {BASE_CELLS(ref), ['*'] = 1 + GAP, ['#'] = 1 + REVERSE + GAP, ['>'] = 1 + SKIP, \
     ['<'] = 1 + REVERSE + SKIP}
static const uint8_t CELL_BY_REFERENCE[N + 1][256] = {
    ALL_CELLS(A), ALL_CELLS(C), ALL_CELLS(G), ALL_CELLS(T), ALL_CELLS(N),
};
/* In these two, `.` and `,` are looked up only where the reference is N. */
#define CELL_OF CELL_BY_REFERENCE[N]
static const uint8_t CELL_OF_BASE[256] = {BASE_CELLS(N)};

/* From an entry of those two, with A for 0, to the usual symbols of its allele. */
static const uint8_t ALLELE_OF_CELL[] = {A, A, C, G, T, N, GAP, SKIP, A, C, G, T, N, GAP, SKIP};
static const uint8_t FORWARD_SYMBOLS[] = "ACGTN*>", REVERSE_SYMBOLS[] = "acgtn#<";

/* A perfect hash of the sixteen common symbols: a byte's slot is its low nibble XOR the offset for
 * its high one. A code's low three bits are the allele, or MATCH, and the next is the strand. */
enum { MATCH = 7, LOWER = 8 };
static const uint8_t SLOT_OFFSETS[16] = {0, 0, 0, 1, 5, 4, 6, 13};
static const uint8_t SLOT_SYMBOLS[16] = {
    'T', 'g', 'G', '#', 'A', 'c', 'C', 'a', 'n', 't', '*', 'N', ',', '<', '.', '>',
};
static const uint8_t SLOT_CODES[16] = {
    T,         G + LOWER, G,   GAP + LOWER, A,             C + LOWER,    C,     A + LOWER,
    N + LOWER, T + LOWER, GAP, N,           MATCH + LOWER, SKIP + LOWER, MATCH, SKIP,
};

/* The bytes with which a short indel starts, each at its low nibble. */
static const uint8_t SIGNS_AND_LENGTHS[16] = {
    '1', '1', '2', '3', '4', '5', '6', '7', 0, 0, 0, '+', 0, '-', 0, 0,
};

#endif
