/* From a span's planes to rows: motifs, and the columns of bedMethyl. */
#include "methylation.h"

#define NEARBY_SITES (1 << 16)

/* Give the reference's codes at the span, with a motif's length on each side. */
static const uint8_t *reference_around(MethylationCounter *counter, const ReadWindow *window) {
    Writer *writer = &counter->writer;
    const Settings *settings = writer->settings;
    const GenomePos origin = counter->start - position_of(settings, counter->start);
    const GenomePos start = MAX(counter->start - LONGEST_MOTIF, origin);
    const GenomePos stop = MIN(counter->stop + LONGEST_MOTIF, reference_end(settings, origin));
    const size_t size = METHYLATION_SPAN + 2 * LONGEST_MOTIF;
    uint8_t *codes = renew(&counter->reference_codes, size, &writer->fault);
    memset(codes, NO_REFERENCE, size);
    codes += LONGEST_MOTIF;
    if (start >= stop) return codes;
    if (start < writer->reference.start || stop > writer->reference.stop) {
        /* One fetch serves all the samples and groups of a window, unless it is long. */
        const bool is_short = window->stop - window->start < NEARBY_SITES;
        const GenomePos first = is_short ? MAX(window->start - LONGEST_MOTIF, origin) : start;
        const GenomePos last =
            is_short ? window->stop + LONGEST_MOTIF : stop + 8 * METHYLATION_SPAN;
        load_reference(&writer->reference, settings, first,
                       MIN(last, reference_end(settings, origin)), &writer->fault);
    }
    memcpy(codes + (start - counter->start), codes_at(&writer->reference, start),
           (size_t)(stop - start));
    return codes;
}

static uint8_t code_on_strand(unsigned code, unsigned strand) {
    const unsigned complement = (code & 1) << 3 | (code & 2) << 1 | (code & 4) >> 1 | code >> 3;
    return (uint8_t)(strand ? complement : code);
}

/* Clear `matches` where the reference, `distance` further along a strand, is not the letter. */
static void match_letter(uint8_t *restrict matches, const uint8_t *restrict reference, size_t size,
                         unsigned strand, ptrdiff_t distance, uint8_t letter) {
    const uint8_t others = (uint8_t)~code_on_strand(BASE_CODES[letter], strand);
    reference += strand ? -distance : distance;
    for (size_t i = 0; i < size; i++) matches[i] &= (reference[i] & others) == 0;
}

static int64_t sum_where(const uint32_t *counts, const uint8_t *mask, size_t size) {
    /* In two halves, so that no sum overflows. */
    uint32_t low = 0, high = 0;
    for (size_t i = 0; i < size; i++) {
        const uint32_t count = counts[i] & (0u - mask[i]);
        low += count & 0xFFFF;
        high += count >> 16;
    }
    return low + ((int64_t)high << 16);
}

static void count_conversion(const MethylationCounter *counter, const uint8_t *reference,
                             unsigned strand, MethylationTotals *totals) {
    const size_t size = (size_t)(counter->stop - counter->start);
    uint8_t *is_outside_cpg =
        memcpy(mask_of(counter, SCRATCH_MASK), mask_of(counter, OWN_MASK), size);
    match_letter(is_outside_cpg, reference, size, strand, 0, 'C');
    match_letter(is_outside_cpg, reference, size, strand, 1, 'H');
    totals->converted +=
        sum_where(plane_of(counter, CANONICAL + BASE_C, strand), is_outside_cpg, size);
    totals->unconverted +=
        sum_where(plane_of(counter, modified_plane(0), strand), is_outside_cpg, size);
}

/* Set a strand's bit in the row mask at the wanted sites that have a valid call and a motif. */
static void mark_rows(const MethylationCounter *counter, const uint8_t *reference, unsigned strand,
                      MethylationTotals *totals) {
    const size_t size = (size_t)(counter->stop - counter->start);
    const uint8_t *is_wanted = mask_of(counter, WANTED_MASK);
    uint32_t valid[METHYLATION_SPAN];
    unsigned bases_seen = 0;
    memset(valid, 0, size * sizeof *valid);
    for (size_t number = 0; number < COUNT(BaseAndCode, counter->codes); number++) {
        const unsigned base = ITEMS(BaseAndCode, counter->codes)[number].base;
        const uint32_t *modified = plane_of(counter, modified_plane(number), strand);
        const uint32_t *canonical = plane_of(counter, CANONICAL + base, strand);
        const uint32_t once = bases_seen >> base & 1 ? 0 : UINT32_MAX;
        for (size_t i = 0; i < size; i++) valid[i] += modified[i] + (canonical[i] & once);
        bases_seen |= 1u << base;
        uint32_t *listing = plane_of(counter, listing_plane(number), strand), sum = 0;
        for (size_t i = 0; !counter->is_bisulfite && i < size; i++) listing[i] = sum += listing[i];
    }
    if (counter->is_bisulfite) {
        count_conversion(counter, reference, strand, totals);
    } else {
        totals->valid_calls += sum_where(valid, mask_of(counter, OWN_MASK), size);
        totals->failed_calls +=
            sum_where(plane_of(counter, FAILED_CALL, strand), mask_of(counter, OWN_MASK), size);
    }

    uint8_t *restrict has_motif = mask_of(counter, SCRATCH_MASK);
    memset(has_motif, !counter->motif_count, size);
    for (size_t number = 0; number < counter->motif_count; number++) {
        const MotifPattern *motif = &counter->motifs[number];
        uint8_t *matches =
            memset(mask_of(counter, FIRST_MOTIF_MASK + 2 * number + strand), 1, size);
        for (int i = 0; i < motif->length; i++)
            match_letter(matches, reference, size, strand, i - motif->offset, motif->letters[i]);
        for (size_t i = 0; i < size; i++) has_motif[i] |= matches[i];
    }
    uint8_t *restrict has_rows = mask_of(counter, ROW_MASK);
    const uint8_t bit = (uint8_t)(1 << strand);
    for (size_t i = 0; i < size; i++)
        has_rows[i] |= (uint8_t)(bit & -((valid[i] != 0) & has_motif[i] & is_wanted[i]));
}

static void add_site_rows(MethylationCounter *counter, size_t offset, unsigned strand,
                          int32_t sample) {
    const uint32_t *counts = plane_of(counter, 0, strand) + offset;
    const BaseAndCode *codes = ITEMS(BaseAndCode, counter->codes);
    const size_t code_count = COUNT(BaseAndCode, counter->codes),
                 motif_count = MAX(counter->motif_count, 1);
    uint32_t all_bases = 0;
    for (size_t plane = NO_CALL; plane < DELETED; plane++)
        all_bases += counts[plane_start(plane, 0)];
    for (size_t i = 0; i < code_count; i++) all_bases += counts[plane_start(modified_plane(i), 0)];

    for (size_t i = 0; i < code_count; i++) {
        const size_t number = ITEMS(size_t, counter->code_order)[i], base = codes[number].base;
        const uint32_t own = counts[plane_start(modified_plane(number), 0)],
                       canonical = counts[plane_start(CANONICAL + base, 0)],
                       no_call = counts[plane_start(NO_CALL + base, 0)];
        uint32_t modified = 0;
        for (size_t other = 0; other < code_count; other++)
            modified +=
                codes[other].base == base ? counts[plane_start(modified_plane(other), 0)] : 0;
        const bool is_listed =
            counter->is_bisulfite || counts[plane_start(listing_plane(number), 0)];
        if (!is_listed || canonical + modified == 0) continue;
        for (size_t motif = 0; motif < motif_count; motif++) {
            if (motif_count > 1 && !mask_of(counter, FIRST_MOTIF_MASK + 2 * motif + strand)[offset])
                continue;
            MethylationRow *row = extend(&counter->rows, sizeof *row, &counter->writer.fault);
            *row = (MethylationRow){
                .pos = counter->start + (GenomePos)offset,
                .sample = sample,
                .group = (int32_t)COUNT(GroupName, counter->groups) - 1,
                .code = codes[number].code,
                .motif = (int32_t)motif,
                .modified = (int32_t)own,
                .canonical = (int32_t)canonical,
                .other_modified = (int32_t)(modified - own),
                .deleted = (int32_t)counts[plane_start(DELETED, 0)],
                .failed = (int32_t)counts[plane_start(FAILED_CALL, 0)],
                .different = (int32_t)(all_bases - no_call - canonical - modified),
                .no_call = (int32_t)no_call,
                .strand = (uint8_t) "+-"[strand],
                .base = (uint8_t) "ACGT"[base],
            };
        }
    }
}

void add_methylation_rows(MethylationCounter *counter, const ReadWindow *window, int32_t sample) {
    const size_t size = (size_t)(counter->stop - counter->start);
    const uint8_t *reference = counter->motif_count ? reference_around(counter, window) : NULL;
    const uint8_t *has_rows = memset(mask_of(counter, ROW_MASK), 0, size);
    for (unsigned strand = 0; strand < 2; strand++)
        mark_rows(counter, reference, strand, &ITEMS(MethylationTotals, counter->totals)[sample]);
    /* Listed first, since a branch at each site could not be predicted. */
    uint16_t marked[2 * METHYLATION_SPAN + 1];
    size_t count = 0;
    for (size_t i = 0; i < size; i++) {
        marked[count] = (uint16_t)(2 * i);
        count += has_rows[i] & 1;
        marked[count] = (uint16_t)(2 * i + 1);
        count += has_rows[i] >> 1;
    }
    for (size_t i = 0; i < count; i++) add_site_rows(counter, marked[i] / 2, marked[i] % 2, sample);
}
