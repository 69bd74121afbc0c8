"""Which positions an analysis answers for, including those that have no line."""

from __future__ import annotations

import os
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pileup._errors import PileupError, decode, encode, printable, quote
from pileup._options import check_range
from pileup._reader import Reading
from pileup._scan.block_counts import BlockCounts
from pileup._sources.regions import LAST_POSITION, readings_of

ContigLengths: TypeAlias = str | os.PathLike[str] | Mapping[str, int]
Spans: TypeAlias = tuple[NDArray[np.int64], NDArray[np.int64]]

_LONGEST_INDEX_LINE = 2**16


class Extent:
    """The contigs, cut down to the regions and targets.

    Attributes:
        lengths: The contigs' lengths, if the user gave them.
    """

    def __init__(
        self, reading: Reading, lengths: ContigLengths | None, follows_targets: bool = True
    ) -> None:
        self.lengths = None if lengths is None else _read_lengths(lengths)
        options = reading.options
        selection = reading._input._selection
        if options.targets is not None and not follows_targets:
            from pileup._sources.selection import Selection

            selection = (
                None if options.region is None else Selection(replace(options, targets=None))
            )
        self._wanted = None if selection is None else selection.intervals
        self._regions = [options.region] if isinstance(options.region, str) else options.region

    def limit(self, chrom: str) -> int:
        """Give the last position that a contig can have."""
        return LAST_POSITION if self.lengths is None else self.lengths.get(chrom, 0)

    def describe_outside(self, chrom: str, pos: int) -> str:
        """Say what is wrong with a position beyond the `limit`."""
        if self.lengths is None or chrom not in self.lengths:
            return f"the contig {quote(chrom)} is not among the contig lengths given"
        return f"{printable(chrom)}:{pos} lies beyond the contig's length, {self.lengths[chrom]}"

    def check(self, counts: BlockCounts) -> None:
        """Refuse a batch that has a site beyond the `limit`."""
        if self.lengths is not None:
            limits = np.array([self.limit(chrom) for chrom in counts.contigs], np.int64)
            for site in np.flatnonzero(counts.pos > limits[counts.contig])[:1]:
                chrom = counts.contigs[counts.contig[site]]
                raise counts._error_at(site, self.describe_outside(chrom, counts.pos[site]))

    def spans(self, chrom: str) -> Spans:
        """Give the first and last positions of each wanted part; LAST_POSITION if unknown."""
        starts, ends = np.array([[1], [LAST_POSITION]], np.int64)
        if self._wanted is not None:
            wanted = self._wanted.get(encode(chrom))
            starts = np.array(wanted.starts if wanted else (), np.int64)
            ends = np.array(wanted.ends if wanted else (), np.int64)
        inside = starts <= self.limit(chrom)
        return starts[inside], np.minimum(ends[inside], self.limit(chrom))

    def size(self, chrom: str) -> int | None:
        """Count the wanted positions of a contig, if its end is known."""
        starts, ends = self.spans(chrom)
        if len(ends) and ends[-1] == LAST_POSITION:
            return None
        return int((ends - starts + 1).sum())

    def unseen(self, seen: Container[str]) -> Iterator[str]:
        """Name the wanted contigs of known size that have no line."""
        # Where a contig is called "a:1-9", the region of that name is no part of a contig "a".
        misread = {readings_of(text)[0].contig for text in self._regions or () if text in seen}
        for chrom in self.lengths or map(decode, self._wanted or ()):
            if chrom not in seen and chrom not in misread and self.size(chrom):
                yield chrom


def _read_lengths(lengths: ContigLengths) -> dict[str, int]:
    if isinstance(lengths, Mapping):
        for chrom, length in lengths.items():
            if not isinstance(chrom, str):
                raise TypeError(f"a contig's name must be a string, not {chrom!r}")
            check_range(f"the length of {quote(chrom)}", length, 0, LAST_POSITION - 1)
        return {chrom: int(length) for chrom, length in lengths.items()}

    name = os.fsdecode(lengths)
    found: dict[str, int] = {}
    with open(name, "rb") as index:
        for number, line in enumerate(iter(lambda: index.readline(_LONGEST_INDEX_LINE), b""), 1):
            fields = line.strip().split(b"\t" if b"\t" in line else None)
            if not line.strip():
                continue
            if len(fields) < 2 or not fields[1].isdigit() or len(fields[1]) > 18:
                cause = (
                    "expected a contig's name and length, as in the .fai file that "
                    f"`samtools faidx` writes, not {quote(line.strip())}"
                )
                raise PileupError(cause, name, number)
            if (chrom := decode(fields[0])) in found:
                raise PileupError(f"the contig {quote(chrom)} is listed twice", name, number)
            found[chrom] = int(fields[1])
    return found
