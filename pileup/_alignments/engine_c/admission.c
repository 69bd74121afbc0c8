/* Reads join the pileup one by one, in the file's order, as they do in samtools. */
#include "queue.h"

#define FEWEST_ENDS_PURGED 256

static void raise_horizon(const Settings *settings, FileQueue *file_queue, GenomePos place) {
    /* Until one of its reads is piled up, it is not known whether a contig gets zero lines. */
    if (settings->zero_mode == ZEROS_ON_CONTIGS_WITH_READS &&
        !settings->has_reads[contig_of(settings, place)]) {
        place -= position_of(settings, place);
    }
    /* A read that yields to its mate ends on the site before the mate's first. */
    place -= settings->mate_mode == MATES_ONE_CALL;
    file_queue->complete_to = MAX(file_queue->complete_to, place);
}

/* Forget the reads that no longer take up depth. As in samtools, one that has just ended does. */
static void purge_ends(FileQueue *file_queue) {
    GenomePos *ends = ITEMS(GenomePos, file_queue->ends);
    size_t kept = 0;
    for (size_t i = 0; i < COUNT(GenomePos, file_queue->ends); i++) {
        ends[kept] = ends[i];
        kept += ends[i] >= file_queue->latest_position;
    }
    file_queue->ends.size = kept * sizeof(GenomePos);
    file_queue->ends_left = kept;
    file_queue->purged_at = file_queue->latest_position;
}

static bool is_full(FileQueue *file_queue, int64_t max_depth) {
    if ((int64_t)COUNT(GenomePos, file_queue->ends) < max_depth) return false;
    if (file_queue->purged_at != file_queue->latest_position) purge_ends(file_queue);
    return (int64_t)COUNT(GenomePos, file_queue->ends) >= max_depth;
}

static void note_end(Queue *queue, FileQueue *file_queue, const Read *read) {
    if (COUNT(GenomePos, file_queue->ends) >= 2 * file_queue->ends_left + FEWEST_ENDS_PURGED) purge_ends(file_queue);
    *(GenomePos *)extend(&file_queue->ends, sizeof(GenomePos), &queue->fault) = read->alignment_end;
}

static bool needs_earlier_seek(const Settings *settings, FileQueue *file_queue, const Read *read) {
    if (read->position > file_queue->in_doubt_until) return false;
    if (read->position <= file_queue->complete_from)
        return settings->max_depth || read->may_overlap_mate;
    return settings->max_depth && is_full(file_queue, settings->max_depth - file_queue->dropped_in_doubt);
}

static void pile_up(Queue *queue, FileQueue *file_queue, Read *read) {
    const Settings *settings = queue->settings;
    read->needs_earlier_seek = needs_earlier_seek(settings, file_queue, read);
    /* The first read at a position is never capped. */
    if (settings->max_depth && read->position == file_queue->latest_position &&
        is_full(file_queue, settings->max_depth)) {
        read->reason = DROPPED_BY_DEPTH;
        file_queue->dropped_in_doubt += read->needs_earlier_seek;
        forget_name(file_queue, read);
        return;
    }
    read->previous_position = file_queue->latest_position;
    if (read->alignment_end > file_queue->latest_position) {
        if (settings->max_depth) note_end(queue, file_queue, read);
        if (read->name_hash) pair_read(queue, file_queue, read);
    }
    uint8_t *has_reads = &settings->has_reads[contig_of(settings, read->position)];
    if (!*has_reads && read->end > read->start) *has_reads = true;
    file_queue->latest_position = read->position;
    file_queue->furthest_end = MAX(file_queue->furthest_end, read->alignment_end);
    read->batch->piled_until = MAX(read->batch->piled_until, read->alignment_end);
}

static void tally_read(Queue *queue, FileQueue *file_queue, const Read *read) {
    Tally *tally = &file_queue->tally;
    file_queue->met_rank = read->position == file_queue->met_position ? file_queue->met_rank + 1 : 0;
    file_queue->met_position = read->position;
    /* After a seek backwards, reads are met again. */
    if (read->position < MAX(file_queue->tallied_position, queue->settings->counted_from) ||
        (read->position == file_queue->tallied_position && file_queue->met_rank <= file_queue->tallied_rank)) {
        return;
    }
    file_queue->tallied_position = read->position;
    file_queue->tallied_rank = file_queue->met_rank;
    tally->reasons[read->reason]++;
    tally->reads_in_primers += read->meets_primer && read->reason != DROPPED_BY_DEPTH;
    if (read->reason != KEPT) return;
    tally->bases += read->length;
    tally->low_quality_bases += read->low_quality_bases;
    if (read->has_misfit_modifications && !tally->misfit_modifications++) {
        memcpy(tally->first_misfit, read->name, read->name_size);
    }
}

/* False if the read is wanted, but what becomes of it depends on reads that a seek has missed. */
static bool admit(Queue *queue, FileQueue *file_queue, Read *read) {
    const bool is_wanted = read->wanted_sites && read->end > queue->start;
    if (read->reason == KEPT) pile_up(queue, file_queue, read);
    if (read->needs_earlier_seek) {
        file_queue->in_doubt_until = MAX(file_queue->in_doubt_until, read->alignment_end);
        file_queue->doubtful_position = read->position;
        if (is_wanted) return false;
    }
    if (read->wanted_sites) tally_read(queue, file_queue, read);
    if (read->reason != KEPT) return true;
    raise_horizon(queue->settings, file_queue, read->position);
    if (is_wanted) {
        const LiveRead live = {read, read->position, read->end, read->wanted_sites};
        *(LiveRead *)extend(&file_queue->live, sizeof live, &queue->fault) = live;
        file_queue->reads_ahead++;
        read->batch->wanted_until = MAX(read->batch->wanted_until, read->end);
    }
    return true;
}

Progress admit_reads(Queue *queue, FileQueue *file_queue, bool must_flush) {
    Batch *batch = file_queue->batch;
    while (file_queue->complete_to <= queue->start ||
           (file_queue->complete_to < queue->goal && file_queue->reads_ahead < queue->quota)) {
        if (batch && file_queue->next_read < COUNT(Read, batch->reads)) {
            if (!admit(queue, file_queue, &ITEMS(Read, batch->reads)[file_queue->next_read++]))
                return NEEDS_EARLIER_READS;
        } else if (batch) {
            if (batch->last.order >= 0 && batch->last.position >= file_queue->furthest_end) {
                raise_horizon(queue->settings, file_queue, batch->last.position);
            }
            batch = file_queue->batch = NULL;
        } else if (next_wanted(queue->settings, file_queue->complete_to) == NOWHERE) {
            file_queue->complete_to = NOWHERE;
        } else {
            return must_flush && file_queue->complete_to > queue->start ? READY : NEEDS_READS;
        }
    }
    return READY;
}

void note_seek(FileQueue *file_queue, GenomePos complete_from, bool is_backwards) {
    if (is_backwards) {
        file_queue->live.size = file_queue->reads_ahead = 0;
        file_queue->complete_to = 0;
    }
    file_queue->batch = NULL;
    file_queue->latest_position = file_queue->furthest_end = file_queue->met_position = file_queue->purged_at = -1;
    file_queue->ends.size = file_queue->ends_left = file_queue->names.size = file_queue->name_count = 0;
    file_queue->complete_from = file_queue->in_doubt_until = complete_from;
    file_queue->dropped_in_doubt = 0;
}

GenomePos first_needed(const Queue *queue, const FileQueue *file_queue) {
    const Settings *settings = queue->settings;
    const GenomePos place = next_wanted(settings, MAX(file_queue->complete_to, queue->start));
    const bool must_look_for_reads = place != NOWHERE &&
                                     settings->zero_mode == ZEROS_ON_CONTIGS_WITH_READS &&
                                     !settings->has_reads[contig_of(settings, place)];
    return must_look_for_reads ? place - position_of(settings, place) : place;
}

bool is_batch_needed(const Queue *queue, const FileQueue *file_queue, const Batch *batch) {
    return batch == file_queue->batch || batch->wanted_until > queue->start ||
           (file_queue->name_count && batch->piled_until >= MAX(file_queue->latest_position, 0));
}
