"""Small files of kinds that have broken other parsers, with counts from their alignments."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import Any

import pytest

import pileup

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))
READABLE = [name for name, case in EXPECTED.items() if "rows" in case]
# What our wording of each cause has to mention.
CAUSES = {
    "garbled_position": "position.*5IIFI",
    "missing_quality_column": "5 fields.* 6",
    "vcf_instead_of_pileup": "VCF",
}


def without_zeros(counts: Any) -> dict[str, int]:
    return {name: int(count) for name, count in dict(counts).items() if count}


def rows_from_counts(counts: pileup.Counts) -> list[dict[str, Any]]:
    rows = {
        (site, sample): {
            "chrom": counts.chrom[site],
            "pos": counts.pos[site],
            "ref": counts.ref[site].decode(),
            "sample": sample,
            "depth": counts.depth[site, sample],
            "forward": without_zeros(zip(pileup.ALLELES, strands[0], strict=True)),
            "reverse": without_zeros(zip(pileup.ALLELES, strands[1], strict=True)),
            "insertions": {},
            "deletions": {},
        }
        for site, samples in enumerate(counts.alleles)
        for sample, strands in enumerate(samples)
    }
    indels = counts.indels
    for index, sequence in enumerate(indels.sequence):
        kind = "insertions" if indels.is_insertion[index] else "deletions"
        row = rows[indels.site[index], indels.sample[index]]
        row[kind][sequence] = indels.forward[index] + indels.reverse[index]
    return list(rows.values())


def test_every_file_has_an_expected_result() -> None:
    assert {path.stem for path in CASES.glob("*.pileup")} == {*READABLE, *CAUSES}


@pytest.mark.parametrize("name", READABLE)
def test_counts(name: str) -> None:
    case = EXPECTED[name]
    counts = pileup.read_counts(CASES / f"{name}.pileup", indels=True, **case.get("options", {}))
    assert rows_from_counts(counts) == case["rows"]


@pytest.mark.parametrize("name", READABLE)
def test_records(name: str) -> None:
    case = EXPECTED[name]
    with pileup.open(CASES / f"{name}.pileup", **case.get("options", {})) as reader:
        rows = [
            {
                "chrom": site.chrom,
                "pos": site.pos,
                "ref": site.ref,
                "sample": index,
                "depth": sample.depth,
                "forward": without_zeros(sample.forward),
                "reverse": without_zeros(sample.reverse),
                "insertions": sample.insertions,
                "deletions": sample.deletions,
            }
            for site in reader
            for index, sample in enumerate(site.samples)
        ]
    assert rows == case["rows"]


def read_records(path: Path) -> list[pileup.Site]:
    with pileup.open(path) as reader:
        return list(reader)


@pytest.mark.parametrize("reader", ["counts", "calls", "records"])
@pytest.mark.parametrize("name", CAUSES)
def test_errors(name: str, reader: str) -> None:
    read = read_records if reader == "records" else getattr(pileup, f"read_{reader}")
    path = CASES / f"{name}.pileup"
    with pytest.raises(pileup.PileupError) as raised:
        read(path)
    assert (raised.value.source, raised.value.line) == (str(path), EXPECTED[name]["error"]["line"])
    assert raised.match(f":\\d+: .*({CAUSES[name]})")


@pytest.mark.parametrize("bases", ["*+2cc", "*-1a", "*+1*-2ac", "^!*+3*c*$"])
def test_gap_with_a_lower_case_indel_is_reverse(bases: str) -> None:
    line = f"c\t1\tA\t3\t*{bases}{bases.upper()}\tIII\n"
    text = line.encode() * 3  # The kernels start at a block's second line.
    counts = pileup.read_counts(io.BytesIO(text), indels=True)
    assert counts.alleles[:, 0, :, pileup.ALLELES.index("gap")].tolist() == [[2, 1]] * 3
    assert {*counts.indels.forward, *counts.indels.reverse} == {1}
    assert pileup.read_calls(io.BytesIO(text)).is_reverse.tolist() == [False, True, False] * 3
    assert [call.is_reverse for call in pileup.parse_line(line).calls] == [False, True, False]
