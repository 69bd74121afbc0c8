"""Rebuild reads from their calls."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, TypeAlias, Unpack

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.genome.extent import Extent
from pileup._analysis.genome.order import ContigSites, SortedReading
from pileup._analysis.reads.follow import ReadRebuilder, UnmatchedCalls
from pileup._analysis.reads.result import Read
from pileup._analysis.reads.unnamed_columns import name_column
from pileup._errors import PileupError, UsageError, printable, quote, warn
from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._scan.reading import Reading, ScannedBlock

Method: TypeAlias = Literal["auto", "name", "rank"]

# What to ask of samtools, so as to tell reads and their mates apart.
NAME_COLUMNS = ("QNAME", "FLAG")

_LINES_AT_ONCE = 1000
_REMEDY = (
    "following reads by rank needs a pileup from which no call was dropped: "
    "make it with `samtools mpileup -Q0`, or add `--output-QNAME`"
)


class Lines(NamedTuple):
    """A block's text, and where each site's line starts in it."""

    text: bytes
    starts: NDArray[np.int64]

    @classmethod
    def of(cls, scanned: ScannedBlock) -> Lines:
        return cls(bytes(scanned.block.view()), scanned.line_starts - scanned.block.start)


@public
def iter_reads(
    source: Source, *, follow: Method = "auto", **options: Unpack[ReadOptions]
) -> Iterator[Read]:
    """Rebuild the reads of all samples, in the order in which they start.

    A region or a partition cuts the reads at its ends, as `Read.has_start` and `Read.has_end`
    show. `min_base_quality` turns bases into ``N``.

    Args:
        source: Alignments or pileup text. It must be sorted.
        follow: How a call is tied to its read: by ``"name"``, which needs ``--output-QNAME``, or
            by ``"rank"`` in the line, which needs ``-Q0``. By default by name if there is one.
        **options: See `ReadOptions`.

    Raises:
        PileupError: On bad input, and where the lines show that reads cannot be followed.
    """
    if follow not in ("auto", "name", "rank"):
        raise UsageError(f"follow must be 'auto', 'name' or 'rank', not {follow!r}")
    columns = () if follow == "rank" else NAME_COLUMNS
    return _reads(source, Options.from_keywords(options).with_columns(*columns), follow)


def _reads(source: Source, options: Options, method: Method) -> Iterator[Read]:
    with Reading(source, options) as reading:
        names = None if method == "rank" else name_column(reading)
        if names is None and method == "name":
            raise PileupError(
                "there is no column of read names: make the pileup with `samtools mpileup "
                "--output-QNAME`, or if it has such a column, name it through mpileup_flags",
                reading.name,
            )
        rebuilder = rebuilder_for(reading, names)
        contig_sites = SortedReading(reading, Extent(reading, None)).contig_sites(Lines.of)
        yield from follow_reads(rebuilder, contig_sites)
        if rebuilder.ambiguous_name is not None:
            warn(
                f"{printable(reading.name)}: reads that share a name, such as "
                f"{quote(rebuilder.ambiguous_name)}, may have swapped bases; "
                "`samtools mpileup --output-extra QNAME,FLAG` tells them apart"
            )


def follow_reads(
    rebuilder: ReadRebuilder, contig_sites: Iterable[ContigSites[Lines]]
) -> Iterator[Read]:
    """Give the reads of some lines."""
    for sites in contig_sites:
        # A few lines at a time, so that reads are made while their calls are in the cache.
        for first in range(sites.rows.start, sites.rows.stop, _LINES_AT_ONCE):
            starts = sites.made.starts[first : min(first + _LINES_AT_ONCE, sites.rows.stop)]
            try:
                rebuilder.add_lines(sites.made.text, starts)
            except UnmatchedCalls as unmatched:
                yield from rebuilder
                cause = f"{unmatched}; {_REMEDY}" if rebuilder.follows_ranks else str(unmatched)
                raise sites.counts._error_at(first + rebuilder.site, cause) from None
            yield from rebuilder
    rebuilder.close_reads()
    yield from rebuilder


def rebuilder_for(reading: Reading, names: int | None) -> ReadRebuilder:
    """Follow reads by the extra column `names`, or else by rank, if the dialect allows it."""
    layout = reading.layout
    if not reading.options.skips:
        raise UsageError(
            "--no-skips (skips=False) cannot be used here: a read is followed through its intron"
        )
    if layout.dialect in ("maq", "gatk"):
        cause = f"a {layout.dialect} pileup does not mark where reads start and end"
        raise PileupError(cause, reading.name)
    return ReadRebuilder(layout, reading.options, "rank" if names is None else "name", names)
