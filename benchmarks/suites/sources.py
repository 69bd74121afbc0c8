"""Large files: threads, compression, regions, pipes and memory."""

from __future__ import annotations

import gzip
import multiprocessing
import os
import random
import shlex
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import pysam

import pileup
from benchmarks.measure import Bench, Command, Row, Unavailable, check_agreement, exhaust
from benchmarks.workloads import CONTIG, FIRST_POSITION, READS, cached, repeated, workload

_MEMORY_LIMIT = 200
_POSITIONS = range(FIRST_POSITION, FIRST_POSITION + READS["wgs"].sites - 1000)


def _count(source: Any, **options: Any) -> None:
    exhaust(pileup.iter_counts(source, **options))


def _compressed(program: str, suffix: str) -> Path:
    def make(path: Path) -> None:
        with workload("wgs").open("rb") as source, path.open("wb") as target:
            try:
                subprocess.run([program, "-c"], stdin=source, stdout=target, check=True)
            except FileNotFoundError:
                raise Unavailable(f"{program} is not installed") from None

    return cached(f"wgs.pileup.{suffix}", make)


def _bgzf() -> Path:
    """wgs as BGZF, with an index."""
    path = _compressed("bgzip", "bgz")
    columns = {"seq_col": 0, "start_col": 1, "end_col": 1}
    cached(f"{path.name}.tbi", lambda to: pysam.tabix_index(str(path), index=str(to), **columns))
    return path


def _peak_megabytes(statement: str, path: Path) -> float:
    program = f"import sys, pileup\npath = sys.argv[1]\n{statement}"
    return Command([sys.executable, "-c", program, path]).peak_megabytes()


def measure_threads(bench: Bench) -> Iterator[Row]:
    for name, path in (("wgs", workload("wgs")), ("wgs as BGZF", _bgzf())):
        one, two = bench.best_times(*(partial(_count, path, threads=n) for n in (1, 2)))
        unit = "times as fast as threads=1"
        yield Row("iter_counts, threads=2", name, one / two, unit, at_least=1.6, seconds=two)


def _count_on_demand(path: Path, core: int, orders: Connection) -> None:
    os.sched_setaffinity(0, {core})
    while orders.recv():
        _count(path, threads=1)
        orders.send(True)


def _time_second_thread(bench: Bench, name: str, path: Path, cores: list[int]) -> Row:
    spawning = multiprocessing.get_context("spawn")
    pipes = [spawning.Pipe() for _ in cores]
    counters = [
        spawning.Process(target=_count_on_demand, args=(path, core, pipe[1]), daemon=True)
        for core, pipe in zip(cores, pipes, strict=True)
    ]
    for counter in counters:
        counter.start()

    def in_two_processes() -> None:
        for here, _ in pipes:
            here.send(True)
        for here, _ in pipes:
            here.recv()

    in_two_processes()
    threads, processes = bench.best_times(partial(_count, path, threads=2), in_two_processes)
    for (here, _), counter in zip(pipes, counters, strict=True):
        here.send(False)
        counter.join()
    share, unit = 100 * processes / 2 / threads, "% of the speed of two processes"
    return Row("iter_counts, threads=2", name, share, unit, None, 92, threads)


def measure_second_thread(bench: Bench) -> Iterator[Row]:
    """Two processes that each count the file show what the machine's second core gives.

    Each is held to its own core, or the system may leave both on the one that woke them.
    """
    cores = sorted(os.sched_getaffinity(0))[:2] if sys.platform == "linux" else []
    if len(cores) < 2:
        raise Unavailable("it needs Linux and two cores")
    for name in ("wgs", "cohort", "longread"):
        yield _time_second_thread(bench, name, workload(name), cores)
        yield _time_second_thread(bench, f"{name}, four times", repeated(name, 4), cores)


def measure_bgzf(bench: Bench) -> Iterator[Row]:
    path = _bgzf()
    theirs, ours = bench.best_times(
        Command(["bgzip", "-dc", "-@2", path]), partial(_count, path, threads=2)
    )
    unit = "times bgzip -dc -@2"
    yield Row("iter_counts, threads=2", "wgs as BGZF", ours / theirs, unit, 1.3, seconds=ours)


def _against_own_tool(
    bench: Bench, program: str, suffix: str, at_most: float | None = None
) -> Iterator[Row]:
    path = _compressed(program, suffix)
    theirs, *ours = bench.best_times(
        Command([program, "-dc", path]),
        *(partial(_count, path, threads=n) for n in (1, 2)),
        repeat=3,
    )
    for threads, seconds in enumerate(ours, 1):
        label, unit = f"iter_counts, threads={threads}", f"times {program} -dc"
        yield Row(label, f"wgs as {program}", seconds / theirs, unit, at_most, seconds=seconds)


def measure_gzip(bench: Bench) -> Iterator[Row]:
    return _against_own_tool(bench, "gzip", "gzip", at_most=0.5)


def measure_zstd(bench: Bench) -> Iterator[Row]:
    return _against_own_tool(bench, "zstd", "zst")


def measure_pipe(bench: Bench) -> Iterator[Row]:
    path = workload("wgs")

    def count() -> None:
        with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as producer:
            _count(producer.stdout, threads=1)

    theirs, ours = bench.best_times(
        Command(["sh", "-c", f"cat {shlex.quote(str(path))} | wc -l"]), count
    )
    yield Row("iter_counts from a pipe", "wgs", ours / theirs, "times cat | wc -l", seconds=ours)


def measure_text_mode(bench: Bench) -> Iterator[Row]:
    path = workload("wgs")

    def from_pipe(is_text: bool) -> None:
        with subprocess.Popen(["cat", path], stdout=subprocess.PIPE, text=is_text) as producer:
            producer.stdout.readline()
            _count(producer.stdout, threads=1)

    def from_popen() -> None:
        with os.popen(f"cat {shlex.quote(str(path))}") as file:
            _count(file, threads=1)

    def from_file(mode: str) -> None:
        with path.open(mode) as file:
            file.readline()
            _count(file, threads=1)

    for name, text, binary in (
        ("os.popen", from_popen, partial(from_pipe, False)),
        ("a text pipe after readline()", partial(from_pipe, True), partial(from_pipe, False)),
        ("a text file after readline()", partial(from_file, "r"), partial(from_file, "rb")),
    ):
        ours, floor = bench.best_times(text, binary, repeat=3)
        unit = "times a binary one"
        yield Row(f"iter_counts from {name}", "wgs", ours / floor, unit, at_most=5, seconds=ours)


def measure_region(bench: Bench) -> Iterator[Row]:
    path = _bgzf()
    starts = random.Random(1).sample(_POSITIONS, 50)

    def fetch(start: int) -> list[str]:
        with pysam.TabixFile(str(path)) as file:
            return list(file.fetch(CONTIG, start - 1, start + 999))

    def count(start: int) -> pileup.Counts:
        return pileup.read_counts(path, region=f"{CONTIG}:{start}-{start + 999}")

    check_agreement(
        {
            "pysam": [int(line.split("\t")[1]) for start in starts for line in fetch(start)],
            "pileup": [position for start in starts for position in count(start).pos.tolist()],
        }
    )
    theirs, ours = bench.best_times(
        lambda: exhaust(map(fetch, starts)), lambda: exhaust(map(count, starts))
    )
    label, unit = "read_counts, 1 kb through an index", "times pysam's fetch"
    yield Row(label, "wgs as BGZF", ours / theirs, unit, at_most=2, seconds=ours / len(starts))


def measure_targets(bench: Bench) -> Iterator[Row]:
    path = workload("wgs")
    targets = [(CONTIG, position) for position in random.Random(1).sample(_POSITIONS, 1000)]
    whole, scan = bench.best_times(
        partial(_count, path, threads=1), partial(_count, path, threads=1, targets=targets)
    )
    label = "iter_counts, 1,000 targets, no index"
    yield Row(label, "wgs", scan / whole, "times counting all", at_most=1, seconds=scan)


def _bomb() -> Path:
    """A small gzip file of 20 million lines, each as short as a site can be."""

    def make(path: Path) -> None:
        path.write_bytes(gzip.compress(b"c\t1\tA\t0\n" * 10**6) * 20)

    return cached("bomb.pileup.gzip", make)


def measure_memory(bench: Bench) -> Iterator[Row]:
    label = "iter_counts, threads=4, peak memory"
    inputs = {
        "wgs, ten times": repeated("wgs", 10),
        "wgs as BGZF": _bgzf(),
        "wgs as gzip": _compressed("gzip", "gzip"),
        "a gzip bomb": _bomb(),
    }
    for name, path in inputs.items():
        peak = _peak_megabytes("for batch in pileup.iter_counts(path, threads=4): pass", path)
        yield Row(label, name, peak, "MB", at_most=_MEMORY_LIMIT)


def measure_memory_of_read_counts(bench: Bench) -> Iterator[Row]:
    path = repeated("wgs", 10)
    columns = ("contig", "pos", "ref", "depth", "alleles", "insertions", "deletions")
    size = sum(getattr(batch, c).nbytes for batch in pileup.iter_counts(path) for c in columns)
    peak = _peak_megabytes("pileup.read_counts(path)", path)
    label, unit = f"read_counts, peak memory above {_MEMORY_LIMIT} MB", "times its result"
    yield Row(label, "wgs, ten times", (peak - _MEMORY_LIMIT) * 1e6 / size, unit, at_most=1.5)


_READ_ENDLESS_LINE = """
import subprocess
endless = "import os\\nwhile True: os.write(1, b'.' * 2**20)"
with subprocess.Popen([sys.executable, "-c", endless], stdout=subprocess.PIPE) as producer:
    try:
        pileup.read_counts(producer.stdout)
    except pileup.PileupError as error:
        assert "longer than" in str(error)
    finally:
        producer.kill()
"""


def measure_endless_line(bench: Bench) -> Iterator[Row]:
    peaks = []
    (seconds,) = bench.best_times(
        lambda: peaks.append(_peak_megabytes(_READ_ENDLESS_LINE, Path())), repeat=1
    )
    yield Row("refusal, peak memory", "an endless line", peaks[0], "MB", 1000, seconds=seconds)
