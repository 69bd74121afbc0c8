#include "support.h"

#include <stdlib.h>

_Noreturn void fail(Fault *fault, FaultKind kind) {
    fault->kind = kind;
    longjmp(fault->exit, 1);
}

void grow_buffer(ByteBuffer *buffer, size_t extra, Fault *fault) {
    if (extra > SIZE_MAX / 4 - buffer->size) fail(fault, OUT_OF_MEMORY);
    const size_t capacity = MAX(buffer->size + extra + SLACK, 2 * buffer->capacity);
    uint8_t *data = realloc(buffer->data, capacity);
    if (!data) fail(fault, OUT_OF_MEMORY);
    buffer->data = data;
    buffer->capacity = capacity;
}

void free_buffer(ByteBuffer *buffer) {
    free(buffer->data);
    *buffer = (ByteBuffer){0};
}

uint8_t *write_long_number(uint8_t *out, int64_t number) {
    uint64_t rest = number < 0 ? 0 - (uint64_t)number : (uint64_t)number;
    if (number < 0) *out++ = '-';
    uint8_t *stop = out + 1;
    for (uint64_t power = 10; stop < out + 19 && rest >= power; power *= 10) stop++;
    for (uint8_t *at = stop; at > out; rest /= 10) *--at = (uint8_t)('0' + rest % 10);
    return stop;
}

int32_t find_name(const NameList *names, const uint8_t *name, size_t size) {
    for (int32_t low = 0, high = names->count; low < high;) {
        const int32_t middle = low + (high - low) / 2;
        const size_t its_size = (size_t)(names->edges[middle + 1] - names->edges[middle]);
        int order = memcmp(names->text + names->edges[middle], name, MIN(size, its_size));
        if (order == 0) order = (its_size > size) - (its_size < size);
        if (order == 0) return middle;
        if (order < 0) low = middle + 1;
        else high = middle;
    }
    return -1;
}

size_t first_above(const GenomePos *positions, size_t count, GenomePos pos) {
    size_t low = 0;
    while (low < count) {
        const size_t middle = low + (count - low) / 2;
        if (positions[middle] <= pos) low = middle + 1;
        else count = middle;
    }
    return low;
}
