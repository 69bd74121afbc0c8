"""The depth of each target, against `samtools depth -J`."""

import pickle
import random

import numpy as np
import pandas as pd
import pytest

import pileup
from pileup._analysis.coverage import functions
from tests.analysis.helpers import line, source
from tests.oracle import samtools

HEADER = "chrom start end name sample mean median min breadth_1 breadth_10 breadth_30"
TEXT = line(1, "A", ".") + line(2, "A", "..*") + line(3, "A", "..>") + line(6, "A", "." * 10)


@pytest.fixture(scope="module")
def panel(three_samples, tmp_path_factory):
    """Targets that overlap, nest and repeat, in no order."""
    draw, targets = random.Random(1), []
    for number in range(150):
        chrom = draw.choice(list(three_samples.genome))
        length = len(three_samples.genome[chrom])
        start = draw.randrange(length)
        end = min(start + draw.choice([1, 2, 7, 30, 31, length]), length)
        targets += [(chrom, start, end, f"exon {number}"[:: draw.choice([1, 5])])] * draw.randint(
            1, 2
        )
    path = tmp_path_factory.mktemp("panel") / "panel.bed"
    path.write_text("".join("\t".join(map(str, target)) + "\n" for target in targets))
    return path, targets


@pytest.mark.parametrize("is_text", [False, True])
@pytest.mark.parametrize("rows_at_once", [10, 2**17])
def test_targets_equal_samtools_depth(is_text, rows_at_once, panel, three_samples, monkeypatch):
    monkeypatch.setattr(functions, "_VALUES_PER_BATCH", rows_at_once)
    depths = {}
    for row in samtools("depth", "-aa", "-J", *three_samples.bams).decode().splitlines():
        chrom, _, *values = row.split("\t")
        depths.setdefault(chrom, []).append(list(map(int, values)))
    path, targets = panel
    reads = three_samples.mpileup() if is_text else three_samples.bams
    found = pileup.read_target_coverage(reads, path, thresholds=[9, 1, 4, 1000])
    assert list(zip(found.chrom, found.start, found.end, found.name, strict=True)) == targets
    assert 0 < found.breadth[:, :, 0].mean() < 1
    for index, (chrom, start, end, _) in enumerate(targets):
        depth = np.array(depths[chrom][start:end])
        assert found.mean[index].tolist() == depth.mean(axis=0).tolist()
        assert found.median[index].tolist() == np.median(depth, axis=0).tolist()
        assert found.min[index].tolist() == depth.min(axis=0).tolist()
        reaches = depth[:, :, None] >= [9, 1, 4, 1000]
        assert found.breadth[index].tolist() == reaches.mean(axis=0).tolist()


def test_the_table_its_parts_and_its_frames_agree(panel, three_samples, run_pileup, tmp_path):
    run = "coverage", *three_samples.bams, "-l", panel[0], "--per-target"
    whole = run_pileup(*run).rows
    assert " ".join(whole[0]) == HEADER
    assert [row for i in "123" for row in run_pileup(*run, "--part", f"{i}/3").rows] == whole
    assert run_pileup(*run, "-o", tmp_path / "x.csv").status == 0
    found = pickle.loads(pickle.dumps(pileup.read_target_coverage(three_samples.bams, panel[0])))
    for frame in found.to_pandas(), found.to_arrow().to_pandas():
        frame = frame.astype(dict.fromkeys(["chrom", "name", "sample"], str))
        written = pd.read_csv(tmp_path / "x.csv", dtype={"name": str})
        pd.testing.assert_frame_equal(written, frame, check_dtype=False, atol=6e-5, rtol=0)
    assert "breadth_30" in found._repr_html_()


@pytest.mark.parametrize(
    ("flags", "row"),
    [
        ([], "2.6667 1.5 0 0.6667 0.1667 0"),
        (["--no-gaps", "--thresholds=2,3"], "2.5 1.5 0 0.5 0.1667"),
        (["--skips", "--thresholds=3"], "2.8333 2 0 0.5"),
    ],
)
def test_a_worked_example(flags, row, run_pileup, tmp_path):
    (bed := tmp_path / "a.bed").write_text("c\t0\t6\tall\nc\t20\t30\n")
    result = run_pileup("coverage", "-l", bed, "--per-target", *flags, stdin=TEXT)
    assert " ".join(result.rows[1]) == f"c 0 6 all sample1 {row}"
    assert result.rows[2] == ["c", "20", "30", ".", "sample1", *"0" * len(row.split())]


NAMED = [("c", 1, 3, "b"), ("c", 0, 2, "a"), ("c", 5, 6, "."), ("c", 2, 3, "d")]
FORMS = {
    "BED6 of Windows": ("track name=x\r\n", "{}\t{}\t{}\t{}\t0\t+\r\n"),
    "spaces": ("# a panel\n", "{} {}  {} {}\n"),
    "CSV": ("chrom,start,end,gene\n", '{},{},{},"{}"\n'),
    "the name later": ("chrom\tstart\tend\tscore\tname\n", "{}\t{}\t{}\t7\t{}\n"),
    "other columns": ("name\tchrom\tstart\tend\n", "{3}\t{0}\t{1}\t{2}\n"),
}


@pytest.mark.parametrize("form", [*FORMS, "frame", "frame without headings"])
def test_forms_of_the_list(form, tmp_path):
    if form in FORMS:
        top, template = FORMS[form]
        targets = tmp_path / "targets"
        targets.write_bytes((top + "".join(template.format(*row) for row in NAMED)).encode())
    else:
        names = ["chrom", "start", "end", "name"] if form == "frame" else None
        targets = pd.DataFrame(NAMED, columns=names)
    found = pileup.read_target_coverage(source(TEXT), targets)
    assert list(zip(found.chrom, found.start, found.end, found.name, strict=True)) == NAMED
    assert found.mean.ravel().tolist() == [2.5, 2, 10, 2]


def test_a_region_chooses_whole_targets_and_a_position_is_a_target():
    frame = pd.DataFrame(NAMED)
    found = pileup.read_target_coverage(source(TEXT), frame, region="c:3-5")
    assert (found.name.tolist(), found.mean.ravel().tolist()) == (["b", "d"], [2.5, 2])
    assert pileup.read_target_coverage(source(TEXT), [("c", 6), ("c", 2)]).min.tolist() == [
        [10],
        [3],
    ]


def test_a_name_stays_in_its_cell(run_pileup, tmp_path):
    (bed := tmp_path / "a.csv").write_text('c,0,1,a\nc,0,1,b\nc,0,1,x\x1b[1m\nc\t0\t1\t"y\tz"\n')
    rows = run_pileup("coverage", "-l", bed, "--per-target", stdin=TEXT).rows
    assert [row[3] for row in rows[1:]] == ["a", "b", "x\\x1b[1m", "y\\tz"]


@pytest.mark.parametrize(
    ("row", "message"),
    [("chr9\t0\t5", "no contig 'chr9'"), ("chr1\t7\t7", "length 0"), ("chr1\t9000\t9001", "build")],
)
def test_odd_targets_get_zeros_and_a_warning(row, message, examples, tmp_path):
    (bed := tmp_path / "a.bed").write_text(f"chr1\t100\t200\n{row}\n")
    with pytest.warns(pileup.PileupWarning, match=message):
        found = pileup.read_target_coverage(examples / "a.bam", bed)
    assert (found.mean > 0).ravel().tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\t0\t5\n", "did you mean 'chr1'"),
        ("chr1\t0\t5\n" * 3 + "chr1\t5\t4\n", "a.bed:4.*ends before"),
        ("chr1\t0\t5\n" * 3 + "chr1\t5\t9x\n", "a.bed:4.*whole number"),
    ],
)
def test_bad_lists(text, message, examples, tmp_path):
    (bed := tmp_path / "a.bed").write_text(text)
    with pytest.raises(pileup.PileupError, match=message):
        pileup.read_target_coverage(examples / "a.bam", bed)


def test_no_targets(examples, run_pileup, tmp_path):
    (bed := tmp_path / "a.bed").write_text("")
    result = run_pileup("coverage", examples / "a.bam", "-l", bed, "--per-target")
    assert (result.rows, "no targets" in result.stderr) == ([HEADER.split()], True)


def test_wrong_usage(panel, run_pileup, tmp_path):
    listed = "--per-target", "-l", panel[0]
    for flags in (
        ["--per-target"],
        ["--thresholds=5"],
        [*listed, "--thresholds=0"],
        [*listed, "--thresholds=5x"],
        [*listed, "--window=5"],
        [*listed, "-o", tmp_path / "x.bedgraph"],
    ):
        assert run_pileup("coverage", *flags, stdin=TEXT).status == 2


PICARD_HEADER = "@HD\tVN:1.0\tSO:coordinate\n@SQ\tSN:chr1\tLN:2000\n@PG\tID:x\n"


def test_a_picard_interval_list_is_read_as_its_bed_file(examples, tmp_path, run_pileup):
    spans = [(100, 104), (120, 120), (300, 302), (600, 609)]
    picard, bed = tmp_path / "x.interval_list", tmp_path / "x.bed"
    picard.write_text(PICARD_HEADER + "".join(f"chr1\t{a}\t{b}\t-\tt {a}\n" for a, b in spans))
    bed.write_text("".join(f"chr1\t{a - 1}\t{b}\tt {a}\n" for a, b in spans))
    for command, rows in [(["coverage", "--per-target"], 4), (["counts"], 19)]:
        result = run_pileup(*command, examples / "a.bam", "-l", picard)
        assert result == run_pileup(*command, examples / "a.bam", "-l", bed)
        assert len(result.rows) == 1 + rows


@pytest.mark.parametrize(
    ("row", "says"),
    [
        ("chr1\t5\t9", "expected a line of a Picard"),
        ("chr1\t0\t9\t+\t.", "start at 1"),
        ("chr1\t9\t5\t+\t.", "ends before it starts"),
    ],
)
def test_a_bad_line_of_an_interval_list(row, says, examples, tmp_path):
    (path := tmp_path / "x.interval_list").write_text(f"{PICARD_HEADER}{row}\n")
    with pytest.raises(pileup.PileupError, match=f":4: .*{says}"):
        pileup.read_counts(examples / "a.bam", targets=path)
