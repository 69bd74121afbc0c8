#include "kernel.h"

uint64_t SET_BIT_INDEXES[2][256];

void prepare_engine(void) {
    memset(BASE_CODES, CODE_OF_N, sizeof BASE_CODES);
    for (uint8_t code = 0; code < 16; code++) {
        const uint8_t letter = (uint8_t)BASE_LETTERS[code];
        BASE_CODES[letter] = BASE_CODES[letter | 0x20] = code;
    }
    BASE_CODES['U'] = BASE_CODES['u'] = BASE_CODES['T'];
    /* As for htslib, 0 to 3 are A, C, G and T. */
    for (int digit = 0; digit < 4; digit++) BASE_CODES['0' + digit] = (uint8_t)(1 << digit);

    for (unsigned mask = 0; mask < 256; mask++) {
        uint64_t indexes = 0;
        for (unsigned bit = 8; bit-- > 0;) indexes = mask >> bit & 1 ? indexes << 8 | bit : indexes;
        SET_BIT_INDEXES[0][mask] = indexes;
        SET_BIT_INDEXES[1][mask] = indexes | 0x0808080808080808u;
    }
    prepare_baq_tables();
}

const EngineKernel *find_kernel(const char *name) {
#if defined(PILEUP_X86_64) || defined(PILEUP_ARM64)
    if (!strcmp(name, VECTOR_KERNEL.name)) return &VECTOR_KERNEL;
#endif
    (void)name;
    return &SCALAR_KERNEL;
}
