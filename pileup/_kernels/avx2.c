/* The kernel for AVX2, in which a window is two registers. */
#include "job.h"

#ifdef PILEUP_X86_64
#define INSTRUCTIONS "avx2,bmi,bmi2,popcnt"
#include "bits.h"

typedef struct {
    __m256i low, high;
} Window;
typedef __m256i Splat;

INLINE Window window_of(__m256i low, __m256i high) {
    Window window;
    window.low = low;
    window.high = high;
    return window;
}

INLINE Mask mask_of(__m256i low, __m256i high) {
    return (uint32_t)_mm256_movemask_epi8(low) | (Mask)(uint32_t)_mm256_movemask_epi8(high) << 32;
}

INLINE Window load(const uint8_t *at) {
    const __m256i *halves = (const __m256i *)(const void *)at;
    return window_of(_mm256_loadu_si256(halves), _mm256_loadu_si256(halves + 1));
}

INLINE Splat splat(int byte) { return _mm256_set1_epi8((char)byte); }

INLINE Mask equal(Window text, Splat byte) {
    return mask_of(_mm256_cmpeq_epi8(text.low, byte), _mm256_cmpeq_epi8(text.high, byte));
}

INLINE Mask below(Window text, Splat byte) {
    return mask_of(_mm256_cmpgt_epi8(byte, text.low), _mm256_cmpgt_epi8(byte, text.high));
}

INLINE Mask differing(Window a, Window b) {
    return ~mask_of(_mm256_cmpeq_epi8(a.low, b.low), _mm256_cmpeq_epi8(a.high, b.high));
}

INLINE Window plus_one(Window text) {
    return window_of(_mm256_add_epi8(text.low, splat(1)), _mm256_add_epi8(text.high, splat(1)));
}

INLINE __m256i letters_in_half(__m256i text, __m256i table) {
    return _mm256_cmpeq_epi8(_mm256_shuffle_epi8(table, text), _mm256_or_si256(text, splat(0x20)));
}

INLINE Mask letters_among(Window text, const uint8_t by_low_nibble[16]) {
    __m256i table = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)by_low_nibble));
    return mask_of(letters_in_half(text.low, table), letters_in_half(text.high, table));
}

#include "lines.h"

TARGETED void pileup_run_avx2(Job *job) { run(job); }
#endif
