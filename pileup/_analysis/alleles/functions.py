"""The reads of known alleles, in batches or all at once."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from pileup._analysis.alleles.batches import AlleleBatches
from pileup._analysis.alleles.query import AlleleQuery
from pileup._analysis.alleles.result import AlleleDepths, fields_of
from pileup._analysis.alleles.sites import KnownSites
from pileup._counts.counting import with_tags
from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._scan.reading import Reading
from pileup._tables.batch_iterator import Batches, Started
from pileup._tables.joining import GrowingArray


@public
def iter_allele_depths(
    source: Source,
    sites: KnownSites,
    *,
    by: str | None = None,
    umi: str | None = None,
    **options: Unpack[ReadOptions],
) -> Batches[AlleleDepths]:
    """Count the reads of REF and ALT at known variants, a batch of variants at a time.

    A read is assigned by the sequence that it shows across the allele and its repeat, so an indel
    counts wherever the aligner or the VCF put it. The results come in the order of `sites`.

    Args:
        source: Alignments, or sorted pileup text. A partition stands for a share of the sites.
        sites: The variants, in any order: the path of a VCF, a MAF file, or a table of chrom, pos,
            ref and alt; a data frame with those columns or MAF's; or tuples,
            ``(chrom, pos, ref, alt)`` or ``(chrom, pos, id, ref, alt)``. Several ALT alleles are a
            list, or joined by commas. An allele of ``"-"`` has no bases, as in MAF.
        by: Count each value of this tag apart, such as ``"CB"`` for cells or ``"HP"`` for
            haplotypes. For pileup text, give the `mpileup_flags` that made it.
        umi: Count molecules, not reads. The reads that share a value of this tag, such as
            ``"UB"``, count once, for the allele that most of them show. A tie counts for no
            allele, and a read without the tag is left out.
        min_base_quality: Leave out a read if any base that the record replaces has a lower
            quality. Insertions and deletions count whatever the qualities beside them.
        region: Count only the variants whose position lies in this region, or list of regions.
        targets: Count only the variants whose position is among these sites.
        **options: The options that all readers take.

    Raises:
        PileupError: On bad input, if a REF allele is not what the reference has, and if no
            contig of the sites is in the source.
    """
    query = make_query(source, sites, by, umi, options)
    return Batches(query.reads, query.options, partial(_start, query, by, umi))


@public
def read_allele_depths(
    source: Source,
    sites: KnownSites,
    *,
    by: str | None = None,
    umi: str | None = None,
    **options: Unpack[ReadOptions],
) -> AlleleDepths:
    """Count the reads of REF and ALT at known variants.

    The arguments are those of `iter_allele_depths`.
    """
    query = make_query(source, sites, by, umi, options)
    counting = _count_all(query, by, umi)
    last = counting.empty()
    names = ("counts", "is_counted", *(() if by is None else ("site", "sample", "group")))
    arrays = {name: GrowingArray(getattr(last, name)) for name in names}
    for last in counting.finished():
        sites_before = len(arrays["is_counted"])
        for name, array in arrays.items():
            rows = getattr(last, name)
            array.add(rows + sites_before if name == "site" else rows)
    counting.warn()
    joined: dict[str, Any] = {name: array.finish() for name, array in arrays.items()}
    return replace(last, **fields_of(query.records), **joined)


def make_query(
    source: Source,
    sites: KnownSites,
    by: str | None,
    umi: str | None,
    options: ReadOptions,
    sorts: bool = False,
) -> AlleleQuery:
    """Check the arguments, and read the sites."""
    return AlleleQuery(source, sites, with_tags(Options.from_keywords(options), by, umi), sorts)


def _count_all(query: AlleleQuery, by: str | None, umi: str | None) -> AlleleBatches:
    """The counts stay packed, so that the arrays and the reader never take memory together."""
    with Reading(query.reads, query.options) as reading:
        counting = AlleleBatches(query, reading, by, umi)
        for _ in counting.count(reading):
            pass
    return counting


def _start(
    query: AlleleQuery, by: str | None, umi: str | None, reading: Reading
) -> Started[AlleleDepths]:
    counting = AlleleBatches(query, reading, by, umi)
    return counting.empty, counting.batches(reading)
