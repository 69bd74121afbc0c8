"""The reads of each allele of known variants.

`sites` reads the variants into `records`. The `query` checks them against the reference and finds
the lines that each needs. As those arrive, `counting` takes one record at a time: its `locus` says
what the alleles look like, `linking` rebuilds the reads from the lines, and `assignment` and
`clips` give each read an allele. `batches` drives this, and restores the order of the sites.
"""
