/* A range of the reference, fetched when it is needed. */
#ifndef PILEUP_REFERENCE_H
#define PILEUP_REFERENCE_H

#include "read.h"

/* The code of a site that has no reference. No base matches it. */
#define NO_REFERENCE 16

typedef struct {
    /* Copies the letters of positions that the contig has. Gives -1 if it fails. */
    int (*fetch)(void *owner, int32_t contig, int64_t start, int64_t stop, uint8_t *letters);
    /* For BAQ, which may take minutes: gives -1 to stop it, as after Ctrl-C. May be NULL. */
    int (*poll)(void *owner);
    void *owner;
    GenomePos start, stop;
    ByteBuffer letters, codes;
} ContigSlice;

void load_reference(ContigSlice *reference, const Settings *settings, GenomePos start,
                    GenomePos stop, Fault *fault);
void free_reference(ContigSlice *reference);

/* Have the sites from `start` to `stop` at hand. If that takes a fetch, go on to `likely_stop`. */
static inline void need_reference(ContigSlice *reference, const Settings *settings, GenomePos start,
                                  GenomePos stop, GenomePos likely_stop, Fault *fault) {
    if (start < reference->start || stop > reference->stop) {
        load_reference(reference, settings, start, MAX(stop, likely_stop), fault);
    }
}

static inline const uint8_t *letters_at(const ContigSlice *reference, GenomePos pos) {
    return reference->letters.data + (pos - reference->start);
}

static inline const uint8_t *codes_at(const ContigSlice *reference, GenomePos pos) {
    return reference->codes.data + (pos - reference->start);
}

/* Give where the reference ends on a position's contig: at its start, if it lacks the contig. */
static inline GenomePos reference_end(const Settings *settings, GenomePos pos) {
    const int32_t contig = contig_of(settings, pos);
    const int64_t length = settings->reference_lengths ? settings->reference_lengths[contig] : 0;
    return contig_start(settings, contig) + MAX(length, 0);
}

/* Give where reads begin to be a fault: at the end of a reference that has less than the header. */
static inline GenomePos first_site_without_reference(const Settings *settings, GenomePos pos) {
    const int32_t contig = contig_of(settings, pos);
    const bool lacks = settings->reference_lengths && !settings->is_as_samtools &&
                       settings->reference_lengths[contig] < settings->lengths[contig];
    return lacks ? reference_end(settings, pos) : NOWHERE;
}

#endif
