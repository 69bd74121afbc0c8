"""Counting alleles on one thread: each workload, each kernel, and other programs beside ours."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from unittest import mock

import numpy as np

import pileup
from benchmarks.measure import Bench, Command, Row, check_agreement, exhaust, pileup_command, wc
from benchmarks.suites import _python_counters
from benchmarks.workloads import first_lines, repeated, workload
from pileup._options import Options
from pileup._scan.reading import Reading

# As multiples of `wc -l`.
_TARGETS = {
    **{"wgs": 2, "exome": 1.8, "deep": 1.5, "noref": 2.5, "longread": 3.5, "noisy": 4},
    **{"methyl": 4, "rnaseq": 2.5, "cohort": 3.5, "lowpass": 8, "contigs": 3.5, "cells": 1.5},
    "shallow": 4,
}
_EXTERNAL_WORKLOADS = ("wgs", "deep", "longread", "cohort")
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
    yield _time_workload(bench, "wgs_extras")


def _slow_share(path: Path) -> float:
    """The percentage of lines that the kernel hands to the state machine."""
    slow = lines = 0
    with Reading(path, Options(threads=1)) as reading:
        scanner = reading._scanner(indels=False)
        for scan in reading._input.map(lambda: lambda b: scanner.scan(b.buffer, b.start, b.stop)):
            slow, lines = slow + scan.slow_sites, lines + scan.lines
    return 100 * slow / lines


def measure_slow_lines(_: Bench) -> Iterator[Row]:
    for name in _TARGETS:
        yield Row("left to the state machine", name, _slow_share(workload(name)), "% of lines")


def measure_files(bench: Bench) -> Iterator[Row]:
    for path in (path for path in bench.files if path.suffix != ".bam"):
        floor, ours = bench.best_times(wc(path), functools.partial(_count, path))
        yield Row("iter_counts", path.name, ours / floor, "times wc -l", 4, seconds=ours)
        yield Row("left to the state machine", path.name, _slow_share(path), "% of lines")


def measure_quality_filter(bench: Bench) -> Iterator[Row]:
    for name in _TARGETS:
        path = workload(name)
        plain, filtered = bench.best_times(
            functools.partial(_count, path), functools.partial(_count, path, 20)
        )
        label = "iter_counts, min_base_quality=20"
        yield Row(label, name, filtered / plain, "times unfiltered", 1.25, seconds=filtered)


def measure_state_machine(bench: Bench) -> Iterator[Row]:
    for name in _TARGETS:
        path = workload(name)
        totals = {"the best kernel": _totals(path)}
        with mock.patch.dict(os.environ, PILEUP_KERNEL="scalar"):
            check_agreement(totals | {"the state machine": _totals(path)})
            job = functools.partial(_count, path)
            row = bench.against_wc("iter_counts, scalar kernel", name, job, at_most=12)
        yield row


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
        for name in _EXTERNAL_WORKLOADS:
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
