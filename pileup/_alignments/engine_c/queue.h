/* The second stage, which alone must see the reads in order: the depth cap, finding mates, and
 * cutting the genome into windows. It touches no bases or qualities. */
#ifndef PILEUP_QUEUE_H
#define PILEUP_QUEUE_H

#include "decoder.h"

/* Of the mapped reads that overlap a wanted site. */
typedef struct {
    int64_t fates[FATE_COUNT];
    int64_t bases, low_quality_bases, reads_in_primers, misfit_modifications;
    char first_misfit[256];
} Tally;

typedef struct {
    Read *read;
    Place position, end;
    int64_t wanted_sites;
} LiveRead;

/* One file's reads on their way into windows. */
typedef struct {
    Batch *batch; /* NULL when it has been used up */
    size_t next_read;
    Buffer live;                         /* the wanted reads that no window has finished with */
    size_t reads_ahead;                  /* how many of them no window has had yet */
    Place horizon;                       /* no later read can change a line before this */
    Place latest_position, furthest_end; /* of the reads piled up */
    Buffer ends;                         /* of those that may still take up depth */
    size_t ends_left;                    /* by the last purge */
    Place purged_at;
    Buffer names; /* a hash table of the paired reads nearby */
    size_t name_count;

    /* After a seek, reads that end before `complete_from` were missed. They may have capped the
     * depth or been mates, so the reads near them are in doubt, and then the reads near those. */
    Place complete_from, in_doubt_until;
    int64_t dropped_in_doubt;
    Place doubtful_position; /* of the wanted read for which to seek further back */

    Tally tally;
    /* The last read tallied, and the last met, as a position and a rank among the reads there. */
    Place tallied_position, met_position;
    int64_t tallied_rank, met_rank;
} Track;

typedef struct {
    const Read *read, *mate;
} WindowRead;

/* The wanted lines from `start` up to `stop`, and all the reads that they need. */
typedef struct {
    Place start, stop;
    Buffer reads;
    int64_t cost, lines; /* estimates, the first in bytes of text */
} Window;

typedef struct {
    Fault fault;
    const Settings *settings;
    Track *tracks;
    size_t track_count;
    Place start; /* of the next window */
    Buffer spare_names;

    /* The tracks take turns to admit reads: up to the goal, or until they have their quota. */
    size_t turn, quota;
    Place goal;
} Queue;

/* NEEDS_READS and NEEDS_EARLIER_READS speak of the track whose turn it is. */
typedef enum { FAILED = -1, READY, FINISHED, NEEDS_READS, NEEDS_EARLIER_READS } Progress;

void start_queue(Queue *queue, const Settings *settings, Track *tracks, size_t track_count);
/* Fill a window of about `budget` bytes. In a hurry, any lines that are complete will do. */
Progress next_window(Queue *queue, Window *window, int64_t budget, bool is_hurried);
void free_queue(Queue *queue);

/* Say that the next batch comes after a seek, and has all the reads that reach `complete_from`.
 * A seek backwards starts again from the next window. */
void note_seek(Track *track, Place complete_from, bool is_backwards);
/* Give the first place for which a track has yet to be read. */
Place first_needed(const Queue *queue, const Track *track);
bool is_batch_needed(const Queue *queue, const Track *track, const Batch *batch);

Progress admit_reads(Queue *queue, Track *track, bool is_hurried);
void pair_read(Queue *queue, Track *track, Read *read);
void forget_name(Track *track, const Read *read);

#endif
