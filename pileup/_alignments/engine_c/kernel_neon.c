/* The kernel for ARM64. kernel_scalar.c says what each operation does. */
#include "kernel.h"

#ifdef PILEUP_ARM64
#include <arm_neon.h>

#include "bits.h"

INLINE void write_bases(const uint8_t *bases, const uint8_t *qualities, size_t index,
                        const uint8_t *reference, size_t count, const uint8_t *symbol_of,
                        uint8_t min_quality, uint8_t *symbols, uint8_t *letters) {
    const uint8x16_t table = vld1q_u8(symbol_of), lowest = vdupq_n_u8(min_quality);
    const uint8_t *evens = bases + index / 2, *odds = bases + (index + 1) / 2;
    const int8x8_t even_shift = vdup_n_s8(index % 2 ? 0 : -4),
                   odd_shift = vdup_n_s8(index % 2 ? -4 : 0);
    for (size_t i = 0; i < count; i += 16) {
        const uint8x8x2_t halves = vzip_u8(vshl_u8(vld1_u8(evens + i / 2), even_shift),
                                           vshl_u8(vld1_u8(odds + i / 2), odd_shift));
        const uint8x16_t codes =
            vandq_u8(vcombine_u8(halves.val[0], halves.val[1]), vdupq_n_u8(15));
        const uint8x16_t unless_equal = vbicq_u8(codes, vceqq_u8(codes, vld1q_u8(reference + i)));
        const uint8x16_t quality = vld1q_u8(qualities + index + i);
        vst1q_u8(symbols + i, vandq_u8(vqtbl1q_u8(table, unless_equal), vcgeq_u8(quality, lowest)));
        vst1q_u8(letters + i,
                 vaddq_u8(vminq_u8(quality, vdupq_n_u8(HIGHEST_QUALITY)), vdupq_n_u8('!')));
    }
}

INLINE void shuffle_rows(const uint8x16_t *from, uint8x16_t *to) {
    for (int i = 0; i < TILE / 2; i++) {
        to[2 * i] = vzip1q_u8(from[i], from[i + TILE / 2]);
        to[2 * i + 1] = vzip2q_u8(from[i], from[i + TILE / 2]);
    }
}

INLINE void transpose(const uint8_t *planes, size_t plane_size, CursorRow *const *rows,
                      int32_t offset, TileSite *sites, size_t stride) {
    for (size_t plane = 0; plane < 2; plane++) {
        uint8x16_t a[TILE], b[TILE];
        for (int row = 0; row < TILE; row++)
            a[row] = vld1q_u8(planes + plane * plane_size + (rows[row]->origin + offset));
        shuffle_rows(a, b);
        shuffle_rows(b, a);
        shuffle_rows(a, b);
        shuffle_rows(b, a);
        for (size_t site = 0; site < TILE; site++) {
            vst1q_u8(plane ? sites[site * stride].qualities : sites[site * stride].symbols,
                     a[site]);
        }
    }
}

INLINE unsigned mask_of(uint8x16_t flags) {
    const uint8x16_t bits = vandq_u8(flags, vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201u)));
    return vaddv_u8(vget_low_u8(bits)) | (unsigned)vaddv_u8(vget_high_u8(bits)) << 8;
}

INLINE unsigned nonzero_bytes(const uint8_t *bytes) {
    return mask_of(vtstq_u8(vld1q_u8(bytes), vdupq_n_u8(0xFF)));
}

INLINE unsigned marked_bytes(const uint8_t *bytes) {
    return mask_of(vtstq_u8(vld1q_u8(bytes), vdupq_n_u8(MARKED)));
}

INLINE uint8_t *pack(const uint8_t *bytes, unsigned mask, uint8_t *out) {
    const uint8x16_t all = vld1q_u8(bytes);
    vst1_u8(out, vqtbl1_u8(all, vcreate_u8(SET_BIT_INDEXES[0][mask & 255])));
    vst1_u8(out + count_bits(mask & 255),
            vqtbl1_u8(all, vcreate_u8(SET_BIT_INDEXES[1][mask >> 8])));
    return out + count_bits(mask);
}

/* Each of two bytes, in four lanes of 16 bits. */
INLINE uint16x8_t spread_two(const uint8_t *bytes) {
    return vcombine_u16(vdup_n_u16(bytes[0]), vdup_n_u16(bytes[1]));
}

INLINE void add_to_words(uint64_t *words, uint16x8_t more) {
    const uint16x8_t sums = vaddq_u16(vreinterpretq_u16_u64(vld1q_u64(words)), more);
    vst1q_u64(words, vreinterpretq_u64_u16(sums));
}

INLINE void add_symbols(const uint8_t *symbols, const uint8_t *letters, size_t count,
                        uint8_t mapping_quality, uint64_t *calls, uint64_t *qualities,
                        uint64_t *mapping_qualities) {
    const uint16x8_t alleles = vreinterpretq_u16_u64(vdupq_n_u64(0x0004000300020001));
    for (size_t i = 0; i < count; i += 2) {
        const uint16x8_t is_allele = vceqq_u16(spread_two(symbols + i), alleles);
        add_to_words(calls + i, vshrq_n_u16(is_allele, 15));
        if (!qualities) continue;
        add_to_words(qualities + i,
                     vandq_u16(vsubq_u16(spread_two(letters + i), vdupq_n_u16('!')), is_allele));
        add_to_words(mapping_qualities + i, vandq_u16(vdupq_n_u16(mapping_quality), is_allele));
    }
}

INLINE uint32x4_t widen(const uint64_t *word) {
    return vmovl_u16(vreinterpret_u16_u64(vld1_u64(word)));
}

INLINE void add_four_counts(int32_t *cells, const uint64_t *word) {
    vst1q_s32(cells, vaddq_s32(vld1q_s32(cells), vreinterpretq_s32_u32(widen(word))));
}

INLINE void add_four_sums(int64_t *cells, const uint64_t *word) {
    const int32x4_t four = vreinterpretq_s32_u32(widen(word));
    vst1q_s64(cells, vaddw_s32(vld1q_s64(cells), vget_low_s32(four)));
    vst1q_s64(cells + 2, vaddw_high_s32(vld1q_s64(cells + 2), four));
}

typedef float64x2_t Lanes;
#define LANES 2
INLINE uint64x2_t as_mask(Lanes lanes) { return vreinterpretq_u64_f64(lanes); }
INLINE Lanes all_lanes(double value) { return vdupq_n_f64(value); }
INLINE Lanes plus(Lanes a, Lanes b) { return vaddq_f64(a, b); }
INLINE Lanes times(Lanes a, Lanes b) { return vmulq_f64(a, b); }
INLINE Lanes over(Lanes a, Lanes b) { return vdivq_f64(a, b); }
INLINE Lanes greater_of(Lanes a, Lanes b) { return vbslq_f64(vcgtq_f64(a, b), a, b); }
INLINE Lanes are_equal(Lanes a, Lanes b) { return vreinterpretq_f64_u64(vceqq_f64(a, b)); }
INLINE Lanes is_greater(Lanes a, Lanes b) { return vreinterpretq_f64_u64(vcgtq_f64(a, b)); }
INLINE bool is_any_set(Lanes mask) { return vmaxvq_u32(vreinterpretq_u32_f64(mask)) != 0; }
INLINE Lanes choose(Lanes mask, Lanes if_set, Lanes if_not) {
    return vbslq_f64(as_mask(mask), if_set, if_not);
}
INLINE Lanes masked(Lanes value, Lanes mask) {
    return vreinterpretq_f64_u64(vandq_u64(as_mask(value), as_mask(mask)));
}

#include "kernel_baq.h"
#include "kernel_counts.h"
#include "kernel_lines.h"
#include "kernel_rows.h"

const EngineKernel VECTOR_KERNEL = {
    "neon", write_rows, write_lines, count_reads, find_posteriors, LANES,
};
#endif
