"""The consensus of a reading, from its events or from the calls of a legacy file."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, product
from typing import TypeAlias, Unpack

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.consensus.layout import RecordLayout, SequencePiece
from pileup._analysis.consensus.rule import APPLIED_INDEL, ConsensusCalls, ConsensusRule
from pileup._analysis.events.calling import BlockConsensusCaller, EventFinder, consensus_letters
from pileup._analysis.events.low_depths import LowDepthCheck
from pileup._analysis.events.stream import decided_blocks, options_for_events
from pileup._analysis.genome.extent import ContigLengths, Extent
from pileup._analysis.genome.indel_lines import IndelLine
from pileup._analysis.genome.order import SortedReading
from pileup._errors import PileupError
from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._scan.reading import Reading, ScannedBlock
from pileup._scan.walk import SiteBlock, depths

_HIGHEST_QUALITY = 93
_LETTERS_PER_BATCH = 2**17

_CallsAndLowDepths: TypeAlias = tuple[ConsensusCalls, NDArray[np.int32] | None]


@public
@dataclass(frozen=True, slots=True)
class ConsensusSequence:
    """One sample's consensus on one contig, or on one region of it.

    Attributes:
        sample: The sample's name.
        chrom: The contig.
        start: The reference position at which it starts: 1, unless a region was given.
        sequence: The bases, in upper case but for those that `fill` took from the reference.
        qualities: One character per base, as in FASTQ, if they were asked for.
    """

    sample: str
    chrom: str
    start: int
    sequence: str = field(repr=False)
    qualities: str | None = field(repr=False)


@public
def call_consensus(
    source: Source,
    *,
    min_depth: int = ConsensusRule.min_depth,
    ambiguity: float | None = None,
    qualities: bool = False,
    lengths: ContigLengths | None = None,
    min_fraction: float = 0,
    min_indel_fraction: float | None = None,
    fill: bool = False,
    aligned: bool = False,
    **options: Unpack[ReadOptions],
) -> Iterator[ConsensusSequence]:
    """Give the consensus of each contig and sample. One contig is in memory at a time.

    The commonest base wins, and a tie gives an IUPAC code. An indel is applied if most of the
    reads that span it have it, wherever the aligner put the gap, or if it is the commonest of
    several and clearly leads the reference. A legacy ``pileup -c`` file gives its own calls, with
    its homozygous indels.

    Args:
        source: Alignments or pileup text. It must be sorted.
        min_depth: Positions with less depth, or with no line, are ``N``. If the default rules
            out much of a sample, there is a warning.
        ambiguity: Bases with at least this fraction join the winner in an IUPAC code.
        qualities: Also give a quality for each base.
        lengths: A ``.fai`` file or a mapping, which also orders the records. Without it, a
            reference or alignments, a contig ends at its last line.
        min_fraction: A base with a smaller fraction is ``N``.
        min_indel_fraction: The fraction that an indel needs, in place of the rule above.
        fill: Where the depth is too low, give the reference base in lower case.
        aligned: Keep the reference's coordinates: ``-`` for a deleted base, and no insertions.
        **options: See `ReadOptions`.
    """
    rule = ConsensusRule(
        min_depth=min_depth,
        ambiguity=ambiguity,
        qualities=bool(qualities),
        min_fraction=min_fraction,
        min_indel_fraction=min_indel_fraction,
        fill=bool(fill),
        aligned=bool(aligned),
    )
    return _sequences(source, Options.from_keywords(options), rule, lengths)


def _sequences(
    source: Source, options: Options, rule: ConsensusRule, lengths: ContigLengths | None
) -> Iterator[ConsensusSequence]:
    with open_for_consensus(source, options, rule) as reading:
        samples = reading.layout.samples
        for record, group in groupby(consensus_pieces(reading, rule, lengths), lambda p: p.record):
            for pieces in ([piece] for piece in group) if record is None else [list(group)]:
                start = 1 if record is None else record.start
                for index, (chrom, sample) in enumerate(product(pieces[0].contigs, samples)):
                    qualities = _joined(pieces, "qualities", index) if rule.qualities else None
                    yield ConsensusSequence(
                        sample, chrom, start, _joined(pieces, "bases", index), qualities
                    )


def _joined(pieces: Sequence[SequencePiece], name: str, index: int) -> str:
    unknown = b"N" if name == "bases" else b"!"
    texts = (unknown * p.blank or getattr(p, name)[slice(*p.offsets[index:][:2])] for p in pieces)
    return b"".join(texts).decode()


def open_for_consensus(source: Source, options: Options, rule: ConsensusRule) -> Reading:
    """Open a source as `consensus_pieces` needs it."""
    return Reading(source, replace(options_for_events(options), qualities=rule.qualities))


def consensus_pieces(
    reading: Reading, rule: ConsensusRule, lengths: ContigLengths | None
) -> Iterator[SequencePiece]:
    """Give each record in pieces of bounded size."""
    is_legacy = reading.layout.dialect == "consensus"
    if rule.qualities and not (reading.layout.has_qualities or is_legacy or reading.is_blank):
        raise PileupError(
            "qualities need a column of base qualities, and there is none", reading.name
        )
    extent = Extent(reading, lengths, follows_targets=False)
    outcome = "they take the reference's base" if rule.fill else "they are N"
    check = LowDepthCheck(reading, outcome, rule.min_depth)

    def call(shard: Reading) -> Iterator[_CallsAndLowDepths]:
        found = (_own_calls if is_legacy else _from_events)(shard, extent, rule, check)
        return found if shard is reading else _in_large_batches(found)

    def batches() -> Iterator[ConsensusCalls]:
        for found, low_depths in reading.map_shards(call):
            if low_depths is not None:
                check.add(low_depths)
            if len(found.pos) or len(found.changes):
                yield found
        check.finish()

    return RecordLayout(reading, extent, rule).pieces(batches())


def _in_large_batches(blocks: Iterator[_CallsAndLowDepths]) -> Iterator[_CallsAndLowDepths]:
    """Laying a batch out is done in order, and much of its time does not depend on its size."""
    held: list[_CallsAndLowDepths] = []

    def joined() -> Iterator[_CallsAndLowDepths]:
        if held:
            calls, low_depths = zip(*held, strict=True)
            held.clear()
            yield ConsensusCalls.joined(calls), np.sum(low_depths, axis=0)

    try:
        for found, low_depths in blocks:
            is_full = sum(calls.letters.size for calls, _ in held) > _LETTERS_PER_BATCH
            if is_full or (held and held[0][0].contigs != found.contigs):
                yield from joined()
            held.append((found, low_depths))
    except PileupError:
        yield from joined()
        raise
    yield from joined()


def _from_events(
    reading: Reading, extent: Extent, rule: ConsensusRule, check: LowDepthCheck
) -> Iterator[_CallsAndLowDepths]:
    def prepare(sites: SiteBlock, wanted: NDArray[np.bool_]) -> tuple[object, ...]:
        return *consensus_letters(sites, rule), check.count(sites, wanted)

    fraction = 0.5 if rule.min_indel_fraction is None else rule.min_indel_fraction
    least_reads = math.floor(fraction * rule.min_depth / 2)
    finder = EventFinder(reading.layout, rule.min_depth, least_reads, fraction)
    caller = BlockConsensusCaller(finder, rule)
    for block in decided_blocks(reading, extent, finder, prepare):
        counts, (letters, qualities, low_depths) = block.counts, block.prepared
        changes, inserted = caller.call(block, letters, qualities)
        found = ConsensusCalls(
            counts.contigs,
            counts.contig,
            counts.pos,
            letters,
            qualities,
            np.frombuffer(changes, APPLIED_INDEL),
            inserted,
        )
        yield found if block.wanted.all() else found.at(block.wanted), low_depths


def _own_calls(
    reading: Reading, extent: Extent, rule: ConsensusRule, check: LowDepthCheck
) -> Iterator[_CallsAndLowDepths]:
    def convert(scanned: ScannedBlock) -> _CallsAndLowDepths:
        counts = scanned.counts
        assert counts.consensus is not None
        sites = SiteBlock(scanned, reading.layout, reading.options)
        is_shallow = depths(sites) < rule.min_depth
        unknown, _ = consensus_letters(sites, ConsensusRule(min_depth=2**31, fill=rule.fill))
        letters = counts.consensus.genotype.view(np.uint8)[:, None] & ~np.uint8(0x20)
        own = counts.consensus.quality[:, None].clip(0, _HIGHEST_QUALITY).astype(np.uint8)
        letters = np.where(is_shallow, unknown, letters)
        found = ConsensusCalls(
            counts.contigs, counts.contig, counts.pos, letters, own * ~is_shallow
        )
        return found, check.count(sites, extent.has(counts))

    for item in SortedReading(reading, extent).with_indel_lines(convert):
        if not isinstance(item, IndelLine):
            found, low_depths = item.made
            found = found.at(item.rows)
            is_first_of_block = item.rows.start == 0
            yield (
                found.at(extent.has_positions(item.chrom, found.pos)),
                low_depths if is_first_of_block else None,
            )
        elif extent.has_positions(item.chrom, np.array([item.call.pos])).all():
            yield _change_of(item, rule), None


def _change_of(line: IndelLine, rule: ConsensusRule) -> ConsensusCalls:
    call, inserted, deleted = line.call, b"", 0
    if not call.is_heterozygous and (call.depth is None or call.depth >= rule.min_depth):
        if call.is_deletion:
            deleted = call.end - call.pos
        elif call.is_insertion:
            inserted = call.alleles[0][1:].replace("=", "N").encode()
    quality = min(call.quality or 0, _HIGHEST_QUALITY)
    changes = np.array([(0, call.pos, 0, deleted, len(inserted), 0, quality)], APPLIED_INDEL)
    return ConsensusCalls.of_no_sites((line.chrom,), 1)._replace(changes=changes, inserted=inserted)
