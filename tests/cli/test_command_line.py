"""What all commands share: statuses, messages and the choice of kernel."""

import ast
from pathlib import Path

import pytest

import pileup
from pileup._cli.main import COMMANDS

GOOD = "c\t1\tA\t2\t.,\tII\n"
BAD = "c\t2\tA\t3\t.,\tIII\n"
WRITERS = [
    name for name in COMMANDS if name not in ("check", "methylation", "mpileup", "readcounts")
]


@pytest.mark.unsanitized
@pytest.mark.parametrize("command", WRITERS)
def test_a_bad_line_gives_one_line_and_keeps_the_old_output(command, run_pileup, tmp_path):
    source, output = tmp_path / "x.pileup", tmp_path / ("old.png" if command == "plot" else "old")
    source.write_text(GOOD + BAD)
    output.write_text("old")
    (sites := tmp_path / "sites.tsv").write_text("c\t2\tA\tG\n")
    result = run_pileup(command, source, "-o", output, *["--sites", sites] * (command == "alleles"))
    assert result.status == 1
    assert result.stderr == f"pileup: {source}:2: depth is 3 but the bases column holds 2 calls\n"
    assert output.read_text() == "old"
    assert set(tmp_path.iterdir()) == {source, sites, output}


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["counts", "-Q-1"],
        ["counts", "-r", "c:9-1"],
        ["counts", "--samples", "a,a"],
        ["consensus", "--ambiguity", "25"],
        ["variants", "--min-frequency", "nan"],
        ["coverage", "--window", "0"],
        ["stats", "--part", "1/2"],
        ["view", "-r", "c:1-1000000"],
    ],
)
def test_wrong_usage(arguments, run_pileup):
    result = run_pileup(*arguments, stdin=GOOD)
    assert (result.status, result.stdout) == (2, "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("counts --by CB --by HP", "--by: takes one value, but was given 'CB' and 'HP'"),
        ("counts -Q 0 - --min-base-quality=20", "was given 0 and 20"),
        ("counts --mpileup-flags -s --mpileup-flags -O", "was given '-s' and '-O'"),
        ("counts --skip-bad-lines --errors raise", "contradicts --skip-bad-lines"),
        ("consensus --min-depth 1 --min-depth 2 -- -", "was given 1 and 2"),
    ],
)
def test_a_flag_cannot_have_two_values(arguments, message, run_pileup):
    result = run_pileup(*arguments.split(), stdin=GOOD)
    assert (result.status, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_flag_may_be_repeated_with_the_same_value(run_pileup):
    twice = run_pileup("counts", "-Q", "41", "-Q41", "-r", "c:1-1", "-r", "c:1-2", stdin=GOOD)
    assert twice == run_pileup("counts", "-Q", "41", stdin=GOOD) != run_pileup("counts", stdin=GOOD)


@pytest.mark.parametrize("kind", [ValueError, KeyError])
def test_a_bug_is_not_blamed_on_the_user(kind, run_pileup, monkeypatch):
    def faulty_command(_):
        raise kind(7)

    monkeypatch.setattr("pileup._cli.counts.run", faulty_command)
    result = run_pileup("counts", stdin=GOOD)
    assert result.status == 70
    assert result.stderr.startswith(f"pileup: internal error: {kind.__name__}: 7\n")
    assert "usage" not in result.stderr
    assert "in faulty_command" not in result.stderr
    assert "in faulty_command" in run_pileup("counts", "--debug", stdin=GOOD).stderr


@pytest.mark.parametrize(("flag", "status"), [("-Q0", 1), ("-Q-1", 2)])
def test_debug_shows_the_traceback_of_any_error(flag, status, run_pileup):
    result = run_pileup("counts", flag, "--debug", stdin=BAD)
    assert result.status == status
    assert result.stderr.startswith("Traceback")


def test_a_warning_is_given_once(examples, run_pileup, tmp_path):
    (targets := tmp_path / "t.bed").write_text("chr1 120 120\nchr1 5 900\n")
    result = run_pileup("coverage", examples / "example.pileup", "--part", "2/3", "-l", targets)
    assert result.stderr.count("of length 0") == 1


def test_a_missing_file(run_pileup):
    result = run_pileup("counts", "no.pileup")
    assert (result.status, result.stderr) == (1, "pileup: no.pileup: No such file or directory\n")


def test_a_kernel_can_be_forced(run_pileup, monkeypatch):
    for kernel in pileup.kernels():
        monkeypatch.setenv("PILEUP_KERNEL", kernel)
        assert f"kernel: {kernel}" in run_pileup("--version").stdout
    monkeypatch.setenv("PILEUP_KERNEL", "abacus")
    assert "'abacus', but this CPU can run only" in run_pileup("counts", stdin=GOOD).stderr


def test_the_public_names_are_those_of_the_stub():
    stub = ast.parse(Path(pileup.__file__).with_suffix(".pyi").read_text())
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    assert sorted(alias.asname for node in imports for alias in node.names) == pileup.__all__
    assert all(getattr(pileup, name) for name in pileup.__all__)


def test_numbers_of_every_length_are_printed(run_pileup):
    numbers = [str(10**power + step) for power in range(1, 18) for step in (-1, 0, 1)]
    rows = run_pileup("counts", stdin="".join(f"c\t{pos}\tA\t1\t.\tI\n" for pos in numbers)).rows
    assert [row[1] for row in rows[1:]] == numbers


@pytest.mark.parametrize("strands", [[], ["--strands"]])
def test_rows_of_counts_with_any_names_and_numbers(run_pileup, strands):
    places = [("c", pos) for pos in (1, 99, 100, 101, 199, 200, 150, 9, 999, 1000, 10**17)]
    places += [("c" * size, 1234) for size in (2, 26, 27, 28, 32, 33, 300)]
    depths, names = [1, 9, 10, 99, 100, 999, 1000, 12345], ["s", "s" * 32, "s" * 33]
    lines, rows = [], []
    for (chrom, pos), depth in zip(places, depths * 3, strict=False):
        lines.append(f"{chrom}\t{pos}\tA" + f"\t{depth}\t{'.' * depth}\t{'I' * depth}" * 3 + "\n")
        zeros = "\t0" * (17 if strands else 8)
        rows += [f"{chrom}\t{pos}\tA\t{name}\t{depth}\t{depth}{zeros}" for name in names]
    text = "".join(lines).encode()
    result = run_pileup("counts", "--samples", ",".join(names), *strands, stdin=text)
    assert result.stdout_bytes.decode().splitlines()[1:] == rows


@pytest.mark.parametrize(
    ("command", "says"),
    [
        ("counts a.bam -a", "for samtools' -a, use --zeros"),
        ("counts a.bam -aa", "for samtools' -aa, use --zeros"),
        ("counts a.bam -F 1024", "for samtools' -F, use --ff"),
        ("counts a.bam -B", "samtools' -B goes into --mpileup-flags"),
        ("counts a.bam -x", "samtools' -x goes into --mpileup-flags"),
        ("stats a.bam -d 0", "samtools' -d goes into --mpileup-flags"),
        ("stats a.bam --max-depth=9", "samtools' --max-depth goes into --mpileup-flags"),
        ("methylation a.bam -a", "unrecognized arguments: -a\n"),
        ("counts a.bam --nonsense", "unrecognized arguments: --nonsense\n"),
        ("counts a.bam ref.fa", "give the reference with -f"),
        ("counts example.pileup panel.bed", "give targets with -l"),
        ("counts a.bam -r panel.bed", "give a file of regions with -l"),
        ("counts example.pileup --fragments", "give the alignments that it was made from"),
        ("variants a.bam", "give it with -f"),
        ("variants a.bam --table", "give it with -f"),
        ("variants a.bam --min-frequency 3", "error: --min-frequency must be a fraction"),
        ("methylation a.bam --min-probability 80", "error: --min-probability must be a fraction"),
        ("counts a.bam -Q 300", "error: --min-base-quality must be from"),
    ],
)
def test_a_likely_mistake_is_told_its_remedy(command, says, examples, run_pileup, monkeypatch):
    monkeypatch.chdir(examples)
    result = run_pileup(*command.split())
    assert (result.status > 0, result.stdout) == (True, "")
    assert says in result.stderr


@pytest.mark.parametrize("flags", [[], ["--table"]])
def test_a_vcf_named_as_a_table_gives_a_warning(flags, examples, run_pileup, tmp_path):
    output = tmp_path / "x.tsv"
    result = run_pileup("variants", examples / "example.pileup", "-o", output, *flags)
    assert output.read_text().startswith("REGION" if flags else "##fileformat=VCF")
    assert ("add --table" in result.stderr) == (not flags)
