"""Each compression, whole, cut and corrupt, with and without the fast libraries."""

import gzip
import io
import lzma
import random
import struct
import sys
import zlib

import pytest

import pileup
from pileup._errors import PileupError
from pileup._options import Options
from pileup._scan.input import open_input
from pileup._sources import bgzf, blocks
from tests import oracle
from tests.sources.helpers import COMPRESSORS, Trickle, bgzip, pipe, read, sites

TEXT = sites(40)


@pytest.fixture(params=[*COMPRESSORS, "gzip with zlib", "bgzf with zlib"])
def compress(request, monkeypatch):
    name, _, fallback = request.param.partition(" ")
    if fallback:
        monkeypatch.setitem(sys.modules, "isal", None)
        monkeypatch.setitem(sys.modules, "deflate", None)
    bgzf._inflater.cache_clear()
    yield COMPRESSORS[name]
    bgzf._inflater.cache_clear()


@pytest.mark.parametrize("size", [7, 2**19])
@pytest.mark.parametrize("threads", [1, 3])
def test_known_by_content_from_files_and_pipes(tmp_path, compress, block_size, threads, size):
    block_size(size)
    data = compress(TEXT[:100]) + compress(b"") + compress(TEXT[100:])
    (tmp_path / "x.txt").write_bytes(data)
    with pipe(data) as piped:
        for source in (tmp_path / "x.txt", piped, Trickle(data), Trickle(data, 11)):
            assert read(source, threads=threads) == TEXT


def test_cut_at_any_byte(compress):
    data = compress(TEXT)
    for size in range(1, len(data)):
        with pytest.raises(PileupError, match="cut short"):
            read(data[:size], threads=1)


def test_damage_to_any_byte_is_an_error_or_harmless(compress):
    data = compress(TEXT)
    rng = random.Random(1)
    failures = 0
    for at in range(10, len(data)):
        damaged = bytearray(data)
        damaged[at] ^= 1 << rng.randrange(8)
        try:
            assert read(bytes(damaged), threads=1) == TEXT
        except PileupError:
            failures += 1
    assert failures > 0.8 * (len(data) - 10)


@pytest.mark.parametrize("junk", [b"x", TEXT], ids=["byte", "text"])
def test_trailing_junk_is_an_error(compress, junk):
    with pytest.raises(PileupError, match=r"corrupt|cut short"):
        read(compress(TEXT) + junk)


@pytest.mark.parametrize("name", ["gzip", "bgzf", "xz"])
@pytest.mark.parametrize("count", [4, 512])
def test_padding_with_zeros(name, count):
    assert read(COMPRESSORS[name](TEXT) + bytes(count)) == TEXT


def test_gzip_and_bgzf_joined_by_cat():
    assert read(bgzip(TEXT) + gzip.compress(TEXT)) == TEXT * 2
    assert read(gzip.compress(TEXT) + bgzip(TEXT, 50)) == TEXT * 2


def test_gzip_with_a_name_in_its_header():
    data = io.BytesIO()
    with gzip.GzipFile("x.pileup", "wb", fileobj=data) as file:
        file.write(TEXT)
    assert read(Trickle(data.getvalue() * 2)) == TEXT * 2


@pytest.mark.parametrize("flags", range(0, 32, 2))
def test_any_gzip_header_may_be_split_across_reads(flags):
    header = bytes([31, 139, 8, flags, 0, 0, 0, 0, 0, 3])
    for flag, field in ((4, b"\x07\0XY\x03\0a\0c"), (8, b"x.pileup\0"), (16, b"a comment\0")):
        header += field if flags & flag else b""
    if flags & 2:
        header += struct.pack("<H", zlib.crc32(header) & 0xFFFF)
    member = header + gzip.compress(TEXT)[10:]
    assert gzip.decompress(member) == TEXT
    for step in (1, 3, 13, len(member) + 11):
        assert read(Trickle(member * 2, step)) == TEXT * 2
    with pytest.raises(PileupError, match="cut short"):
        read(member + header[:-1])


@pytest.mark.parametrize("side", ["before", "after"])
def test_bgzf_with_other_subfields(tmp_path, side):
    # Its contents resemble the subfield that holds the size.
    data = bgzip(TEXT, 100, **{side: b"XY\x06\0BC\x02\0\x30\0"})
    assert gzip.decompress(data) == TEXT
    for whole in (data, bgzip(TEXT)[: -len(bgzf.END_BLOCK)] + data):
        (tmp_path / "x").write_bytes(whole)
        text = gzip.decompress(whole)
        assert read(tmp_path / "x") == read(Trickle(whole, 5)) == text
        assert b"".join(map(read, pileup.partitions(tmp_path / "x", 5))) == text


def test_zstd_that_starts_with_a_skippable_frame():
    assert read(b"\x50\x2a\x4d\x18\x04\0\0\0abcd" + COMPRESSORS["zstd"](TEXT)) == TEXT


def test_bgzf_from_htslib(tmp_path):
    text = sites(60_000)
    (tmp_path / "x").write_bytes(text)
    oracle.bgzip(tmp_path / "x", tmp_path / "x.gz")
    assert read(tmp_path / "x.gz", threads=2) == text


@pytest.mark.parametrize("name", ["gzip", "zstd", "bgzf"])
def test_a_bomb_comes_in_bounded_blocks(name):
    text = b"\n" * 2**23
    data = bgzip(text) if name == "bgzf" else COMPRESSORS[name](text)
    with open_input(io.BytesIO(data), Options(threads=1)) as opened:
        sizes = list(opened.map(lambda: lambda block: block.stop - block.start))
    assert sum(sizes) == len(text)
    assert max(sizes) <= blocks.BLOCK_SIZE


def test_a_huge_window_is_refused_with_advice():
    data = bytearray(lzma.compress(TEXT, preset=0))
    data[16] = 36  # A dictionary of 1 GB, and then the checksum of the block's header.
    data[20:24] = zlib.crc32(data[12:20]).to_bytes(4, "little")
    with pytest.raises(PileupError, match=r"memory.*xz -dc"):
        read(bytes(data))


def test_a_python_built_without_a_library(monkeypatch):
    data = COMPRESSORS["xz"](TEXT)
    monkeypatch.setitem(sys.modules, "lzma", None)
    with pytest.raises(PileupError, match="cannot read xz"):
        read(data)
