"""Pass lines on by depth and non-reference fraction."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.genome.indel_lines import IndelLine, indel_lines_of
from pileup._analysis.genome.reference import ReferenceBases, ReferenceCheck
from pileup._analysis.genome.samples import check_select, find_samples
from pileup._buffers.spool import Spool
from pileup._errors import UsageError
from pileup._options import Options, ReadOptions, check_fraction, check_range
from pileup._pickles import public
from pileup._scan.block_counts import BlockCounts
from pileup._scan.input import Source
from pileup._scan.reading import Reading, ScannedBlock
from pileup._scan.walk import (
    SiteBlock,
    copy_lines,
    depths,
    matches_with_indels,
    non_reference_calls,
)


@dataclass(frozen=True)
class _LineLimits:
    min_depth: int
    max_depth: int | None
    min_frequency: float
    max_frequency: float
    all_samples: bool

    def __post_init__(self) -> None:
        check_range("min_depth", self.min_depth, 0, 2**31 - 1)
        if self.max_depth is not None:
            check_range("max_depth", self.max_depth, self.min_depth, 2**31 - 1)
        check_fraction("min_frequency", self.min_frequency)
        check_fraction("max_frequency", self.max_frequency)
        if self.max_frequency < self.min_frequency:
            raise UsageError("max_frequency must not be below min_frequency")

    @property
    def needs_reference(self) -> bool:
        return self.min_frequency > 0 or self.max_frequency < 1

    def allows_depth(self, depth: NDArray[Any]) -> NDArray[np.bool_]:
        is_deep = depth >= self.min_depth
        return is_deep if self.max_depth is None else is_deep & (depth <= self.max_depth)


class _Filtered(NamedTuple):
    """A block's kept lines, in one more piece than it has indel lines."""

    counts: BlockCounts
    keep: NDArray[np.bool_]
    pieces: list[bytes]
    indel_lines: list[IndelLine]


@public
def filter_lines(
    source: Source,
    *,
    min_depth: int = 0,
    max_depth: int | None = None,
    min_frequency: float = 0.0,
    max_frequency: float = 1.0,
    all_samples: bool = False,
    select: Sequence[str | int] | None = None,
    **options: Unpack[ReadOptions],
) -> Iterator[bytes]:
    """Give the lines in which some sample is within all limits, unchanged, many at a time.

    The quality filters decide what counts towards the limits; they remove no call from a line.

    Args:
        source: Alignments or pileup text.
        min_depth: The least depth.
        max_depth: The greatest depth.
        min_frequency: The least fraction of calls that are not the reference or carry an indel.
        max_frequency: The greatest such fraction.
        all_samples: Whether every sample must be within the limits.
        select: Test and keep only these samples, in this order: names, or numbers from 1.
        **options: See `ReadOptions`.
    """
    limits = _LineLimits(min_depth, max_depth, min_frequency, max_frequency, all_samples)
    check_select(select)
    checked = replace(Options.from_keywords(options), shows_lines=True)
    return filter(None, _lines(source, checked, limits, select))


def _lines(
    source: Source, options: Options, limits: _LineLimits, select: Sequence[str | int] | None
) -> Iterator[bytes]:
    with Reading(source, options) as reading, closing(Spool()) as waiting:
        samples = find_samples(reading.layout.samples, select)
        reference = ReferenceCheck(reading)
        previous: _Filtered | None = None
        for block in reading.map(partial(_filter_block, reading, limits, samples)):
            if limits.needs_reference:
                reference.add(ReferenceBases.of(block.counts))
            kept = [block.pieces[0]]
            for line, piece in zip(block.indel_lines, block.pieces[1:], strict=True):
                is_kept = _keeps_indel_line(line, block if line.sites_before else previous, limits)
                kept += [line.text, piece] if is_kept else [piece]
            previous = block if len(block.counts) else previous
            if reference.is_undecided:
                waiting.add("lines", b"".join(kept))
            else:
                yield from waiting.read("lines")
                yield b"".join(kept)
        reference.finish()


def _filter_block(
    reading: Reading, limits: _LineLimits, samples: NDArray[np.int64] | None, scanned: ScannedBlock
) -> _Filtered:
    sites = SiteBlock(scanned, reading.layout, reading.options)
    depth = depths(sites)
    passes = limits.allows_depth(depth)
    if limits.needs_reference:
        fraction = (non_reference_calls(sites) + matches_with_indels(sites)) / np.maximum(depth, 1)
        passes &= (limits.min_frequency <= fraction) & (fraction <= limits.max_frequency)
    if samples is not None:
        passes = passes[:, samples]
    keep = np.asarray(passes.all(axis=1) if limits.all_samples else passes.any(axis=1))
    rows = np.flatnonzero(keep).astype(np.int64, copy=False)
    indel_lines = indel_lines_of(scanned)
    parts = np.split(rows, rows.searchsorted([line.sites_before for line in indel_lines]))
    pieces = [copy_lines(sites, part, samples) for part in parts]
    return _Filtered(scanned.counts, keep, pieces, indel_lines)


def _keeps_indel_line(line: IndelLine, block: _Filtered | None, limits: _LineLimits) -> bool:
    """It goes with its site. One that stands alone has only a depth to be tested."""
    if block is not None and line.follows(block.counts, line.sites_before - 1):
        return bool(block.keep[line.sites_before - 1])
    return line.call.depth is None or bool(limits.allows_depth(np.array(line.call.depth)))
