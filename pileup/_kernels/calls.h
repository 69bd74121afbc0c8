/* Count the calls of a bases field, 64 bytes at a time, with masks instead of states.
 *
 * Written once for all CPUs. The including file supplies Window, Splat and:
 *   load(at), splat(byte), plus_one(window)
 *   equal(window, splat), below(window, splat), differing(window, window); `below` is signed
 *   letters_among(window, table): bytes whose lower case is in a table indexed by low nibble
 *
 * Whatever is not plainly right is DECLINED: the state machine then counts it or words the error.
 */
#ifndef PILEUP_CALLS_H
#define PILEUP_CALLS_H

#define DECLINED ((size_t)-1)

enum { A, C, G, T, N, GAP, SKIP, ALLELES, REVERSE = ALLELES };

/* One more than the index of a symbol's count, or 0 for what is no symbol. `.` and `,` are looked
 * up only where the reference is N. */
#define LETTER(upper, allele) [upper] = 1 + allele, [upper + 32] = 1 + REVERSE + allele
static const uint8_t CELL_OF[256] = {
    LETTER('A', A), LETTER('C', C), LETTER('G', G), LETTER('T', T), LETTER('N', N),
    LETTER('R', N), LETTER('Y', N), LETTER('K', N), LETTER('M', N), LETTER('S', N),
    LETTER('W', N), LETTER('B', N), LETTER('D', N), LETTER('H', N), LETTER('V', N),
    ['.'] = 1 + N,    [','] = 1 + REVERSE + N,
    ['*'] = 1 + GAP,  ['#'] = 1 + REVERSE + GAP,
    ['>'] = 1 + SKIP, ['<'] = 1 + REVERSE + SKIP,
};

static const uint8_t INDEL_LETTERS[16] = {
    ['a' & 15] = 'a', ['c' & 15] = 'c', ['g' & 15] = 'g', ['t' & 15] = 't', ['n' & 15] = 'n',
};

/* The two symbols that most calls are expected to be. They are counted by popcount. */
typedef struct {
    Splat forward, reverse;
    size_t allele;
} Usual;

/* Where one sample's counts go. */
typedef struct {
    int32_t *alleles, *insertions, *deletions;
} Cells;

/* The roles of a window's bytes. */
typedef struct {
    Mask starts;  /* `^` */
    Mask ends;    /* `$` */
    Mask symbols; /* all but those and the mapping qualities; indels are still in */
} Marks;

INLINE Marks find_marks(Mask carets, Mask dollars, Mask field) {
    Marks marks;
    Mask rest;
    carets &= field;
    /* In `^^` the second is a mapping quality. A third would be left over as a bad symbol. */
    marks.starts = carets & ~(carets << 1);
    rest = field & ~(3 * marks.starts);
    marks.ends = dollars & rest;
    marks.symbols = rest ^ marks.ends;
    return marks;
}

/* Marks with no call to belong to. `tails` are the bytes that a `$` may follow. */
INLINE Mask stray_marks(Marks marks, Mask tails) {
    return (marks.starts & ~(marks.symbols >> 2)) | (marks.ends & ~(tails << 1));
}

/* Whether every call is one of the `usual` symbols, with no indel. */
INLINE int are_all(Marks marks, Mask usual) {
    return !((marks.symbols & ~usual) | stray_marks(marks, marks.symbols));
}

typedef struct {
    Mask inserting, deleting; /* the symbols that carry one */
    Mask sequences;
    Mask tails; /* the last byte of each */
} Indels;

/* Take the indels at `signs` out of `symbols`. One that runs past `size` hides all after it, and
 * counts as a sequence so that its sign fails the check of the letters. */
INLINE Indels find_indels(const uint8_t *at, size_t size, Mask signs, Mask *symbols) {
    Indels indels = {0, 0, 0, 0};
    size_t insertion_end = 0;
    Mask carrier = 0;
    do {
        size_t sign = first_bit(signs);
        size_t first = at[sign + 1] - (size_t)'0', second = at[sign + 2] - (size_t)'0';
        size_t start = sign + 2 + (second < 10);
        size_t end = start + (second < 10 ? 10 * first + second : first);
        Mask is_insertion = 0 - (Mask)(at[sign] == '+');
        if (RARELY(first - 1 > 8 || end > size || sign == 0)) {
            indels.sequences |= ~low_bits(sign);
            *symbols &= low_bits(sign);
            break;
        }
        if (LIKELY((sign ^ insertion_end) | is_insertion)) carrier = (Mask)1 << (sign - 1);
        insertion_end = end & is_insertion;
        indels.inserting |= carrier & is_insertion;
        indels.deleting |= carrier & ~is_insertion;
        indels.sequences |= low_bits(end) ^ low_bits(start);
        indels.tails |= (Mask)1 << (end - 1);
        *symbols &= ~low_bits(end) | low_bits(sign);
        signs &= ~low_bits(end);
    } while (signs);
    return indels;
}

INLINE void add_by_strand(int32_t *counts, size_t stride, Mask forward, Mask reverse) {
    counts[0] += (int32_t)count_bits(forward);
    counts[stride] += (int32_t)count_bits(reverse);
}

/* Count the calls in the first `*size` bytes of a window, and return how many there are.
 *
 * If the field goes on, the last call may be cut off: it is left out, and `*size` is set to where
 * it starts. Bit i of `passing` says whether the i-th call passes the filters. */
INLINE size_t count_window(const uint8_t *at, Window text, size_t *size, int goes_on, Usual usual,
                           int filters, Mask passing, int takes_indels, Cells cells) {
    Mask field = low_bits(*size);
    Marks marks = find_marks(equal(text, splat('^')), equal(text, splat('$')), field);
    Mask forward = equal(text, usual.forward), reverse = equal(text, usual.reverse);
    Mask signs = (equal(text, splat('+')) | equal(text, splat('-'))) & marks.symbols;
    Mask counted, unusual;
    Indels indels = {0, 0, 0, 0};

    if (signs) indels = find_indels(at, *size, signs, &marks.symbols);
    if (goes_on) {
        *size = last_bit(marks.symbols | 1);
        if ((((marks.starts & ~indels.sequences) << 2) >> *size) & 1) *size -= 2;
        if (*size == 0) return DECLINED;
        field = low_bits(*size);
        marks.starts &= field, marks.ends &= field, marks.symbols &= field;
        indels.inserting &= field, indels.deleting &= field, indels.sequences &= field;
    }
    if (RARELY(stray_marks(marks, marks.symbols | indels.tails))) return DECLINED;

    counted = filters ? deposit(passing, marks.symbols, field) & marks.symbols : marks.symbols;
    add_by_strand(cells.alleles + usual.allele, REVERSE, counted & forward, counted & reverse);
    if (signs) {
        Mask carriers = indels.inserting | indels.deleting;
        Mask commas = equal(text, splat(','));
        Mask is_reverse = commas | ~below(text, splat('a'));
        /* `#` and `<` are reversed too, and `*` may be, but they seldom carry an indel. */
        Mask unclear = equal(text, splat('#')) | equal(text, splat('<')) | equal(text, splat('*'));
        if (RARELY(!takes_indels || (carriers & (unclear | ~marks.symbols)) ||
                   (indels.sequences & ~letters_among(text, INDEL_LETTERS)))) {
            return DECLINED;
        }
        indels.inserting &= counted, indels.deleting &= counted;
        add_by_strand(cells.insertions, 1, indels.inserting & ~is_reverse,
                      indels.inserting & is_reverse);
        add_by_strand(cells.deletions, 1, indels.deleting & ~is_reverse,
                      indels.deleting & is_reverse);
    }
    for (unusual = marks.symbols & ~(forward | reverse); unusual; unusual &= unusual - 1) {
        size_t place = first_bit(unusual), cell = CELL_OF[at[place]];
        if (RARELY(cell == 0)) return DECLINED;
        cells.alleles[cell - 1] += filters ? (int32_t)((counted >> place) & 1) : 1;
    }
    return count_bits(marks.symbols);
}

#endif
