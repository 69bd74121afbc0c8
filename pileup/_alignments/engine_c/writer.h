/* The third stage, for any thread: a window's reads in, and its lines out.
 *
 * A window is written a span of sites at a time. Each read becomes a row with one symbol and one
 * quality per site. Sixteen rows and sixteen sites are a tile, which is transposed, so that each
 * site has its calls side by side. Dropping the blanks then gives the text:
 *
 *     read 1   . . . $        site 3   .   ,   G      .,G
 *     read 2     ^ , , ,      site 4   $   ,   .      .$,.
 *     read 3   . . G . .      site 5       ,   .      ,.
 *
 * A call that takes more than one byte, such as `^],` or `.+2AG`, is marked in its row, and its
 * text is put by in order. */
#ifndef PILEUP_WRITER_H
#define PILEUP_WRITER_H

#include "queue.h"

#define TILE 16
#define LONGEST_SPAN 2048
#define MARKED 0x80
#define HIGHEST_QUALITY 93

/* A read as a window shows it, and how far it has been written. */
typedef struct {
    const AlignedRead *read;
    const uint8_t *bases, *qualities; /* its own, or copies that its mate has changed */
    GenomePos start, end;
    GenomePos joined_from; /* before this, a gap shows the next base's quality as it was at first */
    Operation operation;
    uint32_t next_modification;
    uint32_t first_value; /* in Writer.value_edges */
    GenomePos handover;   /* with a mate, its first site in the merged fragment, or NOWHERE */
    GenomePos resumes_at; /* if not 0, a second cursor shows the rest of the read from there */
} ReadCursor;

typedef struct {
    ptrdiff_t origin;    /* where the span's first site is, or would be, in Writer.planes */
    int32_t first, stop; /* its sites within the span */
    size_t next_text;    /* of a marked call, in Writer.texts: four bytes of size, and the text */
    ReadCursor *cursor;
} CursorRow;

/* One extra column of a tile's rows. Each text ends with its separator, if the column has one. */
typedef struct {
    uint8_t first_bytes[TILE];
    const uint8_t *texts[TILE];
    size_t sizes[TILE];
} TileValues;

typedef struct {
    /* Its cursors, by start. Those before `started` have been in a span, and of them the first
     * `unfinished` go on. */
    ReadCursor **cursors;
    size_t cursor_count, started, unfinished;
    /* Those with a call in the span. */
    ReadCursor **span_cursors;
    size_t span_cursor_count;
    /* Its rows in the span, and those of them that the tile has. */
    CursorRow *next_row, *rows_end, **tile_rows;
    size_t tile_row_count;
    const TileValues *values; /* column by column */
} WindowSample;

/* One site of a tile. A filtered call has a quality but no symbol. */
typedef struct {
    uint8_t symbols[TILE], qualities[TILE];
} TileSite;

typedef struct {
    /* Moves the text to where there is room for `size` bytes in all. Gives -1 if it fails. */
    int (*grow)(void *owner, size_t size);
    void *owner;
    uint8_t *data;
    size_t size, capacity;
} Output;

typedef struct {
    Fault fault;
    const Settings *settings;
    Output output;
    ContigSlice reference, deleted_reference;
    Baq baq;
    ByteBuffer cursors, order, samples, copies, mate_qualities, values, value_edges;
    bool needs_values; /* of the extra columns */
    int64_t span_size;

    /* The span */
    GenomePos start, stop;
    GenomePos zeros_until;
    size_t wanted_index; /* of the range that it starts in */
    bool has_chosen_sites;
    uint8_t has_site[LONGEST_SPAN];
    ByteBuffer span_cursors, rows, tile_rows, tiles, tile_values, texts;
    ByteBuffer planes; /* the rows' symbols, and then their qualities */
    size_t plane_size;
    ByteBuffer base_indexes; /* for -O: at each symbol, twice its base's index, plus 1 for a gap */
    bool needs_base_indexes;
} Writer;

/* Append a window's lines to the output. Gives -1 on a fault, with the lines before it written. */
int write_window(Writer *writer, const ReadWindow *window);
void free_writer(Writer *writer);

/* Between the parts of this stage */

/* Fill `cursors` with the window's reads as trimming and their mates leave them, and give each of
 * `samples` its own, by start. The caller has set `fault.exit`. */
void set_up_cursors(Writer *writer, const ReadWindow *window);
/* After that, go through the stretches that have lines. Each span has its cursors and reference. */
void start_spans(Writer *writer, const ReadWindow *window);
bool next_span(Writer *writer, const ReadWindow *window);
/* Fill `has_site` with whether each site of the span has a line. */
void choose_sites(Writer *writer);
/* `copy` has room for the read's bases and qualities. Gives what is left of it. */
uint8_t *reconcile_mates(Writer *writer, ReadCursor *cursor, const AlignedRead *mate,
                         uint8_t *copy);
/* Put by the text of the call at `pos`, in the cursor's operation. */
void write_marked_call(Writer *writer, ReadCursor *cursor, GenomePos pos, uint8_t symbol);
/* Put by the values that a read has in the extra columns. */
void write_values(Writer *writer, ReadCursor *cursor);
void grow_output(Writer *writer, size_t extra);

/* What follows the last site of an operation. The insertion's operations may include pads. */
typedef struct {
    int64_t inserted, deleted;
    size_t first, stop;
} FollowingIndels;

FollowingIndels indels_after(const ReadCursor *cursor);
/* Refuse an indel whose text would be longer than a line may be. */
void check_indel_length(Writer *writer, const AlignedRead *read, uint64_t length);
const uint8_t *deleted_letters(Writer *writer, GenomePos start, int64_t length);

/* Whether `indels_after` can find any. One after a trimmed end stays, as the base does. */
static inline bool may_precede_indel(const ReadCursor *cursor) {
    const Operation *operation = &cursor->operation;
    const AlignedRead *read = cursor->read;
    return operation->number + 1 < read->operation_count &&
           (1 << INSERTION | 1 << DELETION | 1 << PAD) >>
                   operation_kind(read, operation->number + 1) &
               1 &&
           (operation->pos + operation->length < cursor->end || !read->has_right_anchor);
}

/* Move on to the operation that has a site of the read, and give where that ends. */
static inline GenomePos seek_site(ReadCursor *cursor, GenomePos pos) {
    return seek_operation(cursor->read, &cursor->operation, pos);
}

static inline uint8_t upper_case(uint8_t letter) {
    return letter >= 'a' && letter <= 'z' ? letter - ('a' - 'A') : letter;
}

/* A reference may be RNA. */
static inline uint8_t as_dna(uint8_t letter) {
    return (uint8_t)(letter - ((letter | 0x20) == 'u'));
}

static inline uint8_t quality_letter(unsigned quality) {
    return (uint8_t)('!' + MIN(quality, HIGHEST_QUALITY));
}

#endif
