/* Base alignment quality (BAQ; Li 2011, Bioinformatics 27:1157): a base's quality is capped at the
 * Phred score of its being aligned to the wrong site, by a profile hidden Markov model. */
#ifndef PILEUP_BAQ_H
#define PILEUP_BAQ_H

#include "reference.h"

/* 10 / ln 10, to as many digits as samtools uses. */
#define PHRED_PER_LOG 4.343
/* How much more of the reference to fetch, for the reads that follow. */
#define REFERENCE_AHEAD 4096
#define MOST_LANES 4
#define CELLS_PER_POLL (1 << 19)

/* One read, and the stretch of the reference that it is aligned to anew. */
typedef struct {
    const AlignedRead *read;
    uint8_t *qualities;
    GenomePos reference_start;
    size_t codes; /* where that stretch lies in Baq.codes */
    int32_t reference_size, band;
} Realignment;

/* Of each base, the likeliest state and its posterior probability, for each lane. The state is
 * the diagonal of its site, from -band to band, or INSERTED. */
typedef struct {
    double diagonal[MOST_LANES], probability[MOST_LANES];
} Posterior;
#define INSERTED 1e10

typedef struct {
    ByteBuffer planned, codes, posteriors, matrices, scores;
    const ContigSlice *reference; /* of the planned reads, for its `poll` */
    size_t unpolled_cells;
} Baq;

extern float ERROR_PROBABILITIES[256];
void prepare_baq_tables(void);

/* Reads are realigned several at a time: plan each, and then apply. `qualities` are changed. */
void plan_baq(Baq *baq, const Settings *settings, ContigSlice *reference, const AlignedRead *read,
              uint8_t *qualities, Fault *fault);
void apply_baq(Baq *baq, const Settings *settings, Fault *fault);

/* Count cells of the model, and poll every few milliseconds. Short reads never get that far. */
static inline void count_cells(Baq *baq, size_t cells, Fault *fault) {
    if ((baq->unpolled_cells += cells) < CELLS_PER_POLL) return;
    baq->unpolled_cells = 0;
    if (baq->reference->poll && baq->reference->poll(baq->reference->owner))
        fail(fault, CALLBACK_FAILED);
}

void free_baq(Baq *baq);

#endif
