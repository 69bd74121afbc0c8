/* Whole records: as they are in the file, and as a pileup has them. */
#include "records.h"

#include <stdlib.h>

/* Where a record's fields lie, counting the four bytes of its size. */
enum { MAPPING_QUALITY_AT = 13, NAME_AT = 36 };

#define MOST_OPERATIONS 0xFFFF
#define BACK 9 /* An operation that htslib reads, but no pileup can have. */
#define POSITION_BITS 40
#define BAQ_TAG_OFFSET 64

static void append(ByteBuffer *buffer, const void *bytes, size_t size, Fault *fault) {
    if (size) memcpy(extend(buffer, size, fault), bytes, size);
}

static void append_u32(ByteBuffer *buffer, uint32_t value, Fault *fault) {
    store_u32(extend(buffer, 4, fault), value);
}

static int64_t count_sites(const AlignedRead *read) {
    int64_t sites = 0;
    for (size_t i = 0; i < read->operation_count; i++)
        sites += takes_sites(operation_kind(read, i)) ? operation_length(read, i) : 0;
    return sites;
}

/* To an index, a read that covers no site is one site long. */
static int64_t indexed_end(const AlignedRead *read, const Placement *placement) {
    return placement->position + (read->flags & FLAG_UNMAPPED ? 1 : MAX(count_sites(read), 1));
}

/* The smallest bin of a .bai index that holds a range. */
static uint32_t bin_of(int64_t start, int64_t stop) {
    uint32_t first = 4681;
    if (start < 0) return first - 1;
    for (int shift = 14; shift < 29; shift += 3, first /= 8) {
        if (start >> shift == (stop - 1) >> shift) return first + (uint32_t)(start >> shift);
    }
    return 0;
}

/* Copy the tags, each integer in the smallest type that holds it, as htslib does. */
static void append_narrow_tags(ByteBuffer *out, const AlignedRead *read, Fault *fault) {
    const uint8_t *at = qualities_of(read) + read->length, *stop = at + read->tags_size;
    while (at < stop) {
        const uint8_t type = at[2];
        const size_t size = type == 'Z' || type == 'H' ? strlen((const char *)at + 3) + 1
                            : type == 'B' ? 5 + tag_value_size(at[3]) * load_u32(at + 4)
                                          : tag_value_size(type);
        const size_t start = out->size;
        int64_t value;
        append(out, at, 3 + size, fault);
        if (read_integer_tag(at + 2, &value)) {
            const uint8_t narrow = value < 0 ? "csi"[(value < INT8_MIN) + (value < INT16_MIN)]
                                             : "CSI"[(value > UINT8_MAX) + (value > UINT16_MAX)];
            out->data[start + 2] = narrow;
            out->size = start + 3 + tag_value_size(narrow);
        }
        at += 3 + size;
    }
}

static void append_sam_read(ByteBuffer *out, const AlignedRead *read, const Placement *placement,
                            Fault *fault) {
    const int64_t span = MAX(placement->template_length, -placement->template_length);
    if (MAX(MAX(placement->position, read->mate_position), span) > INT32_MAX)
        fail_at(fault, read, "has a POS, PNEXT or TLEN over 2^31, which a BAM record cannot hold");
    const bool is_long = read->operation_count > MOST_OPERATIONS;
    const uint32_t bin = bin_of(placement->position, indexed_end(read, placement));
    const uint32_t fields[] = {
        0,
        (uint32_t)placement->contig,
        (uint32_t)placement->position,
        (read->name_size + 1u) | (uint32_t)read->mapping_quality << 8 | bin << 16,
        (is_long ? 2 : read->operation_count) | (uint32_t)read->flags << 16,
        read->length,
        (uint32_t)placement->mate_contig,
        (uint32_t)read->mate_position,
        (uint32_t)placement->template_length,
    };
    const size_t start = out->size, cigar_size = 4 * (size_t)read->operation_count;
    for (size_t i = 0; i < NAME_AT / 4; i++) append_u32(out, fields[i], fault);
    append(out, read->name, read->name_size, fault);
    append(out, "", 1, fault);
    if (is_long) {
        append_u32(out, read->length << 4 | SOFT_CLIP, fault);
        append_u32(out, (uint32_t)count_sites(read) << 4 | SKIP, fault);
    } else {
        append(out, read->cigar, cigar_size, fault);
    }
    append(out, read->bases, (read->length + 1) / 2 + (size_t)read->length, fault);
    append_narrow_tags(out, read, fault);
    if (is_long) {
        append(out, "CGBI", 4, fault);
        append_u32(out, read->operation_count, fault);
        append(out, read->cigar, cigar_size, fault);
    }
    store_u32(out->data + start, (uint32_t)(out->size - start - 4));
}

static void check_cigar(const AlignedRead *read, Fault *fault) {
    int64_t bases = 0;
    for (size_t i = 0; i < read->operation_count; i++) {
        const unsigned kind = operation_kind(read, i);
        if (kind > BACK) fail_at(fault, read, "is corrupt: its CIGAR has an unknown operation");
        bases += takes_bases(kind) ? operation_length(read, i) : 0;
    }
    const bool is_placed = !(read->flags & FLAG_UNMAPPED) && read->operation_count;
    if (is_placed && read->length && bases != read->length)
        fail_at(fault, read, "is corrupt: its CIGAR and its sequence differ in length");
}

static bool take_record(RecordDecoder *decoder, AlignedRead *read, const Placement *placement) {
    RecordSplitter *splitter = (RecordSplitter *)decoder;
    if (splitter->contig == -1 && placement->contig >= 0) return true;
    if (splitter->contig >= 0) {
        /* Unplaced reads come last. */
        if ((uint32_t)placement->contig < (uint32_t)splitter->contig) return true;
        if (placement->contig != splitter->contig || placement->position >= splitter->stop) {
            splitter->batch.ends_run = !splitter->reads_on;
            return splitter->reads_on;
        }
        if (placement->position < splitter->start &&
            indexed_end(read, placement) <= splitter->start) {
            return true;
        }
    }
    check_cigar(read, &decoder->fault);
    if (decoder->source->is_sam) {
        append_sam_read(&splitter->records, read, placement, &decoder->fault);
    } else {
        const uint8_t *record = read->name - NAME_AT;
        append(&splitter->records, record, 4 + (size_t)load_u32(record), &decoder->fault);
    }
    return true;
}

static size_t measure_whole_lines(const ByteBuffer *text, size_t added) {
    for (size_t size = text->size; size > text->size - added; size--) {
        if (text->data[size - 1] == '\n') return size;
    }
    return text->size > LARGEST_RECORD ? text->size : 0;
}

int split_records(RecordSplitter *splitter, const FileSettings *file, const uint8_t *text,
                  size_t size) {
    RecordDecoder *decoder = &splitter->decoder;
    ByteBuffer *held = &splitter->text;
    splitter->records.size = 0;
    if (setjmp(decoder->fault.exit)) return -1;
    splitter->settings.reads_tags = true;
    decoder->settings = &splitter->settings;
    decoder->take_record = take_record;
    append(held, text, size, &decoder->fault);
    const size_t whole = file->is_sam ? measure_whole_lines(held, size)
                                      : measure_whole_records(held->data, held->size);
    if (!whole) return 0;
    if (decode_records(decoder, file, held->data, whole, INT32_MAX, &splitter->batch)) return -1;
    memmove(held->data, held->data + whole, held->size -= whole);
    return splitter->batch.ends_run;
}

static bool take_modifications(RecordDecoder *decoder, AlignedRead *read,
                               const Placement *placement) {
    (void)placement;
    return !(decoder->batch->ends_run = !parse_modifications(decoder, read));
}

int find_modifications(RecordSplitter *splitter, const uint8_t *record, size_t size) {
    RecordDecoder *decoder = &splitter->decoder;
    const FileSettings file = {.contig_count = INT32_MAX};
    if (setjmp(decoder->fault.exit)) return -1;
    decoder->settings = &splitter->settings;
    decoder->take_record = take_modifications;
    uint8_t *copy = memcpy(renew(&splitter->text, size, &decoder->fault), record, size);
    if (decode_records(decoder, &file, copy, size, INT32_MAX, &splitter->batch)) return -1;
    return !splitter->batch.ends_run;
}

void free_splitter(RecordSplitter *splitter) {
    free_decoder(&splitter->decoder);
    free_batch(&splitter->batch);
    free_buffer(&splitter->text);
    free_buffer(&splitter->records);
}

/* A batch stays until none of its reads can meet a mate. */
typedef struct NumberedBatch {
    ReadBatch batch;
    ByteBuffer text;    /* a copy of the records, which decoding changes */
    ByteBuffer numbers; /* of each read that was taken */
    struct NumberedBatch *older;
} NumberedBatch;

static int64_t *number_of(const AlignedRead *read) {
    const NumberedBatch *held = (const NumberedBatch *)read->batch;
    return ITEMS(int64_t, held->numbers) + (read - ITEMS(AlignedRead, held->batch.reads));
}

static void free_batches(ReadFilter *filter, bool frees_all) {
    for (NumberedBatch **link = &filter->batches, *held; (held = *link);) {
        if (!frees_all && is_batch_needed(&filter->queue, &filter->file_queue, &held->batch)) {
            link = &held->older;
            continue;
        }
        *link = held->older;
        free_batch(&held->batch);
        free_buffer(&held->text);
        free_buffer(&held->numbers);
        free(held);
    }
}

int start_filter(ReadFilter *filter, int32_t contig_count, int64_t reference_length) {
    Settings *settings = &filter->settings;
    if (setjmp(filter->decoder.fault.exit)) return -1;
    filter->edges[1] = filter->length = filter->wanted_before[1] = (int64_t)1 << POSITION_BITS;
    filter->reference_length = reference_length;
    settings->position_bits = POSITION_BITS;
    settings->lengths = &filter->length;
    settings->reference_lengths = reference_length < 0 ? NULL : &filter->reference_length;
    settings->has_reads = &filter->has_reads;
    settings->wanted = (Ranges){filter->edges, filter->edges + 1, 1};
    settings->wanted_before = filter->wanted_before;
    settings->sample_count = 1;

    const size_t size = sizeof(int32_t) * (size_t)contig_count;
    filter->file.contig_count = contig_count;
    filter->file.contig_indexes =
        memset(renew(&filter->contig_indexes, size, &filter->decoder.fault), 0, size);
    filter->decoder.settings = settings;
    /* Mates are paired as samtools pairs them, but a read beyond the reference is kept. */
    filter->queue_settings = *settings;
    filter->queue_settings.is_as_samtools = true;
    settings->is_as_samtools = false;
    start_queue(&filter->queue, &filter->queue_settings, &filter->file_queue, 1);
    filter->queue.quota = SIZE_MAX;
    return 0;
}

uint8_t *room_for_records(ReadFilter *filter, volatile size_t size) {
    if (setjmp(filter->decoder.fault.exit)) return NULL;
    return renew(&filter->records, size, &filter->decoder.fault);
}

/* Give how many reads pass the depth cap, or -1. */
static int64_t admit_batch(ReadFilter *filter, NumberedBatch *held) {
    FileQueue *file_queue = &filter->file_queue;
    Fault *fault = &filter->queue.fault;
    if (setjmp(fault->exit)) {
        filter->decoder.fault = *fault;
        return -1;
    }
    const RecordLabel *first = &held->batch.first;
    if (first->order >= 0 && first->position < filter->last_position) {
        const AlignedRead read = {
            .name = first->name, .name_size = first->name_size, .position = first->position};
        fail_at(fault, &read, NULL);
    }
    if (first->order >= 0) filter->last_position = held->batch.last.position;
    renew(&held->numbers, sizeof(int64_t) * COUNT(AlignedRead, held->batch.reads), fault);
    file_queue->batch = &held->batch;
    file_queue->next_read = file_queue->live.size = file_queue->reads_ahead = 0;
    admit_reads(&filter->queue, file_queue, false);
    filter->queue.start = MAX(file_queue->latest_position - 1, 0);
    return (int64_t)COUNT(LiveRead, file_queue->live);
}

int64_t filter_records(ReadFilter *filter) {
    Fault *fault = &filter->decoder.fault;
    if (setjmp(fault->exit)) return -1;
    free_batches(filter, false);
    NumberedBatch *held = calloc(1, sizeof(NumberedBatch));
    if (!held) fail(fault, OUT_OF_MEMORY);
    held->older = filter->batches;
    filter->batches = held;
    append(&held->text, filter->records.data, filter->records.size, fault);
    if (decode_records(&filter->decoder, &filter->file, held->text.data, held->text.size, INT32_MAX,
                       &held->batch)) {
        return -1;
    }
    return admit_batch(filter, held);
}

static bool can_be_realigned(const AlignedRead *read) {
    unsigned kinds = 0;
    for (size_t i = 0; i < read->operation_count; i++) kinds |= 1u << operation_kind(read, i);
    return !(kinds & 1u << SKIP) && kinds & (1u << MATCH | 1u << EQUAL | 1u << DIFFERENT);
}

/* Remove a text tag of `read` from the copy of its record. */
static void remove_tag(ByteBuffer *record, const AlignedRead *read, const uint8_t *tag) {
    if (!tag) return;
    const size_t start = (size_t)(tag - 2 - (read->name - NAME_AT));
    const size_t size = strlen((const char *)tag) + 3;
    memmove(record->data + start, record->data + start + size, record->size - start - size);
    record->size -= size;
}

static const uint8_t *find_text_tag(const AlignedRead *read, const char *name, Fault *fault) {
    const uint8_t *tag = find_tag(read, name, fault);
    return tag && *tag == 'Z' ? tag : NULL;
}

/* ZQ says what BAQ took off each quality, so that it is not taken off again. It replaces BQ. */
static void note_baq(ReadFilter *filter, const AlignedRead *read, const uint8_t *first_qualities) {
    ByteBuffer *record = &filter->record;
    Fault *fault = &filter->decoder.fault;
    if (!read->length || first_qualities[0] == NO_QUALITY) return;
    const uint8_t *pending = find_text_tag(read, "BQ", fault);
    const uint8_t *applied = find_text_tag(read, "ZQ", fault);
    if (pending && filter->settings.baq_mode != BAQ_AFRESH &&
        strlen((const char *)pending + 1) == read->length) {
        record->data[pending - 2 - (read->name - NAME_AT)] = 'Z';
        remove_tag(record, read, applied);
        return;
    }
    remove_tag(record, read, pending);
    if (applied || !can_be_realigned(read)) return;
    append(record, "ZQZ", 3, fault);
    uint8_t *out = extend(record, read->length + 1, fault);
    for (size_t i = 0; i < read->length; i++)
        out[i] = (uint8_t)(BAQ_TAG_OFFSET + first_qualities[i] - qualities_of(read)[i]);
    out[read->length] = 0;
}

int take_kept_read(ReadFilter *filter, size_t index) {
    Fault *fault = &filter->decoder.fault;
    if (setjmp(fault->exit)) return -1;
    const AlignedRead *read = ITEMS(LiveRead, filter->file_queue.live)[index].read;
    const uint8_t *decoded = read->name - NAME_AT;
    const uint8_t *first = filter->records.data + (decoded - filter->batches->text.data);
    const ptrdiff_t qualities_at = qualities_of(read) - decoded;
    ByteBuffer *record = &filter->record;
    record->size = 0;
    append(record, first, 4 + (size_t)load_u32(first), fault);
    if (filter->settings.baq_mode != BAQ_OFF) note_baq(filter, read, first + qualities_at);
    store_u32(record->data, (uint32_t)record->size - 4);
    record->data[MAPPING_QUALITY_AT] = read->mapping_quality;
    memcpy(record->data + qualities_at, qualities_of(read), read->length);

    *number_of(read) = filter->kept++;
    filter->mate_number = -1;
    const AlignedRead *mate = read->is_second_mate ? read->mate : NULL;
    if (mate && mate->length && read->length && mate->wanted_sites && mate->end > read->position) {
        filter->mate_number = *number_of(mate);
        filter->mate_position = read->previous_position;
        filter->mate_qualities.size = 0;
        append(&filter->mate_qualities, qualities_of(mate), mate->length, fault);
        adjust_overlap(mate, filter->mate_qualities.data, read, record->data + qualities_at);
    }
    return 0;
}

void free_filter(ReadFilter *filter) {
    free_batches(filter, true);
    free_queue(&filter->queue);
    free_decoder(&filter->decoder);
    free_buffer(&filter->contig_indexes);
    free_buffer(&filter->records);
    free_buffer(&filter->record);
    free_buffer(&filter->mate_qualities);
}
