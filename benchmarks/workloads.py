"""The benchmark's input: seeded alignments, piled up by the real samtools and kept on disk."""

from __future__ import annotations

import gzip
import itertools
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pysam.samtools
from numpy.typing import NDArray

from benchmarks.paired_reads import paired_lines

CONTIG = "chr1"
FIRST_POSITION = 10_000_001  # Eight digits, as in most of a human genome.

_DROP_SEQ_EXAMPLES = Path("/usr/share/doc/drop-seq/examples/org/broadinstitute/dropseq")
_DROP_SEQ_FILES = {
    "dropseq": "utils/human_mouse_smaller",
    "donors": "censusseq/10_donors_chr22.selected_sites",
}
_BASES = np.frombuffer(b"ACGT", np.uint8)
_BASES_PER_BATCH = 2_000_000
# Drawn evenly, a quarter of these are below 20.
_QUALITIES = np.array([*range(13, 20), *range(20, 41)], np.uint8) + ord("!")


@dataclass(frozen=True)
class Reads:
    """How one set of alignments is simulated. The rates are per base."""

    sites: int
    depth: float
    length: int = 150
    mismatch_rate: float = 0.003
    indel_rate: float = 0.0001
    samples: int = 1
    contigs: int = 1
    intron: int = 0  # its length, in half of the reads
    is_methylated: bool = False
    barcodes: int = 0
    is_paired: bool = False

    @property
    def first_position(self) -> int:
        return FIRST_POSITION if self.contigs == 1 else 1

    @property
    def contig_names(self) -> list[str]:
        if self.contigs == 1:
            return [CONTIG]
        return [f"contig{number + 1}" for number in range(self.contigs)]


READS = {
    "wgs": Reads(sites=2_000_000, depth=30),
    "exome": Reads(sites=600_000, depth=120),
    "deep": Reads(sites=15_000, depth=5_000),
    "longread": Reads(
        sites=1_000_000, depth=40, length=8_000, mismatch_rate=0.02, indel_rate=0.025
    ),
    "noisy": Reads(sites=600_000, depth=60, length=5_000, mismatch_rate=0.05, indel_rate=0.06),
    "methyl": Reads(
        sites=800_000,
        depth=30,
        length=8_000,
        mismatch_rate=0.005,
        indel_rate=0.005,
        is_methylated=True,
    ),
    # Skips add three times this depth.
    "rnaseq": Reads(sites=400_000, depth=50, intron=900),
    "cohort": Reads(sites=300_000, depth=8, samples=20),
    "lowpass": Reads(sites=150_000, depth=0.7, length=60, mismatch_rate=0.01, samples=100),
    "contigs": Reads(sites=3_000_000, depth=6, length=100, mismatch_rate=0.01, contigs=10_000),
    "cells": Reads(sites=150_000, depth=40, length=90, barcodes=2_000),
    "shallow": Reads(sites=4_000_000, depth=3, length=1_000, mismatch_rate=0.03, indel_rate=0.04),
    "paired": Reads(sites=2_000_000, depth=30, is_paired=True),
}
WORKLOADS = (
    *("wgs", "exome", "deep", "noref", "longread", "noisy"),
    *("methyl", "rnaseq", "cohort", "lowpass", "contigs", "cells", "shallow"),
)
WITHOUT_REFERENCE = ("noref", "shallow")
# Beside `-B -Q0 -d0`.
MPILEUP_FLAGS = {
    "methyl": ["-M"],
    "cells": ["-s", "--output-extra", "CB"],
    "wgs_extras": ["-s", "-O"],
}


def data_directory() -> Path:
    """Where the workloads are kept."""
    return Path(os.environ.get("PILEUP_BENCH_DATA") or Path(__file__).parent / "data")


def cached(name: str, make: Callable[[Path], object]) -> Path:
    """A file in the data directory. If it is missing, `make` writes it to the path it is given."""
    path = data_directory() / name
    if not path.exists():
        print(f"making {path}", file=sys.stderr)
        path.parent.mkdir(parents=True, exist_ok=True)
        # An interrupted run must not leave a short file for the next one to time.
        partial = path.with_name(f"partial{os.getpid()}.{name}")
        try:
            make(partial)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    return path


def workload(name: str) -> Path:
    """The pileup of one of `WORKLOADS`, or `wgs_extras`. `noref` is wgs without `-f`."""

    def pile_up(path: Path) -> None:
        reads = "wgs" if name in ("noref", "wgs_extras") else name
        flags = [] if name in WITHOUT_REFERENCE else ["-f", fasta(reads)]
        flags += MPILEUP_FLAGS.get(name, [])
        arguments = ["-B", "-Q0", "-d0", "-o", path, *flags, *bams(reads)]
        pysam.samtools.mpileup(*map(str, arguments), catch_stdout=False)

    return cached(f"{name}.pileup", pile_up)


def first_lines(name: str, count: int) -> Path:
    """The top of a workload, for programs too slow to read all of it."""

    def copy(path: Path) -> None:
        with workload(name).open("rb") as source, path.open("wb") as target:
            target.writelines(itertools.islice(source, count))

    return cached(f"{name}.first{count}.pileup", copy)


def repeated(name: str, times: int = 10) -> Path:
    """A workload several times over, each time on a new contig, so that it stays sorted."""

    def copy(path: Path) -> None:
        text = workload(name).read_bytes()
        with path.open("wb") as target:
            for index in range(times):
                copy = text.replace(f"{CONTIG}\t1".encode(), f"chr{index + 1}\t1".encode())
                target.write(copy.replace(b"contig", b"contig%d_" % index))

    return cached(f"{name}.x{times}.pileup", copy)


def fasta(name: str) -> Path:
    """The indexed reference of one of `READS`."""

    def write(path: Path) -> None:
        reads = READS[name]
        contigs = _BASES[_genome(name)].reshape(reads.contigs, -1)
        with path.open("wb") as stream:
            for contig, bases in zip(reads.contig_names, contigs, strict=True):
                sequence = b"N" * (reads.first_position - 1) + bases.tobytes()
                lines = (sequence[start : start + 60] for start in range(0, len(sequence), 60))
                stream.write(b"\n".join([f">{contig}".encode(), *lines, b""]))

    path = cached(f"{name}.fa", write)
    cached(f"{name}.fa.fai", lambda index: pysam.samtools.faidx(str(path), "--fai-idx", str(index)))
    return path


def bams(name: str) -> list[Path]:
    """The indexed alignments of one of `READS`, a file per sample."""
    return [_bam(name, sample) for sample in range(READS[name].samples)]


def drop_seq(name: str) -> Path:
    """Real single-cell reads, `dropseq` or `donors`, from Debian's drop-seq-testdata."""
    packed = _DROP_SEQ_EXAMPLES / f"{_DROP_SEQ_FILES[name]}.bam.gz"
    path = cached(
        f"{name}.bam", lambda path: path.write_bytes(gzip.decompress(packed.read_bytes()))
    )
    cached(f"{name}.bam.bai", lambda index: pysam.samtools.index(str(path), str(index)))
    return path


def _bam(name: str, sample: int) -> Path:
    def write(path: Path) -> None:
        sam = path.with_suffix(".sam")
        try:
            with sam.open("wb") as stream:
                stream.writelines(_sam_lines(name, sample))
            pysam.samtools.view("-1", "--no-PG", "-o", str(path), str(sam), catch_stdout=False)
        finally:
            sam.unlink(missing_ok=True)

    stem = name if READS[name].samples == 1 else f"{name}{sample + 1}"
    path = cached(f"{stem}.bam", write)
    cached(f"{stem}.bam.bai", lambda index: pysam.samtools.index(str(path), str(index)))
    return path


def _generator(*key: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(key).encode()))


def _genome(name: str) -> NDArray[np.uint8]:
    return _generator(name).integers(4, size=READS[name].sites, dtype=np.uint8)


def _sam_lines(name: str, sample: int) -> Iterator[bytes]:
    reads, random, genome = READS[name], _generator(name, sample), _genome(name)
    contig_size = reads.sites // reads.contigs
    places = contig_size - reads.length - reads.intron + 1
    count = int(reads.sites * reads.depth) // reads.length
    contigs, starts = np.divmod(
        np.sort(random.integers(places * reads.contigs, size=count)), places
    )
    names = [contig.encode() for contig in reads.contig_names]
    barcodes = _generator(name, "barcodes").choice(_BASES, (reads.barcodes, 16))
    yield b"@HD\tVN:1.6\tSO:coordinate\n"
    for contig in names:
        yield b"@SQ\tSN:%b\tLN:%d\n" % (contig, reads.first_position - 1 + contig_size)
    if reads.is_paired:
        yield from paired_lines(
            *(_BASES[genome].tobytes(), names[0], reads.first_position, count),
            *(reads.length, reads.mismatch_rate, _QUALITIES, random),
        )
        return

    batch_size = _BASES_PER_BATCH // reads.length
    for first in range(0, count, batch_size):
        batch = slice(first, first + batch_size)
        size = len(starts[batch])
        offsets = np.arange(reads.length)
        splices = np.full(size, reads.length)
        if reads.intron:
            splices[::2] = random.integers(1, reads.length, size=len(splices[::2]))
            offsets = offsets + reads.intron * (offsets >= splices[:, None])
        codes = genome[(contigs[batch] * contig_size + starts[batch])[:, None] + offsets].ravel()
        wrong = random.integers(codes.size, size=random.binomial(codes.size, reads.mismatch_rate))
        codes[wrong] = (codes[wrong] + random.integers(1, 4, size=wrong.size)) % 4
        bases = _BASES[codes].tobytes()
        # Insertions may lengthen the batch's last read.
        qualities = random.choice(_QUALITIES, codes.size + reads.length).tobytes()
        flags = random.choice([0, 16], size).tolist()
        indel_counts = random.binomial(reads.length, reads.indel_rate, size).tolist()
        rows = zip(contigs[batch].tolist(), starts[batch].tolist(), splices.tolist(), strict=True)
        for index, (contig, start, splice) in enumerate(rows):
            at = index * reads.length
            sequence = bases[at : at + reads.length]
            if splice < reads.length:
                cigar = b"%dM%dN%dM" % (splice, reads.intron, reads.length - splice)
            else:
                cigar, sequence = _add_indels(sequence, indel_counts[index], random)
            tags = b""
            if reads.is_methylated:
                tags += _methylation_tags(sequence, flags[index] != 0, random)
            if reads.barcodes:
                tags += b"\tCB:Z:%b-1" % barcodes[random.integers(reads.barcodes)].tobytes()
            yield b"read%d\t%d\t%b\t%d\t60\t%b\t*\t0\t0\t%b\t%b%b\n" % (
                *(first + index, flags[index], names[contig], start + reads.first_position, cigar),
                *(sequence, qualities[at : at + len(sequence)], tags),
            )


def _methylation_tags(sequence: bytes, is_reverse: bool, random: np.random.Generator) -> bytes:
    """MM and ML tags with a 5mC score at every CpG of the read as it was sequenced."""
    if is_reverse:
        sequence = sequence[::-1].translate(bytes.maketrans(b"ACGT", b"TGCA"))
    letters = np.frombuffer(sequence + b"N", np.uint8)
    cytosines = np.flatnonzero(letters == ord("C"))
    ranks = np.flatnonzero(letters[cytosines + 1] == ord("G"))
    skipped = b"".join(b",%d" % gap for gap in (np.diff(ranks, prepend=-1) - 1).tolist())
    scores = b"".join(b",%d" % score for score in random.integers(256, size=len(ranks)).tolist())
    return b"\tMM:Z:C+m%b;\tML:B:C%b" % (skipped, scores)


def _add_indels(bases: bytes, count: int, random: np.random.Generator) -> tuple[bytes, bytes]:
    """The CIGAR and sequence of a read with about `count` indels, of one to four bases."""
    if count == 0:
        return b"%dM" % len(bases), bases
    places = np.sort(random.integers(1, len(bases) - 5, size=count)).tolist()
    lengths = np.minimum(random.geometric(0.6, count), 4) * random.choice([-1, 1], count)
    inserted = random.choice(_BASES, (count, 4))
    cigar, pieces, done = [], [], 0
    for index, (place, length) in enumerate(zip(places, lengths.tolist(), strict=True)):
        if place <= done:
            continue
        pieces += [bases[done:place], inserted[index, : max(length, 0)].tobytes()]
        cigar.append(b"%dM%d%b" % (place - done, abs(length), b"I" if length > 0 else b"D"))
        done = place + max(-length, 0)
    return b"".join([*cigar, b"%dM" % (len(bases) - done)]), b"".join([*pieces, bases[done:]])
