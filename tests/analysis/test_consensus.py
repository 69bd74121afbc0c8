import pytest

import pileup
from pileup._analysis.consensus import layout
from pileup._analysis.consensus.rule import ConsensusRule
from pileup._analysis.events.calling import consensus_letters
from pileup._buffers import spool
from pileup._options import Options
from pileup._scan.reading import Reading
from pileup._scan.walk import SiteBlock
from tests.analysis.helpers import LEGACY, line, source
from tests.oracle import sequences_in

pytestmark = pytest.mark.usefixtures("any_block_size")


def sequences(*lines, **options):
    return [record.sequence for record in pileup.call_consensus(source(*lines), **options)]


def test_the_mutated_genomes_come_back(mutated):
    found = {(r.sample, r.chrom): r.sequence for r in pileup.call_consensus(mutated.mpileup())}
    assert found == {
        (f"sample{sample + 1}", chrom): sequence
        for sample in range(2)
        for chrom, sequence in mutated.mutated_genome(sample).items()
    }


@pytest.mark.parametrize("flags", [[], ["--fastq"]])
def test_the_command_writes_them_through_its_spool(
    flags, mutated, run_pileup, tmp_path, monkeypatch
):
    monkeypatch.setattr(spool, "_MOST_BYTES_IN_MEMORY", 100)
    monkeypatch.setattr(layout, "_BASES_PER_PIECE", 50)
    path = tmp_path / "out.gz"
    result = run_pileup("consensus", mutated.mpileup(), "--samples=a,b", "-o", path, *flags)
    assert (result.status, result.stderr) == (0, "")
    records = [(name, bases, len(quality or bases)) for name, bases, quality in sequences_in(path)]
    assert records == [
        (f"{name}|{chrom}", genome, len(genome))
        for chrom in mutated.genome
        for sample, name in enumerate("ab")
        for genome in [mutated.mutated_genome(sample)[chrom]]
    ]


@pytest.mark.parametrize(
    ("bases", "options", "expected"),
    [
        ("..T", {}, "A"),
        (".,Gg", {}, "R"),
        ("CGT", {}, "B"),
        ("...T", {"ambiguity": 0.25}, "W"),
        ("....T", {"ambiguity": 0.25}, "A"),
        ("**.", {}, ""),
        ("*.", {}, "A"),
        (">>>T", {}, "T"),
        (">>>T", {"min_depth": 2}, "N"),
        ("NN.", {}, "N"),
        (".+2CT,+2ct.", {}, "ACT"),
        (".+2CT,+2ct..", {}, "A"),
        (".+1C.+1G.+1T", {}, "A"),
        (".+3C*=", {}, "ACN"),
        ("*+1T", {}, "T"),
        ("TT", {"min_base_quality": 41}, "N"),
    ],
)
def test_the_rule(bases, options, expected):
    assert sequences(line(1, "a", bases), **{"min_depth": 1, **options}) == [expected]


def test_positions_without_a_line_are_n():
    lines = line(3, "A", "."), line(6, "C", ".")
    assert sequences(*lines, min_depth=1) == ["NNANNC"]
    assert sequences(*lines) == ["NNNNNN"]
    assert sequences(*lines, min_depth=1, lengths={"c": 8, "d": 2}) == ["NNANNCNN", "NN"]
    assert sequences(*lines, min_depth=1, region=["c:2-3", "c:6-7"]) == ["NA", "CN"]
    assert sequences(*lines, min_depth=1, targets=[("c", 6)]) == ["NNNNNC"]


def test_a_quality_is_the_agreeing_calls_less_the_others():
    lines = line(2, "A", "...T", quality="+"), line(3, "A", "**"), line(4, "C", ".+1G", quality="5")
    (record,) = pileup.call_consensus(source(*lines), min_depth=1, qualities=True)
    assert (record.sequence, record.qualities) == ("NACG", "!555")


def test_a_legacy_file_gives_its_own_calls():
    (record,) = pileup.call_consensus(source(LEGACY), qualities=True)
    assert record.sequence == "AYAGATMG"
    assert [ord(c) - 33 for c in record.qualities] == [30, 41, 50, 50, 43, 45, 93, 46]


def test_names_cannot_break_a_header(run_pileup):
    text = line(2, "A", ".", chrom="x y\x9b0m")
    result = run_pileup("consensus", "--min-depth=1", "--samples", "s 1", stdin=text)
    assert result.stdout == ">s%201|x%20y%C2%9B0m\nNA\n"
    assert run_pileup("consensus", "-r", "c:2-3", stdin=line(2, "A", ".")).stdout == ">c:2-3\nNN\n"


@pytest.mark.parametrize("command", ["consensus", "coverage", "stats", "variants"])
def test_a_site_beyond_its_contig_is_refused(command, run_pileup, tmp_path):
    (tmp_path / "ref.fai").write_text("c\t4\t3\t60\t61\n")
    text = line(4, "A", ".") + line(5, "A", ".")
    result = run_pileup(command, "--lengths", tmp_path / "ref.fai", stdin=text)
    assert result.status == 1
    assert "<stdin>:2: c:5 lies beyond the contig's length, 4" in result.stderr


def test_qualities_are_refused_however_late_the_first_line_comes(run_pileup):
    result = run_pileup("consensus", "--fastq", stdin="\n" * 1100 + "c\t1\tA\t2\t..\n")
    assert (result.status, "need a column of base qualities" in result.stderr) == (1, True)


def test_letters_need_the_sums_of_qualities_that_they_are_asked_for():
    with Reading(source(line(1, "A", ".")), Options()) as reading:
        blocks = reading.map(
            lambda block: consensus_letters(
                SiteBlock(block, reading.layout, reading.options), ConsensusRule(qualities=True)
            )
        )
        with pytest.raises(ValueError, match="without its qualities"):
            list(blocks)


@pytest.mark.parametrize("flags", [[], ["--fastq"]])
def test_long_stretches_without_lines(flags, run_pileup, tmp_path):
    places = [70_001, 70_002, 400_060]
    text = "".join(line(pos, "A", ".", "C") for pos in places)
    expected = ["".join(b if pos in places else "N" for pos in range(1, 500_001)) for b in "AC"]
    assert sequences(text, min_depth=1, lengths={"c": 500_000}) == expected
    (tmp_path / "sizes").write_text("c\t500000\n")
    result = run_pileup(
        "consensus", "--min-depth=1", "--lengths", tmp_path / "sizes", *flags, stdin=text
    )
    rows = [row for row in result.stdout.splitlines() if "sample" not in row]
    if flags:
        assert (rows[::3], rows[2]) == (expected, expected[0].translate(str.maketrans("NA", "!I")))
    else:
        assert rows == [genome[i : i + 60] for genome in expected for i in range(0, 500_000, 60)]
