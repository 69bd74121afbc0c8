"""Regions through an index, against tabix."""

import gzip
import os
import random
import shutil
from functools import partial

import pytest

from pileup._errors import PileupError, PileupWarning
from pileup._options import Options
from pileup._scan.input import open_input, partitions
from pileup._select.regions import Region
from tests.oracle import tabix_fetch, tabix_index
from tests.sources.helpers import bgzip, count_inflated_blocks, read, selected, site, sites


def write_indexed(path, text, block_size=0xFF00, **settings):
    path.write_bytes(bgzip(text, block_size))
    tabix_index(path, **settings)
    return path


@pytest.fixture(scope="module")
def genome():
    """Dense and sparse stretches, repeated positions and long lines, on many contigs."""
    rng = random.Random(4)
    places = []
    lines = [b"# a comment\n"]
    for number in range(40):
        contig = f"HLA:{number}x" if number % 9 == 0 else f"chr{number}"
        position = 1
        for _ in range(9000 if number in (3, 39) else rng.choice([1, 20, 200])):
            leap = rng.choice([3000, 16384, 500_000]) if rng.random() < 0.002 else 0
            position += rng.choice([0, 1, 1, 1, 9]) + leap
            depth = 3000 if rng.random() < 0.002 else rng.randint(1, 30)
            places.append((contig, position))
            lines.append(site(contig, position, depth, seed=len(lines)))
    return places, b"".join(lines)


@pytest.fixture(
    scope="module",
    params=[
        (0xFF00, {}),
        (700, {}),
        (5000, {"csi": True}),
        (5000, {"csi": True, "min_shift": 8}),
        (5000, {"zerobased": True}),
    ],
    ids=["tbi", "small members", "csi", "small bins", "from zero"],
)
def indexed(request, genome, tmp_path_factory):
    block_size, settings = request.param
    path = tmp_path_factory.mktemp("indexed") / "x.gz"
    return write_indexed(path, genome[1], block_size, **settings)


@pytest.fixture(scope="module")
def tabix(genome, tmp_path_factory):
    path = write_indexed(tmp_path_factory.mktemp("tabix") / "x.gz", genome[1])
    return partial(tabix_fetch, path)


def _random_region(rng, places):
    contig, position = rng.choice(places)
    start = max(1, position - rng.choice([0, 1, 50, 20_000]))
    return Region(contig, start, max(start, position + rng.choice([-1, 0, 1, 300, 40_000])))


def test_regions_equal_tabix(indexed, genome, tabix):
    rng = random.Random(1)
    regions = [_random_region(rng, genome[0]) for _ in range(60)]
    for region in [*regions, *map(Region, dict(genome[0]))]:
        lines = tabix(region.contig, region.start - 1, region.end)
        assert selected(indexed, region=str(region)) == [f"{x}\n".encode() for x in lines], region


def test_many_regions_and_targets_equal_a_scan(indexed, genome):
    rng = random.Random(2)
    places, text = genome
    for count in (2, 10, 200):
        regions = [str(_random_region(rng, places)) for _ in range(count)]
        for options in ({"region": regions}, {"targets": rng.sample(places, count)}):
            expected = selected(text, **options)[1:]  # A scan passes the comment on.
            assert selected(indexed, threads=2, **options) == expected
            pieces = partitions(indexed, 3)
            assert [line for piece in pieces for line in selected(piece, **options)] == expected


def test_a_small_region_inflates_little(tmp_path, monkeypatch):
    path = write_indexed(tmp_path / "x.gz", sites(50_000), 2000)
    with open_input(path, Options(region="chr1:25000-25010")) as opened:
        assert not opened.knows_line_numbers
        assert opened.head(1) == sites(1)
        inflated = count_inflated_blocks(monkeypatch)
        list(opened.map(lambda: id))
    assert 0 < len(inflated) <= 4


def test_a_missing_contig(indexed):
    with pytest.warns(PileupWarning, match="no sites on contig '7'; did you mean 'chr7'"):
        assert read(indexed, region="7") == b""


def test_what_tabix_leaves_out_is_found_by_a_scan(tmp_path):
    text = sites(3, "#1") + sites(3)
    assert selected(write_indexed(tmp_path / "x.gz", text), region="#1:3") == [site("#1", 3, 4)]
    path = write_indexed(tmp_path / "y.gz", b"\xef\xbb\xbf" + sites(3))
    assert b"".join(selected(path, region="chr1")) == sites(3)


@pytest.mark.parametrize("skipped", [1, 2, 40])
@pytest.mark.parametrize("header", [b"", b"chrom\tpos\n"])
def test_sites_that_tabix_was_told_to_skip_are_read(tmp_path, header, skipped):
    text = site("first", 9) + sites(90) + sites(90, "chr2")
    path = write_indexed(tmp_path / "x.gz", header + text, 300, line_skip=skipped)
    for region in ("first", "chr1:1-50", "chr1:80", "chr2:5-5"):
        found = [line for line in selected(path, region=region) if line != header]
        assert found == selected(text, region=region)


def test_lines_that_tabix_splits_in_another_way(tmp_path):
    last = b"chr1 7 A\t1\t.\tI\n"
    path = write_indexed(tmp_path / "x.gz", sites(3) + last)
    assert selected(path, region="chr1:4-") == [last]
    marked = b"\xef\xbb\xbf" + site("chr2", 5)
    assert selected(write_indexed(path, sites(3) + marked), region="chr2") == [marked]


def test_many_contigs(tmp_path, monkeypatch):
    path = write_indexed(tmp_path / "x.gz", b"".join(site(f"c{n}", 1) for n in range(20_000)))

    def is_scanned(region):
        with open_input(path, Options(region=region)) as opened:
            return opened.knows_line_numbers

    assert is_scanned("c19999")
    monkeypatch.setattr("pileup._select.tabix_index._SCAN_COST_RATIO", 0)
    assert not is_scanned("c19999")
    assert is_scanned([f"c{n}" for n in range(0, 20_000, 50)])
    assert selected(path, region=["c19999", "c7"]) == [site("c7", 1), site("c19999", 1)]
    with pytest.warns(PileupWarning, match="did you mean 'c15000'"):
        assert read(path, region="chrc15000") == b""


def test_an_old_index_gives_a_warning(tmp_path):
    path = write_indexed(tmp_path / "x.gz", sites(9))
    os.utime(f"{path}.tbi", (0, path.stat().st_mtime - 10))
    with pytest.warns(PileupWarning, match="older"):
        assert len(selected(path, region="chr1:2-3")) == 2


@pytest.mark.parametrize("region", ["chr1:5-9", "chr2", "chr3"])
@pytest.mark.parametrize(
    "other",
    [
        bgzip(sites(900) + sites(90, "chr2"), 999),
        bgzip(sites(900), 999),
        bgzip(sites(900) + sites(900, "chr2"), 1000),
        bgzip(sites(900) + sites(900, "chr2"), 999) + bgzip(sites(1, "chr3")),
    ],
    ids=["shorter", "one contig less", "compressed again", "appended to"],
)
def test_an_index_of_another_file_is_an_error(tmp_path, other, region):
    path = write_indexed(tmp_path / "x.gz", sites(900) + sites(900, "chr2"), 999)
    path.write_bytes(other)
    with pytest.raises(PileupError, match=r"x\.gz\.tbi does not fit.*tabix -f"):
        read(path, region=region)


@pytest.mark.parametrize("region", ["a", "b"])
def test_an_index_of_a_file_of_the_same_size_is_an_error(tmp_path, region):
    path = write_indexed(tmp_path / "x.gz", sites(5, "a"))
    other = write_indexed(tmp_path / "y.gz", sites(5, "b"))
    assert path.stat().st_size == other.stat().st_size
    shutil.copy(f"{other}.tbi", f"{path}.tbi")
    with pytest.raises(PileupError, match="does not fit"):
        read(path, region=region)


def test_an_index_on_other_columns_is_an_error(tmp_path):
    path = write_indexed(tmp_path / "x.gz", sites(5), start_col=3, end_col=3)
    with pytest.raises(PileupError, match="other columns"):
        read(path, region="chr1")


def test_a_file_without_its_end_block_is_an_error(tmp_path):
    path = write_indexed(tmp_path / "x.gz", sites(9000))
    path.write_bytes(path.read_bytes()[:-28])
    with pytest.raises(PileupError, match="cut short"):
        read(path, region="chr1:1-2")


@pytest.mark.filterwarnings("ignore::pileup._errors.PileupWarning")
@pytest.mark.parametrize("suffix", ["tbi", "csi"])
def test_a_damaged_index_is_an_error_or_gives_lines_of_the_region(tmp_path, suffix):
    text = sites(50) + site("chr1", 70_000) + sites(50, "chr2")
    path = write_indexed(tmp_path / "x.gz", text, 400, csi=suffix == "csi")
    index = tmp_path / f"x.gz.{suffix}"
    packed = index.read_bytes()
    data = gzip.decompress(packed)
    expected = selected(text, region="chr1:20-")
    # The last eight bytes of an index are optional.
    for cut in [*(bgzip(data[:size]) for size in range(0, len(data) - 8, 3)), packed[:-9], b""]:
        index.write_bytes(cut)
        with pytest.raises(PileupError, match="cannot be used"):
            read(path, region="chr1:20-")
    rng = random.Random(1)
    for at in range(len(data)):
        index.write_bytes(
            bgzip(data[:at] + rng.choice([b"\x01", b"\x7f", b"\xff"]) + data[at + 1 :])
        )
        try:
            found = selected(path, region="chr1:20-")
        except PileupError:
            continue
        # With a right checksum, an index that lists too little cannot be told from a true one.
        whole = [line for line in found if line in text.splitlines(True)]
        assert whole == [line for line in expected if line in found]
