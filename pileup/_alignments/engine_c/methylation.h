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
} Motif;

/* `_ROW` in methylation.py has the same fields. */
typedef struct {
    GenomePos place;
    int32_t sample, group; /* the group is an index into `MethylationCounter.groups` */
    int32_t code, motif;   /* the code is as `Modification.code` */
    int32_t modified, canonical, other_modified, deleted, failed, different, no_call;
    uint8_t strand, base, unused[2];
} MethylationRow;

/* Of one sample in a window. `Totals` in methylation.py has the same fields. */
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
    const Motif *motifs;
    size_t motif_count;

    /* What `count_methylation` gives. The rows are by sample, then group, then position. */
    Buffer rows, groups, totals;

    Buffer reads, lists, codes, code_order, planes, reference_codes, site_masks;
    GenomePos start, stop; /* of the span */
} MethylationCounter;

/* Gives -1 on a fault, with the rows before it counted. */
int count_methylation(MethylationCounter *counter, const ReadWindow *window);
void free_methylation_counter(MethylationCounter *counter);

#endif
