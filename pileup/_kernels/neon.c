/* The kernel for ARM64, in which a window is four registers, each holding every fourth byte. */
#include "job.h"

#ifdef PILEUP_ARM64
#include <arm_neon.h>

#include "bits.h"
#include "symbols.h"

typedef uint8x16x4_t TextWindow;
typedef uint8x16_t Splat;

/* Shift-and-insert gathers the four results for neighbouring bytes into one nibble. */
INLINE Mask mask_of(TextWindow results) {
    uint8x16_t low = vsriq_n_u8(results.val[1], results.val[0], 1);
    uint8x16_t high = vsriq_n_u8(results.val[3], results.val[2], 1);
    uint8x16_t nibbles = vsriq_n_u8(high, low, 2);
    uint8x16_t doubled = vsriq_n_u8(nibbles, nibbles, 4);
    return vget_lane_u64(vreinterpret_u64_u8(vshrn_n_u16(vreinterpretq_u16_u8(doubled), 4)), 0);
}

INLINE TextWindow load(const uint8_t *at) { return vld4q_u8(at); }
INLINE Splat splat(int byte) { return vdupq_n_u8((uint8_t)byte); }

INLINE Mask equal(TextWindow text, Splat byte) {
    for (int i = 0; i < 4; i++) text.val[i] = vceqq_u8(text.val[i], byte);
    return mask_of(text);
}

INLINE Mask below(TextWindow text, Splat byte) {
    for (int i = 0; i < 4; i++) {
        text.val[i] = vcltq_s8(vreinterpretq_s8_u8(text.val[i]), vreinterpretq_s8_u8(byte));
    }
    return mask_of(text);
}

INLINE HalfMask half_equal(TextWindow text, Splat byte) { return (HalfMask)equal(text, byte); }
INLINE HalfMask half_below(TextWindow text, Splat byte) { return (HalfMask)below(text, byte); }

INLINE Mask differing(TextWindow a, TextWindow b) {
    for (int i = 0; i < 4; i++) a.val[i] = vceqq_u8(a.val[i], b.val[i]);
    return ~mask_of(a);
}

INLINE TextWindow plus(TextWindow text, Splat byte) {
    for (int i = 0; i < 4; i++) text.val[i] = vaddq_u8(text.val[i], byte);
    return text;
}

INLINE void clear_cells(int32_t *cells) {
    for (int i = 0; i < CELLS; i++) cells[i] = 0;
}

INLINE Mask bit_plane(TextWindow text, int bit) {
    for (int i = 0; i < 4; i++) text.val[i] = vtstq_u8(text.val[i], splat(1 << bit));
    return mask_of(text);
}

INLINE Mask among(TextWindow text, const uint8_t table[16]) {
    for (int i = 0; i < 4; i++) {
        uint8x16_t entries = vqtbl1q_u8(vld1q_u8(table), vandq_u8(text.val[i], splat(15)));
        text.val[i] = vceqq_u8(entries, text.val[i]);
    }
    return mask_of(text);
}

INLINE Mask classify(TextWindow *text) {
    TextWindow is_symbol;
    for (int i = 0; i < 4; i++) {
        uint8x16_t bytes = text->val[i];
        uint8x16_t offsets = vqtbl1q_u8(vld1q_u8(SLOT_OFFSETS), vshrq_n_u8(bytes, 4));
        uint8x16_t slots = vandq_u8(veorq_u8(bytes, offsets), splat(15));
        is_symbol.val[i] = vceqq_u8(vqtbl1q_u8(vld1q_u8(SLOT_SYMBOLS), slots), bytes);
        text->val[i] = vbslq_u8(is_symbol.val[i], vqtbl1q_u8(vld1q_u8(SLOT_CODES), slots), bytes);
    }
    return mask_of(is_symbol);
}

INLINE size_t sum_where(const uint8_t *at, Mask chosen) {
    const uint8x16_t bits = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201u));
    uint16x8_t sums = vdupq_n_u16(0);
    for (int i = 0; i < 4; i++, chosen >>= 16) {
        uint8x16_t spread =
            vcombine_u8(vdup_n_u8((uint8_t)chosen), vdup_n_u8((uint8_t)(chosen >> 8)));
        sums = vpadalq_u8(sums, vandq_u8(vld1q_u8(at + 16 * i), vtstq_u8(spread, bits)));
    }
    return vaddvq_u16(sums);
}

#include "lines.h"
#include "listing.h"

void pileup_run_neon(Job *job) { run(job); }
void pileup_list_neon(Listing *listing) { list_calls(listing); }
#endif
