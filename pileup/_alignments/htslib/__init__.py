"""CRAM, and filter expressions, are left to `samtools view`, which hands the engine BAM records.

program, pysam_main  which samtools, and its environment
children             starting, checking and ending its processes
reference_files      the reference in a form that it can open
decoding             its commands, and their output as a stream
"""
