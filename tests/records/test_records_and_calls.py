"""Each call as a record and in arrays, against the alignments and against the other readers."""

import dataclasses
import gc
import io
import pickle
import random
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pileup
from pileup import Modification
from pileup._sources import blocks
from tests import reference
from tests.analysis.helpers import LEGACY
from tests.expected import assert_counts_equal
from tests.random_lines import Style, random_lines

FLAGS = ("-s", "-O", "--output-QNAME", "--output-extra", "XZ")
FILTERS = [{}, {"min_base_quality": 30, "min_mapping_quality": 20}]
NAMES = ("quality", "mapping_quality", "is_reverse", "is_match", "is_start", "is_end")


def true_calls(simulation, min_base_quality=0, min_mapping_quality=0):
    return [
        (
            *(site.pos, sample, call.base, *(getattr(call, name) for name in NAMES)),
            *(call.insertion or None, call.deletion or None),
            *(call.offset, call.alignment.name, call.alignment.tags.get("XZ")),
        )
        for site in simulation.sites()
        for sample, calls in enumerate(site.samples)
        for call in calls
        if call.passes(min_base_quality, min_mapping_quality)
    ]


def calls_of_records(sites):
    return [
        (
            *(site.pos, index, call.base, *(getattr(call, name) for name in NAMES)),
            *(call.insertion, call.deletion, *(v for k, v in call.extras.items() if k != "mq")),
        )
        for site in sites
        for index, sample in enumerate(site.samples)
        for call in sample.calls
    ]


def calls_of_arrays(calls):
    columns = [
        *(calls.pos[calls.site], calls.sample, calls.base.astype(str)),
        *(getattr(calls, name) for name in (*NAMES, "insertion", "deletion")),
        *(column for name, column in calls.extras.items() if name != "mq"),
    ]
    return list(zip(*(column.tolist() for column in columns), strict=True))


@pytest.mark.parametrize("filters", FILTERS)
def test_every_call_equals_the_alignments(filters, three_samples, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 5000)
    path, expected = three_samples.mpileup(*FLAGS), true_calls(three_samples, **filters)
    assert calls_of_records(pileup.open(path, mpileup_flags=FLAGS, **filters)) == expected
    assert calls_of_arrays(pileup.read_calls(path, mpileup_flags=FLAGS, **filters)) == expected


def test_the_command_prints_each_call(three_samples, run_pileup):
    result = run_pileup("calls", three_samples.mpileup(*FLAGS), "--mpileup-flags", " ".join(FLAGS))
    header, *rows = result.rows
    shown = ("pos", "base", "quality", "mapping_quality", "insertion", "bp", "QNAME")
    assert [[row[header.index(name)] for name in shown] for row in rows] == [
        [str(call[i] if call[i] is not None else ".") for i in (0, 2, 3, 4, 9, 11, 12)]
        for call in true_calls(three_samples)
    ]


@pytest.mark.parametrize("size", [1, 2, 63, 1000])
def test_counts_calls_and_records_agree_for_any_block_size(size, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", size)
    style = Style(samples=2, extra_columns=("mq",), is_exotic=True, depth_limits=(5, 70))
    lines = [x for x in random_lines(random.Random(size), style, 40) if x.split()[2] != b"*"]
    text, options = b"".join(lines), {"min_base_quality": 20, "mpileup_flags": "-s"}
    expected = reference.read_counts(text, min_base_quality=20, has_mapping_qualities=True)
    assert_counts_equal(pileup.read_counts(io.BytesIO(text), **options), expected)

    sites = list(pileup.open(io.BytesIO(text), **options))
    assert [bytes(site) + b"\n" for site in sites] == lines
    assert [
        [[list(s.forward.values()), list(s.reverse.values())] for s in site.samples]
        for site in sites
    ] == expected.alleles.tolist()
    indels = Counter()
    for row, site in enumerate(sites):
        for index, sample in enumerate(site.samples):
            for is_insertion, tally in ((True, sample.insertions), (False, sample.deletions)):
                indels.update({(row, index, is_insertion, text): n for text, n in tally.items()})
    assert indels == {key: sum(reads) for key, reads in expected.indels.items()}

    calls = pileup.read_calls(io.BytesIO(text), **options)
    assert calls_of_arrays(calls) == calls_of_records(sites)
    assert np.diff(calls.offsets).tolist() == expected.alleles.sum(axis=(2, 3)).ravel().tolist()


def test_modifications_belong_to_their_call():
    line = "c\t1\tC\t3\t.[+m204-h],+2c[+(76792)99]g.\tI#I\n"
    expected = [
        (Modification("+", "m", 204, 0), Modification("-", "h", None, 0)),
        (Modification("+", 76792, 99, 1),),
        (),
    ]
    assert [call.modifications for call in pileup.parse_line(line).calls] == expected
    calls = pileup.read_calls(io.StringIO(line), min_base_quality=5)
    assert calls.modifications.tolist() == expected[::2]


def test_parse_bases():
    sample = pileup.parse_bases(".,+2AGt", ref="A", quals="II5")
    assert sample.counts == {"A": 2, "C": 0, "G": 0, "T": 1, "N": 0, "gap": 0, "skip": 0}
    assert (sample.depth, sample.insertions, sample.calls[2].quality) == (3, {"AG": 1}, 20)
    assert pileup.parse_bases("*").counts["gap"] == 1
    assert pileup.parse_bases("*", depth=0).counts["gap"] == 0
    for bases, quals in [(".+2A", None), ("^", None), ("..", "I"), (".", " ")]:
        with pytest.raises(pileup.PileupError):
            pileup.parse_bases(bases, "A", quals)


def test_a_site_of_several_samples_points_to_them():
    with pytest.raises(AttributeError, match=r"site\.samples"):
        _ = pileup.parse_line("c\t1\tA\t1\t.\tI\t2\t.T\tII").counts


def test_records_and_batches_pickle(three_samples):
    path = three_samples.mpileup(*FLAGS)
    options = {"mpileup_flags": FLAGS, "region": "chr2:1-50", "min_base_quality": 20}
    sites, calls = list(pileup.open(path, **options)), pileup.read_calls(path, **options)
    things = [sites, sites[9].samples, [sample.calls for sample in sites[9].samples]]
    assert pickle.loads(pickle.dumps(things)) == things
    assert calls_of_records(pickle.loads(pickle.dumps(sites))) == calls_of_arrays(calls)
    assert calls_of_arrays(pickle.loads(pickle.dumps(calls))) == calls_of_records(sites)


@pytest.mark.parametrize("size", [1, 2**20])
def test_legacy_calls(size, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", size)
    alone = "c\t20\t*\t-T/-T\t9\t8\t60\t3\t-T\t*\t3\t0\t0\n"
    sites = {site.pos: site for site in pileup.open(io.StringIO(LEGACY + alone))}
    assert dataclasses.astuple(sites[2].consensus) == ("C", "Y", 41, 42, 60)
    assert sites[2].consensus.alleles == ("C", "T")
    assert [pos for pos, s in sites.items() if s.consensus and s.consensus.is_snp] == [2, 3, 7]
    assert [
        (pos, call.kind, call.is_heterozygous, call.end)
        for pos, site in sites.items()
        if (call := site.indel_call)
    ] == [
        (2, "insertion", False, 2),
        (3, None, False, 3),
        (4, "deletion", False, 6),
        (7, "mixed", True, 8),
        (8, "insertion", True, 8),
        (20, "deletion", False, 21),
    ]
    assert (sites[20].ref, sites[20].calls) == ("*", [])
    assert b"".join(pileup.read_counts(io.StringIO(LEGACY)).consensus.genotype) == b"AYATNMG"


@pytest.mark.parametrize("read", [pileup.open, pileup.iter_counts])
def test_threads_that_share_a_reader_get_each_site_once(read, one_sample, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 300)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with read(one_sample.mpileup()) as reader, ThreadPoolExecutor(4) as pool:
            shares = list(pool.map(list, [reader] * 4))
    finally:
        sys.setswitchinterval(interval)
    found = [pos for share in shares for item in share for pos in np.ravel(item.pos)]
    assert sorted(found) == sorted(one_sample.counts().pos)


def test_what_a_user_keeps_is_never_overwritten(one_sample, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 2000)
    kept = [
        (batch.alleles[:, 0], memoryview(batch.pos), batch.to_arrow()["depth"])
        for batch in pileup.iter_counts(one_sample.mpileup(), threads=1)
    ]
    gc.collect()
    expected = one_sample.counts()
    truths = (expected.alleles[:, 0], expected.pos, expected.depth[:, 0])
    for parts, truth in zip(zip(*kept, strict=True), truths, strict=True):
        assert np.concatenate([np.asarray(part) for part in parts]).tolist() == truth.tolist()


def test_a_closed_reader_does_not_pass_for_an_ended_one(one_sample):
    with pileup.open(one_sample.mpileup()) as reader:
        site = next(reader)
    with pytest.raises(ValueError, match="closed"):
        next(reader)
    assert site.depth == len(one_sample.sites()[0].samples[0])


@pytest.mark.parametrize("ending", ["", "\r", " ", "\t", "\t*", "\t*\t*", " \t* "])
@pytest.mark.parametrize("separator", ["\t", " \t ", " ", "  "])
def test_calls_of_untidy_lines(ending, separator):
    rows = [["c", "1", "A", "3", "^].t$,", "I5*"], ["c", "2", "A", "1", "*", "*"]]
    text = "c\t1\tA\t0\t*\t*\n" * 9 + "".join(separator.join(row) + ending + "\n" for row in rows)
    calls = pileup.read_calls(io.StringIO(text))
    assert (b"".join(calls.base), calls.quality.tolist()) == (b"ATA*", [40, 20, 9, 9])
