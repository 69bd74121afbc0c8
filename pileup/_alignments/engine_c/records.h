/* For callers that take whole BAM records in place of lines.
 *
 * A RecordSplitter gives the records of BAM or SAM text, in whatever order they come. A ReadFilter
 * gives those that a pileup would have, with the qualities that it would give them. */
#ifndef PILEUP_RECORDS_H
#define PILEUP_RECORDS_H

#include "queue.h"

#define EVERY_RECORD (-2)

typedef struct {
    RecordDecoder decoder;
    Settings settings;
    ReadBatch batch;
    /* The records wanted: those that overlap this range, or the unplaced ones (-1), or all. */
    int32_t contig;
    int64_t start, stop;
    bool reads_on;      /* past the range, as only an index shows that a file is sorted */
    ByteBuffer text;    /* what has come of the next record */
    ByteBuffer records; /* those found by the last call */
} RecordSplitter;

/* Take more text, cut anywhere. Gives 1 at a record beyond the range, and -1 on a fault. */
int split_records(RecordSplitter *splitter, const FileSettings *file, const uint8_t *text,
                  size_t size);
/* Put one record's modifications in the batch. Gives 0 if its tags do not fit, -1 on a fault. */
int find_modifications(RecordSplitter *splitter, const uint8_t *record, size_t size);
void free_splitter(RecordSplitter *splitter);

typedef struct {
    RecordDecoder decoder;
    Settings settings; /* of a genome that has one contig, whichever the reads are on */
    Settings queue_settings;
    FileSettings file;
    ReadQueue queue;
    FileQueue file_queue;
    GenomePos edges[2];
    int64_t length, reference_length, wanted_before[2];
    uint8_t has_reads;
    ByteBuffer contig_indexes;
    ByteBuffer records;        /* the caller puts each call's records here */
    struct NumberedBatch *batches; /* the newest first */
    int64_t kept, last_position;

    /* The last read taken. If it has an earlier mate, that one's qualities change too. */
    ByteBuffer record, mate_qualities;
    int64_t mate_number;   /* among all the reads taken, or -1 */
    int64_t mate_position; /* the first site that shows the change */
} ReadFilter;

/* The caller has set the rules in `settings`. The reference's length is -1 if there is none. */
int start_filter(ReadFilter *filter, int32_t contig_count, int64_t reference_length);
/* Give room for the next records, which are sorted and of one contig, or NULL on a fault. */
uint8_t *room_for_records(ReadFilter *filter, size_t size);
/* Give how many of them are kept, or -1 on a fault. */
int64_t filter_records(ReadFilter *filter);
/* Take each of those in turn. Gives -1 on a fault. */
int take_kept_read(ReadFilter *filter, size_t index);
void free_filter(ReadFilter *filter);

#endif
