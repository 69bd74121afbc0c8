"""Indel events, each decided once for both the consensus and the variants.

The `decoder` lists the calls of a line that are no plain matches. Lines pass through a `window`,
and three stages follow each other over it:

1. `left_align` reads the indels that the calls show, and moves each to its leftmost position.
2. `clustering` joins the observed indels that errors make of one allele.
3. `voting` counts the reads for each allele and for the reference.

The `finder` drives the stages, and `stream` feeds it from a reading. Each stage sees the lines in
order, so no result depends on the threads. But where indels are many, one thread finds the alleles
of a block while another votes on the block before it, and a third writes the one before that.

For example:

    pos  ref  calls
    10   G    .-1T  .     .  .
    11   T    *     .-1T  .  .$
    12   T    .     *     .
    13   C    .     .     .

The first two reads lack one T. Left-aligned, both deletions have the anchor 10, so they are one
allele. The third read spans the run and is the reference. The fourth ends inside it, so it fits
both and has no vote. The record is GT>G at 10, with AD 1,2.
"""
