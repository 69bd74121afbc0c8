"""Where to cut the genome, so that runs of samtools, or partitions, have equal work."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from pileup._samtools.alignment_index import Weights
from pileup._samtools.arguments import Arguments
from pileup._samtools.genome import Genome, Places, Spans

# All work is measured in bytes of BAM, of which samtools piles up about 15 MB a second.
RUN_BYTES = 12 * 2**20
START_BYTES = 2**18
_MOST_RUN_BYTES = 2**27
_OPENING_SHARE = 0.25
_ZERO_LINE_BYTES = 4
_BASES_LOADED_PER_BYTE = 50
# The reads from the start of the index's window are decoded, though not piled up.
_LEAD_IN = 2**13
_LEAD_IN_SHARE = 0.15
# Read names and tags make the text many times as large.
_LONG_COLUMNS_RATIO = 4


def partition_edges(weights: Weights, genome: Genome, count: int) -> Places:
    """Give the first place of each partition, and then the genome's end.

    They depend on no option, so that partitions fit together however each is read.
    """
    whole = genome.whole()
    # Without reads, there is only the length to go by.
    cuts = _cuts(weights, whole, _costs(weights, whole, 1e-6), count, 1e-6)
    return np.concatenate([[0], cuts, [genome.size]])


class Workload:
    """The work of piling up some spans.

    Attributes:
        total: All of it.
        start_cost: That of starting one run.
        run_bytes: That of one run, if there is enough for many.
    """

    def __init__(
        self, weights: Weights, genome: Genome, spans: Spans, arguments: Arguments, files: int
    ) -> None:
        self._weights, self._genome, self._spans = weights, genome, spans
        self._per_place = _ZERO_LINE_BYTES if arguments.zero_lines else 0
        self._costs = _costs(weights, spans, self._per_place)
        self.total = float(self._costs.sum())
        self.start_cost = START_BYTES * (1 + _OPENING_SHARE * (files - 1))
        self.start_cost += weights.index_bytes / 8
        if arguments.needs_reference:
            self.start_cost += int(np.diff(genome.edges).max()) / _BASES_LOADED_PER_BYTE
        has_long_columns = any(
            word.startswith(("--output-extra", "--output-QNAME")) for word in arguments.words
        )
        usual = RUN_BYTES / (_LONG_COLUMNS_RATIO if has_long_columns else 1)
        self.run_bytes = min(max(usual, 8 * self.start_cost), _MOST_RUN_BYTES)

    def cuts(self, threads: int) -> Places:
        """Give the places at which a new run should start."""
        count = min(threads, int(self.total / (2 * self.start_cost)))
        if count == threads > 1:
            count *= math.ceil(self.total / (threads * self.run_bytes))
        cuts = _cuts(self._weights, self._spans, self._costs, max(count, 1), self._per_place)
        cuts = self._between_contigs(cuts)
        return cuts[np.diff(cuts, prepend=-1) > 0]

    def _between_contigs(self, cuts: Places) -> Places:
        """Move a cut to its contig's start if that is less work away than a look at its reads."""
        starts = self._genome.edges[self._genome.contigs_of(cuts)]
        work = self._weights.at(cuts) - self._weights.at(starts) + (cuts - starts) * self._per_place
        is_near = (work < self.start_cost / 2) & (starts > self._spans.starts[0])
        return np.where(is_near, starts, cuts)


def _costs(weights: Weights, spans: Spans, per_place: float) -> NDArray[np.float64]:
    starts, stops = spans
    lead_in = np.maximum(starts - _LEAD_IN, np.append(0, stops[:-1])[: len(starts)])
    before = weights.at(starts)
    passed = (before - weights.at(lead_in)) * _LEAD_IN_SHARE
    return weights.at(stops) - before + passed + (stops - starts) * per_place


def _cuts(
    weights: Weights, spans: Spans, costs: NDArray[np.float64], count: int, per_place: float
) -> Places:
    if count == 1:
        return np.zeros(0, np.int64)
    after = costs.cumsum()
    wanted = after[-1] * np.arange(1, count) / count
    span = np.minimum(after.searchsorted(wanted), len(after) - 1)
    starts, stops = spans.starts[span], spans.stops[span]
    level = weights.at(stops) + stops * per_place - (after[span] - wanted)
    curve = weights.before + weights.places * per_place
    places = np.interp(level, curve, weights.places).round().astype(np.int64)
    return np.maximum.accumulate(np.clip(places, starts, stops))
