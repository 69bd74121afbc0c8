/* The text of a call that is more than one symbol: `^`, modifications, indels and `$`. */
#include "writer.h"

#define LONGEST_MODIFICATION 24
/* `^` and its quality, the symbol, two signs with their lengths, and `$`. */
#define LONGEST_FRAME (6 + 2 * LONGEST_NUMBER)

void check_indel_length(Writer *writer, const AlignedRead *read, uint64_t length) {
    if (length > (uint64_t)writer->settings->max_line_bytes + 4 * SLACK) {
        fail_at(&writer->fault, read,
                "has an indel that is longer than a line may be; max_line_bytes sets that limit");
    }
}

/* Make room in the texts for `extra` bytes at `out`, and for the rest of a call's frame. */
static uint8_t *make_room(Writer *writer, const AlignedRead *read, uint8_t *out, uint64_t extra) {
    const size_t used = (size_t)(out - writer->texts.data) - writer->texts.size;
    check_indel_length(writer, read, used + extra);
    return (uint8_t *)reserve(&writer->texts, used + (size_t)extra + LONGEST_FRAME,
                              &writer->fault) +
           used;
}

static uint8_t *write_modifications(Writer *writer, ReadCursor *cursor, uint32_t index,
                                    uint8_t *out) {
    const AlignedRead *read = cursor->read;
    bool is_open = false;
    for (; cursor->next_modification < read->modification_count; cursor->next_modification++) {
        const ReadModification *modification = &read->modifications[cursor->next_modification];
        if (modification->index > index) break;
        if (modification->index < index) continue;
        out = make_room(writer, read, out, LONGEST_MODIFICATION);
        if (!is_open) *out++ = '[';
        is_open = true;
        *out++ = modification->strand;
        if (modification->code > 0) {
            *out++ = (uint8_t)modification->code;
        } else {
            *out++ = '(';
            out = write_number(out, -modification->code);
            *out++ = ')';
        }
        if (modification->probability >= 0) out = write_number(out, modification->probability);
    }
    if (is_open) *out++ = ']';
    return out;
}

static bool is_inserted(unsigned kind) { return kind == INSERTION || kind == PAD; }

/* Pads alone are no insertion. */
static bool has_insertion(const AlignedRead *read, size_t number) {
    for (; number < read->operation_count && !takes_sites(operation_kind(read, number)); number++) {
        if (operation_kind(read, number) == INSERTION) return true;
    }
    return false;
}

FollowingIndels indels_after(const ReadCursor *cursor) {
    const AlignedRead *read = cursor->read;
    const size_t first = (size_t)cursor->operation.number + 1, count = read->operation_count;
    FollowingIndels indels = {0, 0, first, first};
    if (!may_precede_indel(cursor)) return indels;
    for (; indels.stop < count && is_inserted(operation_kind(read, indels.stop)); indels.stop++)
        indels.inserted += operation_length(read, indels.stop);
    if (indels.inserted) {
        if (!has_insertion(read, first)) return (FollowingIndels){0, 0, first, first};
        if (indels.stop < count && operation_kind(read, indels.stop) == DELETION)
            indels.deleted = operation_length(read, indels.stop);
    } else if (cursor->operation.kind != DELETION) {
        for (size_t i = first; i < count && operation_kind(read, i) == DELETION; i++)
            indels.deleted += operation_length(read, i);
    }
    return indels;
}

static uint8_t *write_insertion(Writer *writer, ReadCursor *cursor, const FollowingIndels *indels,
                                uint8_t *out) {
    const Settings *settings = writer->settings;
    const AlignedRead *read = cursor->read;
    const char *letters = is_reverse(read) ? "=acmgrsvtwyhkdbn" : BASE_LETTERS;
    const uint8_t pad = is_reverse(read) && settings->has_reverse_gaps ? '#' : '*';
    const bool has_modifications = read->modification_count && !settings->no_inserted_modifications;
    const int64_t length = indels->inserted;
    if (settings->no_insertions < 2) {
        *out++ = '+';
        out = write_number(out, length);
    }
    if (settings->no_insertions) return out;
    out = make_room(writer, read, out, (uint64_t)length);
    uint32_t index = index_after(&cursor->operation);
    for (size_t number = indels->first; number < indels->stop; number++) {
        const bool is_pad = operation_kind(read, number) == PAD;
        for (uint32_t left = operation_length(read, number); left > 0; left--) {
            *out++ =
                is_pad
                    ? pad
                    : (uint8_t)letters[read->length ? base_code(cursor->bases, index) : CODE_OF_N];
            if (has_modifications && !is_pad)
                out = make_room(writer, read, write_modifications(writer, cursor, index, out), 1);
            index += !is_pad;
        }
    }
    return out;
}

const uint8_t *deleted_letters(Writer *writer, GenomePos start, int64_t length) {
    ContigSlice *reference = &writer->reference;
    if (start + length > reference->stop) {
        reference = &writer->deleted_reference;
        need_reference(reference, writer->settings, start, start + length, start + length + SLACK,
                       &writer->fault);
    }
    return letters_at(reference, start);
}

static uint8_t *write_deletion(Writer *writer, const AlignedRead *read, GenomePos start,
                               int64_t length, uint8_t *out) {
    const Settings *settings = writer->settings;
    if (settings->no_deletions < 2) {
        *out++ = '-';
        out = write_number(out, length);
    }
    if (settings->no_deletions) return out;
    out = make_room(writer, read, out, (uint64_t)length);
    const uint8_t *letters = deleted_letters(writer, start, length),
                  case_bit = is_reverse(read) ? 0x20 : 0;
    for (int64_t i = 0; i < length; i++) {
        const uint8_t letter = letters[i], upper = letter & ~0x20;
        out[i] = upper >= 'A' && upper <= 'Z' ? upper | case_bit : letter;
    }
    return out + length;
}

void write_marked_call(Writer *writer, ReadCursor *cursor, GenomePos pos, uint8_t symbol) {
    const AlignedRead *read = cursor->read;
    const Operation *operation = &cursor->operation;
    const bool has_ends = !writer->settings->no_ends, is_last = pos + 1 == cursor->end;
    uint8_t *out = (uint8_t *)reserve(&writer->texts, 4 + LONGEST_FRAME, &writer->fault) + 4;
    if (has_ends && pos == cursor->start) {
        *out++ = '^';
        *out++ = quality_letter(read->mapping_quality);
    }
    *out++ = symbol;
    if (read->modification_count && is_aligned(operation->kind)) {
        out = write_modifications(writer, cursor,
                                  operation->index + (uint32_t)(pos - operation->pos), out);
    }
    if (pos + 1 == operation->pos + operation->length && may_precede_indel(cursor)) {
        const FollowingIndels indels = indels_after(cursor);
        if (indels.inserted) out = write_insertion(writer, cursor, &indels, out);
        if (indels.deleted) out = write_deletion(writer, read, pos + 1, indels.deleted, out);
    }
    if (has_ends && is_last) *out++ = '$';
    uint8_t *text = writer->texts.data + writer->texts.size;
    store_u32(text, (uint32_t)(out - text - 4));
    writer->texts.size += (size_t)(out - text);
}
