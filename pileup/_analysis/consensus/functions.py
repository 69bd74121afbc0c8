"""The consensus as Python objects."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, product
from typing import Unpack

from pileup._analysis.consensus.layout import Piece
from pileup._analysis.consensus.rule import ConsensusRule
from pileup._analysis.consensus.sources import consensus_pieces, open_for_consensus
from pileup._analysis.genome.extent import ContigLengths
from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._scan.input import Source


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
        min_depth: Positions with less depth, or with no line, are ``N``.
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


def _joined(pieces: Sequence[Piece], name: str, index: int) -> str:
    unknown = b"N" if name == "bases" else b"!"
    texts = (unknown * p.blank or getattr(p, name)[slice(*p.offsets[index:][:2])] for p in pieces)
    return b"".join(texts).decode()
