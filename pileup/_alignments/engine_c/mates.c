/* Where two mates overlap. Each works out its own part from both records, which never change, so
 * it does not matter which windows they fall in. */
#include "writer.h"

#define HIGHEST_SUM 200

/* One mate, on a walk along its aligned bases. */
typedef struct {
    const Read *read;
    uint8_t *qualities;
    bool is_favoured;
    Operation operation;
    GenomePos place;
} Mate;

/* Of two mates, one is favoured: the first if a hash of the name is odd. So neither strand is.
 * The hash is samtools': the name as a number in base 31, stirred by Thomas Wang's function. */
static bool is_first_favoured(const Read *read) {
    uint32_t hash = 0;
    for (size_t i = 0; i < read->name_size; i++) hash = 31 * hash + (uint32_t)(int8_t)read->name[i];
    hash += ~(hash << 15);
    hash ^= hash >> 10;
    hash *= 9;
    hash ^= hash >> 6;
    hash += ~(hash << 11);
    return (hash ^ hash >> 16) & 1;
}

static bool move_to(Mate *mate, GenomePos place) {
    if (!seek_aligned(mate->read, &mate->operation, place)) return false;
    mate->place = MAX(mate->place, MAX(mate->operation.place, place));
    return true;
}

static size_t base_index(const Mate *mate) {
    return mate->operation.index + (size_t)(mate->place - mate->operation.place);
}

static GenomePos run_end(const Mate *mate) {
    return mate->operation.place + mate->operation.length;
}

static bool follows_deletion(const Mate *mate) {
    return mate->operation.number &&
           operation_kind(mate->read, mate->operation.number - 1) == DELETION;
}

static uint8_t lowered(uint8_t quality) { return (uint8_t)(quality * 4 / 5); }

/* The codes of 15 bases from an index on, the first in the highest bits. */
static uint64_t fifteen_bases(const uint8_t *bases, size_t index) {
    const uint8_t *at = bases + index / 2;
    const uint64_t codes = (uint64_t)at[0] << 56 | (uint64_t)at[1] << 48 | (uint64_t)at[2] << 40 |
                           (uint64_t)at[3] << 32 | (uint64_t)at[4] << 24 | (uint64_t)at[5] << 16 |
                           (uint64_t)at[6] << 8 | at[7];
    return codes << 4 * (index % 2) & ~(uint64_t)15;
}

static size_t count_equal_bases(const uint8_t *a, size_t i, const uint8_t *b, size_t j,
                                size_t most) {
    for (size_t count = 0; count < most; count += 15) {
        uint64_t differences = fifteen_bases(a, i + count) ^ fifteen_bases(b, j + count);
        if (!differences) continue;
        for (; !(differences >> 60); differences <<= 4) count++;
        return MIN(count, most);
    }
    return most;
}

/* Of equal bases, `keeper` gets the sum of the qualities and `other` gets 0. */
static void add_qualities(uint8_t *restrict keeper, uint8_t *restrict other, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const uint8_t own = MIN(keeper[i], HIGHEST_SUM), room = (uint8_t)(HIGHEST_SUM - own);
        keeper[i] = (uint8_t)(own + MIN(other[i], room));
        other[i] = 0;
    }
}

/* Compare `count` bases of two mates. Of unequal ones the better keeps 80% of its quality, and
 * the other none. With `merged`, the bases of `a`, all that is kept goes to `a`. */
static void compare_bases(const Mate *a, const Mate *b, size_t count, uint8_t *merged) {
    size_t i = base_index(a), j = base_index(b);
    for (const size_t stop = i + count; i < stop; i++, j++) {
        const size_t equal = count_equal_bases(a->read->bases, i, b->read->bases, j, stop - i);
        if (merged || a->is_favoured) add_qualities(a->qualities + i, b->qualities + j, equal);
        else add_qualities(b->qualities + j, a->qualities + i, equal);
        i += equal;
        j += equal;
        if (i == stop) return;
        const uint8_t first = a->qualities[i], second = b->qualities[j];
        const bool is_first_better = first == second ? a->is_favoured : first > second;
        a->qualities[i] = is_first_better || merged ? lowered(MAX(first, second)) : 0;
        b->qualities[j] = is_first_better ? 0 : lowered(second);
        if (merged && !is_first_better) {
            const unsigned change = base_code(merged, i) ^ base_code(b->read->bases, j);
            merged[i / 2] ^= (uint8_t)(change << (i % 2 ? 0 : 4));
        }
    }
}

/* Lower the qualities of a mate's bases, at least one, up to where the other's deletion ends. */
static bool pass_deletion(Mate *mate, GenomePos end, GenomePos stop) {
    do {
        uint8_t *quality = &mate->qualities[base_index(mate)];
        if (mate->place < stop) *quality = mate->is_favoured ? lowered(*quality) : 0;
        if (!move_to(mate, mate->place + 1)) return false;
    } while (mate->place < end);
    return true;
}

/* samtools' rule, with its ways of getting back in step after a deletion or a skip. */
static void give_one_quality(Mate *first, Mate *second, GenomePos place, GenomePos stop) {
    while (move_to(first, place) && move_to(second, place) &&
           MIN(first->place, second->place) < stop) {
        place = MAX(first->place, second->place);
        if (first->place == second->place) {
            const GenomePos end = MIN(MIN(run_end(first), run_end(second)), stop);
            compare_bases(first, second, (size_t)(end - place), NULL);
            place = end;
            continue;
        }
        place++;
        if (first->place < second->place && follows_deletion(second)) {
            if (!pass_deletion(first, second->place, stop)) return;
        } else if (follows_deletion(first)) {
            if (!pass_deletion(second, first->place, stop)) return;
        } else {
            continue;
        }
        if (MAX(first->place, second->place) < stop) compare_bases(first, second, 1, NULL);
    }
}

void adjust_overlap(const Read *first, uint8_t *first_qualities, const Read *second,
                    uint8_t *second_qualities) {
    const bool is_favoured = is_first_favoured(first);
    Mate a = {first, first_qualities, is_favoured, first_operation(first), 0};
    Mate b = {second, second_qualities, !is_favoured, first_operation(second), 0};
    give_one_quality(&a, &b, second->position, NOWHERE);
}

static void merge_bases(Mate *own, Mate *other, GenomePos place, GenomePos stop, uint8_t *merged) {
    while (move_to(own, place) && move_to(other, place) &&
           (place = MAX(own->place, other->place)) < stop) {
        if (own->place != other->place) continue;
        const GenomePos end = MIN(MIN(run_end(own), run_end(other)), stop);
        compare_bases(own, other, (size_t)(end - place), merged);
        place = end;
    }
}

/* Give the first or last site before which one mate can hand over to the other without an indel
 * being lost or shown twice: both are aligned across it, or the keeper starts or ends there. */
static GenomePos find_handover(const Read *keeper, const Read *other, bool wants_last) {
    Operation a = first_operation(keeper), b = first_operation(other);
    GenomePos found = NOWHERE, place = MAX(keeper->start, other->start) - 1;
    while (seek_aligned(keeper, &a, MAX(place, keeper->start)) &&
           seek_aligned(other, &b, MAX(place, other->start))) {
        const GenomePos a_end = a.place + a.length, b_end = b.place + b.length;
        const GenomePos first = MAX(a.place > keeper->start ? a.place + 1 : keeper->start,
                                    MAX(b.place, other->start) + 1);
        const GenomePos last =
            MIN(a_end < keeper->end ? a_end - 1 : keeper->end, MIN(b_end, other->end) - 1);
        if (first <= last && !wants_last) return first;
        if (first <= last) found = last;
        if ((place = MIN(a_end, b_end)) >= MIN(keeper->end, other->end)) break;
    }
    return found;
}

/* The favoured mate keeps the overlap, unless that would cut the other in two. */
static void share_out_overlap(Cursor *cursor, const Read *keeper, const Read *other) {
    const Read *read = cursor->read;
    const bool is_out_left = other->start<keeper->start, is_out_right = other->end> keeper->end;
    if (is_out_left == is_out_right) {
        if (read == (is_out_left ? keeper : other)) cursor->end = cursor->start;
        return;
    }
    const Read *left = is_out_left ? other : keeper;
    GenomePos handover = find_handover(keeper, other, is_out_right);
    if (handover == NOWHERE) handover = find_handover(other, keeper, is_out_left);
    if (handover != NOWHERE) {
        *(read == left ? &cursor->end : &cursor->start) = handover;
        return;
    }
    /* The mate that starts first, or else the longer, stays whole. */
    const Read *whole = keeper->start == other->start ? other : left;
    Operation operation = first_operation(read);
    if (read == whole) return;
    const bool goes_on = seek_aligned(read, &operation, whole->end);
    cursor->start = goes_on ? MAX(operation.place, whole->end) : cursor->end;
}

static bool is_trimmed(const Read *read) {
    return read->start > read->position || read->end < read->alignment_end;
}

static uint8_t *copy_mate_qualities(Writer *writer, const Read *mate) {
    uint8_t *qualities = renew(&writer->mate_qualities, mate->length, &writer->fault);
    memcpy(qualities, qualities_of(mate), mate->length);
    if (mate->awaits_baq) {
        plan_baq(&writer->baq, writer->settings, &writer->deleted_reference, mate, qualities,
                 &writer->fault);
        apply_baq(&writer->baq, writer->settings, &writer->fault);
    }
    return qualities;
}

uint8_t *reconcile_mates(Writer *writer, Cursor *cursor, const Read *mate, uint8_t *copy) {
    const Read *read = cursor->read, *second = read->is_second_mate ? read : mate;
    const GenomePos start = MAX(read->start, mate->start), stop = MIN(read->end, mate->end);
    /* A mate that is at no wanted site can only change the quality that a gap shows. */
    if (start >= stop ||
        (!mate->wanted_sites && !read->has_gaps && writer->settings->mate_mode != MATES_ONE_CALL)) {
        return copy;
    }
    const bool is_favoured = is_first_favoured(read) != read->is_second_mate;
    const bool merges = writer->settings->mate_mode == MATES_ONE_CALL;
    if (merges) share_out_overlap(cursor, is_favoured ? read : mate, is_favoured ? mate : read);
    if (!read->length || !mate->length || cursor->start >= cursor->end) return copy;

    const size_t bases_size = (read->length + 1) / 2;
    Mate own = {read, copy + bases_size, is_favoured, first_operation(read), 0};
    Mate other = {mate, copy_mate_qualities(writer, mate), !is_favoured, first_operation(mate), 0};
    memcpy(copy, read->bases, bases_size + read->length);
    cursor->bases = copy;
    cursor->qualities = own.qualities;
    const bool is_as_aligned = !merges && !is_trimmed(read) && !is_trimmed(mate);
    /* samtools has written the lines before the previous read by the time it meets this one. */
    cursor->joined_from = is_as_aligned ? second->previous_position : second->position;
    if (merges) merge_bases(&own, &other, start, stop, copy);
    else if (read == second) give_one_quality(&other, &own, start, is_as_aligned ? NOWHERE : stop);
    else give_one_quality(&own, &other, start, is_as_aligned ? NOWHERE : stop);
    return copy + bases_size + read->length;
}
