"""Use the .tbi or .csi index beside a BGZF file to find the text of the wanted sites."""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from itertools import chain
from typing import NamedTuple

from pileup._errors import PileupError, printable, quote, warn
from pileup._sources import bgzf
from pileup._sources.bins import BinReader
from pileup._sources.blocks import Buffers
from pileup._sources.opening import open_source
from pileup._sources.regions import LAST_POSITION, Intervals
from pileup._sources.seeking import Landmark, SortedRange, landmarks
from pileup._sources.streams import File

_SIZE_LIMIT = 2**27
_ZERO_BASED = 0x10000
_VCF_PRESET = 2
# Format, the columns of contig, start and end, comment byte, lines skipped, size of the names.
_COLUMNS = struct.Struct("<7i")


class _Run(NamedTuple):
    """Lines of one contig between two virtual offsets, and the positions that they may have."""

    start: int
    stop: int
    low: int
    high: int
    contig: bytes


def find_index(path: str) -> str | None:
    """Give the path of a file's index, the newer if it has two."""
    found = [path + suffix for suffix in (".csi", ".tbi") if os.path.isfile(path + suffix)]
    return max(found, key=os.path.getmtime, default=None)


class Index:
    """What an index says about the wanted sites.

    Attributes:
        contigs: All the contigs that it knows.
        comment_mark: Lines that start with this byte are not in it.
        size: About how many compressed bytes hold the wanted sites.
    """

    def __init__(self, path: str, file: File, wanted: Mapping[bytes, Intervals]) -> None:
        self._path = path
        self._file = file
        self._wanted = wanted
        self._runs: list[_Run] = []
        self._first_run: _Run | None = None
        bgzf.check_end(file)
        try:
            end = self._read(_inflate_file(path))
        except (ValueError, struct.error) as error:
            reason = "it is cut short" if isinstance(error, struct.error) else error
            raise self._error(f"cannot be used: {reason}") from None
        self._check_end(end)
        # An empty answer needs some evidence too.
        if self._first_run and not self._runs:
            self._check_start(self._first_run)
        # Whole seconds, as copying may lose the rest.
        if int(os.path.getmtime(path)) < int(file.modified):
            warn(f"{printable(path)}: the index is older than the file that it indexes")
        self._runs.sort()
        self.size = sum((run.stop >> 16) - (run.start >> 16) for run in self._runs)

    def spans(self) -> Iterator[tuple[int, int]]:
        """Give disjoint ranges of virtual offsets, in order, that hold every wanted line."""
        start = stop = checked = 0
        for run in _merge_overlaps(self._runs):
            if run.start != checked or not checked:
                self._check_start(run)
            checked = run.stop
            for next_start, next_stop in self._narrow(run):
                # A gap within one member is cheaper to sift than to inflate twice.
                if next_start >> 16 > stop >> 16 or start == stop:
                    if start < stop:
                        yield start, stop
                    start = next_start
                stop = max(stop, next_stop)
        if start < stop:
            yield start, stop

    def _narrow(self, run: _Run) -> Iterator[tuple[int, int]]:
        parts = list(self._wanted[run.contig].within(run.low, run.high))
        if parts == [(run.low, run.high)] or run.start >> 16 == run.stop >> 16:
            yield run.start, run.stop
        else:
            lines = SortedRange(self._file, run.start, run.stop)
            yield from (lines.span(low, high) for low, high in parts)

    def _read(self, data: bytearray) -> int:
        """Collect the runs of the wanted sites, and give the offset at which the last line ends."""
        is_csi = data.startswith(b"CSI\x01")
        if is_csi:
            min_shift, depth, columns_size = struct.unpack_from("<3i", data, 4)
            if columns_size < _COLUMNS.size:
                raise ValueError("it is the index of a BAM or BCF file")
            columns_start, bins_start = 16, 16 + columns_size + 4
            (count,) = struct.unpack_from("<i", data, bins_start - 4)
        elif data.startswith(b"TBI\x01"):
            min_shift, depth, columns_start = 14, 5, 8
            (count,) = struct.unpack_from("<i", data, 4)
        else:
            raise ValueError("it is no tabix index")
        flags, contig_column, start_column, end_column, mark, _, names_size = _COLUMNS.unpack_from(
            data, columns_start
        )
        names_start = columns_start + _COLUMNS.size
        names = bytes(data[names_start : names_start + max(names_size, 0)]).split(b"\0")[:-1]
        if len(names) != count:
            raise ValueError("its list of contigs is damaged")
        is_point = flags & 0xFFFF == _VCF_PRESET or (flags & 0xFFFF == 0 and end_column in (0, 2))
        if (contig_column, start_column) != (1, 2) or not is_point:
            raise ValueError("it was made for other columns")
        if not is_csi:
            bins_start = names_start + names_size
        self.contigs = {name.strip(b" ") for name in names}
        self.comment_mark = bytes([mark & 0xFF])
        reader = BinReader(data, bins_start, min_shift, depth, is_csi)
        self._read_bins(reader, names, shift=1 if flags & _ZERO_BASED else 0)
        return reader.end

    def _read_bins(self, reader: BinReader, names: list[bytes], shift: int) -> None:
        for number, written in enumerate(names):
            name = written.strip(b" ")
            wanted = self._wanted.get(name)
            low, high = (wanted.starts[0], wanted.ends[-1]) if wanted else (LAST_POSITION + 1, 0)
            if number == 0 and not wanted:
                low, high = 1, LAST_POSITION
            for start, stop, first, last in reader.next_contig(low + shift, high + shift):
                run = _Run(start, stop, first - shift, last - shift, name)
                self._first_run = self._first_run or run
                if wanted and next(wanted.within(run.low, run.high), None):
                    self._runs.append(run)

    def _check_start(self, run: _Run) -> None:
        found = self._line_at(run.start)
        if not (found and found.contig == run.contig and run.low <= found.position <= run.high):
            raise self._misfit(f"the sites of {quote(run.contig)} are not where it says")

    def _check_end(self, end: int) -> None:
        size = self._file.size
        if end in ((size - len(bgzf.END_MEMBER)) << 16, size << 16):
            return
        if end >> 16 > size:
            raise self._misfit("it points past the end")
        if self._line_at(end):
            raise self._misfit("the file has sites that it does not list")

    def _line_at(self, offset: int) -> Landmark | None:
        """Find the first line from a virtual offset on that the index should list."""
        if not bgzf.member_size_at(self._file, offset >> 16):
            raise self._misfit(f"no block starts at byte {offset >> 16}")
        # From one byte earlier, to see the end of the line before.
        back = 1 if offset & 0xFFFF else 0
        texts = bgzf.texts_from(self._file, offset - back)
        first = next(texts)
        if back and not first[1].startswith(b"\n"):
            raise self._misfit(f"it points into a line in the block at byte {offset >> 16}")
        found = landmarks(chain([first], texts), mid_line=False)
        return next((line for line in found if not line.contig.startswith(self.comment_mark)), None)

    def _misfit(self, reason: str) -> PileupError:
        return self._error(f"does not fit this file: {reason}")

    def _error(self, complaint: str) -> PileupError:
        return PileupError(
            f"the index {printable(os.path.basename(self._path))} {complaint}; "
            "make it again with `tabix -f -s1 -b2 -e2 FILE`"
        )


def _merge_overlaps(runs: list[_Run]) -> Iterator[_Run]:
    """Join sorted runs that share lines, as those of a bin and of its parent may."""
    merged = None
    for run in runs:
        if merged and run.start < merged.stop and run.contig == merged.contig:
            low, high = min(merged.low, run.low), max(merged.high, run.high)
            merged = _Run(merged.start, max(merged.stop, run.stop), low, high, run.contig)
        else:
            if merged:
                yield merged
            merged = run
    if merged:
        yield merged


def _inflate_file(path: str) -> bytearray:
    data = bytearray()
    buffers = Buffers()
    with ExitStack() as stack:
        stream = open_source(path, stack).stream
        if not bgzf.is_bgzf(stream):
            raise ValueError("it is no tabix index")
        for chunk in filter(None, bgzf.stream_chunks(stream, buffers)):
            data += chunk.read(buffers)
            if len(data) > _SIZE_LIMIT:
                raise ValueError("it is too large")
    return data
