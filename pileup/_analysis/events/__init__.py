"""Indel events, each decided once for both the consensus and the variants.

`calling` is the compiled module, and the `.pxi` files are its parts. `line_decoder` lists the calls
of a line that are no plain matches. Lines pass through a `window`, and three stages follow each
other over it:

1. `left_align` reads the indels that the calls show, and moves each to its leftmost position.
2. `clustering` joins the observed indels that errors make of one allele.
3. `read_assignment` counts the reads of each allele and of the reference, and `error_rates`
   measures how often errors give such an allele.

The `finder` drives the stages, and `stream` feeds it from a reading. The `variant_` and
`consensus_` parts then make their results of the decided blocks. Each stage sees the lines in
order, so no result depends on the threads. But where indels are many, one thread finds the alleles
of a block while another assigns the reads of the block before it, and a third writes the one
before that.

For example:

    pos  ref  calls
    10   G    .-1T  .     .  .
    11   T    *     .-1T  .  .$
    12   T    .     *     .
    13   C    .     .     .

The first two reads lack one T. Left-aligned, both deletions have the anchor 10, so they are one
allele. The third read spans the run and is the reference. The fourth ends inside it, so it fits
both: it is uninformative. The record is GT>G at 10, with AD 1,2.
"""
