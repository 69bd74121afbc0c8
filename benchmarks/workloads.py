"""The benchmark's input: seeded alignments, piled up by the real samtools and kept on disk."""

from __future__ import annotations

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

CONTIG = "chr1"
FIRST_POSITION = 10_000_001  # Eight digits, as in most of a human genome.

_BASES = np.frombuffer(b"ACGT", np.uint8)
_BASES_PER_BATCH = 2_000_000
# Drawn evenly, a quarter of these are below 20.
_QUALITIES = np.array([*range(13, 20), *range(20, 41)], np.uint8) + ord("!")


@dataclass(frozen=True)
class Reads:
    """How one set of alignments is simulated. The rates are per base."""

    sites: int
    depth: int
    length: int = 150
    mismatch_rate: float = 0.003
    indel_rate: float = 0.0001
    samples: int = 1


READS = {
    "wgs": Reads(sites=2_000_000, depth=30),
    "deep": Reads(sites=15_000, depth=5_000),
    "longread": Reads(
        sites=1_000_000, depth=40, length=8_000, mismatch_rate=0.02, indel_rate=0.025
    ),
    "cohort": Reads(sites=300_000, depth=8, samples=20),
}
WORKLOADS = (*READS, "noref", "wgs_extras")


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
    """The pileup of one of `WORKLOADS`. `noref` is wgs without `-f`; `wgs_extras` has `-s -O`."""

    def pile_up(path: Path) -> None:
        reads = "wgs" if name in ("noref", "wgs_extras") else name
        flags = [] if name == "noref" else ["-f", fasta(reads)]
        flags += ["-s", "-O"] if name == "wgs_extras" else []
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
                target.write(text.replace(f"{CONTIG}\t1".encode(), f"chr{index + 1}\t1".encode()))

    return cached(f"{name}.x{times}.pileup", copy)


def fasta(name: str) -> Path:
    """The indexed reference of one of `READS`."""

    def write(path: Path) -> None:
        sequence = b"N" * (FIRST_POSITION - 1) + _BASES[_genome(name)].tobytes()
        lines = (sequence[start : start + 60] for start in range(0, len(sequence), 60))
        path.write_bytes(b"\n".join([f">{CONTIG}".encode(), *lines, b""]))

    path = cached(f"{name}.fa", write)
    cached(f"{name}.fa.fai", lambda index: pysam.samtools.faidx(str(path), "--fai-idx", str(index)))
    return path


def bams(name: str) -> list[Path]:
    """The indexed alignments of one of `READS`, a file per sample."""
    return [_bam(name, sample) for sample in range(READS[name].samples)]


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
    reads, random = READS[name], _generator(name, sample)
    windows = np.lib.stride_tricks.sliding_window_view(_genome(name), reads.length)
    starts = np.sort(random.integers(len(windows), size=reads.sites * reads.depth // reads.length))
    contig = CONTIG.encode()
    yield b"@HD\tVN:1.6\tSO:coordinate\n"
    yield b"@SQ\tSN:%b\tLN:%d\n" % (contig, FIRST_POSITION - 1 + reads.sites)

    batch_size = _BASES_PER_BATCH // reads.length
    for first in range(0, len(starts), batch_size):
        batch = starts[first : first + batch_size]
        codes = windows[batch].ravel()
        wrong = random.integers(codes.size, size=random.binomial(codes.size, reads.mismatch_rate))
        codes[wrong] = (codes[wrong] + random.integers(1, 4, size=wrong.size)) % 4
        bases = _BASES[codes].tobytes()
        # Insertions may lengthen the batch's last read.
        qualities = random.choice(_QUALITIES, codes.size + reads.length).tobytes()
        flags = random.choice([0, 16], len(batch)).tolist()
        indel_counts = random.binomial(reads.length, reads.indel_rate, len(batch)).tolist()
        for index, pos in enumerate((batch + FIRST_POSITION).tolist()):
            at = index * reads.length
            cigar, sequence = _add_indels(
                bases[at : at + reads.length], indel_counts[index], random
            )
            yield b"read%d\t%d\t%b\t%d\t60\t%b\t*\t0\t0\t%b\t%b\n" % (
                *(first + index, flags[index], contig, pos, cigar),
                *(sequence, qualities[at : at + len(sequence)]),
            )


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
