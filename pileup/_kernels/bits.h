/* Masks, in which bit i speaks of byte i of a window, and all that depends on the compiler.
 *
 * On x86-64 the including file first defines INSTRUCTIONS, the extensions that it may use. They
 * are granted per function, so the rest of the program still runs on any CPU. */
#ifndef PILEUP_BITS_H
#define PILEUP_BITS_H

#include <stdint.h>

#include "job.h"

/* clang-cl passes for MSVC, but like GCC it must be granted each extension. */
#if defined(_MSC_VER) && !defined(__clang__)
#define PILEUP_MSVC
#include <intrin.h>
#define TARGETED
#define INLINE static __forceinline
#define APART static __declspec(noinline)
#define LIKELY(condition) (condition)
#define UNROLLED
#else
#ifdef PILEUP_X86_64
#define TARGETED __attribute__((target(INSTRUCTIONS)))
#else
#define TARGETED
#endif
#define INLINE static inline TARGETED __attribute__((always_inline))
#define APART static TARGETED __attribute__((noinline))
#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNROLLED _Pragma("GCC unroll 8")
#endif
#define RARELY(condition) (!LIKELY(!(condition)))

#define WINDOW 64

typedef uint64_t Mask;
/* Of a mask that is cut down to this, the compiler computes only the first half. */
typedef uint32_t HalfMask;
#define ALL (~(Mask)0)

#ifdef PILEUP_X86_64
#include <immintrin.h>
#if defined(_MSC_VER) && defined(__clang__)
/* Before version 19 its immintrin.h leaves out what the command line has not granted. Each of
 * these needs those before it. */
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <bmiintrin.h>
#include <bmi2intrin.h>
#endif
INLINE size_t count_bits(Mask mask) { return (size_t)_mm_popcnt_u64(mask); }
INLINE size_t first_bit(Mask mask) { return (size_t)_tzcnt_u64(mask); }
INLINE Mask low_bits(size_t count) { return _bzhi_u64(ALL, (unsigned)count); }
#else
INLINE size_t count_bits(Mask mask) { return (size_t)__builtin_popcountll(mask); }
INLINE size_t first_bit(Mask mask) { return mask ? (size_t)__builtin_ctzll(mask) : WINDOW; }
INLINE Mask low_bits(size_t count) { return count < WINDOW ? ((Mask)1 << count) - 1 : ALL; }
#endif

INLINE size_t bits_before(Mask mask, size_t offset) { return count_bits(mask & low_bits(offset)); }

/* The mask must not be empty. */
INLINE size_t last_bit(Mask mask) {
#ifdef PILEUP_MSVC
    unsigned long index;
    _BitScanReverse64(&index, mask);
    return index;
#else
    return 63 - (size_t)__builtin_clzll(mask);
#endif
}

/* Move the low bits of `bits` to the bits set in `targets`, which lie within `field`. */
INLINE Mask deposit(Mask bits, Mask targets, Mask field) {
    Mask holes = field & ~targets;
#ifdef PILEUP_X86_64
    if (LIKELY(pileup_has_fast_pdep)) return _pdep_u64(bits, targets);
#endif
    do {
        /* Adding a number's upper part to it shifts that part up. Three at a time cover a typical
         * `^x` and `$` with no unpredictable branch. */
        int i;
        for (i = 0; i < 3; i++) {
            bits += bits & (holes | (0 - holes));
            holes &= holes - 1;
        }
    } while (holes);
    return bits & targets;
}

/* The reverse: gather the bits that are set in `targets`. No other bit may be set. */
INLINE Mask extract(Mask bits, Mask targets) {
    Mask holes;
#ifdef PILEUP_X86_64
    if (LIKELY(pileup_has_fast_pdep)) return _pext_u64(bits, targets);
#endif
    for (holes = ~targets & low_bits(last_bit(targets | 1)); holes;
         holes = (holes & (holes - 1)) >> 1) {
        bits -= (bits & (0 - (holes & (0 - holes)))) >> 1;
    }
    return bits;
}

#endif
