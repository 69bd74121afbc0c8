"""Text to read, ways to pack it, and a way to see what a source delivers."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import random
import struct
import sys
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from pileup._options import Options
from pileup._scan.input import open_input
from pileup._sources import bgzf
from pileup._sources.blocks import PADDING, TextBlock

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


def site(contig: str, position: int, depth: int = 2, seed: int = 0) -> bytes:
    qualities = random.Random(seed).choices(b"5?@ABCDEFGHI", k=depth) if seed else b"I" * depth
    return b"%s\t%d\tA\t%d\t%s\t%s\n" % (
        *(contig.encode(), position, depth),
        *(b"." * depth, bytes(qualities)),
    )


def sites(count: int, contig: str = "chr1") -> bytes:
    return b"".join(site(contig, position, position % 7 + 1) for position in range(1, count + 1))


def bgzip(
    text: bytes, block_size: int = 0xFF00, level: int = 1, before: bytes = b"", after: bytes = b""
) -> bytes:
    """BGZF from the specification, with small members and other subfields if a test needs them."""
    members = []
    for piece in [*(text[at : at + block_size] for at in range(0, len(text), block_size)), b""]:
        body = zlib.compress(piece, level if piece else 6, -15)
        others = len(before + after)
        extra = before + struct.pack("<2sHH", b"BC", 2, len(body) + others + 25) + after
        header = struct.pack("<4BI2BH", 31, 139, 8, 4, 0, 0, 255, len(extra)) + extra
        members.append(header + body + struct.pack("<II", zlib.crc32(piece), len(piece)))
    return b"".join(members)


def _zstd(text: bytes) -> bytes:
    return zstd.compress(text, options={zstd.CompressionParameter.checksum_flag: 1})


COMPRESSORS = {
    "gzip": gzip.compress,
    "bgzf": lambda text: bgzip(text, 300),
    "zstd": _zstd,
    "bzip2": lambda text: bz2.compress(text, 1),
    "xz": lambda text: lzma.compress(text, preset=0),
}


def text_of(block: TextBlock) -> bytes:
    """Copy a block's lines, checking what the scanner relies on."""
    assert PADDING <= block.start < block.stop <= len(block.buffer) - PADDING
    assert block.buffer[block.stop - 1] == ord("\n")
    return bytes(block.view())


def read(source: Any, **options: Any) -> bytes:
    """Give all the text that a source delivers. Bytes stand for an open file."""
    if isinstance(source, bytes):
        source = io.BytesIO(source)
    with open_input(source, Options(**options)) as opened:
        opened.head(100)
        return b"".join(opened.map(lambda: text_of))


def selected(source: Any, **options: Any) -> list[bytes]:
    """Give the lines that are not blanked."""
    return [line for line in read(source, **options).splitlines(True) if line != b"\n"]


class Trickle(io.RawIOBase):
    """A stream that gives a few bytes at a time, and cannot seek."""

    def __init__(self, data: bytes, step: int = 1) -> None:
        self._data = io.BytesIO(data)
        self._step = step

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._data.readinto(memoryview(buffer)[: self._step])


@contextmanager
def pipe(data: bytes, *, keep_open: bool = False) -> Iterator[BinaryIO]:
    """A real pipe that carries `data`, and then ends or falls silent."""
    read_end, write_end = os.pipe()
    done = threading.Event()

    def produce() -> None:
        with suppress(OSError), open(write_end, "wb") as file:
            file.write(data)
            file.flush()
            if keep_open:
                done.wait(20)

    producer = threading.Thread(target=produce)
    producer.start()
    try:
        with open(read_end, "rb") as file:
            yield file
            assert producer.is_alive() or not keep_open, "the reader waited for the pipe to end"
    finally:
        done.set()
        producer.join()


def helper_threads() -> list[threading.Thread]:
    return [thread for thread in threading.enumerate() if thread.name == "pileup-worker"]


def count_inflated_blocks(monkeypatch):
    """Give a list that gains an item for each BGZF block that is inflated from now on."""
    inflated = []

    def inflate(block, text_size):
        inflated.append(text_size)
        return gzip.decompress(block)

    monkeypatch.setattr(bgzf, "_inflater", lambda: bgzf.Inflater(inflate))
    return inflated
