"""Read a file as records."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Generator, Iterator
from functools import partial
from typing import NamedTuple, Self, Unpack

from pileup._errors import printable
from pileup._layout import Layout
from pileup._options import Options, ReadOptions
from pileup._reader import Reading
from pileup._records.decoder import Decoder, decoder_for
from pileup._records.site import Site, make_site
from pileup._records.stream import Sites, SiteStream, attach
from pileup._sources import Source


class _Run(NamedTuple):
    """Sites of one block that no indel line can follow."""

    sites: Sites
    start: int
    stop: int


class Reader(SiteStream):
    """An iterator over the sites of a file, as `open` gives it.

    The file is closed at its end, on an error, on leaving a ``with`` block, and when the reader
    is dropped. Threads may share a reader: each site goes to one of them.
    """

    def __init__(self, source: Source, **options: Unpack[ReadOptions]) -> None:
        self._reading = reading = Reading(source, Options.from_keywords(options))
        self._close = weakref.finalize(self, reading.close)
        decoder = decoder_for(reading.layout, reading.options)
        self._blocks = reading.map(partial(Sites, decoder))
        self._steps = _attach_indel_lines(self._blocks, decoder)
        self._lock = threading.Lock()
        self._end: BaseException | None = None

    @property
    def layout(self) -> Layout:
        """The columns of the file."""
        return self._reading.layout

    @property
    def name(self) -> str:
        """The file's name, as errors give it."""
        return self._reading.name

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Reader of {printable(self.name)}: {self.layout}>"

    def close(self) -> None:
        """Stop reading. The records already given stay valid."""
        with self._lock:
            self._finish(GeneratorExit())

    def _next_slowly(self) -> Site | None:
        with self._lock:
            if self._is_in_run():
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
                self._start_run(*step)
            except BaseException as end:
                self._finish(StopIteration() if isinstance(end, StopIteration) else end)
                raise
            return None

    def _finish(self, end: BaseException) -> None:
        self._end = self._end or end
        self._start_run(None, 0, 0)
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


def _attach_indel_lines(blocks: Iterator[Sites], decoder: Decoder) -> Generator[Site | _Run]:
    """Hold back each site that comes before an indel line or the end of a block."""
    held: Site | None = None
    try:
        for sites in blocks:
            start = 0
            for stop, line in [*sites.indel_lines, (len(sites), None)]:
                if stop > start:
                    if held is not None:
                        yield held
                    yield _Run(sites, start, stop - 1)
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
