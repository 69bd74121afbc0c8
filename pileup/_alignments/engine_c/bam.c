/* BAM records, as section 4.2 of the SAM specification lays them out. */
#include "decoder.h"

/* Where the fields lie, after the four bytes that give the record's size. */
enum {
    CONTIG = 0,
    POSITION = 4,
    NAME_SIZE = 8,
    MAPPING_QUALITY = 9,
    OPERATION_COUNT = 12,
    FLAGS = 14,
    LENGTH = 16,
    MATE_CONTIG = 20,
    MATE_POSITION = 24,
    TEMPLATE_LENGTH = 28,
    NAME = 32
};

static bool is_possible_size(uint32_t size) { return size > NAME && size <= LARGEST_RECORD; }

size_t measure_whole_records(const uint8_t *text, size_t size) {
    size_t whole = 0;
    while (size - whole >= 4) {
        const uint32_t record_size = load_u32(text + whole);
        if (!is_possible_size(record_size)) return size;
        if (record_size > size - whole - 4) break;
        whole += 4 + (size_t)record_size;
    }
    return whole;
}

void decode_bam(RecordDecoder *decoder, uint8_t *text, size_t size) {
    for (const uint8_t *stop = text + size; text < stop;) {
        AlignedRead *read = begin_read(decoder);
        const uint32_t record_size = stop - text >= 4 ? load_u32(text) : 0;
        if (!is_possible_size(record_size) || record_size > (size_t)(stop - text) - 4) {
            fail_at(&decoder->fault, read, "is corrupt: the size of its record is impossible");
        }
        uint8_t *record = text + 4;
        text = record + record_size;

        const uint32_t name_size = record[NAME_SIZE];
        read->name = record + NAME;
        read->name_size = (uint8_t)MIN(name_size, record_size - NAME);
        while (read->name_size && !read->name[read->name_size - 1]) read->name_size--;
        read->operation_count = load_u16(record + OPERATION_COUNT);
        read->length = load_u32(record + LENGTH);
        const uint64_t before_tags = NAME + name_size + 4 * (uint64_t)read->operation_count +
                                     ((uint64_t)read->length + 1) / 2 + read->length;
        if (name_size == 0 || before_tags > record_size) {
            fail_at(&decoder->fault, read, "is corrupt: its fields do not fit its record");
        }
        read->cigar = record + NAME + name_size;
        read->bases = read->cigar + 4 * (size_t)read->operation_count;
        read->tags_size = record_size - (uint32_t)before_tags;
        read->flags = (uint16_t)load_u16(record + FLAGS);
        read->mapping_quality = record[MAPPING_QUALITY];
        read->mate_position = (int32_t)load_u32(record + MATE_POSITION);
        const Placement placement = {
            (int32_t)load_u32(record + CONTIG),
            (int32_t)load_u32(record + MATE_CONTIG),
            (int32_t)load_u32(record + POSITION),
            (int32_t)load_u32(record + TEMPLATE_LENGTH),
        };
        if (!finish_read(decoder, read, &placement)) return;
    }
}
