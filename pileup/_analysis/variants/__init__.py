"""The alleles that pass thresholds of depth, reads and fraction."""
