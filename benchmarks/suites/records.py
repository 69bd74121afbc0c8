"""Records and per-read arrays: their speed, their memory, and lines of extreme size."""

from __future__ import annotations

import io
import itertools
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pileup
from benchmarks.measure import Bench, Command, Row, check_agreement, exhaust, pileup_command
from benchmarks.workloads import first_lines, workload

_PARSE_BASES = """
import pileup, sys
for number in range(int(sys.argv[1])):
    sample = pileup.parse_bases("^].,+2AGt-1c$", "A", "II5")
    if number % 100 == 0:
        sample.counts, sample.calls, sample.insertions
"""
_KEEP_RECORDS = """
import itertools, pileup, sys
kept = list(itertools.islice(pileup.open(sys.argv[1], threads=1), 0, None, int(sys.argv[2])))
"""


def _split_lines(path: Path) -> None:
    with path.open(encoding="utf-8") as lines:
        for line in lines:
            line.split("\t")


def _read_sites(path: Path) -> None:
    with pileup.open(path, threads=1) as reader:
        for site in reader:
            site.pos, site.counts["A"]


def _read_call_records(path: Path) -> None:
    with pileup.open(path, threads=1) as reader:
        for site in reader:
            for call in site.calls:
                call.base, call.quality  # noqa: B018


def _parse_lines(path: Path) -> None:
    with path.open(encoding="utf-8") as lines:
        for line in lines:
            pileup.parse_line(line).counts["A"]


def measure_loops(bench: Bench) -> Iterator[Row]:
    some = first_lines("wgs", 100_000)
    check_agreement(
        {
            "counts": int(pileup.read_counts(some).alleles[..., 0].sum()),
            "records": sum(site.counts["A"] for site in pileup.open(some)),
            "calls": int((pileup.read_calls(some).base == b"A").sum()),
        }
    )
    for name, loop, path, target in (
        ('open: site.pos, site.counts["A"]', _read_sites, workload("wgs"), 1.5),
        ("open: each call's base and quality", _read_call_records, some, None),
        ('parse_line(line).counts["A"]', _parse_lines, some, None),
    ):
        floor, ours = bench.best_times(partial(_split_lines, path), partial(loop, path), repeat=5)
        yield Row(name, "wgs", ours / floor, "times a loop of line.split", target, seconds=ours)


def _iter_calls(name: str, min_base_quality: int = 0) -> None:
    exhaust(pileup.iter_calls(workload(name), threads=1, min_base_quality=min_base_quality))


def measure_calls(bench: Bench) -> Iterator[Row]:
    yield bench.against_wc("iter_calls", "wgs", partial(_iter_calls, "wgs"), at_most=20)
    for name in ("deep", "longread", "cohort"):
        yield bench.against_wc("iter_calls", name, partial(_iter_calls, name), repeat=3)
    job = partial(_iter_calls, "wgs", 20)
    yield bench.against_wc("iter_calls, min_base_quality=20", "wgs", job, repeat=3)


def measure_reads(bench: Bench) -> Iterator[Row]:
    def job() -> None:
        exhaust(pileup.iter_reads(workload("wgs"), threads=1))

    yield bench.against_wc("iter_reads", "wgs", job, at_most=60, repeat=3)


def measure_command(bench: Bench) -> Iterator[Row]:
    command = pileup_command("calls", workload("wgs"))
    yield bench.against_wc("pileup calls, whole process", "wgs", command, repeat=2)
    yield Row("pileup calls, peak memory", "wgs", command.peak_megabytes(), "MB")


def _line(depth: int, bases: bytes) -> bytes:
    return b"chr1\t1\tA\t%d\t%b\t%b\n" % (depth, bases, b"I" * depth)


def _deep_line(size: int) -> bytes:
    repeats = size // 20
    return _line(9 * repeats, b".,.,C.,.,$" * repeats)


def _insertions_line(count: int) -> bytes:
    sequences = itertools.islice(itertools.product(b"ACGT", repeat=10), count)
    return _line(count, b"".join(b".+10" + bytes(sequence) for sequence in sequences))


_READERS: dict[str, Callable[[bytes], object]] = {
    "open": lambda line: [(s.counts, s.insertions) for s in pileup.open(io.BytesIO(line))],
    "read_calls": lambda line: pileup.read_calls(io.BytesIO(line)),
    "read_counts, indels=True": lambda line: pileup.read_counts(io.BytesIO(line), indels=True),
}


def measure_extreme_lines(bench: Bench) -> Iterator[Row]:
    """Linear time gives 1 and quadratic time 10. The margin is for caches and fresh pages."""
    for label, make_line, size in (
        ("one line of 100 MB", _deep_line, 10**8),
        ("100,000 different insertions", _insertions_line, 10**5),
    ):
        lines = make_line(size // 10), make_line(size)
        for name, read in _READERS.items():
            small, large = bench.best_times(*(partial(read, line) for line in lines), repeat=2)
            unit = "times the time per byte at a tenth of the size"
            yield Row(name, label, large / small / 10, unit, at_most=3, seconds=large)


def _peak(script: str, *arguments: object) -> float:
    return Command([sys.executable, "-c", script, *map(str, arguments)]).peak_megabytes()


def measure_memory(_: Bench) -> Iterator[Row]:
    growth = _peak(_PARSE_BASES, 10**7) / _peak(_PARSE_BASES, 10**4)
    unit = "times that of ten thousand"
    yield Row("parse_bases, peak memory", "ten million calls", growth, unit, at_most=1.05)
    path = workload("wgs")
    growth = _peak(_KEEP_RECORDS, path, 10**4) / _peak(_KEEP_RECORDS, path, 10**9)
    name = "keeping one record in ten thousand, peak memory"
    yield Row(name, "wgs", growth, "times that of keeping one", at_most=1.1)
