/* The second stage, which alone must see the reads in order: the depth cap, finding mates, and
 * cutting the genome into windows. It touches no bases or qualities. */
#ifndef PILEUP_QUEUE_H
#define PILEUP_QUEUE_H

#include "decoder.h"

/* Of the mapped reads that overlap a wanted site. */
typedef struct {
    int64_t reasons[FILTER_REASON_COUNT];
    int64_t bases, low_quality_bases, reads_in_primers, misfit_modifications;
    char first_misfit[256];
} Tally;

typedef struct {
    Read *read;
    GenomePos position, end;
    int64_t wanted_sites;
} LiveRead;

/* One file's reads on their way into windows. */
typedef struct {
    Batch *batch; /* NULL when it has been used up */
    size_t next_read;
    Buffer live;                         /* the wanted reads that no window has finished with */
    size_t reads_ahead;                  /* how many of them no window has had yet */
    GenomePos complete_to;                       /* no later read can change a line before this */
    GenomePos latest_position, furthest_end; /* of the reads piled up */
    Buffer ends;                         /* of those that may still take up depth */
    size_t ends_left;                    /* by the last purge */
    GenomePos purged_at;
    Buffer names; /* a hash table of the paired reads nearby */
    size_t name_count;

    /* After a seek, reads that end before `complete_from` were missed. They may have capped the
     * depth or been mates, so the reads near them are in doubt, and then the reads near those. */
    GenomePos complete_from, in_doubt_until;
    int64_t dropped_in_doubt;
    GenomePos doubtful_position; /* of the wanted read for which to seek further back */

    Tally tally;
    /* The last read tallied, and the last met, as a position and a rank among the reads there. */
    GenomePos tallied_position, met_position;
    int64_t tallied_rank, met_rank;
} FileQueue;

typedef struct {
    const Read *read, *mate;
} WindowRead;

/* The wanted lines from `start` up to `stop`, and all the reads that they need. */
typedef struct {
    GenomePos start, stop;
    Buffer reads;
    int64_t cost, lines; /* estimates, the first in bytes of text */
} Window;

typedef struct {
    Fault fault;
    const Settings *settings;
    FileQueue *file_queues;
    size_t file_count;
    GenomePos start; /* of the next window */
    Buffer spare_names;

    /* The file_queues take turns to admit reads: up to the goal, or until they have their quota. */
    size_t turn, quota;
    GenomePos goal;
} Queue;

/* NEEDS_READS and NEEDS_EARLIER_READS speak of the file_queue whose turn it is. */
typedef enum { FAILED = -1, READY, FINISHED, NEEDS_READS, NEEDS_EARLIER_READS } Progress;

void start_queue(Queue *queue, const Settings *settings, FileQueue *file_queues, size_t file_count);
/* Fill a window of about `budget` bytes. In a hurry, any lines that are complete will do. */
Progress next_window(Queue *queue, Window *window, int64_t budget, bool must_flush);
void free_queue(Queue *queue);

/* Say that the next batch comes after a seek, and has all the reads that reach `complete_from`.
 * A seek backwards starts again from the next window. */
void note_seek(FileQueue *file_queue, GenomePos complete_from, bool is_backwards);
/* Give the first place for which a file_queue has yet to be read. */
GenomePos first_needed(const Queue *queue, const FileQueue *file_queue);
bool is_batch_needed(const Queue *queue, const FileQueue *file_queue, const Batch *batch);

Progress admit_reads(Queue *queue, FileQueue *file_queue, bool must_flush);
void pair_read(Queue *queue, FileQueue *file_queue, Read *read);
void forget_name(FileQueue *file_queue, const Read *read);

#endif
