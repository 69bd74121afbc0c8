/* The lists of an MM tag. `parse_modifications` gives the bases that they name. */
#ifndef PILEUP_MODIFICATIONS_H
#define PILEUP_MODIFICATIONS_H

#include "read.h"

/* What precedes a list's numbers, such as `C+mh?`. */
typedef struct {
    uint8_t base, strand;
    bool is_implicit; /* without `?`: a base that the list passes over is unmodified */
    const uint8_t *codes;
    size_t code_count;
    int32_t chebi; /* -1 if the codes are letters */
} ModificationList;

/* Give the MM tag's type, which its value follows, or NULL. */
const uint8_t *find_modification_tag(const AlignedRead *read, Fault *fault);
/* Give where the list's numbers start, or NULL if the text is no list. */
const uint8_t *parse_list_header(const uint8_t *text, ModificationList *list);

/* As `ReadModification.code`. */
static inline int32_t listed_code(const ModificationList *list, size_t index) {
    return list->chebi < 0 ? list->codes[index] : -list->chebi;
}

#endif
