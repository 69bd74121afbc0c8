"""A result does not depend on how the file was cut up."""

import random
from collections import Counter

import pytest

import pileup
from pileup._analysis.genome import partition_span
from tests.analysis.helpers import line
from tests.analysis.test_coverage import rows_of

pytestmark = pytest.mark.filterwarnings("ignore:.*no sites on contig")

LENGTHS = {"none": 7, "a": 60, "b": 60, "between": 5, "c": 60, "d": 60}


@pytest.fixture(params=range(18))
def cut_file(request, tmp_path, monkeypatch):
    """A sorted file with holes, options for it, and its pieces."""
    monkeypatch.setattr(partition_span, "_BYTES_READ_RATHER_THAN_HALVED", 300)
    seed = request.param
    rng = random.Random(seed)
    lines = []
    for chrom in rng.sample("abcd", rng.randrange(1, 5)):
        depths, has_line = [1, 1], True
        for pos in range(1, 61):
            has_line ^= rng.random() < 0.2
            if rng.random() < 0.15:
                depths = [rng.randrange(3), rng.randrange(2)]
            if has_line:
                lines.append(line(pos, rng.choice("ACGT"), *("." * n for n in depths), chrom=chrom))
    path = tmp_path / "cut.pileup"
    path.write_text("".join(lines))
    options = {"lengths": LENGTHS} if seed % 2 else {}
    if seed % 3 == 1:
        starts = [(rng.choice("abcd"), rng.randrange(1, 45)) for _ in range(4)]
        options["region"] = [f"{chrom}:{pos}-{pos + rng.randrange(15)}" for chrom, pos in starts]
    return path, options, pileup.partitions(path, rng.choice([2, 3, 7, 12]))


@pytest.mark.parametrize("rule", [{}, {"zeros": True}, {"window": 7}, {"window": 100}])
def test_the_rows_of_coverage_join(cut_file, rule):
    path, options, pieces = cut_file
    joined = [row for p in pieces for row in rows_of(pileup.iter_coverage(p, **rule, **options))]
    assert joined == rows_of(pileup.iter_coverage(path, **rule, **options))


def test_a_cut_between_contigs_loses_no_position(tmp_path):
    path = tmp_path / "two.pileup"
    path.write_text(line(2, "A", "..") + line(3, "C", ".", chrom="d"))
    pieces = pileup.partitions(path, 2)
    records = [record for piece in pieces for record in pileup.call_consensus(piece, min_depth=1)]
    assert [(r.chrom, r.start, r.sequence) for r in records] == [
        ("c", 1, "NA"),
        ("d", 1, "NN"),
        ("d", 3, "C"),
    ]


def test_the_letters_of_the_consensus_join(cut_file):
    path, options, pieces = cut_file

    def letters(*sources):
        return Counter(
            (record.sample, record.chrom, pos, letter)
            for source in sources
            for record in pileup.call_consensus(source, min_depth=1, **options)
            for pos, letter in enumerate(record.sequence, record.start)
        )

    assert letters(*pieces) == letters(path)


def test_the_positions_of_stats_add_up(cut_file):
    path, options, pieces = cut_file

    def sums(*sources):
        found = Counter()
        for source in sources:
            for stats in pileup.compute_stats(source, **options).contigs:
                key = stats.sample, stats.chrom
                found[*key, "sites"] += stats.sites
                found[*key, "positions"] += stats.positions
                found[*key, "depth"] += round(stats.mean_depth * stats.positions)
        return found

    assert sums(*pieces) == sums(path)


@pytest.mark.parametrize("lines", [[], [line(2, "A", ".")]])
def test_pieces_with_no_line_invent_nothing(lines, tmp_path):
    path = tmp_path / "few.pileup"
    path.write_text("".join(lines))
    options = {"zeros": True, "lengths": {"c": 4}}
    pieces = pileup.partitions(path, 5)
    joined = [row for piece in pieces for row in rows_of(pileup.iter_coverage(piece, **options))]
    assert joined == (
        [("c", 0, 1, [0]), ("c", 1, 2, [1]), ("c", 2, 4, [0])] if lines else [("c", 0, 4, [0])]
    )


def test_the_parts_of_the_coverage_command_join(three_samples, run_pileup):
    arguments = "coverage", three_samples.mpileup(), "--header", "--window=64"
    parts = [run_pileup(*arguments, f"--part={i}/3").stdout for i in (1, 2, 3)]
    assert all(parts)
    assert "".join(parts) == run_pileup(*arguments).stdout


@pytest.mark.parametrize("command", [["variants"], ["filter", "--min-frequency=0.5"]])
@pytest.mark.parametrize("known", [range(1, 11), range(40, 51), ()])
def test_a_file_has_a_reference_or_not_as_a_whole(command, known, run_pileup, tmp_path):
    path = tmp_path / "masked.pileup"
    path.write_text("".join(line(i, "A" if i in known else "N", "T" * 10) for i in range(1, 51)))
    whole = run_pileup(*command, path)
    parts = [run_pileup(*command, path, f"--part={i}/5") for i in range(1, 6)]
    region = run_pileup(*command, path, "-r", "c:20-25")
    assert {result.status for result in (whole, region, *parts)} == {0 if known else 1}
    if known:
        assert "".join(part.stdout for part in parts) == whole.stdout
        assert [part.stderr for part in parts] == [""] * 5


@pytest.mark.parametrize("analysis", ["call_consensus", "iter_coverage", "iter_variants"])
def test_a_position_repeated_across_a_cut_is_refused(analysis, tmp_path):
    path = tmp_path / "twice.pileup"
    path.write_text(line(5, "A", "." * 20) + line(5, "A", "."))
    pieces = pileup.partitions(path, 2)
    assert [len(pileup.read_counts(piece)) for piece in pieces] == [1, 1]
    with pytest.raises(pileup.PileupError, match="c:5 is repeated"):
        list(getattr(pileup, analysis)(pieces[0]))
