"""The consensus sequence of each sample."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import NamedTuple, TypeAlias, Unpack

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.depths import consensus_letters, depths
from pileup._analysis.extent import ContigLengths, Extent, by_record
from pileup._analysis.indel_lines import IndelLine
from pileup._analysis.order import SortedReading, Stretch
from pileup._analysis.read_evidence import consensus_qualities, majority_insertion
from pileup._errors import PileupError
from pileup._options import Options, ReadOptions, check_fraction, check_range
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._scan.reading import Reading, Scanned
from pileup._scan.walk import Sites
from pileup._select.regions import LAST_POSITION, Region

_BASES_PER_PIECE = 2**20
_HIGHEST_QUALITY = 93
_QUALITY_0 = ord("!")
_DROPPED = b"\0"

# A position, and from there on the bases and qualities of each sample.
_Part: TypeAlias = tuple[int, tuple[list[bytes], list[bytes]]]


@public
@dataclass(frozen=True, slots=True)
class ConsensusSequence:
    """One sample's consensus on one contig, or on one region of it.

    Attributes:
        sample: The sample's name.
        chrom: The contig.
        start: The reference position at which it starts: 1, unless a region was given.
        sequence: The bases, in upper case.
        qualities: One character per base, as in FASTQ, if they were asked for.
    """

    sample: str
    chrom: str
    start: int
    sequence: str = field(repr=False)
    qualities: str | None = field(repr=False)


@dataclass(frozen=True)
class ConsensusRule:
    """The arguments of `call_consensus`, checked."""

    min_depth: int = 10
    ambiguity: float | None = None
    qualities: bool = False

    def __post_init__(self) -> None:
        check_range("min_depth", self.min_depth, 0, 2**31)
        if self.ambiguity is not None:
            check_fraction("ambiguity", self.ambiguity, may_be_zero=False)


class Piece(NamedTuple):
    """The next bases of a record, for each sample, and their qualities if those are wanted."""

    record: Region
    sequences: list[bytes]
    qualities: list[bytes]


@public
def call_consensus(
    source: Source,
    *,
    min_depth: int = ConsensusRule.min_depth,
    ambiguity: float | None = None,
    qualities: bool = False,
    lengths: ContigLengths | None = None,
    **options: Unpack[ReadOptions],
) -> Iterator[ConsensusSequence]:
    """Give the consensus of each contig and sample. One contig is in memory at a time.

    The commonest allele wins, and a tie gives an IUPAC code. A winning gap drops the base, and an
    insertion on more than half of the reads is applied. A legacy ``pileup -c`` file gives its own
    calls, with its homozygous indels.

    Args:
        source: Alignments or pileup text, in any form that `iter_counts` takes. It must be sorted.
        min_depth: Positions with less depth, or with no line, are ``N``.
        ambiguity: Bases with at least this fraction join the winner in an IUPAC code.
        qualities: Also give a quality for each base.
        lengths: A ``.fai`` file or a mapping. Without it, a contig ends at its last line.
        **options: The options that all readers take.
    """
    rule = ConsensusRule(min_depth, ambiguity, qualities)
    return _sequences(source, Options.from_keywords(options), rule, lengths)


def _sequences(
    source: Source, options: Options, rule: ConsensusRule, lengths: ContigLengths | None
) -> Iterator[ConsensusSequence]:
    with Reading(source, options) as reading:
        for record, group in groupby(consensus_pieces(reading, rule, lengths), lambda p: p.record):
            pieces = list(group)
            for i, sample in enumerate(reading.layout.samples):
                sequence = b"".join(piece.sequences[i] for piece in pieces).decode()
                qualities = None
                if rule.qualities:
                    qualities = b"".join(piece.qualities[i] for piece in pieces).decode()
                yield ConsensusSequence(sample, record.contig, record.start, sequence, qualities)


class _Insertion(NamedTuple):
    pos: int
    sample: int
    sequence: bytes
    quality: int


class _Letters(NamedTuple):
    """The calls (n, s) at some sites, with ``*`` for a gap, and the insertions by site."""

    pos: NDArray[np.int64]
    letters: NDArray[np.uint8]
    qualities: NDArray[np.uint8] | None
    insertions: Sequence[tuple[int, _Insertion]]

    def cut(self, start: int, stop: int) -> _Letters:
        rows = slice(start, stop)
        return _Letters(
            self.pos[rows],
            self.letters[rows],
            None if self.qualities is None else self.qualities[rows],
            [(site - start, found) for site, found in self.insertions if start <= site < stop],
        )


def consensus_pieces(
    reading: Reading, rule: ConsensusRule, lengths: ContigLengths | None
) -> Iterator[Piece]:
    """Give each record in pieces of bounded size."""
    is_legacy = reading.layout.dialect == "consensus"
    if rule.qualities and not (reading.layout.has_qualities or is_legacy):
        raise PileupError(
            "qualities need a column of base qualities, and there is none", reading.name
        )
    extent = Extent(reading, lengths, follows_targets=False)
    new_contig = partial(_Contig, extent, rule, len(reading.layout.samples))
    in_order = SortedReading(reading, extent)
    items = in_order.with_indel_lines(partial(_call_block, reading, rule), wanted=is_legacy)
    for chrom, group in groupby(items, lambda item: item.chrom):
        yield from new_contig(chrom).pieces(group)
    for chrom in extent.unseen(in_order.contigs):
        yield from new_contig(chrom).pieces(())


def _call_block(reading: Reading, rule: ConsensusRule, scanned: Scanned) -> _Letters:
    counts = scanned.counts
    sites = Sites(scanned, reading.layout, reading.options)
    if counts.consensus is not None:
        is_shallow = depths(sites) < rule.min_depth
        letters = counts.consensus.genotype.view(np.uint8)[:, None] & ~np.uint8(0x20)
        letters[is_shallow] = ord("N")
        own = counts.consensus.quality[:, None].clip(0, _HIGHEST_QUALITY).astype(np.uint8)
        return _Letters(counts.pos, letters, own * ~is_shallow if rule.qualities else None, ())

    letters, candidates = consensus_letters(sites, rule.min_depth, rule.ambiguity or 1)
    insertions = [
        (site, _Insertion(int(counts.pos[site]), sample, found[0].encode(), found[1]))
        for site, sample in candidates
        if (found := majority_insertion(sites, site, sample))
    ]
    qualities = consensus_qualities(sites, letters) if rule.qualities else None
    return _Letters(counts.pos, letters, qualities, insertions)


class _Contig:
    """Lays the letters of one contig out over its wanted positions."""

    def __init__(self, extent: Extent, rule: ConsensusRule, samples: int, chrom: str) -> None:
        self._rule, self._samples = rule, samples
        self._records = extent.records(chrom)
        self._starts, self._ends = extent.segments(chrom)
        self._done = self._deleted_until = 0
        no_rows = np.empty((0, samples), np.uint8)
        self._no_letters = _Letters(np.empty(0, np.int64), no_rows, no_rows, ())

    def pieces(self, items: Iterable[Stretch[_Letters] | IndelLine]) -> Iterator[Piece]:
        return (
            Piece(record, *text) for record, text in by_record(self._records, self._parts(items))
        )

    def _parts(self, items: Iterable[Stretch[_Letters] | IndelLine]) -> Iterator[_Part]:
        for item in items:
            if isinstance(item, IndelLine):
                yield from self._add_indel_line(item)
            else:
                found = item.made.cut(item.rows.start, item.rows.stop)
                yield from self._lay_out(found, int(found.pos[-1]))
        known_ends = self._ends[self._ends < LAST_POSITION]
        yield from self._lay_out(self._no_letters, int(known_ends.max(initial=0)))

    def _add_indel_line(self, line: IndelLine) -> Iterator[_Part]:
        call = line.call
        yield from self._lay_out(self._no_letters, call.pos)
        is_shallow = call.depth is not None and call.depth < self._rule.min_depth
        if call.is_heterozygous or is_shallow:
            return
        if call.is_deletion:
            self._deleted_until = max(self._deleted_until, call.end)
        elif call.is_insertion:
            sequence = call.alleles[0][1:].replace("=", "N").encode()
            quality = bytes([_QUALITY_0 + min(call.quality or 0, _HIGHEST_QUALITY)])
            yield call.pos, ([sequence], [quality * len(sequence)] * self._rule.qualities)

    def _lay_out(self, found: _Letters, last: int) -> Iterator[_Part]:
        """Give all wanted positions up to `last`."""
        while (span := int(self._ends.searchsorted(self._done + 1))) < len(self._ends):
            first = max(self._done + 1, int(self._starts[span]))
            if first > last:
                return
            self._done = min(last, int(self._ends[span]), first + _BASES_PER_PIECE // self._samples)
            start, stop = found.pos.searchsorted([first, self._done + 1])
            yield first, self._spell(found.cut(start, stop), first)

    def _spell(self, found: _Letters, first: int) -> tuple[list[bytes], list[bytes]]:
        shape = (self._samples, self._done + 1 - first)
        columns = slice(None) if len(found.pos) == shape[1] else found.pos - first
        letters = np.full(shape, ord("N"), np.uint8)
        letters[:, columns] = found.letters.T
        letters[:, : max(self._deleted_until + 1 - first, 0)] = ord("*")
        sequences = [bytearray(row) for row in letters]
        scores = []
        if self._rule.qualities and found.qualities is not None:
            qualities = np.full(shape, _QUALITY_0, np.uint8)
            qualities[:, columns] = found.qualities.T + _QUALITY_0
            qualities[letters == ord("*")] = ord(_DROPPED)
            scores = [bytearray(row) for row in qualities]
        for _, (pos, sample, sequence, quality) in reversed(found.insertions):
            after = slice(pos + 1 - first, pos + 1 - first)
            sequences[sample][after] = sequence
            if scores:
                scores[sample][after] = bytes([_QUALITY_0 + quality]) * len(sequence)
        return (
            [bytes(text.replace(b"*", b"")) for text in sequences],
            [bytes(text.replace(_DROPPED, b"")) for text in scores],
        )
