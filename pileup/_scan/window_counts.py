"""Count a window of reads with no text between. The result is what scanning its lines gives."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from pileup._alignments.engine import CallCounter, ReadWindow, Settings
from pileup._scan.block_counts import counts_from
from pileup._scan.line_numbers import Origin
from pileup._scan.reading import ScannedBlock
from pileup._sources.blocks import TextBlock

if TYPE_CHECKING:
    from pileup._scan.reading import Reading

T = TypeVar("T")

_NO_TEXT = TextBlock(bytearray(1), 0, 1)


class WindowCounter(Generic[T]):
    """A worker for `Reading.map_windows`, which converts the counts of each window."""

    def __init__(
        self,
        reading: Reading,
        convert: Callable[[ScannedBlock], T],
        indels: bool,
        settings: Settings,
    ) -> None:
        self._counter = CallCounter(settings, reading.options, indels)
        self._convert, self._number_tags = convert, reading.number_tags
        self._samples = reading.layout.samples
        self._origin = Origin(reading.name, 0, None)
        self._origin.settle(lambda block_offset, lines_before: None)

    def __call__(self, window: ReadWindow) -> tuple[T | None, BaseException | None]:
        groups = umis = None
        values: list[str | int | None] = []
        if self._number_tags is not None:
            groups, umis, values = self._number_tags(*self._counter.tag_values(window))
        contigs, columns, indels, fault = self._counter.count(window, groups, umis)
        if not contigs:
            return None, fault
        counts = counts_from(columns, contigs, self._samples, indels)
        counts._origin = self._origin
        group_rows = None
        if groups is not None:
            group_rows = {name: columns[name] for name in columns.keys() - {"contig", "pos", "ref"}}
        scanned = ScannedBlock(
            counts, _NO_TEXT, np.zeros(len(counts), np.int64), [], group_rows, values
        )
        return self._convert(scanned), fault
