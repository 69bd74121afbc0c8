/* What a kernel is asked to do. No file in this folder needs Python.h. */
#ifndef PILEUP_JOB_H
#define PILEUP_JOB_H

#include <stddef.h>
#include <stdint.h>

/* A kernel may read, but never trusts, this many bytes on either side of its text. */
#define KERNEL_PADDING 256

/* One read's short indel, whose letters are A, C, G, T and N in either case. */
typedef struct {
    const uint8_t *sequence;
    uint32_t index; /* of the site and sample, as in `depth` */
    uint8_t length, is_insertion, is_reverse;
} IndelObservation;

/* A kernel counts line after line until it meets one that it does not fully understand, and
 * leaves `at` on that line and `site` on its row. It may have written to that row, and may have
 * reported that line's contig and indels. */
typedef struct Job {
    const uint8_t *at;   /* the next line */
    const uint8_t *stop; /* just past the last line feed */
    ptrdiff_t site;      /* the next row */
    ptrdiff_t capacity;  /* the number of rows */

    const uint8_t *contig; /* the name last reported */
    ptrdiff_t contig_size;
    ptrdiff_t samples;
    ptrdiff_t extra_columns;
    int has_qualities;
    int lowest_quality;          /* as bytes: the lowest that is valid, */
    int passing_quality;         /* and the lowest that is counted */
    int passing_mapping_quality; /* likewise for the first extra column; 0 if that is not read */
    int keeps_indels;            /* indels, gaps and skips count whatever their quality */
    int has_indel_bases;         /* indels have their letters, not only a length */

    const uint8_t *buffer; /* what `line_starts` count from */
    int64_t *line_starts;
    int64_t *pos;
    uint8_t *ref;
    int32_t *depth;
    int32_t *alleles;
    int32_t *insertions;
    int32_t *deletions;
    int64_t *quality_sums;         /* NULL unless wanted */
    int64_t *mapping_quality_sums; /* NULL unless those are wanted too */
    uint8_t *genotype;             /* NULL unless the lines have consensus columns */
    int32_t *consensus_qualities;  /* three per row */
    IndelObservation *observation; /* where the next indel goes; NULL unless indels are wanted */
    IndelObservation *observed_stop;

    void *owner;
    /* Note that `contig` starts at this row. Gives 0 on failure. */
    int (*begin_contig)(struct Job *, ptrdiff_t site);
    /* Count the one call at `at`, of any kind, and give its size, or 0 if it is malformed. The
     * qualities are bytes, which mean nothing if their column is not read. */
    ptrdiff_t (*count_call)(struct Job *, const uint8_t *at, const uint8_t *stop, ptrdiff_t index,
                            int quality, int mapping_quality);

    /* The kernel's own guesses, from the last windows. */
    int mixed_windows; /* how many more to expect */
    int has_skips;
    int indel_streak;  /* how many lines with an indel came close together, */
    size_t last_indel; /* and the row of the last */
} Job;

/* A call that is more than a symbol of the usual allele. */
typedef struct {
    int32_t index;
    uint8_t allele, is_reverse, is_start, is_end;
} ListedCall;

/* A bases field that has been checked. A kernel counts and lists its calls until the field ends, or
 * it comes near a call that the state machine must read. */
typedef struct {
    const uint8_t *at, *stop;
    const uint8_t *qualities; /* of the whole field, or NULL */
    int reference_allele, usual_allele, has_indel_bases;
    int passing_quality; /* as a byte */
    int listed_quality;  /* a call with this byte is listed in any case; 0 for none */
    ListedCall *calls;
    IndelObservation *observed; /* the `index` of each is that in `calls` */

    /* Of the calls before `at`. */
    int32_t depth, call_count, observed_count;
    int32_t bases[2], skips[2]; /* by strand */
    int32_t gaps, starts, ends;
    int32_t weak_matches; /* not listed, and below `passing_quality` */
} Listing;

typedef struct {
    const char *name;
    void (*run)(Job *);
    void (*list)(Listing *);
} Kernel;

#define MOST_KERNELS 1

/* List the kernels that this CPU can run, best first, and return how many there are. */
int pileup_usable_kernels(Kernel found[MOST_KERNELS]);

/* Each ASCII byte four times over. From a constant, GCC builds a vector anew at each use, which
 * takes three times the work of loading one from here. */
extern const uint32_t pileup_repeated[128];

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define PILEUP_X86_64
extern int pileup_has_fast_pdep; /* set by pileup_usable_kernels */
void pileup_run_avx2(Job *job);
void pileup_list_avx2(Listing *listing);
#elif defined(__aarch64__) && !defined(__AARCH64EB__)
#define PILEUP_ARM64
void pileup_run_neon(Job *job);
void pileup_list_neon(Listing *listing);
#endif

#endif
