"""One pass over a source: its blocks, the threads, the scanner and the walk over calls.

reading                      what every result is built on: start here
input, base_input            opening a source, cutting it into partitions, and what inputs share
text_input, alignment_input  the two kinds of input
pool                         blocks or windows on several threads, in order
shards                       indexed alignments, cut up for shard_threads or shard_processes
scanner, window_counts       the counts of a block of lines, or of a window of reads
walk                         the calls of a scanned block
"""
