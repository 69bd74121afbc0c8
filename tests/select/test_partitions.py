"""Pieces of a file lose no line and repeat none."""

import gzip
import pickle
import random

import pytest

from pileup._errors import PileupError
from pileup._options import Options
from pileup._scan.input import open_input, partitions
from pileup._sources import streams
from tests.sources.helpers import bgzip, read, selected, site, sites, text_of

PACKERS = {"plain": bytes, "bgzf": lambda text: bgzip(text, 90)}


def indel_line(position):
    return b"c\t%d\t*\t+T/*\t9\t9\t50\t2\t+T\t*\t1\t1\t0\n" % position


@pytest.fixture(params=PACKERS)
def write(request, tmp_path):
    def write(text):
        (tmp_path / "x").write_bytes(PACKERS[request.param](text))
        return tmp_path / "x"

    return write


@pytest.mark.parametrize("seed", range(3))
def test_any_number_of_pieces(write, seed):
    rng = random.Random(seed)
    lines = []
    for position in range(1, 15):
        lines.append(site("c", position, rng.choice([1, 3, 150])))
        if rng.random() < 0.5:
            lines += [rng.choice([b"", b"\n", b"# 5 notes\n"]), indel_line(position)]
    text = b"".join(lines)
    path = write(text[: -1 if seed else None])
    for n in (*range(1, 12), 41, 150):
        pieces = pickle.loads(pickle.dumps(partitions(path, n)))
        assert [(piece.index, piece.count) for piece in pieces] == [(i, n) for i in range(n)]
        texts = [read(piece) for piece in pieces]
        assert b"".join(texts) == text
        assert all(piece.split(b"\t")[2] == b"A" for piece in texts if piece)


@pytest.mark.parametrize("line", [indel_line, lambda position: site("c", position)])
def test_pieces_are_even(write, line):
    path = write(b"".join(line(position) for position in range(1000, 3000)))
    assert all(480 < read(piece).count(b"\n") < 520 for piece in partitions(path, 4))


def test_neither_cutting_nor_a_piece_reads_the_whole_file(tmp_path, monkeypatch):
    (tmp_path / "x").write_bytes(sites(1000) * 200)
    sizes = []
    read_into = streams.RegularFile.read_into
    monkeypatch.setattr(
        streams.RegularFile,
        "read_into",
        lambda file, view, offset: sizes.append(len(view)) or read_into(file, view, offset),
    )
    read(partitions(tmp_path / "x", 50)[20])
    assert 0 < sum(sizes) < (tmp_path / "x").stat().st_size / 10


@pytest.mark.parametrize(
    "data",
    [
        b"\xef\xbb\xbf" + sites(30),
        sites(30).replace(b"\n", b"\r"),
        sites(30).decode().encode("utf-16"),
    ],
    ids=["mark", "returns", "utf-16"],
)
def test_files_that_need_mending(write, data):
    assert b"".join(read(piece) for piece in partitions(write(data), 4)) == sites(30)


def test_an_empty_file(write):
    assert [read(piece) for piece in partitions(write(b""), 3)] == [b""] * 3


def test_a_region_warns_in_no_piece(write):
    pieces = partitions(write(sites(50) + sites(50, "chr2")), 4)
    assert b"".join(line for p in pieces for line in selected(p, region="chr1")) == sites(50)


def test_a_magic_number_in_the_text_is_no_cut(tmp_path):
    decoy = bgzip(b"")[:16] + b"\x30\x00"
    text = sites(60) + b"".join(b"c\t%d\tA\t%s\n" % (n, decoy) for n in range(1, 200))
    (tmp_path / "x").write_bytes(bgzip(text, 500, level=0))
    assert b"".join(read(piece) for piece in partitions(tmp_path / "x", 23)) == text


def test_the_byte_of_a_line(tmp_path, block_size):
    block_size(70)
    text = sites(100)
    (tmp_path / "x").write_bytes(text)
    with open_input(partitions(tmp_path / "x", 2)[1], Options(region="chr1:77-77")) as opened:
        assert not opened.knows_line_numbers
        blocks = opened.map(lambda: lambda block: (block.offset, text_of(block)))
        ((offset, lines),) = (block for block in blocks if block[1].strip())
        assert opened.offset_of(offset, lines.index(b"c")) == text.index(b"chr1\t77\t")


def test_a_piece_keeps_its_file_in_another_folder(write, monkeypatch):
    path = write(sites(3))
    monkeypatch.chdir(path.parent)
    (piece,) = partitions("x", 1)
    monkeypatch.chdir(path.parent.parent)
    assert read(piece) == sites(3)


def test_a_file_that_changed(write):
    pieces = partitions(write(sites(30)), 2)
    write(sites(40))
    with pytest.raises(PileupError, match="changed since"):
        read(pieces[0])


def test_every_piece_of_a_cut_bgzf_file_fails(tmp_path):
    (tmp_path / "x").write_bytes(bgzip(sites(300), 500)[:-28])
    for piece in partitions(tmp_path / "x", 3):
        with pytest.raises(PileupError, match="cut short"):
            read(piece)


def test_what_cannot_be_cut(tmp_path):
    (tmp_path / "x").write_bytes(gzip.compress(sites(3)))
    assert read(partitions(tmp_path / "x", 1)[0]) == sites(3)
    with pytest.raises(PileupError, match=r"gzip data cannot be cut.*bgzip"):
        partitions(tmp_path / "x", 2)
    with pytest.raises(PileupError, match="not a pipe"):
        partitions("-", 2)
    with pytest.raises(ValueError, match="n must be at least 1"):
        partitions(tmp_path / "x", 0)
    with pytest.raises(FileNotFoundError):
        partitions(tmp_path / "y", 2)
