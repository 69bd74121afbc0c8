/* The values that a read has in the extra columns, written once for all its calls. */
#include <stdio.h>

#include "tag_values.h"
#include "writer.h"

#define LONGEST_REAL 32

static void add_text(Writer *writer, const Read *read, const uint8_t *text, size_t size) {
    uint8_t *out = extend(&writer->values, size, &writer->fault);
    bool breaks_line = false;
    for (size_t i = 0; i < size; i++)
        breaks_line |= ((out[i] = text[i]) == '\t') | (text[i] == '\n');
    if (breaks_line)
        fail_at(&writer->fault, read, "is corrupt: its name or a tag holds a tab or a line feed");
}

static void add_tag_text(Writer *writer, const Read *read, const ExtraColumn *column,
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

static void add_contig(Writer *writer, const Read *read, int32_t contig) {
    const Names *contigs = &writer->settings->contigs;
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
    char *out = reserve(&writer->values, LONGEST_REAL, &writer->fault);
    writer->values.size += (size_t)snprintf(out, LONGEST_REAL, "%g", real);
}

static void add_tag(Writer *writer, const Read *read, const ExtraColumn *column) {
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

void write_values(Writer *writer, Cursor *cursor) {
    const Settings *settings = writer->settings;
    const Read *read = cursor->read;
    cursor->first_value = (uint32_t)COUNT(size_t, writer->value_edges) - 1;
    for (const ExtraColumn *column = settings->columns;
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
        }
        const uint8_t last =
            column->kind == COLUMN_MQ ? quality_letter(read->mapping_quality) : column->separator;
        *(uint8_t *)extend(&writer->values, 1, &writer->fault) = last;
        *(size_t *)extend(&writer->value_edges, sizeof(size_t), &writer->fault) =
            writer->values.size;
    }
}
