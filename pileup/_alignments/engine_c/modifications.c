/* The MM and ML tags, as the specification of SAM's optional fields defines them.
 *
 * `C+mh?,1,0;` says: of the Cs of the read as it was sequenced, pass over one; the next has an m
 * and an h; pass over none; the next has them too. ML holds their four probabilities in turn. */
#include "modifications.h"

#include "decoder.h"

typedef struct {
    const uint8_t *at;                  /* in MM, which ends in a zero byte */
    const uint8_t *probabilities, *end; /* both NULL without ML */
} Tags;

static bool is_digit(uint8_t byte) { return byte >= '0' && byte <= '9'; }

static bool is_letter(uint8_t byte) { return (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z'; }

/* Gives -1 if there is no number, or one too large. */
static int64_t take_number(const uint8_t **text) {
    const uint8_t *at = *text;
    int64_t number = is_digit(*at) ? 0 : -1;
    for (; is_digit(*at); at++) {
        if ((number = 10 * number + (*at - '0')) > INT32_MAX) return -1;
    }
    *text = at;
    return number;
}

const uint8_t *parse_list_header(const uint8_t *text, ModificationList *list) {
    if (!text[0] || !strchr("ACGTUN", text[0]) || (text[1] != '+' && text[1] != '-')) return NULL;
    *list = (ModificationList){text[0], text[1], true, text + 2, 1, -1};
    text += 2;
    if (is_digit(*text)) {
        if ((list->chebi = (int32_t)take_number(&text)) < 0) return NULL;
    } else {
        while (is_letter(*text)) text++;
        list->code_count = (size_t)(text - list->codes);
        if (list->code_count == 0 || list->code_count > 256) return NULL;
    }
    list->is_implicit = *text != '?';
    return text + (*text == '.' || *text == '?');
}

/* List the indexes of the bases that were sequenced as `letter`, and give their number. */
static size_t find_bases(const AlignedRead *read, uint8_t letter, uint32_t *indexes) {
    static const uint8_t complements[9] = {[1] = 8, [2] = 4, [4] = 2, [8] = 1};
    const unsigned code = BASE_CODES[letter];
    size_t count = 0;
    if (code == CODE_OF_N) {
        for (; count < read->length; count++) indexes[count] = (uint32_t)count;
        return count;
    }
    const unsigned wanted = is_reverse(read) ? complements[code] : code;
    for (uint32_t i = 0; i < read->length; i += 2) {
        const unsigned pair = read->bases[i / 2];
        indexes[count] = i;
        count += pair >> 4 == wanted;
        indexes[count] = i + 1;
        count += (pair & 15) == wanted;
    }
    return count - (count && indexes[count - 1] == read->length);
}

/* Parse up to a semicolon, and list that part's modifications in the order of the bases. */
static bool parse_part(RecordDecoder *decoder, const AlignedRead *read, Tags *tags) {
    ByteBuffer *listed = &decoder->listed_modifications;
    ModificationList list;
    if (!(tags->at = parse_list_header(tags->at, &list))) return false;
    const size_t code_count = list.code_count;
    uint32_t *indexes = renew(&decoder->base_indexes, 4 * (size_t)read->length, &decoder->fault);
    const size_t base_count = *tags->at == ',' ? find_bases(read, list.base, indexes) : 0;
    listed->size = 0;
    for (size_t rank = 0; *tags->at == ','; rank++) {
        tags->at++;
        const int64_t passed = take_number(&tags->at);
        if (passed < 0 || (rank += (size_t)passed) >= base_count) return false;
        if (tags->end && (size_t)(tags->end - tags->probabilities) < code_count) return false;
        ReadModification *added =
            extend(listed, code_count * sizeof(ReadModification), &decoder->fault);
        for (size_t i = 0; i < code_count; i++) {
            /* A reverse read's list is turned round below, but its codes are to keep their order.
             */
            added[is_reverse(read) ? code_count - 1 - i : i] = (ReadModification){
                indexes[is_reverse(read) ? base_count - 1 - rank : rank],
                listed_code(&list, i),
                (int16_t)(tags->end ? *tags->probabilities++ : -1),
                list.strand,
                list.base,
            };
        }
    }
    ReadModification *items = ITEMS(ReadModification, *listed);
    for (size_t low = 0, high = COUNT(ReadModification, *listed);
         is_reverse(read) && low + 1 < high; low++) {
        const ReadModification swapped = items[low];
        items[low] = items[--high];
        items[high] = swapped;
    }
    return *tags->at++ == ';';
}

/* Merge the listed modifications into the read's, after those of the same base. */
static void merge_listed(RecordDecoder *decoder, size_t first) {
    ByteBuffer *all = &decoder->batch->modifications;
    const ReadModification *listed = ITEMS(ReadModification, decoder->listed_modifications);
    size_t kept = COUNT(ReadModification, *all),
           added = COUNT(ReadModification, decoder->listed_modifications);
    extend(all, added * sizeof(ReadModification), &decoder->fault);
    for (ReadModification *items = ITEMS(ReadModification, *all); added > 0;) {
        ReadModification *last = &items[kept + added - 1];
        const bool is_kept_later = kept > first && items[kept - 1].index > listed[added - 1].index;
        *last = is_kept_later ? items[--kept] : listed[--added];
    }
}

/* The tags were spelled Mm and Ml while they were a draft. */
static const uint8_t *find_either_tag(const AlignedRead *read, const char *name, const char *draft,
                                      Fault *fault) {
    const uint8_t *tag = find_tag(read, name, fault);
    return tag ? tag : find_tag(read, draft, fault);
}

const uint8_t *find_modification_tag(const AlignedRead *read, Fault *fault) {
    return find_either_tag(read, "MM", "Mm", fault);
}

bool parse_modifications(RecordDecoder *decoder, AlignedRead *read) {
    ByteBuffer *all = &decoder->batch->modifications;
    const uint8_t *mm = find_modification_tag(read, &decoder->fault);
    if (!mm || !read->length) return true;
    const uint8_t *ml = find_either_tag(read, "ML", "Ml", &decoder->fault);
    const uint8_t *mn = find_tag(read, "MN", &decoder->fault);
    int64_t length = read->length;
    if (*mm != 'Z' || (ml && (ml[0] != 'B' || ml[1] != 'C'))) return false;
    if ((mn && !read_integer_tag(mn, &length)) || length != read->length) return false;

    Tags tags = {mm + 1, ml ? ml + 6 : NULL, ml ? ml + 6 + load_u32(ml + 2) : NULL};
    const size_t first = COUNT(ReadModification, *all);
    bool fits = true;
    while (fits && *tags.at) {
        if ((fits = parse_part(decoder, read, &tags))) merge_listed(decoder, first);
    }
    fits = fits && tags.probabilities == tags.end;
    if (fits) read->modification_count = (uint32_t)(COUNT(ReadModification, *all) - first);
    else all->size = first * sizeof(ReadModification);
    return fits;
}
