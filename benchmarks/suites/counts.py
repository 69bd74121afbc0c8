"""Counting alleles on one thread: each workload, each kernel, and other programs beside ours."""

from __future__ import annotations

import dataclasses
import functools
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

import pileup
from benchmarks.measure import Bench, Command, Row, check_agreement, exhaust, pileup_command, wc
from benchmarks.suites import _python_counters
from benchmarks.workloads import first_lines, repeated, workload

# As multiples of `wc -l`.
_TARGETS = {"wgs": 3, "deep": 2, "longread": 5, "cohort": 5, "noref": 3.5}
_SLOW_PEER_LINES = 100_000


def _count(path: Path, min_base_quality: int = 0, threads: int = 1) -> None:
    exhaust(pileup.iter_counts(path, threads=threads, min_base_quality=min_base_quality))


def _totals(path: Path) -> list[int]:
    totals = np.zeros(4, np.int64)
    for batch in pileup.iter_counts(path):
        totals += batch.alleles[..., :4].sum(axis=(0, 1, 2), dtype=np.int64)
    return [int(total) for total in totals]


def _time_workload(bench: Bench, name: str, at_most: float | None = None) -> Row:
    job = functools.partial(_count, workload(name))
    return bench.against_wc("iter_counts", name, job, at_most=at_most)


def measure_workloads(bench: Bench) -> Iterator[Row]:
    for name, target in _TARGETS.items():
        yield _time_workload(bench, name, target)
    yield _time_workload(bench, "wgs_extras", _TARGETS["wgs"])


def measure_aims(bench: Bench) -> Iterator[Row]:
    """The marks beyond the targets."""
    path = workload("wgs")
    for threads, aim in ((1, 2), (2, 1.2)):
        job = functools.partial(_count, path, threads=threads)
        yield bench.against_wc(f"iter_counts, threads={threads}", "wgs", job, at_most=aim)


def measure_quality_filter(bench: Bench) -> Iterator[Row]:
    for name, target in _TARGETS.items():
        path = workload(name)
        floor, plain, filtered = bench.best_times(
            wc(path), functools.partial(_count, path), functools.partial(_count, path, 20)
        )
        label = "iter_counts, min_base_quality=20"
        yield Row(label, name, filtered / floor, "times wc -l", target * 1.25, seconds=filtered)
        yield Row(label, name, filtered / plain, "times unfiltered", 1.25, seconds=filtered)


def measure_kernels(bench: Bench) -> Iterator[Row]:
    """A kernel is chosen at import, so each runs this module in a process of its own."""
    totals = {}
    rows = []
    for kernel in pileup.kernels():
        child = [sys.executable, "-m", __name__, str(min(bench.repeat, 3))]
        timed, totals[kernel] = json.loads(Command(child, {"PILEUP_KERNEL": kernel}).output())
        rows += [Row(**{**row, "name": f"iter_counts, {kernel} kernel"}) for row in timed]
    check_agreement(totals)
    yield from rows


def _time_peer(
    bench: Bench, peer: str, count: Callable[[Path], list[int]], name: str, path: Path
) -> Iterator[Row]:
    answers = {"pileup": _totals(path)}
    (theirs,) = bench.best_times(lambda: answers.update({peer: count(path)}), repeat=2)
    check_agreement(answers)
    # Start-up would weigh on our time and wc's over a slice, so those come from the whole.
    whole = workload(name)
    floor, ours = bench.best_times(wc(whole), lambda: _count(whole))
    if path != whole:
        theirs *= whole.stat().st_size / path.stat().st_size
        name += f", scaled from {_SLOW_PEER_LINES:,} lines"
    yield Row(peer, name, theirs / floor, "times wc -l", seconds=theirs)
    yield Row(peer, name, theirs / ours, "times iter_counts", seconds=theirs)


def _time_slow_peer(bench: Bench, peer: str, count: Callable[[Path], list[int]]) -> Iterator[Row]:
    return _time_peer(bench, peer, count, "wgs", first_lines("wgs", _SLOW_PEER_LINES))


def measure_plain_python(bench: Bench) -> Iterator[Row]:
    return _time_slow_peer(bench, "plain Python loop", _python_counters.plain_python)


def measure_sequenza(bench: Bench) -> Iterator[Row]:
    return _time_slow_peer(bench, "sequenza-utils c_pileup.acgt", _python_counters.sequenza)


def measure_snp_pipeline(bench: Bench) -> Iterator[Row]:
    return _time_slow_peer(bench, "snp-pipeline Reader", _python_counters.snp_pipeline)


def measure_external(bench: Bench) -> Iterator[Row]:
    for peer, arguments in bench.peers.items():
        count = functools.partial(_external_totals, arguments)
        for name in _TARGETS:
            yield from _time_peer(bench, peer, count, name, workload(name))


def _external_totals(arguments: Sequence[str], path: Path) -> list[int]:
    words = Command([*arguments, path]).output().split()[-4:]
    return [int(word) for word in words if word.isdigit()]


def measure_command(bench: Bench) -> Iterator[Row]:
    path = workload("wgs")
    for label, flags, target in (("", [], 15), (" -@1", ["-@1"], None)):
        command = pileup_command("counts", *flags, path)
        yield bench.against_wc(
            f"pileup counts{label}, whole process", "wgs", command, at_most=target
        )


def measure_memory(bench: Bench) -> Iterator[Row]:
    once = pileup_command("counts", workload("wgs")).peak_megabytes()
    tenfold = pileup_command("counts", repeated("wgs", 10)).peak_megabytes()
    label = "pileup counts, peak memory"
    yield Row(label, "wgs", once, "MB", at_most=150)
    yield Row(label, "wgs, ten times", tenfold, "MB", at_most=150)
    yield Row(label, "wgs, ten times", tenfold / once, "times that on wgs", at_most=1.1)


if __name__ == "__main__":
    kernel_bench = Bench(repeat=int(sys.argv[1]))
    kernel_rows = [dataclasses.asdict(_time_workload(kernel_bench, name)) for name in _TARGETS]
    print(json.dumps([kernel_rows, [_totals(workload(name)) for name in _TARGETS]]))
