"""Open any source, and hand its lines to workers a block at a time."""

from __future__ import annotations

import io
import os
import stat
import sys
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from typing import IO, Any, Generic, NamedTuple, Self, TypeAlias, TypeVar

from pileup._errors import PileupError
from pileup._options import Options
from pileup._sources.blocks import Block, Buffers, Chunk, Link
from pileup._sources.pool import map_in_order
from pileup._sources.streams import File, FileStream, stream_of
from pileup._sources.text import Text

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str] | io.IOBase
T = TypeVar("T")


class _Outcome(NamedTuple, Generic[T]):
    results: list[T]
    fault: PileupError | None
    cost: int


class Input:
    def __init__(self, source: Any, options: Options) -> None:
        self.knows_line_numbers = True
        self._options = options
        self._buffers = Buffers()
        self._file = None
        with ExitStack() as stack:
            if source == "-":
                self.name = "<stdin>"
                stream = stream_of(sys.stdin)
            elif isinstance(source, str | os.PathLike):
                self.name = os.fspath(source)
                raw = stack.enter_context(io.FileIO(source))
                status = os.fstat(raw.fileno())
                if stat.S_ISREG(status.st_mode) and status.st_size:
                    self._file = File(raw, status)
                    stream = FileStream(self._file)
                else:
                    stream = stream_of(raw)
            else:
                name = getattr(source, "name", None)
                self.name = name if isinstance(name, str) else "<stream>"
                stream = stream_of(source)
            self._size = stream.size
            try:
                self._text = Text(stream, self._buffers, options.max_line_bytes)
            except PileupError as error:
                error.source = self.name
                raise
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def head(self, size: int) -> bytes:
        try:
            return self._text.head(size)
        except PileupError as error:
            error.source = self.name
            raise

    def offset_of(self, block_offset: int, lines_before: int) -> int:
        return block_offset

    def map(self, make_worker: Callable[[], Callable[[Block], T]]) -> Generator[T, None, None]:
        return self._stack.enter_context(closing(self._map(make_worker)))

    def _map(self, make_worker: Callable[[], Callable[[Block], T]]) -> Generator[T, None, None]:
        if self._options.region is not None or self._options.targets is not None:
            raise NotImplementedError("region and targets")
        text, file, buffers = self._text, self._file, self._buffers
        if file and not text.codec and not text.is_mended:
            chunks = file.chunks(text.mark_size, file.size, buffers)
        else:
            chunks = text.chunks()

        def make():
            worker = make_worker()

            def run(link):
                try:
                    loaded = link.chunk.load()
                    lines, fault = link.join(loaded, self._options.max_line_bytes, True)
                except BaseException:
                    link.break_chain()
                    raise
                results = [worker(lines)] if lines.start < lines.stop else []
                buffers.give_back(loaded)
                return results, fault

            return run

        def links():
            link = None
            for chunk in chunks:
                yield chunk and (link := Link(chunk, link))
            yield Link(Chunk.of(b"\n", buffers), link, True)

        with closing(map_in_order(make, links(), self._options.thread_count)) as outcomes:
            for results, fault in outcomes:
                yield from results
                if fault:
                    raise fault


def open_input(source: Source, options: Options) -> Input:
    return Input(source, options)
