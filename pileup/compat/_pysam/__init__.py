"""The parts of `pileup.compat.pysam`.

alignment_file    AlignmentFile: opening, regions, and which records each method gets
queries           the arguments of pileup() as the engine's rules, and the reads that they keep
header            AlignmentHeader
fasta_file        FastaFile
conversion        a read from a line of SAM, and all that is handed to the real pysam
objects           compiled: reads (segment, tags, cigar), columns, and the columns of text
pileup_file       PileupFile, which also reads pileup text; text_reads has the reads of that
"""
