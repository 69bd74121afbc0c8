"""From a BAM file to counts, beside `samtools mpileup | pileup counts`, as whole processes."""

from __future__ import annotations

import hashlib
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

import pysam

from benchmarks.measure import Bench, Command, Row, check_agreement, pileup_command
from benchmarks.workloads import CONTIG, FIRST_POSITION, READS, bams, cached, fasta
from pileup._alignments.htslib.program import find_program

_ISLAND, _LONG_CONTIG = 20_000, 250_000_000
_SITES = READS["wgs"].sites
_COUNT_COVERAGE = """
import pysam, sys
contig, start, stop = sys.argv[2], *map(int, sys.argv[3:])
pysam.AlignmentFile(sys.argv[1]).count_coverage(contig, start, stop, quality_threshold=0)
"""


def _pipe(bam: Path, reference: Path, *flags: str | Path) -> Command:
    """The samtools is the one that we would start, so that only the way of running it differs."""
    samtools = [*find_program().words, "mpileup", "-B", "-Q0", "-d0", "-f", reference, *flags, bam]
    counts = [*pileup_command("counts").arguments, "--samples", "s"]
    return Command(["sh", "-c", " | ".join(shlex.join(map(str, w)) for w in (samtools, counts))])


def _speed_up(bench: Bench, bam: Path, reference: Path, *flags: str | Path) -> tuple[float, float]:
    ours = pileup_command("counts", bam, "-f", reference, "--samples", "s", "-@2", *flags)
    pipe = _pipe(bam, reference, *flags)
    digests = [hashlib.sha256(command.output()).hexdigest() for command in (ours, pipe)]
    check_agreement(dict(zip(("pileup", "the pipe"), digests, strict=True)))
    seconds, theirs = bench.best_times(ours, pipe, repeat=7)
    return theirs / seconds, seconds


def _moved(name: str, length: int, stride: int, copies: int) -> tuple[Path, Path]:
    """The reads of wgs on one contig: in islands `stride` apart, or in copies end to end."""
    (source,) = bams("wgs")
    islands = range(0, _SITES, _ISLAND)

    def write_bam(path: Path) -> None:
        header = {"HD": {"VN": "1.6", "SO": "coordinate"}, "SQ": [{"SN": CONTIG, "LN": length}]}
        with pysam.AlignmentFile(path, "wb", header=header, format_options=[b"level=1"]) as target:
            for copy in range(copies):
                with pysam.AlignmentFile(source) as reads:
                    for read in reads:
                        island, offset = divmod(read.reference_start - FIRST_POSITION + 1, _ISLAND)
                        read.reference_start = (copy * len(islands) + island) * stride + offset
                        target.write(read)

    def write_fasta(path: Path) -> None:
        with pysam.FastaFile(fasta("wgs")) as file:
            bases = file.fetch(CONTIG, FIRST_POSITION - 1)
        text = "".join(bases[at : at + stride].ljust(stride, "N") for at in islands) * copies
        lines = (text[at : at + 60] for at in range(0, length, 60))
        path.write_text("\n".join([f">{CONTIG}", *lines, ""]))

    bam, reference = cached(f"{name}.bam", write_bam), cached(f"{name}.fa", write_fasta)
    cached(f"{name}.bam.bai", lambda index: pysam.index(str(bam), str(index)))
    cached(f"{name}.fa.fai", lambda index: pysam.faidx(str(reference), "--fai-idx", str(index)))
    return bam, reference


def measure_pipe(bench: Bench) -> Iterator[Row]:
    def write_targets(path: Path) -> None:
        starts = range(FIRST_POSITION + 1000, FIRST_POSITION + _SITES, _SITES // 10)
        path.write_text("".join(f"{CONTIG}\t{start}\t{start + 100}\n" for start in starts))

    wgs = (*bams("wgs"), fasta("wgs"))
    islands = _moved("islands", _LONG_CONTIG, _LONG_CONTIG * _ISLAND // _SITES, 1)
    for name, arguments, target in (
        ("wgs", wgs, 1.6),
        ("wgs, in islands on 250 Mb", islands, 1.4),
        ("contigs", (*bams("contigs"), fasta("contigs")), 1 / 1.15),
        ("wgs, ten targets", (*wgs, "-l", cached("ten_targets.bed", write_targets)), 1),
    ):
        ratio, seconds = _speed_up(bench, *arguments)
        unit = "times as fast as the pipe"
        yield Row("pileup counts a.bam", name, ratio, unit, None, round(target, 2), seconds)


def measure_count_coverage(bench: Bench) -> Iterator[Row]:
    (bam,) = bams("wgs")
    stretch = map(str, (FIRST_POSITION - 1, FIRST_POSITION - 1 + _SITES))
    ours, theirs = bench.best_times(
        pileup_command("counts", bam, "-f", fasta("wgs"), "-@2"),
        Command([sys.executable, "-c", _COUNT_COVERAGE, bam, CONTIG, *stretch]),
        repeat=2,
    )
    yield Row("pileup counts a.bam", "wgs", theirs / ours, "times as fast as count_coverage")


def measure_memory(bench: Bench) -> Iterator[Row]:
    for name, (bam, reference) in {
        "wgs": (*bams("wgs"), fasta("wgs")),
        "wgs, ten times": _moved("wgs.x10", 10 * _SITES, _ISLAND, 10),
    }.items():
        peak = pileup_command("counts", bam, "-f", reference, "-@2").peak_megabytes()
        yield Row("pileup counts a.bam, largest process", name, peak, "MB", at_most=300)
