"""Methylation from tags and from bisulfite reads, beside samtools view and MethylDackel."""

from __future__ import annotations

import re
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pysam

import pileup
from benchmarks.genomes import genome_bam, genome_fasta
from benchmarks.measure import Bench, Command, Row, check_agreement, exhaust, pileup_command
from benchmarks.suites.alignments import view_count
from benchmarks.workloads import bams, cached, fasta

_METHYLATED_PERCENT = 70


def _bisulfite_bam() -> Path:
    """`paired` as a directional library. A fragment's CpGs are all methylated, or none is."""

    def write(path: Path) -> None:
        with (
            pysam.AlignmentFile(bams("paired")[0]) as reads,
            pysam.AlignmentFile(path, "wb", template=reads, format_options=[b"level=1"]) as target,
        ):
            for read in reads:
                is_methylated = zlib.crc32(read.query_name.encode()) % 100 < _METHYLATED_PERCENT
                if read.is_reverse == read.is_read2:
                    converted, letter = "C(?!G)" if is_methylated else "C", "T"
                else:
                    converted, letter = "(?<!C)G" if is_methylated else "G", "A"
                qualities = read.query_qualities
                read.query_sequence = re.sub(converted, letter, read.query_sequence)
                read.query_qualities = qualities
                target.write(read)

    bam = cached("paired.bisulfite.bam", write)
    cached("paired.bisulfite.bam.bai", lambda index: pysam.index(str(bam), str(index)))
    return bam


def _against_reading(
    bench: Bench, name: str, bam: Path, at_most: float | None, **options: Any
) -> Row:
    with warnings.catch_warnings(action="ignore"):
        seconds, view, view_start = bench.best_times(
            lambda: exhaust(pileup.iter_methylation(bam, threads=1, **options)), *view_count(bam)
        )
    shown = ", ".join(f"{key}={value!r}" for key, value in options.items() if key != "reference")
    ratio = seconds / (view - view_start)
    label = f"iter_methylation({shown})" if shown else "iter_methylation"
    return Row(label, name, ratio, "times samtools view -c", at_most, None, seconds)


def measure_tags(bench: Bench) -> Iterator[Row]:
    (bam,) = bams("methyl")
    yield _against_reading(bench, "methyl", bam, 2.5)
    cpg = {"reference": fasta("methyl"), "motifs": "CG", "combine_strands": True}
    yield _against_reading(bench, "methyl", bam, None, **cpg)


def measure_bisulfite(bench: Bench) -> Iterator[Row]:
    options = {"reference": fasta("paired"), "bisulfite": True}
    yield _against_reading(bench, "paired, converted", _bisulfite_bam(), 2.5, **options)


def measure_methyldackel(bench: Bench) -> Iterator[Row]:
    """Whole processes, start-up included. The two settle mates that disagree in different ways."""
    inputs = (fasta("paired"), _bisulfite_bam())
    with tempfile.TemporaryDirectory() as folder:
        prefix, output = Path(folder, "theirs"), Path(folder, "ours.bed")
        theirs = Command(["MethylDackel", "extract", "-o", prefix, *inputs])
        ours = pileup_command("methylation", "--bisulfite", "-@1", "-o", output, "-f", *inputs)
        their_seconds, seconds = bench.best_times(theirs, ours, repeat=3)
        own_rows = [line.split() for line in output.read_text().splitlines()]
        lines = Path(f"{prefix}_CpG.bedGraph").read_text().splitlines()[1:]
        their_rows = [line.split() for line in lines]
    check_agreement(
        {
            name: round(
                sum(int(row[column]) for row in rows)
                / sum(int(row[column]) + int(row[column + 1]) for row in rows),
                2,
            )
            for name, rows, column in (("pileup", own_rows, 11), ("MethylDackel", their_rows, 4))
        }
    )
    name, unit = "pileup methylation --bisulfite -@1", "times as fast as MethylDackel"
    yield Row(name, "paired, converted", their_seconds / seconds, unit, seconds=seconds)


def measure_memory(bench: Bench) -> Iterator[Row]:
    for name, arguments in {
        "methyl": bams("methyl"),
        "paired, converted": ("--bisulfite", "-f", fasta("paired"), _bisulfite_bam()),
        "genome": ("--bisulfite", "-f", genome_fasta("genome"), genome_bam("genome")),
    }.items():
        peak = pileup_command("methylation", "-@2", *arguments).peak_megabytes()
        yield Row("pileup methylation -@2, peak memory", name, peak, "MB", at_most=150)
