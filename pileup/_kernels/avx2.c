/* The kernel for AVX2, in which a window is two registers. */
#include "job.h"

#ifdef PILEUP_X86_64
#define INSTRUCTIONS "avx2,bmi,bmi2,popcnt"
#include "bits.h"
#include "symbols.h"

typedef struct {
    __m256i low, high;
} TextWindow;
typedef __m256i Splat;

INLINE TextWindow window_of(__m256i low, __m256i high) {
    TextWindow window;
    window.low = low;
    window.high = high;
    return window;
}

INLINE Mask mask_of(__m256i low, __m256i high) {
    return (uint32_t)_mm256_movemask_epi8(low) | (Mask)(uint32_t)_mm256_movemask_epi8(high) << 32;
}

INLINE TextWindow load(const uint8_t *at) {
    const __m256i *halves = (const __m256i *)(const void *)at;
    return window_of(_mm256_loadu_si256(halves), _mm256_loadu_si256(halves + 1));
}

INLINE Splat splat(int byte) { return _mm256_set1_epi32((int)pileup_repeated[byte]); }

INLINE Mask equal(TextWindow text, Splat byte) {
    return mask_of(_mm256_cmpeq_epi8(text.low, byte), _mm256_cmpeq_epi8(text.high, byte));
}

INLINE Mask below(TextWindow text, Splat byte) {
    return mask_of(_mm256_cmpgt_epi8(byte, text.low), _mm256_cmpgt_epi8(byte, text.high));
}

INLINE HalfMask half_equal(TextWindow text, Splat byte) {
    return (HalfMask)_mm256_movemask_epi8(_mm256_cmpeq_epi8(text.low, byte));
}

INLINE HalfMask half_below(TextWindow text, Splat byte) {
    return (HalfMask)_mm256_movemask_epi8(_mm256_cmpgt_epi8(byte, text.low));
}

INLINE Mask differing(TextWindow a, TextWindow b) {
    return ~mask_of(_mm256_cmpeq_epi8(a.low, b.low), _mm256_cmpeq_epi8(a.high, b.high));
}

INLINE TextWindow plus(TextWindow text, Splat byte) {
    return window_of(_mm256_add_epi8(text.low, byte), _mm256_add_epi8(text.high, byte));
}

INLINE void clear_cells(int32_t *cells) {
    _mm256_storeu_si256((__m256i *)(void *)cells, _mm256_setzero_si256());
    _mm256_storeu_si256((__m256i *)(void *)(cells + CELLS - 8), _mm256_setzero_si256());
}

INLINE Mask bit_plane(TextWindow text, int bit) {
    return mask_of(_mm256_slli_epi16(text.low, 7 - bit), _mm256_slli_epi16(text.high, 7 - bit));
}

INLINE __m256i look_up(const uint8_t table[16], __m256i index) {
    __m128i entries = _mm_loadu_si128((const __m128i *)(const void *)table);
    return _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(entries), index);
}

INLINE Mask among(TextWindow text, const uint8_t table[16]) {
    return mask_of(_mm256_cmpeq_epi8(look_up(table, text.low), text.low),
                   _mm256_cmpeq_epi8(look_up(table, text.high), text.high));
}

INLINE __m256i classify_half(__m256i *text) {
    __m256i high_nibbles = _mm256_and_si256(_mm256_srli_epi16(*text, 4), splat(15));
    __m256i slots = _mm256_xor_si256(*text, look_up(SLOT_OFFSETS, high_nibbles));
    __m256i is_symbol = _mm256_cmpeq_epi8(look_up(SLOT_SYMBOLS, slots), *text);
    *text = _mm256_blendv_epi8(*text, look_up(SLOT_CODES, slots), is_symbol);
    return is_symbol;
}

INLINE Mask classify(TextWindow *text) {
    __m256i low = classify_half(&text->low), high = classify_half(&text->high);
    return mask_of(low, high);
}

INLINE __m256i chosen_in_half(__m256i values, HalfMask chosen) {
    const int64_t each = 0x0101010101010101;
    const __m256i bits = _mm256_set1_epi64x((int64_t)0x8040201008040201u);
    __m256i spread = _mm256_shuffle_epi8(_mm256_set1_epi32((int)chosen),
                                         _mm256_setr_epi64x(0, each, 2 * each, 3 * each));
    __m256i is_chosen = _mm256_cmpeq_epi8(_mm256_and_si256(spread, bits), bits);
    return _mm256_and_si256(values, is_chosen);
}

INLINE size_t sum_where(const uint8_t *at, Mask chosen) {
    TextWindow values = load(at);
    /* Two ASCII bytes fit in one. */
    __m256i pairs = _mm256_add_epi8(chosen_in_half(values.low, (HalfMask)chosen),
                                    chosen_in_half(values.high, (HalfMask)(chosen >> 32)));
    __m256i four = _mm256_sad_epu8(pairs, _mm256_setzero_si256());
    __m128i two = _mm_add_epi64(_mm256_castsi256_si128(four), _mm256_extracti128_si256(four, 1));
    return (size_t)_mm_cvtsi128_si64(_mm_add_epi64(two, _mm_unpackhi_epi64(two, two)));
}

#include "lines.h"
#include "listing.h"

TARGETED void pileup_run_avx2(Job *job) { run(job); }
TARGETED void pileup_list_avx2(Listing *listing) { list_calls(listing); }
#endif
