/* One alignment record, decoded, and walks along its CIGAR. */
#ifndef PILEUP_READ_H
#define PILEUP_READ_H

#include "settings.h"

enum {
    FLAG_PAIRED = 0x1,
    FLAG_PROPER_PAIR = 0x2,
    FLAG_UNMAPPED = 0x4,
    FLAG_MATE_UNMAPPED = 0x8,
    FLAG_REVERSE = 0x10,
    FLAG_MATE_REVERSE = 0x20,
    FLAG_FIRST = 0x40,
    FLAG_LAST = 0x80,
    FLAG_SECONDARY = 0x100,
    FLAG_QC_FAILED = 0x200,
    FLAG_DUPLICATE = 0x400,
    FLAG_SUPPLEMENTARY = 0x800
};

/* MIDNSHP=X */
enum { MATCH, INSERTION, DELETION, SKIP, SOFT_CLIP, HARD_CLIP, PAD, EQUAL, DIFFERENT };

/* Why a read is left out. `stats` shows these names, in lower case and without DROPPED_. */
SHARED_ENUM(FilterReason,
            KEPT,
            DROPPED_SECONDARY,
            DROPPED_QC_FAILED,
            DROPPED_DUPLICATE,
            DROPPED_OTHER_FLAGS,
            DROPPED_READ_GROUP,
            DROPPED_NO_SAMPLE,
            DROPPED_BEYOND_CONTIG,
            DROPPED_MAPPING_QUALITY,
            DROPPED_IMPROPER_PAIR,
            DROPPED_TRIMMED_AWAY,
            DROPPED_DEPTH_CAP)
enum { FILTER_REASON_COUNT = DROPPED_DEPTH_CAP + 1 };

#define NO_QUALITY 0xFF
#define BASE_LETTERS "=ACMGRSVTWYHKDBN"
#define CODE_OF_N 15
extern uint8_t BASE_CODES[256];

typedef struct {
    uint32_t index;      /* of the base */
    int32_t code;        /* a letter, or minus a ChEBI number */
    int16_t probability; /* -1 if there is none */
    uint8_t strand;      /* + or - */
    uint8_t base;        /* as its list names it: one of ACGTUN */
} ReadModification;

typedef struct AlignedRead {
    GenomePos position, alignment_end;
    GenomePos start, end; /* what trimming has left of that */
    const uint8_t *name;
    uint8_t *cigar;
    uint8_t *bases; /* two in a byte; the qualities follow, and then the tags */
    const ReadModification *modifications;
    int64_t mate_position;
    uint64_t name_hash;
    uint32_t operation_count, length, tags_size, modification_count;
    uint32_t wanted_sites;
    uint32_t unclipped_bases, low_quality_bases; /* counted only for the warning about -Q */
    int32_t mate_contig, template_length, sample;
    uint16_t flags;
    uint8_t name_size, mapping_quality, reason;
    bool has_gaps, has_skips, may_overlap_mate, awaits_baq, has_invalid_modifications;
    bool starts_in_primer, ends_in_primer;
    bool has_left_anchor, has_right_anchor; /* see trimming.c */
    bool is_below_min_mapq; /* it counts in the depth, but gives no allele and has no mate */

    /* These are set in file order, by admission.c. */
    bool is_second_mate, needs_earlier_seek;
    uint32_t yielded_sites;      /* its first ones, which earlier alignments of its fragment have */
    GenomePos previous_position; /* of the read that was piled up before this one */
    uint64_t fragment;           /* with MATES_ONE_CALL, the same in all alignments of a fragment */
    const struct AlignedRead *mate;
    struct ReadBatch *batch;
} AlignedRead;

_Noreturn void fail_at(Fault *fault, const AlignedRead *read, const char *cause);

static inline uint8_t *qualities_of(const AlignedRead *read) {
    return read->bases + (read->length + 1) / 2;
}

static inline bool is_reverse(const AlignedRead *read) { return read->flags & FLAG_REVERSE; }

/* What trimming has left, without the anchors. */
static inline GenomePos kept_start(const AlignedRead *read) {
    return read->start + read->has_left_anchor;
}

static inline GenomePos kept_end(const AlignedRead *read) {
    return read->end - read->has_right_anchor;
}

static inline unsigned base_code(const uint8_t *bases, size_t index) {
    return bases[index / 2] >> (index % 2 ? 0 : 4) & 15;
}

static inline unsigned operation_kind(const AlignedRead *read, size_t index) {
    return read->cigar[4 * index] & 15;
}

static inline uint32_t operation_length(const AlignedRead *read, size_t index) {
    return load_u32(read->cigar + 4 * index) >> 4;
}

static inline bool is_aligned(unsigned kind) {
    return (1 << MATCH | 1 << EQUAL | 1 << DIFFERENT) >> kind & 1;
}

static inline bool takes_bases(unsigned kind) {
    return (1 << MATCH | 1 << EQUAL | 1 << DIFFERENT | 1 << INSERTION | 1 << SOFT_CLIP) >> kind & 1;
}

static inline bool takes_sites(unsigned kind) {
    return (1 << MATCH | 1 << EQUAL | 1 << DIFFERENT | 1 << DELETION | 1 << SKIP) >> kind & 1;
}

/* Give the number of soft-clipped bases at a read's left or right end. */
static inline uint32_t soft_clip_length(const AlignedRead *read, bool is_right) {
    for (size_t i = 0; i < read->operation_count; i++) {
        const size_t number = is_right ? read->operation_count - 1 - i : i;
        if (operation_kind(read, number) == SOFT_CLIP) return operation_length(read, number);
        if (operation_kind(read, number) != HARD_CLIP) break;
    }
    return 0;
}

/* A CIGAR operation, with the site and the index of the base at which it starts. */
typedef struct {
    GenomePos pos;
    uint32_t number, index, length;
    unsigned kind;
} Operation;

static inline Operation first_operation(const AlignedRead *read) {
    return (Operation){read->position, 0, 0, operation_length(read, 0), operation_kind(read, 0)};
}

/* False after the last. */
static inline bool next_operation(const AlignedRead *read, Operation *operation) {
    operation->pos += takes_sites(operation->kind) ? operation->length : 0;
    operation->index += takes_bases(operation->kind) ? operation->length : 0;
    if (++operation->number >= read->operation_count) return false;
    operation->kind = operation_kind(read, operation->number);
    operation->length = operation_length(read, operation->number);
    return true;
}

/* Move on to the operation that has `pos`, which the read must span, and give where it ends. */
static inline GenomePos seek_operation(const AlignedRead *read, Operation *operation,
                                       GenomePos pos) {
    while (!takes_sites(operation->kind) || operation->pos + operation->length <= pos)
        next_operation(read, operation);
    return operation->pos + operation->length;
}

/* Give the index of the first base after an operation. */
static inline uint32_t index_after(const Operation *operation) {
    return operation->index + (takes_bases(operation->kind) ? operation->length : 0);
}

/* Whether the read has skips, and those alone give no site a line. */
static inline bool has_exons(const Settings *settings, const AlignedRead *read) {
    return settings->skip_mode != SKIPS_KEPT && read->has_skips;
}

static inline bool leaves_out_skips_of(const Settings *settings, const AlignedRead *read) {
    return settings->skip_mode == SKIPS_LEFT_OUT && read->has_skips;
}

/* Move on to the first run of aligned bases that has one at `pos` or later, if there is one. */
static inline bool seek_aligned(const AlignedRead *read, Operation *operation, GenomePos pos) {
    while (!is_aligned(operation->kind) || operation->pos + operation->length <= pos) {
        if (!next_operation(read, operation)) return false;
    }
    return true;
}

/* Give a tag's type, which its value follows, or NULL. All of the value lies within the record. */
const uint8_t *find_tag(const AlignedRead *read, const char *name, Fault *fault);
/* Give the size of a value of this type, or 0 if that is not fixed. */
size_t tag_value_size(uint8_t type);
bool read_integer_tag(const uint8_t *tag, int64_t *value);

#endif
