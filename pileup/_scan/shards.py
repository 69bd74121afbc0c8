"""One pass over shards: how large each is, and whether threads or processes run them."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pileup._alignments.alignments import Alignments
from pileup._alignments.genome import Edges, WantedSites
from pileup._scan.pool import Helpers

if TYPE_CHECKING:
    from pileup._alignments.shard_edges import ShardCutter
    from pileup._scan.shard_threads import Shard

T = TypeVar("T")

# A shard is cut to give results of about this size, all of which may have to wait for their turn.
RESULT_BYTES = 16 * 2**20
# With fewer compressed bytes for each worker, forking takes longer than it saves.
FEWEST_BYTES_PER_PROCESS = 2**22

# Up to so many threads are kept busy by one pass in order, which has less to set up.
MOST_THREADS_IN_ORDER = 4
# But processes gain on it, given so many compressed bytes each.
_BYTES_THAT_REPAY_A_FEW_PROCESSES = 2**25

# Started, and not yet delivered.
_SHARDS_PER_THREAD = 2


def processes_suit(cutter: ShardCutter, threads: int, most_queries: int) -> bool:
    """Tell whether to fork. Only threads can help each other with a shard that is too large."""
    from pileup._scan.shard_processes import can_fork

    return (
        most_queries >= threads
        and cutter.total_bytes >= threads * FEWEST_BYTES_PER_PROCESS
        and cutter.cuts_evenly(threads)
        and can_fork()
    )


def cutter_for(
    alignments: Alignments, wanted: WantedSites, margin: int, threads: int, may_fork: bool
) -> ShardCutter | None:
    """Give what cuts some sites into shards, or None if one pass in order is as quick."""
    # In order, a single samtools would decode all of a CRAM file.
    is_needed = threads > MOST_THREADS_IN_ORDER or any(file.htslib for file in alignments.files)
    if not (is_needed or may_fork):
        return None
    cutter = alignments.shard_cutter(wanted, margin, threads)
    if cutter is None or is_needed:
        return cutter
    is_large = cutter.total_bytes >= threads * _BYTES_THAT_REPAY_A_FEW_PROCESSES
    pays = is_large and processes_suit(cutter, threads, alignments.most_queries(threads))
    return cutter if pays else None


class ShardedPass(Generic[T]):
    """Cuts shards as they are needed, and gives their results in order."""

    def __init__(
        self, cutter: ShardCutter, edges: Edges, helpers: Helpers, result_bytes: int
    ) -> None:
        self._result_bytes = result_bytes
        self._cutter, self._edges, self._helpers = cutter, edges, helpers
        self._most_started = _SHARDS_PER_THREAD * helpers.threads
        # For each shard that has been cut: its edges, the results that the cutter expects of it,
        # and the compressed bytes up to its end.
        self._shards: list[tuple[Edges, float, float]] = []
        # The size of the results of each that has been delivered.
        self._delivered: list[int] = []
        self._scale = 1.0

    def share_done(self) -> float:
        """Tell what fraction of the compressed bytes has been delivered."""
        done = len(self._delivered)
        return self._shards[done - 1][2] / self._cutter.total_bytes if done else 0

    def in_processes(
        self, run: Callable[[Edges], Generator[T]], finish: Callable[[], None], most: int
    ) -> Generator[T]:
        """Give the results for as long as processes suit the shards. `in_threads` does the rest.

        Args:
            run: Gives a shard's results.
            finish: Ends the processes that a worker has started.
            most: How many shards may be read at once.
        """
        from pileup._scan import shard_processes

        workers = self._helpers.threads
        if not processes_suit(self._cutter, workers, most):
            return

        shared_bytes = shard_processes.SHARED_BYTES * self._result_bytes // RESULT_BYTES

        def while_they_fit() -> Iterator[Edges]:
            for edges in self._edges_from(0):
                if self._shards[-1][1] * self._scale > shared_bytes:
                    return
                if sum(self._delivered[-2:]) > 4 * shard_processes.SHARED_BYTES:
                    return
                yield edges

        with closing(shard_processes.ShardProcesses(workers, shared_bytes, run, finish)) as pool:
            if pool.has_workers:
                shards = while_they_fit()
                yield from pool.map(shards, self._most_started, self._delivered, self._helpers)

    def in_threads(
        self, run: Callable[[Edges, Shard[Any]], Generator[T]], most: int, unknown_bytes: int
    ) -> Generator[T]:
        """Give the results of all shards that are left.

        Args:
            run: Gives a shard's results.
            most: How many shards may be read at once.
            unknown_bytes: What a result counts as, if its size cannot be seen.
        """
        from pileup._scan.shard_threads import ShardLimits, ShardThreads

        if self._delivered and self._shards[len(self._delivered) - 1][0][1] == self._edges[1]:
            return
        threads = self._helpers.threads
        limits = ShardLimits(self._most_started, most, threads * RESULT_BYTES, unknown_bytes)
        shards = (partial(run, edges) for edges in self._edges_from(len(self._delivered)))
        yield from ShardThreads[T](threads, limits).map(shards, self._delivered, self._helpers)

    def _edges_from(self, first: int) -> Iterator[Edges]:
        for number in count(first):
            if number == len(self._shards):
                self._cut()
            yield (edges := self._shards[number][0])
            if edges[1] == self._edges[1]:
                return

    def _cut(self) -> None:
        # Only a shard that is sure to be delivered by now corrects the estimates, so that every
        # run with as many threads makes the same cuts.
        if (known := len(self._shards) - self._most_started) >= 0:
            ratio = self._delivered[known] / max(self._shards[known][1], 1)
            self._scale = max(ratio, self._scale / 4, 0.001)
        low = self._shards[-1][0][1] if self._shards else self._edges[0]
        assert low is not None
        high, expected = self._cutter.cut(self._result_bytes / self._scale, self._helpers.threads)
        edges = low, self._edges[1] if high is None else high
        self._shards.append((edges, expected, self._cutter.cut_bytes))
