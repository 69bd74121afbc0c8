"""Lines as events, each decided once for both the consensus and the variants.

Lines pass through a `window`. `spelling` reads their indels and moves each to its leftmost place,
`pooling` joins the spellings of one allele, and `voting` sorts the reads around it. The `finder`
drives these stages, and `stream` feeds it from a reading.
"""
