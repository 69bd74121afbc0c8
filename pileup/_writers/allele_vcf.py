"""Write the reads of known alleles as VCF 4.2."""

from __future__ import annotations

from collections.abc import Mapping
from typing import BinaryIO

from pileup._analysis.alleles.stream import Stream
from pileup._writers.allele_rows import format_depths
from pileup._writers.vcf_header import contig_names, format_header


def write_allele_vcf(
    output: BinaryIO,
    stream: Stream,
    lengths: Mapping[str, int] | None,
    counts_molecules: bool,
    header: bool = True,
) -> None:
    """Write a record for each one given. `lengths` are those of the alignments or the reference."""
    empty = stream.empty()
    if header:
        unit = "Molecules" if counts_molecules else "Reads"
        fields = {
            "AD": ("R", "Integer", f"{unit} of each allele"),
            "ADF": ("R", "Integer", f"{unit} of each allele on the forward strand"),
            "ADR": ("R", "Integer", f"{unit} of each allele on the reverse strand"),
            "DP": ("1", "Integer", f"{unit} that show an allele, whether it is listed or not"),
        }
        contigs = {name: (lengths or {}).get(name) for name in (*(lengths or ()), *empty.contigs)}
        output.write(format_header(contigs, empty.samples, [], fields))
    names = contig_names(empty.contigs)
    for batch in stream.batches():
        output.write(format_depths(batch, names))
