"""Read a file as records."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Generator, Iterator
from functools import partial
from typing import NamedTuple, Unpack

from pileup._options import Options, ReadOptions
from pileup._reader import Reading
from pileup._records.decoder import Decoder, decoder_for
from pileup._records.site import Site, make_site
from pileup._records.stream import Reader, Run, Sites, attach
from pileup._sources import Source


class _Stretch(NamedTuple):
    """Sites of one block that no indel line can follow."""

    sites: Sites
    start: int
    stop: int


class Feed:
    """Supplies a `Reader`: with runs of sites, and with the sites that need more care."""

    def __init__(self, source: Source, options: ReadOptions, run: Run) -> None:
        self.reading = reading = Reading(source, Options.from_keywords(options))
        self._close = weakref.finalize(self, reading.close)
        self._run = run
        decoder = decoder_for(reading.layout, reading.options)
        self._blocks = reading.map(partial(Sites, decoder))
        self._steps = _attach_indel_lines(self._blocks, decoder)
        self._lock = threading.Lock()
        self._end: BaseException | None = None

    def close(self) -> None:
        with self._lock:
            self._finish(GeneratorExit())

    def advance(self) -> Site | None:
        """Return a site, or start a run and return None, or raise StopIteration."""
        with self._lock:
            if self._run:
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
                self._run.start(*step)
            except BaseException as end:
                self._finish(StopIteration() if isinstance(end, StopIteration) else end)
                raise
            return None

    def _finish(self, end: BaseException) -> None:
        self._end = self._end or end
        self._run.start(None, 0, 0)
        self._steps.close()
        self._blocks.close()
        self._close()


def open(source: Source, **options: Unpack[ReadOptions]) -> Reader:
    """Open a pileup, to read one `Site` per line.

    Args:
        source: A path, ``"-"``, an open file or a partition.
        **options: The options that all readers take.

    Raises:
        PileupError: If the source is no pileup. A bad line raises it from the loop, once the
            sites before it have been given.
    """
    return Reader(source, **options)


def _attach_indel_lines(blocks: Iterator[Sites], decoder: Decoder) -> Generator[Site | _Stretch]:
    """Hold back each site that comes before an indel line or the end of a block."""
    held: Site | None = None
    try:
        for sites in blocks:
            start = 0
            for stop, line in [*sites.indel_lines, (len(sites), None)]:
                if stop > start:
                    if held is not None:
                        yield held
                    yield _Stretch(sites, start, stop - 1)
                    held, start = sites[stop - 1], stop
                if line is not None:
                    yield from _joined(held, make_site(decoder, line))
                    held = None
    except Exception:
        if held is not None:
            yield held
        raise
    if held is not None:
        yield held


def _joined(site: Site | None, indel_line: Site) -> tuple[Site, ...]:
    if site is None:
        return (indel_line,)
    if (site.chrom, site.pos) != (indel_line.chrom, indel_line.pos):
        return site, indel_line
    attach(site, indel_line.indel_call)
    return (site,)
