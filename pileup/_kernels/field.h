/* A bases field as the kernels see it: 64 bytes at a time, with masks instead of states.
 *
 * This and the files built on it are written once for all CPUs. The including file supplies
 * TextWindow, Splat and:
 *   load(at), splat(byte), plus(window, splat), clear_cells(cells)
 *   equal(window, splat), below(window, splat), differing(window, window); `below` is signed
 *   half_equal and half_below, for the first 32 bytes
 *   bit_plane(window, bit): that bit of each byte
 *   among(window, table): which bytes equal the entry for their low nibble
 *   classify(&window): which bytes are in SLOT_SYMBOLS; it turns those into their SLOT_CODES
 *   sum_where(at, mask): the sum of some of 64 ASCII bytes
 */
#ifndef PILEUP_FIELD_H
#define PILEUP_FIELD_H

#define MIXED_WINDOWS_EXPECTED 3

/* What a run of lines has in common. Each is a constant wherever it is used. */
typedef struct {
    int is_plain;        /* one sample, with qualities and no other column */
    int reads_qualities; /* to filter or to sum */
} Shape;

INLINE Shape shape_of(int is_plain, int reads_qualities) {
    Shape shape;
    shape.is_plain = is_plain, shape.reads_qualities = reads_qualities;
    return shape;
}

/* The calls of one sample that are still to count. */
typedef struct {
    const uint8_t *at, *stop;
    const uint8_t *quality; /* of the call at `at`; its mapping quality is `depth + 1` further */
    size_t depth;
    size_t index; /* of the site and sample */
    size_t reference_allele;
} Field;

/* The bytes that lie outside `lowest` to `~`. Adding one wraps DEL round to the negative bytes. */
INLINE Mask outside(TextWindow text, int lowest) {
    return below(plus(text, splat(1)), splat(lowest + 1));
}

/* The roles of a window's bytes. */
typedef struct {
    Mask starts;  /* `^` */
    Mask ends;    /* `$` */
    Mask symbols; /* all but those and the mapping qualities; indels and brackets are still in */
} EndMasks;

INLINE EndMasks find_marks(TextWindow text, Mask field) {
    EndMasks marks;
    Mask carets = equal(text, splat('^')) & field, rest;
    /* In `^^` the second is a mapping quality. A third would be left over as a bad symbol. */
    marks.starts = carets & ~(carets << 1);
    rest = field & ~(3 * marks.starts);
    marks.ends = equal(text, splat('$')) & rest;
    marks.symbols = rest ^ marks.ends;
    return marks;
}

/* Where the call of the last of `symbols` starts. Unlike those before it, it may be incomplete. */
INLINE size_t last_call(Mask symbols, Mask starts) {
    size_t symbol = last_bit(symbols | 1);
    return symbol - 2 * (((starts << 2) >> symbol) & 1);
}

/* Which of the next 64 calls pass a filter: bit i speaks of the i-th call, not of a byte. */
INLINE Mask passing_reads(const Job *job, Shape shape, Field field) {
    if (shape.is_plain || !job->passing_mapping_quality) return ALL;
    return ~below(load(field.quality + field.depth + 1), splat(job->passing_mapping_quality));
}

INLINE Mask passing_bases(const Job *job, Shape shape, Field field) {
    return passing_reads(job, shape, field) &
           ~below(load(field.quality), splat(job->passing_quality));
}

/* The two symbols that most calls are expected to be. */
typedef struct {
    Splat forward, reverse;
    size_t allele;
} UsualSymbols;

/* Without a reference every call is a letter, and most are the same as the first. */
INLINE UsualSymbols usual_symbols(Field field) {
    UsualSymbols usual;
    usual.forward = splat('.'), usual.reverse = splat(','), usual.allele = field.reference_allele;
    if (field.reference_allele == N) {
        uint8_t first = field.at[field.at[0] == '^' ? 2 : 0];
        if (LIKELY(REFERENCE_ALLELE[first])) {
            usual.forward = splat(first & ~0x20), usual.reverse = splat(first | 0x20);
            usual.allele = REFERENCE_ALLELE[first] - 1u;
        }
    }
    return usual;
}

#endif
