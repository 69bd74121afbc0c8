"""Reads of a known genome, with errors, as minimap2 aligns them to its reference."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.oracle import optional, pysam, recorded

edlib, mappy = optional("edlib"), optional("mappy")

CONTIG = "genome"
_AMPLICON_STEP = 100


@dataclass(frozen=True)
class Kind:
    """A kind of read: its length, its errors per base, and minimap2's preset for it."""

    length: int
    substitutions: float
    indels: float  # insertions, and as many deletions
    preset: str
    is_tiled: bool = False


KINDS = {
    "shotgun": Kind(150, 0.003, 0.0001, "sr"),
    "amplicons": Kind(150, 0.003, 0.0001, "sr", is_tiled=True),
    "noisy": Kind(2000, 0.03, 0.02, "map-ont"),
}


def _with_errors(rng: np.random.Generator, text: str, kind: Kind) -> str:
    letters = np.frombuffer(b"ACGT", np.uint8)
    bases = letters.searchsorted(np.frombuffer(text.encode(), np.uint8))
    draws = rng.random(len(bases))
    bases = (bases + (draws < kind.substitutions) * rng.integers(1, 4, len(bases))) % 4
    copies = 1 + (draws > 1 - kind.indels) - (abs(draws - 0.5) < kind.indels / 2)
    read = bases.repeat(copies)
    added = copies.cumsum()[copies == 2] - 1
    read[added] = rng.integers(0, 4, len(added))
    return letters[read].tobytes().decode()


def _reads(rng: np.random.Generator, genome: str, kind: Kind, depth: float) -> Iterator[str]:
    size = kind.length
    if kind.is_tiled:
        starts = np.arange(0, len(genome) - size + _AMPLICON_STEP, _AMPLICON_STEP)
        starts = starts.repeat(round(depth * _AMPLICON_STEP / size))
    else:
        starts = rng.integers(1 - size, len(genome), round(depth * (len(genome) + size) / size))
    for start in starts.tolist():
        read = _with_errors(rng, genome[max(start, 0) : start + size], kind)
        yield mappy.revcomp(read) if rng.random() < 0.5 else read


def align(
    folder: Path, reference: str, depths: Sequence[tuple[str, float]], kind: Kind, seed: int
) -> tuple[Path, Path]:
    """Sequence each genome to its depth. Give the reference's FASTA file and the indexed BAM."""
    fasta, bam = folder / "reference.fa", folder / "reads.bam"
    _align(fasta, bam, reference, depths, kind, seed)
    return fasta, bam


@recorded
def _align(
    fasta: Path,
    bam: Path,
    reference: str,
    depths: Sequence[tuple[str, float]],
    kind: Kind,
    seed: int,
) -> None:
    rng = np.random.default_rng(seed)
    quality = chr(33 + round(-10 * np.log10(kind.substitutions + 2 * kind.indels)))
    reads = (read for genome, depth in depths for read in _reads(rng, genome, kind, depth))
    align_reads(fasta, bam, reference, ((r, quality * len(r)) for r in reads), kind.preset)


def align_reads(
    fasta: Path, bam: Path, reference: str, reads: Iterable[tuple[str, str]], preset: str
) -> None:
    """Write the reference, and an indexed BAM of reads given as bases and qualities."""
    fasta.write_text(f">{CONTIG}\n{reference}\n")
    pysam.faidx(str(fasta))
    aligner, rows = mappy.Aligner(str(fasta), preset=preset), []
    for read, qualities in reads:
        for hit in [hit for hit in aligner.map(read) if hit.is_primary][:1]:
            before, after = [hit.q_st, len(read) - hit.q_en][:: hit.strand]
            cigar = f"{before}S" * (before > 0) + hit.cigar_str + f"{after}S" * (after > 0)
            bases = read if hit.strand > 0 else mappy.revcomp(read)
            fields = 16 * (hit.strand < 0), CONTIG, hit.r_st + 1, hit.mapq, cigar, "*", 0, 0, bases
            rows.append((f"r{len(rows)}", *fields, qualities[:: hit.strand]))
    header = {"HD": {"SO": "coordinate"}, "SQ": [{"SN": CONTIG, "LN": len(reference)}]}
    with pysam.AlignmentFile(str(bam), "wb0", header=header) as file:
        for row in sorted(rows, key=lambda row: row[3]):
            file.write(pysam.AlignedSegment.fromstring("\t".join(map(str, row)), file.header))
    pysam.index(str(bam))


@recorded
def wrong_bases(sequence: str, genome: str) -> int:
    """The edits between a consensus and the truth. An N fits any base; other codes fit none."""
    wild = [("N", base) for base in "ACGT"]
    return edlib.align(sequence.upper(), genome, additionalEqualities=wild)["editDistance"]
