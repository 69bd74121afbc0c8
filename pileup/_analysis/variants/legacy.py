"""The calls of a ``samtools pileup -c`` file, as variants."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pileup._analysis.events.calling import INSERTED_BASES, REFERENCE_BASES
from pileup._analysis.genome.extent import Extent
from pileup._analysis.genome.indel_lines import IndelLine, indel_lines_of
from pileup._analysis.genome.order import Order
from pileup._analysis.variants.result import Variant, VariantSample
from pileup._errors import printable, warn
from pileup._scan.block_counts import BlockCounts
from pileup._scan.reading import Reading

_BASES = "ACGTN"


def legacy_variants(
    reading: Reading, extent: Extent
) -> Iterator[tuple[BlockCounts, list[Variant]]]:
    """Give each block's sites, and the calls in it that are not the reference."""
    previous: BlockCounts | None = None
    unanchored, order = 0, Order(extent)
    for counts, lines in reading.map(lambda scanned: (scanned.counts, indel_lines_of(scanned))):
        order.check(counts)
        wanted = extent.has(counts)
        found = [(site, _snv(counts, site)) for site in _called_sites(counts) if wanted[site]]
        for line in lines:
            if line.call.kind and extent.has_positions(line.chrom, np.array([line.call.pos])).all():
                anchor = _anchor(line, counts if line.sites_before else previous)
                unanchored += anchor is None
                found.append((line.sites_before - 1, _indel(line, anchor or "N")))
        found.sort(key=lambda pair: pair[0])
        yield counts, [variant for _, variant in found if variant.alts]
        previous = counts if len(counts) else previous
    order.finish()
    if unanchored:
        warn(
            f"{printable(reading.name)}: indel lines without their site's line ({unanchored}) have "
            "N as their first base; `bcftools norm --check-ref s` fills it in"
        )


def _called_sites(counts: BlockCounts) -> list[int]:
    assert counts.consensus is not None
    genotype, ref = (a.view(np.uint8) | 0x20 for a in (counts.consensus.genotype, counts.ref))
    sites: list[int] = np.flatnonzero(
        (genotype != ref) & (genotype != ord("n")) & (ref != ord("n"))
    ).tolist()
    return sites


def _snv(counts: BlockCounts, site: int) -> Variant:
    from pileup._records.genotype_calls import ALLELES_OF

    assert counts.consensus is not None
    ref = _reference_base(counts.ref[site])
    called = ALLELES_OF[counts.consensus.genotype[site].decode().upper()]
    alleles = list(dict.fromkeys([ref, *called]))
    cells = counts.alleles[site, 0]
    forward, reverse = cells[:, [_BASES.index(allele) for allele in alleles]].tolist()
    sample = VariantSample(
        name=counts.samples[0],
        genotype=tuple(sorted(map(alleles.index, called))),
        depth=int(cells[:, :-1].sum()),
        reads=tuple(map(int.__add__, forward, reverse)),
        forward=tuple(forward),
        reverse=tuple(reverse),
        genotype_quality=int(counts.consensus.quality[site]),
    )
    chrom, quality = counts.contigs[counts.contig[site]], int(counts.consensus.snp_quality[site])
    return Variant(chrom, int(counts.pos[site]), ref, tuple(alleles[1:]), (sample,), quality)


def _anchor(line: IndelLine, counts: BlockCounts | None) -> str | None:
    site = line.sites_before - 1
    if counts is None or not line.follows(counts, site):
        return None
    return _reference_base(counts.ref[site])


def _indel(line: IndelLine, anchor: str) -> Variant:
    call = line.call
    alleles = list(dict.fromkeys(["*", *call.alleles]))
    tables = {"+": INSERTED_BASES, "-": REFERENCE_BASES, "*": None}
    bases = {a: a[1:].encode().translate(tables[a[0]]).decode() for a in alleles}
    deleted = max((bases[a] for a in alleles if a[0] == "-"), key=len, default="")
    ref, *alts = (
        anchor + (deleted[len(bases[a]) :] if a[0] == "-" else bases[a] + deleted) for a in alleles
    )
    # The first layout has no candidates: its counts follow the genotype.
    first, second = call.first_allele or call.alleles[0], call.second_allele or call.alleles[1]
    reads = {second: call.second_allele_reads, first: call.first_allele_reads}
    sample = VariantSample(
        name=line.block.samples[0],
        genotype=tuple(sorted(map(alleles.index, call.alleles))),
        depth=call.depth,
        reads=tuple(map(reads.get, alleles)),
        forward=None,
        reverse=None,
        genotype_quality=call.quality,
    )
    return Variant(call.chrom, call.pos, ref, tuple(alts), (sample,), call.snp_quality)


def _reference_base(written: bytes) -> str:
    return written.upper().translate(REFERENCE_BASES).decode()
