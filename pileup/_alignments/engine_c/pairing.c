/* Find the alignments of one name that may overlap: by samtools' rule, or as fragments. */
#include "queue.h"

#define FEWEST_SLOTS 256

/* A paired read is one segment of its template, and any other read is both. */
enum { FIRST_SEGMENT = 1, LAST_SEGMENT = 2, BOTH_SEGMENTS = 3 };

/* What is known of a name near the current position. */
typedef struct {
    uint64_t hash; /* 0 in a free slot */
    /* By samtools' rule, the ends of two reads of the name, or -1. For fragments, the end of the
     * name's first fragment, and the furthest end of its others. */
    GenomePos ends[2];
    AlignedRead *waiting; /* for its mate */
    uint8_t segments;     /* of the fragment's primary alignments */
    bool needs_earlier_seek;
} NameEntry;

typedef struct {
    GenomePos end;
    uint64_t hash;
} FragmentEnd;

static size_t slot_of(uint64_t hash, size_t slots) { return (size_t)(hash >> 32) & (slots - 1); }

static GenomePos last_end(const NameEntry *entry) { return MAX(entry->ends[0], entry->ends[1]); }

/* Give the entry with this hash, or else the free slot for it. */
static NameEntry *find_entry(const ByteBuffer *names, uint64_t hash) {
    NameEntry *table = ITEMS(NameEntry, *names);
    const size_t slots = COUNT(NameEntry, *names);
    size_t slot = slot_of(hash, slots);
    while (table[slot].hash && table[slot].hash != hash) slot = (slot + 1) & (slots - 1);
    return &table[slot];
}

/* Entries are never removed one by one: a table that is half full is built anew without the old. */
static void rebuild(ReadQueue *queue, FileQueue *file) {
    NameEntry *entries = ITEMS(NameEntry, file->names);
    size_t count = 0, slots = FEWEST_SLOTS;
    for (size_t i = 0; i < COUNT(NameEntry, file->names); i++) {
        const NameEntry entry = entries[i];
        entries[count] = entry;
        count += (entry.hash != 0) & (last_end(&entry) >= file->latest_position);
    }
    while (slots < 8 * count) slots *= 2;
    const size_t size = slots * sizeof(NameEntry);
    memset(renew(&queue->spare_names, size, &queue->fault), 0, size);
    for (size_t i = 0; i < count; i++)
        *find_entry(&queue->spare_names, entries[i].hash) = entries[i];
    const ByteBuffer old = file->names;
    file->names = queue->spare_names;
    queue->spare_names = old;
    file->name_count = count;
}

static NameEntry *entry_for(FileQueue *file, uint64_t hash) {
    NameEntry *entry = find_entry(&file->names, hash);
    if (!entry->hash) {
        *entry = (NameEntry){.hash = hash, .ends = {-1, -1}};
        file->name_count++;
    }
    return entry;
}

static bool have_one_name(const AlignedRead *a, const AlignedRead *b) {
    return a->sample == b->sample && a->name_size == b->name_size &&
           !memcmp(a->name, b->name, a->name_size);
}

static bool is_nameless(const AlignedRead *read) {
    return read->name_size == 1 && *read->name == '*';
}

/* Give 0 for a secondary or supplementary alignment. A paired read that does not say which of the
 * two it is counts as the one that is not `taken`. */
static unsigned segments_of(const AlignedRead *read, unsigned taken) {
    if (read->flags & (FLAG_SECONDARY | FLAG_SUPPLEMENTARY)) return 0;
    if (!(read->flags & FLAG_PAIRED)) return BOTH_SEGMENTS;
    switch (read->flags & (FLAG_FIRST | FLAG_LAST)) {
    case FLAG_FIRST: return FIRST_SEGMENT;
    case FLAG_LAST: return LAST_SEGMENT;
    default: return taken & FIRST_SEGMENT ? LAST_SEGMENT : FIRST_SEGMENT;
    }
}

static void join(AlignedRead *first, AlignedRead *second) {
    first->mate = second;
    second->mate = first;
    second->is_second_mate = true;
    second->needs_earlier_seek |= first->needs_earlier_seek;
    if (first->wanted_sites)
        second->batch->wanted_until = MAX(second->batch->wanted_until, first->end);
    if (second->wanted_sites)
        first->batch->wanted_until = MAX(first->batch->wanted_until, second->end);
}

/* samtools' rule. The first of two reads waits for the second, until any properly paired read of
 * its name has ended or is dropped by -d. The ends that do not fit a name's entry are in a heap. */

static void push_end(ReadQueue *queue, FileQueue *file, FragmentEnd added) {
    size_t at = COUNT(FragmentEnd, file->named_ends);
    extend(&file->named_ends, sizeof added, &queue->fault);
    FragmentEnd *heap = ITEMS(FragmentEnd, file->named_ends);
    for (; at && heap[(at - 1) / 2].end > added.end; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = added;
}

static void pop_ends(FileQueue *file) {
    FragmentEnd *heap = ITEMS(FragmentEnd, file->named_ends);
    while (file->named_ends.size && heap[0].end < file->latest_position) {
        find_entry(&file->names, heap[0].hash)->waiting = NULL;
        file->named_ends.size -= sizeof(FragmentEnd);
        const size_t count = COUNT(FragmentEnd, file->named_ends);
        size_t at = 0;
        for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
            child += child + 1 < count && heap[child + 1].end < heap[child].end;
            if (heap[child].end >= heap[count].end) break;
            heap[at] = heap[child];
        }
        heap[at] = heap[count];
    }
}

static bool can_be_mates(const AlignedRead *first, const AlignedRead *second) {
    const unsigned taken = segments_of(first, segments_of(second, 0));
    return !is_nameless(first) && !(segments_of(second, taken) & taken);
}

static void pair_as_samtools(ReadQueue *queue, FileQueue *file, AlignedRead *read) {
    const Settings *settings = queue->settings;
    pop_ends(file);
    NameEntry *entry = entry_for(file, read->name_hash);
    for (int i = 0; i < 2; i++) {
        if (entry->ends[i] < 0 || entry->ends[i] >= file->latest_position) continue;
        entry->ends[i] = -1;
        entry->waiting = NULL;
    }
    if (entry->ends[0] < 0 || entry->ends[1] < 0)
        entry->ends[entry->ends[0] >= 0] = read->alignment_end;
    else push_end(queue, file, (FragmentEnd){read->alignment_end, read->name_hash});

    if (!read->may_overlap_mate) return;
    if (entry->waiting && have_one_name(entry->waiting, read)) {
        if (settings->is_as_samtools || can_be_mates(entry->waiting, read))
            join(entry->waiting, read);
        entry->waiting = NULL;
    } else if (read->mate_position >= position_of(settings, read->position) ||
               (read->flags & FLAG_PAIRED && read->mate_position == -1)) {
        entry->waiting = read;
    }
}

void forget_name(const Settings *settings, FileQueue *file, const AlignedRead *read) {
    if (settings->mate_mode == MATES_ONE_QUALITY && file->names.size &&
        read->flags & FLAG_PROPER_PAIR) {
        find_entry(&file->names, read->name_hash)->waiting = NULL;
    }
}

/* Fragments. A fragment is the alignments of one name and read group, with at most one primary
 * alignment of each segment. Its number is a hash, so it is the same wherever reading began. */

static uint64_t combine(uint64_t hash, int64_t position, uint64_t detail) {
    return mix_hash(mix_hash(hash, (uint64_t)position), detail) | 1;
}

static bool can_join(const NameEntry *entry, const AlignedRead *read) {
    return entry->ends[0] > read->position &&
           !(segments_of(read, entry->segments) & entry->segments) &&
           (!entry->waiting || have_one_name(entry->waiting, read));
}

/* Where fragments share a name, as in merged files, the later ones are filed by name, position and
 * segment, and their mates find them by PNEXT. Gives NULL if even that is ambiguous. */
static NameEntry *entry_among_several(const Settings *settings, FileQueue *file, NameEntry *named,
                                      const AlignedRead *read) {
    const unsigned segments = segments_of(read, 0);
    if (can_join(named, read) &&
        (!segments || (named->waiting &&
                       position_of(settings, named->waiting->position) == read->mate_position))) {
        return named;
    }
    named->ends[1] = MAX(named->ends[1], read->alignment_end);
    const GenomePos mate_start =
        read->position - position_of(settings, read->position) + read->mate_position;
    NameEntry *entry =
        find_entry(&file->names, combine(named->hash, mate_start, segments ^ BOTH_SEGMENTS));
    if (entry->hash && can_join(entry, read)) return entry;
    entry = entry_for(file, combine(named->hash, read->position, segments));
    return entry->ends[0] < 0 ? entry : NULL;
}

/* Tools that trim reads leave PNEXT as it was, so it is used only if the name is not enough. */
static NameEntry *entry_of_fragment(const Settings *settings, FileQueue *file, AlignedRead *read) {
    NameEntry *entry = entry_for(file, read->name_hash);
    if (last_end(entry) <= read->position)
        *entry = (NameEntry){.hash = entry->hash, .ends = {-1, -1}};
    read->needs_earlier_seek = entry->needs_earlier_seek |= read->needs_earlier_seek;
    const bool is_shared = entry->ends[1] > read->position;
    if (entry->ends[0] < 0 || (!is_shared && can_join(entry, read))) return entry;
    return entry_among_several(settings, file, entry, read);
}

static void add_to_fragment(ReadQueue *queue, FileQueue *file, AlignedRead *read) {
    const Settings *settings = queue->settings;
    const uint64_t file_number = (uint64_t)(file - queue->files);
    file->rank = read->position == file->latest_position ? file->rank + 1 : 0;
    const bool is_alone = is_nameless(read) || read->start >= read->end;
    NameEntry *entry = is_alone ? NULL : entry_of_fragment(settings, file, read);
    if (!entry) {
        read->fragment =
            combine(combine(read->name_hash, read->position, file->rank), -1, file_number);
        return;
    }
    read->fragment = mix_hash(entry->hash, file_number);
    if (entry->waiting) join(entry->waiting, read);
    else if (entry->ends[0] >= 0) yield_to_fragment(settings, read, entry->ends[0]);
    entry->waiting = entry->ends[0] < 0 ? read : NULL;
    entry->segments |= (uint8_t)segments_of(read, entry->segments);
    entry->ends[0] = MAX(entry->ends[0], kept_end(read));
}

void pair_read(ReadQueue *queue, FileQueue *file, AlignedRead *read) {
    if (2 * file->name_count >= COUNT(NameEntry, file->names)) rebuild(queue, file);
    if (queue->settings->mate_mode == MATES_ONE_CALL) add_to_fragment(queue, file, read);
    else pair_as_samtools(queue, file, read);
}
