"""Coding sequences, and the codons that an SNV changes in them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

from pileup._errors import encode
from pileup._sources.reference import Reference

_COMPLEMENTS = str.maketrans("ACGTRYKMBDHV", "TGCAYRMKVHDB")
_STANDARD_CODE = "FFLLSSSSYY**CC*WLLLLPPPPHHQQRRRRIIIMTTTTNNKKSSRRVVVVAAAADDEEGGGG"
# NCBI's `transl_table` numbers, with the codons in which each differs from the standard code.
GENETIC_CODES = {
    1: "",
    2: "AGA* AGG* ATAM TGAW",
    3: "ATAM CTTT CTCT CTAT CTGT TGAW",
    4: "TGAW",
    5: "AGAS AGGS ATAM TGAW",
    6: "TAAQ TAGQ",
    9: "AAAN AGAS AGGS TGAW",
    10: "TGAC",
    11: "",
    12: "CTGS",
    13: "AGAG AGGG ATAM TGAW",
    14: "AAAN AGAS AGGS TAAY TGAW",
    15: "TAGQ",
    16: "TAGL",
    21: "AAAN AGAS AGGS ATAM TGAW",
    22: "TCA* TAGL",
    23: "TTA*",
    24: "AGAS AGGK TGAW",
    25: "TGAG",
    26: "CTGA",
    27: "TAAQ TAGQ TGAW",
    28: "TAAQ TAGQ TGAW",
    29: "TAAY TAGY",
    30: "TAAE TAGE",
    31: "TAAE TAGE TGAW",
    32: "TAGW",
    33: "AGAS AGGK TAAY TGAW",
}
_BIN_BITS = 14


class CdsPart(NamedTuple):
    """Positions from 1, with both ends included; or the bases that RNA editing adds there."""

    start: int
    end: int
    is_reverse: bool
    added: str = ""


@dataclass(frozen=True, eq=False, slots=True)
class Cds:
    """A coding sequence. `phase` bases precede its first codon, and its parts go from 5' to 3'."""

    name: str
    chrom: str
    parts: tuple[CdsPart, ...]
    phase: int
    genetic_code: int


class CodonChange(NamedTuple):
    """The columns of iVar's table from GFF_FEATURE on."""

    feature: str | None = None
    ref_codon: str | None = None
    ref_amino_acid: str | None = None
    alt_codon: str | None = None
    alt_amino_acid: str | None = None
    number: int | None = None


class CodonFinder:
    """Any thread may ask it. Each answer is in the order of the GFF file."""

    def __init__(self, by_contig: Mapping[str, Sequence[Cds]], reference: Reference) -> None:
        self._by_contig, self._reference = by_contig, reference
        self._bins_of = cache(self._make_bins)
        self._bases_of = lru_cache(256)(self._fetch_bases)

    def at_snv(self, chrom: str, pos: int, alt: str) -> list[CodonChange]:
        """Give each codon that holds a position. At a ribosomal slip, one CDS has two."""
        changes = []
        for cds in self._overlapping(chrom, pos, pos):
            bases, code = self._bases_of(cds), _amino_acids(cds.genetic_code)
            for offset, is_reverse in _offsets(cds, pos):
                number, index = divmod(offset - cds.phase, 3)
                codon = bases[offset - index : offset - index + 3] if number >= 0 else ""
                if len(codon) < 3:
                    changes.append(CodonChange(cds.name))
                    continue
                base = alt.translate(_COMPLEMENTS) if is_reverse else alt
                changed = codon[:index] + base + codon[index + 1 :]
                before, after = code.get(codon, "X"), code.get(changed, "X")
                changes.append(CodonChange(cds.name, codon, before, changed, after, number + 1))
        return changes

    def at_indel(self, chrom: str, pos: int, deleted: int) -> list[CodonChange]:
        """Name each CDS that loses a base after a position, or has both sides of an insertion."""
        found = self._overlapping(chrom, pos + 1, pos + max(deleted, 1))
        return [CodonChange(cds.name) for cds in found if deleted or any(_offsets(cds, pos))]

    def _overlapping(self, chrom: str, start: int, end: int) -> list[Cds]:
        bins = self._bins_of(chrom)
        numbers = {
            number
            for key in range(start >> _BIN_BITS, (end >> _BIN_BITS) + 1)
            for part, number in bins.get(key, ())
            if part.start <= end and start <= part.end
        }
        return [self._by_contig[chrom][number] for number in sorted(numbers)]

    def _make_bins(self, chrom: str) -> dict[int, list[tuple[CdsPart, int]]]:
        bins: dict[int, list[tuple[CdsPart, int]]] = {}
        for number, cds in enumerate(self._by_contig.get(chrom, ())):
            for part in cds.parts:
                for key in range(part.start >> _BIN_BITS, (part.end >> _BIN_BITS) + 1):
                    bins.setdefault(key, []).append((part, number))
        return bins

    def _fetch_bases(self, cds: Cds) -> str:
        texts = []
        for start, end, is_reverse, added in cds.parts:
            fetched = self._reference.fetch(encode(cds.chrom), start - 1, end)
            text = added or fetched.upper().decode("latin-1")
            texts.append(text[::-1].translate(_COMPLEMENTS) if is_reverse else text)
        return "".join(texts)


def _offsets(cds: Cds, pos: int) -> Iterator[tuple[int, bool]]:
    """Give each index of a position in the joined parts, and whether that part is reverse."""
    before = 0
    for start, end, is_reverse, added in cds.parts:
        if start <= pos <= end:
            yield before + (end - pos if is_reverse else pos - start), is_reverse
        before += end + 1 - start + len(added)


@cache
def _amino_acids(genetic_code: int) -> dict[str, str]:
    standard = dict(zip(map("".join, product("TCAG", repeat=3)), _STANDARD_CODE, strict=True))
    return standard | {word[:3]: word[3] for word in GENETIC_CODES[genetic_code].split()}
