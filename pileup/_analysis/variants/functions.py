"""The variants of a reading, block by block or one by one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeAlias, Unpack

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.events.calling import EventFinder, VariantCaller
from pileup._analysis.events.low_depths import LowDepthCheck
from pileup._analysis.events.stream import decided_blocks, options_for_events
from pileup._analysis.genome.depths import variant_candidates
from pileup._analysis.genome.extent import Extent
from pileup._analysis.genome.reference import ReferenceCheck
from pileup._analysis.variants.legacy import legacy_variants
from pileup._analysis.variants.result import PackedVariants, Thresholds, Variant
from pileup._errors import printable, warn
from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._scan.block_counts import BlockCounts
from pileup._scan.input import Source
from pileup._scan.reading import Reading
from pileup._scan.walk import Sites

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
        for _, ready in variants_by_block(reading, thresholds, Extent(reading, None)):
            for found in ready:
                yield from found.variants() if isinstance(found, PackedVariants) else found


def variants_by_block(
    reading: Reading, thresholds: Thresholds, extent: Extent
) -> Iterator[tuple[BlockCounts, list[BlockVariants]]]:
    """Give each block's sites, and the variants that are ready by then.

    The reading must have been opened with `options_for_events`.
    """
    blocks: Iterator[tuple[BlockCounts, BlockVariants]]
    if reading.layout.dialect != "consensus":
        blocks = _from_events(reading, thresholds, extent)
    else:
        blocks = legacy_variants(reading, extent)
        if thresholds != Thresholds(pass_only=thresholds.pass_only):
            warn(f"{printable(reading.name)} has its own calls, to which no threshold is applied")
    reference = ReferenceCheck(reading)
    waiting: list[BlockVariants] = []
    for counts, found in blocks:
        reference.add(counts)
        waiting.append(found)
        if reference.is_in_doubt:
            yield counts, []
        else:
            yield counts, waiting
            waiting = []
    reference.finish()


def _from_events(
    reading: Reading, thresholds: Thresholds, extent: Extent
) -> Iterator[tuple[BlockCounts, PackedVariants]]:
    limits = thresholds.min_depth, max(thresholds.min_alt_reads, 1), thresholds.min_frequency
    outcome = "no variant is reported there"
    check = LowDepthCheck(reading, outcome, thresholds.min_depth, thresholds.min_alt_reads)

    def prepare(
        sites: Sites, wanted: NDArray[np.bool_]
    ) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
        return variant_candidates(sites, *limits)[0], check.count(sites, wanted)

    def call(
        reading: Reading, extent: Extent
    ) -> Iterator[tuple[PackedVariants, NDArray[np.int64]]]:
        finder = EventFinder(reading.layout, *limits)
        caller = VariantCaller(finder, thresholds)
        for block in decided_blocks(reading, extent, finder, prepare):
            if block.wanted.any():
                may_have_snv, low_depths = block.prepared
                yield PackedVariants(block.counts, *caller.call(block, may_have_snv)), low_depths

    for found, low_depths in call(reading, extent):
        check.add(low_depths)
        yield found.sites, found
    check.finish()
