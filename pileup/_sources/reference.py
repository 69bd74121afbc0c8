"""The reference genome: any part of a FASTA file. Nothing is ever written beside it."""

from __future__ import annotations

import os
import re
import struct
from bisect import bisect_right
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cached_property, lru_cache
from itertools import pairwise
from operator import itemgetter
from typing import TypeAlias

from pileup._errors import PileupError, decode, printable, quote
from pileup._sources import bgzf
from pileup._sources.alignment_formats import refuse_url
from pileup._sources.blocks import Buffers
from pileup._sources.decoding import DecodedText
from pileup._sources.native import FastaIndexer, bases_in
from pileup._sources.opening import open_source, split_path
from pileup._sources.streams import RegularFile

# A contig's length, offset, bases per line and bytes per line.
_FaiRow: TypeAlias = tuple[int, int, int, int]
FastaIndex: TypeAlias = dict[bytes, _FaiRow]

_LONGEST_LINE = 2**40
_HEADER_BYTES = 2**8
_END_BYTES = 2**12
_FIRST_BASE = re.compile(rb"\n[^\r\n]")
_LAST_BASE = re.compile(rb"\S\s*(\Z|\n[>;#])")

# The last file without a .fai that was read through. Its parts and Dask's tasks ask again.
_last_scanned: dict[tuple[str, int, float], FastaIndex] = {}


class _BgzfText:
    """A BGZF file, read at the offsets of its text."""

    def __init__(self, file: RegularFile, gzi: str | None) -> None:
        bgzf.check_end(file)
        self._starts, self._offsets = _read_gzi(file, gzi or f"{file.path}.gzi")
        # The index has no entry for the end, and there may be no index.
        offset, self.size = self._offsets.pop(), self._starts.pop()
        while offset < file.size:
            if not (size := bgzf.block_size_at(file, offset)):
                raise PileupError(f"the BGZF data is corrupt at byte {offset}, or its .gzi is")
            self._starts.append(self.size)
            self._offsets.append(offset)
            offset += size
            self.size += int.from_bytes(file.read(offset - 4, 4), "little")
        self._text_at = lru_cache(16)(lambda at: bgzf.read_block(file, at)[0])

    def read(self, offset: int, size: int) -> bytearray:
        text = bytearray()
        block = bisect_right(self._starts, offset) - 1
        skipped = offset - self._starts[block]
        while len(text) < size and block < len(self._offsets):
            text += self._text_at(self._offsets[block])[skipped : skipped + size - len(text)]
            block, skipped = block + 1, 0
        return text

    def gzi(self) -> bytes:
        """Give the index that samtools needs."""
        pairs = list(zip(self._offsets, self._starts, strict=True))[1:]
        return struct.pack("<Q", len(pairs)) + b"".join(struct.pack("<QQ", *p) for p in pairs)


class Reference:
    """An open FASTA file. Any thread may fetch from it.

    A file that cannot be entered in the middle, or is wrapped unevenly, is copied to a temporary
    one first. That has no name, so nothing is left of it however the process ends.

    Attributes:
        name: What messages call it.
        file: The file that is read, which may be the copy.
        path: Its path, or None for the copy.
        index: Its contigs, in order.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        stack: ExitStack,
        fai: str | None = None,
        gzi: str | None = None,
    ) -> None:
        """`stack` closes the file and removes what is temporary. The indexes may lie elsewhere."""
        refuse_url(path)
        self._source = path
        self.name, named_fai = split_path(path)
        self.path: str | None = self.name
        self._stack, self._fai, self._gzi = stack, fai or named_fai, gzi
        self._has_own_index = False
        self._verified: set[bytes] = set()
        self._text: RegularFile | _BgzfText
        try:
            self.index = self._open()
        except PileupError as error:
            error.source = self.name
            raise

    @cached_property
    def lengths(self) -> dict[str, int]:
        """Each contig's length, in order."""
        return {decode(name): row[0] for name, row in self.index.items()}

    def fetch(self, contig: bytes, start: int, stop: int) -> bytes:
        """Give the bases from `start` up to `stop`, counted from 0, of those that there are.

        RNA's U is given as T.
        """
        return self._fetch(contig, start, stop, keeps_u=False)

    def fetch_as_written(self, contig: bytes, start: int, stop: int) -> bytes:
        """Give the same, with any U."""
        return self._fetch(contig, start, stop, keeps_u=True)

    def _fetch(self, contig: bytes, start: int, stop: int, keeps_u: bool) -> bytes:
        length, offset, line_bases, line_bytes = self.index.get(contig, (0, 0, 1, 1))
        stop = min(stop, length)
        if start >= stop:
            return b""
        first, last = (
            offset + n // line_bases * line_bytes + n % line_bases for n in (start, stop - 1)
        )
        try:
            bases = bases_in(self._text.read(first, last + 1 - first), stop - start, keeps_u)
            if bases is None or not self._fits(contig):
                raise _fai_mismatch()
        except PileupError as error:
            error.source = self.name
            raise
        return bases

    def describe_lack(self, contig: bytes, pos: int) -> str:
        """Say why there is no base at a site that has reads."""
        reference = f"the reference {printable(self.name)}"
        if contig in self.index:
            site = printable(f"{decode(contig)}:{pos}")
            return f"{site} has reads, but in {reference} it ends at {self.index[contig][0]}"
        others = (contig.removeprefix(b"chr"), b"chr" + contig)
        hint = "".join(f"; it has {quote(other)}" for other in others if other in self.index)
        return f"the contig {quote(contig)} has reads, but is not in {reference}{hint}"

    @property
    def has_indexes(self) -> bool:
        """Whether all that htslib needs lies beside the file."""
        is_bgzf = isinstance(self._text, _BgzfText)
        has_fai = self._has_own_index and self._fai is None
        return has_fai and (not is_bgzf or os.path.isfile(f"{self.path}.gzi"))

    def indexes(self) -> dict[str, bytes]:
        """Give the contents of those files, by their suffixes."""
        fai = b"".join(b"%b\t%d\t%d\t%d\t%d\n" % (name, *row) for name, row in self.index.items())
        return {".fai": fai} | (
            {".gzi": self._text.gzi()} if isinstance(self._text, _BgzfText) else {}
        )

    def _open(self) -> FastaIndex:
        _, stream, file = open_source(self._source, self._stack)
        text = DecodedText(stream, Buffers(), _LONGEST_LINE, "a FASTA file")
        if file is None or text.is_converted or (text.codec and not text.is_bgzf):
            return self._copy(text)
        self.file = file
        self._text = _BgzfText(file, self._gzi) if text.is_bgzf else file
        if (index := self._read_fai(file)) is not None:
            self._has_own_index = True
            return index
        key = (os.path.realpath(file.path), file.size, file.modified)
        if (index := _last_scanned.get(key)) is not None:
            return index
        indexer = _read_through(text, text.bom_size)
        if not indexer.is_regular:
            again = open_source(self.name, self._stack).stream
            return self._copy(DecodedText(again, Buffers(), _LONGEST_LINE))
        _last_scanned.clear()
        _last_scanned[key] = indexer.contigs
        return indexer.contigs

    def _copy(self, text: DecodedText) -> FastaIndex:
        import tempfile

        raw = self._stack.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        with open(raw.fileno(), "wb", closefd=False) as copy:
            indexer = _read_through(text, 0, copy.write)
        self.path = None
        self._text = self.file = RegularFile(raw, os.fstat(raw.fileno()), self.name)
        return indexer.contigs

    def _read_fai(self, file: RegularFile) -> FastaIndex | None:
        """Give the index beside the file, unless it is missing or may be another version's."""
        found, has_overlaps = None, False
        path = self._fai or f"{file.path}.fai"
        with suppress(OSError, ValueError), open(path, "rb") as fai:
            if os.fstat(fai.fileno()).st_mtime < file.modified:
                return None
            index, end, has_overlaps = _parse_fai(fai.read())
            is_near_end = 0 < self._text.size - end <= _END_BYTES
            if is_near_end and len(self._text.read(end, _END_BYTES).strip()) == 1:
                found = index
        if found is not None and has_overlaps:
            raise _fai_mismatch()
        return found

    def _fits(self, contig: bytes) -> bool:
        """Check that a .fai points at a contig's first base, and leads to its last."""
        if not self._has_own_index or contig in self._verified:
            return True
        row = self.index[contig]
        offset, size = row[1], _HEADER_BYTES
        while True:
            before = self._text.read(max(offset - size, 0), min(size, offset) + 1)
            header = before[:-1].rstrip()
            if b"\n" in header or size >= offset:
                break
            size *= 16
        names = header[header.rfind(b"\n") + 1 :].partition(b">")[2].split(None, 1)
        if (
            names[:1] != [contig]
            or not _FIRST_BASE.fullmatch(before[-2:])
            or not _LAST_BASE.match(self._text.read(_last_byte(row), _HEADER_BYTES))
        ):
            return False
        self._verified.add(contig)
        return True


def _fai_mismatch() -> PileupError:
    return PileupError("its .fai does not fit it; make that again with `samtools faidx`")


def _last_byte(row: _FaiRow) -> int:
    length, offset, line_bases, line_bytes = row
    return offset + (length - 1) // line_bases * line_bytes + (length - 1) % line_bases


@lru_cache(maxsize=1)
def _parse_fai(text: bytes) -> tuple[FastaIndex, int, bool]:
    """Give the rows, the byte of the file's last base, and whether a contig reaches the next.

    A loop over sites asks again for each.
    """
    fields = (line.split(b"\t") for line in text.splitlines())
    index = {n: (int(a), int(b), int(c) or 1, int(d) or 1) for n, a, b, c, d in fields}
    if min(map(min, index.values())) < 0:
        raise ValueError
    rows = sorted(index.values(), key=itemgetter(1))
    has_overlaps = any(
        row[0] > after[1] or _last_byte(row) >= after[1] for row, after in pairwise(rows)
    )
    return index, _last_byte(rows[-1]), has_overlaps


def _read_through(
    text: DecodedText, offset: int, copy: Callable[[bytes], object] | None = None
) -> FastaIndexer:
    indexer = FastaIndexer(offset, copy)
    for piece in text.pieces():
        indexer.add(piece)
    indexer.finish()
    return indexer


def _read_gzi(file: RegularFile, path: str) -> tuple[list[int], list[int]]:
    """Give where blocks start in the text and in the file. Without an index, only the first."""
    with suppress(OSError, struct.error), open(path, "rb") as gzi:
        if os.fstat(gzi.fileno()).st_mtime >= file.modified:
            pairs = [(0, 0), *struct.iter_unpack("<QQ", gzi.read()[8:])]
            if pairs[-1][0] < file.size and bgzf.block_size_at(file, pairs[-1][0]):
                return [start for _, start in pairs], [offset for offset, _ in pairs]
    return [0], [0]
