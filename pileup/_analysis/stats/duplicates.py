"""Refuse a position that comes twice, in a file that need not be sorted."""

from __future__ import annotations

from collections import defaultdict
from itertools import count

import numpy as np
from numpy.typing import NDArray

from pileup._buffers.spool import Spool
from pileup._errors import printable
from pileup._scan.block_counts import BlockCounts

_PAGE = 2**12
_FULL_PAGE = 2**_PAGE - 1


class DuplicateCheck:
    """Remembers the positions met. Close it after use.

    While they ascend, none can be a repeat, and they are only put aside. So a sorted file takes
    constant memory.

    Attributes:
        contigs: A number for each contig met so far, in order.
    """

    def __init__(self) -> None:
        self.contigs: defaultdict[str, int] = defaultdict(count().__next__)
        self._last_pos = np.zeros(0, np.int64)
        self._runs = Spool()
        # A bit for each position, by contig and page.
        self._pages: dict[tuple[int, int], int] | None = None

    def check(self, counts: BlockCounts) -> NDArray[np.int64]:
        """Take a batch, and give the numbers of its contigs."""
        numbers = np.fromiter(map(self.contigs.__getitem__, counts.contigs), np.int64)
        if not len(counts):
            return numbers
        pos, contig = counts.pos, counts.contig
        breaks = np.flatnonzero((pos[1:] != pos[:-1] + 1) | (contig[1:] != contig[:-1]))
        firsts, lasts = np.append(0, breaks + 1), np.append(breaks, len(pos) - 1)
        runs = np.column_stack([numbers[contig[firsts]], pos[firsts], pos[lasts]])
        if self._pages is None and self._ascend(runs, len(numbers)):
            self._runs.add("runs", runs.tobytes())
            return numbers
        if self._pages is None:
            self._pages = {}
            for earlier in self._runs.read("runs"):
                _mark(self._pages, np.frombuffer(earlier, np.int64).reshape(-1, 3))
        if repeated := _mark(self._pages, runs):
            run, place = repeated
            site = int(firsts[run] + place - runs[run, 1])
            chrom = printable(counts.contigs[contig[site]])
            raise counts._error_at(
                site,
                f"{chrom}:{place} is repeated, and would count twice: if the lines are the same, "
                "`sort -u -k1,1 -k2,2n` keeps one of each",
            )
        return numbers

    def close(self) -> None:
        """Free the temporary file, if there is one."""
        self._runs.close()

    def _ascend(self, runs: NDArray[np.int64], contig_count: int) -> bool:
        """Move on to the end of some runs, if each lies beyond all earlier ones on its contig."""
        contig, starts, ends = runs.T
        if len(self.contigs) > len(self._last_pos):
            self._last_pos = np.append(self._last_pos, np.full(len(self.contigs), -1, np.int64))
        changes = contig[1:] != contig[:-1]
        if changes.sum() >= contig_count or (starts <= self._last_pos[contig]).any():
            return False
        if not (changes | (starts[1:] > ends[:-1])).all():
            return False
        is_last = np.append(changes, True)
        self._last_pos[contig[is_last]] = ends[is_last]
        return True


def _mark(pages: dict[tuple[int, int], int], runs: NDArray[np.int64]) -> tuple[int, int] | None:
    """Set the bits of some runs. Give the first run and position whose bit was set already."""
    for run, (contig, start, end) in enumerate(runs.tolist()):
        for page in range(start // _PAGE, end // _PAGE + 1):
            low, high = max(start - page * _PAGE, 0), min(end + 1 - page * _PAGE, _PAGE)
            new, old = (1 << high) - (1 << low), pages.get((contig, page), 0)
            if both := new & old:
                return run, page * _PAGE + (both & -both).bit_length() - 1
            pages[contig, page] = _FULL_PAGE if new | old == _FULL_PAGE else new | old
    return None
