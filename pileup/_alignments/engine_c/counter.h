/* In place of lines, count a window's calls. The arrays are those that scanning the lines gives.
 *
 * The reads of one sample, or of one group in it, are added up in `totals`: 16 bits for each of A,
 * C, G and T, so one word for a site and strand. The depth and the long gaps are kept as changes
 * from site to site, which cost the same whatever a read's length. `flush_counts` moves all that
 * into the arrays. The rare calls, such as N and indels, go straight there. */
#ifndef PILEUP_COUNTER_H
#define PILEUP_COUNTER_H

#include "writer.h"

/* As `ALLELES`. A row has a cell for each on the forward strand, and then on the reverse. */
enum { ALLELE_N = 4, ALLELE_GAP, ALLELE_SKIP, ALLELE_COUNT, CELL_COUNT = 2 * ALLELE_COUNT };
extern const uint8_t ALLELE_OF_CODE[NO_REFERENCE + 1];

/* The arrays of `Counts`, with a row for each site and sample; or those of `GroupedCounts`. */
typedef struct {
    /* Moves them to where there is room for so many in all. Gives -1 if it fails. */
    int (*grow)(void *owner, size_t sites, size_t rows);
    void *owner;
    size_t site_count, site_capacity, row_count, row_capacity;
    int32_t *contig;
    int64_t *pos;
    uint8_t *ref;
    int32_t *depth, *alleles, *insertions, *deletions;
    int64_t *quality_sums, *mapping_quality_sums; /* NULL unless wanted */
    int64_t *site;                                /* this and the next two are for groups */
    int32_t *sample, *group;
} CountArrays;

/* The reads of a row that have one indel. A deletion may stand for many, and others for one. */
typedef struct {
    int32_t row, length, reads[2];
    size_t sequence; /* in CallCounter.indel_text, in upper case */
    bool is_insertion, has_only_acgt;
} CountedIndel;

/* Gaps and skips forward, and then in reverse. */
#define GAP_CELLS 4

enum { CALL_TOTALS, QUALITY_TOTALS, MAPPING_QUALITY_TOTALS, KINDS_OF_TOTAL };

typedef struct CallCounter {
    Writer writer;
    CountArrays arrays;
    ByteBuffer contigs; /* the genome's index of each contig that the arrays number */

    /* A call below these is in the depth, but in no other count. */
    int min_base_quality, min_mapping_quality;
    bool keeps_indels, sums_qualities, lists_indels;
    /* A number for each cursor, or NULL. A read without a UMI has -1. */
    const int32_t *groups, *umis;

    /* The row of the site at each offset of the span is `rows[offset] + sample`, or negative. */
    const int32_t *rows;
    int32_t sample;

    /* Not yet flushed: the offsets from `first` up to `stop`. All else in these arrays is 0. */
    int32_t first, stop, reads_in_totals;
    bool has_gap_changes;
    uint64_t totals[KINDS_OF_TOTAL][2][LONGEST_SPAN + SLACK];
    int32_t depth_changes[LONGEST_SPAN + 1];
    int32_t below_mpileup_quality[LONGEST_SPAN]; /* calls that samtools' -Q takes from the depth */
    int32_t gap_changes[LONGEST_SPAN + 1][GAP_CELLS];
    int64_t gap_quality_changes[LONGEST_SPAN + 1][2][GAP_CELLS]; /* of bases, and of mapping */

    int32_t site_rows[LONGEST_SPAN], rows_at_site[LONGEST_SPAN];
    uint8_t no_reference[LONGEST_SPAN + SLACK];
    ByteBuffer span_groups, group_slots, group_rows, group_cursors, molecules;
    ByteBuffer found_indels, indel_starts, ordered_indels, indels, indel_text;
} CallCounter;

/* Call this before the first window, on memory that is zero. */
void start_counter(CallCounter *counter, const Settings *settings);
/* Set up a window's cursors, so that the caller can number their tags. Gives -1 on a fault. */
int open_window(CallCounter *counter, const ReadWindow *window);
/* Gives -1 on a fault, with the sites before it counted. */
int count_window(CallCounter *counter, const ReadWindow *window);
void free_counter(CallCounter *counter);

/* Between the parts of the counter */

/* One read at one site. */
typedef struct {
    uint8_t allele, is_reverse, mapping_quality;
    uint8_t quality; /* as in the record, which may be above HIGHEST_QUALITY */
    FollowingIndels indels;
} SiteCall;

/* Give the call at `pos`, which must be in the cursor's operation. */
SiteCall call_at(const Writer *writer, const ReadCursor *cursor, GenomePos pos);
/* Give how far from `pos` the calls of a gap or a skip are all alike. */
GenomePos end_of_equal_gap_calls(const ReadCursor *cursor, GenomePos pos);
/* Count the same base, gap or skip at `count` sites from an offset on, but not in the depth. */
void add_calls(CallCounter *counter, int32_t offset, int32_t count, const SiteCall *call);
void add_indels(CallCounter *counter, const ReadCursor *cursor, GenomePos pos,
                const SiteCall *call);
/* Put the span's indels in the order of their rows, with their sequences. */
void list_indels(CallCounter *counter, size_t first_row);
/* Count the molecules that have several reads. Leave only the others, and give their number. */
size_t count_molecules(CallCounter *counter, ReadCursor **cursors, size_t count);
/* Count a sample's groups, each in rows of its own. */
void count_groups(CallCounter *counter, size_t first_site);
/* Count the cursors of one sample or group, which may be rearranged. */
void count_cursors(CallCounter *counter, ReadCursor **cursors, size_t count);
/* Give so many more rows, cleared. */
void add_rows(CallCounter *counter, size_t count);

static inline size_t cursor_number(const CallCounter *counter, const ReadCursor *cursor) {
    return (size_t)(cursor - ITEMS(ReadCursor, counter->writer.cursors));
}

static inline void add_depth(CallCounter *counter, int32_t first, int32_t stop) {
    counter->depth_changes[first]++;
    counter->depth_changes[stop]--;
    counter->first = MIN(counter->first, first);
    counter->stop = MAX(counter->stop, stop);
}

/* Whether a line would show the call. */
static inline bool is_in_depth(const CallCounter *counter, const SiteCall *call) {
    const Settings *settings = counter->writer.settings;
    return call->quality >= settings->min_base_quality &&
           !(call->allele == ALLELE_SKIP && settings->skip_mode == SKIPS_LEFT_OUT);
}

static inline bool counts_indels(const CallCounter *counter, const SiteCall *call) {
    return call->mapping_quality >= counter->min_mapping_quality &&
           (counter->keeps_indels ||
            MIN(call->quality, HIGHEST_QUALITY) >= counter->min_base_quality);
}

static inline bool counts_allele(const CallCounter *counter, const SiteCall *call) {
    return counts_indels(counter, call) &&
           (call->allele >= ALLELE_GAP ||
            MIN(call->quality, HIGHEST_QUALITY) >= counter->min_base_quality);
}

#endif
