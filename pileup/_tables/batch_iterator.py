"""The iterator that hands batches out."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Generator
from typing import Generic, Self, TypeAlias, TypeVar

from pileup._layout import Layout
from pileup._options import Options
from pileup._pickles import public
from pileup._scan.input import Source, whole_of
from pileup._scan.pool import ForkSafeLock
from pileup._scan.reading import Reading, ScannedBlock
from pileup._tables.columns import Columns
from pileup._tables.result import Result

B = TypeVar("B", bound=Result)

# A function that gives a batch of no sites, for its shapes; and the batches.
Started: TypeAlias = tuple[Callable[[], B], Generator[B]]
Start: TypeAlias = Callable[[Reading], Started[B]]


def block_by_block(
    reading: Reading, convert: Callable[[ScannedBlock], B], indels: bool = False
) -> Started[B]:
    """Make a batch of each block, in any thread."""
    return lambda: convert(reading.no_sites(indels)), reading.map(convert, indels)


@public
class Batches(Generic[B]):
    """An iterator over the batches of a file, none of them empty.

    The file is closed at its end, on an error, on leaving a ``with`` block, and when the iterator
    is dropped. Threads may share the iterator: each batch goes to one of them.
    """

    def __init__(self, source: Source, options: Options, start: Start[B]) -> None:
        self._arguments = (source, options, start)
        self._reading = reading = Reading(source, options)
        self._close = weakref.finalize(self, reading.close)
        try:
            self._empty, self._batches = start(reading)
        except BaseException:
            self._close()
            raise
        self._lock = ForkSafeLock()
        self._has_started = False
        self._end: BaseException | None = None

    @property
    def layout(self) -> Layout:
        """The columns of the file."""
        return self._reading.layout

    def __repr__(self) -> str:
        return f"<Batches of {self._reading.name!r}: loop over it to get each batch>"

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> B:
        with self._lock:
            if isinstance(self._end, StopIteration):
                raise StopIteration
            if self._end is not None:
                # A plain stop here would pass for the end of the file.
                raise ValueError("the reader is closed") from self._end
            self._has_started = True
            try:
                while not len(batch := next(self._batches)):
                    pass
            except BaseException as end:
                self._end = StopIteration() if isinstance(end, StopIteration) else end
                self._close()
                raise
            return batch

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop reading."""
        with self._lock:
            self._end = self._end or GeneratorExit()
            self._batches.close()
            self._close()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Offer the table to DuckDB, polars and others, in constant memory.

        Each query reads a named file from its start. A pipe or an open file can be read only once.
        """
        from pileup._tables import frames

        return frames.arrow_stream(self._empty()._columns(), self._tables, requested_schema)

    def _tables(self) -> Generator[Columns]:
        can_reopen = whole_of(self._arguments[0]) is not None
        if not can_reopen and self._has_started:
            raise ValueError(f"{self._reading.name} has been read already, and cannot be rewound")
        with Batches(*self._arguments) if can_reopen else self as batches:
            for batch in batches:
                yield batch._columns()
