"""One pass over some sites of the open files, under one set of rules."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import Any, Self

from pileup._alignments import engine
from pileup._alignments.file_readers import SequentialReader
from pileup._alignments.genome import Wanted
from pileup._sources.blocks import Buffers
from pileup._sources.tasks import Future

# Where few sites are wanted, a window holds on to records many times the size of its text.
_CHUNKS_PER_WINDOW = 8


class Query:
    """Gives the reads of some sites as windows, once. `Alignments.query` makes one.

    Attributes:
        settings: What the engine's stages are made from.
        wanted: The sites.
    """

    def __init__(
        self,
        settings: engine.Settings,
        wanted: Wanted,
        readers: Sequence[SequentialReader],
        file_count: int,
        chunk_size: int,
    ) -> None:
        """There is a reader for each file, or none if no site is wanted."""
        self.settings, self.wanted, self._readers = settings, wanted, readers
        self._queue = engine.ReadQueue(settings, file_count)
        self._most_bytes_held = (_CHUNKS_PER_WINDOW + file_count) * chunk_size
        self._reached = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Give up what was read ahead, and end any process that decodes for this query."""
        for reader in self._readers:
            reader.close()

    def windows(self, buffers: Buffers) -> Generator[engine.ReadWindow | Future[Any] | None]:
        """Give the windows in order, each of about a block, as jobs for `map_in_order`."""
        queue, bytes_held, is_dry = self._queue, 0, False
        while True:
            progress = queue.advance(
                buffers.chunk_size, is_dry or bytes_held > self._most_bytes_held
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

    def tallies(self) -> list[dict[str, Any]]:
        """Give what the filters have counted so far, for each file."""
        return self._queue.tallies()
