/* Check and count line after line. Written once for all CPUs: see calls.h.
 *
 * Functions take the place of a field and return the byte after it, or NULL to decline the line.
 * None steps over a line feed, so no load reaches more than a window or two past the text.
 */
#ifndef PILEUP_LINES_H
#define PILEUP_LINES_H

#include <string.h>

#include "calls.h"

/* One more than the allele of a reference letter, or 0. */
#define REFERENCE(upper, allele) [upper] = 1 + allele, [upper + 32] = 1 + allele
static const uint8_t REFERENCE_ALLELE[256] = {
    REFERENCE('A', A), REFERENCE('C', C), REFERENCE('G', G), REFERENCE('T', T), REFERENCE('N', N),
    REFERENCE('R', N), REFERENCE('Y', N), REFERENCE('K', N), REFERENCE('M', N), REFERENCE('S', N),
    REFERENCE('W', N), REFERENCE('B', N), REFERENCE('D', N), REFERENCE('H', N), REFERENCE('V', N),
};

/* What a run of lines has in common. Each field is a constant where that makes code faster. */
typedef struct {
    int is_plain; /* one sample, with qualities and no other column */
    int filters;
    Splat lowest_quality_plus_one, passing_quality;
    Splat lowest_symbol_plus_one, dot, comma, caret, dollar;
} Shape;

/* The bytes that lie outside `lowest` to `~`. Adding one wraps DEL round to the negative bytes. */
INLINE Mask outside(Window text, Splat lowest_plus_one) {
    return below(plus_one(text), lowest_plus_one);
}

INLINE size_t length_within(const uint8_t *at, Splat lowest_plus_one) {
    size_t length = 0;
    Mask stops;
    while ((stops = outside(load(at + length), lowest_plus_one)) == 0) length += WINDOW;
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

/* Without a reference every call is a letter, and most are the same as the first. */
INLINE Usual usual_symbols(Shape shape, const uint8_t *bases, size_t reference_allele) {
    Usual usual;
    usual.forward = shape.dot, usual.reverse = shape.comma, usual.allele = reference_allele;
    if (reference_allele == N) {
        uint8_t first = bases[bases[0] == '^' ? 2 : 0];
        if (LIKELY(REFERENCE_ALLELE[first])) {
            usual.forward = splat(first & ~0x20), usual.reverse = splat(first | 0x20);
            usual.allele = REFERENCE_ALLELE[first] - 1u;
        }
    }
    return usual;
}

/* Which of 64 calls pass the filters, given the place of the first one's quality. */
INLINE Mask passing_calls(const Job *job, Shape shape, const uint8_t *qualities, size_t depth) {
    Mask failing;
    if (!shape.filters) return ALL;
    failing = below(load(qualities), shape.passing_quality);
    if (!shape.is_plain && job->passing_mapping_quality) {
        failing |= below(load(qualities + depth + 1), splat(job->passing_mapping_quality));
    }
    return ~failing;
}

/* The qualities after a bases field, and the mapping qualities if they are to be used. */
INLINE const uint8_t *check_qualities(const Job *job, Shape shape, const uint8_t *at, size_t depth) {
    if (!shape.is_plain && !job->has_qualities) return at;
    if (RARELY(*at != '\t' || length_within(at + 1, shape.lowest_quality_plus_one) != depth)) {
        return NULL;
    }
    at += 1 + depth;
    if (shape.filters && !shape.is_plain && job->passing_mapping_quality) {
        if (*at != '\t' || length_within(at + 1, splat('!' + 1)) != depth) return NULL;
    }
    return at;
}

INLINE Shape shape_of(const Job *job, int is_plain, int filters) {
    /* Given constants, GCC would build each of these anew for every line. */
    static const volatile uint8_t opaque[] = {'!' + 1, '.', ',', '^', '$'};
    Shape shape;
    shape.lowest_symbol_plus_one = splat(opaque[0]);
    shape.dot = splat(opaque[1]), shape.comma = splat(opaque[2]);
    shape.caret = splat(opaque[3]), shape.dollar = splat(opaque[4]);
    shape.is_plain = is_plain, shape.filters = filters;
    shape.lowest_quality_plus_one = splat(job->lowest_quality + 1);
    shape.passing_quality = splat(job->passing_quality);
    return shape;
}

INLINE Cells cells_of(const Job *job, size_t index) {
    Cells cells;
    cells.alleles = job->alleles + 2 * ALLELES * index;
    cells.insertions = job->insertions + 2 * index;
    cells.deletions = job->deletions + 2 * index;
    return cells;
}

INLINE void clear(Cells cells) {
    memset(cells.alleles, 0, 2 * ALLELES * sizeof(int32_t));
    memset(cells.insertions, 0, 2 * sizeof(int32_t));
    memset(cells.deletions, 0, 2 * sizeof(int32_t));
}

/* Bases of any length, then their qualities. */
INLINE const uint8_t *count_long(const Job *job, Shape shape, const uint8_t *at, size_t depth,
                                 size_t reference_allele, Cells cells) {
    const uint8_t *stop = at + length_within(at, splat('!' + 1));
    const uint8_t *after = check_qualities(job, shape, stop, depth);
    Usual usual = usual_symbols(shape, at, reference_allele);
    size_t calls = 0, forward_calls = 0, reverse_calls = 0;
    if (after == NULL) return NULL;

    while (at < stop && calls < depth) {
        Window text = load(at);
        Mask passing = passing_calls(job, shape, stop + 1 + calls, depth);
        Mask forward = equal(text, usual.forward), reverse = equal(text, usual.reverse);
        size_t found, size = WINDOW;
        if ((forward | reverse) == ALL) {
            /* The last of them waits, for the next window may hold its `$` or its indel. */
            passing &= ALL >> 1;
            forward_calls += count_bits(forward & passing);
            reverse_calls += count_bits(reverse & passing);
            found = size = WINDOW - 1;
        } else {
            int goes_on = stop - at > WINDOW;
            if (!goes_on) size = (size_t)(stop - at);
            found = count_window(at, text, &size, goes_on, usual, shape.filters, passing,
                                 job->takes_indels, cells);
            if (found == DECLINED) return NULL;
        }
        at += size;
        calls += found;
    }
    cells.alleles[usual.allele] += (int32_t)forward_calls;
    cells.alleles[usual.allele + REVERSE] += (int32_t)reverse_calls;
    return at == stop && calls == depth ? after : NULL;
}

/* Out of line, so that the loop over short fields keeps its values in registers. */
APART const uint8_t *count_long_apart(const Job *job, int filters, const uint8_t *at, size_t depth,
                                      size_t reference_allele, size_t index) {
    Cells cells = cells_of(job, index);
    if (filters) return count_long(job, shape_of(job, 0, 1), at, depth, reference_allele, cells);
    return count_long(job, shape_of(job, 0, 0), at, depth, reference_allele, cells);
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

/* Three extra columns may be a sample of another file, joined to this one. The core judges a
 * number whose next field but one is that long (a star, after 0), and any field with a space. */
APART const uint8_t *skip_columns_unless_sample(const uint8_t *at, ptrdiff_t columns) {
    int64_t last = -1, last_but_one = -1;
    for (; columns > 0; columns--) {
        size_t size;
        if (*at++ != '\t') return NULL;
        size = length_within(at, splat('!' + 1));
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
        at += length_within(at, splat(' ' + 1));
    }
    return at;
}

/* One sample's columns, from its depth on. */
INLINE const uint8_t *count_sample(const Job *job, Shape shape, const uint8_t *at,
                                   size_t reference_allele, size_t index) {
    Cells cells = cells_of(job, index);
    size_t first = at[0] - (size_t)'0', second = at[1] - (size_t)'0';
    size_t has_two_digits = second < 10, size;
    size_t depth = first + ((9 * first + second) & (0 - has_two_digits));
    const uint8_t *bases = at + 2 + has_two_digits;
    Window text;

    if (RARELY(first > 9 || bases[-1] != '\t')) {
        int64_t number;
        if ((bases = read_number(at, 9, &number)) == NULL) return NULL;
        depth = (size_t)number;
    }
    job->depth[index] = (int32_t)depth;
    clear(cells);
    if (RARELY(depth == 0)) {
        return skip_placeholders(bases, 1 + job->has_qualities + job->extra_columns);
    }

    text = load(bases);
    size = first_bit(outside(text, shape.lowest_symbol_plus_one));
    if (RARELY(size == WINDOW)) {
        at = count_long_apart(job, shape.filters, bases, depth, reference_allele, index);
        if (RARELY(at == NULL)) return NULL;
    } else {
        Usual usual = usual_symbols(shape, bases, reference_allele);
        Mask field = low_bits(size), passing;
        Marks marks = find_marks(equal(text, shape.caret), equal(text, shape.dollar), field);
        Mask forward = equal(text, usual.forward), reverse = equal(text, usual.reverse);

        at = check_qualities(job, shape, bases + size, depth);
        if (RARELY(at == NULL)) return NULL;
        passing = passing_calls(job, shape, bases + size + 1, depth);
        if (LIKELY(are_all(marks, forward | reverse))) {
            Mask counted = marks.symbols;
            if (RARELY(count_bits(marks.symbols) != depth)) return NULL;
            if (shape.filters) counted &= deposit(passing, marks.symbols, field);
            cells.alleles[usual.allele] = (int32_t)count_bits(counted & forward);
            cells.alleles[usual.allele + REVERSE] = (int32_t)count_bits(counted & reverse);
        } else if (count_window(bases, text, &size, 0, usual, shape.filters, passing,
                                job->takes_indels, cells) != depth) {
            return NULL;
        }
    }
    return shape.is_plain ? at : skip_columns(at, job->extra_columns);
}

/* As many samples as have a few matches and nothing else, each with the tab after it.
 *
 * A cohort is bound by the chain from one sample's start to the next one's. Few shallow samples
 * have a `^` or `$`, so the depth alone foretells their end, and half a window confirms it. */
INLINE const uint8_t *count_shallow_samples(const Job *job, Shape shape, const uint8_t *at,
                                            size_t allele, size_t *index, size_t stop) {
    Cells cells = cells_of(job, *index);
    int32_t *depths = job->depth + *index, *last = job->depth + stop;
    for (; depths < last; depths++) {
        size_t first = at[0] - (size_t)'0', second = at[1] - (size_t)'0';
        size_t has_two_digits = second < 10;
        size_t depth = first + ((9 * first + second) & (0 - has_two_digits)), size = depth;
        const uint8_t *bases = at + 2 + has_two_digits;
        Window text = load(bases), qualities;
        Mask forward = (HalfMask)equal(text, shape.dot);
        Mask reverse = (HalfMask)equal(text, shape.comma);
        Mask field, counted;

        if (RARELY(first - 1 > 8 || bases[-1] != '\t')) break;
        counted = field = low_bits(depth);
        if (RARELY(field & ~(forward | reverse)) || RARELY(bases[size] != '\t')) {
            Mask carets = (HalfMask)equal(text, shape.caret);
            Marks marks;
            size = first_bit((HalfMask)outside(text, shape.lowest_symbol_plus_one));
            if (size == WINDOW || bases[size] != '\t') break;
            field = low_bits(size);
            marks = find_marks(carets, (HalfMask)equal(text, shape.dollar), field);
            if (!are_all(marks, forward | reverse) || count_bits(marks.symbols) != depth) break;
            counted = marks.symbols;
        }
        qualities = load(bases + size + 1);
        if (RARELY(first_bit((HalfMask)outside(qualities, shape.lowest_quality_plus_one)) != depth ||
                   bases[size + 1 + depth] != '\t')) {
            break;
        }
        if (shape.filters) {
            Mask passing = (HalfMask)~below(qualities, shape.passing_quality);
            counted &= LIKELY(size == depth) ? passing : deposit(passing, counted, field);
        }
        *depths = (int32_t)depth;
        clear(cells);
        cells.alleles[allele] = (int32_t)count_bits(counted & forward);
        cells.alleles[allele + REVERSE] = (int32_t)count_bits(counted & reverse);
        cells.alleles += 2 * ALLELES, cells.insertions += 2, cells.deletions += 2;
        at = bases + size + depth + 2;
    }
    *index = (size_t)(depths - job->depth);
    return at;
}

APART const uint8_t *count_shallow_apart(const Job *job, int filters, const uint8_t *at,
                                         size_t allele, size_t *index, size_t stop) {
    if (filters) return count_shallow_samples(job, shape_of(job, 0, 1), at, allele, index, stop);
    return count_shallow_samples(job, shape_of(job, 0, 0), at, allele, index, stop);
}

INLINE const uint8_t *read_consensus(const Job *job, const uint8_t *at, size_t site) {
    int i;
    if (!REFERENCE_ALLELE[at[0]] || at[1] != '\t') return NULL;
    job->genotype[site] = at[0];
    at += 2;
    for (i = 0; i < 3; i++) {
        int64_t quality;
        if ((at = read_number(at, 9, &quality)) == NULL) return NULL;
        job->consensus_qualities[3 * site + i] = (int32_t)quality;
    }
    return at;
}

/* In a sorted file, a line starts like the one before it up to the position's last two digits. */
typedef struct {
    Window text;
    HalfMask shared;
    size_t size;
    int64_t hundreds;
} Prefix;

/* The contig and the position, with their tabs. */
INLINE const uint8_t *read_place(const Job *job, const uint8_t *line, Prefix *prefix, int64_t *pos) {
    const uint8_t *at = line + prefix->size;
    size_t tens = at[0] - (size_t)'0', ones = at[1] - (size_t)'0';
    Window text = load(line);
    if (LIKELY(!((HalfMask)differing(text, prefix->text) & prefix->shared) && tens < 10 && ones < 10 &&
               at[2] == '\t' && prefix->hundreds)) {
        *pos = prefix->hundreds + (int64_t)(10 * tens + ones);
        return at + 3;
    }

    if (job->stop - line <= job->contig_size || line[job->contig_size] != '\t') return NULL;
    if (memcmp(line, job->contig, (size_t)job->contig_size) != 0) return NULL;
    at = read_number(line + job->contig_size + 1, 18, pos);
    if (at == NULL || *pos == 0) return NULL;
    if (*pos >= 100 && at - 3 - line <= WINDOW / 2) {
        prefix->text = text;
        prefix->size = (size_t)(at - 3 - line);
        prefix->shared = (HalfMask)low_bits(prefix->size);
        prefix->hundreds = *pos - *pos % 100;
    }
    return at;
}

INLINE void count_lines(Job *job, int is_plain, int filters) {
    const Shape shape = shape_of(job, is_plain, filters);
    const size_t samples = is_plain ? 1 : (size_t)job->samples;
    const uint8_t *line = job->at;
    size_t site = (size_t)job->site;
    const int has_three_columns = job->has_qualities && !job->extra_columns;
    const size_t shallow_line_size = has_three_columns && samples > 1 ? 16 + 36 * samples : 0;
    int is_shallow = 0; /* going by the line before */
    Prefix prefix;
    prefix.text = load(line), prefix.shared = 0, prefix.size = 0, prefix.hundreds = 0;

    for (; line < job->stop && site < (size_t)job->capacity; site++) {
        size_t reference_allele, index = site * samples;
        const uint8_t *at = read_place(job, line, &prefix, &job->pos[site]);
        if (RARELY(at == NULL)) break;
        reference_allele = REFERENCE_ALLELE[at[0]] - (size_t)1;
        if (RARELY(reference_allele > N || at[1] != '\t')) break;
        job->ref[site] = at[0];
        job->line_starts[site] = line - job->buffer;
        at += 2;
        if (!is_plain && job->genotype && (at = read_consensus(job, at, site)) == NULL) break;

        for (;; at++) {
            if (!is_plain && is_shallow) {
                size_t last = (site + 1) * samples - 1;
                at = count_shallow_apart(job, filters, at, reference_allele, &index, last);
            }
            if (RARELY((at = count_sample(job, shape, at, reference_allele, index)) == NULL)) goto out;
            if (++index == (site + 1) * samples) break;
            if (RARELY(*at != '\t')) goto out;
        }
        if (RARELY(*at != '\n') && (*at != '\r' || *++at != '\n')) break;
        is_shallow = (size_t)(at - line) < shallow_line_size && reference_allele != N;
        line = at + 1;
    }
out:
    job->at = line;
    job->site = (ptrdiff_t)site;
}

APART void count_plain_lines(Job *job) { count_lines(job, 1, 0); }
APART void filter_plain_lines(Job *job) { count_lines(job, 1, 1); }
APART void count_any_lines(Job *job) { count_lines(job, 0, 0); }
APART void filter_any_lines(Job *job) { count_lines(job, 0, 1); }

INLINE void run(Job *job) {
    int is_plain = job->samples == 1 && job->has_qualities && !job->extra_columns && !job->genotype;
    if (job->passing_quality > job->lowest_quality || job->passing_mapping_quality) {
        (is_plain ? filter_plain_lines : filter_any_lines)(job);
    } else {
        (is_plain ? count_plain_lines : count_any_lines)(job);
    }
}

#endif
