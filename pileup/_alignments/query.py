"""One pass over some sites of the open files, under one set of rules."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from operator import add
from typing import Any, Self

import numpy as np

from pileup._alignments import engine
from pileup._alignments.batches import DecoderPool, RecordBuffers
from pileup._alignments.file_readers import ReaderFactory
from pileup._alignments.flags import Rules
from pileup._alignments.genome import WantedSites
from pileup._sources.blocks import Buffers
from pileup._sources.tasks import Future

# Where few sites are wanted, a window holds on to records many times the size of its text.
_CHUNKS_PER_WINDOW = 8


@dataclass
class QueryTotals:
    """What queries have met.

    Attributes:
        filter_counts: For each file, what its filters counted.
        has_reads: For each contig, a byte that says whether a read was piled up on it.
    """

    filter_counts: list[dict[str, Any]]
    has_reads: bytes

    def add(self, later: QueryTotals) -> None:
        """Take in those of the next shard. Of an example, such as a name, the first one stays."""
        for counts, more in zip(self.filter_counts, later.filter_counts, strict=True):
            for name, value in more.items():
                if isinstance(value, list):
                    counts[name] = list(map(add, counts[name], value))
                elif isinstance(value, int) or not counts[name]:
                    counts[name] += value
        ours, theirs = (np.frombuffer(totals.has_reads, np.uint8) for totals in (self, later))
        self.has_reads = (ours | theirs).tobytes()


class Query:
    """Gives the reads of some sites as windows, once. `Alignments.query` makes one.

    Attributes:
        settings: What the engine's stages are made from.
        wanted: The sites.
    """

    def __init__(
        self,
        settings: engine.Settings,
        rules: Rules,
        wanted: WantedSites,
        factories: Sequence[ReaderFactory],
        buffers: RecordBuffers,
        checks_rest: bool,
    ) -> None:
        self.settings, self.wanted = settings, wanted
        self._decoders = DecoderPool(settings, rules, buffers)
        self._readers = [
            factory.reader(wanted, self._decoders, checks_rest)
            for factory in (factories if len(wanted.spans.starts) else ())
        ]
        self._queue = engine.ReadQueue(settings, len(factories))
        self._most_bytes_held = (_CHUNKS_PER_WINDOW + len(factories)) * buffers.chunk_size
        self._reached = 0

    def use_threads(self, threads: int) -> None:
        """Decode far enough ahead to keep so many threads busy."""
        self._decoders.read_ahead = 0 if threads == 1 else -(-threads // max(len(self._readers), 1))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Give up what was read ahead, and end any process that decodes for this query."""
        for reader in self._readers:
            reader.close()

    def windows(
        self, buffers: Buffers, by_reads: bool = False
    ) -> Generator[engine.ReadWindow | Future[Any] | None]:
        """Give the windows in order, each of about a block, as jobs for `map_in_order`.

        With `by_reads`, each has about as many reads, however many sites those span.
        """
        queue, bytes_held, is_dry = self._queue, 0, False
        while True:
            progress = queue.advance(
                buffers.chunk_size, is_dry or bytes_held > self._most_bytes_held, by_reads
            )
            if progress == engine.QueueStatus.READY:
                window = queue.take_window()
                self._reached, bytes_held = window.start, 0
                yield window
            elif progress == engine.QueueStatus.NEEDS_READS:
                if is_dry:
                    yield None
                size = yield from self._readers[queue.turn].supply(queue)
                bytes_held, is_dry = bytes_held + size, size < 0
            elif progress == engine.QueueStatus.NEEDS_EARLIER_READS:
                self._readers[queue.turn].rewind(queue)
            else:
                break
        for reader in self._readers:
            yield from reader.finish()

    def iter_windows(self, buffers: Buffers) -> Generator[engine.ReadWindow]:
        """Give the same windows, with all decoding done by the calling thread."""
        for job in self.windows(buffers):
            if isinstance(job, engine.ReadWindow):
                yield job
            elif job is not None and not job.is_started:
                job.is_started = True
                job.run(None, Exception)

    def share_done(self) -> float:
        """Tell what fraction of the wanted sites has been reached."""
        (starts, _), before = self.wanted[:2]
        span = max(int(starts.searchsorted(self._reached, "right")) - 1, 0)
        if not before[-1]:
            return 1.0
        return float(
            min(before[span] + max(self._reached - starts[span], 0), before[span + 1]) / before[-1]
        )

    def totals(self) -> QueryTotals:
        """Give what it has met so far."""
        return QueryTotals(self._queue.filter_counts(), self.settings.has_reads)
