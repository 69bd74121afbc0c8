/* What is asked of the engine. None of it changes while the engine runs, but for `has_reads`. */
#ifndef PILEUP_SETTINGS_H
#define PILEUP_SETTINGS_H

#include "support.h"

typedef enum { BAQ_OFF, BAQ_UNLESS_TAGGED, BAQ_AFRESH } BaqMode;

typedef enum {
    MATES_APART,       /* -x */
    MATES_ONE_QUALITY, /* as samtools: one of them gets the quality 0 */
    MATES_ONE_CALL     /* fragments */
} MateMode;

typedef enum { NO_ZERO_LINES, ZEROS_ON_CONTIGS_WITH_READS, ZEROS_EVERYWHERE } ZeroMode;

typedef enum {
    COLUMN_MQ,
    COLUMN_BP,
    COLUMN_BP5, /* The others have one text for all of a read's calls. */
    COLUMN_QNAME,
    COLUMN_FLAG,
    COLUMN_RNAME,
    COLUMN_POS,
    COLUMN_MAPQ,
    COLUMN_RNEXT,
    COLUMN_PNEXT,
    COLUMN_RLEN,
    COLUMN_TAG
} ColumnKind;

typedef struct {
    uint8_t kind, separator, tag[2];
} ExtraColumn;

/* Ranges of places, sorted by their starts. A stop is not included. */
typedef struct {
    const GenomePos *starts, *stops;
    size_t count;
} Ranges;

typedef struct {
    /* The genome */
    int position_bits;
    Names contigs;
    const int64_t *lengths;
    const int64_t *reference_lengths; /* NULL without a reference, and -1 for a missing contig */
    bool excuses_reference;           /* whether reads beyond the reference are no fault */
    uint8_t *has_reads;

    /* Which lines */
    Ranges wanted;                /* disjoint, and each within a contig */
    const int64_t *wanted_before; /* how many sites of the contigs are wanted before each range */
    GenomePos counted_from;           /* a read that starts earlier is in another part's tally */
    ZeroMode zero_mode;

    /* Which reads, and what is done to them */
    uint32_t exclude_flags, include_flags;
    int32_t min_mapping_quality, mapping_quality_coefficient, max_depth;
    bool keeps_orphans, has_illumina_qualities;
    BaqMode baq_mode;
    MateMode mate_mode;
    int64_t trim_5_prime, trim_3_prime;
    Ranges left_primers, right_primers;
    int64_t longest_primer;
    uint8_t low_quality; /* bases below this are tallied */

    /* The text */
    int32_t sample_count;
    uint8_t min_base_quality, missing_tag;
    int32_t no_insertions, no_deletions; /* 1 leaves out the bases, and 2 the length too */
    bool no_ends, no_inserted_modifications, has_reverse_gaps, has_modifications;
    const ExtraColumn *columns;
    int32_t column_count;
    int64_t max_line_bytes;

    bool reads_tags;
    const struct EngineKernel *kernel;
} Settings;

#define EXCLUDED_GROUP (-1)
#define NO_SAMPLE (-2)

/* What is particular to one file. */
typedef struct {
    bool is_sam;
    int32_t contig_count;
    const int32_t *contig_indexes; /* in the genome, of each contig of the file */
    Names sorted_contigs;          /* of a SAM file, with their numbers in its header */
    const int32_t *contig_numbers;
    Names read_groups; /* sorted, with a sample or EXCLUDED_GROUP for each */
    const int32_t *group_samples;
    int32_t other_sample; /* of a read in none of those groups, or NO_SAMPLE */
} Source;

static inline int32_t contig_of(const Settings *settings, GenomePos place) {
    return (int32_t)(place >> settings->position_bits);
}

static inline GenomePos contig_start(const Settings *settings, int64_t contig) {
    return contig << settings->position_bits;
}

static inline int64_t position_of(const Settings *settings, GenomePos place) {
    return place & (((int64_t)1 << settings->position_bits) - 1);
}

/* Give the first wanted place that is not before `place`. */
static inline GenomePos next_wanted(const Settings *settings, GenomePos place) {
    const Ranges *wanted = &settings->wanted;
    const size_t index = first_above(wanted->stops, wanted->count, place);
    return index == wanted->count ? NOWHERE : MAX(place, wanted->starts[index]);
}

#endif
