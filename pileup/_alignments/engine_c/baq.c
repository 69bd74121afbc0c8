/* Which reads BAQ realigns and where, and how the model's posteriors become qualities. */
#include <math.h>
#include <stdlib.h>

#include "kernel.h"

#define USUAL_BAND 7
#define TAG_OFFSET 64
#define HIGHEST_SCORE 100

float ERROR_PROBABILITIES[256];

/* A logarithm for each base would take a third of the time. So a probability's exponent and first
 * two binary digits, which span less than one Phred unit, look up a score that may be one short. */
#define STEP_BITS 50
#define STEP_COUNT 256
static uint8_t STEP_SCORES[STEP_COUNT];
static double HIGHEST_ERROR_OF_SCORE[256];

static uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

void prepare_baq_tables(void) {
    for (int score = 0; score < 256; score++) {
        ERROR_PROBABILITIES[score] = (float)pow(10, -score / 10.);
        HIGHEST_ERROR_OF_SCORE[score] = exp((.499 - score) / PHRED_PER_LOG);
    }
    for (uint64_t step = 0; step < STEP_COUNT; step++) {
        const uint64_t bits = bits_of(1) - (step << STEP_BITS);
        double highest;
        memcpy(&highest, &bits, sizeof highest);
        STEP_SCORES[step] = (uint8_t)(.499 - PHRED_PER_LOG * log(highest));
    }
}

static uint8_t score_of(double posterior) {
    const double error = 1 - posterior;
    /* samtools on x86-64 scores certainty as 0. The extension mends that. */
    if (!(error > 0 && error <= 1)) return 0;
    const unsigned low = STEP_SCORES[(bits_of(1) - bits_of(error)) >> STEP_BITS];
    const unsigned score = low + (error <= HIGHEST_ERROR_OF_SCORE[low + 1]);
    return (uint8_t)(score > HIGHEST_SCORE ? HIGHEST_SCORE - 1 : score);
}

static bool has_byte_per_base(const AlignedRead *read, const uint8_t *tag) {
    return *tag == 'Z' && strlen((const char *)tag + 1) == read->length;
}

/* BQ holds what BAQ would take off each quality, and ZQ says that it has been taken off. */
static bool is_settled_by_tags(const Settings *settings, const AlignedRead *read,
                               uint8_t *qualities, Fault *fault) {
    const uint8_t *pending = settings->baq_mode == BAQ_AFRESH ? NULL : find_tag(read, "BQ", fault);
    const uint8_t *applied = find_tag(read, "ZQ", fault);
    if (applied && (!pending || !has_byte_per_base(read, applied))) return true;
    if (!pending || !has_byte_per_base(read, pending)) return false;
    for (size_t i = 0; i < read->length; i++) {
        qualities[i] = (uint8_t)MAX(qualities[i] + TAG_OFFSET - pending[1 + i], 0);
    }
    return true;
}

void plan_baq(Baq *baq, const Settings *settings, ContigSlice *reference, const AlignedRead *read,
              uint8_t *qualities, Fault *fault) {
    const GenomePos origin = read->position - position_of(settings, read->position);
    const GenomePos last_stop = reference_end(settings, read->position);
    const int64_t length = read->length;
    if (!length || !read->operation_count || qualities[0] == NO_QUALITY) return;
    if (read->position >= last_stop || is_settled_by_tags(settings, read, qualities, fault)) return;

    /* From the first aligned base to the last. A spliced read is left as it is. */
    GenomePos start = -1, stop = -1;
    int64_t first_index = 0, stop_index = 0;
    Operation operation = first_operation(read);
    do {
        if (operation.kind == SKIP) return;
        if (!is_aligned(operation.kind)) continue;
        if (start < 0) start = operation.pos, first_index = operation.index;
        stop = operation.pos + operation.length;
        stop_index = (int64_t)operation.index + operation.length;
    } while (next_operation(read, &operation));
    if (start < 0) return;

    /* The stretch has room for the clipped bases and half a band on each side. */
    const int64_t drift = llabs((stop - start) - (stop_index - first_index));
    int64_t band = drift > USUAL_BAND ? drift + 3 : USUAL_BAND;
    start = MAX(start - first_index - band / 2, origin);
    stop += length - stop_index + band / 2;
    if (stop - start - length > band) {
        start += (stop - start - length - band) / 2;
        stop -= (stop - start - length - band) / 2;
    }
    const int64_t size = MIN(stop, last_stop) - start;
    if (size <= 0 || size > INT32_MAX / 4) return;
    band = MAX(MIN(band, MAX(size, length)), llabs(size - length));

    need_reference(reference, settings, start, start + size, start + size + REFERENCE_AHEAD, fault);
    baq->reference = reference;
    const Realignment planned = {read,          qualities,    start, baq->codes.size,
                                 (int32_t)size, (int32_t)band};
    memcpy(extend(&baq->codes, (size_t)size, fault), codes_at(reference, start), (size_t)size);
    *(Realignment *)extend(&baq->planned, sizeof planned, fault) = planned;
}

/* "Extended" BAQ: within a run of aligned bases, a base scores no less than the lower of the best
 * scores on its two sides. So only the ends of a run lose quality. */
static void cap_run(uint8_t *qualities, const uint8_t *scores, size_t count) {
    uint8_t best = 0;
    for (size_t i = 0; i < count; i++) {
        best = MAX(best, scores[i]);
        qualities[i] = MIN(qualities[i], best);
    }
    best = 0;
    for (size_t i = count; i-- > 0;) {
        best = MAX(best, scores[i]);
        qualities[i] = MIN(qualities[i], best);
    }
}

static void cap_qualities(const Realignment *realignment, const Posterior *posteriors, size_t lane,
                          uint8_t *scores) {
    const AlignedRead *read = realignment->read;
    size_t run = 0;
    Operation operation = first_operation(read);
    for (bool goes_on = true; goes_on;) {
        const double diagonal =
            (double)(operation.pos - realignment->reference_start - operation.index);
        for (size_t i = 0; is_aligned(operation.kind) && i < operation.length; i++) {
            const Posterior *posterior = &posteriors[operation.index + i];
            scores[run++] =
                posterior->diagonal[lane] == diagonal ? score_of(posterior->probability[lane]) : 0;
        }
        goes_on = next_operation(read, &operation);
        if (!goes_on || !is_aligned(operation.kind)) {
            cap_run(realignment->qualities + operation.index - run, scores, run);
            run = 0;
        }
    }
}

/* Reads that share lanes take as long as the widest band and the longest read among them. */
static int compare_shapes(const void *first, const void *second) {
    const Realignment *a = first, *b = second;
    if (a->band != b->band) return a->band < b->band ? -1 : 1;
    return (a->read->length > b->read->length) - (a->read->length < b->read->length);
}

void apply_baq(Baq *baq, const Settings *settings, Fault *fault) {
    Realignment *planned = ITEMS(Realignment, baq->planned);
    const size_t count = COUNT(Realignment, baq->planned);
    baq->planned.size = baq->codes.size = 0;
    if (count > 1) qsort(planned, count, sizeof(Realignment), compare_shapes);
    for (size_t first = 0; first < count; first += settings->kernel->lanes) {
        const size_t lanes = MIN(settings->kernel->lanes, count - first);
        const Posterior *posteriors =
            settings->kernel->find_posteriors(baq, planned + first, lanes, fault);
        for (size_t lane = 0; lane < lanes; lane++) {
            const Realignment *realignment = &planned[first + lane];
            cap_qualities(realignment, posteriors, lane,
                          renew(&baq->scores, realignment->read->length, fault));
        }
    }
}

void free_baq(Baq *baq) {
    free_buffer(&baq->planned);
    free_buffer(&baq->codes);
    free_buffer(&baq->posteriors);
    free_buffer(&baq->matrices);
    free_buffer(&baq->scores);
}
