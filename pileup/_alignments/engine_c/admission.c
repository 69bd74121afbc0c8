/* Reads join the pileup one by one, in the file's order, as they do in samtools. */
#include "queue.h"

#define FEWEST_ENDS_PURGED 256

static void raise_horizon(const Settings *settings, Track *track, Place place) {
    /* Until one of its reads is piled up, it is not known whether a contig gets zero lines. */
    if (settings->zero_mode == ZEROS_ON_CONTIGS_WITH_READS &&
        !settings->has_reads[contig_of(settings, place)]) {
        place -= position_of(settings, place);
    }
    /* A read that yields to its mate ends on the site before the mate's first. */
    place -= settings->mate_mode == MATES_ONE_CALL;
    track->horizon = MAX(track->horizon, place);
}

/* Forget the reads that no longer take up depth. As in samtools, one that has just ended does. */
static void purge_ends(Track *track) {
    Place *ends = ITEMS(Place, track->ends);
    size_t kept = 0;
    for (size_t i = 0; i < COUNT(Place, track->ends); i++) {
        ends[kept] = ends[i];
        kept += ends[i] >= track->latest_position;
    }
    track->ends.size = kept * sizeof(Place);
    track->ends_left = kept;
    track->purged_at = track->latest_position;
}

static bool is_full(Track *track, int64_t max_depth) {
    if ((int64_t)COUNT(Place, track->ends) < max_depth) return false;
    if (track->purged_at != track->latest_position) purge_ends(track);
    return (int64_t)COUNT(Place, track->ends) >= max_depth;
}

static void note_end(Queue *queue, Track *track, const Read *read) {
    if (COUNT(Place, track->ends) >= 2 * track->ends_left + FEWEST_ENDS_PURGED) purge_ends(track);
    *(Place *)extend(&track->ends, sizeof(Place), &queue->fault) = read->alignment_end;
}

static bool is_in_doubt(const Settings *settings, Track *track, const Read *read) {
    if (read->position > track->in_doubt_until) return false;
    if (read->position <= track->complete_from)
        return settings->max_depth || read->may_overlap_mate;
    return settings->max_depth && is_full(track, settings->max_depth - track->dropped_in_doubt);
}

static void pile_up(Queue *queue, Track *track, Read *read) {
    const Settings *settings = queue->settings;
    read->is_in_doubt = is_in_doubt(settings, track, read);
    /* The first read at a position is never capped. */
    if (settings->max_depth && read->position == track->latest_position &&
        is_full(track, settings->max_depth)) {
        read->fate = DROPPED_BY_DEPTH;
        track->dropped_in_doubt += read->is_in_doubt;
        forget_name(track, read);
        return;
    }
    read->previous_position = track->latest_position;
    if (read->alignment_end > track->latest_position) {
        if (settings->max_depth) note_end(queue, track, read);
        if (read->name_hash) pair_read(queue, track, read);
    }
    uint8_t *has_reads = &settings->has_reads[contig_of(settings, read->position)];
    if (!*has_reads && read->end > read->start) *has_reads = true;
    track->latest_position = read->position;
    track->furthest_end = MAX(track->furthest_end, read->alignment_end);
    read->batch->piled_until = MAX(read->batch->piled_until, read->alignment_end);
}

static void tally_read(Queue *queue, Track *track, const Read *read) {
    Tally *tally = &track->tally;
    track->met_rank = read->position == track->met_position ? track->met_rank + 1 : 0;
    track->met_position = read->position;
    /* After a seek backwards, reads are met again. */
    if (read->position < MAX(track->tallied_position, queue->settings->counted_from) ||
        (read->position == track->tallied_position && track->met_rank <= track->tallied_rank)) {
        return;
    }
    track->tallied_position = read->position;
    track->tallied_rank = track->met_rank;
    tally->fates[read->fate]++;
    tally->reads_in_primers += read->meets_primer && read->fate != DROPPED_BY_DEPTH;
    if (read->fate != KEPT) return;
    tally->bases += read->length;
    tally->low_quality_bases += read->low_quality_bases;
    if (read->has_misfit_modifications && !tally->misfit_modifications++) {
        memcpy(tally->first_misfit, read->name, read->name_size);
    }
}

/* False if the read is wanted, but what becomes of it depends on reads that a seek has missed. */
static bool admit(Queue *queue, Track *track, Read *read) {
    const bool is_wanted = read->wanted_sites && read->end > queue->start;
    if (read->fate == KEPT) pile_up(queue, track, read);
    if (read->is_in_doubt) {
        track->in_doubt_until = MAX(track->in_doubt_until, read->alignment_end);
        track->doubtful_position = read->position;
        if (is_wanted) return false;
    }
    if (read->wanted_sites) tally_read(queue, track, read);
    if (read->fate != KEPT) return true;
    raise_horizon(queue->settings, track, read->position);
    if (is_wanted) {
        const LiveRead live = {read, read->position, read->end, read->wanted_sites};
        *(LiveRead *)extend(&track->live, sizeof live, &queue->fault) = live;
        track->reads_ahead++;
        read->batch->wanted_until = MAX(read->batch->wanted_until, read->end);
    }
    return true;
}

Progress admit_reads(Queue *queue, Track *track, bool is_hurried) {
    Batch *batch = track->batch;
    while (track->horizon <= queue->start ||
           (track->horizon < queue->goal && track->reads_ahead < queue->quota)) {
        if (batch && track->next_read < COUNT(Read, batch->reads)) {
            if (!admit(queue, track, &ITEMS(Read, batch->reads)[track->next_read++]))
                return NEEDS_EARLIER_READS;
        } else if (batch) {
            if (batch->last.order >= 0 && batch->last.position >= track->furthest_end) {
                raise_horizon(queue->settings, track, batch->last.position);
            }
            batch = track->batch = NULL;
        } else if (next_wanted(queue->settings, track->horizon) == NOWHERE) {
            track->horizon = NOWHERE;
        } else {
            return is_hurried && track->horizon > queue->start ? READY : NEEDS_READS;
        }
    }
    return READY;
}

void note_seek(Track *track, Place complete_from, bool is_backwards) {
    if (is_backwards) {
        track->live.size = track->reads_ahead = 0;
        track->horizon = 0;
    }
    track->batch = NULL;
    track->latest_position = track->furthest_end = track->met_position = track->purged_at = -1;
    track->ends.size = track->ends_left = track->names.size = track->name_count = 0;
    track->complete_from = track->in_doubt_until = complete_from;
    track->dropped_in_doubt = 0;
}

Place first_needed(const Queue *queue, const Track *track) {
    const Settings *settings = queue->settings;
    const Place place = next_wanted(settings, MAX(track->horizon, queue->start));
    const bool must_look_for_reads = place != NOWHERE &&
                                     settings->zero_mode == ZEROS_ON_CONTIGS_WITH_READS &&
                                     !settings->has_reads[contig_of(settings, place)];
    return must_look_for_reads ? place - position_of(settings, place) : place;
}

bool is_batch_needed(const Queue *queue, const Track *track, const Batch *batch) {
    return batch == track->batch || batch->wanted_until > queue->start ||
           (track->name_count && batch->piled_until >= MAX(track->latest_position, 0));
}
