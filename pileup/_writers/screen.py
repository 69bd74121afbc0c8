"""The alignment as text, in the manner of ``samtools tview``."""

from __future__ import annotations

import heapq
import re
from collections.abc import Iterable, Iterator
from itertools import accumulate, groupby
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.consensus.rule import ConsensusRule
from pileup._analysis.events.calling import consensus_letters
from pileup._analysis.genome.extent import Extent
from pileup._analysis.genome.order import ContigSites, SortedReading
from pileup._analysis.reads.follow import ReadRebuilder
from pileup._analysis.reads.functions import NAME_COLUMNS, Lines, follow_reads, rebuilder_for
from pileup._analysis.reads.result import Read
from pileup._analysis.reads.unnamed_columns import name_column
from pileup._errors import PileupError, UsageError, printable, warn
from pileup._options import Options, ReadOptions, check_range
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._scan.reading import Reading, ScannedBlock
from pileup._scan.walk import SiteBlock
from pileup._select.regions import LAST_POSITION

_MOST_POSITIONS = 10_000
_READ_SPACING = 2
_OPERATION = re.compile(r"(\d+)(\D)")
# ANSI codes. The bases have IGV's colours.
_COLOURS = {
    **dict.fromkeys(".>", "36"),
    **dict.fromkeys(",<", "2"),
    **{
        letter: code
        for base, code in zip("ACGT", ("1;32", "1;34", "1;33", "1;31"), strict=True)
        for letter in (base, base.lower())
    },
    "*": "1;35",
}
_INSERTED_COLOUR = "1;7;35"
_PAD_COLOUR = "2;35"


class _ShownRegion(NamedTuple):
    """The positions shown, and what is known of each."""

    chrom: str
    first: int
    last: int
    is_open: bool
    contig_sites: list[ContigSites[Lines]]
    ref: dict[int, str]
    consensus: dict[int, str]  # A letter for each sample.


# For each position of a row: its symbol, then those of the inserted bases.
_Row = dict[int, str]


@public
def view(
    source: Source,
    *,
    width: int = 80,
    max_rows: int = 100,
    color: bool = False,
    **options: Unpack[ReadOptions],
) -> str:
    """Draw the alignment: a ruler and the reference, then each sample's consensus and reads.

    Where reads cannot be followed, each site's calls are stacked instead, with a warning.

    Args:
        source: Alignments or pileup text. It must be sorted.
        width: The columns of a line. A `region` with both ends is shown whole, in several panels
            if need be; otherwise one panel is shown.
        max_rows: The most rows of reads per sample. A last row says how many were left out.
        color: Whether to use ANSI colours.
        **options: See `ReadOptions`.
    """
    check_range("width", width, 10, _MOST_POSITIONS)
    check_range("max_rows", max_rows, 1)
    with Reading(source, Options.from_keywords(options).with_columns(*NAME_COLUMNS)) as reading:
        names = name_column(reading)
        window = _read_window(reading, width)
    if window is None:
        warn(f"{printable(reading.name)}: there are no sites to show")
        return ""
    try:
        rebuilder = rebuilder_for(reading, names)
        packed = _pack(
            follow_reads(rebuilder, window.contig_sites), window, _READ_SPACING, max_rows
        )
    except PileupError as error:
        warn(f"each site's calls are stacked, so a row is not a read: {error}")
        rebuilder = ReadRebuilder(reading.layout, reading.options, "none", most_calls=max_rows)
        packed = _pack(follow_reads(rebuilder, window.contig_sites), window, 0, max_rows)
        for name, left_out in zip(reading.layout.samples, rebuilder.left_out, strict=True):
            packed.setdefault(name, _ReadRows()).left_out = left_out
    samples = {name: packed.get(name, _ReadRows()) for name in reading.layout.samples}
    return "\n".join(_panels(window, samples, width, color))


def _read_window(reading: Reading, width: int) -> _ShownRegion | None:
    options = reading.options
    if not (options.region is None or isinstance(options.region, str) or len(options.region) == 1):
        raise UsageError("only one region can be shown at a time")

    def convert(scanned: ScannedBlock) -> tuple[Lines, NDArray[np.uint8]]:
        sites = SiteBlock(scanned, reading.layout, options)
        letters, _ = consensus_letters(sites, ConsensusRule(min_depth=1), drops_gaps=True)
        return Lines.of(scanned), letters

    extent = Extent(reading, None, follows_targets=False)
    window = None
    for chrom, counts, rows, (lines, letters) in SortedReading(reading, extent).contig_sites(
        convert
    ):
        pos = counts.pos[rows]
        window = window or _new_window(extent, chrom, int(pos[0]), width)
        shown = int(pos.searchsorted(window.last, "right")) if chrom == window.chrom else 0
        kept = slice(rows.start, rows.start + shown)
        window.contig_sites.append(ContigSites(chrom, counts, kept, lines))
        for site in range(kept.start, kept.stop):
            window.ref[int(counts.pos[site])] = counts.ref[site].decode()
            window.consensus[int(counts.pos[site])] = letters[site].tobytes().decode()
        if shown < len(pos) or pos[-1] == window.last:
            break
    if window is not None and window.is_open:
        return window._replace(last=max(window.ref))
    return window


def _new_window(extent: Extent, chrom: str, first_site: int, width: int) -> _ShownRegion:
    starts, ends = extent.spans(chrom)
    first, last = int(starts[0]), int(ends[0])
    if last == LAST_POSITION:
        first = first if 1 < first > first_site - width else first_site
        return _ShownRegion(chrom, first, first + width - 1, True, [], {}, {})
    if last - first >= _MOST_POSITIONS:
        raise UsageError(f"at most {_MOST_POSITIONS:,} positions can be shown; `plot` draws more")
    return _ShownRegion(chrom, first, last, False, [], {}, {})


class _ReadRows:
    """One sample's reads, each in the highest row that has room."""

    def __init__(self) -> None:
        self.rows: list[_Row] = []
        self.left_out = 0
        self._free: list[int] = []
        self._busy: list[tuple[int, int]] = []

    def add(self, read: Read, ref: dict[int, str], spacing: int, max_rows: int) -> None:
        while self._busy and self._busy[0][0] < read.start:
            heapq.heappush(self._free, heapq.heappop(self._busy)[1])
        if not self._free and len(self.rows) == max_rows:
            self.left_out += 1
            return
        if not self._free:
            self._free.append(len(self.rows))
            self.rows.append({})
        row = heapq.heappop(self._free)
        heapq.heappush(self._busy, (read.end + spacing, row))
        self.rows[row] |= _symbols(read, ref)


def _pack(
    reads: Iterable[Read], window: _ShownRegion, spacing: int, max_rows: int
) -> dict[str, _ReadRows]:
    samples: dict[str, _ReadRows] = {}
    for read in reads:
        samples.setdefault(read.sample, _ReadRows()).add(read, window.ref, spacing, max_rows)
    return samples


def _symbols(read: Read, ref: dict[int, str]) -> _Row:
    in_case, match, skip = (str.lower, ",", "<") if read.is_reverse else (str.upper, ".", ">")
    bases = iter(read.sequence)
    symbols: _Row = {}
    pos = read.start - 1
    for length, operation in _OPERATION.findall(read.cigar):
        for _ in range(int(length)):
            if operation in "IP":
                symbols[pos] += in_case(next(bases)) if operation == "I" else "*"
                continue
            pos += 1
            if operation == "M":
                base = next(bases)
                is_match = base != "N" and base == ref.get(pos, "N").upper()
                symbols[pos] = match if is_match else in_case(base)
            else:
                symbols[pos] = "*" if operation == "D" else skip
    return symbols | {pos: "?" + symbols[pos][1:] for pos in read.hidden}


def _panels(
    window: _ShownRegion, samples: dict[str, _ReadRows], width: int, color: bool
) -> Iterator[str]:
    # A position takes a column, and one more for each base of the longest insertion after it.
    sizes = dict.fromkeys(range(window.first, window.last + 1), 1)
    for sample in samples.values():
        for row in sample.rows:
            sizes |= {pos: len(text) for pos, text in row.items() if len(text) > sizes[pos]}
    columns = dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False))
    is_inserted = [extra > 0 for size in sizes.values() for extra in range(size)]

    def spread(row: _Row) -> str:
        return "".join(row[p].ljust(n, "*") if p in row else " " * n for p, n in sizes.items())

    def summary(sample: int) -> str:
        letters = {pos: found[sample] for pos, found in window.consensus.items()}
        row = {p: "." if c == window.ref[p].upper() else c for p, c in letters.items() if c != "N"}
        return "".join(row.get(pos, " ").ljust(size) for pos, size in sizes.items())

    ref = spread({pos: window.ref.get(pos, "N") for pos in sizes})
    panels = [[summary(i), *map(spread, own.rows)] for i, own in enumerate(samples.values())]
    for start in range(0, 1 if window.is_open else len(ref), width):
        shown = slice(start, start + width)
        places = {c - start: pos for pos, c in columns.items() if start <= c < start + width}
        lines = [printable(window.chrom), _ruler(places, width), ref[shown]]
        for (name, sample), panel in zip(samples.items(), panels, strict=True):
            rows = [row[shown].rstrip() for row in panel]
            while len(rows) > 1 and not rows[-1]:
                rows.pop()
            lines += [f"[{printable(name)}]"] * (len(samples) > 1)
            lines += [_paint(row, is_inserted[shown]) for row in rows] if color else rows
            if sample.left_out:
                lines.append(f"({sample.left_out:,} more in the region than these rows can hold)")
        yield "\n".join(lines) + "\n"


def _ruler(places: dict[int, int], width: int) -> str:
    """Number every tenth position, as far as the numbers fit."""
    ruler = ""
    for column, pos in places.items():
        if pos % 10 == 1 and (not ruler or column > len(ruler)) and column + len(str(pos)) <= width:
            ruler = ruler.ljust(column) + str(pos)
    return ruler or "".join(" " * column + str(pos) for column, pos in list(places.items())[:1])


def _paint(row: str, is_inserted: list[bool]) -> str:
    def colour_of(cell: tuple[str, bool]) -> str | None:
        symbol, inserted = cell
        if inserted and symbol != " ":
            return _PAD_COLOUR if symbol == "*" else _INSERTED_COLOUR
        return _COLOURS.get(symbol)

    runs = groupby(zip(row, is_inserted, strict=False), colour_of)
    texts = ((code, "".join(symbol for symbol, _ in cells)) for code, cells in runs)
    return "".join(text if code is None else f"\x1b[{code}m{text}\x1b[0m" for code, text in texts)
