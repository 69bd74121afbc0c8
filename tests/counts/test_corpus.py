"""Files from real producers, against the totals in their manifest."""

from __future__ import annotations

import csv
import os
from pathlib import Path

import numpy as np
import pytest

import pileup

Entry = dict[str, str]
TALLIES = (*pileup.ALLELES, "ins", "del")
RECOGNIZABLE = ("mq", "base2", "qual2", "cycle")


def read_manifest() -> list[Entry]:
    """The manifest's rows, or one stand-in so that the tests show as skipped."""
    if not os.environ.get("PILEUP_CORPUS"):
        return [{"file": "none", "sites": "0"}, {"file": "none", "sites": "refuse"}]
    path = Path(os.environ["PILEUP_CORPUS"], "MANIFEST.tsv")
    with path.open(encoding="utf-8", newline="") as manifest:
        return list(csv.DictReader(manifest, delimiter="\t", quoting=csv.QUOTE_NONE))


def each_file(*, valid: bool) -> pytest.MarkDecorator:
    entries = [entry for entry in read_manifest() if (entry["sites"] != "refuse") == valid]
    return pytest.mark.parametrize("entry", entries, ids=[entry["file"] for entry in entries])


def needed_flags(entry: Entry) -> list[str] | None:
    words = entry["made_with"].split()
    bare = [flag for flag in ("--no-output-ins", "--no-output-del") if words.count(flag) == 1]
    return bare or None


def expected_totals(entry: Entry) -> list[list[int]]:
    return [[int(entry[f"{name}_{strand}"]) for name in TALLIES] for strand in ("fwd", "rev")]


def expected_columns(entry: Entry) -> tuple[str, ...]:
    # maq's base qualities are no extra column here.
    return tuple(name for name in entry["extra_columns"].split(",") if name not in ("", "qual"))


def layout_of(path: Path, flags: str | list[str] | None) -> pileup.Layout:
    with pileup.open(path, mpileup_flags=flags) as reader:
        return reader.layout


@each_file(valid=True)
def test_counts(corpus: Path, entry: Entry) -> None:
    counts = pileup.read_counts(corpus / entry["file"], mpileup_flags=needed_flags(entry))
    tallies = [counts.alleles, counts.insertions[..., None], counts.deletions[..., None]]
    assert counts.depth.shape == (int(entry["sites"]), int(entry["samples"]))
    assert np.concatenate(tallies, axis=3).sum(axis=(0, 1)).tolist() == expected_totals(entry)


@each_file(valid=True)
def test_records(corpus: Path, entry: Entry) -> None:
    with pileup.open(corpus / entry["file"], mpileup_flags=needed_flags(entry)) as reader:
        sites = [site for site in reader if site.ref != "*"]
    samples = [sample for site in sites for sample in site.samples]
    forward, reverse = (totals[:-2] for totals in expected_totals(entry))
    assert len(sites) == int(entry["sites"])
    assert [sum(sample.forward[name] for sample in samples) for name in pileup.ALLELES] == forward
    assert [sum(sample.reverse[name] for sample in samples) for name in pileup.ALLELES] == reverse


@each_file(valid=True)
def test_layout(corpus: Path, entry: Entry) -> None:
    layout = layout_of(corpus / entry["file"], needed_flags(entry))
    assert (layout.dialect, len(layout.samples)) == (entry["dialect"], int(entry["samples"]))
    if entry["file"].startswith("public/"):
        return  # The manifest does not list their extra columns.
    assert layout.extra_columns == tuple(
        name if name in RECOGNIZABLE else f"extra{number}"
        for number, name in enumerate(expected_columns(entry), 1)
    )
    command = entry["made_with"].partition(": ")[2]
    assert layout_of(corpus / entry["file"], command).extra_columns == expected_columns(entry)


@each_file(valid=False)
def test_refused(corpus: Path, entry: Entry) -> None:
    with pytest.raises(pileup.PileupError) as raised:
        pileup.read_counts(corpus / entry["file"])
    assert raised.value.line == 1
