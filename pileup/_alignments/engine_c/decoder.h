/* The first stage, for any thread: whole records in, and reads that are ready to pile up out. */
#ifndef PILEUP_DECODER_H
#define PILEUP_DECODER_H

#include "baq.h"

#define LARGEST_RECORD (1 << 30)

/* Enough of a record to check its order, and to name it. */
typedef struct {
    int64_t order; /* its position by the file's own numbers of contigs, or -1 if there is none */
    GenomePos position;
    const uint8_t *name;
    uint8_t name_size;
} RecordLabel;

/* The reads of some consecutive records. They point into the text that they were decoded from. */
typedef struct ReadBatch {
    ByteBuffer reads, modifications;
    ByteBuffer converted;    /* SAM's fields, in BAM's form */
    RecordLabel first, last; /* of the mapped records, dropped or not */
    bool ends_run;           /* whether it stopped at a record beyond `last_contig` */

    /* Set by admission.c: how far the reads reach that need this batch's memory. */
    GenomePos wanted_until, piled_until;
} ReadBatch;

/* What a record says that an AlignedRead does not keep. */
typedef struct {
    int32_t contig, mate_contig; /* by the file's numbers */
    int64_t position, template_length;
} Placement;

typedef struct RecordDecoder {
    Fault fault;
    const Settings *settings;
    const FileSettings *source;
    ReadBatch *batch;
    int32_t last_contig;
    size_t wanted_index;
    ContigSlice reference;
    Baq baq;
    ByteBuffer listed_modifications, base_indexes;
    /* If set, this gets every record as it is, and the batch gets none. False ends the batch. */
    bool (*take_record)(struct RecordDecoder *decoder, AlignedRead *read,
                        const Placement *placement);
} RecordDecoder;

/* Give the size of the whole BAM records at the start of some text. Past a record whose size is
 * impossible that is all of the text, so that decoding it meets the fault. */
size_t measure_whole_records(const uint8_t *text, size_t size);

/* Decode BAM records or SAM lines, up to the contig of the file numbered `last_contig`. If that is
 * INT32_MAX, unplaced reads are passed over rather than taken for the end. Gives -1 on a fault. */
int decode_records(RecordDecoder *decoder, const FileSettings *source, uint8_t *text, size_t size,
                   int32_t last_contig, ReadBatch *batch);
void free_decoder(RecordDecoder *decoder);
void free_batch(ReadBatch *batch);

/* Between the parts of this stage */

void decode_bam(RecordDecoder *decoder, uint8_t *text, size_t size);
void decode_sam(RecordDecoder *decoder, const uint8_t *text, size_t size);
/* Give a cleared Read for the next record, and then take it in. False ends the batch. */
AlignedRead *begin_read(RecordDecoder *decoder);
bool finish_read(RecordDecoder *decoder, AlignedRead *read, const Placement *placement);
bool may_have_cigar_in_tag(const AlignedRead *read);
void take_cigar_from_tag(AlignedRead *read, Fault *fault);

FilterReason filter_record(RecordDecoder *decoder, AlignedRead *read);
void adjust_reads(RecordDecoder *decoder);
void trim_read(const Settings *settings, AlignedRead *read);
/* Apply samtools' rule to the qualities of two whole mates that have bases. */
void adjust_overlap(const AlignedRead *first, uint8_t *first_qualities, const AlignedRead *second,
                    uint8_t *second_qualities);
/* Append a read's modifications to the batch's, by base. False if its tags do not fit it. */
bool parse_modifications(RecordDecoder *decoder, AlignedRead *read);

#endif
