"""`pileup check`."""

from __future__ import annotations

import gzip
from pathlib import Path

import pytest

from tests.conftest import RunPileup
from tests.simulate import Simulation


def facts(output: str) -> dict[str, str]:
    pairs = (line.partition(":") for line in output.partition("\n\n")[0].splitlines())
    return {label: value.strip() for label, _, value in pairs}


def listed(output: str) -> list[str]:
    return output.partition("\n\n")[2].splitlines()


def sites(*places: str) -> str:
    return "".join(f"{place[0]}\t{place[1:]}\tA\t1\t.\tI\n" for place in places)


def test_describes_a_file_from_samtools(run_pileup: RunPileup, three_samples: Simulation) -> None:
    path = three_samples.mpileup("-s", "-O")
    result = run_pileup("check", path, "--samples", "a,b,c", "--mpileup-flags", "-sO")
    assert (result.status, result.stderr) == (0, "")
    assert facts(result.stdout) == {
        "file": str(path),
        "dialect": "samtools",
        "samples": "3 (a, b, c)",
        "columns": "chrom, pos, ref, then for each sample: depth, bases, quals, mq, bp",
        "sites": f"{len(three_samples.sites()):,}",
        "contigs": "2 (chr1, chr2)",
        "sorted": "yes",
        "bad lines": "0",
    }


def test_describes_a_consensus_file(run_pileup: RunPileup) -> None:
    text = "c 1 A A 30 0 60 1 .+1T I\nc 1 * +T/+T 20 20 60 1 +T * 1 0 0 0 0\n"
    found = facts(run_pileup("check", stdin=text).stdout)
    assert found["dialect"].startswith("consensus")
    assert (found["sites"], found["indel lines"], found["sorted"]) == ("1", "1", "yes")


@pytest.mark.parametrize("block_size", [1, 30, 2**16])
@pytest.mark.parametrize(
    ("places", "verdict"),
    [
        ("b5 b9 a1 a2 c1", "yes"),
        ("a1 a5 a4 a3", "no: at line 3, a:4 comes after a:5"),
        ("a1 b2 b2", "no: at line 3, b:2 is repeated"),
        ("a1 b1 a2", "no: at line 3, a:2 comes after b:1"),
        ("a1 a2 b1 b2 c1 a9", "no: at line 6, a:9 comes after c:1"),
    ],
)
def test_order_is_reported_but_is_no_fault(
    run_pileup: RunPileup,
    monkeypatch: pytest.MonkeyPatch,
    block_size: int,
    places: str,
    verdict: str,
) -> None:
    monkeypatch.setattr("pileup._sources.blocks.BLOCK_SIZE", block_size)
    result = run_pileup("check", stdin=sites(*places.split()))
    assert (result.status, facts(result.stdout)["sorted"]) == (0, verdict)


@pytest.mark.parametrize(("arguments", "shown"), [([], 10), (["-n", 2], 2), (["-n", 0], 0)])
def test_counts_all_bad_lines_and_lists_the_first(
    run_pileup: RunPileup, arguments: list[object], shown: int
) -> None:
    text = "".join(sites(f"a{pos}") + "a\t1\tA\t2\t.\tII\n" for pos in range(1, 13))
    result = run_pileup("check", *arguments, stdin=text)
    assert (result.status, result.stderr) == (1, "")
    assert (facts(result.stdout)["sites"], facts(result.stdout)["bad lines"]) == ("12", "12")
    cause = "depth is 2 but the bases column holds 1 call"
    errors = [f"<stdin>:{2 * number + 2}: {cause}" for number in range(shown)]
    assert listed(result.stdout) == ([*errors, f"... and {12 - shown} more"] if shown else [])


def test_a_file_cut_short(run_pileup: RunPileup, one_sample: Simulation, tmp_path: Path) -> None:
    path = tmp_path / "x.gz"
    path.write_bytes(gzip.compress(one_sample.mpileup().read_bytes())[:-100])
    result = run_pileup("check", path)
    assert result.status == 1
    assert facts(result.stdout)["complete"].startswith("no")
    assert "gzip" in listed(result.stdout)[-1]


def test_an_empty_file_is_valid(run_pileup: RunPileup) -> None:
    result = run_pileup("check", stdin="")
    assert (result.status, facts(result.stdout)["sites"]) == (0, "0")


def test_another_format(run_pileup: RunPileup) -> None:
    result = run_pileup("check", stdin="##fileformat=VCFv4.2\n")
    assert (result.status, result.stdout) == (1, "")
    assert "VCF" in result.stderr


def test_many_contigs_are_abridged_and_their_names_stay_text(run_pileup: RunPileup) -> None:
    text = sites(*(f"{name}1" for name in "abcdef\u202e")).encode() + b"\xff\t1\tA\t0\n"
    found = facts(run_pileup("check", stdin=text).stdout)
    assert found["contigs"] == "8 (a, b, c, d, ..., \\xff)"
