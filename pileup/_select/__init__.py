"""Which lines to read: regions, targets, contig lengths, indexes and partitions."""
