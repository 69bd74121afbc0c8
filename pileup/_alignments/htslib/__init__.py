"""CRAM, and filter expressions, are left to `samtools view`, which hands the engine BAM records.

program, pysam_main  which samtools, and its environment
fork_server          a quick way to start the one inside pysam
children             starting, checking and ending its processes
decoding             its commands, the reference for them, and their output as a stream
"""
