/* Where two mates overlap. Each works out its own part from both records, which never change, so
 * it does not matter which windows they fall in. */
#include "writer.h"

#define HIGHEST_SUM 200
#define LONGEST_MISALIGNED_END 256

/* One mate, on a walk along its aligned bases. */
typedef struct {
    const AlignedRead *read;
    uint8_t *qualities;
    bool is_favoured;
    Operation operation;
    GenomePos pos;
} Mate;

/* Of two mates, one is favoured: the first if a hash of the name is odd. So neither strand is.
 * The hash is samtools': the name as a number in base 31, stirred by Thomas Wang's function. */
static bool is_first_favoured(const AlignedRead *read) {
    uint32_t hash = 0;
    for (size_t i = 0; i < read->name_size; i++) hash = 31 * hash + (uint32_t)(int8_t)read->name[i];
    hash += ~(hash << 15);
    hash ^= hash >> 10;
    hash *= 9;
    hash ^= hash >> 6;
    hash += ~(hash << 11);
    return (hash ^ hash >> 16) & 1;
}

static bool move_to(Mate *mate, GenomePos pos) {
    if (!seek_aligned(mate->read, &mate->operation, pos)) return false;
    mate->pos = MAX(mate->pos, MAX(mate->operation.pos, pos));
    return true;
}

static size_t base_index(const Mate *mate) {
    return mate->operation.index + (size_t)(mate->pos - mate->operation.pos);
}

static GenomePos run_end(const Mate *mate) { return mate->operation.pos + mate->operation.length; }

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
        if (mate->pos < stop) *quality = mate->is_favoured ? lowered(*quality) : 0;
        if (!move_to(mate, mate->pos + 1)) return false;
    } while (mate->pos < end);
    return true;
}

/* samtools' rule, with its ways of getting back in step after a deletion or a skip. */
static void give_one_quality(Mate *first, Mate *second, GenomePos pos, GenomePos stop) {
    while (move_to(first, pos) && move_to(second, pos) && MIN(first->pos, second->pos) < stop) {
        pos = MAX(first->pos, second->pos);
        if (first->pos == second->pos) {
            const GenomePos end = MIN(MIN(run_end(first), run_end(second)), stop);
            compare_bases(first, second, (size_t)(end - pos), NULL);
            pos = end;
            continue;
        }
        pos++;
        if (first->pos < second->pos && follows_deletion(second)) {
            if (!pass_deletion(first, second->pos, stop)) return;
        } else if (follows_deletion(first)) {
            if (!pass_deletion(second, first->pos, stop)) return;
        } else {
            continue;
        }
        if (MAX(first->pos, second->pos) < stop) compare_bases(first, second, 1, NULL);
    }
}

void adjust_overlap(const AlignedRead *first, uint8_t *first_qualities, const AlignedRead *second,
                    uint8_t *second_qualities) {
    const bool is_favoured = is_first_favoured(first);
    Mate a = {first, first_qualities, is_favoured, first_operation(first), 0};
    Mate b = {second, second_qualities, !is_favoured, first_operation(second), 0};
    give_one_quality(&a, &b, second->position, NOWHERE);
}

static void merge_bases(Mate *own, Mate *other, GenomePos pos, GenomePos stop, uint8_t *merged) {
    while (move_to(own, pos) && move_to(other, pos) && (pos = MAX(own->pos, other->pos)) < stop) {
        if (own->pos != other->pos) continue;
        const GenomePos end = MIN(MIN(run_end(own), run_end(other)), stop);
        compare_bases(own, other, (size_t)(end - pos), merged);
        pos = end;
    }
}

/* Fragments: the left mate is shown up to a site in the overlap, the handover, and the right mate
 * from there. That site decides whose strand and whose indels the overlap has. */

typedef struct {
    const AlignedRead *left, *right;
    const uint8_t *left_qualities, *right_qualities;
    GenomePos start, stop; /* of the overlap */
    bool is_left_favoured;
} MatePair;

/* Where a run of sites at which both mates have bases starts or stops, and each mate's base. */
typedef struct {
    GenomePos site;
    int64_t left, right;
} RunEdge;

static RunEdge edge_at(const Operation *left, const Operation *right, GenomePos site) {
    return (RunEdge){site, left->index + (site - left->pos), right->index + (site - right->pos)};
}

/* Tell whether two reads have the same sequence there, but for the errors that one can expect. */
static bool are_alike(const AlignedRead *a, int64_t i, const AlignedRead *b, int64_t j,
                      int64_t count) {
    if (count > LONGEST_MISALIGNED_END || j < 0 || j + count > b->length) return false;
    int64_t mismatches = 0;
    for (int64_t k = 0; k < count; k++)
        mismatches += base_code(a->bases, (size_t)(i + k)) != base_code(b->bases, (size_t)(j + k));
    return mismatches <= count / 8;
}

/* A read that ends in a repeat, or just past an indel, is aligned without the indel. Its bases
 * from there to its end are then the same as its mate's, and are no evidence against it. The
 * indexes are those of each read's base before the difference, plus one, and of that after it. */
static bool ends_too_near(const AlignedRead *read, int64_t before, int64_t after,
                          const AlignedRead *mate, int64_t mate_before, int64_t mate_after) {
    const int64_t tail = read->length - soft_clip_length(read, true) - before;
    const int64_t first = soft_clip_length(read, false), head = after - first;
    return are_alike(read, before, mate, mate_before, tail) ||
           are_alike(read, first, mate, mate_after - head, head);
}

/* Of the bases from `first` up to `stop`, and one on each side. */
static int lowest_quality(const AlignedRead *read, const uint8_t *qualities, int64_t first,
                          int64_t stop) {
    int lowest = NO_QUALITY;
    for (int64_t i = MAX(first - 1, 0); i <= stop && i < read->length; i++)
        lowest = MIN(lowest, qualities[i]);
    return lowest;
}

static int64_t distance_to_end(const AlignedRead *read, const RunEdge *before,
                               const RunEdge *after) {
    return MIN(before->site - read->position, read->alignment_end - after->site);
}

/* Between two runs, at least one mate has an indel or an intron. Give 1 if the left mate is the
 * better evidence there, -1 if the right one is, and 0 if they agree or are equally good. */
static int compare_evidence(const MatePair *pair, const RunEdge *before, const RunEdge *after) {
    const AlignedRead *left = pair->left, *right = pair->right;
    const int64_t count = after->left - before->left;
    if (!left->length || !right->length ||
        (count == after->right - before->right &&
         count_equal_bases(left->bases, (size_t)before->left, right->bases, (size_t)before->right,
                           (size_t)count) == (size_t)count)) {
        return 0;
    }
    int64_t lead =
        ends_too_near(right, before->right, after->right, left, before->left, after->left) -
        ends_too_near(left, before->left, after->left, right, before->right, after->right);
    if (!lead) {
        lead = lowest_quality(left, pair->left_qualities, before->left, after->left) -
               lowest_quality(right, pair->right_qualities, before->right, after->right);
    }
    if (!lead) lead = distance_to_end(left, before, after) - distance_to_end(right, before, after);
    return (lead > 0) - (lead < 0);
}

/* Tell whether, of the 15 bases around an index, 4 in a row recur up to 8 bases later. */
static bool is_near_repeat(const AlignedRead *read, int64_t index) {
    const uint64_t ones = 0x1111111111111111u;
    if (read->length < 15) return false;
    const int64_t first = MIN(MAX(index - 7, 0), (int64_t)read->length - 15);
    const uint64_t codes = fifteen_bases(read->bases, (size_t)first);
    uint64_t found = 0;
    for (int period = 1; period <= 8; period++) {
        uint64_t differences = codes ^ codes << 4 * period;
        differences |= differences >> 1;
        differences |= differences >> 2;
        uint64_t equal = ~differences & ones << 4 * (period + 1);
        equal &= equal >> 4;
        found |= equal & equal >> 8;
    }
    return found != 0;
}

/* Give the site from `first` to `last` that leaves the most to the favoured mate. After a handover
 * inside a repeat neither mate would span it, and the fragment could not vote on its indels. */
static GenomePos choose_site(const MatePair *pair, const RunEdge *run, GenomePos first,
                             GenomePos last) {
    const bool is_left = pair->is_left_favoured;
    const AlignedRead *other = is_left ? pair->right : pair->left;
    const GenomePos best = is_left ? last : first;
    if (best == (is_left ? kept_end(other) : kept_start(other))) return best;
    const int64_t offset = (is_left ? run->right : run->left) - run->site;
    for (GenomePos site = best; site >= first && site <= last; site += is_left ? -1 : 1) {
        if (!is_near_repeat(other, site + offset)) return site;
    }
    return best;
}

/* Give the handover that follows the better mate at the most differences, or NOWHERE. Both mates
 * are aligned across it, or one starts or ends there, so that no indel is lost or shown twice. */
static GenomePos find_handover(const MatePair *pair) {
    const AlignedRead *left = pair->left, *right = pair->right;
    Operation a = first_operation(left), b = first_operation(right);
    RunEdge before = {0}, best_run = {0};
    GenomePos best_first = NOWHERE, best_last = NOWHERE;
    /* The score of a handover is the left mate's lead at the differences before it. */
    int64_t score = 0, best_score = INT64_MIN;
    if (kept_start(left) == kept_start(right)) {
        best_first = best_last = pair->start;
        best_score = 0;
    }
    GenomePos site = MAX(left->position, right->position);
    for (bool is_first_run = true;
         site < pair->stop && seek_aligned(left, &a, site) && seek_aligned(right, &b, site);) {
        const GenomePos a_end = a.pos + a.length, b_end = b.pos + b.length;
        const RunEdge run = edge_at(&a, &b, MAX(site, MAX(a.pos, b.pos)));
        if (run.site >= (site = MIN(a_end, b_end))) {
            site = run.site;
            continue;
        }
        /* A mate that starts in the other's deletion is no evidence against it. */
        if (run.site > pair->start && is_first_run)
            score += left->position < right->position ? 1 : -1;
        else if (run.site > pair->start) score += compare_evidence(pair, &before, &run);
        const bool starts_here = run.site == right->position && a.pos < run.site;
        const bool ends_here = site == left->alignment_end && b_end > site;
        const GenomePos first = MAX(run.site + !starts_here, pair->start);
        const GenomePos last = MIN(site - !ends_here, pair->stop);
        if (first <= last && score + pair->is_left_favoured > best_score) {
            best_run = run;
            best_first = first;
            best_last = last;
            best_score = score;
        }
        before = edge_at(&a, &b, site);
        is_first_run = false;
    }
    if (kept_end(left) >= kept_end(right) && score + pair->is_left_favoured > best_score)
        return pair->stop;
    return best_first == best_last ? best_first
                                   : choose_site(pair, &best_run, best_first, best_last);
}

/* Give the read's first site from `site` on that is not in an intron. */
static GenomePos next_unspliced(const AlignedRead *read, GenomePos site) {
    Operation operation = first_operation(read);
    do {
        if (takes_sites(operation.kind) && operation.kind != SKIP &&
            operation.pos + operation.length > site) {
            return MIN(MAX(operation.pos, site), read->end);
        }
    } while (next_operation(read, &operation));
    return read->end;
}

/* Where the right mate lies inside the left, it is shown only if it is the better evidence at a
 * difference. The left mate is then shown in two pieces, before and after it. */
static void share_out_inner(ReadCursor *cursor, const MatePair *pair) {
    MatePair entering = *pair;
    const MatePair leaving = {
        pair->right, pair->left, pair->right_qualities, pair->left_qualities, pair->start,
        pair->stop,  true};
    entering.is_left_favoured = true;
    const GenomePos first = find_handover(&entering);
    const GenomePos stop = first < pair->stop ? find_handover(&leaving) : first;
    const bool is_shown = first < stop && stop != NOWHERE;
    if (cursor->read == pair->right) {
        cursor->start = is_shown ? first : cursor->end;
        if (is_shown) cursor->end = stop;
    } else if (is_shown) {
        cursor->end = first;
        cursor->resumes_at = stop;
    }
}

static void start_at(ReadCursor *cursor, GenomePos site) {
    cursor->start = site < kept_end(cursor->read) ? site : cursor->end;
}

/* Shorten a cursor to its read's share of the fragment. */
static void share_out_overlap(ReadCursor *cursor, const Mate *own, const Mate *other) {
    const AlignedRead *read = own->read, *mate = other->read;
    const GenomePos start = kept_start(read), mate_start = kept_start(mate);
    const GenomePos end = kept_end(read), mate_end = kept_end(mate);
    const bool is_left = start != mate_start ? start < mate_start
                         : end != mate_end   ? end < mate_end
                                             : !read->is_second_mate;
    const Mate *left = is_left ? own : other, *right = is_left ? other : own;
    const MatePair pair = {left->read,
                           right->read,
                           left->qualities,
                           right->qualities,
                           MAX(start, mate_start),
                           MIN(end, mate_end),
                           left->is_favoured};
    if (kept_end(pair.left) > pair.stop) {
        share_out_inner(cursor, &pair);
        return;
    }
    const GenomePos handover = find_handover(&pair);
    if (!is_left) {
        start_at(cursor, handover == NOWHERE ? next_unspliced(read, mate_end) : handover);
    } else if (handover == start) {
        cursor->end = cursor->start;
    } else if (handover < mate_end) {
        cursor->end = handover;
    } else if (end < mate_end) {
        cursor->end = end;
    }
    /* The anchor stays with the mate that has the fragment's first site. */
    if (!is_left && handover == mate_start) cursor->start = read->start;
}

void yield_to_fragment(const Settings *settings, AlignedRead *read, GenomePos end) {
    if (end < kept_start(read)) return;
    const GenomePos site = next_unspliced(read, end);
    const GenomePos start = site < kept_end(read) ? site : read->end;
    read->yielded_sites = (uint32_t)(start - read->position);
    if (settings->keeps_mates_whole) return;
    read->start = start;
    read->has_left_anchor = false;
}

void count_merged_bases(const Settings *settings, const AlignedRead *read, FilterCounts *counts) {
    const AlignedRead *mate = read->mate;
    /* This runs in file order, so it is kept to reads poor enough to matter for the warning. */
    if (3 * (uint64_t)read->low_quality_bases < read->unclipped_bases || !mate->length ||
        !mate->wanted_sites) {
        return;
    }
    const int limit = settings->low_quality;
    Mate a = {.read = read, .operation = first_operation(read)};
    Mate b = {.read = mate, .operation = first_operation(mate)};
    const GenomePos stop = MIN(read->end, mate->end);
    for (GenomePos site = MAX(read->start, mate->start);
         move_to(&a, site) && move_to(&b, site) && (site = MAX(a.pos, b.pos)) < stop;) {
        if (a.pos != b.pos) continue;
        const uint8_t *own = qualities_of(read) + base_index(&a),
                      *other = qualities_of(mate) + base_index(&b);
        const int64_t count = MIN(MIN(run_end(&a), run_end(&b)), stop) - site;
        int64_t change = 0;
        for (int64_t i = 0; i < count; i++)
            change += (own[i] + other[i] < limit) - (own[i] < limit) - (other[i] < limit);
        counts->low_quality_bases += change;
        counts->bases -= count;
        site += count;
    }
}

static bool is_trimmed(const AlignedRead *read) {
    return read->start > read->position || read->end < read->alignment_end;
}

static uint8_t *copy_mate_qualities(Writer *writer, const AlignedRead *mate) {
    uint8_t *qualities = renew(&writer->mate_qualities, mate->length, &writer->fault);
    memcpy(qualities, qualities_of(mate), mate->length);
    if (mate->awaits_baq) {
        plan_baq(&writer->baq, writer->settings, &writer->deleted_reference, mate, qualities,
                 &writer->fault);
        apply_baq(&writer->baq, writer->settings, &writer->fault);
    }
    return qualities;
}

/* An anchor gives way to a mate's base. */
static void drop_covered_anchors(ReadCursor *cursor, const AlignedRead *mate) {
    const AlignedRead *read = cursor->read;
    if (read->has_left_anchor && read->start == kept_end(mate) - 1) cursor->start++;
    if (read->has_right_anchor && read->end - 1 == kept_start(mate)) cursor->end--;
}

uint8_t *reconcile_mates(Writer *writer, ReadCursor *cursor, const AlignedRead *mate,
                         uint8_t *copy) {
    const Settings *settings = writer->settings;
    const AlignedRead *read = cursor->read, *second = read->is_second_mate ? read : mate;
    const GenomePos start = MAX(kept_start(read), kept_start(mate)),
                    stop = MIN(kept_end(read), kept_end(mate));
    const bool merges = settings->mate_mode == MATES_ONE_CALL;
    if (start == stop && merges && !settings->keeps_mates_whole) drop_covered_anchors(cursor, mate);
    /* A mate that is at no wanted site can only change the quality that a gap shows. */
    if (start >= stop || (!mate->wanted_sites && !read->has_gaps && !merges)) return copy;

    const bool has_bases = read->length && mate->length;
    const bool is_favoured = has_bases || read->length == mate->length
                                 ? is_first_favoured(read) != read->is_second_mate
                                 : read->length > 0;
    Mate own = {read, qualities_of(read), is_favoured, first_operation(read), 0};
    Mate other = {mate, has_bases ? copy_mate_qualities(writer, mate) : NULL, !is_favoured,
                  first_operation(mate), 0};
    if (merges) {
        share_out_overlap(cursor, &own, &other);
        cursor->handover = cursor->start < cursor->end ? cursor->start : NOWHERE;
        if (settings->keeps_mates_whole) {
            cursor->start = read->start;
            cursor->end = read->end;
            cursor->resumes_at = 0;
        }
    }
    if (!has_bases || cursor->start >= cursor->end) return copy;

    const size_t bases_size = (read->length + 1) / 2;
    memcpy(copy, read->bases, bases_size + read->length);
    cursor->bases = copy;
    cursor->qualities = own.qualities = copy + bases_size;
    const bool is_as_aligned = !merges && !is_trimmed(read) && !is_trimmed(mate);
    /* samtools has written the lines before the previous read by the time it meets this one. */
    cursor->joined_from = is_as_aligned ? second->previous_position : second->position;
    if (merges) {
        merge_bases(&own, &other, start, stop, copy);
    } else {
        /* An anchor of both mates counts once too. */
        const GenomePos first =
            start - (read->has_left_anchor && mate->has_left_anchor && read->start == mate->start);
        const GenomePos last =
            stop + (read->has_right_anchor && mate->has_right_anchor && read->end == mate->end);
        give_one_quality(read == second ? &other : &own, read == second ? &own : &other, first,
                         is_as_aligned ? NOWHERE : last);
    }
    return copy + bases_size + read->length;
}
