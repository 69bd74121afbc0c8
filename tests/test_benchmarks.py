"""The benchmark's own parts, on tiny workloads. Nothing here depends on speed."""

import dataclasses
import json
import sys

import pytest

from benchmarks import workloads
from benchmarks.__main__ import main
from benchmarks.measure import Command, Row
from benchmarks.suites import _python_counters
from tests import reference

pytestmark = pytest.mark.unsanitized


@pytest.fixture
def tiny_workloads(monkeypatch, tmp_path):
    monkeypatch.setenv("PILEUP_BENCH_DATA", str(tmp_path))
    monkeypatch.setattr(workloads, "FIRST_POSITION", 1001)
    for name, reads in workloads.READS.items():
        tiny = dataclasses.replace(
            reads,
            sites=900,
            depth=10,
            length=min(reads.length, 600),
            contigs=min(reads.contigs, 3),
            intron=min(reads.intron, 450),
        )
        monkeypatch.setitem(workloads.READS, name, tiny)


@pytest.mark.usefixtures("tiny_workloads")
def test_a_workload_has_the_stated_rates():
    path = workloads.workload("longread")
    calls = [call for site in reference.parse(path) for call in site.samples[0]]

    def share(condition):
        return sum(map(condition, calls)) / len(calls)

    assert len(calls) == 9000
    assert share(lambda call: call.quality < 20) == pytest.approx(0.25, rel=0.1)
    assert share(lambda call: call.base != "*" and not call.is_match) == pytest.approx(
        0.02, rel=0.2
    )
    assert share(lambda call: bool(call.insertion or call.deletion)) == pytest.approx(
        0.025, rel=0.2
    )


def test_the_plain_python_loop_counts_right(one_sample):
    totals = one_sample.counts().alleles.sum(axis=(0, 1, 2))[:4].tolist()
    assert _python_counters.plain_python(one_sample.mpileup()) == totals


@pytest.mark.usefixtures("tiny_workloads")
def test_a_peer_that_miscounts_fails_the_run(capsys):
    arguments = ["counts.plain_python", "counts.external", "--repeat=1", "--json"]
    assert main([*arguments, "--peer", "wrong=sh -c 'echo 1 2 3 4'"]) == 1
    report = json.loads(capsys.readouterr().out)
    assert {row["name"] for row in report["rows"]} == {"plain Python loop"}
    assert "wrong gave [1, 2, 3, 4]" in report["not_run"]["counts.external"]


def test_targets():
    met = [Row("x", "wgs", 3, "", *limits).is_met for limits in ((), (3,), (2.9,), (None, 3.1))]
    assert met == [None, True, False, False]


def test_peak_memory_is_that_of_the_command_alone():
    ballast = b"x" * 150_000_000
    peak = Command([sys.executable, "-c", "b'x' * 60_000_000"]).peak_megabytes()
    assert 60 < peak < len(ballast) / 1e6
