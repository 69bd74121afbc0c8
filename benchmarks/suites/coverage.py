"""Depth from BAM, on one thread, beside `samtools view -c` and mosdepth."""

from __future__ import annotations

import gzip
import random
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pileup
from benchmarks.genomes import genome_bam
from benchmarks.measure import Bench, Command, Row, check_agreement, exhaust, pileup_command
from benchmarks.suites.alignments import view_count
from benchmarks.workloads import bams, cached, drop_seq

_TARGET_COUNT = 200_000
_THRESHOLDS = "1,10,30"
_FASTER = "times as fast as mosdepth"


def _iterate(bam: Path) -> None:
    with warnings.catch_warnings(action="ignore"):
        exhaust(pileup.iter_coverage(bam, threads=1))


def measure_view(bench: Bench) -> Iterator[Row]:
    for name, bam, target in (
        ("paired", *bams("paired"), 1.3),
        ("dropseq", drop_seq("dropseq"), 1.5),
    ):
        seconds, whole, start_up = bench.best_times(partial(_iterate, bam), *view_count(bam))
        ratio = seconds / (whole - start_up)
        yield Row("iter_coverage", name, ratio, "times samtools view -c", target, None, seconds)


def measure_mosdepth(bench: Bench) -> Iterator[Row]:
    """mosdepth also compresses what it finds, so it is timed both with and without writing it."""
    (bam,) = bams("paired")
    with tempfile.TemporaryDirectory() as folder:
        prefix = Path(folder, "x")
        writing, silent = (Command(["mosdepth", *flags, prefix, bam]) for flags in ([], ["-n"]))
        ours = pileup_command("coverage", "-@1", "--zeros", "-o", f"{prefix}.bed.gz", bam)
        seconds, theirs, whole, their_whole = bench.best_times(
            partial(_iterate, bam), silent, ours, writing
        )
        # With -x it counts both mates and the deletions, as we do, but takes orphans too.
        Command(["mosdepth", "-x", prefix, bam])()
        runs = gzip.decompress(Path(f"{prefix}.per-base.bed.gz").read_bytes())
    answer = pileup_command("coverage", "--zeros", "-A", bam).output()
    check_agreement({"pileup": answer, "mosdepth": runs})
    yield Row("iter_coverage", "paired", their_whole / seconds, _FASTER, None, 1.4, seconds)
    yield Row("iter_coverage", "paired", theirs / seconds, f"{_FASTER} -n", seconds=seconds)
    name = "pileup coverage -@1 -o x.bed.gz, whole process"
    yield Row(name, "paired", their_whole / whole, _FASTER, seconds=whole)


def _targets(name: str, bam: Path) -> Path:
    """Targets of 50 to 250 bases, drawn over the part of each contig that has reads."""

    def write(path: Path) -> None:
        draw, spans = random.Random(1), {}
        for batch in pileup.iter_coverage(bam):
            spans[batch.chrom] = spans.get(batch.chrom, batch.start)[0], batch.end[-1] - 250
        chroms = draw.choices(list(spans), k=_TARGET_COUNT)
        rows = sorted((chrom, draw.randrange(*spans[chrom])) for chrom in chroms)
        path.write_text(
            "".join(
                f"{chrom}\t{start}\t{start + draw.randint(50, 250)}\texon{number}\n"
                for number, (chrom, start) in enumerate(rows)
            )
        )

    return cached(f"{name}.targets.bed", write)


def measure_targets(bench: Bench) -> Iterator[Row]:
    for name, bam in ("paired", *bams("paired")), ("genome", genome_bam("genome")):
        bed = _targets(name, bam)
        with tempfile.TemporaryDirectory() as folder:
            prefix = Path(folder, "x")
            flags = "-l", bed, "--per-target", "--thresholds", _THRESHOLDS
            ours = pileup_command("coverage", "-@1", *flags, "-o", f"{prefix}.tsv.gz", bam)
            theirs = ["mosdepth", "-n", "--by", bed, "--thresholds", _THRESHOLDS]
            seconds, their_seconds = bench.best_times(
                ours, Command([*theirs, prefix, bam]), repeat=3
            )
            Command([*theirs, "-x", prefix, bam])()
            table = gzip.decompress(Path(f"{prefix}.thresholds.bed.gz").read_bytes())
        found = pileup.read_target_coverage(bam, bed, count_orphans=True)
        positions = (found.breadth[:, 0] * (found.end - found.start)[:, None]).round().astype(int)
        rows = (line.decode().split("\t") for line in table.splitlines()[1:])
        check_agreement(
            {
                "pileup": dict(zip(found.name, positions.tolist(), strict=True)),
                "mosdepth": {row[3]: list(map(int, row[4:])) for row in rows},
            }
        )
        label = f"pileup coverage -@1 --per-target, {_TARGET_COUNT:,} targets, whole process"
        yield Row(label, name, their_seconds / seconds, f"{_FASTER} -n --by", None, 1, seconds)
