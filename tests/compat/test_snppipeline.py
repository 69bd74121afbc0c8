from __future__ import annotations

import copy
import doctest
import gzip
import itertools
import pickle
import random
from collections import Counter

import pytest

from pileup import PileupError
from pileup.compat import snppipeline as ours
from tests.compat.conftest import lines_of, original

LINE = "chr1\t7\ta\t6\t.,Tt*N\tIIII5!\n"


@pytest.fixture(scope="module")
def theirs():
    return original("snppipeline.pileup")


def described(record):
    """Every attribute with its type, and the order of each Counter."""
    return repr(record), [
        (name, type(value), list(value.items()) if isinstance(value, dict) else value)
        for name, value in sorted(vars(record).items())
    ]


def test_the_originals_doctests_pass(theirs):
    runner = doctest.DocTestRunner()
    names = {name: getattr(ours, name) for name in ("Record", "Reader", "ConsensusCaller")}
    for test in doctest.DocTestFinder().find(theirs, globs=names):
        runner.run(test)
    assert (runner.failures, runner.tries) == (0, 79)


@pytest.mark.parametrize("quality", [0, 15, 20.5, 200, -5])
@pytest.mark.parametrize("flags", [(), ("-aa", "-s", "-O", "-Q30")])
def test_reader_equals_the_original(theirs, unspliced, flags, quality):
    path = str(unspliced.mpileup(*flags))
    expected = [described(record) for record in theirs.Reader(path, quality)]
    assert len(expected) > 900
    assert [described(record) for record in ours.Reader(path, quality)] == expected


def test_records_with_inconsistent_columns_equal_the_original(theirs, plain):
    draw = random.Random(1)
    for line in lines_of(plain.mpileup(reference=False))[::3] + lines_of(plain.mpileup())[::3]:
        fields = line.split()
        fields[3] = draw.choice([0, 1, 999, fields[3]])
        fields[5] = (fields[5] * 2)[: draw.randint(1, 40)]
        for arg in (fields, " ".join(map(str, fields))):
            assert described(ours.Record(arg, 20)) == described(theirs.Record(arg, 20))


@pytest.mark.parametrize("kind", [set, frozenset, list, dict.fromkeys])
@pytest.mark.parametrize("size", [0, 1, 200])
def test_positions_equal_the_original(theirs, plain, kind, size):
    path = plain.mpileup()
    places = [(site.chrom, site.pos) for site in plain.sites()]
    absent = [("chr9", 5), ("chr1", 0), ("chr1", -1), ("chr1", "5"), ("chr1", 10**30)]
    wanted = kind(random.Random(2).sample(places, size) + absent[:size])
    expected = [repr(record) for record in theirs.Reader(path, 13, wanted)]
    reader = ours.Reader(path, 13, wanted)
    assert len(expected) == size
    assert [repr(record) for record in reader] == expected
    assert [repr(record) for record in reader] == expected
    assert vars(reader) == vars(theirs.Reader(path, 13, wanted))


@pytest.mark.parametrize(
    "limits", list(itertools.product([0.57, 0.95], [1, 7], [0, 2.5], [0, 0.29]))
)
def test_consensus_equals_the_original(theirs, unspliced, limits):
    caller, expected = ours.ConsensusCaller(*limits), theirs.ConsensusCaller(*limits)
    assert vars(caller) == vars(expected)
    assert caller.get_filter_descriptions() == expected.get_filter_descriptions()
    path = unspliced.mpileup()
    assert [caller.call_consensus(record) for record in ours.Reader(path, 30)] == [
        expected.call_consensus(record) for record in theirs.Reader(path, 30)
    ]


@pytest.mark.parametrize("quality", [0, 20])
def test_skips_and_reverse_gaps_agree_with_the_alignments(one_sample, quality):
    records = ours.Reader(one_sample.mpileup("--reverse-del"), quality)
    for record, site in zip(records, one_sample.sites(reverse_del=True), strict=True):
        calls = [call for call in site.samples[0] if call.base != ">" and call.quality >= quality]
        assert (record.raw_depth, record.good_depth) == (len(site.samples[0]), len(calls))
        assert record.base_good_depth == Counter(call.base for call in calls)
        assert record.reverse_base_good_depth == Counter(c.base for c in calls if c.is_reverse)


@pytest.mark.parametrize(
    "flags", [["--no-output-ins"], ["--no-output-del"], ["--no-output-ins", "--no-output-del"]]
)
def test_indel_lengths_without_sequence(plain, flags):
    refused = []
    for bare, full in zip(lines_of(plain.mpileup(*flags)), lines_of(plain.mpileup()), strict=True):
        try:
            assert repr(ours.Record(bare, 20)) == repr(ours.Record(full, 20))
        except PileupError:
            refused.append(bare.split()[4])
    # Only a line with both kinds of indel can fit two readings.
    assert all("+" in bases and "-" in bases for bases in refused)
    assert len(refused) < 10


def test_a_line_that_fits_two_readings_is_refused():
    with pytest.raises(PileupError, match="--no-output-ins"):
        ours.Record("c 1 T 3 A+1CA-1G III", 0)


def test_modifications_are_no_alleles():
    assert ours.Record("c 1 C 2 .[+m204]T[+h3] II", 0).base_good_depth == {"C": 1, "T": 1}


def test_attributes_are_ordinary():
    record = ours.Record(LINE, 0)
    record.base_good_depth["A"] += 10
    record.good_depth = 99
    record.most_common_good_bases = None
    record.note = "mine"
    for same in (record, copy.copy(record), pickle.loads(pickle.dumps(record))):
        assert (same.base_good_depth["A"], same.good_depth, same.note) == (12, 99, "mine")
        assert same.most_common_good_bases is None
        assert (same.position, same.reverse_base_good_depth) == (7, {"A": 1, "T": 1})


def test_a_subclass_can_extend_the_record():
    class Named(ours.Record):
        def __init__(self, line, name):
            super().__init__(line, 20)
            self.name = name

    record = Named(LINE, "x")
    assert (record.name, record.good_depth) == ("x", 5)


@pytest.mark.parametrize(
    ("arg", "error"),
    [
        (LINE.encode(), TypeError),
        (tuple(LINE.split()), TypeError),
        ("", IndexError),
        ("c 1 A", IndexError),
        ("c 1 A 2 ..", IndexError),
        (["c", 1, "A", 2, ".."], IndexError),
        ("c x A 1 . I", ValueError),
        ("c 1 A x . I", ValueError),
    ],
)
def test_bad_arguments_raise_as_the_original(theirs, arg, error):
    for module in (theirs, ours):
        with pytest.raises(error):
            module.Record(arg, 0)


def test_a_missing_file_fails_at_once(tmp_path):
    with pytest.raises(FileNotFoundError):
        ours.Reader(tmp_path / "absent", 0)


@pytest.mark.parametrize("positions", [None, {("chr1", 7), ("chr1", 8)}])
@pytest.mark.parametrize("bad", ["chr1\t8\tA\t2\t.?\tII", "chr1\t8\tA\t2\t..", "chr1\t8\tA\tx"])
def test_a_bad_line_is_named_after_the_good_ones(tmp_path, bad, positions):
    path = tmp_path / "x.pileup"
    path.write_text(LINE * 30_000 + "\n" + bad + "\n")
    records = iter(ours.Reader(path, 0, positions))
    assert sum(1 for _ in itertools.islice(records, 30_000)) == 30_000
    with pytest.raises(PileupError, match=r"x\.pileup:30002: "):
        next(records)


def test_compressed_input_with_crlf(tmp_path):
    path = tmp_path / "x.pileup.gz"
    path.write_bytes(gzip.compress(LINE.replace("\n", "\r\n").encode() * 2))
    assert [repr(record) for record in ours.Reader(path, 0)] == [repr(ours.Record(LINE, 0))] * 2
    path.write_bytes(path.read_bytes()[:-6])
    with pytest.raises(PileupError, match=r"x\.pileup\.gz"):
        list(ours.Reader(path, 0))
