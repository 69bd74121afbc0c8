/* List the calls of a field that are more than a plain match, for the analyses of indels. */
#ifndef PILEUP_LISTING_H
#define PILEUP_LISTING_H

#include "mixed_window.h"

/* Each kind of call has a loop of its own, since which kind comes next cannot be foreseen. */
INLINE void list_window(Listing *listing, Roles roles, Mask listed) {
    const uint8_t *at = listing->at, *cell_of = CELL_BY_REFERENCE[listing->reference_allele];
    const size_t depth = (size_t)listing->depth, first = (size_t)listing->call_count;
    const Mask carriers = roles.signs >> 1 & roles.symbols;
    const Mask starts = roles.marks.starts & roles.bytes, ends = roles.marks.ends & roles.bytes;
    ListedCall *const calls = listing->calls + first, *call = calls;
    IndelObservation *observation = listing->observed + listing->observed_count;
    Mask rest;
    for (rest = listed; rest; rest &= rest - 1, call++) {
        const size_t offset = first_bit(rest);
        call->index = (int32_t)(depth + bits_before(roles.symbols, offset));
        call->allele = ALLELE_OF_CELL[cell_of[at[offset]]];
        call->is_reverse = roles.codes.reverse >> offset & 1;
        call->is_start = call->is_end = 0;
    }
    for (rest = carriers; rest; rest &= rest - 1, observation++) {
        const size_t offset = first_bit(rest);
        *observation = observed_at(at + offset, first + bits_before(listed, offset),
                                   roles.codes.reverse >> offset & 1);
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
        const Roles roles = find_roles(load(listing->at), size, listing->has_indel_bases);
        const size_t count = count_bits(roles.symbols);
        const Mask gaps = roles.symbols & having(roles.codes, GAP);
        const Mask skips = roles.symbols & having(roles.codes, SKIP);
        Mask plain = having(roles.codes, listing->usual_allele);
        if (listing->usual_allele == listing->reference_allele) plain |= having(roles.codes, MATCH);
        plain &= roles.symbols & ~(roles.marks.starts << 2);
        plain &= ~((roles.signs | roles.opens | roles.marks.ends) >> 1);
        if (listing->qualities) {
            const Window qualities = load(listing->qualities + listing->depth);
            const Mask weak = below(qualities, splat(listing->passing_quality)) & low_bits(count);
            if (listing->listed_quality) {
                const Mask wanted = equal(qualities, splat(listing->listed_quality));
                plain &= ~deposit(wanted, roles.symbols, roles.bytes);
            }
            if (weak) {
                const Mask offsets = deposit(weak, roles.symbols, roles.bytes);
                listing->weak_matches += (int32_t)count_bits(plain & offsets);
            }
        }
        add_by_strand(listing->bases, 1, roles.symbols & ~(gaps | skips), roles.codes.reverse);
        add_by_strand(listing->skips, 1, skips, roles.codes.reverse);
        listing->gaps += (int32_t)count_bits(gaps);
        list_window(listing, roles, roles.symbols ^ plain);
        listing->at += roles.size, listing->depth += (int32_t)count;
        if (RARELY(needs_state_machine(roles))) break;
    }
}

#endif
