/* The second stage, which alone must see the reads in order: the depth cap, finding mates, and
 * cutting the genome into windows. It touches no bases or qualities. */
#ifndef PILEUP_QUEUE_H
#define PILEUP_QUEUE_H

#include "decoder.h"

/* Of the mapped reads that overlap a wanted site. */
typedef struct {
    int64_t reasons[FILTER_REASON_COUNT];
    int64_t bases, low_quality_bases, reads_in_primers, invalid_modifications;
    char first_invalid_name[256];
} FilterCounts;

typedef struct {
    AlignedRead *read;
    GenomePos position, end;
    int64_t wanted_sites;
} LiveRead;

/* One file's reads on their way into windows. */
typedef struct {
    ReadBatch *batch; /* NULL when it has been used up */
    size_t next_read;
    ByteBuffer live;                         /* the wanted reads that no window has finished with */
    size_t reads_ahead;                      /* how many of them no window has had yet */
    GenomePos complete_to;                   /* no later read can change a line before this */
    GenomePos latest_position, furthest_end; /* of the reads piled up */
    ByteBuffer ends;                         /* of those that may still take up depth */
    size_t ends_left;                        /* by the last purge */
    GenomePos purged_at;
    ByteBuffer names; /* a hash table of the names of the reads nearby */
    size_t name_count;
    ByteBuffer named_ends; /* a heap, for names that over two reads have */
    uint64_t rank;         /* of the last read among those piled up at its position */

    /* A seek skips reads that end before `complete_from`. One of those may be the mate of a read
     * that starts up to there, or may count towards -d for it. Whether -d drops that read decides
     * in turn whether it drops the reads that overlap it, which start up to `uncertain_until`. */
    GenomePos complete_from, uncertain_until;
    int64_t uncertain_drops;
    GenomePos rewind_position; /* of the wanted read for which to seek further back */

    FilterCounts counts;
    /* The last read in `counts`, and the last one seen, as a position and a rank among the reads
     * there. */
    GenomePos counted_position, met_position;
    int64_t counted_rank, met_rank;
} FileQueue;

typedef struct {
    const AlignedRead *read, *mate;
} WindowRead;

/* The wanted lines from `start` up to `stop`, and all the reads that they need. */
typedef struct {
    GenomePos start, stop;
    ByteBuffer reads;
    int64_t cost, lines, rows; /* estimates: bytes of text or counts, sites, and rows of counts */
} ReadWindow;

typedef struct {
    Fault fault;
    const Settings *settings;
    FileQueue *files;
    size_t file_count;
    GenomePos start; /* of the next window */
    ByteBuffer spare_names;
    double rows_per_site; /* what to expect of counts by group */
    bool cuts_by_reads;   /* for a consumer that takes no time for each site */

    /* The files take turns to admit reads: up to the goal, or until they have their quota. */
    size_t turn, quota;
    GenomePos goal;
} ReadQueue;

/* NEEDS_READS and NEEDS_EARLIER_READS speak of the file whose turn it is. */
SHARED_ENUM(QueueStatus, FAILED = -1, READY, FINISHED, NEEDS_READS, NEEDS_EARLIER_READS)

void start_queue(ReadQueue *queue, const Settings *settings, FileQueue *files, size_t file_count);
/* Fill a window of about `budget` bytes. With `must_flush`, any lines that are complete will do. */
QueueStatus next_window(ReadQueue *queue, ReadWindow *window, int64_t budget, bool must_flush);
void free_queue(ReadQueue *queue);

/* Say that the next batch comes after a seek, and has all the reads that reach `complete_from`.
 * A seek backwards starts again from the next window. */
void note_seek(FileQueue *file, GenomePos complete_from, bool is_backwards);
/* Give the first site for which a file has yet to be read. */
GenomePos first_needed(const ReadQueue *queue, const FileQueue *file);
bool is_batch_needed(const ReadQueue *queue, const FileQueue *file, const ReadBatch *batch);

QueueStatus admit_reads(ReadQueue *queue, FileQueue *file, bool must_flush);
void pair_read(ReadQueue *queue, FileQueue *file, AlignedRead *read);
void forget_name(const Settings *settings, FileQueue *file, const AlignedRead *read);
/* Have a fragment's third or later alignment begin where the earlier ones end. */
void yield_to_fragment(const Settings *settings, AlignedRead *read, GenomePos end);
/* Correct the counts of bases for those that merging a read with its earlier mate makes into one.
 */
void count_merged_bases(const Settings *settings, const AlignedRead *read, FilterCounts *counts);

#endif
