"""Whole jobs on `genome`, start-up included, each beside the program that it would replace.

Both programs are held to the same single core. Ours is then timed on two as well.
"""

from __future__ import annotations

import os
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pysam

from benchmarks.genomes import genome_bam, genome_fasta
from benchmarks.measure import Bench, Command, Row, Unavailable, pileup_command
from benchmarks.workloads import cached

WORKLOAD = "genome"
_CONTIGS = 10  # all with the same reads
_MPILEUP = "samtools mpileup -B -Q0 -d0 -f {fasta} {bam}"
_BCFTOOLS = "bcftools mpileup -B -Ou -r chr1 -f {fasta}"


def _on_one_core(command: Command) -> Command:
    if not hasattr(os, "sched_getaffinity"):
        raise Unavailable("a process cannot be held to one core here")
    return Command(["taskset", "-c", str(min(os.sched_getaffinity(0))), *command.arguments])


def _compare(bench: Bench, ours: str, peer: str, script: str, **files: Path) -> Iterator[Row]:
    """A slow peer's script may name ``-r chr1``. Its time then counts once for each contig."""
    if shutil.which(program := script.split()[0]) is None:
        raise Unavailable(f"{program} is not installed")
    files |= {"bam": genome_bam(WORKLOAD), "fasta": genome_fasta(WORKLOAD)}
    words = [word.format_map(files) for word in f"{ours} -f {{fasta}} {{bam}}".split()]
    script = script.format_map({name: shlex.quote(str(path)) for name, path in files.items()})
    one, two, theirs = bench.best_times(
        _on_one_core(pileup_command(*words, "-@1")),
        pileup_command(*words, "-@2"),
        _on_one_core(Command(["bash", "-o", "pipefail", "-c", f"({script}) 2>/dev/null"])),
        repeat=3,
    )
    theirs *= _CONTIGS if "-r chr1" in script else 1
    name, unit = f"pileup {words[0]}", f"times as fast as {peer}"
    yield Row(f"{name}, one core", WORKLOAD, theirs / one, unit, seconds=one)
    yield Row(f"{name}, two cores", WORKLOAD, one / two, "times as fast as one", seconds=two)


def measure_counts(bench: Bench) -> Iterator[Row]:
    return _compare(bench, "counts", "samtools mpileup", _MPILEUP)


def measure_mpileup(bench: Bench) -> Iterator[Row]:
    return _compare(bench, "mpileup -B -Q0 -d0", "samtools mpileup", f"{_MPILEUP} -r chr1")


def measure_coverage(bench: Bench) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = "coverage -o {out}.bed.gz", "mosdepth {out} {bam}"
        yield from _compare(bench, ours, "mosdepth", theirs, out=Path(folder, "x"))


def measure_stats(bench: Bench) -> Iterator[Row]:
    return _compare(bench, "stats", "samtools coverage", "samtools coverage -r chr1 {bam}")


def measure_consensus(bench: Bench) -> Iterator[Row]:
    script = "samtools consensus -m simple -r chr1 {bam}"
    return _compare(bench, "consensus", "samtools consensus -m simple", script)


def measure_variants(bench: Bench) -> Iterator[Row]:
    script = _BCFTOOLS + " {bam} | bcftools call -mv"
    return _compare(bench, "variants", "bcftools mpileup and call", script)


def measure_alleles(bench: Bench) -> Iterator[Row]:
    """An SNV in each 1,000 positions."""

    def write(path: Path) -> None:
        other = dict(zip("ACGT", "GTAC", strict=True))
        with pysam.FastaFile(str(genome_fasta(WORKLOAD))) as file, path.open("w") as sites:
            for contig in file.references:
                for index, ref in enumerate(file.fetch(contig)[499::1000]):
                    sites.write(f"{contig}\t{500 + 1000 * index}\t{ref}\t{other[ref]}\n")

    sites = cached(f"{WORKLOAD}.snvs.tsv", write)
    script = _BCFTOOLS + " -a AD -T <(cut -f 1,2 {sites}) {bam}"
    return _compare(bench, "alleles --sites {sites}", "bcftools mpileup -T", script, sites=sites)
