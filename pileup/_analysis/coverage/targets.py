"""The depth of each target of a panel or an exome."""

from __future__ import annotations

import os
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, pairwise
from typing import NamedTuple, Unpack, cast

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.coverage.functions import CoverageRule, by_contig, coverage_rows
from pileup._analysis.coverage.intervals import TargetDepths, TargetListBuilder
from pileup._errors import UsageError, decode, encode, plural, printable, quote, warn
from pileup._notebook import SHOWN_ROWS
from pileup._options import Options, ReadOptions, Targets, check_range
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._scan.reading import Reading
from pileup._select.partition import Partition
from pileup._select.regions import Intervals
from pileup._select.selection import Selection
from pileup._select.targets import PreparedTargets, named_targets, unescaped_name
from pileup._tables.columns import CodedText, Column, Texts
from pileup._tables.result import DataFrameMethods, columns_as_html

THRESHOLDS = (1, 10, 30)


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TargetCoverage(DataFrameMethods):
    """The depth of s samples over n targets, in the order of their list. ``len()`` is n.

    Attributes:
        contigs: The names of the targets' contigs.
        contig: int32 (n): an index into `contigs`.
        start: int64 (n): where each target starts, from 0 as in BED.
        end: int64 (n): where it ends, not included.
        samples: The samples' names.
        thresholds: The t depths that `breadth` is given for.
        mean: float64 (n, s): the mean depth, in which a position without reads counts as 0.
        median: float64 (n, s): the median depth.
        min: int32 (n, s): the lowest depth.
        breadth: float64 (n, s, t): the fraction of positions that reach each threshold.
    """

    contigs: tuple[str, ...]
    contig: NDArray[np.int32]
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    samples: tuple[str, ...]
    thresholds: tuple[int, ...]
    mean: NDArray[np.float64]
    median: NDArray[np.float64]
    min: NDArray[np.int32]
    breadth: NDArray[np.float64]
    _name_offsets: NDArray[np.int64]
    _names: bytes

    def __len__(self) -> int:
        return len(self.start)

    def __repr__(self) -> str:
        sizes = plural(len(self), "target"), plural(len(self.samples), "sample")
        return f"<TargetCoverage: {', '.join(sizes)}>"

    @cached_property
    def chrom(self) -> NDArray[np.object_]:
        """str (n): the contig's name."""
        return np.array(self.contigs, dtype=object)[self.contig]

    @cached_property
    def name(self) -> NDArray[np.object_]:
        """str (n): the target's name, or ``"."`` if it has none."""
        edges = pairwise(self._name_offsets.tolist())
        return np.array([decode(self._names[a:b]) for a, b in edges], dtype=object)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Offer the table to DuckDB, polars and others, by the Arrow stream protocol."""
        return self.to_arrow().__arrow_c_stream__(requested_schema)

    def _repr_html_(self) -> str:

        return columns_as_html(repr(self)[1:-1], self._columns(SHOWN_ROWS + 1))

    def _columns(self, most_targets: int | None = None) -> dict[str, Column]:
        top, count = slice(most_targets), len(self.samples)
        target = np.arange(len(self))[top].repeat(count)
        columns: dict[str, Column] = {
            "chrom": CodedText(self.contig[target], self.contigs),
            "start": self.start[target],
            "end": self.end[target],
            "name": Texts(*_names_of(self._name_offsets, self._names, target)),
            "sample": CodedText(np.arange(len(target), dtype=np.int32) % count, self.samples),
            "mean": self.mean[top].flatten(),
            "median": self.median[top].flatten(),
            "min": self.min[top].flatten(),
        }
        for index, threshold in enumerate(self.thresholds):
            columns[f"breadth_{threshold}"] = self.breadth[top, :, index].flatten()
        return columns


@public
def read_target_coverage(  # type: ignore[misc]  # It has `targets` and `skips` of its own.
    source: Source,
    targets: Targets,
    *,
    thresholds: Iterable[int] = THRESHOLDS,
    gaps: bool = True,
    skips: bool = False,
    select: Sequence[str | int] | None = None,
    **options: Unpack[ReadOptions],
) -> TargetCoverage:
    """Give the mean, median and lowest depth of each target, and how much of it is covered.

    Args:
        source: Alignments, or sorted pileup text. A partition stands for a share of the targets.
        targets: A BED file, or a data frame with chrom, start, end and perhaps name. The targets
            may overlap, and be in any order. A position in a list of those is a target of length 1.
        thresholds: For each, give the fraction of positions with that depth or more.
        gaps: Whether deleted bases count.
        skips: Whether skipped bases (introns) count.
        select: Give only these samples, in this order: names, or numbers from 1.
        region: Give only the targets that overlap this region, or list of regions. They stay whole.
        **options: See `ReadOptions`.
    """
    thresholds = _checked_thresholds(thresholds)
    rule = CoverageRule(None, gaps, skips, False, select)
    checked = Options.from_keywords(cast(ReadOptions, options))
    listed, name = _read_list(targets)
    if checked.region is not None:
        listed = _overlapping(listed, Selection(checked), name)
    if isinstance(source, Partition):
        first, stop = (len(listed.start) * (source.index + i) // source.count for i in (0, 1))
        listed = listed.take(np.arange(first, stop))
        source = replace(source, index=0, count=1)
    order = np.lexsort((listed.start, listed.contig))
    order = order[listed.end[order] > listed.start[order]].astype(np.int64, copy=False)
    bounds = listed.contig[order].searchsorted(np.arange(len(listed.contigs) + 1)).tolist()
    ranges = dict(zip(listed.contigs, pairwise(bounds), strict=True))
    wanted = PreparedTargets(partial(_merged, listed, order, ranges), checks_contigs=True)
    checked = replace(checked, region=None, targets=cast(Targets, wanted))

    with Reading(source, rule.for_reading(checked)) as reading:
        if reading.options.region is not None:
            raise UsageError("mpileup_flags: give -r as the region, and not among these flags")
        samples = rule.samples_of(reading)
        _warn_of_odd_targets(listed, reading.lengths or {}, name)
        depths, chrom = TargetDepths(listed, order, thresholds, len(samples)), None
        ranges = {
            decode(unescaped_name(encode(n))): r for n, r in ranges.items() if "%" in n
        } | ranges
        batches = coverage_rows(
            reading, rule, None, lambda batch: batch._replace(table=batch.table.copy())
        )
        for contig, rows in chain.from_iterable(map(by_contig, batches)):
            if contig != chrom:
                depths.turn_to(*ranges.get(chrom := contig, (0, 0)))
            depths.add(rows)
        depths.turn_to(0, 0)
    return TargetCoverage(
        contigs=listed.contigs,
        contig=listed.contig.copy(),
        start=listed.start.copy(),
        end=listed.end.copy(),
        samples=samples,
        thresholds=thresholds,
        mean=depths.mean,
        median=depths.median,
        min=depths.min,
        breadth=depths.breadth,
        _name_offsets=listed.name_offsets,
        _names=listed.names,
    )


class TargetList(NamedTuple):
    """Targets in the coordinates of BED. Their `names` are laid end to end."""

    contigs: tuple[str, ...]
    contig: NDArray[np.int32]
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    name_offsets: NDArray[np.int64]
    names: bytes

    def take(self, chosen: NDArray[np.intp]) -> TargetList:
        """Copy some targets."""
        arrays = self.contig[chosen], self.start[chosen], self.end[chosen]
        return TargetList(self.contigs, *arrays, *_names_of(self.name_offsets, self.names, chosen))

    def describe(self, target: int) -> str:
        """Quote a target in a message."""
        chrom = self.contigs[self.contig[target]]
        return quote(f"{chrom} {self.start[target]} {self.end[target]}")


def _names_of(
    offsets: NDArray[np.int64], names: bytes, chosen: NDArray[np.intp]
) -> tuple[NDArray[np.int64], bytes]:
    sizes = np.diff(offsets)[chosen]
    edges = np.append(0, sizes.cumsum())
    indexes = np.arange(edges[-1]) + (offsets[chosen] - edges[:-1]).repeat(sizes)
    return edges, np.frombuffer(names, np.uint8)[indexes].tobytes()


def _checked_thresholds(thresholds: Iterable[int]) -> tuple[int, ...]:
    if isinstance(thresholds, str) or not isinstance(thresholds, Iterable):
        raise TypeError(f"thresholds must be a list of depths, not {thresholds!r}")
    given = list(thresholds)
    for depth in given:
        check_range("a threshold", depth, 1, 2**31 - 1)
    return tuple(dict.fromkeys(map(int, given)))


def _read_list(targets: Targets) -> tuple[TargetList, str]:
    """Give the targets, and what messages call them."""
    builder = TargetListBuilder()
    for contig, first, last, name in named_targets(targets, builder.add_line):
        builder.add(contig, first - 1, last, name)
    listed = TargetList(*builder.finish())
    source = (
        printable(os.fsdecode(targets)) if isinstance(targets, str | os.PathLike) else "targets"
    )
    if len(listed.start) == 0:
        warn(f"{source}: there are no targets")
    return listed, source


def _overlapping(listed: TargetList, regions: Selection, source: str) -> TargetList:
    is_chosen = np.zeros(len(listed.start), np.bool_)
    for contig, chrom in enumerate(listed.contigs):
        if wanted := regions.wanted.get(encode(chrom)):
            own = np.flatnonzero(listed.contig == contig)
            firsts, lasts = (np.frombuffer(a, np.int64) for a in (wanted.starts, wanted.ends))
            begun = firsts.searchsorted(listed.end[own], "right")
            is_chosen[own] = begun > lasts.searchsorted(listed.start[own], "right")
    if len(is_chosen) and not is_chosen.any():
        warn(f"{source}: no target overlaps the regions")
    return listed.take(np.flatnonzero(is_chosen))


def _merged(
    listed: TargetList, order: NDArray[np.int64], ranges: Mapping[str, tuple[int, int]]
) -> dict[bytes, Intervals]:
    """Give the positions of each contig, of which `ranges` has the part of `order`."""
    merged = {}
    for chrom, (first, stop) in ranges.items():
        merged[encode(chrom)] = intervals = Intervals()
        if first < stop:
            own = order[first:stop]
            starts, reach = listed.start[own], np.maximum.accumulate(listed.end[own])
            is_apart = starts[1:] > reach[:-1]
            intervals.starts = array("q", (starts[np.append(True, is_apart)] + 1).tobytes())
            intervals.ends = array("q", reach[np.append(is_apart, True)].tobytes())
    return merged


def _warn_of_odd_targets(listed: TargetList, lengths: Mapping[str, int], source: str) -> None:
    if len(empty := np.flatnonzero(listed.start == listed.end)):
        warn(
            f"{source}: {plural(len(empty), 'target')} of length 0 will get zeros, such as "
            f"{listed.describe(empty[0])}. The starts of BED count from 0"
        )
    limits = np.array([lengths.get(chrom, 2**63 - 1) for chrom in listed.contigs], np.int64)
    if len(beyond := np.flatnonzero(listed.end > limits[listed.contig])):
        warn(
            f"{source}: the contig ends before {plural(len(beyond), 'target')}, such as "
            f"{listed.describe(beyond[0])}, and positions past its end have the depth 0. Are the "
            "targets of another genome build?"
        )
