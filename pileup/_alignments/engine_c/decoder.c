/* What BAM and SAM records have in common: their checks, their order, and their position. */
#include "decoder.h"

AlignedRead *begin_read(RecordDecoder *decoder) {
    AlignedRead *read = reserve(&decoder->batch->reads, sizeof(AlignedRead), &decoder->fault);
    /* In one piece, GCC clears it with a string instruction, which is slow to start. */
    for (size_t at = 0; at < sizeof *read; at += 64)
        memset((char *)read + at, 0, MIN(64, sizeof *read - at));
    read->position = -1;
    return read;
}

/* BAM has room for 65,535 operations. A longer CIGAR is in the CG tag, behind one soft clip. */
bool may_have_cigar_in_tag(const AlignedRead *read) {
    return read->operation_count && operation_kind(read, 0) == SOFT_CLIP &&
           operation_length(read, 0) == read->length;
}

void take_cigar_from_tag(AlignedRead *read, Fault *fault) {
    const uint8_t *tag = find_tag(read, "CG", fault);
    if (tag && tag[0] == 'B' && (tag[1] | 0x20) == 'i' &&
        load_u32(tag + 2) >= read->operation_count) {
        read->operation_count = load_u32(tag + 2);
        read->cigar = read->bases + (tag + 6 - read->bases);
    }
}

static void drop_empty_operations(AlignedRead *read) {
    uint32_t kept = 0;
    for (size_t i = 0; i < read->operation_count; i++) {
        if (operation_length(read, i))
            memmove(read->cigar + 4 * (size_t)kept++, read->cigar + 4 * i, 4);
    }
    read->operation_count = kept;
}

/* Check the CIGAR against the bases, and give the number of sites that it spans. */
static int64_t measure_cigar(AlignedRead *read, Fault *fault) {
    int64_t sites = 0, bases = 0;
    unsigned kinds = 0;
    bool has_empty = false;
    for (size_t i = 0; i < read->operation_count; i++) {
        const unsigned kind = operation_kind(read, i);
        const uint32_t length = operation_length(read, i);
        sites += takes_sites(kind) ? length : 0;
        bases += takes_bases(kind) ? length : 0;
        kinds |= 1u << kind;
        has_empty |= length == 0;
    }
    if (kinds >> (DIFFERENT + 1))
        fail_at(fault, read, "is corrupt: its CIGAR has an unknown operation");
    if (read->operation_count && read->length && bases != read->length) {
        fail_at(fault, read, "is corrupt: its CIGAR and its sequence differ in length");
    }
    if (bases > LARGEST_RECORD) fail_at(fault, read, "is corrupt: its CIGAR has over 2^30 bases");
    if (has_empty) drop_empty_operations(read);
    read->has_gaps = kinds & (1u << DELETION | 1u << SKIP);
    read->has_skips = kinds & 1u << SKIP;
    return sites;
}

static void check_order(RecordDecoder *decoder, const AlignedRead *read, int64_t order) {
    ReadBatch *batch = decoder->batch;
    if (order < batch->last.order) fail_at(&decoder->fault, read, NULL);
    batch->last = (RecordLabel){order, read->position, read->name, read->name_size};
    if (batch->first.order < 0) batch->first = batch->last;
}

/* Give the index of the first wanted range that ends after `pos`. It is mostly near the last. */
static size_t find_wanted(const Ranges *wanted, size_t index, GenomePos pos) {
    for (int steps = 0; steps < 8 && index < wanted->count && wanted->stops[index] <= pos; steps++)
        index++;
    const bool is_wrong = (index > 0 && wanted->stops[index - 1] > pos) ||
                          (index < wanted->count && wanted->stops[index] <= pos);
    return is_wrong ? first_above(wanted->stops, wanted->count, pos) : index;
}

/* Of the sites past the end of a contig, this may miss some, but never all that are wanted. */
static uint32_t count_wanted_sites(RecordDecoder *decoder, const AlignedRead *read) {
    const Settings *settings = decoder->settings;
    const Ranges *wanted = &settings->wanted;
    const GenomePos start = read->position, end = read->alignment_end;
    const size_t first = decoder->wanted_index = find_wanted(wanted, decoder->wanted_index, start);
    if (first == wanted->count || wanted->starts[first] >= end) return 0;
    int64_t sites = MIN(wanted->stops[first], end) - MAX(wanted->starts[first], start);
    if (wanted->stops[first] < end) {
        const size_t most = MIN(wanted->count - first, (size_t)(end - start)),
                     last = first + first_above(wanted->stops + first, most, end);
        sites += settings->wanted_before[last] - settings->wanted_before[first + 1];
        if (last < wanted->count) sites += MAX(end - wanted->starts[last], 0);
    }
    return (uint32_t)MIN(sites, (int64_t)UINT32_MAX);
}

static bool may_overlap_mate(const Settings *settings, const AlignedRead *read,
                             const Placement *placement) {
    /* Any read may have a supplementary alignment. */
    if (settings->mate_mode == MATES_ONE_CALL) return true;
    const bool is_mate_elsewhere =
        placement->mate_contig >= 0 && placement->mate_contig != placement->contig;
    if (read->flags & FLAG_MATE_UNMAPPED || is_mate_elsewhere) return false;
    const int64_t span = MAX(placement->template_length, -placement->template_length);
    const bool is_far = span >= 2 * (int64_t)read->length &&
                        read->mate_position >= position_of(settings, read->alignment_end);
    return settings->mate_mode == MATES_ONE_QUALITY && read->flags & FLAG_PROPER_PAIR && !is_far;
}

bool finish_read(RecordDecoder *decoder, AlignedRead *read, const Placement *placement) {
    const Settings *settings = decoder->settings;
    const FileSettings *source = decoder->source;
    Fault *fault = &decoder->fault;
    if (MAX(placement->contig, placement->mate_contig) >= source->contig_count ||
        MIN(placement->contig, placement->mate_contig) < -1) {
        fail_at(fault, read, "is corrupt: it names a contig that the header lacks");
    }
    if (decoder->take_record) return decoder->take_record(decoder, read, placement);
    if (placement->contig > decoder->last_contig ||
        (placement->contig < 0 && decoder->last_contig != INT32_MAX)) {
        decoder->batch->ends_run = true;
        return false;
    }
    if (placement->contig < 0 || read->flags & FLAG_UNMAPPED) return true;

    const int64_t room = contig_start(settings, 1) - placement->position;
    if (placement->position < 0 || room <= 0) {
        fail_at(fault, read, "is corrupt: it is mapped, but its position is impossible");
    }
    read->position =
        contig_start(settings, source->contig_indexes[placement->contig]) + placement->position;
    if (may_have_cigar_in_tag(read)) take_cigar_from_tag(read, fault);
    const int64_t sites = measure_cigar(read, fault);
    if (sites >= MIN(room, (int64_t)INT32_MAX))
        fail_at(fault, read, "is corrupt: its CIGAR is too long");
    check_order(decoder, read, contig_start(settings, placement->contig) + placement->position);

    read->start = read->position;
    read->end = read->alignment_end = read->position + sites;
    read->mate_contig =
        placement->mate_contig < 0 ? -1 : source->contig_indexes[placement->mate_contig];
    read->template_length = (int32_t)MAX(MIN(placement->template_length, INT32_MAX), -INT32_MAX);
    read->wanted_sites = count_wanted_sites(decoder, read);
    read->may_overlap_mate = may_overlap_mate(settings, read, placement);
    read->batch = decoder->batch;
    read->reason = (uint8_t)filter_record(decoder, read);
    /* A dropped read is only for the FilterCounts. One that is not wanted still takes up depth. */
    if (read->reason == KEPT || read->wanted_sites)
        decoder->batch->reads.size += sizeof(AlignedRead);
    return true;
}

int decode_records(RecordDecoder *decoder, const FileSettings *source, uint8_t *text, size_t size,
                   int32_t last_contig, ReadBatch *batch) {
    if (setjmp(decoder->fault.exit)) return -1;
    decoder->source = source;
    decoder->batch = batch;
    decoder->last_contig = last_contig;
    batch->reads.size = batch->modifications.size = batch->converted.size = 0;
    batch->first.order = batch->last.order = batch->wanted_until = batch->piled_until = -1;
    batch->ends_run = false;
    if (source->is_sam) decode_sam(decoder, text, size);
    else decode_bam(decoder, text, size);
    adjust_reads(decoder);
    return 0;
}

void free_decoder(RecordDecoder *decoder) {
    free_reference(&decoder->reference);
    free_baq(&decoder->baq);
    free_buffer(&decoder->listed_modifications);
    free_buffer(&decoder->base_indexes);
}

void free_batch(ReadBatch *batch) {
    free_buffer(&batch->reads);
    free_buffer(&batch->modifications);
    free_buffer(&batch->converted);
}
