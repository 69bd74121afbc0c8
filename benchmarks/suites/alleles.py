"""The reads of known alleles, beside `samtools view -c` and alleleCounter, as whole processes."""

from __future__ import annotations

import random
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pysam

from benchmarks.measure import Bench, Command, Row, check_agreement, pileup_command
from benchmarks.workloads import CONTIG, FIRST_POSITION, READS, bams, cached, fasta

_WORKLOAD = "paired"
_SPACING = 1000
_MANY_SITES = 5_000_000
_HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
_OTHER_BASE = dict(zip("ACGT", "GTAC", strict=True))
_READ_ALL = """
import pileup, sys
pileup.read_allele_depths(sys.argv[1], sys.argv[2], reference=sys.argv[3], threads=2)
"""


def _sites(name: str, positions: Iterable[int], indel_every: int) -> Path:
    """A VCF of SNVs, among which deletions and insertions take turns."""

    def write(path: Path) -> None:
        with pysam.FastaFile(fasta(_WORKLOAD)) as file:
            genome = file.fetch(CONTIG).upper().replace("N", "A")  # An N fits any REF.
        draw = random.Random(1)
        with path.open("w") as vcf:
            vcf.write(_HEADER)
            for number, pos in enumerate(positions):
                ref = genome[pos - 1]
                alt = _OTHER_BASE[ref]
                if number % (2 * indel_every) == 0:
                    ref, alt = genome[pos - 1 : pos + draw.randint(1, 6)], ref
                elif number % indel_every == 0:
                    alt = ref + "".join(draw.choices("ACGT", k=draw.randint(1, 6)))
                vcf.write(f"{CONTIG}\t{pos}\trs{10**8 + number}\t{ref}\t{alt}\t.\t.\t.\n")

    return cached(f"{_WORKLOAD}.{name}.vcf", write)


def _alleles(sites: Path, *flags: str) -> Command:
    reads = (*bams(_WORKLOAD), "-f", fasta(_WORKLOAD))
    return pileup_command("alleles", *reads, "--sites", sites, "-@2", *flags)


def _sparse_sites() -> Path:
    last = FIRST_POSITION + READS[_WORKLOAD].sites
    return _sites("sparse", range(FIRST_POSITION + _SPACING // 2, last, _SPACING), 10)


def _start_up() -> Command:
    """The same command on the manual's example, which has next to no reads."""
    folder = Path(__file__).parents[2] / "examples"
    files = folder / "a.bam", "-f", folder / "ref.fa", "--sites", folder / "known.vcf"
    return pileup_command("alleles", *files, "-@2")


def measure_view(bench: Bench) -> Iterator[Row]:
    view = Command(["samtools", "view", "-c", *bams(_WORKLOAD)])
    whole, start_up, floor = bench.best_times(_alleles(_sparse_sites()), _start_up(), view)
    unit, seconds = "times samtools view -c", whole - start_up
    yield Row("pileup alleles, less start-up", _WORKLOAD, seconds / floor, unit, 2, None, seconds)
    yield Row("pileup alleles, whole process", _WORKLOAD, whole / floor, unit, seconds=whole)


def measure_allele_counter(bench: Bench) -> Iterator[Row]:
    """alleleCounter counts only bases. The SNVs are compared where the two treat mates alike."""
    ours = _alleles(_sparse_sites(), "-Q20", "-q35")
    with tempfile.TemporaryDirectory() as folder:
        loci, table = Path(folder, "loci"), Path(folder, "table")
        rows = [line.split() for line in ours.output().decode().splitlines()[1:]]
        loci.write_text("".join(f"{row[0]}\t{row[1]}\n" for row in rows))
        peer = ["alleleCounter", "-l", loci, "-b", *bams(_WORKLOAD), "-o", table, "-m20", "-q35"]
        # With -d it reads the file through, which is its faster way here.
        fetching, dense = Command(peer), Command([*peer, "-d"])
        whole, start_up, *theirs = bench.best_times(ours, _start_up(), fetching, dense)

        Command([*peer, "-d", "-f67"])()
        bases = np.loadtxt(table, int, usecols=range(2, 6))
    first_mates = _alleles(_sparse_sites(), "-Q20", "-q35", "--mpileup-flags=-B -Q0 -d0 --rf 64")
    rows = [line.split() for line in first_mates.output().decode().splitlines()[1:]]
    snvs = [
        (row, counts) for row, counts in zip(rows, bases, strict=True) if len(row[3] + row[4]) == 2
    ]
    check_agreement(
        {
            "pileup": [list(map(int, row[6:8])) for row, _ in snvs],
            "alleleCounter": [[counts["ACGT".index(b)] for b in row[3:5]] for row, counts in snvs],
        }
    )
    unit, seconds = "times as fast as alleleCounter", whole - start_up
    yield Row(
        "pileup alleles, less start-up", _WORKLOAD, min(theirs) / seconds, unit, None, 2, seconds
    )
    yield Row("pileup alleles, whole process", _WORKLOAD, min(theirs) / whole, unit, seconds=whole)


def measure_memory(bench: Bench) -> Iterator[Row]:
    """The sites are at every other position, so that nearly each is an interval of its own."""
    last = FIRST_POSITION + READS[_WORKLOAD].sites - 10
    positions = np.arange(last - 2 * _MANY_SITES, last, 2)
    for order, chosen in {
        "sorted": positions,
        "shuffled": np.random.default_rng(1).permutation(positions),
    }.items():
        sites = _sites(order, map(int, chosen), 1000)
        reading = [sys.executable, "-c", _READ_ALL, *bams(_WORKLOAD), sites, fasta(_WORKLOAD)]
        for name, job in (
            ("pileup alleles", _alleles(sites)),
            ("read_allele_depths", Command(reading)),
        ):
            yield Row(f"{name}, 5M {order} sites", _WORKLOAD, job.peak_megabytes(), "MB", 500)
