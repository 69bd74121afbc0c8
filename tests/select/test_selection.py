"""Regions and targets, by scanning."""

import gzip
import io
import random

import numpy as np
import pytest

import pileup
from pileup._errors import PileupError, PileupWarning
from pileup._select.regions import Region, parse_region
from tests.sources.helpers import read, selected, site, sites

TEXT = sites(20) + sites(20, "chr2") + sites(20, "HLA-A*01:01") + sites(3, "chrM")


def keys(source=TEXT, **options):
    fields = (line.decode().split("\t") for line in selected(source, **options))
    return [f"{contig}:{position}" for contig, position, *_ in fields]


@pytest.mark.parametrize(
    ("text", "region"),
    [
        ("chr1", ("chr1", 1, None)),
        ("chr1:", ("chr1", 1, None)),
        ("chr1:5", ("chr1", 5, None)),
        ("chr1:5-", ("chr1", 5, None)),
        ("chr1:-5", ("chr1", 1, 5)),
        ("chr1:0-5", ("chr1", 1, 5)),
        (" chr1:1,000-2,000\n", ("chr1", 1000, 2000)),
        ("chr1:1.5k-2M", ("chr1", 1500, 2_000_000)),
        ("chr1:1.01e2-2e2", ("chr1", 101, 200)),
        ("chr1:100.0-200.0", ("chr1", 100, 200)),
        ("chr1:1000e-1-+2E+02", ("chr1", 100, 200)),
        ("a:b:3-4", ("a:b", 3, 4)),
        ("a:b", ("a:b", 1, None)),
        ("{a:1}", ("a:1", 1, None)),
        ("{a:1}:2-3", ("a:1", 2, 3)),
        ("known:1", ("known:1", 1, None)),
    ],
)
def test_parse_region(text, region):
    assert parse_region(text, {"known:1"}) == region
    assert parse_region(str(Region(*region))) == region


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"region": "chr1:9-3"}, ValueError, "ends before it starts"),
        ({"region": ""}, ValueError, "empty"),
        ({"region": "{chr1}:x"}, ValueError, "START-END"),
        ({"region": 1}, TypeError, "must be a string"),
        ({"region": ("chr1", 1, 5)}, TypeError, "must be a string"),
        ({"targets": ("chr1", 5)}, TypeError, "pairs"),
        ({"targets": [("chr1", 5.5)]}, TypeError, "pairs"),
        ({"targets": 5}, TypeError, "pairs"),
        ({"targets": [("chr1", 0)]}, ValueError, "start at 1"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        read(TEXT, **options)


@pytest.mark.parametrize("size", [1, 100, 2**19])
def test_random_selections_on_unsorted_lines(block_size, size):
    block_size(size)
    rng = random.Random(size)
    contigs = ["c", "c1", "c10", "c2", "a b", "é" * 40]
    for _ in range(3 if size == 1 else 40):
        places = [(contig, 1) for contig in contigs]
        while len(places) < 40:
            contig = rng.choice(contigs)
            places += [(contig, rng.randint(1, 30)) for _ in range(rng.randint(1, 6))]
        regions = [
            (rng.choice(contigs), *sorted(rng.choices(range(1, 31), k=2))) for _ in range(12)
        ]
        targets = rng.choice([None, rng.sample(places, 20)])
        expected = [
            site(contig, position)
            if any(contig == name and low <= position <= high for name, low, high in regions)
            and (targets is None or (contig, position) in targets)
            else b"\n"
            for contig, position in places
        ]
        text = b"".join(site(*place) for place in places)
        written = [str(Region(*region)) for region in regions]
        assert read(text, region=written, targets=targets, threads=2) == b"".join(expected)


def test_untidy_lines_are_judged_and_broken_ones_stay():
    judged = [b"chr1 %d A 1 . I\n", b"  chr1   %d  A 1 . I\r\n", b" chr1 \t 0%d \tA\t1\t.\tI\n"]
    broken = b"title\nchr1\tx\tA\nchr1\t7x\tA\nchr1\t0\tA\n\t7\tA\nchr1\t7\nchr1\t%d\tA\n" % 10**30
    wanted, unwanted = (b"".join(line % position for line in judged) for position in (5, 6))
    text = wanted + site("chr1", 6) + broken + unwanted
    assert read(text, region="chr1:5-5") == wanted + b"\n" + broken + b"\n\n\n"


def test_positions_past_32_bits():
    text = b"".join(site("c", 2**32 + step) for step in range(3))
    assert keys(text, region=f"c:{2**32 + 1}-{10**30}") == [f"c:{2**32 + 1}", f"c:{2**32 + 2}"]


def test_contigs_with_colons():
    assert len(keys(region="HLA-A*01:01")) == 20
    assert keys(region="HLA-A*01:01:19") == ["HLA-A*01:01:19", "HLA-A*01:01:20"]
    both = sites(3, "a") + sites(3, "a:2")
    assert keys(both, region="{a}:2") == ["a:2", "a:3"]
    assert keys(both, region="{a:2}:3") == ["a:2:3"]
    with pytest.raises(PileupError, match=r"ambiguous: write \{a:2\}.*\{a\}:2"):
        read(both, region="a:2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": "1:5-6"}, "no sites on contig '1'; did you mean 'chr1'"),
        ({"region": "MT"}, "did you mean 'chrM'"),
        ({"region": "CHR2"}, "did you mean 'chr2'"),
        ({"region": "HLA-A*01:1"}, r"did you mean 'HLA-A\*01:01'"),
        ({"region": "chr11"}, "no sites on contig 'chr11'$"),
        ({"targets": [(str(n), 1) for n in range(1, 9)]}, "'3' and 5 more; did you mean 'chr1'"),
        ({"region": "chr1", "targets": [("1", 5)]}, "the targets call it '1'"),
    ],
)
def test_a_missing_contig_gives_one_warning(options, message):
    with pytest.warns(PileupWarning, match=message) as caught:
        assert keys(**options) == []
    assert len(caught) == 1


@pytest.mark.parametrize("tail", ["5..9", "5\u20139", "5-9x", "5:9", "5-7-9", "5.5-9", "five-nine"])
def test_a_malformed_range_is_an_error_unless_a_contig_has_that_name(tail):
    with pytest.raises(PileupError, match="should end in START-END"):
        read(TEXT, region=f"chr1:{tail}")
    assert keys(TEXT + site(f"chr1:{tail}", 7), region=f"chr1:{tail}") == [f"chr1:{tail}:7"]


def test_a_malformed_range_on_an_absent_contig():
    with pytest.raises(PileupError, match="should end in START-END"):
        read(TEXT, region="chr9:100..200")


def _untidy_line(rng, contig, position):
    depth = rng.randint(0, 2)
    fields = [contig, str(position), rng.choice("AG"), str(depth), *["*"] * 2]
    if depth:
        fields[4:] = ["".join(rng.choices(letters, k=depth)) for letters in (".,A", "015I")]
    blanks = ["\t"] if " " in contig or rng.random() < 0.3 else ["\t", "\t", " ", "  ", " \t"]
    line = "".join(field + rng.choice(blanks) for field in fields[:-1]) + fields[-1]
    return rng.choice(["", "", " ", "\ufeff"]) + line + rng.choice(["\n", "\n", "\r\n", "\t\n"])


@pytest.mark.filterwarnings("ignore:.*no sites on contig")
@pytest.mark.parametrize("seed", range(4))
def test_selecting_equals_reading_all_and_masking(seed):
    rng = random.Random(seed)
    contigs = ["c", "1", "c 4", "c 4 G", "#c"]
    for _ in range(25):
        places = [(rng.choice(contigs), rng.choice([1, 2, 4, 104, 105])) for _ in range(60)]
        text = sites(3, "c") + "".join(_untidy_line(rng, *place) for place in places).encode()
        whole = pileup.read_counts(io.BytesIO(text))
        assert len(whole) == 3 + len(places)
        contig, low = rng.choice(places)
        high = low + rng.choice([0, 2, 100])
        mask = (whole.chrom == contig) & (low <= whole.pos) & (whole.pos <= high)
        pairs = [(contig, position) for position in range(low, high + 1)]
        for options in ({"region": f"{contig}:{low}-{high}"}, {"targets": pairs}):
            part = pileup.read_counts(io.BytesIO(text), **options)
            assert part.chrom.tolist() == whole.chrom[mask].tolist()
            assert np.array_equal(part.pos, whole.pos[mask])
            assert np.array_equal(part.alleles, whole.alleles[mask])


def test_the_near_match_is_found_among_many_contigs():
    text = b"".join(site(str(number), 1) for number in range(5000))
    with pytest.warns(PileupWarning, match="did you mean '4321'"):
        read(text, region="chr4321")


def test_nothing_selected_is_no_cause_for_a_warning():
    assert keys(region="chr1:500-600") == keys(region=[]) == keys(targets=[]) == []


def test_targets_as_pairs():
    pairs = zip(np.array(["chr2", "chr1", "chr1"]), np.array([3, 9, 9]), strict=True)
    assert keys(targets=pairs) == ["chr1:9", "chr2:3"]


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, lambda text: text.decode().encode("utf-16")]
)
@pytest.mark.filterwarnings("ignore:.*1 interval of length 0")
def test_targets_files(tmp_path, pack):
    lines = (
        b"track name=x\r\n# note\r\n\r\nchr2 4\r\nchr1\t0\t2\tgene\r\nchr1\t9\t9\r\nchr1\t7\tA\tC"
    )
    (tmp_path / "t").write_bytes(pack(lines))
    assert keys(targets=tmp_path / "t") == ["chr1:1", "chr1:2", "chr1:7", "chr2:4"]


def test_targets_equal_samtools(one_sample, tmp_path):
    whole = one_sample.mpileup().read_bytes()
    rng = random.Random(1)
    places = [line.split(b"\t")[:2] for line in rng.sample(whole.splitlines(), 30)]
    bed = [b"%s\t%s\t%d\n" % (name, at, int(at) + rng.randrange(1, 20)) for name, at in places]
    for name, lines in (("t.bed", bed), ("t.txt", [b"%s\t%s\n" % tuple(p) for p in places])):
        (tmp_path / name).write_bytes(b"".join(lines))
        expected = one_sample.mpileup("-l", str(tmp_path / name)).read_bytes().splitlines(True)
        assert len(expected) >= 30
        assert selected(whole, targets=tmp_path / name) == expected


@pytest.mark.parametrize("line", ["chr1", "chr1:5-9", "chr1\t-1\t5", "chr1\t9\t5", "chr1\t0"])
def test_a_bad_target_names_its_line(tmp_path, line):
    (tmp_path / "t").write_text(f"chr1\t5\n{line}\n")
    with pytest.raises(PileupError) as caught:
        read(TEXT, targets=tmp_path / "t")
    assert (caught.value.source, caught.value.line) == (str(tmp_path / "t"), 2)


@pytest.mark.parametrize("contig", ["c", "chr1", "7", "12", "n" * 60, "n" * 63, "n" * 200])
def test_consecutive_lines_with_any_byte_damaged(contig):
    """Lines that start like the one before take a shortcut, which must change no verdict."""
    rng = random.Random(contig)
    lines = [site(contig, position) for position in (*range(1, 120), *range(990, 1210))]
    for index in rng.sample(range(len(lines)), 100):
        line = bytearray(lines[index])
        line[len(contig) + rng.randint(-1, 5)] = rng.choice(b"0159:/ \tx")
        lines[index] = bytes(line)
    regions = [f"{contig}:{span}" for span in ("5-12", "99-101", "1050-1050", "1100-1199")]

    def expected(line):
        name, position, *_ = (field.strip(b" ") for field in line.split(b"\t"))
        if not (name and position.isdigit() and int(position)) and b" " in line:
            name, position, *_ = line.split()
        if not (name and position.isdigit() and int(position)):
            return line
        wanted = {*range(5, 13), 99, 100, 101, 1050, *range(1100, 1200)}
        return line if name == contig.encode() and int(position) in wanted else b"\n"

    assert read(b"".join(lines), region=regions) == b"".join(map(expected, lines))
