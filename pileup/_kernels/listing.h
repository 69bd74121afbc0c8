/* List the calls of a field that are more than a plain match, for the analyses of indels. */
#ifndef PILEUP_LISTING_H
#define PILEUP_LISTING_H

#include "roles.h"

INLINE ListedCall *list_window(const Listing *listing, Roles roles, Mask listed, ListedCall *call) {
    const uint8_t *at = listing->at, *cell_of = CELL_BY_REFERENCE[listing->reference_allele];
    const Mask ends = roles.marks.ends & roles.bytes;
    const size_t taken = listing->taken;
    for (; listed; listed &= listed - 1, call++) {
        const size_t place = first_bit(listed), is_reverse = roles.codes.reverse >> place & 1;
        const Mask later = (roles.symbols | ends) >> place >> 1;
        const size_t length = (at[place + 2] - (size_t)'0') & (0 - (roles.signs >> place >> 1 & 1));
        call->letters = at + place + 3;
        call->index = (int32_t)(taken + count_bits(roles.symbols & low_bits(place)));
        call->allele = (uint8_t)(cell_of[at[place]] - 1 - REVERSE * is_reverse);
        call->is_reverse = (uint8_t)is_reverse;
        call->is_start = (uint8_t)(roles.marks.starts << 2 >> place & 1);
        call->is_end = (later & (0 - later) & ends >> place >> 1) != 0;
        call->is_insertion = at[place + 1] == '+';
        call->length = (uint8_t)length;
    }
    return call;
}

INLINE size_t list_calls(Listing *listing, ListedCall *calls) {
    ListedCall *call = calls;
    while (listing->at < listing->stop) {
        const size_t size = (size_t)(listing->stop - listing->at);
        const Roles roles = find_roles(load(listing->at), size, listing->spells_indels);
        const size_t count = count_bits(roles.symbols);
        Mask plain = having(roles.codes, listing->usual_allele);
        if (listing->usual_allele == listing->reference_allele) plain |= having(roles.codes, MATCH);
        plain &= roles.symbols & ~(roles.marks.starts << 2);
        plain &= ~((roles.signs | roles.opens | roles.marks.ends) >> 1);
        if (listing->qualities) {
            const Window qualities = load(listing->qualities + listing->taken);
            const Mask weak = below(qualities, splat(listing->passing_quality)) & low_bits(count);
            if (listing->listed_quality) {
                const Mask wanted = equal(qualities, splat(listing->listed_quality));
                plain &= ~deposit(wanted, roles.symbols, roles.bytes);
            }
            if (weak) listing->weak += count_bits(plain & deposit(weak, roles.symbols, roles.bytes));
        }
        listing->plain[0] += count_bits(plain & ~roles.codes.reverse);
        listing->plain[1] += count_bits(plain & roles.codes.reverse);
        call = list_window(listing, roles, roles.symbols ^ plain, call);
        listing->at += roles.size, listing->taken += count;
        if (RARELY(needs_state_machine(roles))) break;
    }
    return (size_t)(call - calls);
}

#endif
