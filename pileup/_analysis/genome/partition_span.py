"""The part of the genome that a partition answers for.

A piece has the positions from its first site up to the first site of the next piece that has any.
The first piece with a site also has all before it, and the last one all after it, along with the
contigs that have no line. So each position belongs to exactly one piece.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

from pileup._analysis.genome.overhangs import map_within_contigs
from pileup._options import Options
from pileup._scan.input import Source
from pileup._scan.reading import Reading, ScannedBlock
from pileup._scan.site_columns import SiteColumns
from pileup._select.partition import Partition

T = TypeVar("T")

_BYTES_READ_RATHER_THAN_HALVED = 2**22
_BYTES_READ_FOR_A_MARGIN = 2**18
_POSITIONS_NEARBY = 2**12


class SitePosition(NamedTuple):
    """A site's contig and position."""

    chrom: str
    pos: int


class PartitionSpan:
    """What a reading has of its file. Other pieces are opened only when a question needs them.

    Attributes:
        piece: The partition that is read, or None if the reading has the whole file.
    """

    def __init__(self, reading: Reading) -> None:
        source = reading.source
        self.piece = source if isinstance(source, Partition) and source.count > 1 else None
        self._reading = reading

    @cached_property
    def is_empty(self) -> bool:
        """Whether no position at all belongs to this piece."""
        if self.piece is None or self._first is not None:
            return False
        return self.piece.index > 0 or self._next is not None

    @cached_property
    def start(self) -> SitePosition | None:
        """The first position of this piece, or None if it starts where the file does."""
        if self.piece is None or self._first is None:
            return None
        return self._first if _first_site(self._earlier_pieces()) else None

    @property
    def stop(self) -> SitePosition | None:
        """The first position that belongs to a later piece, or None if there is none."""
        return None if self.is_empty else self._next

    @property
    def unchecked_stop(self) -> SitePosition | None:
        """The `stop`, unless it is known to come after this piece's sites, as in alignments."""
        return None if self._reading.is_of_alignments else self.stop

    def read_on(self, convert: Callable[[ScannedBlock], T]) -> Generator[T]:
        """Convert the blocks that follow the piece, for a result that reaches beyond its end."""
        for reading in self._later_pieces():
            yield from peek(reading, convert)

    def blocks_before(
        self,
        margin: int,
        convert: Callable[[ScannedBlock], T],
        counts_of: Callable[[T], SiteColumns],
    ) -> list[T]:
        """Convert the blocks that hold the `margin` sites before a piece of text.

        Alignments give none here: their reading has the margin itself.
        """
        if self.piece is None or self._reading.is_of_alignments or self.start is None:
            return []
        piece, found = self.piece, list[T]()
        halvings = (piece._file_size // piece.count // _BYTES_READ_FOR_A_MARGIN).bit_length()
        for scale in (2**power for power in range(halvings, 0, -2)):
            tail = replace(piece, index=piece.index * scale - 1, count=piece.count * scale)
            found = _last_sites(peek(open_quietly(tail, self.options), convert), margin, counts_of)
            if sum(len(counts_of(block)) for block in found) >= margin:
                return found
        found = []
        for earlier in self._pieces(range(piece.index - 1, -1, -1)):
            found[:0] = _last_sites(peek(earlier, convert), margin, counts_of)
            if sum(len(counts_of(block)) for block in found) >= margin:
                break
        return found

    def blocks_after(
        self,
        margin: int,
        convert: Callable[[ScannedBlock], T],
        counts_of: Callable[[T], SiteColumns],
    ) -> Generator[T]:
        """Convert the blocks that hold the `margin` sites after a piece of text."""
        if self._reading.is_of_alignments or self.stop is None:
            return
        with closing(self.read_on(convert)) as blocks:
            for block in blocks:
                if sites := len(counts_of(block)):
                    yield block
                if (margin := margin - sites) <= 0:
                    return

    def contigs_of_file(self) -> set[str]:
        """Name the contigs that have a site in any piece. The file must be sorted."""
        assert self.piece is not None
        if self._reading.is_of_alignments:
            return self._contigs_of_alignments()
        count = self.piece._file_size // _BYTES_READ_RATHER_THAN_HALVED + 1
        pieces = [replace(self.piece, index=index, count=count) for index in range(count)]
        found: set[str] = set()

        @cache
        def contig_at(index: int) -> str | None:
            genome_pos = _first_site(
                open_quietly(piece, self.options) for piece in pieces[index:][:1]
            )
            return None if genome_pos is None else genome_pos.chrom

        def search(low: int, high: int) -> None:
            chrom = contig_at(low)
            if chrom is not None and chrom == contig_at(high):
                found.add(chrom)
            elif high - low > 1:
                search(low, (low + high) // 2)
                search((low + high) // 2, high)
            elif chrom is not None:
                reading = open_quietly(pieces[low], self.options)
                found.update(*peek(reading, lambda block: block.counts.contigs))

        search(0, len(pieces))
        return found

    @cached_property
    def options(self) -> Options:
        """Options that select the same sites in another reading of the file."""
        options = self._reading.options
        targets = options.targets
        if isinstance(targets, str | os.PathLike) and not os.path.isfile(targets):
            # A pipe cannot be read twice.
            regions = [
                f"{{{chrom}}}:{start}-{end}"
                for chrom, wanted in (self._reading.selected_intervals() or {}).items()
                for start, end in zip(wanted.starts, wanted.ends, strict=True)
            ]
            return replace(options, region=regions, targets=None)
        return options

    @cached_property
    def _first(self) -> SitePosition | None:
        if self.piece is None:
            return None
        if self._reading.is_of_alignments:
            return _first_site([self._reading.between(*self._reading.edges)])
        return _first_site(self._pieces([self.piece.index]))

    @cached_property
    def _next(self) -> SitePosition | None:
        return _first_site(self._later_pieces())

    def _earlier_pieces(self) -> Generator[Reading]:
        assert self.piece is not None
        if not self._reading.is_of_alignments:
            yield from self._pieces(range(self.piece.index))
        elif start := self._reading.edges[0]:
            # A site nearby will do, and needs no more of the index than has been read.
            near = max(start - _POSITIONS_NEARBY, 0)
            yield self._reading.between(near, start)
            yield self._reading.between(0, near)

    def _later_pieces(self) -> Generator[Reading]:
        if self.piece is None:
            return
        if not self._reading.is_of_alignments:
            yield from self._pieces(range(self.piece.index + 1, self.piece.count))
        elif (stop := self._reading.edges[1]) is not None:
            yield self._reading.between(stop, stop + _POSITIONS_NEARBY)
            yield self._reading.between(stop + _POSITIONS_NEARBY, None)

    def _pieces(self, indexes: Sequence[int]) -> Generator[Reading]:
        assert self.piece is not None
        for index in indexes:
            yield open_quietly(replace(self.piece, index=index), self.options)

    def _contigs_of_alignments(self) -> set[str]:
        """Look at the first sites of each contig that has any."""
        found: set[str] = set()
        start = 0
        while True:
            reading = self._reading.between(start, None)
            with closing(peek(reading, lambda block: block.counts.contigs)) as blocks:
                if not (contigs := next(blocks, None)):
                    return found
            found.update(contigs)
            start = reading.start_after(contigs[-1])


def _first_site(readings: Iterable[Reading]) -> SitePosition | None:
    for reading in readings:
        with closing(peek(reading, lambda block: block.counts)) as blocks:
            for counts in filter(len, blocks):
                return SitePosition(counts.contigs[0], int(counts.pos[0]))
    return None


def _last_sites(blocks: Iterable[T], sites: int, counts_of: Callable[[T], SiteColumns]) -> list[T]:
    kept: list[T] = []
    for block in blocks:
        kept += [block] * bool(len(counts_of(block)))
        while sum(len(counts_of(later)) for later in kept[1:]) >= sites:
            del kept[0]
    return kept


def open_quietly(source: Source, options: Options) -> Reading:
    """Open lines that are another reading's to check: that one reports the bad ones."""
    return Reading(source, replace(options, errors="skip", threads=1), bad_lines_kept=1)


def peek(reading: Reading, convert: Callable[[ScannedBlock], T]) -> Generator[T]:
    """Convert small blocks of a quiet reading, and then close it."""
    with reading:
        reading.use_small_blocks()
        yield from map_within_contigs(reading, convert)
