"""Lay letters out over the wanted positions of each contig, and put the contigs in order."""

from __future__ import annotations

import pickle
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import compress, groupby, pairwise
from operator import itemgetter
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.consensus.rule import ConsensusCalls, ConsensusRule
from pileup._analysis.events.calling import sequences_of
from pileup._analysis.genome.extent import Extent, by_record
from pileup._buffers.spool import Spool
from pileup._errors import encode
from pileup._scan.reading import Reading
from pileup._select.regions import LAST_POSITION, Region

_BASES_PER_PIECE = 2**20
_SHORTEST_BLANK = 2**16
_AS_FILLER = bytes(
    b | 0x20 if chr(b) in "ACGTRYKMSWBDHVacgtrykmswbdhv" else ord("N") for b in range(256)
)

_Text: TypeAlias = tuple[bytes, bytes, NDArray[np.int64], int]


class SequencePiece(NamedTuple):
    """The next bases of one record, or several short contigs whole.

    Attributes:
        contigs: Their names.
        record: None for whole contigs.
        bases: Those of each contig and then sample, end to end.
        qualities: Likewise, if they are wanted.
        offsets: Where each starts, and then where the last ends.
        blank: If not 0, the piece is so many Ns in every sample, and holds no text.
    """

    contigs: Sequence[str]
    record: Region | None
    bases: bytes
    qualities: bytes
    offsets: NDArray[np.int64]
    blank: int


class RecordLayout:
    """Turns the letters of a sorted reading into pieces of bounded size."""

    def __init__(self, reading: Reading, extent: Extent, rule: ConsensusRule) -> None:
        self._extent, self._rule = extent, rule
        self._samples = len(reading.layout.samples)
        self._reference = reading.reference if rule.fill else None
        self._has_whole_contigs = reading.options.region is None and extent.partition.piece is None
        known = list(extent.lengths or ())
        if reading.options.region is not None:
            known = list(compress(known, extent.sizes(known).tolist()))
        self._ranks = dict(zip(known, range(len(known)), strict=True))
        self._seen: set[str] = set()

    def pieces(self, batches: Iterable[ConsensusCalls]) -> Iterator[SequencePiece]:
        """Give all records, in the order of the lengths if those are known.

        From the first contig that comes early, they wait: the missing one may still come.
        """
        due = 0
        held: list[int] = []
        with closing(Spool()) as spool:
            for piece in self._covered(batches):
                rank = self._ranks.get(piece.contigs[0], due)
                if rank <= due and not held:
                    due = rank + len(piece.contigs)
                    yield piece
                else:
                    spool.add(len(held), pickle.dumps(tuple(piece)))
                    held.append(rank)
            unseen = self._extent.unseen(self._seen)
            ranks, done = [self._ranks.get(chrom, due) for chrom in unseen], 0
            for key in sorted(range(len(held)), key=held.__getitem__):
                start, done = done, bisect_left(ranks, held[key])
                yield from self._uncovered(unseen[start:done])
                yield SequencePiece(*pickle.loads(b"".join(spool.read(key))))
            yield from self._uncovered(unseen[done:])

    def _covered(self, batches: Iterable[ConsensusCalls]) -> Iterator[SequencePiece]:
        for chrom, group in groupby(self._by_contig(batches), itemgetter(0)):
            if chrom is None:
                for _, found in group:
                    yield from self._whole(found, follows_ranks=True)
            else:
                yield from self._contig(chrom, map(itemgetter(1), group))

    def _by_contig(
        self, batches: Iterable[ConsensusCalls]
    ) -> Iterator[tuple[str | None, ConsensusCalls]]:
        """Cut batches by contig. Those that lie wholly inside one stay together, under None."""
        for found in batches:
            if len(found.contigs) == 1:
                self._seen.add(found.contigs[0])
                yield found.contigs[0], found
                continue
            present = np.union1d(
                found.contig[np.diff(found.contig, prepend=-1) != 0], found.changes["contig"]
            )
            self._seen.update(map(found.contigs.__getitem__, present.tolist()))
            if self._has_whole_contigs and len(present) == present[-1] + 1 - present[0] > 2:
                first, last = int(present[0]), int(present[-1])
                yield found.contigs[first], _of_contigs(found, first, first + 1)
                yield None, _of_contigs(found, first + 1, last)
                yield found.contigs[last], _of_contigs(found, last, last + 1)
            else:
                for index in present.tolist():
                    yield found.contigs[index], _of_contigs(found, index, index + 1)

    def _uncovered(self, contigs: list[str]) -> Iterator[SequencePiece]:
        if contigs and self._has_whole_contigs:
            yield from self._whole(ConsensusCalls.of_no_sites(tuple(contigs), self._samples), False)
        else:
            for chrom in contigs:
                yield from self._contig(chrom, ())

    def _whole(self, found: ConsensusCalls, follows_ranks: bool) -> Iterator[SequencePiece]:
        """Lay out contigs of which `found` has all sites, the short ones many at a time."""
        names, count = found.contigs, len(found.contigs)
        sites = found.contig.searchsorted(np.arange(count + 1))
        changes = found.changes["contig"].searchsorted(np.arange(count + 1))
        is_open = self._extent.lengths is None
        ends = found.pos[sites[1:] - 1] if is_open else self._extent.limits(names)
        spans = np.column_stack(
            [np.ones(count, np.int64), ends, sites[:-1], sites[1:], changes[:-1], changes[1:]]
        )
        most = _BASES_PER_PIECE // self._samples
        is_long = ends > most
        is_cut = (
            (np.diff(np.minimum(ends, most).cumsum() // max(most, 1)) > 0)
            | is_long[1:]
            | is_long[:-1]
        )
        if follows_ranks and self._ranks:
            is_cut |= np.diff(np.fromiter(map(self._ranks.__getitem__, names), np.int64)) != 1
        for start, stop in pairwise([0, *(np.flatnonzero(is_cut) + 1).tolist(), count]):
            if is_long[start]:
                yield from self._contig(names[start], [_of_contigs(found, start, stop)])
            else:
                state = np.zeros(self._samples, np.int64)
                yield SequencePiece(
                    names[start:stop],
                    None,
                    *self._text_of(names[start:stop], found, spans[start:stop], state),
                )

    def _contig(self, chrom: str, calls: Iterable[ConsensusCalls]) -> Iterator[SequencePiece]:
        for record, text in by_record(self._extent.records(chrom), self._parts(chrom, calls)):
            yield SequencePiece([chrom], record, *text)

    def _parts(self, chrom: str, calls: Iterable[ConsensusCalls]) -> Iterator[tuple[int, _Text]]:
        starts, ends = self._extent.segments(chrom)
        deleted_until = np.zeros(self._samples, np.int64)
        done = 0

        def lay_out(found: ConsensusCalls, last: int) -> Iterator[tuple[int, _Text]]:
            nonlocal done
            places, changed = found.changes["pos"], 0
            while (segment := int(ends.searchsorted(done + 1))) < len(ends):
                first = max(done + 1, int(starts[segment]))
                if first > last:
                    break
                done = min(last, int(ends[segment]))
                site = found.pos.searchsorted(first)
                blank = (
                    int(min([done + 1, *found.pos[site : site + 1], *places[changed:][:1]])) - first
                )
                if blank >= _SHORTEST_BLANK and not self._reference and deleted_until.max() < first:
                    done = first + blank - 1
                    yield first, (b"", b"", np.zeros(self._samples + 1, np.int64), blank)
                    continue
                done = min(done, first + _BASES_PER_PIECE // self._samples)
                sites = found.pos.searchsorted([first, done + 1])
                start, changed = changed, int(places.searchsorted(done + 1))
                span = np.array([[first, done, *sites, start, changed]], np.int64)
                yield first, self._text_of([chrom], found, span, deleted_until)
            if changed < len(places):  # An indel line, after its site.
                span = np.array([[last + 1, last, 0, 0, changed, len(places)]], np.int64)
                yield last, self._text_of([chrom], found, span, deleted_until)

        for found in calls:
            yield from lay_out(
                found, int(max([*found.pos[-1:], *found.changes["pos"][-1:]], default=0))
            )
        known_end = int(ends[ends < LAST_POSITION].max(initial=0))
        yield from lay_out(ConsensusCalls.of_no_sites((chrom,), self._samples), known_end)

    def _text_of(
        self,
        names: Sequence[str],
        found: ConsensusCalls,
        spans: NDArray[np.int64],
        deleted_until: NDArray[np.int64],
    ) -> _Text:
        fillers = None
        if self._reference is not None:
            fillers = [
                self._reference.fetch(encode(chrom), first - 1, last)
                .translate(_AS_FILLER)
                .ljust(last + 1 - first, b"N")
                for chrom, (first, last) in zip(names, spans[:, :2].tolist(), strict=True)
            ]
        return *sequences_of(found, spans, fillers, deleted_until, self._rule), 0


def _of_contigs(found: ConsensusCalls, start: int, stop: int) -> ConsensusCalls:
    """Keep the contigs from `start` up to `stop`, and number them from 0."""
    kept = found.at(slice(*found.contig.searchsorted(np.array([start, stop], np.int32))))
    changes = found.changes[slice(*found.changes["contig"].searchsorted([start, stop]))].copy()
    changes["contig"] -= start
    return kept._replace(
        contigs=found.contigs[start:stop], contig=kept.contig - start, changes=changes
    )
