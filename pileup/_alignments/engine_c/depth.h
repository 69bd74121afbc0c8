/* In place of the last stage, where no base is looked at: a window's reads in, and runs of equal
 * depth out.
 *
 * Each stretch of a read that counts adds 1 to the depth where it starts, and takes 1 away where it
 * ends. Only those entries of the difference array are kept, so a window takes time for each read
 * and none for each position, however long its introns are. */
#ifndef PILEUP_DEPTH_H
#define PILEUP_DEPTH_H

#include "writer.h"

typedef struct {
    uint64_t offset; /* from the window's start */
    int32_t sample, change;
} DepthChange;

/* Positions are from 1, and both ends are included. `depth` has a column for each sample. */
typedef struct {
    int32_t *contig; /* an index into DepthCounter.contigs */
    int64_t *first, *last;
    int32_t *depth;
} DepthRuns;

typedef struct {
    Writer writer; /* for its settings and its fault, and to cut overlapping mates */
    bool counts_gaps, counts_skips;
    GenomePos start, stop;
    ByteBuffer changes, spare_changes, depths;

    /* What `find_depth_changes` has found */
    size_t run_count;
    ByteBuffer contigs;      /* int32_t: those that have a run */
    int32_t overhung_contig; /* the first with reads past its end, or -1 */
} DepthCounter;

/* Gives -1 on a fault, with the runs before it found. */
int find_depth_changes(DepthCounter *counter, const ReadWindow *window);
/* Fill arrays of `run_count` rows. Runs of depth 0 may be among them, and neighbours may be equal.
 * At a site that is not wanted, the depth may be too low. */
void write_depth_runs(DepthCounter *counter, const DepthRuns *runs);
void free_depth_counter(DepthCounter *counter);

#endif
