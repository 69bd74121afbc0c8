/* Ask the CPU, at run time, which kernels it can run. */
#include "job.h"

#ifdef PILEUP_X86_64

#ifdef _MSC_VER
#include <intrin.h>
#else
#include <cpuid.h>
#endif

typedef struct {
    unsigned eax, ebx, ecx, edx;
} Registers;

static Registers identify(unsigned leaf) {
    Registers found;
#ifdef _MSC_VER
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
#ifdef _MSC_VER
    return (unsigned)_xgetbv(0);
#else
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
#endif
}

static int has(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

int pileup_usable_kernels(Kernel found[MOST_KERNELS]) {
    const unsigned popcnt = 1u << 23, osxsave = 1u << 27, avx = 1u << 28;
    const unsigned bmi1 = 1u << 3, avx2 = 1u << 5, bmi2 = 1u << 8;
    const unsigned avx512f = 1u << 16, avx512bw = 1u << 30, avx512vl = 1u << 31;
    const unsigned ymm_state = 0x06, zmm_state = 0xE6;
    unsigned features, saved;
    int count = 0;

    if (identify(0).eax < 7 || !has(identify(1).ecx, popcnt | osxsave | avx)) return 0;
    features = identify(7).ebx;
    saved = saved_registers();
    if (!has(features, bmi1 | avx2 | bmi2) || !has(saved, ymm_state)) return 0;
    if (has(features, avx512f | avx512bw | avx512vl) && has(saved, zmm_state)) {
        found[count].name = "avx512";
        found[count++].run = pileup_run_avx512;
    }
    found[count].name = "avx2";
    found[count++].run = pileup_run_avx2;
    return count;
}

#elif defined(PILEUP_ARM64)

int pileup_usable_kernels(Kernel found[MOST_KERNELS]) {
    found[0].name = "neon"; /* part of every ARM64 */
    found[0].run = pileup_run_neon;
    return 1;
}

#else

int pileup_usable_kernels(Kernel found[MOST_KERNELS]) {
    (void)found;
    return 0;
}

#endif
