"""Reads to lines: the engine that writes the pileup of BAM, SAM and CRAM files.

    inflate, decode, filter, BAQ   ->   cap the depth, pair mates, cut   ->   write lines
            any thread                        in the file's order              any thread

In place of lines, the last stage can make counts (counter.h), depth (depth.h) or methylation
(methylation.h).

engine, engine_c/    the three stages; start at decoder.h, queue.h and writer.h
flags                samtools' options and ours, as the engine's rules
header, samples      what a file says of itself, and whose reads it holds
alignment_file       one file's records as text, from its start or after a seek
htslib/              the samtools that decodes CRAM
genome               the contigs of all files, their bases, and the sites that are wanted
index                where in a file the reads of a position lie
shard_edges          where to cut the genome into partitions and shards
primers              an amplicon scheme
batches              one file's records, decoded into batches of reads
file_readers         when to seek
filter_counts        the reads that were left out, and what to say of them
alignments, query    the open files, and one pass over some of their sites
records              whole records, and the reads that a pileup keeps, in place of lines
"""
