"""Results as files: tables, FASTA, VCF, reports, pictures and Dask frames."""
