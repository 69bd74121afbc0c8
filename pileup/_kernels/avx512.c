/* The kernel for AVX-512, in which a window is one register. */
#include "job.h"

#ifdef PILEUP_X86_64
#define INSTRUCTIONS "avx512f,avx512bw,avx512vl,avx2,bmi,bmi2,popcnt"
#include "bits.h"

typedef __m512i Window;
typedef __m512i Splat;

INLINE Window load(const uint8_t *at) { return _mm512_loadu_si512((const void *)at); }
INLINE Splat splat(int byte) { return _mm512_set1_epi8((char)byte); }
INLINE Mask equal(Window text, Splat byte) { return _mm512_cmpeq_epi8_mask(text, byte); }
INLINE Mask below(Window text, Splat byte) { return _mm512_cmplt_epi8_mask(text, byte); }
INLINE Mask differing(Window a, Window b) { return _mm512_cmpneq_epi8_mask(a, b); }
INLINE Window plus_one(Window text) { return _mm512_add_epi8(text, splat(1)); }

INLINE Mask letters_among(Window text, const uint8_t by_low_nibble[16]) {
    __m512i table = _mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)by_low_nibble));
    return equal(_mm512_shuffle_epi8(table, text), _mm512_or_si512(text, splat(0x20)));
}

/* Every CPU with AVX-512 has a fast `pdep`. */
INLINE Mask deposit(Mask bits, Mask places, Mask field) {
    (void)field;
    return _pdep_u64(bits, places);
}

#include "lines.h"

TARGETED void pileup_run_avx512(Job *job) { run(job); }
#endif
