/* Ask the CPU, at run time, which kernels it can run. */
#include "job.h"

#define ONE(byte) 0x01010101u * (byte)
#define FOUR(byte) ONE(byte), ONE(byte + 1), ONE(byte + 2), ONE(byte + 3)
#define SIXTEEN(byte) FOUR(byte), FOUR(byte + 4), FOUR(byte + 8), FOUR(byte + 12)
const uint32_t pileup_repeated[128] = {
    SIXTEEN(0),  SIXTEEN(16), SIXTEEN(32), SIXTEEN(48),
    SIXTEEN(64), SIXTEEN(80), SIXTEEN(96), SIXTEEN(112),
};

#ifdef PILEUP_X86_64

#if defined(_MSC_VER) && !defined(__clang__)
#include <intrin.h>
#else
#include <cpuid.h>
#endif

typedef struct {
    unsigned eax, ebx, ecx, edx;
} Registers;

static Registers identify(unsigned leaf) {
    Registers found;
#if defined(_MSC_VER) && !defined(__clang__)
    int raw[4];
    __cpuidex(raw, (int)leaf, 0);
    found.eax = raw[0], found.ebx = raw[1], found.ecx = raw[2], found.edx = raw[3];
#else
    __cpuid_count(leaf, 0, found.eax, found.ebx, found.ecx, found.edx);
#endif
    return found;
}

/* The registers that the operating system saves when it switches threads. */
static unsigned saved_registers(void) {
#if defined(_MSC_VER) && !defined(__clang__)
    return (unsigned)_xgetbv(0);
#else
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
#endif
}

static int has(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

int pileup_has_fast_pdep;

/* AMD before Zen 3 has the instruction, but takes hundreds of cycles over it. */
static int has_fast_pdep(void) {
    const unsigned intel = 0x756e6547, zen3 = 0x19; /* "Genu" */
    unsigned version = identify(1).eax;
    return identify(0).ebx == intel || (version >> 8 & 15) + (version >> 20 & 255) >= zen3;
}

int pileup_usable_kernels(Kernel found[MOST_KERNELS]) {
    const unsigned popcnt = 1u << 23, osxsave = 1u << 27, avx = 1u << 28;
    const unsigned bmi1 = 1u << 3, avx2 = 1u << 5, bmi2 = 1u << 8;
    const unsigned ymm_state = 0x06;

    if (identify(0).eax < 7 || !has(identify(1).ecx, popcnt | osxsave | avx)) return 0;
    if (!has(identify(7).ebx, bmi1 | avx2 | bmi2) || !has(saved_registers(), ymm_state)) return 0;
    pileup_has_fast_pdep = has_fast_pdep();
    found[0].name = "avx2";
    found[0].run = pileup_run_avx2;
    found[0].list = pileup_list_avx2;
    return 1;
}

#elif defined(PILEUP_ARM64)

int pileup_usable_kernels(Kernel found[MOST_KERNELS]) {
    found[0].name = "neon"; /* part of every ARM64 */
    found[0].run = pileup_run_neon;
    found[0].list = pileup_list_neon;
    return 1;
}

#else

int pileup_usable_kernels(Kernel found[MOST_KERNELS]) {
    (void)found;
    return 0;
}

#endif
