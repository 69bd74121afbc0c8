/* The kernel for any CPU. It defines what the operations of the vector kernels do. */
#include "kernel.h"

#define INLINE static inline
#define APART static
#define LIKELY(condition) (condition)
#define RARELY(condition) (condition)

INLINE size_t count_bits(unsigned mask) {
    size_t count = 0;
    for (; mask; mask &= mask - 1) count++;
    return count;
}

INLINE size_t first_bit(unsigned mask) {
    size_t bit = 0;
    while (!(mask >> bit & 1)) bit++;
    return bit;
}

/* Write the symbols and qualities of `count` bases from `index` on, and perhaps a vector more. */
INLINE void write_bases(const uint8_t *bases, const uint8_t *qualities, size_t index,
                        const uint8_t *reference, size_t count, const uint8_t *symbol_of,
                        uint8_t min_quality, uint8_t *symbols, uint8_t *letters) {
    for (size_t i = 0; i < count; i++) {
        const unsigned code = base_code(bases, index + i);
        symbols[i] =
            qualities[index + i] < min_quality ? 0 : symbol_of[code == reference[i] ? 0 : code];
        letters[i] = quality_letter(qualities[index + i]);
    }
}

/* Turn sixteen rows, from `offset` on, into sixteen sites that lie `stride` apart. */
INLINE void transpose(const uint8_t *planes, size_t plane_size, CursorRow *const *rows,
                      int32_t offset, TileSite *sites, size_t stride) {
    for (size_t row = 0; row < TILE; row++) {
        const uint8_t *symbols = planes + (rows[row]->origin + offset);
        for (size_t site = 0; site < TILE; site++) {
            sites[site * stride].symbols[row] = symbols[site];
            sites[site * stride].qualities[row] = symbols[plane_size + site];
        }
    }
}

INLINE unsigned nonzero_bytes(const uint8_t *bytes) {
    unsigned mask = 0;
    for (int i = 0; i < TILE; i++) mask |= (unsigned)(bytes[i] != 0) << i;
    return mask;
}

INLINE unsigned marked_bytes(const uint8_t *bytes) {
    unsigned mask = 0;
    for (int i = 0; i < TILE; i++) mask |= (unsigned)(bytes[i] == MARKED) << i;
    return mask;
}

/* Write those of sixteen bytes whose bit is set, and perhaps some more. Give the end of the former.
 */
INLINE uint8_t *pack(const uint8_t *bytes, unsigned mask, uint8_t *out) {
    for (int i = 0; i < TILE; i++) {
        *out = bytes[i];
        out += mask >> i & 1;
    }
    return out;
}

/* Add each symbol from 1 to 4 to that quarter of its site's word in `calls`, and likewise its
 * qualities unless `qualities` is NULL. The symbols after `count` are 0, and may be added too. */
INLINE void add_symbols(const uint8_t *symbols, const uint8_t *letters, size_t count,
                        uint8_t mapping_quality, uint64_t *calls, uint64_t *qualities,
                        uint64_t *mapping_qualities) {
    static const uint64_t ones[8] = {0, 1, (uint64_t)1 << 16, (uint64_t)1 << 32, (uint64_t)1 << 48};
    for (size_t i = 0; i < count; i++) {
        const uint64_t one = ones[symbols[i] & 7];
        calls[i] += one;
        if (!qualities) continue;
        qualities[i] += one * (uint8_t)(letters[i] - '!');
        mapping_qualities[i] += one * mapping_quality;
    }
}

INLINE void add_four_counts(int32_t *cells, const uint64_t *word) {
    for (int i = 0; i < 4; i++) cells[i] += (uint16_t)(*word >> 16 * i);
}

INLINE void add_four_sums(int64_t *cells, const uint64_t *word) {
    for (int i = 0; i < 4; i++) cells[i] += (uint16_t)(*word >> 16 * i);
}

/* A mask is 0 or not; in a vector, all of a lane's bits are. */
typedef double Lanes;
#define LANES 1
INLINE Lanes all_lanes(double value) { return value; }
INLINE Lanes plus(Lanes a, Lanes b) { return a + b; }
INLINE Lanes times(Lanes a, Lanes b) { return a * b; }
INLINE Lanes over(Lanes a, Lanes b) { return a / b; }
INLINE Lanes greater_of(Lanes a, Lanes b) { return a > b ? a : b; }
INLINE Lanes are_equal(Lanes a, Lanes b) { return a == b; }
INLINE Lanes is_greater(Lanes a, Lanes b) { return a > b; }
INLINE bool is_any_set(Lanes mask) { return !(mask == 0); }
INLINE Lanes choose(Lanes mask, Lanes if_set, Lanes if_not) {
    return is_any_set(mask) ? if_set : if_not;
}
INLINE Lanes masked(Lanes value, Lanes mask) { return choose(mask, value, 0); }

#include "kernel_baq.h"
#include "kernel_counts.h"
#include "kernel_lines.h"
#include "kernel_rows.h"

const EngineKernel SCALAR_KERNEL = {
    "scalar", write_rows, write_lines, count_reads, find_posteriors, LANES,
};
