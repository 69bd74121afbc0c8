/* Find the mates that may overlap, by name.
 *
 * The first of two waits for the second. As in samtools, it stops waiting as soon as any properly
 * paired read of its name has ended or is capped. So every such read has an entry. */
#include "queue.h"

#define FEWEST_SLOTS 256

typedef struct {
    uint64_t hash; /* 0 in a free slot */
    GenomePos end;
    Read *waiting;
} Entry;

static size_t slot_of(uint64_t hash, size_t slots) { return (size_t)(hash >> 32) & (slots - 1); }

static bool has_ended(const FileQueue *file, const Entry *entry) {
    return entry->end < file->latest_position;
}

/* Entries are never removed one by one: a table that is half full is built anew without the old. */
static void rebuild(ReadQueue *queue, FileQueue *file) {
    Entry *entries = ITEMS(Entry, file->names);
    size_t count = 0, slots = FEWEST_SLOTS;
    for (size_t i = 0; i < COUNT(Entry, file->names); i++) {
        const Entry entry = entries[i];
        entries[count] = entry;
        count += (entry.hash != 0) & !has_ended(file, &entry);
    }
    while (slots < 8 * count) slots *= 2;
    Entry *table = renew(&queue->spare_names, slots * sizeof(Entry), &queue->fault);
    memset(table, 0, slots * sizeof(Entry));
    for (size_t i = 0; i < count; i++) {
        size_t slot = slot_of(entries[i].hash, slots);
        while (table[slot].hash) slot = (slot + 1) & (slots - 1);
        table[slot] = entries[i];
    }
    const Buffer old = file->names;
    file->names = queue->spare_names;
    queue->spare_names = old;
    file->name_count = count;
}

static bool have_one_name(const Read *a, const Read *b) {
    return a->sample == b->sample && a->name_size == b->name_size &&
           !memcmp(a->name, b->name, a->name_size);
}

static void join(Read *first, Read *second) {
    first->mate = second;
    second->mate = first;
    second->is_second_mate = true;
    second->needs_earlier_seek |= first->needs_earlier_seek;
    if (first->wanted_sites)
        second->batch->wanted_until = MAX(second->batch->wanted_until, first->end);
    if (second->wanted_sites)
        first->batch->wanted_until = MAX(first->batch->wanted_until, second->end);
}

static bool is_mate_to_come(const Settings *settings, const Read *read) {
    /* Other tools that trim reads leave PNEXT as it was, so fragments do not go by it. */
    return settings->mate_mode == MATES_ONE_CALL ||
           read->mate_position >= position_of(settings, read->position) ||
           (read->flags & FLAG_PAIRED && read->mate_position == -1);
}

void pair_read(ReadQueue *queue, FileQueue *file, Read *read) {
    const bool takes_part = queue->settings->mate_mode == MATES_ONE_CALL
                                ? read->may_overlap_mate
                                : read->flags & FLAG_PROPER_PAIR;
    if (!takes_part) return;
    if (2 * file->name_count >= COUNT(Entry, file->names)) rebuild(queue, file);
    Entry *table = ITEMS(Entry, file->names);
    const size_t slots = COUNT(Entry, file->names);
    GenomePos first_end = read->alignment_end;
    size_t slot = slot_of(read->name_hash, slots);
    for (; table[slot].hash; slot = (slot + 1) & (slots - 1)) {
        Entry *entry = &table[slot];
        if (entry->hash != read->name_hash || has_ended(file, entry)) continue;
        first_end = MIN(first_end, entry->end);
        if (!entry->waiting || !have_one_name(entry->waiting, read)) continue;
        if (read->may_overlap_mate && entry->waiting->waits_until >= file->latest_position) {
            join(entry->waiting, read);
            entry->waiting = NULL;
        } else {
            entry->waiting->waits_until = MIN(entry->waiting->waits_until, read->alignment_end);
        }
    }
    const bool waits =
        read->may_overlap_mate && !read->mate && is_mate_to_come(queue->settings, read);
    read->waits_until = first_end;
    table[slot] = (Entry){read->name_hash, read->alignment_end, waits ? read : NULL};
    file->name_count++;
}

void forget_name(FileQueue *file, const Read *read) {
    Entry *table = ITEMS(Entry, file->names);
    const size_t slots = COUNT(Entry, file->names);
    if (!slots || !(read->flags & FLAG_PROPER_PAIR)) return;
    for (size_t slot = slot_of(read->name_hash, slots); table[slot].hash;
         slot = (slot + 1) & (slots - 1)) {
        if (table[slot].hash == read->name_hash) table[slot].waiting = NULL;
    }
}
