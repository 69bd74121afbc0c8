/* The contig and the position with which a line starts. */
#ifndef PILEUP_POSITIONS_H
#define PILEUP_POSITIONS_H

#include "samples.h"

/* In a sorted file, a line starts like the one before it up to the position's last two digits. */
typedef struct {
    const uint8_t *text;
    Mask shared;
    size_t size;
    int64_t hundreds;
} Prefix;

/* The contig and the position of any line, with their tabs. */
APART const uint8_t *read_new_position(Job *job, const uint8_t *line, Prefix *prefix, size_t site) {
    const size_t size = length_within(line, '!');
    const uint8_t *at;
    int64_t pos;
    if (size == 0 || line[size] != '\t') return NULL;
    if ((at = read_number(line + size + 1, 18, &pos)) == NULL || pos == 0) return NULL;
    if (size != (size_t)job->contig_size || memcmp(line, job->contig, size) != 0) {
        job->contig = line, job->contig_size = (ptrdiff_t)size;
        if (!job->begin_contig(job, (ptrdiff_t)site)) {
            job->contig_size = 0;
            return NULL;
        }
    }
    job->pos[site] = pos;
    prefix->text = line;
    prefix->size = (size_t)(at - line) - (pos < 10 ? 2 : 3);
    prefix->shared = low_bits(prefix->size < WINDOW ? prefix->size : 0);
    prefix->hundreds = pos - pos % 100;
    if (prefix->size >= WINDOW) prefix->size = 0, prefix->hundreds = -100;
    return at;
}

INLINE const uint8_t *read_position(Job *job, const uint8_t *line, Prefix *prefix, size_t site) {
    const uint8_t *at = line + prefix->size;
    const size_t tens = at[0] - (size_t)'0', ones = at[1] - (size_t)'0';
    const int64_t pos = prefix->hundreds + (int64_t)(uint8_t)(10 * tens + ones);
    const Mask changed = differing(load(line), load(prefix->text));
    if (RARELY((changed & prefix->shared) || tens > 9 || ones > 9 || at[2] != '\t' || pos < 1)) {
        return read_new_position(job, line, prefix, site);
    }
    job->pos[site] = pos;
    return at + 3;
}

/* What a loop over short lines keeps in registers. */
typedef struct {
    TextWindow text;
    HalfMask shared;
    size_t size;
    int64_t hundreds;
} ShortPrefix;

INLINE ShortPrefix short_prefix(const Prefix *prefix) {
    ShortPrefix known;
    known.text = load(prefix->text), known.shared = (HalfMask)prefix->shared;
    known.size = prefix->size, known.hundreds = prefix->hundreds;
    return known;
}

/* The position of a line that goes on from the prefix with two digits, a tab, any byte and a tab,
 * and perhaps with a digit and a tab. Of any other line, a number below 1. */
INLINE int64_t read_short_position(const ShortPrefix *known, const uint8_t *line, int with_digit) {
    const uint64_t digits = with_digit ? 0x010000000101 : 0x0101;
    const uint64_t tabs = with_digit ? 0x01000100010000 : 0x0100010000;
    uint64_t word;
    memcpy(&word, line + known->size, 8);
    word ^= '0' * digits | '\t' * tabs;
    if (RARELY(((word + 0x76 * digits) | word) & (0x80 * digits | 0xFF * tabs))) return 0;
    if (RARELY((HalfMask)differing(load(line), known->text) & known->shared)) return 0;
    return known->hundreds + (uint8_t)((word & 0xFFFF) * (10 * 256 + 1) >> 8);
}

/* Fill in what `read_short_position` and the reference column say of a line. */
INLINE void store_site(const Job *job, size_t site, const uint8_t *line, int64_t pos, uint8_t ref) {
    job->pos[site] = pos, job->ref[site] = ref;
    job->line_starts[site] = line - job->buffer;
}

/* From the end of a line's last field, or from NULL for a line that has been declined. */
INLINE const uint8_t *next_line(const uint8_t *at) {
    if (RARELY(at == NULL)) return NULL;
    if (RARELY(*at != '\n') && (*at != '\r' || *++at != '\n')) return NULL;
    return at + 1;
}

#endif
