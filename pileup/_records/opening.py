"""Read a file as records."""

from __future__ import annotations

import weakref
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Unpack

from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._records.site import (
    BlockSites,
    PendingSites,
    Reader,
    Site,
    SiteDecoder,
    attach,
    decoder_for,
    make_site,
)
from pileup._scan.input import Source
from pileup._scan.pool import ForkSafeLock
from pileup._scan.reading import Reading


class _SiteRange(NamedTuple):
    """Sites of one block that no indel line can follow."""

    sites: BlockSites
    start: int
    stop: int


class SiteSupplier:
    """Supplies a `Reader`: with ranges of sites, and with the sites that need more care."""

    def __init__(self, source: Source, options: ReadOptions, pending: PendingSites) -> None:
        self.reading = reading = Reading(
            source, replace(Options.from_keywords(options), shows_lines=True)
        )
        self._close = weakref.finalize(self, reading.close)
        self._pending = pending
        decoder = decoder_for(reading.layout, reading.options)
        self._blocks = reading.map(partial(BlockSites, decoder))
        self._steps = _attach_indel_lines(self._blocks, decoder, reading.layout.dialect)
        self._lock = ForkSafeLock()
        self._end: BaseException | None = None

    def close(self) -> None:
        with self._lock:
            self._finish(GeneratorExit())

    def advance(self) -> Site | None:
        """Return a site, or start a range of sites and return None, or raise StopIteration."""
        with self._lock:
            if self._pending:
                return None  # Another thread started it while this one waited.
            if isinstance(self._end, StopIteration):
                raise StopIteration
            if self._end is not None:
                # A plain stop here would pass for the end of the file.
                raise ValueError("the reader is closed") from self._end
            try:
                step = next(self._steps)
                if isinstance(step, Site):
                    return step
                self._pending.start(*step)
            except BaseException as end:
                self._finish(StopIteration() if isinstance(end, StopIteration) else end)
                raise
            return None

    def _finish(self, end: BaseException) -> None:
        self._end = self._end or end
        self._pending.start(None, 0, 0)
        self._steps.close()
        self._blocks.close()
        self._close()


@public
def open(source: Source, **options: Unpack[ReadOptions]) -> Reader:
    """Open a pileup, to read one `Site` per line.

    Args:
        source: Alignments or pileup text.
        **options: See `ReadOptions`.

    Raises:
        PileupError: If the source is no pileup. A bad line raises it from the loop, once the
            sites before it have been given.
    """
    return Reader(source, **options)


def _attach_indel_lines(
    blocks: Iterator[BlockSites], decoder: SiteDecoder, dialect: str
) -> Generator[Site | _SiteRange]:
    """Hold back each site that comes before an indel line, or may at the end of a block."""
    last: Site | None = None
    held: list[Site] = []
    try:
        for sites in blocks:
            start = 0
            for stop, line in [*sites.indel_lines, (len(sites), None)]:
                if stop > start:
                    yield from _taken(held)
                    yield _SiteRange(sites, start, stop - 1)
                    last, start = sites[stop - 1], stop
                    held.append(last)
                if line is not None:
                    indel_line = make_site(decoder, line)
                    if last is not None and _position(last) == _position(indel_line):
                        attach(last, indel_line.indel_call)
                    else:
                        held.append(indel_line)
                    last = None
                # A live producer's next line may be long in coming.
                if last is None or (line is None and not _expects_indel_line(last, dialect)):
                    yield from _taken(held)
    except Exception:
        yield from held
        raise
    yield from held


def _expects_indel_line(site: Site, dialect: str) -> bool:
    """Without ``-c``, only ``pileup -i`` wrote them: for one sample, where a read has an indel."""
    if dialect == "consensus":
        return True
    return len(site.samples) == 1 and any(sign in site.samples[0].bases for sign in "+-")


def _position(site: Site) -> tuple[str, int]:
    return site.chrom, site.pos


def _taken(held: list[Site]) -> Iterator[Site]:
    while held:
        yield held.pop(0)
