"""Counts straight from a BAM file, on one thread and after import, beside `samtools view -c`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import pileup
from benchmarks.measure import Bench, Row, exhaust, pileup_command
from benchmarks.suites.alignments import view_count
from benchmarks.workloads import CONTIG, FIRST_POSITION, READS, bams, cached, drop_seq, fasta


def _against_view(
    bench: Bench, name: str, workload: str, at_most: float | None, read: Callable[..., Iterable]
) -> Row:
    is_simulated = workload in READS
    bam = bams(workload)[0] if is_simulated else drop_seq(workload)
    options = {"threads": 1, "reference": fasta(workload) if is_simulated else None}
    with warnings.catch_warnings(action="ignore"):
        seconds, view, start_up = bench.best_times(
            lambda: exhaust(read(bam, **options)), *view_count(bam)
        )
    ratio = seconds / (view - start_up)
    return Row(name, workload, ratio, "times samtools view -c", at_most, None, seconds)


def _with(function: Callable[..., Iterable], *arguments: str, **fixed: object) -> Callable:
    return lambda bam, **options: function(bam, *arguments, **fixed, **options)


def measure_counts(bench: Bench) -> Iterator[Row]:
    counts = pileup.iter_counts
    for name, workload, at_most, read in (
        ("iter_counts", "paired", 1.7, counts),
        ("iter_counts(min_base_quality=20)", "paired", None, _with(counts, min_base_quality=20)),
        ("iter_counts(qualities=True)", "paired", 2.5, _with(counts, qualities=True)),
        ("iter_counts", "rnaseq", 2.5, counts),
        ("iter_counts(indels=True)", "longread", None, _with(counts, indels=True)),
    ):
        yield _against_view(bench, name, workload, at_most, read)


def measure_groups(bench: Bench) -> Iterator[Row]:
    for tag, workload, at_most in (("RG", "paired", 3), ("CB", "cells", 6)):
        read = _with(pileup.iter_counts_by, tag)
        yield _against_view(bench, f"iter_counts_by({tag!r})", workload, at_most, read)


def measure_drop_seq(bench: Bench) -> Iterator[Row]:
    counts = pileup.iter_counts
    molecules = _with(pileup.iter_counts_by, "XC", umi="XM", skips=False)
    for name, workload, at_most, read in (
        ("iter_counts", "donors", 4, counts),
        ("iter_counts", "dropseq", None, counts),
        ("iter_counts(skips=False)", "dropseq", 3, _with(counts, skips=False)),
        ("iter_counts_by('XC', umi='XM', skips=False)", "dropseq", None, molecules),
    ):
        yield _against_view(bench, name, workload, at_most, read)


def measure_dense_sites(bench: Bench) -> Iterator[Row]:
    def write(path: Path) -> None:
        positions = range(FIRST_POSITION, FIRST_POSITION + READS["paired"].sites, 2)
        path.write_text("".join(f"{CONTIG}\t{pos}\n" for pos in positions))

    sites = cached("paired.dense_sites.txt", write)
    options = {"reference": fasta("paired"), "threads": 1}
    listed, whole = bench.best_times(
        lambda: exhaust(pileup.iter_counts(bams("paired"), targets=sites, **options)),
        lambda: exhaust(pileup.iter_counts(bams("paired"), **options)),
    )
    name = "iter_counts, a list of a million sites"
    yield Row(name, "paired", listed / whole, "times the whole file", 2, None, listed)


def measure_memory(bench: Bench) -> Iterator[Row]:
    for workload, flags in (
        ("paired", ["--qualities"]),
        ("cells", ["--by", "CB"]),
        ("dropseq", []),
        ("dropseq", ["--no-skips", "--by", "XC", "--umi", "XM"]),
    ):
        bam = bams(workload)[0] if workload in READS else drop_seq(workload)
        peak = pileup_command("counts", "-@2", *flags, bam).peak_megabytes()
        name = f"pileup counts -@2 {' '.join(flags)}".strip()
        yield Row(f"{name}, peak memory", workload, peak, "MB", at_most=150)
