"""The usual loops over pysam's AlignmentFile, with the real pysam and with the drop-in."""

from __future__ import annotations

import functools
import random
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import pysam

import pileup
from benchmarks.measure import Bench, Command, Row, check_agreement
from benchmarks.workloads import CONTIG, FIRST_POSITION, bams
from pileup.compat import pysam as drop_in

_START = FIRST_POSITION - 1 + 100_000
_UNIT = "times as fast as pysam"
_WHOLE_FILE = """
import sys
{}import pysam
kept = [c.pileups[:1] for c in pysam.AlignmentFile(sys.argv[1]).pileup() if c.pos % 10_000 == 0]
"""


def _speed_up(
    bench: Bench, name: str, workload: str, job: Callable[[Any], object], at_least: float
) -> Row:
    """Time a job with each module, from opening the file on, and check that they agree."""
    path, answers = str(bams(workload)[0]), {}

    def run(module: Any) -> None:
        with module.AlignmentFile(path) as file:
            answers[module.__name__] = job(file)

    ours, theirs = bench.best_times(
        *(functools.partial(run, m) for m in (drop_in, pysam)), repeat=3
    )
    check_agreement(answers)
    return Row(name, workload, theirs / ours, _UNIT, None, at_least, ours)


def _count_bases(file: Any, start: int, size: int, **arguments: object) -> Counter[str]:
    counts = dict.fromkeys("ACGTN", 0)
    for column in file.pileup(CONTIG, start, start + size, truncate=True, **arguments):
        for call in column.pileups:
            if not call.is_del and not call.is_refskip:
                counts[call.alignment.query_sequence[call.query_position]] += 1
    return Counter(counts)


def measure_calls(bench: Bench) -> Iterator[Row]:
    for workload, size, at_least in ("paired", 30_000, 1.8), ("longread", 3_000, 8):
        job = functools.partial(_count_bases, start=_START, size=size)
        yield _speed_up(bench, f"each call's base, {size:,} sites", workload, job, at_least)


def measure_sites(bench: Bench) -> Iterator[Row]:
    sites = random.Random(1).sample(range(FIRST_POSITION, FIRST_POSITION + 2_000_000), 400)

    def job(file: Any) -> object:
        return [_count_bases(file, site, 1) for site in sites]

    yield _speed_up(bench, "pileup() for each of 400 scattered sites", "paired", job, 1.2)


def measure_coverage(bench: Bench) -> Iterator[Row]:
    def job(file: Any) -> object:
        return file.count_coverage(CONTIG, _START, _START + 100_000)

    yield _speed_up(bench, "count_coverage, 100,000 sites", "paired", job, 10)


def measure_cheap_loops(bench: Bench) -> Iterator[Row]:
    place = CONTIG, _START, _START + 200_000
    jobs: dict[str, Callable[[Any], object]] = {
        "get_query_sequences": lambda f: sum(
            len(c.get_query_sequences()) for c in f.pileup(*place)
        ),
        "column.n": lambda f: sum(column.n for column in f.pileup(*place)),
        "fetch": lambda f: sum(read.mapping_quality for read in f.fetch(CONTIG)),
    }
    for name, job in jobs.items():
        yield _speed_up(bench, name, "paired", job, 1)


def measure_three_ways(bench: Bench) -> Iterator[Row]:
    """The loop of docs/migrating.md."""
    path, size = str(bams("paired")[0]), 100_000
    answers: dict[str, object] = {}

    def with_loop(module: Any) -> None:
        answers[module.__name__] = _count_bases(module.AlignmentFile(path), _START, size)["A"]

    def with_arrays() -> None:
        region = f"{CONTIG}:{_START + 1}-{_START + size}"
        counts = pileup.read_counts(path, region=region, min_base_quality=13, threads=1)
        answers["read_counts"] = counts.alleles[..., 0].sum()

    jobs = functools.partial(with_loop, pysam), functools.partial(with_loop, drop_in), with_arrays
    times = bench.best_times(*jobs, repeat=2)
    check_agreement(answers)
    for name, seconds in zip(("pysam", "the drop-in", "read_counts"), times, strict=True):
        yield Row(f"{name}, {size:,} sites", "paired", times[0] / seconds, _UNIT, seconds=seconds)


def measure_memory(bench: Bench) -> Iterator[Row]:
    for name, package in ("the drop-in", "from pileup.compat "), ("pysam", ""):
        for workload in "paired", "deep":
            script = _WHOLE_FILE.format(package)
            peak = Command([sys.executable, "-c", script, bams(workload)[0]]).peak_megabytes()
            yield Row(f"{name}: all columns, and a few reads kept", workload, peak, "MB")
