"""BAM is read alike by one thread's compiled reader and by several threads' chunks."""

import gzip
import io
import sys

import pytest

import pileup
from pileup._sources import bgzf
from tests.alignments.helpers import write_bam
from tests.sources.helpers import Trickle, count_inflated_blocks

HEADER = "@SQ|SN:c|LN:900000\n"


def read(pos, tags=""):
    return f"r{pos}|0|c|{pos}|60|4M|*|0|0|ACGT|IIII{tags}\n"


def blocks_of(bam, size):
    """Blocks that cut through the records."""
    text = gzip.decompress(bam.read_bytes())
    return [
        bgzf.compress_block(bytearray(text[at : at + size])) for at in range(0, len(text), size)
    ]


def positions(source, **options):
    return pileup.read_counts(source, **options).pos.tolist()[::4]


@pytest.fixture(params=["libdeflate", "binding", "isal", "zlib"])
def any_inflater(request, monkeypatch):
    if request.param == "binding":
        monkeypatch.setattr(bgzf, "_libdeflate_in", lambda binding: None)
    for module in {"isal": ["deflate"], "zlib": ["deflate", "isal"]}.get(request.param, []):
        monkeypatch.setitem(sys.modules, module, None)
    bgzf._inflater.cache_clear()
    yield
    bgzf._inflater.cache_clear()


@pytest.mark.skipif(sys.platform != "linux", reason="needs the binding's exported functions")
def test_inflating_needs_no_gil():
    pytest.importorskip("deflate")
    assert not bgzf._inflater().needs_gil


@pytest.mark.parametrize("threads", [1, 3])
def test_records_larger_than_a_chunk_and_unusual_blocks(tmp_path, block_size, threads):
    block_size(2**16)
    starts = list(range(1, 3000, 10))
    text = "".join(read(pos, "|XX:Z:" + "x" * 300_000 * (pos % 1000 == 1)) for pos in starts)
    blocks = blocks_of(write_bam(tmp_path / "a.bam", HEADER + text, index=False), 5000)
    plain = gzip.compress(gzip.decompress(b"".join(blocks[100:])))
    for data in (
        b"".join(block + bgzf.END_BLOCK for block in blocks),
        b"".join([*blocks, bgzf.END_BLOCK, bytes(100)]),
        b"".join([*blocks[:100], bgzf.END_BLOCK, plain]),
    ):
        for source in (io.BytesIO(data), Trickle(data, 301)):
            assert positions(source, threads=threads) == starts


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("at", "change"),
    [(30, 1), (-8, 1), (-4, 1), (-4, -1), (-2, 1), (16, 1), (16, -1), (0, 1)],
    ids=["data", "crc", "longer", "shorter", "too long", "larger", "smaller", "magic"],
)
def test_every_field_of_a_block_is_checked(tmp_path, any_inflater, threads, at, change):
    bam = write_bam(tmp_path / "a.bam", HEADER + "".join(map(read, range(1, 900, 5))), index=False)
    blocks = list(map(bytearray, blocks_of(bam, 1000)))
    blocks[4][at] = (blocks[4][at] + change) % 256
    bam.write_bytes(b"".join([*blocks, bgzf.END_BLOCK]))
    with pytest.raises(pileup.PileupError, match="the BAM file is truncated or corrupt"):
        positions(bam, threads=threads)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_stream_that_ends_too_soon(tmp_path, threads):
    bam = write_bam(tmp_path / "a.bam", HEADER + "".join(map(read, range(1, 900, 5))), index=False)
    blocks = blocks_of(bam, 1001)
    for data, says in (
        (b"".join(blocks), "end-of-file block is missing"),
        (b"".join(blocks)[:-9], "cut short"),
        (b"".join([*blocks[:-1], bgzf.END_BLOCK]), "in the middle of a read"),
    ):
        with pytest.raises(pileup.PileupError, match=says):
            positions(io.BytesIO(data), threads=threads)


def test_inflating_stops_at_the_block_that_passes_the_last_site(tmp_path, monkeypatch):
    text = "".join(read(pos, "|XX:Z:" + "x" * 600) for pos in range(1, 9000, 5))
    bam = write_bam(tmp_path / "a.bam", HEADER + text)
    inflated = count_inflated_blocks(monkeypatch)
    assert positions(bam, region="c:601-604", threads=1) == [601]
    # The header, and two blocks of 99 reads.
    assert sum(map(bool, inflated)) <= 4
