import random

import numpy as np
import pytest

import pileup
from pileup._analysis.coverage import functions as coverage
from tests.analysis.helpers import line, source
from tests.oracle import samtools

pytestmark = pytest.mark.usefixtures("any_block_size")


def rows_of(batches):
    return [
        (batch.chrom, *row)
        for batch in batches
        for row in zip(batch.start.tolist(), batch.end.tolist(), batch.depth.tolist(), strict=True)
    ]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [([], ["-J"]), (["--no-gaps"], []), (["--no-gaps", "-Q30", "-q20"], ["-q30", "-Q20"])],
)
def test_depths_equal_samtools_depth(ours, theirs, three_samples, run_pileup):
    table = samtools("depth", "-aa", *theirs, *three_samples.bams).decode()
    lengths = f"{three_samples.fasta}.fai"
    result = run_pileup(
        "coverage", three_samples.mpileup("-s"), "--zeros", "--lengths", lengths, *ours
    )
    assert [
        [chrom, str(pos + 1), *depths]
        for chrom, start, end, *depths in result.rows
        for pos in range(int(start), int(end))
    ] == [row.split("\t") for row in table.splitlines()]


def test_skips_count_when_asked(run_pileup):
    text = line(1, "A", ".*><")
    assert run_pileup("coverage", stdin=text).stdout == "c\t0\t1\t2\n"
    result = run_pileup("coverage", "--skips", "--header", stdin=text)
    assert result.stdout == "#chrom\tstart\tend\tsample1\nc\t0\t1\t4\n"


def test_means_are_written_with_four_decimals(run_pileup):
    text = line(2, "A", "..") + line(10, "A", ".")
    assert run_pileup("coverage", "--window=3", stdin=text).stdout == (
        "c\t0\t3\t0.6667\nc\t3\t6\t0\nc\t6\t9\t0\nc\t9\t10\t1\n"
    )


@pytest.mark.parametrize("seed", range(40))
def test_runs_and_windows_equal_a_plain_loop(seed):
    rng = random.Random(seed)
    depth = np.zeros((200, 2), int)
    for _ in range(rng.randrange(1, 12)):
        start = rng.randrange(200)
        depth[start : start + rng.randrange(1, 40), rng.randrange(2)] += 1
    lines = [i for i in range(200) if depth[i].any() or rng.random() < 0.3]
    text = [line(i + 1, "A", *("." * n for n in depth[i])) for i in lines]
    options, wanted = {}, range(lines[-1] + 1)
    if seed % 3 == 1:
        options, wanted = {"lengths": {"c": 200}}, range(200)
    elif seed % 3 == 2:
        spans = [(a, a + rng.randrange(1, 30)) for a in rng.sample(range(170), 4)]
        options = {"region": [f"c:{a + 1}-{b}" for a, b in spans]}
        wanted = sorted({i for a, b in spans for i in range(a, b)})

    def grouped(key):
        groups = []
        for i in wanted:
            if groups and groups[-1][1] == i and key(i) == key(i - 1):
                groups[-1][1] += 1
            else:
                groups.append([i, i + 1])
        return [("c", a, b, (depth[a:b].sum(axis=0) / (b - a)).tolist()) for a, b in groups]

    def found(**rule):
        return rows_of(pileup.iter_coverage(source(*text), **rule, **options))

    runs = grouped(lambda i: depth[i].tolist())
    assert found(zeros=True) == runs
    assert found() == [run for run in runs if any(run[-1])]
    window = rng.choice([1, 7, 50, 1000])
    assert found(window=window) == grouped(lambda i: i // window)


def test_one_sample_is_a_bedgraph_and_several_are_not(run_pileup, tmp_path):
    text = line(1, "A", ".", "..") + line(2, "A", "", "..") + line(3, "A", ".", "")
    path = tmp_path / "depth.bedGraph"
    assert "no bedGraph" in run_pileup("coverage", "-o", path, stdin=text).stderr
    result = run_pileup("coverage", "--samples=a,b", "--select=b", "-o", path, stdin=text)
    assert (result.stderr, path.read_text()) == ("", "c\t0\t2\t2\n")
    batches = list(pileup.iter_coverage(source(text), select=[2, 1]))
    assert batches[0].samples == ("sample2", "sample1")
    assert [row[-1] for row in rows_of(batches)] == [[2, 1], [2, 0], [0, 1]]


@pytest.mark.parametrize("rule", [{"zeros": True}, {"window": 2}])
def test_rows_do_not_depend_on_the_size_of_a_batch(rule, three_samples, monkeypatch):
    def rows():
        lengths = {"chr1": 2000, "chr2": 2000, "empty": 9}
        return rows_of(pileup.iter_coverage(three_samples.mpileup(), lengths=lengths, **rule))

    expected = rows()
    monkeypatch.setattr(coverage, "_VALUES_PER_BATCH", 1)
    assert rows() == expected
