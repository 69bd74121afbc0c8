"""From BAM to lines and counts, beside samtools 1.24, as whole processes less their start-up."""

from __future__ import annotations

import hashlib
import os
import struct
import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pysam

import pileup
from benchmarks.measure import (
    Bench,
    Command,
    Job,
    Row,
    Unavailable,
    check_agreement,
    exhaust,
    pileup_command,
)
from benchmarks.workloads import CONTIG, FIRST_POSITION, MPILEUP_FLAGS, READS, bams, cached, fasta
from pileup._alignments.htslib.program import pysam_program
from pileup._cli.main import main

_PLAIN = ("-B", "-Q0", "-d0")
_SITES = READS["paired"].sites
_EXAMPLES = Path(__file__).parents[2] / "examples"
_TINY = ("-f", _EXAMPLES / "ref.fa", _EXAMPLES / "a.bam")
_FASTER = "times as fast as samtools mpileup"
_PEERS = {
    "pysam": "pysam.AlignmentFile(bam).count_coverage(contig, start, stop, quality_threshold=0)",
    "rubam": "rubam.pileup_bases(bam, contig, start + 1, stop, min_bq=0, num_threads=2)",
}
_PEER_START = "import sys; _, bam, contig, *ends = sys.argv; start, stop = map(int, ends); "


def _samtools(*arguments: str | Path) -> Command:
    """The one inside pysam, whatever is on PATH."""
    program = pysam_program()
    assert program is not None
    return Command([*program.words, *arguments])


def view_count(bam: Path) -> tuple[Command, Command]:
    """The floor. The samtools on PATH is used, as pysam's is built without libdeflate."""
    whole, start_up = (Command(["samtools", "view", "-c", file]) for file in (bam, _TINY[-1]))
    return whole, start_up


def _inputs(name: str) -> tuple[str | Path, ...]:
    return (*MPILEUP_FLAGS.get(name, ()), "-f", fasta(name), *bams(name))


def _net_times(bench: Bench, *commands: tuple[Command, Command], repeat: int = 5) -> list[float]:
    """Time each command, less the same on the manual's example, which has next to no reads."""
    times = bench.best_times(*(command for pair in commands for command in pair), repeat=repeat)
    return [whole - start_up for whole, start_up in zip(times[::2], times[1::2], strict=True)]


def _ours(*words: str | Path, inputs: tuple[str | Path, ...]) -> tuple[Command, Command]:
    return pileup_command(*words, *inputs), pileup_command(*words, *_TINY)


def _theirs(*words: str | Path, inputs: tuple[str | Path, ...]) -> tuple[Command, Command]:
    quiet = ["sh", "-c", '"$@" 2>/dev/null', "sh"]
    whole, start_up = (
        Command([*quiet, *_samtools(*words, *files).arguments]) for files in (inputs, _TINY)
    )
    return whole, start_up


def _beside_samtools(
    bench: Bench, name: str, flags: tuple[str, ...], threads: int, repeat: int = 5
) -> tuple[float, float]:
    ours = _ours("mpileup", f"-@{threads}", *flags, inputs=_inputs(name))
    theirs = _theirs("mpileup", *flags, inputs=_inputs(name))
    programs = {"pileup": ours[0], "samtools": theirs[0]}
    check_agreement(
        {name: hashlib.sha256(run.output()).hexdigest() for name, run in programs.items()}
    )
    seconds, their_seconds = _net_times(bench, ours, theirs, repeat=repeat)
    return their_seconds / seconds, seconds


def measure_mpileup(bench: Bench) -> Iterator[Row]:
    for name in ("paired", "deep", "longread", "cohort", "rnaseq", "methyl", "cells"):
        ratio, seconds = _beside_samtools(bench, name, _PLAIN, 1)
        yield Row("pileup mpileup -@1 -B -Q0 -d0", name, ratio, _FASTER, None, 4, seconds)
    ratio, seconds = _beside_samtools(bench, "paired", _PLAIN, 2)
    yield Row("pileup mpileup -@2 -B -Q0 -d0", "paired", ratio, _FASTER, None, 7, seconds)
    ratio, seconds = _beside_samtools(bench, "paired", (), 1, repeat=2)
    yield Row("pileup mpileup -@1, with BAQ", "paired", ratio, _FASTER, None, 2.5, seconds)


def measure_counts(bench: Bench) -> Iterator[Row]:
    inputs = _inputs("paired")
    two, one, theirs, floor = _net_times(
        bench,
        *(_ours("counts", threads, inputs=inputs) for threads in ("-@2", "-@1")),
        _theirs("mpileup", *_PLAIN, inputs=inputs),
        view_count(*bams("paired")),
    )
    yield Row("pileup counts -@2", "paired", theirs / two, _FASTER, None, 5, two)
    yield Row("pileup counts -@1", "paired", one / floor, "times samtools view -c", 2, None, one)


def measure_files(bench: Bench) -> Iterator[Row]:
    """The BAM files given with `--file`, without a reference.

    Ours runs in this process: on a small file, the noise of Python's start-up outweighs the work.
    """
    for bam in (path for path in bench.files if path.suffix == ".bam"):
        ours = partial(main, ["counts", "-@1", "-o", os.devnull, str(bam)])
        seconds, mpileup, mpileup_start, view, view_start = bench.best_times(
            ours, *_theirs("mpileup", *_PLAIN, inputs=(bam,)), *view_count(bam)
        )
        theirs, floor = mpileup - mpileup_start, view - view_start
        name = "pileup counts -@1"
        yield Row(name, bam.name, theirs / seconds, _FASTER, seconds=seconds)
        yield Row(name, bam.name, seconds / floor, "times samtools view -c", seconds=seconds)


def measure_peers(bench: Bench) -> Iterator[Row]:
    stretch = (*bams("paired"), CONTIG, str(FIRST_POSITION - 1), str(FIRST_POSITION - 1 + _SITES))
    for peer, script in _PEERS.items():
        if find_spec(peer) is None:
            raise Unavailable(f"{peer} is not installed")
        command = [sys.executable, "-c", f"import {peer}; {_PEER_START}{script}"]
        theirs = Command([*command, *stretch]), Command([*command, _TINY[-1], CONTIG, "0", "9"])
        ours = _ours("counts", "-@2", inputs=_inputs("paired"))
        seconds, their_seconds = _net_times(bench, ours, theirs, repeat=2)
        yield Row(
            "pileup counts -@2",
            "paired",
            their_seconds / seconds,
            f"times as fast as {peer}",
            None,
            1,
        )


def measure_sparse_sites(bench: Bench) -> Iterator[Row]:
    positions = range(FIRST_POSITION + 500, FIRST_POSITION + _SITES, 1000)
    sites = cached(
        "paired.sites.txt",
        lambda path: path.write_text("".join(f"{CONTIG}\t{p}\n" for p in positions)),
    )
    ours = (
        pileup_command("counts", "-@1", "-l", sites, *_inputs("paired")),
        pileup_command("counts", "-@1", *_TINY),
    )
    seconds, floor = _net_times(bench, ours, view_count(*bams("paired")))
    name = "pileup counts -@1, one site in 1,000"
    yield Row(name, "paired", seconds / floor, "times samtools view -c", 1.5, None, seconds)


def with_a_genomes_index() -> Path:
    """`paired`, with a human genome's header and index: 3,366 contigs, and 190,000 bins."""
    (source,) = bams("paired")

    def write(path: Path) -> None:
        lengths = [130_000_000] * 24 + [5_000] * 3342
        contigs = [{"SN": f"chr{number}", "LN": size} for number, size in enumerate(lengths, 1)]
        header = {"SQ": contigs, "RG": [{"ID": "lane1", "SM": "paired"}]}
        with pysam.AlignmentFile(path, "wb", header=header, format_options=[b"level=1"]) as target:
            with pysam.AlignmentFile(source) as reads:
                for read in reads:
                    target.write(read)
            filler = pysam.AlignedSegment(target.header)
            filler.query_name, filler.cigarstring, filler.query_sequence = "r", "2M", "AC"
            for filler.reference_id in range(1, 24):
                for filler.reference_start in range(0, lengths[0], 2**14):
                    target.write(filler)

    def write_index(path: Path) -> None:
        """samtools merges bins with so few reads. Give each its own, as in a real genome."""
        pysam.index(str(bam), str(path))
        data, index, at = path.read_bytes(), bytearray(b"BAI\1" + struct.pack("<i", 3366)), 8
        for _ in range(3366):
            start, at, listed = at, at + 4, set()
            for _ in range(struct.unpack_from("<i", data, start)[0]):
                listed.add(struct.unpack_from("<I", data, at)[0])
                at += 8 + 16 * struct.unpack_from("<i", data, at + 4)[0]
            linear, count = at, struct.unpack_from("<i", data, at)[0]
            at += 4 + 8 * count
            offsets = struct.unpack_from(f"<{count}Q", data, linear + 4)
            leaves = [
                struct.pack("<IiQQ", 4681 + n, 1, o, o)
                for n, o in enumerate(offsets)
                if 4681 + n not in listed
            ]
            bin_count = len(listed) + len(leaves)
            index += (
                struct.pack("<i", bin_count)
                + data[start + 4 : linear]
                + b"".join(leaves)
                + data[linear:at]
            )
        path.write_bytes(index)

    bam = cached("paired.genome.bam", write)
    cached("paired.genome.bam.bai", write_index)
    return bam


def measure_site_per_call(bench: Bench) -> Iterator[Row]:
    positions = range(FIRST_POSITION + 777, FIRST_POSITION + _SITES, _SITES // 61)
    for name, bam in {
        "paired": bams("paired")[0],
        "paired, with a genome's index": with_a_genomes_index(),
    }.items():

        def ours(bam: Path = bam) -> None:
            for pos in positions:
                pileup.read_counts(bam, region=f"{CONTIG}:{pos}-{pos}", reference=fasta("paired"))

        def theirs(bam: Path = bam) -> None:
            for pos in positions:
                with pysam.AlignmentFile(bam) as file:
                    file.count_coverage(CONTIG, pos - 1, pos, quality_threshold=0)

        with warnings.catch_warnings(action="ignore"):
            seconds, their_seconds = bench.best_times(ours, theirs)
        unit = "times pysam's open and count"
        yield Row(
            "read_counts of one site",
            name,
            seconds / their_seconds,
            unit,
            2,
            None,
            seconds / len(positions),
        )


def measure_cram(bench: Bench) -> Iterator[Row]:
    def write(path: Path) -> None:
        _samtools("view", "-C", "-T", fasta("paired"), "-o", path, *bams("paired"))()

    cram = cached("paired.cram", write)
    cached("paired.cram.crai", lambda index: pysam.index(str(cram), str(index)))
    inputs = ("-f", fasta("paired"), cram)
    seconds, theirs = _net_times(
        bench, _ours("counts", "-@2", inputs=inputs), _theirs("mpileup", *_PLAIN, inputs=inputs)
    )
    yield Row("pileup counts -@2", "paired, as CRAM", theirs / seconds, _FASTER, seconds=seconds)

    def own_cpu_time(path: Path) -> float:
        start = time.process_time()
        for _ in pileup.iter_counts(path, reference=fasta("paired"), threads=1):
            pass
        return time.process_time() - start

    of_cram, of_bam = (min(map(own_cpu_time, [path] * 3)) for path in (cram, *bams("paired")))
    name = "iter_counts: CPU time apart from samtools'"
    yield Row(name, "paired, as CRAM", of_cram / of_bam, "times that for BAM", 1, None, of_cram)


def measure_read_options(bench: Bench) -> Iterator[Row]:
    def write_primers(path: Path) -> None:
        starts = range(FIRST_POSITION, FIRST_POSITION + _SITES, 100)
        rows = (
            f"{CONTIG}\t{at}\t{at + 24}\tp_{side}\n" for at in starts for side in ("LEFT", "RIGHT")
        )
        path.write_text("".join(rows))

    options = {
        "fragments": True,
        "trim_ends": 5,
        "primers": cached("paired.primers.bed", write_primers),
        "split_by": "RG",
        "count_orphans": True,
        "zeros": True,
    }
    # The reads alone, without the ten million positions before them.
    common = {"reference": fasta("paired"), "threads": 1, "region": f"{CONTIG}:{FIRST_POSITION}"}

    def counting(**option: object) -> Job:
        return lambda: exhaust(pileup.iter_counts(bams("paired"), **common, **option))

    plain, *times = bench.best_times(
        counting(), *(counting(**{name: options[name]}) for name in options)
    )
    for name, seconds in zip(options, times, strict=True):
        yield Row(
            f"iter_counts({name}=...)",
            "paired",
            seconds / plain,
            "times plain counts",
            1.25,
            None,
            seconds,
        )


def _ten_times() -> tuple[str | Path, ...]:
    """The reads of `paired` ten times over, end to end on one contig."""
    (source,) = bams("paired")

    def write_bam(path: Path) -> None:
        header = {"SQ": [{"SN": CONTIG, "LN": 10 * _SITES}]}
        with pysam.AlignmentFile(path, "wb", header=header, format_options=[b"level=1"]) as target:
            for shift in range(1 - FIRST_POSITION, 10 * _SITES - FIRST_POSITION, _SITES):
                with pysam.AlignmentFile(source) as reads:
                    for read in reads:
                        read.reference_start += shift
                        read.next_reference_start += shift
                        target.write(read)

    def write_fasta(path: Path) -> None:
        with pysam.FastaFile(fasta("paired")) as file:
            path.write_text(f">{CONTIG}\n{file.fetch(CONTIG, FIRST_POSITION - 1) * 10}\n")

    reference = cached("paired.x10.fa", write_fasta)
    cached("paired.x10.fa.fai", lambda index: pysam.faidx(str(reference), "--fai-idx", str(index)))
    return "-f", reference, cached("paired.x10.bam", write_bam)


def measure_memory(bench: Bench) -> Iterator[Row]:
    for name, inputs in {
        "paired": _inputs("paired"),
        "paired, ten times": _ten_times(),
        "deep": _inputs("deep"),
    }.items():
        peak = pileup_command("counts", "-@2", *inputs).peak_megabytes()
        yield Row("pileup counts -@2, peak memory", name, peak, "MB", at_most=150)
