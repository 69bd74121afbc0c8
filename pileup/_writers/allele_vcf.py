"""Write the reads of known alleles as VCF 4.2."""

from __future__ import annotations

from typing import BinaryIO

from pileup._analysis.alleles.batches import AlleleBatches
from pileup._scan.reading import Reading
from pileup._writers.rows import format_depths
from pileup._writers.vcf_header import contig_names, format_header


def write_allele_vcf(
    output: BinaryIO,
    counting: AlleleBatches,
    reading: Reading,
    counts_molecules: bool,
    header: bool = True,
) -> None:
    """Write a record for each one given. The query must have sorted them."""
    empty, lengths = counting.empty(), reading.lengths or {}
    if header:
        unit = "Molecules" if counts_molecules else "Reads"
        fields = {
            "AD": ("R", "Integer", f"{unit} of each allele"),
            "ADF": ("R", "Integer", f"{unit} of each allele on the forward strand"),
            "ADR": ("R", "Integer", f"{unit} of each allele on the reverse strand"),
            "DP": ("1", "Integer", f"{unit} that show an allele, whether it is listed or not"),
        }
        contigs = {name: lengths.get(name) for name in (*lengths, *empty.contigs)}
        output.write(format_header(contigs, empty.samples, [], fields))
    names = contig_names(empty.contigs)
    start = 0
    for batch in counting.batches(reading):
        output.write(format_depths(batch, names, counting.anchor_bases(batch, start, reading)))
        start += len(batch)
