"""The results of analyses as the rows of VCF and FASTA files."""

include "allele_rows.pxi"
include "fasta_rows.pxi"
include "vcf_rows.pxi"
