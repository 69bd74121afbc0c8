"""What a release pickled loads with all its values."""

import json
import pickle
import typing

import pytest

import pileup
from pileup.compat import pysam
from tests.released import RELEASES, STORED, attributes_in, offered, values_of

PICKLES = [path for release in RELEASES for path in sorted(release.glob("*.pickle"))]
each_pickle = pytest.mark.parametrize("path", PICKLES, ids=lambda p: f"{p.parent.name}-{p.stem}")


def load(path):
    return pickle.loads(path.read_bytes())


@pytest.fixture(scope="module")
def attributes():
    return attributes_in(offered())


@each_pickle
def test_old_pickles_keep_their_values(path):
    released = attributes_in(set((path.parent / "names.txt").read_text().splitlines()))
    assert values_of(load(path), released) == json.loads(path.with_suffix(".json").read_text())


@each_pickle
def test_old_pickles_have_the_newer_attributes_and_pickle_again(path, attributes):
    again = pickle.loads(pickle.dumps(load(path)))
    assert values_of(again, attributes) == values_of(load(path), attributes)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_old_partitions_and_batches_still_work(release, monkeypatch):
    monkeypatch.chdir(STORED)
    pieces = load(release / "partitions.pickle")
    positions = [pos for piece in pieces for pos in pileup.read_counts(piece).pos]
    assert positions == pileup.read_counts(pieces[0].path).pos.tolist()
    counts, calls = load(release / "counts.pickle"), load(release / "calls.pickle")
    assert counts.to_arrow()["depth"].to_pylist() == counts.depth.reshape(-1).tolist()
    assert calls.to_arrow()["quality"].to_pylist() == calls.quality.tolist()


@pytest.mark.parametrize(
    "path", [p for p in PICKLES if p.stem == "partitions_bam"], ids=lambda p: p.parent.name
)
def test_old_partitions_of_alignments_give_each_site_once(path, monkeypatch):
    monkeypatch.chdir(STORED)
    pieces = load(path)
    positions = [pos for piece in pieces for pos in pileup.read_counts(piece).pos]
    assert positions == pileup.read_counts("reads.bam").pos.tolist() != []


@each_pickle
def test_new_pickles_name_no_private_module(path):
    assert b"pileup._" not in pickle.dumps(load(path))


def test_public_names_show_their_public_path():
    things = [getattr(pileup, name) for name in pileup.__all__ if name != "ALLELES"]
    assert {thing.__module__ for thing in things if thing is not pileup.Source} == {"pileup"}
    assert typing.get_type_hints(pileup.Variant)["samples"] == tuple[pileup.VariantSample, ...]


def test_old_columns_of_the_pysam_module(monkeypatch):
    monkeypatch.chdir(STORED)
    stored = load(STORED / "pysam_2c348cd.pickle")
    assert b"._pysam" not in pickle.dumps(stored)
    qualities = (STORED / "two_samples.pileup").read_text().split("\t")[5]
    for column, call, read, file in (stored, pickle.loads(pickle.dumps(stored))):
        assert isinstance(column, pysam.PileupColumn)
        assert (column.reference_name, column.pos) == ("chr1", 140)
        assert column.get_query_qualities() == [ord(letter) - 33 for letter in qualities]
        assert (call.is_del, read.is_reverse) == (0, True)
        assert file.references == ("chr1",)


def test_columns_of_alignments_name_no_private_module():
    with pysam.AlignmentFile(STORED / "reads.bam") as file:
        column = next(iter(file.pileup()))
    assert b"._pysam" not in pickle.dumps((column, column.pileups, column.pileups[0].alignment))
