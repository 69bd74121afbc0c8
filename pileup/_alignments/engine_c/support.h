/* What every part of the engine uses: faults, memory that grows, and numbers as bytes and text. */
#ifndef PILEUP_SUPPORT_H
#define PILEUP_SUPPORT_H

#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* An enum that Python uses too. settings.pxi makes an IntEnum from the text of its members. */
#define SHARED_ENUM(Type, ...)         \
    typedef enum { __VA_ARGS__ } Type; \
    static inline const char *members_of_##Type(void) { return #__VA_ARGS__; }

/* Bytes after the end of any buffer that a vector may read or write. */
#define SLACK 64

/* A site as one number: the contig's index in the high bits, and its position from 0 below. */
typedef int64_t GenomePos;
#define NOWHERE INT64_MAX

typedef enum {
    NO_FAULT,
    BAD_INPUT,
    OUT_OF_MEMORY,
    CALLBACK_FAILED,
    REFERENCE_LACKS_SITE
} FaultKind;

/* Each entry point sets `exit`, and a fault jumps there. All memory belongs to the objects that
 * the caller frees, so a jump leaks nothing. */
typedef struct {
    jmp_buf exit;
    FaultKind kind;
    const char *cause;   /* follows "the read NAME"; NULL if it is out of order */
    char read_name[256]; /* empty if it is not known */
    GenomePos pos;         /* -1 if it is not known */
    int32_t sample;
} Fault;

_Noreturn void fail(Fault *fault, FaultKind kind);

typedef struct {
    uint8_t *data;
    size_t size, capacity;
} ByteBuffer;

#define ITEMS(Type, buffer) ((Type *)(void *)(buffer).data)
#define COUNT(Type, buffer) ((buffer).size / sizeof(Type))

void grow_buffer(ByteBuffer *buffer, size_t extra, Fault *fault);
void free_buffer(ByteBuffer *buffer);

/* Make room for `extra` more bytes, and give their start. The contents may move. */
static inline void *reserve(ByteBuffer *buffer, size_t extra, Fault *fault) {
    if (extra + SLACK > buffer->capacity - buffer->size) grow_buffer(buffer, extra, fault);
    return buffer->data + buffer->size;
}

/* The same, and count them as in use. */
static inline void *extend(ByteBuffer *buffer, size_t extra, Fault *fault) {
    void *added = reserve(buffer, extra, fault);
    buffer->size += extra;
    return added;
}

/* Forget the contents, and give `size` bytes. */
static inline void *renew(ByteBuffer *buffer, size_t size, Fault *fault) {
    buffer->size = 0;
    return extend(buffer, size, fault);
}

static inline uint32_t load_u16(const uint8_t *at) {
    return (uint32_t)at[0] | (uint32_t)at[1] << 8;
}

static inline uint32_t load_u32(const uint8_t *at) {
    return (uint32_t)at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

static inline uint64_t load_u64(const uint8_t *at) {
    return load_u32(at) | (uint64_t)load_u32(at + 4) << 32;
}

static inline void store_u32(uint8_t *at, uint32_t value) {
    for (int i = 0; i < 4; i++) at[i] = (uint8_t)(value >> 8 * i);
}

static inline uint64_t mix_hash(uint64_t hash, uint64_t value) {
    hash = (hash ^ value) * 0x9E3779B97F4A7C15u;
    return hash ^ hash >> 32;
}

#define LONGEST_NUMBER 20
uint8_t *write_long_number(uint8_t *out, int64_t number);

static inline uint8_t *write_number(uint8_t *out, int64_t number) {
    if ((uint64_t)number >= 100) return write_long_number(out, number);
    const unsigned tens = (unsigned)number / 10;
    *out = (uint8_t)('0' + tens);
    out += tens > 0;
    *out = (uint8_t)('0' + (unsigned)number - 10 * tens);
    return out + 1;
}

/* Names laid end to end. */
typedef struct {
    const uint8_t *text;
    const int64_t *edges; /* where each starts, and then the end */
    int32_t count;
} NameList;

/* Give the index of a name among sorted ones, or -1. */
int32_t find_name(const NameList *names, const uint8_t *name, size_t size);

/* Give the index of the first of some sorted positions that is above `pos`, or their count. */
size_t first_above(const GenomePos *positions, size_t count, GenomePos pos);

#endif
