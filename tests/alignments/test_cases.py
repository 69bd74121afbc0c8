"""Small files with known results. Each folder's `expected.json` lists runs and what they give."""

import json
import shlex
from pathlib import Path

import pytest

RUNS = [
    (path.parent, run)
    for path in sorted((Path(__file__).parent / "cases").glob("*/expected.json"))
    for run in json.loads(path.read_text())
]
CHECKS = {"same_as", "rows", "passing", "sequence", "warning", "complaint", "error"}


def rows_in(text):
    """Give a table's rows, or a VCF's records with the first sample's fields."""
    lines = [line.lstrip("#").split("\t") for line in text.splitlines() if line[:2] != "##"]
    for fields in lines[1:]:
        row = dict(zip(lines[0], fields, strict=True))
        if "FORMAT" in row:
            row |= zip(row["FORMAT"].split(":"), fields[9].split(":"), strict=False)
        yield row


def assert_rows(found, expected):
    assert [
        {name: row[name] for name in own} for row, own in zip(found, expected, strict=True)
    ] == [{name: str(value) for name, value in row.items()} for row in expected]


@pytest.mark.parametrize(("folder", "case"), RUNS, ids=[folder.name for folder, _ in RUNS])
def test_small_cases(run_pileup, monkeypatch, folder, case):
    assert set() < case.keys() - {"run", "any_order"} <= CHECKS
    monkeypatch.chdir(folder)
    result = run_pileup(*shlex.split(case["run"]))
    if "error" in case:
        assert result.status in (1, 2)
        assert result.stderr.splitlines()[-1].startswith("pileup")
        assert "a bug" not in result.stderr
    elif "complaint" in case:
        assert case["complaint"] in result.stderr
    else:
        assert result.status == 0
        assert case["warning"] in result.stderr if "warning" in case else not result.stderr
    if "any_order" in case:
        names = case["rows"][0]
        assert sorted([row[name] for name in names] for row in rows_in(result.stdout)) == sorted(
            [str(row[name]) for name in names] for row in case["rows"]
        )
    elif "rows" in case:
        assert_rows(rows_in(result.stdout), case["rows"])
    if "passing" in case:
        passing = [row for row in rows_in(result.stdout) if row["FILTER"] == "PASS"]
        assert_rows(passing, case["passing"])
    if "sequence" in case:
        assert "".join(result.stdout.splitlines()[1:]) in case["sequence"]
    if "same_as" in case:
        assert result.stdout == run_pileup(*shlex.split(case["same_as"])).stdout != ""
