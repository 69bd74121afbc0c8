/* Which reads count, and what is done to each before it is piled up. */
#include <math.h>

#include "decoder.h"

#define ILLUMINA_OFFSET 31
/* As for samtools, -C does nothing up to this. */
#define IDLE_COEFFICIENT 10

static FilterReason filter_by_flags(const Settings *settings, unsigned flags) {
    const unsigned excluded = flags & settings->exclude_flags;
    if (excluded & FLAG_SECONDARY) return DROPPED_SECONDARY;
    if (excluded & FLAG_QC_FAILED) return DROPPED_QC_FAILED;
    if (excluded & FLAG_DUPLICATE) return DROPPED_DUPLICATE;
    const bool is_included = !settings->include_flags || flags & settings->include_flags;
    return excluded || !is_included ? DROPPED_OTHER_FLAGS : KEPT;
}

static int32_t sample_of(RecordDecoder *decoder, const AlignedRead *read) {
    const FileSettings *source = decoder->source;
    const uint8_t *tag = source->read_groups.count ? find_tag(read, "RG", &decoder->fault) : NULL;
    const int32_t group =
        tag && *tag == 'Z' ? find_name(&source->read_groups, tag + 1, strlen((const char *)tag + 1))
                           : -1;
    return group < 0 ? source->other_sample : source->group_samples[group];
}

/* Where a reference is cut short, such a read is kept, and its first line is an error. */
static bool starts_beyond_contig(const Settings *settings, const AlignedRead *read) {
    if (!settings->reference_lengths) return false;
    const int32_t contig = contig_of(settings, read->position);
    const int64_t length = settings->reference_lengths[contig];
    return length >= 0 && position_of(settings, read->position) >= length &&
           (settings->is_as_samtools || length >= settings->lengths[contig]);
}

FilterReason filter_record(RecordDecoder *decoder, AlignedRead *read) {
    const Settings *settings = decoder->settings;
    const FilterReason reason = filter_by_flags(settings, read->flags);
    if (reason != KEPT) return reason;
    const int32_t sample = sample_of(decoder, read);
    if (sample < 0) return sample == EXCLUDED_GROUP ? DROPPED_READ_GROUP : DROPPED_NO_SAMPLE;
    read->sample = sample;
    if (starts_beyond_contig(settings, read)) return DROPPED_BEYOND_CONTIG;
    if (read->mapping_quality < settings->min_mapping_quality) return DROPPED_MAPPING_QUALITY;
    const bool is_orphan = (read->flags & (FLAG_PAIRED | FLAG_PROPER_PAIR)) == FLAG_PAIRED;
    return is_orphan && !settings->keeps_orphans ? DROPPED_IMPROPER_PAIR : KEPT;
}

/* -C: give the highest mapping quality that a read's mismatches and clips allow, or -1 to drop it.
 * The penalty is the sum of their qualities, less the Phred score of the number of ways to place
 * that many mismatches. samtools' manual gives the formula. */
static int highest_mapping_quality(RecordDecoder *decoder, const AlignedRead *read) {
    const int lowest_counted = 13, highest_counted = 33;
    const uint8_t *qualities = qualities_of(read);
    const GenomePos end = reference_end(decoder->settings, read->position);
    int64_t mismatches = 0, mismatch_quality = 0, clip_quality = 0, length = 0;
    Operation operation = first_operation(read);
    do {
        const GenomePos stop = operation.pos + operation.length;
        if (operation.kind == HARD_CLIP) clip_quality += lowest_counted * (int64_t)operation.length;
        for (size_t i = 0; operation.kind == SOFT_CLIP && i < operation.length; i++) {
            clip_quality += qualities[operation.index + i];
        }
        if (is_aligned(operation.kind) && operation.pos < end) {
            need_reference(&decoder->reference, decoder->settings, operation.pos, MIN(stop, end),
                           stop + REFERENCE_AHEAD, &decoder->fault);
            const uint8_t *codes = codes_at(&decoder->reference, operation.pos);
            for (size_t i = 0; i < (size_t)(MIN(stop, end) - operation.pos); i++) {
                const unsigned code = base_code(read->bases, operation.index + i);
                const int quality = qualities[operation.index + i];
                if (code == CODE_OF_N || codes[i] == CODE_OF_N || quality < lowest_counted)
                    continue;
                length++;
                if (code == 0 || code == codes[i]) continue;
                mismatches++;
                mismatch_quality += MIN(quality, highest_counted);
            }
        }
        if (stop > end && (is_aligned(operation.kind) || operation.kind == DELETION)) break;
        if (is_aligned(operation.kind)) length += operation.length;
    } while (next_operation(read, &operation));

    double placings = 1;
    for (int64_t i = 1; i <= mismatches; i++) placings *= (double)length / (double)i;
    const double penalty =
        (double)mismatch_quality - PHRED_PER_LOG * log(placings) + (double)clip_quality / 5;
    const double limit = decoder->settings->mapping_quality_coefficient;
    return penalty > limit ? -1 : (int)(sqrt((limit - MAX(penalty, 0)) / limit) * limit + .499);
}

static void cap_mapping_quality(RecordDecoder *decoder, AlignedRead *read) {
    const Settings *settings = decoder->settings;
    if (read->position >= reference_end(settings, read->position)) return;
    const bool is_blank = !read->length || !read->operation_count;
    const int highest =
        is_blank ? settings->mapping_quality_coefficient : highest_mapping_quality(decoder, read);
    if (highest < settings->min_mapping_quality) read->reason = DROPPED_MAPPING_QUALITY;
    else read->mapping_quality = (uint8_t)MIN(read->mapping_quality, highest);
}

static void adjust_qualities(RecordDecoder *decoder, AlignedRead *reads, size_t count,
                             bool is_all_needed) {
    const Settings *settings = decoder->settings;
    for (AlignedRead *read = reads; read < reads + count; read++) {
        if (read->reason != KEPT) continue;
        uint8_t *qualities = qualities_of(read);
        for (size_t i = 0; settings->has_illumina_qualities && i < read->length; i++) {
            qualities[i] = (uint8_t)MAX(qualities[i] - ILLUMINA_OFFSET, 0);
        }
        if (settings->baq_mode == BAQ_OFF) continue;
        read->awaits_baq = !is_all_needed && !read->wanted_sites;
        if (!read->awaits_baq) {
            plan_baq(&decoder->baq, settings, &decoder->reference, read, qualities,
                     &decoder->fault);
        }
    }
    apply_baq(&decoder->baq, settings, &decoder->fault);
}

/* Up to 8 bytes after the text are read too. */
static uint64_t hash_text(uint64_t hash, const uint8_t *text, size_t size) {
    size_t at = 0;
    for (hash += size; at + 8 <= size; at += 8) hash = mix_hash(hash, load_u64(text + at));
    return mix_hash(hash, load_u64(text + at) & ~(UINT64_MAX << 8 * (size - at)));
}

/* Two samples or read groups of a file may use one name. The hash is never 0. */
static uint64_t hash_name(RecordDecoder *decoder, const AlignedRead *read) {
    uint64_t hash = hash_text(mix_hash(0, (uint64_t)read->sample), read->name, read->name_size);
    if (decoder->settings->mate_mode == MATES_ONE_CALL) {
        const uint8_t *tag = find_tag(read, "RG", &decoder->fault);
        if (tag && *tag == 'Z') hash = hash_text(hash, tag + 1, strlen((const char *)tag + 1));
    }
    return mix_hash(hash, 0) | 1;
}

static uint32_t count_below(const uint8_t *qualities, size_t count, uint8_t limit) {
    uint32_t below = 0;
    for (size_t i = 0; i < count; i++) below += qualities[i] < limit;
    return below;
}

static void count_low_qualities(const Settings *settings, AlignedRead *read) {
    const uint32_t first = soft_clip_length(read, false);
    read->unclipped_bases = read->length - first - soft_clip_length(read, true);
    read->low_quality_bases =
        count_below(qualities_of(read) + first, read->unclipped_bases, settings->low_quality);
}

void adjust_reads(RecordDecoder *decoder) {
    const Settings *settings = decoder->settings;
    ReadBatch *batch = decoder->batch;
    AlignedRead *reads = ITEMS(AlignedRead, batch->reads);
    const size_t count = COUNT(AlignedRead, batch->reads);
    const bool caps = settings->mapping_quality_coefficient > IDLE_COEFFICIENT;
    const bool trims = settings->trim_5_prime || settings->trim_3_prime || settings->longest_primer;
    if (count == 0) return;
    if (settings->baq_mode != BAQ_OFF || settings->has_illumina_qualities) {
        adjust_qualities(decoder, reads, count, caps);
    }
    for (AlignedRead *read = reads; read < reads + count; read++) {
        if (read->reason == KEPT && caps) cap_mapping_quality(decoder, read);
        if (read->reason == KEPT && trims && read->end > read->start) trim_read(settings, read);
        if (read->reason != KEPT) continue;
        read->is_below_min_mapq = read->mapping_quality < settings->min_counted_mapq;
        if (read->is_below_min_mapq) {
            read->may_overlap_mate = false;
        } else if (settings->mate_mode == MATES_ONE_CALL ||
                   (settings->mate_mode == MATES_ONE_QUALITY && read->flags & FLAG_PROPER_PAIR)) {
            read->name_hash = hash_name(decoder, read);
        }
        if (!read->wanted_sites) continue;
        if (settings->low_quality && read->length) count_low_qualities(settings, read);
        if (settings->has_modifications)
            read->has_invalid_modifications = !parse_modifications(decoder, read);
    }
    /* Only now have the modifications stopped moving. */
    const ReadModification *next = ITEMS(ReadModification, batch->modifications);
    for (AlignedRead *read = reads; batch->modifications.size && read < reads + count; read++) {
        read->modifications = next;
        next += read->modification_count;
    }
}
