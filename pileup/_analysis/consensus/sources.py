"""The letters of a reading: from its events, or from the calls of a legacy file."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pileup._analysis.consensus.layout import Piece, RecordLayout
from pileup._analysis.consensus.letters import Editor, letters_of
from pileup._analysis.consensus.rule import CHANGE, ConsensusRule, Letters
from pileup._analysis.events.finder import EventFinder
from pileup._analysis.events.stream import decided_blocks, options_for_events
from pileup._analysis.genome.depths import depths
from pileup._analysis.genome.extent import ContigLengths, Extent
from pileup._analysis.genome.indel_lines import IndelLine
from pileup._analysis.genome.order import SortedReading
from pileup._errors import PileupError
from pileup._options import Options
from pileup._scan.input import Source
from pileup._scan.reading import Reading, Scanned
from pileup._scan.walk import Sites

_HIGHEST_QUALITY = 93


def open_for_consensus(source: Source, options: Options, rule: ConsensusRule) -> Reading:
    """Open a source as `consensus_pieces` needs it."""
    return Reading(source, replace(options_for_events(options), qualities=rule.qualities))


def consensus_pieces(
    reading: Reading, rule: ConsensusRule, lengths: ContigLengths | None
) -> Iterator[Piece]:
    """Give each record in pieces of bounded size."""
    is_legacy = reading.layout.dialect == "consensus"
    if rule.qualities and not (reading.layout.has_qualities or is_legacy or reading.is_blank):
        raise PileupError(
            "qualities need a column of base qualities, and there is none", reading.name
        )
    extent = Extent(reading, lengths, follows_targets=False)
    batches = (_own_calls if is_legacy else _from_events)(reading, extent, rule)
    filled = (found for found in batches if len(found.pos) or len(found.changes))
    return RecordLayout(reading, extent, rule).pieces(filled)


def _from_events(reading: Reading, extent: Extent, rule: ConsensusRule) -> Iterator[Letters]:
    fraction = 0.5 if rule.min_indel_fraction is None else rule.min_indel_fraction
    least_reads = math.floor(fraction * rule.min_depth / 2)
    finder = EventFinder(reading.layout, rule.min_depth, least_reads, fraction)
    editor = Editor(finder, rule)
    prepare = partial(letters_of, rule=rule)
    for block in decided_blocks(reading, extent, finder, prepare):
        changes, inserted = editor.edit(block)
        counts, (letters, qualities) = block.counts, block.made
        found = Letters(
            counts.contigs,
            counts.contig,
            counts.pos,
            letters,
            qualities,
            np.frombuffer(changes, CHANGE),
            inserted,
        )
        yield found if block.wanted.all() else found.at(block.wanted)


def _own_calls(reading: Reading, extent: Extent, rule: ConsensusRule) -> Iterator[Letters]:
    def convert(scanned: Scanned) -> Letters:
        counts = scanned.counts
        assert counts.consensus is not None
        sites = Sites(scanned, reading.layout, reading.options)
        is_shallow = depths(sites) < rule.min_depth
        unknown, _ = letters_of(sites, ConsensusRule(min_depth=2**31, fill=rule.fill))
        letters = counts.consensus.genotype.view(np.uint8)[:, None] & ~np.uint8(0x20)
        own = counts.consensus.quality[:, None].clip(0, _HIGHEST_QUALITY).astype(np.uint8)
        letters = np.where(is_shallow, unknown, letters)
        return Letters(counts.contigs, counts.contig, counts.pos, letters, own * ~is_shallow)

    for item in SortedReading(reading, extent).with_indel_lines(convert):
        if not isinstance(item, IndelLine):
            found = item.made.at(item.rows)
            yield found.at(extent.has_positions(item.chrom, found.pos))
        elif extent.has_positions(item.chrom, np.array([item.call.pos])).all():
            yield _change_of(item, rule)


def _change_of(line: IndelLine, rule: ConsensusRule) -> Letters:
    call, inserted, deleted = line.call, b"", 0
    if not call.is_heterozygous and (call.depth is None or call.depth >= rule.min_depth):
        if call.is_deletion:
            deleted = call.end - call.pos
        elif call.is_insertion:
            inserted = call.alleles[0][1:].replace("=", "N").encode()
    quality = min(call.quality or 0, _HIGHEST_QUALITY)
    changes = np.array([(0, call.pos, 0, deleted, len(inserted), 0, quality)], CHANGE)
    return Letters.of_no_sites((line.chrom,), 1)._replace(changes=changes, inserted=inserted)
