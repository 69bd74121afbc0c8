/* The kernel for ARM64, in which a window is four registers, each holding every fourth byte. */
#include "job.h"

#ifdef PILEUP_ARM64
#include <arm_neon.h>

#include "bits.h"

typedef uint8x16x4_t Window;
typedef uint8x16_t Splat;

/* Shift-and-insert gathers the four results for neighbouring bytes into one nibble. */
INLINE Mask mask_of(Window results) {
    uint8x16_t low = vsriq_n_u8(results.val[1], results.val[0], 1);
    uint8x16_t high = vsriq_n_u8(results.val[3], results.val[2], 1);
    uint8x16_t nibbles = vsriq_n_u8(high, low, 2);
    uint8x16_t doubled = vsriq_n_u8(nibbles, nibbles, 4);
    return vget_lane_u64(vreinterpret_u64_u8(vshrn_n_u16(vreinterpretq_u16_u8(doubled), 4)), 0);
}

INLINE Window load(const uint8_t *at) { return vld4q_u8(at); }
INLINE Splat splat(int byte) { return vdupq_n_u8((uint8_t)byte); }

INLINE Mask equal(Window text, Splat byte) {
    for (int i = 0; i < 4; i++) text.val[i] = vceqq_u8(text.val[i], byte);
    return mask_of(text);
}

INLINE Mask below(Window text, Splat byte) {
    for (int i = 0; i < 4; i++) {
        text.val[i] = vcltq_s8(vreinterpretq_s8_u8(text.val[i]), vreinterpretq_s8_u8(byte));
    }
    return mask_of(text);
}

INLINE Mask differing(Window a, Window b) {
    for (int i = 0; i < 4; i++) a.val[i] = vceqq_u8(a.val[i], b.val[i]);
    return ~mask_of(a);
}

INLINE Window plus_one(Window text) {
    for (int i = 0; i < 4; i++) text.val[i] = vaddq_u8(text.val[i], splat(1));
    return text;
}

INLINE Mask letters_among(Window text, const uint8_t by_low_nibble[16]) {
    for (int i = 0; i < 4; i++) {
        uint8x16_t wanted = vqtbl1q_u8(vld1q_u8(by_low_nibble), vandq_u8(text.val[i], splat(15)));
        text.val[i] = vceqq_u8(wanted, vorrq_u8(text.val[i], splat(0x20)));
    }
    return mask_of(text);
}

#include "lines.h"

void pileup_run_neon(Job *job) { run(job); }
#endif
