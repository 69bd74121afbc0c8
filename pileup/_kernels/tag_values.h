/* The rules for a tag's value, which the engine and the readers of its lines share. */
#ifndef PILEUP_TAG_VALUES_H
#define PILEUP_TAG_VALUES_H

#include <stddef.h>
#include <stdint.h>

/* In lines that no user sees, the values of a tag are separated by PRIVATE_SEPARATOR. There, a
 * value that a line cannot hold as it is stands as HEX_MARK and two digits for each byte. */
enum { PRIVATE_SEPARATOR = 0x1f, HEX_MARK = 0x1e };

static inline int needs_hex(const uint8_t *value, size_t size, uint8_t missing_tag) {
    if (size == 0 || (size == 1 && value[0] == missing_tag)) return 1;
    int has_control = 0;
    for (size_t i = 0; i < size; i++) has_control |= value[i] < ' ';
    return has_control || value[0] == ' ' || value[size - 1] == ' ';
}

/* Tell whether a barcode or a UMI identifies nothing. STARsolo writes `-` for one that is not
 * valid, and an uncorrected one may be all N. Cell Ranger and alevin leave the tag out. */
static inline int is_placeholder(const uint8_t *value, size_t size) {
    for (size_t i = 0; i < size; i++)
        if (value[i] != '-' && value[i] != 'N' && value[i] != HEX_MARK) return 0;
    return 1;
}

#endif
