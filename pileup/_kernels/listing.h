/* List the calls of a field that are more than a plain match, for the analyses of indels. */
#ifndef PILEUP_LISTING_H
#define PILEUP_LISTING_H

#include "mixed_window.h"

/* Each kind of call has a loop of its own, since which kind comes next cannot be foreseen. */
INLINE void list_window(Listing *listing, CallMasks masks, Mask listed) {
    const uint8_t *at = listing->at, *cell_of = CELL_BY_REFERENCE[listing->reference_allele];
    const size_t depth = (size_t)listing->depth, first = (size_t)listing->call_count;
    const Mask carriers = masks.signs >> 1 & masks.symbols;
    const Mask starts = masks.marks.starts & masks.bytes, ends = masks.marks.ends & masks.bytes;
    ListedCall *const calls = listing->calls + first, *call = calls;
    IndelObservation *observation = listing->observed + listing->observed_count;
    Mask rest;
    for (rest = listed; rest; rest &= rest - 1, call++) {
        const size_t offset = first_bit(rest);
        call->index = (int32_t)(depth + bits_before(masks.symbols, offset));
        call->allele = ALLELE_OF_CELL[cell_of[at[offset]]];
        call->is_reverse = masks.codes.reverse >> offset & 1;
        call->is_start = call->is_end = 0;
    }
    for (rest = carriers; rest; rest &= rest - 1, observation++) {
        const size_t offset = first_bit(rest);
        *observation = observed_at(at + offset, first + bits_before(listed, offset),
                                   masks.codes.reverse >> offset & 1);
    }
    for (rest = starts; rest; rest &= rest - 1) {
        calls[bits_before(listed, first_bit(rest))].is_start = 1;
    }
    for (rest = ends; rest; rest &= rest - 1) {
        calls[bits_before(listed, first_bit(rest)) - 1].is_end = 1;
    }
    listing->call_count += (int32_t)count_bits(listed);
    listing->observed_count += (int32_t)count_bits(carriers);
    listing->starts += (int32_t)count_bits(starts), listing->ends += (int32_t)count_bits(ends);
}

INLINE void list_calls(Listing *listing) {
    while (listing->at < listing->stop) {
        const size_t size = (size_t)(listing->stop - listing->at);
        const CallMasks masks = find_calls(load(listing->at), size, listing->has_indel_bases);
        const size_t count = count_bits(masks.symbols);
        const Mask gaps = masks.symbols & having(masks.codes, GAP);
        const Mask skips = masks.symbols & having(masks.codes, SKIP);
        Mask plain = having(masks.codes, listing->usual_allele);
        if (listing->usual_allele == listing->reference_allele) plain |= having(masks.codes, MATCH);
        plain &= masks.symbols & ~(masks.marks.starts << 2);
        plain &= ~((masks.signs | masks.opens | masks.marks.ends) >> 1);
        if (listing->qualities) {
            const TextWindow qualities = load(listing->qualities + listing->depth);
            const Mask weak = below(qualities, splat(listing->passing_quality)) & low_bits(count);
            if (listing->listed_quality) {
                const Mask wanted = equal(qualities, splat(listing->listed_quality));
                plain &= ~deposit(wanted, masks.symbols, masks.bytes);
            }
            if (weak) {
                const Mask offsets = deposit(weak, masks.symbols, masks.bytes);
                listing->weak_matches += (int32_t)count_bits(plain & offsets);
            }
        }
        add_by_strand(listing->bases, 1, masks.symbols & ~(gaps | skips), masks.codes.reverse);
        add_by_strand(listing->skips, 1, skips, masks.codes.reverse);
        listing->gaps += (int32_t)count_bits(gaps);
        list_window(listing, masks, masks.symbols ^ plain);
        listing->at += masks.size, listing->depth += (int32_t)count;
        if (RARELY(needs_state_machine(masks))) break;
    }
}

#endif
