"""Drop-in replacements for other packages' parsers, each in a module of that package's name.

The modules are `snppipeline`, `sequenza`, `granite`, `pileups`, `piletools` and `pysam`. They give
what the originals give, except where those miscount or crash on valid samtools output.
"""
