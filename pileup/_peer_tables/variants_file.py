"""The list of sites and alleles that ``VarScan readcounts --variants-file`` takes."""

from __future__ import annotations

from pileup._errors import PileupError, decode, quote
from pileup._scan.block_counts import BlockCounts

Variants = dict[tuple[str, int], bytes]

_MOST_POSITION_DIGITS = 18


def read_variants(path: str) -> Variants:
    """Give the allele that is listed last for each site, empty if there is none.

    A line holds a contig and a position and then, optionally, a reference and a variant allele.
    """
    variants: Variants = {}
    may_be_header = True
    with open(path, "rb") as file:
        for number, line in enumerate(file, 1):
            fields = line.removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n").split(b"\t")
            position = fields[1] if len(fields) > 1 else b""
            if position.isdigit() and len(position) <= _MOST_POSITION_DIGITS and int(position):
                allele = fields[3] if len(fields) > 3 else b""
                if not decode(allele).isprintable():
                    raise PileupError(f"{quote(allele)} is not an allele", path, number, 4)
                variants[decode(fields[0]), int(position)] = allele
            elif not line.strip() or line.startswith(b"#"):
                continue
            elif not (may_be_header and position[:1].isalpha()):
                cause = f"expected a contig, a tab and a position from 1, not {quote(line.strip())}"
                raise PileupError(cause, path, number)
            may_be_header = False
    return variants


def variants_of(counts: BlockCounts, variants: Variants) -> list[bytes | None]:
    """Give the allele of each site, or None for a site that is not listed."""
    return list(map(variants.get, zip(counts.chrom.tolist(), counts.pos.tolist(), strict=True)))
