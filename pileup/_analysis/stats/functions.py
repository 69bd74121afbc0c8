"""Depth, breadth and error rates, per sample and contig."""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, fields
from itertools import compress, repeat
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.genome.extent import ContigLengths, Extent
from pileup._analysis.genome.order import Order
from pileup._analysis.genome.overhangs import map_within_contigs
from pileup._analysis.stats.duplicates import DuplicateCheck
from pileup._analysis.stats.sums import BlockSums, Sums
from pileup._errors import UsageError
from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._scan.block_counts import BlockCounts
from pileup._scan.input import Source
from pileup._scan.reading import Reading, ScannedBlock
from pileup._scan.walk import SiteBlock

BREADTHS = (1, 10, 30)
_PACKING = struct.Struct(f"={len(BREADTHS)}d16q")


class _Packed:
    """Makes the dicts of `Stats` when they are first read. They take five times all the rest."""

    __slots__ = ("_packed",)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name not in ("breadth", "substitutions"):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            values = iter(_PACKING.unpack(self._packed))
            shares = [next(values) for _ in BREADTHS]
            breadth = dict(zip(BREADTHS, shares if self.positions else repeat(None), strict=False))
            matrix = {ref: {base: next(values) for base in "ACGT"} for ref in "ACGT"}
            object.__setattr__(self, "breadth", breadth)
            object.__setattr__(self, "substitutions", matrix)
            return getattr(self, name)


@public
@dataclass(frozen=True, slots=True)
class Stats(_Packed):
    """One sample on one contig, or on all of them. A rate is None where nothing was there to count.

    Attributes:
        sample: The sample's name.
        chrom: The contig, or None for all together.
        sites: The lines of the file.
        positions: What the depths and breadths are taken over: the size of the contig or of its
            regions where that is known, and else `sites`.
        mean_depth: The mean depth of those positions.
        median_depth: Their median depth.
        breadth: For 1, 10 and 30, the fraction of them with at least that depth.
        mismatch_rate: Of the calls of A, C, G or T at such a reference base, those that differ.
        insertion_rate: The insertions per call that counts towards the depth.
        deletion_rate: The same for deletions.
        forward_fraction: Of the calls that are bases, those on the forward strand.
        substitutions: The calls by reference base, then by base read, for A, C, G and T.
    """

    sample: str
    chrom: str | None
    sites: int
    positions: int
    mean_depth: float | None
    median_depth: float | None
    breadth: dict[int, float | None]
    mismatch_rate: float | None
    insertion_rate: float | None
    deletion_rate: float | None
    forward_fraction: float | None
    substitutions: dict[str, dict[str, int]]


@public
@dataclass(frozen=True, slots=True)
class Summary:
    """The statistics of a file.

    Attributes:
        contigs: One for each sample and contig, sample by sample.
        totals: One for each sample, over all contigs.
        reads: For each file of alignments, how many of its mapped reads were ``"kept"``, and how
            many each filter dropped. Empty for pileup text.
    """

    contigs: list[Stats]
    totals: list[Stats]
    reads: dict[str, dict[str, int]] = field(default_factory=dict, compare=False)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            # An earlier release's pickle has no reads.
            if name != "reads":
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return {}

    def _repr_html_(self) -> str:
        from pileup._notebook import SHOWN_ROWS, html_table

        rows = [*self.totals, *self.contigs[: SHOWN_ROWS + 1]][: SHOWN_ROWS + 1]
        names = [one.name for one in fields(Stats) if one.name != "substitutions"]
        columns = {name: [getattr(row, name) for row in rows] for name in names}
        columns["chrom"] = [chrom or "(all)" for chrom in columns["chrom"]]
        breadths = columns.pop("breadth")
        columns |= {f"breadth {at}x": [breadth[at] for breadth in breadths] for at in BREADTHS}
        return html_table("Summary: the totals of each sample, then its contigs", columns)


class StatsTable(NamedTuple):
    """The fields of `Stats` for s samples and n contigs, and for all contigs as one more.

    Attributes:
        samples: The samples' names.
        contigs: The contigs' names.
        numbers: Each field that is a number, (s, n + 1). NaN stands for None.
        breadth: (s, n + 1, 3).
        substitutions: (s, n + 1, 16).
        knows_lengths: Whether the contigs' lengths were known.
        reads: As in `Summary`.
    """

    samples: tuple[str, ...]
    contigs: list[str]
    numbers: dict[str, NDArray[Any]]
    breadth: NDArray[np.float64]
    substitutions: NDArray[np.int64]
    knows_lengths: bool
    reads: dict[str, dict[str, int]]


@public
def compute_stats(
    source: Source, *, lengths: ContigLengths | None = None, **options: Unpack[ReadOptions]
) -> Summary:
    """Summarise each sample on each contig. The file need not be sorted.

    A position that comes twice is an error.

    Args:
        source: Alignments or pileup text.
        lengths: A ``.fai`` file or a mapping. With it, positions that have no line count as depth
            0, as they do within `region` and `targets`.
        **options: See `ReadOptions`.
    """
    with Reading(source, Options.from_keywords(options).for_counts()) as reading:
        table = stats_table(reading, lengths)
    contigs, totals = [], []
    for sample in range(len(table.samples)):
        *own, total = _stats_of(table, sample)
        contigs += own
        totals.append(total)
    return Summary(contigs, totals, table.reads)


def stats_table(reading: Reading, lengths: ContigLengths | None) -> StatsTable:
    """Do the work of `compute_stats` on an open source."""
    extent = Extent(reading, lengths)
    contigs, sums = (_add_up_shards if reading.is_of_alignments else _add_up)(reading, extent)
    if extent.knows_ends:
        unseen = extent.unseen(set(contigs))
        contigs += compress(unseen, extent.sizes(unseen).tolist())
    sizes = extent.sizes(contigs)
    if sum(sizes.tolist()) >= 2**62:
        raise UsageError("the contigs or regions hold more positions than can be counted")
    calls, depths = sums.finish(sizes, np.array(BREADTHS, np.int64))
    sites, positions, depth, twice_median = np.moveaxis(depths[..., :4], -1, 0)
    forward, reverse, insertions, deletions = np.moveaxis(calls[..., 16:], -1, 0)
    matrix = calls[..., :16]
    compared = matrix.sum(axis=-1)
    numbers = {
        "sites": sites,
        "positions": positions,
        "mean_depth": _ratio(depth, positions),
        "median_depth": _ratio(twice_median, 2 * (positions > 0)),
        "mismatch_rate": _ratio(compared - matrix[..., ::5].sum(axis=-1), compared),
        "insertion_rate": _ratio(insertions, depth),
        "deletion_rate": _ratio(deletions, depth),
        "forward_fraction": _ratio(forward, forward + reverse),
    }
    breadth = _ratio(depths[..., 4:], positions[..., None])
    knows_lengths = extent.lengths is not None
    samples, reads = reading.layout.samples, reading.reads_by_filter()
    return StatsTable(samples, contigs, numbers, breadth, matrix, knows_lengths, reads)


def _add_up_shards(reading: Reading, extent: Extent) -> tuple[list[str], Sums]:
    def add_up(shard: Reading) -> Iterator[tuple[list[str], bytes, list[bytes]]]:
        contigs, sums = _add_up(shard, extent)
        yield contigs, *sums.as_bytes()

    numbers, total = dict[str, int](), Sums(len(reading.layout.samples))
    for contigs, calls, histograms in reading.map_shards(add_up):
        total.add_bytes(calls, histograms, [numbers.setdefault(c, len(numbers)) for c in contigs])
    return list(numbers), total


def _add_up(reading: Reading, extent: Extent) -> tuple[list[str], Sums]:
    def sum_block(scanned: ScannedBlock) -> tuple[BlockCounts, BlockSums]:
        return scanned.counts, BlockSums(SiteBlock(scanned, reading.layout, reading.options))

    sums = Sums(len(reading.layout.samples))
    # Only in a sorted file does a position with no line belong to one partition.
    order = Order(extent) if extent.partition.piece and extent.knows_ends else None
    with closing(DuplicateCheck()) as duplicates:
        for counts, block in map_within_contigs(reading, sum_block):
            if order is not None:
                order.check(counts)
            if (site := extent.first_outside(counts)) < len(counts):
                chrom, pos = counts.contigs[counts.contig[site]], int(counts.pos[site])
                raise counts._error_at(site, extent.describe_outside(chrom, pos))
            sums.add(block, duplicates.check(counts))
    if order is not None:
        order.finish()
    return list(duplicates.contigs), sums


def _ratio(part: NDArray[Any], whole: NDArray[Any]) -> NDArray[np.float64]:
    ratios: NDArray[np.float64] = np.full(part.shape, np.nan)
    np.divide(part, whole, out=ratios, where=whole > 0)
    return ratios


def _stats_of(table: StatsTable, sample: int) -> list[Stats]:
    """Give a sample's `Stats` for each contig, and then for all."""
    rows = list(map(object.__new__, repeat(Stats, len(table.contigs) + 1)))
    packed = np.hstack([table.breadth[sample].view(np.int64), table.substitutions[sample]])
    columns: dict[str, Any] = {
        "sample": repeat(table.samples[sample]),
        "chrom": [*table.contigs, None],
        "_packed": map(np.ndarray.tobytes, packed),
    }
    for name, values in table.numbers.items():
        columns[name] = values[sample].astype(object)
        columns[name][np.isnan(values[sample])] = None
    for name, column in columns.items():
        deque(map(object.__setattr__, rows, repeat(name), column), maxlen=0)
    return rows
