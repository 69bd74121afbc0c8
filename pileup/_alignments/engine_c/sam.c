/* SAM lines. Their CIGAR, bases, qualities and tags are rewritten in BAM's form. */
#include <stdlib.h>

#include "decoder.h"

enum { QNAME, FLAG, RNAME, POS, MAPQ, CIGAR, RNEXT, PNEXT, TLEN, SEQ, QUAL, FIELD_COUNT };

typedef struct {
    const uint8_t *start, *stop;
} SamText;

static size_t size_of(SamText text) { return (size_t)(text.stop - text.start); }

static bool is_letter(SamText text, char letter) {
    return size_of(text) == 1 && *text.start == letter;
}

/* Take the text up to a separator off `rest`. After the last piece, `rest` has no start. */
static SamText take_piece(SamText *rest, char separator) {
    const uint8_t *end = memchr(rest->start, separator, size_of(*rest));
    const SamText piece = {rest->start, end ? end : rest->stop};
    rest->start = end ? end + 1 : NULL;
    return piece;
}

static bool parse_integer(SamText text, int64_t lowest, int64_t highest, int64_t *value) {
    const bool is_negative = size_of(text) && *text.start == '-';
    text.start += is_negative || (size_of(text) && *text.start == '+');
    while (size_of(text) > 18 && *text.start == '0') text.start++;
    if (size_of(text) == 0 || size_of(text) > 18) return false;
    for (*value = 0; text.start < text.stop; text.start++) {
        if (*text.start < '0' || *text.start > '9') return false;
        *value = 10 * *value + (*text.start - '0');
    }
    if (is_negative) *value = -*value;
    return *value >= lowest && *value <= highest;
}

/* As htslib does, take 0x63 and 0143 for 99. */
static bool parse_flags(SamText text, int64_t *value) {
    char digits[16] = {0}, *end;
    if (size_of(text) < 2 || *text.start != '0') return parse_integer(text, 0, UINT16_MAX, value);
    if (size_of(text) >= sizeof digits) return false;
    memcpy(digits, text.start, size_of(text));
    *value = strtoll(digits, &end, 0);
    return end == digits + size_of(text) && *value <= UINT16_MAX;
}

/* strtod takes the locale's decimal point. So it is given none: 1.25e3 becomes 125e1. */
static bool parse_real(SamText text, double *value) {
    char digits[128 + 2 + LONGEST_NUMBER] = {0}, *out = digits, *end;
    const uint8_t *at = text.start;
    if (size_of(text) == 0 || size_of(text) >= 128) return false;
    const bool is_hex = memchr(at, 'x', size_of(text)) || memchr(at, 'X', size_of(text));
    const char exponent_letter = is_hex ? 'p' : 'e';
    bool has_point = false;
    int64_t exponent = 0, decimals = 0;
    for (; at < text.stop && (*at | 0x20) != exponent_letter; at++) {
        const bool is_sign = *at == '-' || *at == '+';
        if (*at == ',' || *at > '~' || (has_point && (*at == '.' || is_sign))) return false;
        decimals += has_point;
        if (*at == '.') has_point = true;
        else *out++ = (char)*at;
    }
    if (at < text.stop &&
        !parse_integer((SamText){at + 1, text.stop}, -INT64_MAX, INT64_MAX, &exponent))
        return false;
    if (has_point || at < text.stop) {
        *out++ = exponent_letter;
        out = (char *)write_number((uint8_t *)out, exponent - decimals * (is_hex ? 4 : 1));
    }
    *value = strtod(digits, &end);
    return end == out;
}

/* Each of these gives the end of what it wrote, or NULL if the text is malformed. */

static uint8_t *convert_cigar(SamText text, uint8_t *out) {
    static const char letters[] = "MIDNSHP=X";
    if (is_letter(text, '*')) return out;
    do {
        const uint8_t *letter = text.start;
        while (letter < text.stop && *letter >= '0' && *letter <= '9') letter++;
        const char *kind = letter < text.stop ? memchr(letters, *letter, sizeof letters - 1) : NULL;
        int64_t length;
        if (!kind || !parse_integer((SamText){text.start, letter}, 0, (1 << 28) - 1, &length))
            return NULL;
        store_u32(out, (uint32_t)length << 4 | (uint32_t)(kind - letters));
        out += 4;
        text.start = letter + 1;
    } while (text.start < text.stop);
    return out;
}

static uint8_t *convert_bases(SamText text, uint8_t *out) {
    for (; text.stop - text.start >= 2; text.start += 2) {
        *out++ = (uint8_t)(BASE_CODES[text.start[0]] << 4 | BASE_CODES[text.start[1]]);
    }
    if (text.start < text.stop) *out++ = (uint8_t)(BASE_CODES[*text.start] << 4);
    return out;
}

static uint8_t *convert_qualities(SamText text, size_t length, uint8_t *out) {
    if (is_letter(text, '*')) return (uint8_t *)memset(out, NO_QUALITY, length) + length;
    if (size_of(text) != length) return NULL;
    uint8_t all_bits = 0;
    for (size_t i = 0; i < length; i++) all_bits |= out[i] = (uint8_t)(text.start[i] - '!');
    return all_bits & 0x80 ? NULL : out + length;
}

static uint8_t *convert_number(SamText text, uint8_t type, uint8_t *out) {
    const size_t size = tag_value_size(type);
    uint64_t bits = 0;
    if (type == 'f' || type == 'd') {
        double real;
        if (!parse_real(text, &real)) return NULL;
        const float narrow = (float)real;
        uint32_t narrow_bits;
        memcpy(&bits, &real, 8);
        memcpy(&narrow_bits, &narrow, 4);
        if (type == 'f') bits = narrow_bits;
    } else {
        const int64_t values = (int64_t)1 << 8 * size, lowest = type & 0x20 ? -values / 2 : 0;
        int64_t whole;
        if (!parse_integer(text, lowest, lowest + values - 1, &whole)) return NULL;
        bits = (uint64_t)whole;
    }
    for (size_t i = 0; i < size; i++) *out++ = (uint8_t)(bits >> 8 * i);
    return out;
}

static uint8_t *convert_array(SamText rest, uint8_t *out) {
    const SamText type = take_piece(&rest, ',');
    if (size_of(type) != 1 || !memchr("cCsSiIf", *type.start, 7)) return NULL;
    uint8_t *head = out;
    uint32_t count = 0;
    for (out += 5; out && rest.start; count++)
        out = convert_number(take_piece(&rest, ','), *type.start, out);
    head[0] = *type.start;
    store_u32(head + 1, count);
    return out;
}

static uint8_t *convert_tag(SamText text, uint8_t *out) {
    if (size_of(text) < 5 || text.start[2] != ':' || text.start[4] != ':') return NULL;
    const SamText value = {text.start + 5, text.stop};
    uint8_t type = text.start[3];
    if (type == 'i' && size_of(value) && *value.start != '-') type = 'I';
    *out++ = text.start[0];
    *out++ = text.start[1];
    *out++ = type;
    switch (type) {
    case 'i':
    case 'I':
    case 'f':
    case 'd': return convert_number(value, type, out);
    case 'B': return convert_array(value, out);
    case 'A':
    case 'Z':
    case 'H':
        if (memchr(value.start, 0, size_of(value)) || (type == 'A' && size_of(value) != 1))
            return NULL;
        memcpy(out, value.start, size_of(value));
        out[size_of(value)] = 0;
        return out + size_of(value) + (type != 'A');
    default: return NULL;
    }
}

static int32_t contig_number(const FileSettings *source, SamText name) {
    const int32_t index = find_name(&source->sorted_contigs, name.start, size_of(name));
    return index < 0 ? -1 : source->contig_numbers[index];
}

static Placement parse_placement(RecordDecoder *decoder, AlignedRead *read, const SamText *fields) {
    const int64_t most = INT64_MAX / 16;
    Placement placement;
    int64_t flags, mapping_quality;
    if (!parse_flags(fields[FLAG], &flags) ||
        !parse_integer(fields[MAPQ], 0, 255, &mapping_quality) ||
        !parse_integer(fields[POS], 0, most, &placement.position) ||
        !parse_integer(fields[PNEXT], 0, most, &read->mate_position) ||
        !parse_integer(fields[TLEN], -most, most, &placement.template_length)) {
        fail_at(&decoder->fault, read,
                "is corrupt: its FLAG, POS, MAPQ, PNEXT or TLEN is no such number");
    }
    placement.position--;
    read->mate_position--;
    placement.contig = contig_number(decoder->source, fields[RNAME]);
    const bool is_unplaced = is_letter(fields[RNAME], '*') || placement.position < 0;
    if (is_unplaced || is_letter(fields[CIGAR], '*')) flags |= FLAG_UNMAPPED;
    if (placement.contig < 0 && !(flags & FLAG_UNMAPPED)) {
        fail_at(&decoder->fault, read,
                "is on a contig that the header does not name in an @SQ line");
    }
    if (is_unplaced) placement.contig = -1;
    placement.mate_contig = read->mate_position < 0 ? -1
                            : is_letter(fields[RNEXT], '=')
                                ? placement.contig
                                : contig_number(decoder->source, fields[RNEXT]);
    read->flags = (uint16_t)flags;
    read->mapping_quality = (uint8_t)mapping_quality;
    return placement;
}

/* Otherwise all the records after it would pass for tags. A tag may hold a carriage return. */
static bool has_record_after_return(SamText line) {
    int64_t flags;
    take_piece(&line, '\r');
    if (line.start) take_piece(&line, '\t');
    return line.start && parse_flags(take_piece(&line, '\t'), &flags) && line.start;
}

static bool decode_line(RecordDecoder *decoder, SamText rest) {
    Fault *fault = &decoder->fault;
    ByteBuffer *converted = &decoder->batch->converted;
    AlignedRead *read = begin_read(decoder);
    const size_t line_size = size_of(rest);
    const bool ends_in_return = has_record_after_return(rest);
    SamText fields[FIELD_COUNT];
    int count = 0;
    while (count < FIELD_COUNT && rest.start) fields[count++] = take_piece(&rest, '\t');
    read->name = fields[QNAME].start;
    read->name_size = (uint8_t)MIN(size_of(fields[QNAME]), 254);
    if (ends_in_return) {
        fail_at(fault, read,
                "ends in a lone carriage return, unlike the header; "
                "convert the file with `tr '\\r' '\\n'`");
    }
    if (count < FIELD_COUNT)
        fail_at(fault, read, "is truncated or corrupt: it has fewer than 11 fields");
    if (size_of(fields[QNAME]) > 254)
        fail_at(fault, read, "is corrupt: its name is over 254 bytes long");
    if (line_size > LARGEST_RECORD)
        fail_at(fault, read, "is corrupt: its line is over 2^30 bytes long");
    const Placement placement = parse_placement(decoder, read, fields);

    read->cigar = converted->data + converted->size;
    read->bases = convert_cigar(fields[CIGAR], read->cigar);
    if (!read->bases) fail_at(fault, read, "is corrupt: its CIGAR is malformed");
    read->operation_count = (uint32_t)((read->bases - read->cigar) / 4);
    if (is_letter(fields[SEQ], '*')) fields[SEQ].start++;
    read->length = (uint32_t)size_of(fields[SEQ]);
    uint8_t *tags =
        convert_qualities(fields[QUAL], read->length, convert_bases(fields[SEQ], read->bases));
    if (!tags)
        fail_at(fault, read, "is truncated or corrupt: its qualities do not fit its sequence");

    uint8_t *out = tags;
    while (rest.start && (decoder->settings->reads_tags || may_have_cigar_in_tag(read))) {
        const SamText tag = take_piece(&rest, '\t');
        if (size_of(tag) && !(out = convert_tag(tag, out)))
            fail_at(fault, read, "is corrupt: a tag is malformed");
    }
    read->tags_size = (uint32_t)(out - tags);
    converted->size = (size_t)(out - converted->data);
    return finish_read(decoder, read, &placement);
}

void decode_sam(RecordDecoder *decoder, const uint8_t *text, size_t size) {
    /* No field more than doubles, so the reads' pointers stay valid. */
    reserve(&decoder->batch->converted, 2 * size, &decoder->fault);
    for (SamText rest = {text, text + size}; rest.start;) {
        SamText line = take_piece(&rest, '\n');
        if (size_of(line) && line.stop[-1] == '\r') line.stop--;
        const uint8_t *at = line.start;
        while (at < line.stop && (*at == ' ' || *at == '\t')) at++;
        if (at < line.stop && !decode_line(decoder, line)) return;
    }
}
