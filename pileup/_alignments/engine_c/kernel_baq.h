/* The forward-backward algorithm of BAQ's banded model, for a read in each lane of a vector.
 *
 * Row i is the read's base i, and its cell j the site i + j - band of the reference's stretch. A
 * cell has three states: the base is matched to the site, it is inserted after the site, or the
 * site is deleted. Each row is scaled by its sum. Sums and products are taken in the order that
 * samtools takes them, since rounding decides between equally likely sites in a repeat.
 *
 * The including file defines Lanes, LANES and the operations on them. */
#include <math.h>

#define LONG_READ 1000
#define INSERTED_BASE .25
#define ONE_THIRD .33333333333
/* A larger matrix is kept a block of rows at a time, and each block is computed again. */
#define MATRIX_BYTES (1 << 20)

typedef struct {
    Lanes match, insertion, deletion;
} BaqCell;

typedef struct {
    Lanes code, if_equal, if_unequal; /* the base, and the probability of emitting it */
    Lanes sum, scale;                 /* of its row, and 1 over that */
} BaqBase;

typedef struct {
    Lanes code;
    Lanes floor;  /* 1 for an ambiguous site, which emits any base, and else 0 */
    Lanes exists; /* a mask */
} BaqSite;

typedef struct {
    Lanes match_match, match_gap, insertion_match, insertion_insertion, deletion_match,
        deletion_deletion;
    Lanes begin_match, begin_insertion, end, last_row;
    size_t rows, width, band;
    BaqBase *bases;
    BaqSite *sites; /* that of row i and cell j is at i + j */
    Lanes *in_band; /* a mask for each cell, since a lane's own band may be narrower */
    Baq *baq;
    Fault *fault;
} Model;

INLINE double *lane_of(Lanes *lanes, size_t lane) { return (double *)(void *)lanes + lane; }

INLINE void set_mask(Lanes *lanes, size_t lane, bool is_set) {
    memset(lane_of(lanes, lane), is_set ? 0xFF : 0, sizeof(double));
}

INLINE bool is_ambiguous(unsigned code) {
    return !((1 << 1 | 1 << 2 | 1 << 4 | 1 << 8) >> code & 1);
}

APART void set_up_lane(Model *model, size_t lane, const Realignment *realignment,
                       const uint8_t *codes) {
    const AlignedRead *read = realignment->read;
    const float open = read->length > LONG_READ ? 1e-7f : .001f, extension = .1f;
    const float stays = 1 - open - open, closes = 1 - extension;
    const float site_count = (float)realignment->reference_size;
    const double end = 1. / (2. * read->length + 2);
    *lane_of(&model->match_match, lane) = stays * (1 - end);
    *lane_of(&model->match_gap, lane) = open * (1 - end);
    *lane_of(&model->insertion_match, lane) = closes * (1 - end);
    *lane_of(&model->insertion_insertion, lane) = extension * (1 - end);
    *lane_of(&model->deletion_match, lane) = closes;
    *lane_of(&model->deletion_deletion, lane) = extension;
    *lane_of(&model->begin_match, lane) = (1 - open) / site_count;
    *lane_of(&model->begin_insertion, lane) = open / site_count;
    *lane_of(&model->end, lane) = end;
    *lane_of(&model->last_row, lane) = read->length - 1.;

    for (size_t i = 0; i <= model->rows; i++) {
        const unsigned code = i < read->length ? base_code(read->bases, i) : CODE_OF_N;
        count_cells(model->baq, 1, model->fault);
        const double error = i < read->length ? ERROR_PROBABILITIES[realignment->qualities[i]] : 0;
        *lane_of(&model->bases[i].code, lane) = code;
        *lane_of(&model->bases[i].if_equal, lane) = is_ambiguous(code) ? 1 : 1 - error;
        *lane_of(&model->bases[i].if_unequal, lane) = is_ambiguous(code) ? 1 : error * ONE_THIRD;
    }
    for (size_t i = 0; i < model->rows + model->width; i++) {
        const bool exists = i - model->band < (size_t)realignment->reference_size;
        const unsigned code = exists ? codes[i - model->band] : CODE_OF_N;
        *lane_of(&model->sites[i].code, lane) = code;
        *lane_of(&model->sites[i].floor, lane) = is_ambiguous(code);
        set_mask(&model->sites[i].exists, lane, exists);
    }
    const size_t margin = model->band - (size_t)realignment->band;
    for (size_t j = 0; j < model->width; j++) {
        set_mask(&model->in_band[j], lane, j >= margin && j < model->width - margin);
    }
}

INLINE Lanes emission(const BaqBase *base, const BaqSite *site) {
    return greater_of(choose(are_equal(base->code, site->code), base->if_equal, base->if_unequal),
                      site->floor);
}

/* A row has one more cell than the band is wide, which stays 0. */
INLINE void first_row(const Model *model, BaqCell *row) {
    BaqBase *base = &model->bases[0];
    const Lanes zero = all_lanes(0),
                inserted = times(all_lanes(INSERTED_BASE), model->begin_insertion);
    Lanes sum = zero;
    for (size_t j = 0; j < model->width; j++) {
        const Lanes is_cell = masked(model->sites[j].exists, model->in_band[j]);
        row[j].match = masked(times(emission(base, &model->sites[j]), model->begin_match), is_cell);
        row[j].insertion = masked(inserted, is_cell);
        row[j].deletion = zero;
        sum = plus(sum, plus(row[j].match, row[j].insertion));
    }
    row[model->width] = (BaqCell){zero, zero, zero};
    base->sum = sum;
    base->scale = over(all_lanes(1), sum);
}

INLINE void forward_row(const Model *model, size_t i, const BaqCell *above, BaqCell *row) {
    const BaqBase base = model->bases[i];
    const BaqSite *sites = model->sites + i;
    const Lanes zero = all_lanes(0), scale = model->bases[i - 1].scale;
    const Lanes inserted = times(all_lanes(INSERTED_BASE), scale);
    const Lanes match_match = times(scale, model->match_match);
    const Lanes insertion_match = times(scale, model->insertion_match);
    const Lanes deletion_match = times(scale, model->deletion_match);
    const Lanes match_insertion = times(inserted, model->match_gap);
    const Lanes insertion_insertion = times(inserted, model->insertion_insertion);
    Lanes sum = zero;
    BaqCell cell = {zero, zero, zero};
    for (size_t j = 0; j < model->width; j++) {
        const Lanes is_cell = masked(sites[j].exists, model->in_band[j]);
        const Lanes arriving = plus(
            plus(times(match_match, above[j].match), times(insertion_match, above[j].insertion)),
            times(deletion_match, above[j].deletion));
        cell.deletion = masked(plus(times(model->match_gap, cell.match),
                                    times(model->deletion_deletion, cell.deletion)),
                               is_cell);
        cell.match = masked(times(emission(&base, &sites[j]), arriving), is_cell);
        cell.insertion = masked(plus(times(match_insertion, above[j + 1].match),
                                     times(insertion_insertion, above[j + 1].insertion)),
                                is_cell);
        row[j] = cell;
        sum = plus(sum, plus(plus(cell.match, cell.insertion), cell.deletion));
    }
    row[model->width] = (BaqCell){zero, zero, zero};
    model->bases[i].sum = sum;
    model->bases[i].scale = over(all_lanes(1), sum);
}

/* Turn the backward row below row i into that of row i. The cell before the first stays 0. */
INLINE void backward_row(const Model *model, size_t i, BaqCell *row) {
    const BaqBase below = model->bases[i + 1];
    const BaqSite *sites = model->sites + i;
    const Lanes scale = model->bases[i].scale, may_delete = all_lanes(i > 0);
    const Lanes match_insertion = times(all_lanes(INSERTED_BASE), model->match_gap);
    const Lanes insertion_insertion = times(all_lanes(INSERTED_BASE), model->insertion_insertion);
    Lanes deletion = all_lanes(0);
    for (size_t j = model->width; j-- > 0;) {
        const Lanes is_cell = masked(sites[j].exists, model->in_band[j]);
        const Lanes matched = times(emission(&below, &sites[j + 1]), row[j].match);
        const Lanes inserted = (row + j - 1)->insertion;
        const Lanes match =
            plus(plus(times(matched, model->match_match), times(match_insertion, inserted)),
                 times(model->match_gap, deletion));
        const Lanes insertion =
            plus(times(matched, model->insertion_match), times(insertion_insertion, inserted));
        deletion =
            plus(times(matched, model->deletion_match), times(model->deletion_deletion, deletion));
        deletion = masked(deletion, masked(is_cell, are_equal(may_delete, all_lanes(1))));
        row[j].match = masked(times(match, scale), is_cell);
        row[j].insertion = masked(times(insertion, scale), is_cell);
    }
}

/* Start the backward algorithm in those lanes whose read ends in row i. */
INLINE void end_reads(const Model *model, size_t i, const BaqCell *forward, BaqCell *row) {
    const Lanes ends_here = are_equal(model->last_row, all_lanes((double)i)),
                scale = model->bases[i].scale;
    if (!is_any_set(ends_here)) return;
    Lanes sum = all_lanes(0);
    for (size_t j = 0; j < model->width; j++) {
        sum = plus(sum, plus(times(times(scale, forward[j].match), model->end),
                             times(times(scale, forward[j].insertion), model->end)));
    }
    const Lanes last = over(over(model->end, model->bases[i].sum), sum);
    for (size_t j = 0; j < model->width; j++) {
        const Lanes value = masked(last, masked(model->sites[i + j].exists, model->in_band[j]));
        row[j].match = choose(ends_here, value, row[j].match);
        row[j].insertion = choose(ends_here, value, row[j].insertion);
    }
}

INLINE void find_likeliest(const Model *model, size_t i, const BaqCell *forward,
                           const BaqCell *backward, Posterior *posterior) {
    const Lanes scale = model->bases[i].scale, inserted = all_lanes(INSERTED);
    Lanes sum = all_lanes(0), best = sum, best_diagonal = inserted,
          diagonal = all_lanes(-(double)model->band);
    for (size_t j = 0; j < model->width; j++) {
        const Lanes match = times(times(scale, forward[j].match), backward[j].match);
        const Lanes insertion = times(times(scale, forward[j].insertion), backward[j].insertion);
        const Lanes likelier = greater_of(insertion, match);
        best_diagonal =
            choose(is_greater(likelier, best),
                   choose(is_greater(insertion, match), inserted, diagonal), best_diagonal);
        best = greater_of(likelier, best);
        sum = plus(sum, plus(match, insertion));
        diagonal = plus(diagonal, all_lanes(1));
    }
    best = over(best, sum);
    memcpy(posterior->diagonal, &best_diagonal, sizeof(Lanes));
    memcpy(posterior->probability, &best, sizeof(Lanes));
}

APART void forward_block(const Model *model, size_t first, size_t stop, const BaqCell *above,
                         BaqCell *rows) {
    for (size_t i = first; i < stop; i++, above = rows, rows += model->width + 1) {
        count_cells(model->baq, model->width, model->fault);
        if (i == 0) first_row(model, rows);
        else forward_row(model, i, above, rows);
    }
}

APART void backward_block(const Model *model, size_t first, size_t stop, const BaqCell *rows,
                          BaqCell *backward, Posterior *posteriors) {
    for (size_t i = stop; i-- > first;) {
        const BaqCell *forward = rows + (i - first) * (model->width + 1);
        count_cells(model->baq, model->width, model->fault);
        backward_row(model, i, backward);
        end_reads(model, i, forward, backward);
        find_likeliest(model, i, forward, backward, &posteriors[i]);
    }
}

APART const Posterior *find_posteriors(Baq *baq, const Realignment *realignments, size_t count,
                                       Fault *fault) {
    Model model = {.baq = baq, .fault = fault};
    baq->unpolled_cells = 0;
    for (size_t lane = 0; lane < count; lane++) {
        model.rows = MAX(model.rows, realignments[lane].read->length);
        model.band = MAX(model.band, (size_t)realignments[lane].band);
    }
    model.width = 2 * model.band + 1;
    const size_t stride = model.width + 1, row_size = stride * sizeof(BaqCell);
    const size_t block =
        MIN(MAX(MATRIX_BYTES / row_size, (size_t)sqrt((double)model.rows)), model.rows);
    const size_t block_count = (model.rows + block - 1) / block;

    const size_t size = (model.rows + 1) * sizeof(BaqBase) +
                        (model.rows + model.width) * sizeof(BaqSite) + model.width * sizeof(Lanes) +
                        (block + block_count + 1) * row_size;
    uint8_t *memory = renew(&baq->matrices, size + sizeof(Lanes), fault);
    model.bases = (BaqBase *)(void *)(memory + (0 - (uintptr_t)memory) % sizeof(Lanes));
    model.sites = (BaqSite *)(void *)(model.bases + model.rows + 1);
    model.in_band = (Lanes *)(void *)(model.sites + model.rows + model.width);
    BaqCell *backward = (BaqCell *)(void *)(model.in_band + model.width), *rows = backward + stride;
    BaqCell *rows_above = rows + block * stride; /* the row above each block */
    Posterior *posteriors = renew(&baq->posteriors, model.rows * sizeof(Posterior), fault);
    for (size_t lane = 0; lane < LANES; lane++) {
        const Realignment *realignment = &realignments[MIN(lane, count - 1)];
        set_up_lane(&model, lane, realignment, baq->codes.data + realignment->codes);
    }

    for (size_t k = 0; k + 1 < block_count; k++) {
        forward_block(&model, k * block, (k + 1) * block, rows_above + k * stride, rows);
        memcpy(rows_above + (k + 1) * stride, rows + (block - 1) * stride, row_size);
    }
    memset(backward, 0, row_size);
    for (size_t k = block_count; k-- > 0;) {
        const size_t first = k * block, stop = MIN(first + block, model.rows);
        forward_block(&model, first, stop, rows_above + k * stride, rows);
        backward_block(&model, first, stop, rows, backward + 1, posteriors);
    }
    return posteriors;
}
