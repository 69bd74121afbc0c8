"""The list of sites and alleles that ``VarScan readcounts --variants-file`` takes."""

from __future__ import annotations

from pileup._errors import decode, quote
from pileup._scan.block_counts import BlockCounts
from pileup._select.side_table import SideTable

Variants = dict[tuple[str, int], bytes]


def read_variants(path: str) -> Variants:
    """Give the allele that is listed last for each site, empty if there is none.

    A line holds a contig and a position and then, optionally, a reference and a variant allele.
    """
    variants: Variants = {}
    with SideTable(path, "a list of variants", "a contig and a position from 1") as table:
        for row in table:
            position = table.coordinate(row, 1, "position")
            if position == 0:
                raise table.bad_row(row)
            allele = row.fields[3] if len(row.fields) > 3 else b""
            if not decode(allele).isprintable():
                raise table.error(row, f"{quote(allele)} is not an allele", 3)
            variants[decode(table.contig(row, 0)), position] = allele
    return variants


def variants_of(counts: BlockCounts, variants: Variants) -> list[bytes | None]:
    """Give the allele of each site, or None for a site that is not listed."""
    return list(map(variants.get, zip(counts.chrom.tolist(), counts.pos.tolist(), strict=True)))
