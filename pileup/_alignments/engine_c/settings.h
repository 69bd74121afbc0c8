/* What is asked of the engine. None of it changes while the engine runs, but for `has_reads`. */
#ifndef PILEUP_SETTINGS_H
#define PILEUP_SETTINGS_H

#include "support.h"

SHARED_ENUM(BaqMode, BAQ_OFF, BAQ_UNLESS_TAGGED, BAQ_AFRESH)

SHARED_ENUM(MateMode,
            MATES_APART,       /* -x */
            MATES_ONE_QUALITY, /* as samtools: one of them gets the quality 0 */
            MATES_ONE_CALL)    /* fragments */

SHARED_ENUM(ZeroMode, NO_ZERO_LINES, ZEROS_ON_CONTIGS_WITH_READS, ZEROS_EVERYWHERE)

SHARED_ENUM(SkipMode,
            SKIPS_KEPT,
            SKIPS_BESIDE_OTHER_CALLS, /* a site that has nothing else gets no line */
            SKIPS_LEFT_OUT)

SHARED_ENUM(ColumnKind,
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
            COLUMN_TAG,
            COLUMN_FRAGMENT, /* These are not samtools'. _options explains them. */
            COLUMN_HANDOVER,
            COLUMN_LEFT_CLIP,
            COLUMN_RIGHT_CLIP)

/* The options that are one number each. Each becomes a field of Settings, and is copied from the
 * field of that name in `Rules` (flags.py), which explains it. */
#define ENGINE_OPTIONS(X)                   \
    X(ZeroMode, zero_mode)                  \
    X(SkipMode, skip_mode)                  \
    X(int32_t, count_row_size)              \
    X(bool, counts_groups)                  \
    X(uint32_t, exclude_flags)              \
    X(uint32_t, include_flags)              \
    X(int32_t, min_mapping_quality)         \
    X(int32_t, min_counted_mapq)            \
    X(int32_t, mapping_quality_coefficient) \
    X(int32_t, max_depth)                   \
    X(bool, keeps_orphans)                  \
    X(bool, has_illumina_qualities)         \
    X(BaqMode, baq_mode)                    \
    X(MateMode, mate_mode)                  \
    X(bool, keeps_mates_whole)              \
    X(bool, keeps_anchors)                  \
    X(int64_t, trim_5_prime)                \
    X(int64_t, trim_3_prime)                \
    X(uint8_t, low_quality)                 \
    X(uint8_t, min_base_quality)            \
    X(uint8_t, missing_tag)                 \
    X(int32_t, no_insertions)               \
    X(int32_t, no_deletions)                \
    X(bool, no_ends)                        \
    X(bool, no_inserted_modifications)      \
    X(bool, has_reverse_gaps)               \
    X(bool, has_modifications)              \
    X(int64_t, max_line_bytes)              \
    X(bool, reads_tags)                     \
    X(bool, is_as_samtools)

typedef struct {
    uint8_t kind, separator, tag[2];
} OutputColumn;

/* Ranges of sites, sorted by their starts. A stop is not included. */
typedef struct {
    const GenomePos *starts, *stops;
    size_t count;
} Ranges;

typedef struct {
    /* The genome */
    int position_bits;
    NameList contigs;
    const int64_t *lengths;
    const int64_t *reference_lengths; /* NULL without a reference, and -1 for a missing contig */
    uint8_t *has_reads;

    /* Which lines */
    Ranges wanted;                /* disjoint, and each within a contig */
    const int64_t *wanted_before; /* how many sites of the contigs are wanted before each range */
    /* The FilterCounts have the reads that start in this range. Other parts count the rest. */
    GenomePos counted_from, counted_to;

    Ranges left_primers, right_primers;
    int64_t longest_primer;
    int32_t sample_count;
    const OutputColumn *columns;
    int32_t column_count;

#define AS_FIELD(Type, name) Type name;
    ENGINE_OPTIONS(AS_FIELD)
#undef AS_FIELD

    const struct EngineKernel *kernel;
} Settings;

#define AS_WORD(Type, name) #name " "
#define OPTION_NAMES ENGINE_OPTIONS(AS_WORD)

/* Take a value for each of OPTION_NAMES, in order. */
static inline void set_options(Settings *settings, const int64_t *values) {
#define AS_ASSIGNMENT(Type, name) settings->name = (Type)*values++;
    ENGINE_OPTIONS(AS_ASSIGNMENT)
#undef AS_ASSIGNMENT
}

/* In place of a sample's number */
SHARED_ENUM(Unassigned, NO_SAMPLE = -2, EXCLUDED_GROUP)

/* What is particular to one file. */
typedef struct {
    bool is_sam;
    int32_t contig_count;
    const int32_t *contig_indexes; /* in the genome, of each contig of the file */
    NameList sorted_contigs;          /* of a SAM file, with their numbers in its header */
    const int32_t *contig_numbers;
    NameList read_groups; /* sorted, with a sample or EXCLUDED_GROUP for each */
    const int32_t *group_samples;
    int32_t other_sample; /* of a read in none of those groups, or NO_SAMPLE */
} FileSettings;

static inline int32_t contig_of(const Settings *settings, GenomePos pos) {
    return (int32_t)(pos >> settings->position_bits);
}

static inline GenomePos contig_start(const Settings *settings, int64_t contig) {
    return contig << settings->position_bits;
}

static inline int64_t position_of(const Settings *settings, GenomePos pos) {
    return pos & (((int64_t)1 << settings->position_bits) - 1);
}

/* Give the first wanted site that is not before `pos`. */
static inline GenomePos next_wanted(const Settings *settings, GenomePos pos) {
    const Ranges *wanted = &settings->wanted;
    const size_t index = first_above(wanted->stops, wanted->count, pos);
    return index == wanted->count ? NOWHERE : MAX(pos, wanted->starts[index]);
}

#endif
