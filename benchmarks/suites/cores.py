"""How the work on a whole genome is shared among cores. Shares can be measured on few of them."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import pileup
from benchmarks.genomes import genome_bam, genome_cram, genome_fasta
from benchmarks.measure import Bench, Command, Row, Unavailable, check_agreement, pileup_command
from benchmarks.suites.alignments import with_a_genomes_index

_JOBS = ("counts", "mpileup -B", "coverage", "consensus", "variants")
_FILES = {"genome": genome_bam, "genome, as CRAM": genome_cram}
_OF_CPU = "% of the CPU time"


def _words(job: str, path: Path, threads: int) -> list[str]:
    fasta = genome_fasta(path.stem)
    return [*job.split(), f"-@{threads}", "-f", str(fasta), str(path), "-o", os.devnull]


def _shares(bench: Bench, words: list[str], repeat: int = 3) -> dict[str, float]:
    """Each figure's lowest of some runs: see `_cpu_shares`."""
    if sys.platform != "linux":
        raise Unavailable("the shares of the CPU time are measured on Linux")
    command = Command([sys.executable, "-m", "benchmarks.suites._cpu_shares", *words])
    runs = [json.loads(command.output()) for _ in range(min(repeat, bench.repeat))]
    return {name: min(run[name] for run in runs) for name in runs[0]}


def _peak_megabytes(words: list[str]) -> float:
    """Of a command with all its children. A page that several share counts once."""

    def kilobytes(pid: str) -> int:
        with suppress(OSError, IndexError):
            own = int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
            lists = Path(f"/proc/{pid}/task").glob("*/children")
            return own + sum(kilobytes(child) for one in lists for child in one.read_text().split())
        return 0

    peak = 0
    with subprocess.Popen(pileup_command(*words).arguments) as process:
        while process.poll() is None:
            peak = max(peak, kilobytes(str(process.pid)))
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, words)
    return peak * 1024 / 1e6


def measure_sixteen_threads(bench: Bench) -> Iterator[Row]:
    for name, make in _FILES.items():
        for job in _JOBS:
            words = partial(_words, job, make("genome"))
            one, many = _shares(bench, words(1)), _shares(bench, words(16))
            label, cpu = f"pileup {job} -@16", many["cpu"]
            yield Row(
                f"{label}, in order or under the GIL", name, 100 * many["serial"] / cpu, _OF_CPU, 2
            )
            yield Row(f"{label}, the busiest", name, 100 * many["busiest"] / cpu, _OF_CPU, 10)
            yield Row(f"{label}, CPU time", name, cpu / one["cpu"], "times -@1", 1.25, None, cpu)
            yield Row(f"{label}, peak memory", name, _peak_megabytes(words(16)), "MB", 1000)


def measure_two_threads(bench: Bench) -> Iterator[Row]:
    """Two cores may share a cache or more, so two processes at once show what they can give."""

    def twice_at_once(words: list[str]) -> None:
        with subprocess.Popen(pileup_command(*words).arguments):
            pileup_command(*words)()

    for name, make in _FILES.items():
        for job in _JOBS:
            words = partial(_words, job, make("genome"))
            start_up, one, two, pair = bench.best_times(
                pileup_command(*words(1), "-r", "chr1:1-1"),
                pileup_command(*words(1)),
                pileup_command(*words(2)),
                partial(twice_at_once, words(1)),
                repeat=3,
            )
            one, two, pair = one - start_up, two - start_up, pair - start_up
            label = f"pileup {job} -@2"
            yield Row(label, name, one / two, "times as fast as -@1", None, 1.9, two)
            yield Row(label, name, 50 * pair / two, "% of the speed of two processes", None, 95)


def measure_large_genome(bench: Bench) -> Iterator[Row]:
    """305 Mb on 3,020 contigs, at depths from 0 to 30."""
    bam = genome_bam("uneven")
    for job in _JOBS:
        words = partial(_words, job, bam)
        check_agreement({f"-@{threads}": _checksum(words(threads)[:-2]) for threads in (1, 16)})
        one, many = _shares(bench, words(1), 1), _shares(bench, words(16), 1)
        label, cpu = f"pileup {job} -@16", many["cpu"]
        yield Row(
            f"{label}, in order or under the GIL", "uneven", 100 * many["serial"] / cpu, _OF_CPU
        )
        yield Row(f"{label}, the busiest", "uneven", 100 * many["busiest"] / cpu, _OF_CPU, 10)
        yield Row(f"{label}, CPU time", "uneven", cpu / one["cpu"], "times -@1", 1.25, None, cpu)
        yield Row(f"{label}, peak memory", "uneven", _peak_megabytes(words(16)), "MB", 1000)


def _checksum(words: list[str]) -> bytes:
    ours = pileup_command(*words).arguments
    return Command(["bash", "-o", "pipefail", "-c", '"$@" | cksum', "bash", *ours]).output()


def measure_partitions(bench: Bench) -> Iterator[Row]:
    bam = with_a_genomes_index()
    pieces = pileup.partitions(bam, 64)[::8]

    def open_each() -> None:
        for piece in pieces:
            pileup.iter_counts(piece, threads=1).close()

    cutting, opening = bench.best_times(partial(pileup.partitions, bam, 64), open_each)
    workload = "paired, with a genome's index"
    yield Row("partitions(path, 64)", workload, 1000 * cutting, "ms")
    yield Row("opening a partition", workload, 1000 * opening / len(pieces), "ms", 10)
