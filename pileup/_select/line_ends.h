/* Find all line feeds in some text. A call of memchr per line would spend most of its
 * time on a mispredicted branch, and on waiting for the line before. */
#ifndef PILEUP_LINE_ENDS_H
#define PILEUP_LINE_ENDS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) || defined(_M_X64)
#include <emmintrin.h>
#ifdef _MSC_VER
#include <intrin.h>
#endif
#define HAS_LINE_FEED_MASK

static inline uint64_t line_feeds_in_16(const char *at) {
    __m128i bytes = _mm_loadu_si128((const __m128i *)at);
    return (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8('\n')));
}

static inline int lowest_line_feed(uint64_t mask) {
#ifdef _MSC_VER
    unsigned long index;
    _BitScanForward64(&index, mask);
    return (int)index;
#else
    return __builtin_ctzll(mask);
#endif
}
#endif

/* `size` is at most 65,536, and `ends` has room for `size` + 1 offsets. Returns their number. */
static inline ptrdiff_t find_line_ends(const char *text, ptrdiff_t size, uint16_t *ends) {
    ptrdiff_t at = 0, count = 0;
    const char *end;
#ifdef HAS_LINE_FEED_MASK
    for (; at + 64 <= size; at += 64) {
        uint64_t mask = line_feeds_in_16(text + at) | line_feeds_in_16(text + at + 16) << 16 |
                        line_feeds_in_16(text + at + 32) << 32 |
                        line_feeds_in_16(text + at + 48) << 48;
        /* The first is stored whether or not there is one, which needs no branch. */
        do {
            ends[count] = (uint16_t)(at + lowest_line_feed(mask | (uint64_t)1 << 63));
            count += mask != 0;
            mask &= mask - 1;
        } while (mask);
    }
#endif
    while ((end = (const char *)memchr(text + at, '\n', (size_t)(size - at))) != NULL) {
        ends[count++] = (uint16_t)(end - text);
        at = end - text + 1;
    }
    return count;
}

#endif
