/* What a kernel is asked to do. No file in this folder needs Python.h. */
#ifndef PILEUP_JOB_H
#define PILEUP_JOB_H

#include <stddef.h>
#include <stdint.h>

/* A kernel may read, but never trusts, this many bytes on either side of its text. */
#define KERNEL_PADDING 256

/* A kernel counts line after line until it meets one that it does not fully understand, and
 * leaves `at` on that line and `site` on its row. It may have scribbled on that row. */
typedef struct {
    const uint8_t *at;   /* the next line */
    const uint8_t *stop; /* just past the last line feed */
    ptrdiff_t site;      /* the next row */
    ptrdiff_t capacity;  /* the number of rows */

    const uint8_t *contig; /* the only name that lines may have */
    ptrdiff_t contig_size;
    ptrdiff_t samples;
    ptrdiff_t extra_columns;
    int has_qualities;
    int lowest_quality;  /* as bytes: the lowest that is valid, */
    int passing_quality; /* and the lowest that is counted */
    int passing_mapping_quality; /* likewise for the first extra column; 0 for no such filter */
    int takes_indels;

    const uint8_t *buffer; /* what `line_starts` count from */
    int64_t *line_starts;
    int64_t *pos;
    uint8_t *ref;
    int32_t *depth;
    int32_t *alleles;
    int32_t *insertions;
    int32_t *deletions;
    uint8_t *genotype;            /* NULL unless the lines have consensus columns */
    int32_t *consensus_qualities; /* three per row */
} Job;

typedef struct {
    const char *name;
    void (*run)(Job *);
} Kernel;

#define MOST_KERNELS 1

/* List the kernels that this CPU can run, best first, and return how many there are. */
int pileup_usable_kernels(Kernel found[MOST_KERNELS]);

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define PILEUP_X86_64
void pileup_run_avx2(Job *job);
#elif defined(__aarch64__) && !defined(__AARCH64EB__)
#define PILEUP_ARM64
void pileup_run_neon(Job *job);
#endif

#endif
