/* Reads join the pileup one by one, in the file's order, as they do in samtools. */
#include "queue.h"

#define FEWEST_ENDS_PURGED 256

static void mark_complete(const Settings *settings, FileQueue *file, GenomePos pos) {
    /* Until one of its reads is piled up, it is not known whether a contig gets zero lines. */
    if (settings->zero_mode == ZEROS_ON_CONTIGS_WITH_READS &&
        !settings->has_reads[contig_of(settings, pos)]) {
        pos -= position_of(settings, pos);
    }
    /* A read may be cut short so that it ends on the site before its mate's first. */
    pos -= settings->mate_mode == MATES_ONE_CALL;
    file->complete_to = MAX(file->complete_to, pos);
}

/* Forget the reads that no longer take up depth. As in samtools, one that has just ended does. */
static void purge_ends(FileQueue *file) {
    GenomePos *ends = ITEMS(GenomePos, file->ends);
    size_t kept = 0;
    for (size_t i = 0; i < COUNT(GenomePos, file->ends); i++) {
        ends[kept] = ends[i];
        kept += ends[i] >= file->latest_position;
    }
    file->ends.size = kept * sizeof(GenomePos);
    file->ends_left = kept;
    file->purged_at = file->latest_position;
}

static bool is_full(FileQueue *file, int64_t max_depth) {
    if ((int64_t)COUNT(GenomePos, file->ends) < max_depth) return false;
    if (file->purged_at != file->latest_position) purge_ends(file);
    return (int64_t)COUNT(GenomePos, file->ends) >= max_depth;
}

static void note_end(ReadQueue *queue, FileQueue *file, const AlignedRead *read) {
    if (COUNT(GenomePos, file->ends) >= 2 * file->ends_left + FEWEST_ENDS_PURGED) purge_ends(file);
    *(GenomePos *)extend(&file->ends, sizeof(GenomePos), &queue->fault) = read->alignment_end;
}

static bool needs_earlier_seek(const Settings *settings, FileQueue *file, const AlignedRead *read) {
    if (read->position > file->uncertain_until) return false;
    if (read->position <= file->complete_from) return settings->max_depth || read->may_overlap_mate;
    return settings->max_depth && is_full(file, settings->max_depth - file->uncertain_drops);
}

static void pile_up(ReadQueue *queue, FileQueue *file, AlignedRead *read) {
    const Settings *settings = queue->settings;
    read->needs_earlier_seek = needs_earlier_seek(settings, file, read);
    /* The first read at a position is never capped. */
    if (settings->max_depth && read->position == file->latest_position &&
        is_full(file, settings->max_depth)) {
        read->reason = DROPPED_DEPTH_CAP;
        file->uncertain_drops += read->needs_earlier_seek;
        forget_name(settings, file, read);
        return;
    }
    read->previous_position = file->latest_position;
    if (read->alignment_end > file->latest_position) {
        if (settings->max_depth) note_end(queue, file, read);
        if (read->name_hash) pair_read(queue, file, read);
    }
    uint8_t *has_reads = &settings->has_reads[contig_of(settings, read->position)];
    if (!*has_reads && read->end > read->start) *has_reads = true;
    file->latest_position = read->position;
    file->furthest_end = MAX(file->furthest_end, read->alignment_end);
    read->batch->piled_until = MAX(read->batch->piled_until, read->alignment_end);
}

static void count_read(ReadQueue *queue, FileQueue *file, const AlignedRead *read) {
    FilterCounts *counts = &file->counts;
    file->met_rank = read->position == file->met_position ? file->met_rank + 1 : 0;
    file->met_position = read->position;
    if (read->position >= queue->settings->counted_to) return;
    /* After a seek backwards, reads are met again. */
    if (read->position < MAX(file->counted_position, queue->settings->counted_from) ||
        (read->position == file->counted_position && file->met_rank <= file->counted_rank)) {
        return;
    }
    file->counted_position = read->position;
    file->counted_rank = file->met_rank;
    const bool is_marked = read->reason == KEPT && read->is_below_min_mapq;
    counts->reasons[is_marked ? DROPPED_MAPPING_QUALITY : read->reason]++;
    if (is_marked) return;
    counts->reads_in_primers +=
        (read->starts_in_primer || read->ends_in_primer) && read->reason != DROPPED_DEPTH_CAP;
    if (read->reason != KEPT) return;
    counts->bases += read->unclipped_bases;
    counts->low_quality_bases += read->low_quality_bases;
    if (read->is_second_mate && read->low_quality_bases)
        count_merged_bases(queue->settings, read, counts);
    if (read->has_invalid_modifications && !counts->invalid_modifications++) {
        memcpy(counts->first_invalid_name, read->name, read->name_size);
    }
}

/* False if the read is wanted, but -d or its mate depends on reads that a seek has skipped. */
static bool admit(ReadQueue *queue, FileQueue *file, AlignedRead *read) {
    const bool is_wanted = read->wanted_sites && read->end > queue->start;
    if (read->reason == KEPT) pile_up(queue, file, read);
    if (read->needs_earlier_seek) {
        file->uncertain_until = MAX(file->uncertain_until, read->alignment_end);
        file->rewind_position = read->position;
        if (is_wanted) return false;
    }
    if (read->wanted_sites) count_read(queue, file, read);
    if (read->reason != KEPT) return true;
    mark_complete(queue->settings, file, read->position);
    if (is_wanted) {
        const LiveRead live = {read, read->position, read->end, read->wanted_sites};
        *(LiveRead *)extend(&file->live, sizeof live, &queue->fault) = live;
        file->reads_ahead++;
        read->batch->wanted_until = MAX(read->batch->wanted_until, read->end);
    }
    return true;
}

QueueStatus admit_reads(ReadQueue *queue, FileQueue *file, bool must_flush) {
    ReadBatch *batch = file->batch;
    while (file->complete_to <= queue->start ||
           (file->complete_to < queue->goal && file->reads_ahead < queue->quota)) {
        if (batch && file->next_read < COUNT(AlignedRead, batch->reads)) {
            if (!admit(queue, file, &ITEMS(AlignedRead, batch->reads)[file->next_read++]))
                return NEEDS_EARLIER_READS;
        } else if (batch) {
            if (batch->last.order >= 0 && batch->last.position >= file->furthest_end) {
                mark_complete(queue->settings, file, batch->last.position);
            }
            batch = file->batch = NULL;
        } else if (next_wanted(queue->settings, file->complete_to) == NOWHERE) {
            file->complete_to = NOWHERE;
        } else {
            return must_flush && file->complete_to > queue->start ? READY : NEEDS_READS;
        }
    }
    return READY;
}

void note_seek(FileQueue *file, GenomePos complete_from, bool is_backwards) {
    if (is_backwards) {
        file->live.size = file->reads_ahead = 0;
        file->complete_to = 0;
    }
    file->batch = NULL;
    file->latest_position = file->furthest_end = file->met_position = file->purged_at = -1;
    file->ends.size = file->ends_left = file->names.size = file->name_count = 0;
    file->named_ends.size = 0;
    file->complete_from = file->uncertain_until = complete_from;
    file->uncertain_drops = 0;
}

GenomePos first_needed(const ReadQueue *queue, const FileQueue *file) {
    const Settings *settings = queue->settings;
    const GenomePos pos = next_wanted(settings, MAX(file->complete_to, queue->start));
    const bool must_look_for_reads = pos != NOWHERE &&
                                     settings->zero_mode == ZEROS_ON_CONTIGS_WITH_READS &&
                                     !settings->has_reads[contig_of(settings, pos)];
    return must_look_for_reads ? pos - position_of(settings, pos) : pos;
}

bool is_batch_needed(const ReadQueue *queue, const FileQueue *file, const ReadBatch *batch) {
    return batch == file->batch || batch->wanted_until > queue->start ||
           (file->name_count && batch->piled_until >= MAX(file->latest_position, 0));
}
