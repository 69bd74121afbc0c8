"""Warn when a default threshold rules out much of a sample."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.events.calling import count_low_depths
from pileup._errors import plural, printable, quote, warn
from pileup._scan.reading import Reading
from pileup._scan.walk import SiteBlock

# Of a sample's positions with reads. At a mean depth of 10, a threshold of 10 rules out 46%.
_MOST_RULED_OUT = 0.4
# The ends of any stack of reads are shallow, and a few lines are no sample.
_FEWEST_POSITIONS, _FEWEST_IF_ALL = 100, 20


class DefaultThreshold(int):
    """A threshold that the user did not choose. The same number, if given, calls for no warning."""


class LowDepthCheck:
    """Sums the counts of blocks, in any order and of any shards, and then warns once."""

    def __init__(
        self, reading: Reading, outcome: str, min_depth: int, min_alt_reads: int = 0
    ) -> None:
        """`outcome` says what becomes of a position that is ruled out."""
        self._name, self._samples = printable(reading.name), reading.layout.samples
        self._outcome = outcome
        self._thresholds = {"min_depth": min_depth, "min_alt_reads": min_alt_reads}
        self._sums = np.zeros((3, len(self._samples)), np.int64)

    def count(self, sites: SiteBlock, wanted: NDArray[np.bool_]) -> NDArray[np.int32]:
        """Give a block's counts, for `add`. Any thread may ask."""
        return count_low_depths(sites, wanted, *self._thresholds.values())

    def add(self, counts: NDArray[np.int32]) -> None:
        self._sums += counts

    def finish(self) -> None:
        covered, *ruled_out = self._sums
        for (name, threshold), sites in zip(self._thresholds.items(), ruled_out, strict=True):
            are_many = sites >= np.where(sites == covered, _FEWEST_IF_ALL, _FEWEST_POSITIONS)
            fractions = are_many * sites / np.maximum(covered, 1)
            others = int(np.count_nonzero(fractions > _MOST_RULED_OUT)) - 1
            if others < 0 or not isinstance(threshold, DefaultThreshold):
                continue
            worst = int(fractions.argmax())
            whose = f" in {quote(self._samples[worst])}" * (len(self._samples) > 1)
            warn(
                f"{self._name}: {fractions[worst]:.0%} of the positions with reads{whose} have "
                f"fewer than {threshold}, so {self._outcome}"
                + f" (likewise in {plural(others, 'other sample')})" * (others > 0)
                + f"; a lower --{name.replace('_', '-')} ({name}=) includes them"
            )
