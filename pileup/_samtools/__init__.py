"""Alignments as a source: the real samtools makes the lines, in several runs side by side.

program, pysam_main  which samtools, and its environment
children             starting, checking and ending its processes
arguments            its options, from ours
alignment_file       one file, with its header
genome               the contigs laid end to end, and sets of intervals on them
alignment_index      where on the genome a file's bytes lie
cutting              the stretches to give to runs and partitions
margins              what a run must see beyond its stretch to agree with a whole run
runs, lines_of_run   the commands for a stretch, and its lines
side_by_side         runs at the same time, joined in order
alignments           puts all that together
"""
