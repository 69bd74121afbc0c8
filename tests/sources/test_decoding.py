"""Kinds of source, encodings, line endings, binary files and the line limit."""

import codecs
import gzip
import io
import os
import sys
import tarfile
import threading
import zipfile

import pytest

from pileup._errors import PileupError, PileupWarning
from pileup._options import Options
from pileup._scan.input import open_input
from tests.oracle import pysam, recorded
from tests.sources.helpers import Trickle, bgzip, pipe, read, site, sites, text_of

TEXT = sites(12) + sites(3, "chré染")
LONG = sites(3) + site("chr1", 4, 70_000) + site("chr1", 5, 20_000) + sites(3, "chr2")


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("size", [1, 2, 19, 64, 2**19])
def test_every_kind_of_source_gives_the_text(tmp_path, monkeypatch, block_size, size, threads):
    block_size(size)
    path = tmp_path / "x"
    path.write_bytes(TEXT)
    with (
        path.open("rb") as binary,
        path.open("rb", buffering=0) as raw,
        path.open(encoding="utf-8") as text,
        path.open(encoding="utf-8") as stdin,
        pipe(TEXT) as piped,
        gzip.open(io.BytesIO(gzip.compress(TEXT))) as wrapped,
        gzip.open(io.BytesIO(gzip.compress(TEXT)), "rt", encoding="utf-8") as wrapped_text,
    ):
        monkeypatch.setattr(sys, "stdin", stdin)
        files = [binary, raw, text, piped, wrapped, wrapped_text]
        for source in (path, str(path), "-", io.StringIO(TEXT.decode()), Trickle(TEXT), *files):
            assert read(source, threads=threads) == TEXT
        assert not any(file.closed for file in files)


def test_without_preadv(tmp_path, monkeypatch, block_size):
    monkeypatch.delattr(os, "preadv", raising=False)
    block_size(50)
    (tmp_path / "x").write_bytes(sites(500))
    assert read(tmp_path / "x", threads=4) == sites(500)


@pytest.mark.parametrize("mode", ["r", "rb"])
def test_an_open_file_is_read_from_where_it_stands(tmp_path, mode):
    (tmp_path / "x").write_bytes(b"title\n" + sites(2000))
    with open(tmp_path / "x", mode) as file, pipe(b"title\n" + sites(2000)) as piped:
        for source in (file, io.TextIOWrapper(piped) if mode == "r" else piped):
            source.readline()
            assert read(source) == sites(2000)


def test_a_text_file_keeps_the_encoding_that_it_was_opened_with():
    file = io.TextIOWrapper(io.BytesIO(sites(2, "é").decode().encode("cp1252")), "cp1252")
    assert read(file) == sites(2, "é")
    with pytest.raises(PileupError, match="binary mode"):
        read(io.TextIOWrapper(io.BytesIO(b"\x81\t1\n"), "cp1252"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a FIFO")
def test_a_fifo_by_its_path(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    producer = threading.Thread(target=(tmp_path / "fifo").write_bytes, args=[bgzip(TEXT)])
    producer.start()
    assert read(tmp_path / "fifo") == TEXT
    producer.join()


@pytest.mark.skipif(sys.platform == "win32", reason="needs non-blocking pipes")
def test_a_pause_in_a_non_blocking_pipe_is_not_its_end():
    read_end, write_end = os.pipe()
    os.set_blocking(read_end, False)
    os.write(write_end, TEXT)
    finish = threading.Timer(0.15, lambda: (os.write(write_end, TEXT), os.close(write_end)))
    finish.start()
    with open(read_end, "rb") as file:
        assert read(file) == TEXT * 2
    finish.join()


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        (TEXT, TypeError, "BytesIO"),
        (3, TypeError, "not int"),
        (TEXT.decode(), ValueError, "StringIO"),
        ("no such file", FileNotFoundError, "no such file"),
    ],
    ids=["bytes", "number", "text", "missing"],
)
def test_what_is_no_source(source, error, message):
    with pytest.raises(error, match=message):
        open_input(source, Options())


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "mark"),
    [
        ("utf-8", ""),
        ("utf-8", "\ufeff"),
        *((f"utf-16-{order}", mark) for order in ("le", "be") for mark in ("", "\ufeff")),
        ("utf-32-le", "\ufeff"),
        ("utf-32-be", "\ufeff"),
    ],
)
def test_files_as_editors_save_them(tmp_path, block_size, encoding, mark, ending):
    path = tmp_path / "x"
    text = mark + TEXT.decode().replace("\n", ending)
    for size, saved in ((3, text), (2**19, text), (40, text.removesuffix(ending))):
        block_size(size)
        data = saved.encode(encoding)
        for packed in (data, bgzip(data, 101), gzip.compress(data)):
            path.write_bytes(packed)
            for source in (path, Trickle(packed, 7)):
                assert read(source, threads=1).replace(b"\r\n", b"\n") == TEXT


def test_after_a_lone_return_any_ending_ends_one_line(block_size):
    block_size(1)
    assert read(b"a\rb\r\nc\nd\r\re\r") == b"a\nb\nc\nd\n\ne\n"


@pytest.mark.parametrize("data", [b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, bgzip(b"")])
def test_empty_files(tmp_path, data):
    (tmp_path / "x").write_bytes(data)
    assert read(tmp_path / "x") == read(data) == b""


@pytest.mark.parametrize("damage", [b"c", b"\x00\xd8c\x00"])
def test_damaged_utf16_fails_after_the_good_lines(damage):
    delivered = []
    with (
        open_input(io.BytesIO(TEXT.decode().encode("utf-16-le") + damage), Options()) as opened,
        pytest.raises(PileupError, match="UTF-16 text is damaged"),
    ):
        delivered.extend(opened.map(lambda: text_of))
    assert b"".join(delivered) == TEXT


@pytest.mark.parametrize("size", [5, 2**19])
def test_head_is_whole_lines_and_consumes_nothing(block_size, size):
    block_size(size)
    with open_input(Trickle(TEXT[:-1], 50), Options()) as opened:
        for wanted in range(len(TEXT) + 2):
            assert opened.head(wanted) == TEXT[: TEXT.find(b"\n", max(wanted - 1, 0)) + 1 or None]
        assert b"".join(opened.map(lambda: text_of)) == TEXT


def test_a_stream_is_not_read_twice():
    with open_input(io.BytesIO(TEXT), Options()) as opened:
        list(opened.map(lambda: text_of))
        with pytest.raises(ValueError, match="read already"):
            list(opened.map(lambda: text_of))


def _zip(path, member):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(member, TEXT)


def _tar(path, _):
    with tarfile.open(path, "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("x.pileup"))


@recorded
def _bcf(path, _):
    pysam.VariantFile(path, "wb", header=pysam.VariantHeader()).close()


@pytest.mark.parametrize(
    ("write", "argument", "message"),
    [
        (_bcf, None, "a BCF file.*bcftools"),
        (_zip, "[Content_Types].xml", "a spreadsheet.*tab-delimited"),
        (_zip, "x.pileup", "a zip archive.*unzip"),
        (_tar, None, "a tar archive"),
        (None, b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99), "a spreadsheet"),
        (None, gzip.compress(gzip.compress(TEXT, mtime=0), mtime=0), "compressed twice"),
        (None, bytes(5000), "binary data"),
    ],
    ids=["bcf", "xlsx", "zip", "tar", "xls", "twice", "zeros"],
)
def test_binary_files_are_named(tmp_path, write, argument, message):
    path = tmp_path / "x"
    if write:
        write(str(path), argument)
    else:
        path.write_bytes(argument)
    for source in (path, Trickle(path.read_bytes())):
        with pytest.raises(PileupError, match=message) as caught:
            read(source)
        assert caught.value.source in (str(path), "<stream>")


@pytest.mark.parametrize(
    "contig", ["BAM", "CRAM1", "BCF2", "PAR1", "BZh9", "PK", "(x", "P*M", "7z"]
)
def test_contigs_that_resemble_magic_numbers(contig):
    text = sites(2, contig) + sites(1, "é")
    assert read(text) == text


@pytest.mark.parametrize("size", [1000, 50_000, 2**19])
def test_lines_longer_than_a_block(tmp_path, block_size, size):
    block_size(size)
    for data in (LONG, bgzip(LONG)):
        (tmp_path / "x").write_bytes(data)
        assert read(tmp_path / "x", threads=3) == read(data, threads=1) == LONG


@pytest.mark.parametrize("ending", [b"\n", b"\r\n"])
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("size", [1, 16, 2**19])
def test_the_line_limit_is_exact(block_size, size, threads, ending):
    block_size(size)
    before = b"x" * 9 + ending + b"y" * 30 + ending
    text = before + b"z" * 31 + ending + b"x" + ending
    assert read(text, max_line_bytes=31, threads=threads) == text
    delivered = []
    with open_input(io.BytesIO(text), Options(max_line_bytes=30, threads=threads)) as opened:
        assert opened.head(1000) == before
        with pytest.raises(PileupError, match="longer than 30 bytes; max_line_bytes"):
            delivered.extend(opened.map(lambda: text_of))
    assert b"".join(delivered) == before


class _Endless(io.RawIOBase):
    def __init__(self, top):
        self.top = top
        self.given = 0

    def readinto(self, buffer):
        text = self.top[: len(buffer)] or b"." * len(buffer)
        buffer[: len(text)] = text
        self.top = self.top[len(text) :]
        self.given += len(text)
        return len(text)


@pytest.mark.parametrize("top", [b"", TEXT], ids=["first line", "later line"])
def test_an_endless_line_is_refused(top):
    stream = _Endless(top)
    with pytest.raises(PileupError, match="longer than"):
        read(stream, max_line_bytes=2**21, threads=2)
    assert stream.given < 2**23


def test_a_file_that_grows_gives_a_warning(tmp_path):
    (tmp_path / "x").write_bytes(TEXT)
    with open_input(tmp_path / "x", Options()) as opened:
        (tmp_path / "x").write_bytes(TEXT * 2)
        with pytest.warns(PileupWarning, match="grew"):
            assert b"".join(opened.map(lambda: text_of)) == TEXT
