/* The kernel for AVX2. kernel_scalar.c says what each operation does. */
#include "kernel.h"

#ifdef PILEUP_X86_64
#define INSTRUCTIONS "avx2,bmi,bmi2,popcnt"
#include "bits.h"

INLINE __m128i load16(const void *at) { return _mm_loadu_si128((const __m128i *)at); }
INLINE __m256i load32(const void *at) { return _mm256_loadu_si256((const __m256i *)at); }
INLINE void store32(void *at, __m256i bytes) { _mm256_storeu_si256((__m256i *)at, bytes); }

INLINE void write_bases(const uint8_t *bases, const uint8_t *qualities, size_t index,
                        const uint8_t *reference, size_t count, const uint8_t *symbol_of,
                        uint8_t min_quality, uint8_t *symbols, uint8_t *letters) {
    const __m256i table = _mm256_broadcastsi128_si256(load16(symbol_of)),
                  lowest = _mm256_set1_epi8((char)min_quality);
    /* Each 16 bits get the code of an even base of the run in one byte, and the next in the other.
     */
    const uint8_t *evens = bases + index / 2, *odds = bases + (index + 1) / 2;
    const __m128i even_shift = _mm_cvtsi32_si128(index % 2 ? 0 : 4),
                  odd_shift = _mm_cvtsi32_si128(index % 2 ? 4 : 8);
    for (size_t i = 0; i < count; i += 32) {
        const __m256i even =
            _mm256_srl_epi16(_mm256_cvtepu8_epi16(load16(evens + i / 2)), even_shift);
        const __m256i odd = _mm256_sll_epi16(_mm256_cvtepu8_epi16(load16(odds + i / 2)), odd_shift);
        const __m256i codes = _mm256_or_si256(_mm256_and_si256(even, _mm256_set1_epi16(0x000F)),
                                              _mm256_and_si256(odd, _mm256_set1_epi16(0x0F00)));
        const __m256i unless_equal =
            _mm256_andnot_si256(_mm256_cmpeq_epi8(codes, load32(reference + i)), codes);
        const __m256i quality = load32(qualities + index + i);
        const __m256i passes = _mm256_cmpeq_epi8(_mm256_max_epu8(quality, lowest), quality);
        store32(symbols + i, _mm256_and_si256(_mm256_shuffle_epi8(table, unless_equal), passes));
        store32(letters + i,
                _mm256_add_epi8(_mm256_min_epu8(quality, _mm256_set1_epi8(HIGHEST_QUALITY)),
                                _mm256_set1_epi8('!')));
    }
}

/* Four perfect shuffles of the rows transpose them. The qualities ride in the upper halves. */
INLINE void shuffle_rows(const __m256i *from, __m256i *to) {
    UNROLLED
    for (int i = 0; i < TILE / 2; i++) {
        to[2 * i] = _mm256_unpacklo_epi8(from[i], from[i + TILE / 2]);
        to[2 * i + 1] = _mm256_unpackhi_epi8(from[i], from[i + TILE / 2]);
    }
}

INLINE void transpose(const uint8_t *planes, size_t plane_size, CursorRow *const *rows,
                      int32_t offset, TileSite *sites, size_t stride) {
    __m256i a[TILE], b[TILE];
    for (int row = 0; row < TILE; row++) {
        const uint8_t *symbols = planes + (rows[row]->origin + offset);
        a[row] = _mm256_inserti128_si256(_mm256_castsi128_si256(load16(symbols)),
                                         load16(symbols + plane_size), 1);
    }
    shuffle_rows(a, b);
    shuffle_rows(b, a);
    shuffle_rows(a, b);
    shuffle_rows(b, a);
    for (size_t site = 0; site < TILE; site++) store32(&sites[site * stride], a[site]);
}

INLINE unsigned nonzero_bytes(const uint8_t *bytes) {
    return (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(load16(bytes), _mm_setzero_si128())) ^ 0xFFFF;
}

INLINE unsigned marked_bytes(const uint8_t *bytes) {
    return (unsigned)_mm_movemask_epi8(load16(bytes));
}

INLINE uint8_t *pack(const uint8_t *bytes, unsigned mask, uint8_t *out) {
    const __m128i all = load16(bytes);
    const __m128i low =
        _mm_loadl_epi64((const __m128i *)(const void *)&SET_BIT_INDEXES[0][mask & 255]);
    const __m128i high =
        _mm_loadl_epi64((const __m128i *)(const void *)&SET_BIT_INDEXES[1][mask >> 8]);
    _mm_storeu_si128((__m128i *)(void *)out, _mm_shuffle_epi8(all, low));
    _mm_storeu_si128((__m128i *)(void *)(out + count_bits(mask & 255)),
                     _mm_shuffle_epi8(all, high));
    return out + count_bits(mask);
}

/* Each of four bytes, in four lanes of 16 bits. */
INLINE __m256i spread_four(const uint8_t *bytes) {
    int32_t four;
    memcpy(&four, bytes, sizeof four);
    const int64_t each = 0x0001000100010001, zeros = (int64_t)0x8000800080008000u;
    return _mm256_shuffle_epi8(
        _mm256_set1_epi32(four),
        _mm256_setr_epi64x(zeros, zeros + each, zeros + 2 * each, zeros + 3 * each));
}

INLINE void add_symbols(const uint8_t *symbols, const uint8_t *letters, size_t count,
                        uint8_t mapping_quality, uint64_t *calls, uint64_t *qualities,
                        uint64_t *mapping_qualities) {
    const __m256i alleles = _mm256_set1_epi64x(0x0004000300020001),
                  mapping = _mm256_set1_epi16(mapping_quality);
    for (size_t i = 0; i < count; i += 4) {
        const __m256i is_allele = _mm256_cmpeq_epi16(spread_four(symbols + i), alleles);
        store32(calls + i, _mm256_sub_epi16(load32(calls + i), is_allele));
        if (!qualities) continue;
        const __m256i quality = _mm256_sub_epi16(spread_four(letters + i), _mm256_set1_epi16('!'));
        store32(qualities + i,
                _mm256_add_epi16(load32(qualities + i), _mm256_and_si256(quality, is_allele)));
        store32(mapping_qualities + i, _mm256_add_epi16(load32(mapping_qualities + i),
                                                        _mm256_and_si256(mapping, is_allele)));
    }
}

INLINE __m128i load8(const void *at) { return _mm_loadl_epi64((const __m128i *)at); }

INLINE void add_four_counts(int32_t *cells, const uint64_t *word) {
    _mm_storeu_si128((__m128i *)(void *)cells,
                     _mm_add_epi32(load16(cells), _mm_cvtepu16_epi32(load8(word))));
}

INLINE void add_four_sums(int64_t *cells, const uint64_t *word) {
    store32(cells, _mm256_add_epi64(load32(cells), _mm256_cvtepu16_epi64(load8(word))));
}

typedef __m256d Lanes;
#define LANES 4
INLINE Lanes all_lanes(double value) { return _mm256_set1_pd(value); }
INLINE Lanes plus(Lanes a, Lanes b) { return _mm256_add_pd(a, b); }
INLINE Lanes times(Lanes a, Lanes b) { return _mm256_mul_pd(a, b); }
INLINE Lanes over(Lanes a, Lanes b) { return _mm256_div_pd(a, b); }
INLINE Lanes greater_of(Lanes a, Lanes b) { return _mm256_max_pd(a, b); }
INLINE Lanes are_equal(Lanes a, Lanes b) { return _mm256_cmp_pd(a, b, _CMP_EQ_OQ); }
INLINE Lanes is_greater(Lanes a, Lanes b) { return _mm256_cmp_pd(a, b, _CMP_GT_OQ); }
INLINE bool is_any_set(Lanes mask) { return _mm256_movemask_pd(mask) != 0; }
INLINE Lanes choose(Lanes mask, Lanes if_set, Lanes if_not) {
    return _mm256_blendv_pd(if_not, if_set, mask);
}
INLINE Lanes masked(Lanes value, Lanes mask) { return _mm256_and_pd(value, mask); }

#include "kernel_baq.h"
#include "kernel_counts.h"
#include "kernel_lines.h"
#include "kernel_rows.h"

const EngineKernel VECTOR_KERNEL = {
    "avx2", write_rows, write_lines, count_reads, find_posteriors, LANES,
};
#endif
