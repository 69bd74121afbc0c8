"""Modified bases at each site, from MM and ML tags or from bisulfite reads.

The engine counts them, in methylation.h. Here `rule` checks the arguments, `functions` turns the
engine's rows into batches, and `result` is a batch.
"""
