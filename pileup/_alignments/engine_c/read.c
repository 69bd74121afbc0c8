/* A read's tags, and the fault that names a read. */
#include "read.h"

uint8_t BASE_CODES[256];

_Noreturn void fail_at(Fault *fault, const AlignedRead *read, const char *cause) {
    if (read->name_size) memcpy(fault->read_name, read->name, read->name_size);
    fault->read_name[read->name_size] = 0;
    fault->pos = read->position;
    fault->sample = read->sample;
    fault->cause = cause;
    fail(fault, BAD_INPUT);
}

size_t tag_value_size(uint8_t type) {
    static const uint8_t sizes[256] = {
        ['A'] = 1, ['c'] = 1, ['C'] = 1, ['s'] = 2, ['S'] = 2,
        ['i'] = 4, ['I'] = 4, ['f'] = 4, ['d'] = 8,
    };
    return sizes[type];
}

/* Give the size of the value after a type, or more than `room` if it does not fit or is none. */
static uint64_t measure_value(const uint8_t *type, size_t room) {
    if (*type == 'Z' || *type == 'H') {
        const uint8_t *end = memchr(type + 1, 0, room);
        return end ? (uint64_t)(end - type) : UINT64_MAX;
    }
    if (*type == 'B' && room >= 5 && tag_value_size(type[1])) {
        return 5 + (uint64_t)tag_value_size(type[1]) * load_u32(type + 2);
    }
    return tag_value_size(*type) ? tag_value_size(*type) : UINT64_MAX;
}

const uint8_t *find_tag(const AlignedRead *read, const char *name, Fault *fault) {
    const uint8_t *at = qualities_of(read) + read->length, *stop = at + read->tags_size;
    while (stop - at >= 3) {
        const size_t room = (size_t)(stop - at) - 3;
        const uint64_t size = measure_value(at + 2, room);
        if (size > room) fail_at(fault, read, "is corrupt: a tag does not fit its record");
        if (at[0] == (uint8_t)name[0] && at[1] == (uint8_t)name[1]) return at + 2;
        at += 3 + size;
    }
    return NULL;
}

bool read_integer_tag(const uint8_t *tag, int64_t *value) {
    switch (*tag) {
    case 'c': *value = (int8_t)tag[1]; return true;
    case 'C': *value = tag[1]; return true;
    case 's': *value = (int16_t)load_u16(tag + 1); return true;
    case 'S': *value = load_u16(tag + 1); return true;
    case 'i': *value = (int32_t)load_u32(tag + 1); return true;
    case 'I': *value = load_u32(tag + 1); return true;
    default: return false;
    }
}
