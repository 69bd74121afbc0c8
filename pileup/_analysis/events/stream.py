"""Feed an `EventFinder` from a reading, with the lines around what the reading answers for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.events.calling import MARGIN, EventBlock, EventFinder
from pileup._analysis.genome.extent import Extent
from pileup._analysis.genome.order import SortedReading
from pileup._buffers.buffer import ArrayStore
from pileup._errors import PileupError
from pileup._options import Options
from pileup._scan.block_counts import BlockCounts
from pileup._scan.reading import Reading, ScannedBlock
from pileup._scan.walk import SiteBlock
from pileup._sources.blocks import PADDING

# With fewer in a block, handing its stages to other threads takes longer than doing them.
_INDELS_WORTH_THREADS = 1000


def options_for_events(options: Options) -> Options:
    """Have a reading give what events need: all indels and gaps, and lines beside its regions."""
    return replace(
        options,
        keep_indels=options.min_base_quality > 0,
        keeps_anchors=True,
        ignores_introns=True,
        margin=MARGIN,
    )


def decided_blocks(
    reading: Reading,
    extent: Extent,
    finder: EventFinder,
    prepare: Callable[[SiteBlock, NDArray[np.bool_]], Any],
) -> Iterator[EventBlock]:
    """Give the blocks in order, each valid until the next is asked for.

    The sites before one that is out of order are given before its error is raised.

    Args:
        reading: From `Reading.map_shards`, of one that was opened with `options_for_events`.
        extent: Tells which sites are wanted, and which pieces are neighbours.
        finder: Holds the events.
        prepare: Gives a block's `prepared` from its sites and its `wanted`, in a worker thread.
    """
    texts = ArrayStore((), np.uint8)

    def convert(scanned: ScannedBlock, is_own: bool = False) -> EventBlock:
        block = scanned.block
        text = texts.take(block.stop + PADDING)
        text[: block.stop] = np.frombuffer(block.buffer, np.uint8, block.stop)
        kept = scanned._replace(block=replace(block, buffer=text))  # type: ignore[arg-type]
        sites = SiteBlock(kept, reading.layout, reading.options)
        counts = scanned.counts
        wanted = extent.has(counts) & reading.owns(counts) & is_own
        return finder.new_block(sites, prepare(sites, wanted), wanted)

    def counts_of(block: EventBlock) -> BlockCounts:
        return block.counts

    def add(block: EventBlock) -> list[EventBlock]:
        reading.helpers.wait()
        finder.add(block)
        if block.indels < _INDELS_WORTH_THREADS or not reading.helpers.exist:
            finder.advance()
            return finder.decided_blocks()
        decided = finder.decided_blocks()
        for stage in finder.stages():
            reading.helpers.start(stage)
        return decided

    def finish() -> list[EventBlock]:
        reading.helpers.wait()
        finder.advance(is_finished=True)
        return finder.decided_blocks(is_finished=True)

    try:
        for block in extent.partition.blocks_before(MARGIN, convert, counts_of):
            yield from add(block)
        for _, good, block in SortedReading(reading, extent).blocks(partial(convert, is_own=True)):
            block.wanted[good:] = False
            yield from add(block)
        for block in extent.partition.blocks_after(MARGIN, convert, counts_of):
            yield from add(block)
    except PileupError:
        yield from finish()
        raise
    yield from finish()
