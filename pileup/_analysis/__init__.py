"""From counts to answers: consensus, variants, coverage, statistics and filtered lines.

They share one meaning of depth: the calls that pass the quality filters, with gaps and without
skips. An allele's fraction is its reads over that depth.
"""
