"""The variants of a reading, block by block or one by one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias, TypeVar, Unpack

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.events.calling import EventFinder, VariantCaller
from pileup._analysis.events.low_depths import LowDepthCheck
from pileup._analysis.events.stream import decided_blocks, options_for_events
from pileup._analysis.genome.extent import Extent
from pileup._analysis.genome.reference import ReferenceBases, ReferenceCheck
from pileup._analysis.variants.legacy import legacy_variants
from pileup._analysis.variants.result import PackedVariants, Thresholds, Variant
from pileup._errors import UsageError, printable, warn
from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._scan.reading import Reading
from pileup._scan.walk import SiteBlock, variant_candidates

T = TypeVar("T")
# A legacy file's own calls are objects from the start.
BlockVariants: TypeAlias = PackedVariants | list[Variant]


@public
def iter_variants(
    source: Source,
    *,
    min_depth: int = Thresholds.min_depth,
    min_alt_reads: int = Thresholds.min_alt_reads,
    min_frequency: float = Thresholds.min_frequency,
    min_genotype_frequency: float = Thresholds.min_genotype_frequency,
    pass_only: bool = False,
    **options: Unpack[ReadOptions],
) -> Iterator[Variant]:
    """Give the SNVs and indels that reach all three thresholds in some sample, in the file's order.

    The thresholds decide which records there are. A record's `quality` and `filters` then tell
    whether its reads are more than errors. An indel is left-aligned, and has all its reads,
    wherever the aligner put the gap. A legacy ``pileup -c`` file gives its own calls instead,
    whatever the thresholds.

    Args:
        source: Alignments or pileup text. It must be sorted.
        min_depth: The depth that the sample must have. If the default rules out much of a
            sample, there is a warning.
        min_alt_reads: The reads that the allele must have.
        min_frequency: The fraction of the depth that the allele must have.
        min_genotype_frequency: The fraction that the commonest allele needs for a genotype, and
            that all others need together to make it heterozygous.
        pass_only: Give only the records that fail no filter.
        **options: See `ReadOptions`.

    Raises:
        PileupError: On bad input, and for a pileup that was made without a reference.
    """
    thresholds = Thresholds(
        min_depth, min_alt_reads, min_frequency, min_genotype_frequency, bool(pass_only)
    )
    return _variants(source, Options.from_keywords(options), thresholds)


def _variants(source: Source, options: Options, thresholds: Thresholds) -> Iterator[Variant]:
    with Reading(source, options_for_events(options)) as reading:
        for _, ready in variants_by_block(reading, thresholds, Extent(reading, None), _as_objects):
            for variants in ready:
                yield from variants


def _as_objects(found: BlockVariants) -> list[Variant]:
    return list(found.variants()) if isinstance(found, PackedVariants) else found


def require_reference(reading: Reading) -> None:
    """Alignments have no reference bases of their own, which is known before any is read."""
    if reading.is_of_alignments and reading.reference is None:
        raise UsageError("variants need the reference genome: give it with -f (reference=)")


def variants_by_block(
    reading: Reading,
    thresholds: Thresholds,
    extent: Extent,
    convert: Callable[[BlockVariants], T],
    makes_table: bool = False,
) -> Iterator[tuple[Sequence[str], list[T]]]:
    """Give each block's contigs, and the converted variants that are ready by then.

    The reading must have been opened with `options_for_events`. `convert` runs in any thread.
    """
    require_reference(reading)
    blocks: Iterator[tuple[ReferenceBases, T]]
    if reading.layout.dialect != "consensus":
        blocks = _from_events(reading, thresholds, extent, convert, makes_table)
    else:
        blocks = _own_calls(reading, extent, convert)
        if thresholds != Thresholds(pass_only=thresholds.pass_only):
            warn(f"{printable(reading.name)} has its own calls, to which no threshold is applied")
    reference = ReferenceCheck(reading)
    waiting: list[T] = []
    for bases, found in blocks:
        reference.add(bases)
        waiting.append(found)
        if reference.is_undecided:
            yield bases.contigs, []
        else:
            yield bases.contigs, waiting
            waiting = []
    reference.finish()


def _own_calls(
    reading: Reading, extent: Extent, convert: Callable[[BlockVariants], T]
) -> Iterator[tuple[ReferenceBases, T]]:
    for counts, variants in legacy_variants(reading, extent):
        # A contig may have only an indel line.
        contigs = [*counts.contigs, *(variant.chrom for variant in variants)]
        yield ReferenceBases.of(counts)._replace(contigs=contigs), convert(variants)


def _from_events(
    reading: Reading,
    thresholds: Thresholds,
    extent: Extent,
    convert: Callable[[BlockVariants], T],
    makes_table: bool,
) -> Iterator[tuple[ReferenceBases, T]]:
    limits = thresholds.min_depth, max(thresholds.min_alt_reads, 1), thresholds.min_frequency
    outcome = "no variant is reported there"
    check = LowDepthCheck(reading, outcome, thresholds.min_depth, thresholds.min_alt_reads)

    def prepare(
        sites: SiteBlock, wanted: NDArray[np.bool_]
    ) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
        return variant_candidates(sites, *limits)[0], check.count(sites, wanted)

    def call(shard: Reading) -> Iterator[tuple[ReferenceBases, T, NDArray[np.int32]]]:
        finder = EventFinder(shard.layout, *limits)
        caller = VariantCaller(finder, thresholds, makes_table)
        for block in decided_blocks(shard, extent, finder, prepare):
            if block.wanted.any():
                may_have_snv, low_depths = block.prepared
                found = PackedVariants(block.counts, *caller.call(block, may_have_snv))
                yield ReferenceBases.of(block.counts), convert(found), low_depths

    for bases, converted, low_depths in reading.map_shards(call):
        check.add(low_depths)
        yield bases, converted
    check.finish()
