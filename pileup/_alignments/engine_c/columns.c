/* The values that a read has in the extra columns, written once for all its calls. */
#include <stdio.h>

#include "tag_values.h"
#include "writer.h"

#define LONGEST_REAL 32
#define LONGEST_CLIP 64

static void add_text(Writer *writer, const AlignedRead *read, const uint8_t *text, size_t size) {
    uint8_t *out = extend(&writer->values, size, &writer->fault);
    bool breaks_line = false;
    for (size_t i = 0; i < size; i++)
        breaks_line |= ((out[i] = text[i]) == '\t') | (text[i] == '\n');
    if (breaks_line)
        fail_at(&writer->fault, read, "is corrupt: its name or a tag holds a tab or a line feed");
}

static void add_tag_text(Writer *writer, const AlignedRead *read, const OutputColumn *column,
                         const uint8_t *text, size_t size) {
    if (column->separator != PRIVATE_SEPARATOR ||
        !needs_hex(text, size, writer->settings->missing_tag)) {
        add_text(writer, read, text, size);
        return;
    }
    uint8_t *out = extend(&writer->values, 1 + 2 * size, &writer->fault);
    *out++ = HEX_MARK;
    for (size_t i = 0; i < size; i++) {
        *out++ = (uint8_t) "0123456789abcdef"[text[i] >> 4];
        *out++ = (uint8_t) "0123456789abcdef"[text[i] & 15];
    }
}

static void add_number(Writer *writer, int64_t number) {
    uint8_t *out = reserve(&writer->values, LONGEST_NUMBER, &writer->fault);
    writer->values.size += (size_t)(write_number(out, number) - out);
}

static void add_contig(Writer *writer, const AlignedRead *read, int32_t contig) {
    const NameList *contigs = &writer->settings->contigs;
    if (contig < 0) add_text(writer, read, (const uint8_t *)"*", 1);
    else
        add_text(writer, read, contigs->text + contigs->edges[contig],
                 (size_t)(contigs->edges[contig + 1] - contigs->edges[contig]));
}

static void add_real(Writer *writer, const uint8_t *tag) {
    double real;
    if (*tag == 'f') {
        const uint32_t bits = load_u32(tag + 1);
        float narrow;
        memcpy(&narrow, &bits, sizeof narrow);
        real = narrow;
    } else {
        const uint64_t bits = load_u64(tag + 1);
        memcpy(&real, &bits, sizeof real);
    }
    char text[LONGEST_REAL];
    snprintf(text, sizeof text, "%g", real);
    /* The locale's decimal point may be a comma, or several bytes. */
    uint8_t *out = reserve(&writer->values, LONGEST_REAL, &writer->fault);
    size_t size = 0;
    for (const char *at = text; *at; at++) {
        if (*at != ',' && (uint8_t)*at <= '~') out[size++] = (uint8_t)*at;
        else if (!size || out[size - 1] != '.') out[size++] = '.';
    }
    writer->values.size += size;
}

static void add_tag(Writer *writer, const AlignedRead *read, const OutputColumn *column) {
    const uint8_t *tag = find_tag(read, (const char *)column->tag, &writer->fault);
    int64_t number;
    if (!tag)
        *(uint8_t *)extend(&writer->values, 1, &writer->fault) = writer->settings->missing_tag;
    else if (*tag == 'Z' || *tag == 'H')
        add_tag_text(writer, read, column, tag + 1, strlen((const char *)tag + 1));
    else if (*tag == 'A') add_tag_text(writer, read, column, tag + 1, 1);
    else if (*tag == 'f' || *tag == 'd') add_real(writer, tag);
    else if (read_integer_tag(tag, &number)) add_number(writer, number);
    else add_text(writer, read, (const uint8_t *)"*", 1);
}

static int64_t handover_of(const Settings *settings, const ReadCursor *cursor) {
    const AlignedRead *read = cursor->read;
    const GenomePos site =
        MAX(cursor->handover, MAX(read->start, read->position + read->yielded_sites));
    return site < read->end ? position_of(settings, site) + 1 : 0;
}

/* Give the number of the read's bases before a site. */
static int64_t bases_before(const AlignedRead *read, GenomePos site) {
    Operation operation = first_operation(read);
    while (!takes_sites(operation.kind) || operation.pos + operation.length <= site) {
        if (!next_operation(read, &operation)) break;
    }
    return operation.index + (is_aligned(operation.kind) ? site - operation.pos : 0);
}

/* At a soft-clipped end, add the bases beyond those shown. --trim-ends takes the outermost. */
static void add_clip(Writer *writer, const AlignedRead *read, bool is_right) {
    const Settings *settings = writer->settings;
    const int64_t clipped = read->length ? soft_clip_length(read, is_right) : 0;
    const int64_t trimmed =
        is_right == is_reverse(read) ? settings->trim_5_prime : settings->trim_3_prime;
    int64_t first = 0, stop = 0;
    if (clipped && is_right && !read->ends_in_primer) {
        first = read->end < read->alignment_end ? bases_before(read, read->end)
                                                : read->length - clipped;
        stop = MIN(read->length - trimmed, first + LONGEST_CLIP);
    } else if (clipped && !is_right && !read->starts_in_primer) {
        stop = read->start > read->position ? bases_before(read, read->start) : clipped;
        first = MAX(trimmed, stop - LONGEST_CLIP);
    }
    if (first >= stop) add_text(writer, read, (const uint8_t *)"*", 1);
    for (int64_t i = first; i < stop; i++) {
        const bool is_low = qualities_of(read)[i] < settings->low_quality;
        *(char *)extend(&writer->values, 1, &writer->fault) =
            is_low ? 'N' : BASE_LETTERS[base_code(read->bases, (size_t)i)];
    }
}

void write_values(Writer *writer, ReadCursor *cursor) {
    const Settings *settings = writer->settings;
    const AlignedRead *read = cursor->read;
    cursor->first_value = (uint32_t)COUNT(size_t, writer->value_edges) - 1;
    for (const OutputColumn *column = settings->columns;
         column < settings->columns + settings->column_count; column++) {
        switch ((ColumnKind)column->kind) {
        case COLUMN_MQ:
        case COLUMN_BP:
        case COLUMN_BP5: break;
        case COLUMN_QNAME: add_text(writer, read, read->name, read->name_size); break;
        case COLUMN_FLAG: add_number(writer, read->flags); break;
        case COLUMN_RNAME: add_contig(writer, read, contig_of(settings, read->position)); break;
        case COLUMN_POS: add_number(writer, position_of(settings, read->position) + 1); break;
        case COLUMN_MAPQ: add_number(writer, read->mapping_quality); break;
        case COLUMN_RNEXT: add_contig(writer, read, read->mate_contig); break;
        case COLUMN_PNEXT: add_number(writer, read->mate_position + 1); break;
        case COLUMN_RLEN: add_number(writer, read->length); break;
        case COLUMN_TAG: add_tag(writer, read, column); break;
        case COLUMN_FRAGMENT: add_number(writer, (int64_t)(read->fragment >> 1)); break;
        case COLUMN_HANDOVER: add_number(writer, handover_of(settings, cursor)); break;
        case COLUMN_LEFT_CLIP: add_clip(writer, read, false); break;
        case COLUMN_RIGHT_CLIP: add_clip(writer, read, true); break;
        }
        const uint8_t last =
            column->kind == COLUMN_MQ ? quality_letter(read->mapping_quality) : column->separator;
        *(uint8_t *)extend(&writer->values, 1, &writer->fault) = last;
        *(size_t *)extend(&writer->value_edges, sizeof(size_t), &writer->fault) =
            writer->values.size;
    }
}
