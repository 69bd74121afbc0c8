/* In place of lines, count a window's modified and unmodified bases, as the rows of bedMethyl.
 *
 * The reads of one sample and group are counted a span of sites at a time. Each strand has one
 * array of counters, a plane, for each thing that a base can be: an unmodified C, an A without a
 * call, a 5mC. A table for each read gives the plane of each base letter. The few bases that its
 * MM tag lists are then moved to the planes that their probabilities call for. */
#ifndef PILEUP_METHYLATION_H
#define PILEUP_METHYLATION_H

#include "writer.h"

#define LONGEST_MOTIF 64

typedef struct {
    uint8_t length, offset;
    uint8_t letters[LONGEST_MOTIF];
} MotifPattern;

/* `_ROW` in methylation/functions.py has the same fields. */
typedef struct {
    GenomePos pos;
    int32_t sample, group; /* the group is an index into `MethylationCounter.groups` */
    int32_t code, motif;   /* the code is as `ReadModification.code` */
    int32_t modified, canonical, other_modified, deleted, failed, different, no_call;
    uint8_t strand, base, unused[2];
} MethylationRow;

/* Of one sample in a window. functions.py numbers the fields in this order. */
typedef struct {
    int64_t reads, tagged_reads, valid_calls, failed_calls;
    int64_t converted, unconverted; /* cytosines outside CpG */
} MethylationTotals;

typedef struct {
    const uint8_t *text;
    size_t size;
} GroupName;

typedef struct {
    Writer writer;
    bool is_bisulfite;
    int32_t min_probability; /* in 512ths */
    int32_t group_column;    /* among the extra columns, or -1 */
    const MotifPattern *motifs;
    size_t motif_count;
    Ranges own_sites; /* The wanted ones less any margin. Only these are in the totals. */

    /* What `count_methylation` gives. The rows are by sample, then group, then position. */
    ByteBuffer rows, groups, totals;

    ByteBuffer reads, lists, codes, code_order, planes, reference_codes, site_masks;
    GenomePos start, stop; /* of the span */
} MethylationCounter;

/* Gives -1 on a fault, with the rows before it counted. */
int count_methylation(MethylationCounter *counter, const ReadWindow *window);
void free_methylation_counter(MethylationCounter *counter);

/* Between the parts of this counter */

#define METHYLATION_SPAN 1024
/* A little more, so that one site's counters fall in different sets of the cache. */
#define PLANE_SIZE (METHYLATION_SPAN + 16)

/* Bases are numbered as A, C, G and T, so the complement of b is 3 - b. */
enum { BASE_A, BASE_C, BASE_G, BASE_T, OTHER_BASE };
static const uint8_t BASE_OF_CODE[16] = {4, 0, 1, 4, 2, 4, 4, 4, 3, 4, 4, 4, 4, 4, 4, 4};

/* The first two kinds have a plane for each base. Then each code has two planes: its calls, and
 * the change from site to site in the number of reads whose MM tag has that code. */
enum { NO_CALL = 0, CANONICAL = 4, DELETED = 8, FAILED_CALL, IGNORED, FIRST_CODE_PLANE };

typedef struct {
    int32_t code;
    uint8_t base;
} BaseAndCode;

/* One code of a read's MM tag, on the reference's forward (0) or reverse (1) strand. */
typedef struct {
    uint32_t number, strand;
} ListedCode;

typedef struct {
    ReadCursor *cursor;
    GroupName group;
    size_t first_list, list_count; /* in `lists` */
    uint8_t strand;                /* its own, or for bisulfite the one that was converted */
    uint8_t implicit[2]; /* for + and - lists: a bit for each base that is unmodified if unlisted */
} MethylationRead;

static inline size_t plane_start(size_t plane, unsigned strand) {
    return (2 * plane + strand) * PLANE_SIZE;
}

static inline uint32_t *plane_of(const MethylationCounter *counter, size_t plane, unsigned strand) {
    return ITEMS(uint32_t, counter->planes) + plane_start(plane, strand);
}

static inline size_t modified_plane(size_t code_number) {
    return FIRST_CODE_PLANE + 2 * code_number;
}

static inline size_t listing_plane(size_t code_number) { return modified_plane(code_number) + 1; }

static inline unsigned on_strand(unsigned base, unsigned strand) {
    return strand ? 3 - base : base;
}

/* Gives the number of codes if this one is new. */
static inline size_t find_code(const MethylationCounter *counter, unsigned base, int32_t code) {
    const BaseAndCode *codes = ITEMS(BaseAndCode, counter->codes);
    const size_t count = COUNT(BaseAndCode, counter->codes);
    size_t number = 0;
    while (number < count && (codes[number].code != code || codes[number].base != base)) number++;
    return number;
}

/* Masks with a byte for each site of the span. Those of the motifs come last, by strand. */
enum { WANTED_MASK, OWN_MASK, SCRATCH_MASK, ROW_MASK, FIRST_MOTIF_MASK };

static inline uint8_t *mask_of(const MethylationCounter *counter, size_t number) {
    return counter->site_masks.data + number * METHYLATION_SPAN;
}

/* Clear the planes, and count those of the reads that reach into the span. */
void count_methylation_span(MethylationCounter *counter, const MethylationRead *reads,
                            size_t count);
/* Add the rows of the planes, for the last of `groups`. */
void add_methylation_rows(MethylationCounter *counter, const ReadWindow *window, int32_t sample);

#endif
